"""Which of several metrics steers a search."""

from collections.abc import Collection
from typing import Any

from sta_optimize.core._checks import check_choice, show


def check_steering(searcher: Any) -> None:
    """Refuse a choice of metric that `scoring` already shows to be wrong."""
    if isinstance(searcher.scoring, list | tuple | set | dict):
        choose_metric(searcher, searcher.scoring)
    elif not callable(searcher.scoring) and searcher.steer_by not in (
        None,
        searcher.scoring,
    ):
        raise ValueError(
            f"steer_by={show(searcher.steer_by)} chooses among several metrics, but "
            f"scoring={show(searcher.scoring)} is one; remove steer_by."
        )


def choose_metric(searcher: Any, metrics: Collection[str]) -> str:
    """Return which of several metrics steers the search."""
    if searcher.steer_by is not None:
        return check_choice("steer_by", searcher.steer_by, metrics)
    if isinstance(searcher.refit, str):
        return check_choice("refit", searcher.refit, metrics)
    if len(metrics) == 1:
        return next(iter(metrics))
    raise ValueError(
        f"scoring has the metrics {list(metrics)}, and refit={show(searcher.refit)} "
        "does not say which to optimize; name one in refit or in steer_by."
    )
