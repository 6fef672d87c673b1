"""Share the evaluations among the stages, and tell when to stop.

The constants were tuned on bbob and the engineering designs.
"""

from collections.abc import Iterator, Mapping

import numpy as np

from sta_optimize.core.problem._batch import Point
from sta_optimize.core.run._search import Search
from sta_optimize.methods.local._gains import has_gained, is_material
from sta_optimize.methods.probes._repeats import verify_best

# A stage's turn, in evaluations for each variable, and the turns in a round.
_TURN, _TURNS = 10, 10
# What a turn costs if it improves the best point, so that what pays goes on.
_PRICE_OF_SUCCESS = 0.1
# The relative gain for which a turn counts as a win.
_WIN = 0.01
# The wait for a gain: evaluations for each variable, and a multiple of the run so far.
_PATIENCE, _RELATIVE_PATIENCE = 2500, 1.5
# Points nearer than this share of the ranges are the same minimum.
_SAME_POINT = 1e-3
# So many restarts that all find one minimum make a second unlikely: Boender and
# Rinnooy Kan (1987), "Bayesian stopping rules for multistart global optimization
# methods".
_UNANIMOUS = 8
# The rest are rules of thumb. The wait counts the variables as within this range.
_PATIENT_SIZES = (5, 100)
# From so many restarts that agree with the best point, it may fall to this share.
_LEAST_CONFIRMATIONS, _LEAST_PATIENCE = 3, 0.25
# The restarts after which a stage is compared with another.
_TRIAL_RESTARTS = 3
# Relative changes: one that is more than rounding, and one within which minima tie.
_ANY_GAIN, _TIE = 1e-12, 1e-9


class Stage:
    """An endless search that pauses often, and yields where each restart ended.

    Attributes
    ----------
    spent : float
        The evaluations that it has been charged, over its share.
    wins : int
        Its turns that have clearly improved the best point.
    outcomes : list of (float, float)
        The violation and the value at the end of each restart.
    """

    def __init__(self, steps: Iterator[Point | None]) -> None:
        self.steps = steps
        self.spent, self.wins = 0.0, 0
        self.outcomes: list[tuple[float, float]] = []


class Portfolio:
    """Runs stages in turn, and keeps track of what they achieve."""

    def __init__(self, search: Search, batch_size: int) -> None:
        self._search, self._batch_size = search, batch_size
        # The best point and the count of proposals, as of the last gain that mattered.
        self._last_best, self._last_gain = search.best, search.proposed
        self._restarts = self._confirmations = 0
        self._unanimous = True

    def spend(self, shares: Mapping[Stage, float]) -> None:
        """Run one round, always on the stage that is furthest behind its share."""
        search = self._search
        turn = _TURN * search.space.size
        # Proposals are counted, since known points are no new evaluations.
        until = search.proposed + _TURNS * turn
        while search.proposed < until and not self._is_settled():
            stage = min(shares, key=lambda each: each.spent + turn / shares[each])
            before, start, batches = (
                search.best,
                search.proposed,
                search.evaluations.batches,
            )
            while search.proposed < start + turn:
                outcome = next(stage.steps)
                if outcome is not None:
                    stage.outcomes.append((outcome.violation, outcome.f))
                    self._restarts += 1
                    self._confirmations += self._agrees(outcome)
                    self._unanimous &= self._is_same_point(outcome)
            verify_best(search)
            stage.wins += has_gained(before, search.best, _WIN)
            if len(shares) > 1:
                gained = has_gained(before, search.best, _ANY_GAIN)
                price = _PRICE_OF_SUCCESS if gained else 1.0
                # A narrow batch takes as long as one that fills the workers.
                slots = (search.evaluations.batches - batches) * self._batch_size
                stage.spent += (
                    price * max(search.proposed - start, slots) / shares[stage]
                )
        if is_material(search, self._last_best, search.best):
            self._unanimous &= self._is_same_point(self._last_best)
            self._last_best, self._last_gain = search.best, search.proposed
            self._restarts = self._confirmations = 0

    @property
    def is_unanimous(self) -> bool:
        """Whether the restarts so far are few, and have all ended at the best point."""
        return self._unanimous and self._restarts < _UNANIMOUS

    def has_converged(self) -> bool:
        """Tell whether the wait for a gain has been long beside the run so far."""
        size = int(np.clip(self._search.space.size, *_PATIENT_SIZES))
        patience = max(_PATIENCE * size, _RELATIVE_PATIENCE * self._last_gain)
        if self._search.best.violation:
            patience *= 2
        elif self._confirmations >= _LEAST_CONFIRMATIONS:
            # Restarts that keep finding the best point suggest that there is no other.
            patience *= max(1 - self._confirmations / self._restarts, _LEAST_PATIENCE)
        return self._is_settled() or self._search.proposed - self._last_gain >= patience

    def _is_settled(self) -> bool:
        """Tell whether every restart so far, of enough, has ended at the best point."""
        search = self._search
        return (
            self._unanimous
            and self._restarts >= _UNANIMOUS
            and search.limits.tol > 0
            and not (search.best.violation or search.noise.random)
            and not is_material(search, self._last_best, search.best)
        )

    def _agrees(self, outcome: Point) -> bool:
        search = self._search
        return self._is_same_point(outcome) or not is_material(
            search, outcome, search.best
        )

    def _is_same_point(self, outcome: Point) -> bool:
        best = self._search.best
        distance = np.abs(outcome.x - best.x) / self._search.space.scale(best.x)
        return bool(distance.max() < _SAME_POINT)


def is_competitive(stage: Stage, rival: Stage) -> bool:
    """Tell whether `stage` is untried, or has matched a typical outcome of `rival`."""
    if len(stage.outcomes) < _TRIAL_RESTARTS or not rival.outcomes:
        return True
    violation, f = sorted(rival.outcomes)[len(rival.outcomes) // 2]
    return min(stage.outcomes) <= (violation, f + _TIE * abs(f))
