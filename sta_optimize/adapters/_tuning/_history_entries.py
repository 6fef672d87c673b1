"""The lines of a searcher's checkpoint. docs/checkpoints.md specifies them."""

from typing import Any

from sta_optimize.core.checkpoint._format import Entry, Kind, are_numbers, is_list

from ._fitter import Fit

_TIMES, _SCORES = ("fit_time", "score_time"), ("test_scores", "train_scores")


def fit_entry(candidate: int, fold: int, fit: Fit) -> Entry:
    """Return the record of a fit. It has the same keys, and so can serve as one."""
    entry: Entry = {"candidate": candidate, "fold": fold}
    for key in (*_TIMES, *_SCORES):
        if isinstance(fit.get(key), dict):
            entry[key] = {name: float(score) for name, score in fit[key].items()}
        elif key in fit:
            entry[key] = float(fit[key])
    return {**entry, "fit_error": fit["fit_error"]} if fit.get("fit_error") else entry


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


SEARCHER = Kind("search", _is_header, _RecordCheck)
