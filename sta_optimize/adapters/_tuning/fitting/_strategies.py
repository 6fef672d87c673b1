"""Ways to choose the candidates of a search."""

from collections.abc import Iterator
from functools import partial
from itertools import chain
from typing import Any

import numpy as np

from sta_optimize.core._types import Array
from sta_optimize.methods.tuning._proposer import Proposer

from ..space._space import Candidate
from ._trials import Trials

# Other methods see positions rounded to this many steps. Their smallest moves,
# such as finite differences, then cost no fits.
_STEPS = 1000
# Repeats are free, so a method may ask for so many points for each candidate.
_POINTS_PER_CANDIDATE = 50
# A space counts as exhausted after this many repeats in a row: a fixed number, plus
# a number for each candidate so far.
_MOST_REPEATS, _REPEATS_PER_CANDIDATE = 5000, 50
_DRAWS_AT_A_TIME = 200


def run(
    trials: Trials,
    rng: np.random.Generator,
    method: partial[Any] | None,
    initial: list[Candidate],
) -> None:
    """Score the `initial` candidates, and go on with `method` or the default."""
    seed, given = int(rng.integers(2**63)), 0
    for candidate in initial:
        given = max(given, trials.add(candidate) + 1)
        if trials.is_full:
            trials.flush()
    if method is None:
        _run_bayesian(trials, seed)
        return
    _run_method(trials, rng, method, given)
    while _run_batch(trials, _at_random(trials, seed)):
        pass


def _run_bayesian(trials: Trials, seed: int) -> None:
    """Let a model of the scores pick among the operators' candidates."""
    space = trials.space
    proposer = Proposer(space.unordered, space.counts, space.snap, seed)
    while True:
        known = *trials.known(), trials.errors()
        picks = proposer.propose(*known, trials.claim, trials.clock())
        if not _run_batch(trials, chain(picks, _at_random(trials, seed))):
            return


def _run_method(
    trials: Trials, rng: np.random.Generator, method: partial[Any], given: int
) -> None:
    """Run a general method on the unit cube, from the best of the first `given` rows.

    In a search that is continued, it retraces its path through the known scores.
    """
    space = trials.space

    def losses(columns: Array) -> Array:
        rows = []
        for point in space.snap(np.round(columns.T * _STEPS) / _STEPS):
            rows.append(trials.row_of(point))
            if trials.is_full:
                trials.flush()
        trials.flush()
        return trials.losses(rows)

    trials.flush()
    points, known = trials.known(given)
    method(
        losses,
        points[known.argmin()] if len(known) else None,
        bounds=space.bounds,
        rng=rng,
        vectorized=True,
        maxfev=_POINTS_PER_CANDIDATE * trials.budget.n_iter,
        tol=method.keywords.get("tol", 0),
    )


def _run_batch(trials: Trials, claims: Iterator[None]) -> bool:
    """Fill the queue from `claims` and score it. False if the claims ran out."""
    filled = any(trials.is_full for _ in claims)
    trials.flush()
    return filled


def _at_random(trials: Trials, seed: int) -> Iterator[None]:
    """Claim random candidates, until so many are repeats that none can be left."""
    space, misses = trials.space, 0
    # A stream for each batch, apart from the proposer's, so that a search can go on.
    rng = np.random.default_rng([seed, trials.scored, 1])
    while misses < _MOST_REPEATS + _REPEATS_PER_CANDIDATE * trials.count:
        for point in space.snap(rng.random((_DRAWS_AT_A_TIME, space.size))):
            misses += 1
            if trials.claim(point):
                misses = 0
                yield
