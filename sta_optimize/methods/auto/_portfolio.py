"""Share the evaluations among the stages, and tell when to stop.

The constants were tuned on bbob and the engineering designs.
"""

import math
from collections.abc import Mapping

import numpy as np

from sta_optimize.core.problem._batch import Point
from sta_optimize.core.run._search import Search
from sta_optimize.methods.local._gains import has_gained, is_material
from sta_optimize.methods.probes._repeats import verify_best

from ._stages import LARGE, MULTISTART, POPULATIONS, STAGES, Stage, is_mixed_integer

# A stage's turn, in evaluations for each variable, and the turns in a round.
_TURN, _TURNS = 10, 10
# What a turn costs if it improves the best point, so that what pays goes on.
_PRICE_OF_SUCCESS = 0.1
# A population gains only at the end of a long restart. So its turns cost this much for
# as long as no other global stage has beaten it.
_PRICE_OF_LEAD = 0.3
# The wait for a gain: evaluations for each variable, and a multiple of the run so far.
_PATIENCE, _RELATIVE_PATIENCE = 2500, 1.5
# Unless the user has set `tol`, it takes a gain of this share of what the run has
# achieved, or of the value itself, to restart the wait. A smaller one restarts a part.
_FULL_GAIN = 2e-3
# Restarts that agreed with the best point still count after a part up to this.
_SMALL_PART = 0.05
# Points nearer than this share of the ranges are the same minimum. Descents end
# further off at a kink, so the second share will do if the values are close.
_SAME_POINT, _SAME_BASIN = 1e-3, 0.02
# So many restarts that all find one minimum make a second unlikely: Boender and
# Rinnooy Kan (1987), "Bayesian stopping rules for multistart global optimization
# methods".
_UNANIMOUS = 8
# The rest are rules of thumb. The wait counts at least the first number of variables,
# and beyond the second it grows only as their square root.
_FEWEST, _MANY = 5, 10
# Each restart that agrees with the best point shortens it, down to this share.
_LEAST_PATIENCE = 0.1
# The restarts after which a stage is compared with another.
_TRIAL_RESTARTS = 3
# Relative changes: one that is more than rounding, and one within which minima tie.
_ANY_GAIN, _TIE = 1e-12, 1e-9


class Portfolio:
    """Runs stages in turn, and keeps track of what they achieve."""

    def __init__(self, search: Search) -> None:
        self._search = search
        self._steps = {stage: stage.run(search) for stage in STAGES}
        # The effort that each has been charged, over its share.
        self._spent = dict.fromkeys(STAGES, 0.0)
        # The violation and the value at the end of each restart.
        self._outcomes: dict[Stage, list[tuple[float, float]]] = {s: [] for s in STAGES}
        # The best point and the effort, as of the last gain that mattered.
        self._last_best, self._last_gain = search.best, search.effort
        self._restarts = self._confirmations = 0
        self._unanimous = True
        self._leader: Stage | None = None

    def shares(self) -> dict[Stage, float]:
        """Return the shares of the stages that apply, from the column that suits."""
        search = self._search
        column = "few" if self._has_few_minima() else "many"
        if search.noise.random and not search.has_jacobians:
            column = "noisy"
        elif is_mixed_integer(search):
            column = "mixed"
        shares = {s: getattr(s, column) for s in STAGES if s.applies(search)}
        return {stage: share for stage, share in shares.items() if share}

    def has_restarted(self, stage: Stage) -> bool:
        """Tell whether `stage` has ended its first run."""
        return bool(self._outcomes[stage])

    def spend(self, shares: Mapping[Stage, float]) -> None:
        """Run one round, always on the stage that is furthest behind its share."""
        search = self._search
        turn = _TURN * search.space.size
        # Effort is counted, since known points are no new evaluations.
        until = search.effort + _TURNS * turn
        while search.effort < until and not self._is_settled():
            stage = min(
                shares, key=lambda each: self._spent[each] + turn / shares[each]
            )
            before, start = search.best, search.effort
            batches = search.evaluations.batches
            while search.effort < start + turn:
                outcome = next(self._steps[stage])
                if outcome is not None:
                    self._outcomes[stage].append((outcome.violation, outcome.f))
                    self._restarts += 1
                    self._confirmations += self._agrees(outcome)
                    self._unanimous &= self._is_same_point(outcome)
            verify_best(search)
            price = self._price(stage, has_gained(before, search.best, _ANY_GAIN))
            if len(shares) > 1:
                # A narrow batch takes as long as one that fills the workers.
                slots = (search.evaluations.batches - batches) * search.batch_size
                cost = price * max(search.effort - start, slots)
                self._spent[stage] += cost / shares[stage]
        if part := self._weigh_gain():
            self._last_gain += int(part * (search.effort - self._last_gain))
            if part > _SMALL_PART:
                self._unanimous &= self._is_same_point(self._last_best)
                self._restarts = self._confirmations = 0
            self._last_best = search.best

    @property
    def is_unanimous(self) -> bool:
        """Whether the restarts so far are few, and have all ended at the best point."""
        return self._unanimous and self._restarts < _UNANIMOUS

    def has_converged(self) -> bool:
        """Tell whether the wait for a gain has been long beside the run so far."""
        size = max(self._search.space.size, _FEWEST)
        size = min(size, math.isqrt(_MANY * size))
        patience = max(_PATIENCE * size, _RELATIVE_PATIENCE * self._last_gain)
        if self._search.best.violation:
            patience *= 2
        elif self._confirmations:
            # Restarts that keep finding the best point suggest that there is no other.
            halvings = self._confirmations**2 / self._restarts
            patience *= max(0.5**halvings, _LEAST_PATIENCE)
        return self._is_settled() or self._search.effort - self._last_gain >= patience

    def _price(self, stage: Stage, gained: bool) -> float:
        """Return what a stage's turn costs, as a share of its effort."""
        if gained and stage in (*POPULATIONS, MULTISTART):  # The others only follow.
            self._leader = stage
        leads = stage is self._leader and stage in POPULATIONS
        return _PRICE_OF_SUCCESS if gained else _PRICE_OF_LEAD if leads else 1.0

    def _weigh_gain(self) -> float:
        """Return the part of the wait, from 0 to 1, that the latest gain restarts."""
        search, before, best = self._search, self._last_best, self._search.best
        if not is_material(search, before, best):
            return 0.0
        if before.violation:
            return 1.0
        gain = before.f - best.f
        return gain / max(self._full_gain(), gain)

    def _full_gain(self) -> float:
        """Return the least gain that matters in full, or 0 if `tol` decides that."""
        first, best = self._search.record.first, self._search.best
        achieved = math.inf if first.violation else abs(first.f - best.f)
        share = _FULL_GAIN * self._search.limits.tol_is_default
        return share * min(achieved, abs(best.f))

    def _is_settled(self) -> bool:
        """Tell whether every restart so far, of enough, has ended at the best point."""
        search = self._search
        return (
            self._unanimous
            and self._restarts >= _UNANIMOUS
            and search.limits.tol > 0
            and not (search.best.violation or search.noise.random)
            and self._weigh_gain() <= _SMALL_PART
        )

    def _agrees(self, outcome: Point) -> bool:
        """Tell whether a restart has ended at the best point, or just short of it."""
        search = self._search
        is_close = (
            not outcome.violation and outcome.f < search.best.f + self._full_gain()
        )
        is_near = self._is_same_point(outcome, _SAME_BASIN if is_close else _SAME_POINT)
        return is_near or not is_material(search, outcome, search.best)

    def _is_same_point(self, outcome: Point, share: float = _SAME_POINT) -> bool:
        best = self._search.best
        distance = np.abs(outcome.x - best.x) / self._search.space.scale(best.x)
        return bool(distance.max() < share)

    def _has_few_minima(self) -> bool:
        """Tell whether multistart is untried, or matches a typical run of CMA-ES."""
        ours, theirs = self._outcomes[MULTISTART], self._outcomes[LARGE]
        # If it only ever finds one minimum, any other is for the populations to find.
        if self._unanimous and len(ours) >= 2 * _UNANIMOUS:
            return False
        if len(ours) < _TRIAL_RESTARTS or not theirs:
            return True
        violation, f = sorted(theirs)[len(theirs) // 2]
        return min(ours) <= (violation, f + _TIE * abs(f))
