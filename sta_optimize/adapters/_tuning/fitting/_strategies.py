"""Ways to choose the candidates of a search."""

from collections.abc import Iterator
from functools import partial
from itertools import chain
from typing import Any

import numpy as np
from scipy.optimize import NonlinearConstraint

from sta_optimize.core._types import Array
from sta_optimize.methods.tuning._proposer import Proposer

from .._settings import Plan
from ..space._space import Candidate
from ._trials import SearchOver, Trials

# Other methods see positions rounded to this many steps. Their smallest moves,
# such as finite differences, then cost no fits.
_STEPS = 1000
# Repeats are free, so a method may ask for so many points for each candidate.
_POINTS_PER_CANDIDATE = 50
# A space counts as exhausted after this many repeats in a row: a fixed number, plus
# a number for each candidate so far.
_MOST_REPEATS, _REPEATS_PER_CANDIDATE = 5000, 50
# Refusals count as repeats, and so a rule makes it wait this many times as long.
_SLOWER_WITH_A_RULE = 4


def run(
    trials: Trials, rng: np.random.Generator, plan: Plan, initial: list[Candidate]
) -> None:
    """Score the `initial` candidates, and go on with the method or the default."""
    seed, given = int(rng.integers(2**63)), 0
    for number, candidate in enumerate(initial):
        row = trials.add(candidate)
        # A method starts from initial_params alone, so that it can retrace its path
        # through a history that lacks the estimator's own settings.
        given = max(given, row + 1) if number < len(plan.initial) else given
        if trials.is_full:
            trials.flush()
    if plan.method is not None:
        _run_method(trials, rng, plan.method, len(plan.limits), given)
    proposer = Proposer(trials.space.cube, seed)
    while True:
        picks = () if plan.method else proposer.propose(trials.evidence(), trials.claim)
        if not _run_batch(
            trials, chain(picks, map(trials.add, _untried(trials, seed)))
        ):
            return


def _run_method(
    trials: Trials,
    rng: np.random.Generator,
    method: partial[Any],
    limits: int,
    given: int,
) -> None:
    """Run a general method on the unit cube, from the best of the first `given` rows.

    In a search that is continued, it retraces its path through the known scores.
    """
    space, repeats = trials.space, 0

    def outputs(columns: Array) -> Array:
        """Return a row of losses, above a row of excesses for each limit."""
        nonlocal repeats
        points, rows, count = np.reshape(columns.T, (-1, space.size)), [], trials.count
        for point in space.snap(np.round(points * _STEPS) / _STEPS):
            rows.append(trials.row_of(point))
            if trials.is_full:
                trials.flush()
        trials.flush()
        repeats = 0 if trials.count > count else repeats + len(points)
        # A method cannot tell that a small space is exhausted, and its steps take time.
        if repeats >= _POINTS_PER_CANDIDATE:
            repeats = 0
            if next(_untried(trials, 0), None) is None:
                raise SearchOver
        table = np.full((1 + limits, len(rows)), np.inf)
        for i, row in enumerate(rows):
            if row is not None:
                scored = trials.evaluation(row)
                table[:, i] = scored.loss, *scored.excesses
        return table

    trials.flush()
    met = NonlinearConstraint(lambda columns: outputs(columns)[1:], -np.inf, 0)
    method(
        lambda columns: outputs(columns)[0],
        trials.best_point(given),
        bounds=space.bounds,
        rng=rng,
        vectorized=True,
        maxfev=_POINTS_PER_CANDIDATE * trials.budget.n_iter,
        tol=method.keywords.get("tol", 0),
        **({"constraints": met} if limits else {}),
    )


def _run_batch(trials: Trials, claims: Iterator[object]) -> bool:
    """Fill the queue from `claims` and score it. False if the claims ran out."""
    filled = any(trials.is_full for _ in claims)
    trials.flush()
    return filled


def _untried(trials: Trials, seed: int) -> Iterator[Candidate]:
    """Yield new random candidates, until so many are repeats that none can be left."""
    space, misses = trials.space, 0
    most = _MOST_REPEATS + _REPEATS_PER_CANDIDATE * trials.count
    # A stream for each batch, apart from the proposer's, so that a search can go on.
    for candidate in space.draws(np.random.default_rng([seed, trials.scored, 1])):
        misses += 1
        if space.allows(candidate.params) and candidate not in trials:
            misses = 0
            yield candidate
        elif misses >= most * (_SLOWER_WITH_A_RULE if space.rule else 1):
            return
