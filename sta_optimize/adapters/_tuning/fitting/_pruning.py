"""Judge candidates from some of their folds, by paired differences from the leader.

This is known as racing. Scores come as a row for each candidate and a column for each
fold, with NaN where a fold is not scored. The elite are the complete candidates with
the best means, and the leader is the first of them.
"""

import numpy as np

from sta_optimize.core._types import Array, Mask

# A candidate is dropped when it is expected to lose by this many standard errors.
# This and the next were tuned on the development suite of benchmarks/tuning.py.
_MARGIN = 0.7
# The elite show how differences vary between folds.
_ELITE_SIZE = 14
# A fold's variance is pooled with that of all folds, as if from so many candidates.
_POOLING = 2
# A candidate is dropped when it breaks a limit by this many standard errors.
_LIMIT_MARGIN = 2.0


def fold_order(sizes: Array, batch: int) -> list[int]:
    """Return the folds, those with a typical number of training rows first.

    The first fold of a time series favours models that need few rows. Among
    like folds each batch starts with another, or the search would fit itself to one.
    """
    distance = np.round(np.abs(sizes / np.median(sizes) - 1), 1)
    turns = (np.arange(len(sizes)) - batch) % len(sizes)
    return [int(fold) for fold in np.lexsort((turns, distance))]


def best_of(complete: Array) -> Array:
    """Return the best few distinct rows, beginning with the leader."""
    distinct = np.unique(complete, axis=0)
    return distinct[np.argsort(-distinct.mean(axis=1), kind="stable")[:_ELITE_SIZE]]


def hopeless(racing: Array, elite: Array) -> Mask:
    """Tell which of the `racing`, all scored on the same folds, should be dropped.

    Each one's difference from the leader on a fold is taken as a constant plus noise
    with that fold's variance. If the variances are equal, the standard error after
    m of k folds is sd sqrt(1/m - 1/k).
    """
    seen = ~np.isnan(racing[0])
    left, variances = (~seen).sum(), _variances(elite)
    weights = 1 / variances[seen] if variances.all() else np.ones(seen.sum())
    # The sum over all folds: what is seen, and its weighted mean for each other fold.
    forecast = 1 + left * weights / weights.sum()
    totals = racing[:, seen] @ forecast
    leader = elite[0, seen] @ forecast
    variance = (forecast - 1) ** 2 @ variances[seen] + variances[~seen].sum()
    return np.asarray(totals < leader - _MARGIN * np.sqrt(variance))


def beyond_limits(excesses: Array, complete: Array) -> bool:
    """Tell whether a candidate is sure to break a limit, from its folds so far.

    `excesses` has a row for each of those folds, and a column for each limit.
    `complete` stacks the same for complete candidates, which show how folds vary.
    """
    variances = complete.var(axis=1, ddof=1).mean(axis=0)
    errors = np.sqrt(variances * (1 / len(excesses) - 1 / complete.shape[1]))
    return bool((excesses.mean(axis=0) > _LIMIT_MARGIN * errors).any())


def estimate(scores: Array, leader: Array, eligible: bool) -> float:
    """Return the mean that a dropped candidate would have had.

    If it is `eligible`, and so lost by its score, that lies below the leader's.
    """
    seen, top = ~np.isnan(scores), leader.mean()
    mean = float(top + (scores - leader)[seen].mean())
    return below(mean, top) if eligible else mean


def standard_error(scores: Array, elite: Array) -> float:
    """Return how far the `estimate` of a dropped candidate is likely to be off."""
    seen = np.count_nonzero(~np.isnan(scores))
    return float(np.sqrt(_variances(elite).mean() * (1 / seen - 1 / len(scores))))


def below(score: float, top: float) -> float:
    """Return `score`, or if it is not below `top`, a number just below that."""
    return float(np.minimum(score, top - 1e-9 * (abs(top) or 1)))


def _variances(elite: Array) -> Array:
    """Return, for each fold, the variance of a good candidate's difference."""
    # With only a leader, its own scores vary at least as much as differences would.
    differences = elite[1:] - elite[0] if len(elite) > 1 else elite
    n, k = differences.shape
    squares = (differences - differences.mean(axis=1, keepdims=True)) ** 2 * k / (k - 1)
    return np.asarray(
        (squares.sum(axis=0) + _POOLING * squares.mean()) / (n + _POOLING)
    )
