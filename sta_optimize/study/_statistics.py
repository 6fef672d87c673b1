"""Descriptions and tests of the values of runs."""

import math
import warnings
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import scipy  # It loads scipy.stats on first use, which spares the worker processes.

from sta_optimize.core._types import Array

from ._trial import Trial

TESTS = ("rank-sum", "signed-rank")
CORRECTIONS = ("holm", "bonferroni", "fdr", "none")


def describe(trials: Sequence[Trial], has_target: bool) -> dict[str, float]:
    """Return the columns of `Study.summary`."""
    sound = [trial for trial in trials if not trial.failure]
    values = [trial.fun for trial in sound]
    costs = [t.evaluations_to_target for t in sound if t.evaluations_to_target > 0]
    return {
        "mean": _reduce(np.mean, values),
        "std": _reduce(_deviation, values, least=2),
        "median": _reduce(np.median, values),
        "best": _reduce(np.min, values),
        "success_rate": len(costs) / len(trials) if has_target and trials else math.nan,
        "evaluations_to_target": _reduce(np.median, costs),
        "gradient_norm": _reduce(np.mean, [trial.gradient_norm for trial in sound]),
        "failed": len(trials) - len(sound),
    }


def two_sample(
    test: str, first: Mapping[int, float], second: Mapping[int, float]
) -> tuple[float, bool]:
    """Return the p-value for two sets of values by seed, and if the first are lower."""
    if test == "rank-sum":
        a, b = list(first.values()), list(second.values())
        if not a or not b or len({*a, *b}) == 1:
            return 1.0, False
        # The U test is the rank-sum test, with the correction for ties.
        result = scipy.stats.mannwhitneyu(a, b)
        return float(result.pvalue), bool(result.statistic < len(a) * len(b) / 2)

    gaps = [
        first[s] - second[s] for s in first if s in second and first[s] != second[s]
    ]
    if not gaps:
        return 1.0, False
    signed_ranks = np.sign(gaps) * scipy.stats.rankdata(np.abs(gaps))
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Sample size too small|Exact p-value")
        return float(scipy.stats.wilcoxon(signed_ranks).pvalue), bool(
            signed_ranks.sum() < 0
        )


def correct(p: Array, correction: str) -> Array:
    """Correct p-values for multiple comparisons."""
    if correction == "none" or not len(p):
        return p
    if correction == "fdr":
        return np.asarray(scipy.stats.false_discovery_control(p))
    if correction == "bonferroni":
        return np.minimum(p * len(p), 1)
    order = p.argsort()
    holm = np.empty(len(p))
    holm[order] = np.maximum.accumulate(p[order] * np.arange(len(p), 0, -1))
    return np.minimum(holm, 1)


def _reduce(
    function: Callable[[Any], Any], values: list[float], least: int = 1
) -> float:
    with np.errstate(invalid="ignore"):
        return float(function(values)) if len(values) >= least else math.nan


def _deviation(values: list[float]) -> float:
    # Squares of values such as 1e-200 would underflow to a deviation of 0.
    gaps = np.array(values) - np.mean(values)
    return float(np.hypot.reduce(gaps)) / math.sqrt(len(values) - 1)
