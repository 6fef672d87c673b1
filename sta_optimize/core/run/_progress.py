"""Progress bars for a terminal, a notebook or a log file."""

import math
import sys
import warnings
from collections.abc import Callable
from typing import Any

from ._search import Search

_SECONDS_BETWEEN_LOG_LINES = 10


def progress_bar(total: float | None, unit: str, shown: bool) -> Any:
    """Return a tqdm bar on standard error, in the form that suits where that goes."""
    with warnings.catch_warnings(action="ignore"):  # of missing notebook widgets
        from tqdm.auto import tqdm

    shown = shown and sys.stderr is not None  # Under pythonw there is none.
    options: dict[str, Any] = {}
    if shown and "ipykernel" not in sys.modules and not _is_terminal():
        interval = _SECONDS_BETWEEN_LOG_LINES
        options = {"file": _Lines(), "mininterval": interval, "maxinterval": math.inf}
    # With miniters=1 the bar goes by time alone, however unevenly the work comes.
    return tqdm(total=total, unit=f" {unit}", disable=not shown, miniters=1, **options)


def show_progress(bar: Any, headline: Callable[[Search], str], search: Search) -> None:
    """Bring a run's bar up to date."""
    bar.set_postfix_str(headline(search), refresh=False)
    bar.update(search.nfev - bar.n)


def best_so_far(search: Search, name: str = "", sign: float = 1) -> str:
    """Return the usual text beside the bar, with the objective's name and sign."""
    text = f"{f'best {name}'.rstrip()} {sign * search.record.fun:.8g}"
    if search.constraints:
        text += f", violation {search.best.violation:.2g}"
    return text


def _is_terminal() -> bool:
    # A program may put any object that can write and flush in the stream's place.
    return hasattr(sys.stderr, "isatty") and sys.stderr.isatty()


class _Lines:
    """Writes each state of a bar as a plain line, with no carriage returns."""

    def write(self, text: str) -> None:
        if line := text.replace("\x1b[A", "").strip():
            print(line, file=sys.stderr, flush=True)

    def flush(self) -> None:
        sys.stderr.flush()
