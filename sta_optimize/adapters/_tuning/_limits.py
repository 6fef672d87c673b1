"""``score_limits``: bounds on the mean of some metrics over a candidate's folds."""

import math
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from sta_optimize.core._checks import check_choice, show
from sta_optimize.core._types import Array

from .space._axes import is_number

_TIMES = ("fit_time", "score_time")
# Values above this share of a bound are compared with it on a logarithmic scale.
_LINEAR_SHARE = 0.1


class Limits:
    """The limits of a search, of which there may be none. Each end counts as one.

    Attributes
    ----------
    names : list of str
        For each limit, the metric or time that it bounds.
    given : bool
        Whether there is any pair, even one with two open ends.
    """

    def __init__(self, score_limits: Any, scoring: Any) -> None:
        if score_limits is not None and not isinstance(score_limits, Mapping):
            raise TypeError(
                f"score_limits={show(score_limits)} is not valid; pass a dict such as "
                "{'fit_time': (None, 2.0)}."
            )
        ends = [
            (name, sign, float(bound))
            for name, pair in (score_limits or {}).items()
            for sign, bound in zip((-1, 1), _read_pair(name, pair), strict=True)
            if math.isfinite(bound)
        ]
        # A single metric is called "score" in cv_results_, and may go by that too.
        single = scoring if isinstance(scoring, str) else "score"
        self.names = ["score" if name == single else name for name, _, _ in ends]
        self.given = bool(score_limits)
        self._signs = np.array([sign for _, sign, _ in ends])
        self._bounds = np.array([bound for _, _, bound in ends])
        if not callable(scoring):  # A function names its metrics only when it is run.
            several = isinstance(scoring, list | tuple | set | dict)
            _check_names(score_limits or (), scoring if several else {single, "score"})

    def __len__(self) -> int:
        return len(self.names)

    def values(self, fit: Mapping[str, Any], error_score: Any) -> list[float]:
        """Return what each limit bounds in one fit, or NaN if that failed."""
        scores = fit["test_scores"]
        # A function that raises leaves one error_score, however many metrics it has.
        if fit.get("fit_error") or scores == error_score or scores != scores:
            return [math.nan] * len(self)
        scores = scores if isinstance(scores, dict) else {"score": scores}
        _check_names(self.names, scores)
        return [scores[name] if name in scores else fit[name] for name in self.names]

    def violation(self, means: Array) -> float:
        """Return the sum of the amounts by which limits are broken, as shares."""
        beyond = np.maximum(self._signs * (means - self._bounds), 0)
        total = (beyond / np.where(self._bounds, np.abs(self._bounds), 1)).sum()
        return math.inf if np.isnan(total) else float(total)

    def excesses(self, values: Array) -> Array:
        """Return how far rows of values lie beyond the limits, on a scale for models.

        That is nearly logarithmic, since sizes and times multiply.
        """
        unit = np.where(self._bounds, _LINEAR_SHARE * np.abs(self._bounds), 1)
        gaps = np.arcsinh(values / unit) - np.arcsinh(self._bounds / unit)
        return np.asarray(self._signs * gaps)


def _check_names(names: Collection[str], metrics: Collection[str]) -> None:
    for name in names:
        check_choice("a key of score_limits", name, [*sorted(metrics), *_TIMES])


def _read_pair(name: str, pair: Any) -> tuple[float, float]:
    problem = f"score_limits[{name!r}] is {show(pair)}; pass a pair (lowest, highest)"
    if not (
        isinstance(pair, tuple | list | np.ndarray)
        and np.shape(np.array(pair, dtype=object)) == (2,)
        and all(end is None or is_number(end) for end in pair)
    ):
        raise TypeError(f"{problem} of numbers, with None for an open end.")
    low = -math.inf if pair[0] is None else pair[0]
    high = math.inf if pair[1] is None else pair[1]
    if low > high or math.inf in (low, -high):
        raise ValueError(f"{problem} that some number lies between.")
    return low, high
