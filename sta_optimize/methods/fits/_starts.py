"""Choose where to descend next: from scratch, or from the best fit, partly redrawn."""

from itertools import permutations

import numpy as np

from sta_optimize.core._types import Array, Indices, Mask

from ._projection import Projection
from ._residuals import Residuals, Trial
from ._sources import Sources

# All were tuned on benchmarks/fit_models.py and NIST's fits. The most variables that a
# start goes through one by one, and the draws for each:
_SWEPT, _DRAWS = 8, 8
# A variable that the best fit leaves open is redrawn so many times as often as others.
_WEAK_ODDS = 5
# The share of the partial starts that split a term in two, if two terms are alike.
_SPLITS = 0.25
# Costs this close are those of a plateau, and this close are those of the best fit.
_FLAT, _KNOWN = 1e-7, 1e-2


class Starts:
    """Each start is the best of some draws. They grow in number with the `failures`."""

    def __init__(
        self, residuals: Residuals, projection: Projection, sources: Sources
    ) -> None:
        self._residuals, self._projection = residuals, projection
        self._rng, self._sources = residuals.search.rng, sources

    def fresh(self, x: Array, failures: int) -> Trial:
        """Draw all nonlinear variables, and then each of them again."""
        axes, rng = self._projection.drawn, self._rng
        self._sources.look_at(None)
        effort = rng.uniform(0.3, 1) * (1 + min(failures / 6, 4))
        start = self._best_draw(x, axes, round(effort * (_DRAWS + 2 * len(axes))))
        for k in rng.permutation(axes)[: _SWEPT * (len(axes) > 1)]:
            # Some starts stay rough, or all would lead to the widest basin.
            if not start.usable or rng.random() < 0.2:
                break
            self._sources.look_at(start.r)
            start = _better(start, self._best_draw(start.x, np.array([k]), _DRAWS))
        return start

    def blind(self, x: Array) -> Trial:
        """Draw once. The best of many seldom lies in a basin with steep sides."""
        return self._best_draw(x, self._projection.drawn, 1)

    def partial(self, best: Trial, weak: Mask, failures: int) -> Trial:
        """Redraw one term or a few variables, to fit what `best` leaves over."""
        rng, drawn = self._rng, self._projection.drawn
        terms = [each[1:] for each in self._projection.components()]
        twins = [(a, b) for a, b in permutations(terms, 2) if len(a) == len(b)]
        if twins and rng.random() < _SPLITS:
            return self._split(best, *twins[rng.integers(len(twins))])
        groups = [np.intersect1d(group, drawn) for group in self._projection.groups()]
        groups = [group for group in groups if 0 < len(group) < len(drawn)]
        if groups and rng.random() < 0.8:
            odds = np.where([weak[group].any() for group in groups], _WEAK_ODDS, 1)
            axes = groups[rng.choice(len(groups), p=odds / odds.sum())]
        else:
            odds = np.where(weak[drawn], _WEAK_ODDS, 1)
            count = min(int(rng.integers(1, 3)), len(odds))
            axes = rng.choice(drawn, count, replace=False, p=odds / odds.sum())
        self._sources.look_at(best.r if rng.random() < 0.8 else None)
        count = round(_DRAWS * len(axes) * (1 + min(failures / 10, 2)))
        start = self._best_draw(best.x, axes, count, best.f)
        for k in rng.permutation(axes)[: _SWEPT * (len(axes) > 1) * start.usable]:
            other = self._best_draw(start.x, np.array([k]), _DRAWS, best.f)
            start = _better(start, other)
        return start

    def _split(self, best: Trial, spare: Indices, shared: Indices) -> Trial:
        """Give a term's place to itself and a like one, as for peaks that overlap."""
        points = np.tile(best.x, (_DRAWS, 1))
        steps = self._sources.steps(shared, _DRAWS)
        points[:, spare], points[:, shared] = best.x[shared] + [steps, -steps]
        return min(self._projection.solve(points), key=lambda each: each.f)

    def _best_draw(
        self, x: Array, axes: Indices, count: int, known: float = 0.0
    ) -> Trial:
        """Return the best of some draws, but none on a plateau or of a `known` cost."""
        points, sources = self._sources.draw(x, axes, count)
        drawn = list(self._projection.complete(points))
        if self._residuals.search.constraints and self._rng.random() < 0.5:
            drawn = list(self._residuals.each(np.array([each.x for each in drawn])))
        violations, costs = np.transpose([each[:2] for each in drawn])
        differ = (points[:, None, axes] != points[None, :, axes]).any(axis=2)
        dull = ((np.abs(costs[:, None] - costs) <= _FLAT * costs) & differ).any(axis=1)
        dull |= np.abs(costs - known) < _KNOWN * known
        i = int(np.lexsort((costs, violations, dull, costs == np.inf))[0])
        if drawn[i].usable and not dull[i]:
            self._sources.reward(axes, sources[i])
        return drawn[i]


def _better(point: Trial, other: Trial) -> Trial:
    return other if other.beats(point) else point
