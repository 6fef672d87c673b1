"""Share each generation among the sources of points, by what they have added."""

import numpy as np

from sta_optimize.core._types import Array, Mask
from sta_optimize.core.run._front import objectives

from ._survey import Survey

# The first four sources use models.
ADVANCE, EXTEND, REPAIR, EXPLORE, GAPS, OFFSPRING = range(6)
# For each: its weight at equal success, and its least share.
_WEIGHTS = (1.5, 0.4, 0.4, 0.3, 0.5, 1.0)
_FLOORS = (0.1, 0.04, 0.02, 0.04, 0.08, 0.08)
# Over so many points the least share of offspring rises to this. Only they find what
# lies far from the front, and the reward for filling its gaps is often short-lived.
_LATE, _LATE_FLOOR = 1000, 0.3
# What is kept of a source's record from one generation to the next.
_MEMORY = 0.93
# A point's reward is this power of its gain. At 1, a few lucky points would decide.
_POWER = 0.75
# After so many points, the models' share falls as this power, which bounds their cost.
_MODELLED, _DECLINE = 400, 2.0


class Shares:
    """A bandit, which rewards each source for what its points add to the front."""

    def __init__(self) -> None:
        self._rewards, self._trials = np.zeros((2, len(_WEIGHTS)))
        self._sources: dict[bytes, int] = {}
        self._before: Survey | None = None
        self._usual = 0.0

    def of(self, usable: Mask, taken: int) -> Array:
        """Return the share of each source, when `taken` points have been proposed."""
        mean = self._rewards.sum() / (self._trials.sum() + 1e-300) + 1e-100
        rates = (self._rewards / mean + 1) / (self._trials + 1)
        weights = usable * rates**2 * _WEIGHTS
        floors = usable * _FLOORS
        floors[OFFSPRING] = np.interp(
            taken, [0, _LATE], [floors[OFFSPRING], _LATE_FLOOR]
        )
        shares: Array = np.maximum(weights / weights.sum(), floors)
        shares /= shares.sum()
        modelled, allowed = shares[:GAPS].sum(), (_MODELLED / taken) ** _DECLINE
        if modelled > allowed:
            shares[:GAPS] *= allowed / modelled
            shares[GAPS:] *= (1 - allowed) / (1 - modelled)
        return shares

    def note(self, source: int, trials: int, points: Array) -> None:
        """Note that `source` has supplied `points` when it was asked for `trials`."""
        self._trials[source] += trials
        self._sources.update({x.tobytes(): source for x in points})

    def reward(self, survey: Survey, waiting: set[bytes]) -> None:
        """Credit the points that have joined the front since the last survey."""
        before, self._before = self._before, survey
        done = {key: s for key, s in self._sources.items() if key not in waiting}
        self._sources = {key: s for key, s in self._sources.items() if key in waiting}
        if before is None or not done or not len(survey.y):
            return
        newest = survey.front.take(slice(-len(done), None))
        sources = np.array([done.get(x.tobytes(), -1) for x in newest.x])
        rewards = before.gains(before.scaled(objectives(newest))) ** _POWER
        sums = np.bincount(sources + 1, rewards, len(_WEIGHTS) + 1)[1:]
        # Gains shrink quickly, so each counts in proportion to those of its time.
        self._usual = 0.7 * self._usual + 0.3 * sums.sum() / len(done) + 1e-100
        self._rewards = _MEMORY * (self._rewards + sums / self._usual)
        self._trials *= _MEMORY
