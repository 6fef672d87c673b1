"""What a search has chosen and fitted, kept so that a later call can go on from it.

The same records serve `checkpoint` in a file and `warm_start` in memory. A batch is
recorded before it is fitted, so going on repeats no choice and no recorded fit.
docs/checkpoints.md specifies the lines of the file.
"""

from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any, NoReturn

from sta_optimize.core.checkpoint._file import Writer
from sta_optimize.core.checkpoint._format import Entry, Kind, are_numbers, is_list

_TIMES, _SCORES = ("fit_time", "score_time"), ("test_scores", "train_scores")
_SHARING = (
    "Clones of a search cannot share a file, so in nested cross-validation leave "
    "checkpoint out, or give each outer fold its own."
)


class History:
    """The records of one search.

    Attributes
    ----------
    entries : list of dict
        The header and all records, as plain data.
    """

    def __init__(
        self, entries: list[Entry], path: Path | None, writer: Writer | None
    ) -> None:
        """Take the `entries` of the file at `path`, or if that is None, of memory."""
        self.entries, self._path, self._writer = list(entries), path, writer
        self._written = len(entries) if path else 0
        self._fits = {
            (entry["candidate"], entry["fold"]): entry
            for entry in entries[1:]
            if "batch" not in entry
        }

    @property
    def header(self) -> Entry:
        """What the search was begun with, or nothing if it is new."""
        return self.entries[0] if self.entries else {}

    @property
    def batches(self) -> list[list[Entry]]:
        """The candidates of each batch that has been chosen."""
        return [entry["batch"] for entry in self.entries[1:] if "batch" in entry]

    def begin(self, header: Entry) -> None:
        """Start a new search, or refuse to continue one that was called otherwise."""
        if not self.entries:
            self.entries.append(header)
        called = self.header["search"]
        changed = [k for k, value in header["search"].items() if called.get(k) != value]
        if "data" in changed:
            self.refuse("other data", f" {_SHARING}" if self._path else "")
        if changed:
            self.refuse(f"a different {' and '.join(changed)}")

    def refuse(self, difference: str, advice: str = "") -> NoReturn:
        """Raise the error for a call that is not the one that was recorded."""
        if self._path is None:
            raise ValueError(
                f"warm_start=True cannot continue a search that had {difference}; "
                "undo the change, or pass warm_start=False to start anew."
            )
        raise ValueError(
            f"checkpoint={str(self._path)!r} is of a search that had {difference}, and "
            f"was left untouched; undo the change, or name another file.{advice}"
        )

    def fit_of(self, candidate: int, fold: int) -> Entry:
        """Return a fit, which is empty if it has not been made."""
        return self._fits.get((candidate, fold), {})

    def add_batch(self, candidates: list[Entry]) -> None:
        """Record the next batch."""
        self.entries.append({"batch": candidates})

    def add_fit(self, candidate: int, fold: int, fit: Entry) -> None:
        """Record what scikit-learn reports of a fit, under the same keys."""
        entry: Entry = {"candidate": candidate, "fold": fold}
        for key in (*_TIMES, *_SCORES):
            if isinstance(fit.get(key), dict):
                entry[key] = {name: float(score) for name, score in fit[key].items()}
            elif key in fit:
                entry[key] = float(fit[key])
        if fit.get("fit_error"):
            entry["fit_error"] = fit["fit_error"]
        self._fits[candidate, fold] = entry
        self.entries.append(entry)

    def save(self) -> None:
        """Write to the file, if there is one, whatever it lacks."""
        if self._writer is not None and self._written < len(self.entries):
            if not self._written:
                self._writer.start(self.header)
            self._writer.append(self.entries[self._written or 1 :])
            self._written = len(self.entries)


@contextmanager
def open_history(path: Path | None, remembered: list[Entry]) -> Iterator[History]:
    """Go on from the file if it has any result, and else from what is `remembered`."""
    remembered = remembered if _has_results(remembered) else []
    if path is None:
        yield History(remembered, None, None)
        return
    try:
        writer = Writer(path, "The finished candidates are in cv_results_.")
    except RuntimeError as error:
        raise RuntimeError(f"{error} {_SHARING}") from None
    with closing(writer):
        stored = list(writer.read(Kind("search", _is_header, _RecordCheck)))
        if _has_results(stored):
            yield History(stored, path, writer)
        else:
            yield History(remembered, None, writer)


def _has_results(entries: list[Entry]) -> bool:
    """Tell whether any fit succeeded. If none did, the cause may since be mended."""
    return any("batch" not in each and "fit_error" not in each for each in entries[1:])


def _is_header(entry: Any) -> bool:
    return (
        isinstance(entry, dict)
        and isinstance(entry.get("search"), dict)
        and _is_below(entry.get("seed"), 2**64)
        and (
            entry.get("shuffle") is None
            or (
                is_list(entry["shuffle"], lambda word: _is_below(word, 2**32), 625)
                and entry["shuffle"][-1] <= 624
            )
        )
    )


class _RecordCheck:
    """Tells whether each decoded line after the header is one that can be read."""

    def __init__(self, header: Entry) -> None:
        self._candidates = 0

    def __call__(self, entry: Any) -> bool:
        if not isinstance(entry, dict):
            return False
        if "batch" in entry:
            if not (is_list(entry["batch"], _is_candidate) and entry["batch"]):
                return False
            self._candidates += len(entry["batch"])
            return True
        return (
            _is_below(entry.get("candidate"), self._candidates)
            and _is_below(entry.get("fold"), 2**32)
            and are_numbers([entry.get(key) for key in _TIMES])
            and _are_scores(entry.get("test_scores"))
            and _are_scores(entry.get("train_scores", 0))
            and isinstance(entry.get("fit_error", ""), str)
        )


def _is_candidate(entry: Any) -> bool:
    if not (isinstance(entry, dict) and isinstance(entry.get("params"), str)):
        return False
    if "initial" in entry:
        return _is_below(entry["initial"], 2**32)
    return are_numbers(entry.get("x")) and all(0 <= u <= 1 for u in entry["x"])


def _are_scores(scores: Any) -> bool:
    return are_numbers(list(scores.values()) if isinstance(scores, dict) else [scores])


def _is_below(value: Any, limit: int) -> bool:
    return type(value) is int and 0 <= value < limit
