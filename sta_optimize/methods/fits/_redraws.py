"""Mend a fit of many variables, of which each residual depends on only a few.

At a poor local minimum of such a problem most residuals are small, and the large ones
show where it went wrong. So the variables behind those are drawn again, or are
strained until they give way.
"""

from collections import deque
from collections.abc import Iterator
from itertools import islice

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator

from sta_optimize.core._types import Array, Indices
from sta_optimize.models._jacobians import (
    FEW_COLUMNS,
    Matrix,
    column_norms,
    damped_solver,
    dense,
    is_sparse,
    scaled,
)

from ._differences import Differences
from ._precision import measure_precision
from ._residuals import Residuals, Trial, norm

# A Jacobian is sparse if it has so many columns, and at most this share of entries.
_MANY, _DENSITY = 16, 0.25
# The rest were tuned on sensor networks. The mean number of residuals in a redraw:
_SUSPECTS = 6
# The share of the moves that strain the fit, their steps, and the least and the most
# times that they add each residual to itself.
_STRAINED, _STRAIN_STEPS, _STRAINS = 0.3, 8, (3, 300)
# A redraw that ends within up to this factor of the cost goes on in all variables.
_PROMISING = 100
# Its end is kept within this factor, so that the search can leave a poor minimum.
_ACCEPTED = 10
# A descent ends when three steps gain less than this share, or are too slow to reach
# their rival's cost in so many times three more.
_SLOW, _HOPE = 0.1, 2
# Failed redraws for each variable that end the search, if the residuals look like
# noise and if they do not. They do if their mean square is below so many medians.
_PATIENCE_NOISE, _PATIENCE, _EVEN = 2, 20, 5


def find_sparsity(
    residuals: Residuals, differences: Differences, point: Trial
) -> Matrix:
    """Return the Jacobian's pattern if it is sparse, and the same at another point."""
    space, axes = residuals.space, residuals.continuous
    if len(axes) < _MANY or residuals.search.constraints or not point.usable:
        return None
    if differences.sparsity is not None or len(axes) < space.size:
        return differences.sparsity
    patterns: list[Matrix] = []
    for _ in range(2):
        x = (point.x + space.sample(residuals.search.rng, 1)[0]) / 2
        if not (other := residuals.at(x)).usable:
            return None
        jacobian = differences.at(other, axes).residuals
        if isinstance(jacobian, LinearOperator):
            return None
        patterns.append(sparse.csc_array(jacobian != 0, dtype=float))
        if patterns[0].nnz > _DENSITY * np.prod(jacobian.shape):
            return None
    return None if (patterns[0] != patterns[1]).nnz else patterns[0]


class Redraws:
    """The search for a better fit than `best`, given the Jacobian's pattern."""

    def __init__(
        self, residuals: Residuals, differences: Differences, best: Trial
    ) -> None:
        self._residuals, self._differences = residuals, differences
        self._rng, self._space = residuals.search.rng, residuals.space
        self._pattern = sparse.csr_array(differences.sparsity)
        self._neighbours = sparse.csr_array(self._pattern.T @ self._pattern)
        self.best, self._norms = best, np.zeros(self._space.size)

    def run(self) -> None:
        """Search until the residuals vanish, restarts agree, or redraws fail."""
        residuals, everything = self._residuals, np.arange(self._space.size)
        slopes = self._differences.at(self.best, everything).residuals
        measure_precision(residuals, self.best, column_norms(slopes))
        current = self.best = self._descend(self.best, everything)
        residuals.size = residuals.problem.size or norm(self._norms * current.x)
        restarts = agreements = failures = stuck = 0
        lowest = current.f
        while agreements < 2 and failures < self._patience():
            # The first restarts show whether there is more than one minimum at all.
            if restarts < 2 or stuck > len(everything):
                start = self._redrawn(current.x, everything)
                current = self._descend(start, everything)
                agreements += abs(current.f - self.best.f) <= 1e-3 * self.best.f
                restarts, stuck = restarts + 1, 0
                # Every other one gives way to the best fit, unless it is better.
                if restarts % 2 == 0 and self.best.beats(current):
                    current = self.best
                lowest = current.f
            else:
                move = (
                    self._strained if self._rng.random() < _STRAINED else self._mended
                )
                trial = move(current)
                current = trial if trial.f < _ACCEPTED * current.f else current
                stuck = 0 if current.f < 0.9 * lowest else stuck + 1
                lowest = lowest if stuck else current.f
            failures += 1
            if current.f < 0.97 * self.best.f:
                agreements = failures = 0
            self.best = current if current.beats(self.best) else self.best

    def _patience(self) -> int:
        if self._residuals.is_exact(self.best):
            return 0
        squares = self.best.r**2
        is_noise = squares.mean() < _EVEN * np.median(squares)
        is_noise &= self._residuals.target == -np.inf
        return self._space.size * (_PATIENCE_NOISE if is_noise else _PATIENCE)

    def _mended(self, point: Trial) -> Trial:
        """Redraw some variables, and descend in their neighbours and then in all."""
        moved = self._suspects(point)
        near = np.unique(self._neighbours[moved].indices).astype(np.intp)
        rival = _PROMISING ** self._rng.uniform(0.3, 1) * point.f
        trial = self._descend(self._redrawn(point.x, moved), near, rival)
        if trial.f < rival and norm(trial.r - point.r) > 0.2 * norm(point.r):
            return self._descend(trial, np.arange(len(point.x)), _ACCEPTED * point.f)
        return trial

    def _strained(self, point: Trial) -> Trial:
        """Take a few steps on exaggerated residuals, and descend from there.

        The shift is a large update of an augmented Lagrangian's multipliers. It leaves
        a root where it is, but turns most other minima into saddles.
        """
        everything = np.flatnonzero(~self._space.integer)
        shift = point.r * np.exp(self._rng.uniform(*np.log(_STRAINS)))
        *_, trial = point, *islice(self._steps(point, everything, shift), _STRAIN_STEPS)
        return self._descend(trial, everything, _ACCEPTED * point.f)

    def _suspects(self, point: Trial) -> Indices:
        """Return the variables of one large residual, and of some that adjoin it."""
        rng, pattern = self._rng, self._pattern
        chosen, allowed = np.zeros(len(point.x)), np.diff(pattern.indptr) > 0
        odds = point.r**2 + np.finfo(float).tiny
        for _ in range(rng.geometric(1 / _SUSPECTS)):
            row = (odds * allowed / rng.exponential(size=len(odds))).argmax()
            chosen[pattern.indices[pattern.indptr[row] : pattern.indptr[row + 1]]] = 1
            allowed = (pattern @ chosen > 0) & (pattern @ (1 - chosen) > 0)
        return np.flatnonzero(chosen)

    def _redrawn(self, x: Array, axes: Indices) -> Trial:
        """Draw `axes` from all of their range, or from its middle."""
        rng, space = self._rng, self._space
        low, high = space.low, space.high
        if not space.is_box and rng.random() < 0.7:
            # The other variables show the range, if they are of one kind.
            ends = np.quantile(x[~space.boxed], [0.05, 0.95])
            low, high = np.where(space.boxed, [low, high], ends[:, None])
        shares = 0.5 + rng.choice([1, 0.05]) * rng.uniform(-0.5, 0.5, len(axes))
        x = x.copy()
        x[axes] = low[axes] + shares * (high - low)[axes]
        return self._residuals.at(space.repair(x))

    def _descend(self, point: Trial, axes: Indices, rival: float = np.inf) -> Trial:
        """Descend until that is too slow, by itself or to reach the cost `rival`."""
        path = deque([point], maxlen=4)
        for each in self._steps(point, axes[~self._space.integer[axes]]):
            path.append(each)
            pace = each.f / path[0].f if len(path) == path.maxlen else 0.0
            if pace > 1 - _SLOW or each.f * pace**_HOPE > rival:
                break
        return path[-1]

    def _steps(
        self, point: Trial, axes: Indices, shift: Array | float = 0.0
    ) -> Iterator[Trial]:
        """Yield Levenberg-Marquardt steps on the residuals plus `shift`.

        The damping is that of Nielsen (1999). SciPy's solvers decompose a dense matrix
        or iterate at each step. That takes several times as long as this, and a search
        needs thousands of steps.
        """
        residuals, loss, damping = self._residuals, self._residuals.loss, 1e-2
        # As in Yamashita and Fukushima (2001), it falls with the cost.
        if residuals.size:
            damping = min(damping, 2 * point.f * len(point.x) / residuals.size**2)

        def cost(trial: Trial) -> float:
            return loss((trial.r + shift)[None]).item() if trial.usable else np.inf

        while point.usable and len(axes) and not residuals.is_exact(point):
            r, before = loss.soften(point.r + shift), cost(point)
            jacobian, gradient, weights = self._linearize(point, axes, r)
            if not np.isfinite(weights).all():
                return
            normal = jacobian.T @ jacobian
            for growth in 2.0 ** np.arange(1, 10):
                solve = damped_solver(normal, damping * weights)
                step = solve(-gradient)
                gain = -step @ (gradient + normal @ step / 2)
                trial = self._moved(point, axes, step)
                if trial.usable and before - cost(trial) < gain / 2:
                    # A second-order correction follows a valley that bends.
                    miss = loss.soften(trial.r + shift) - r - jacobian @ step
                    other = self._moved(trial, axes, solve(-(jacobian.T @ miss)))
                    trial = min(trial, other, key=cost)
                if (fall := before - cost(trial)) > 0:
                    break
                damping *= growth
            else:
                return
            damping = max(damping * max(0.1, 1 - (2 * fall / gain - 1) ** 3), 1e-14)
            residuals.search.end_iteration(converged=False)
            yield (point := trial)

    def _moved(self, point: Trial, axes: Indices, step: Array) -> Trial:
        x = point.x.copy()
        x[axes] += step
        return self._residuals.at(self._space.repair(x))

    def _linearize(
        self, point: Trial, axes: Indices, r: Array
    ) -> tuple[Matrix, Array, Array]:
        """Return the Jacobian, the gradient for `r`, and each variable's damping."""
        loss, space, known = self._residuals.loss, self._space, self._norms[axes]
        slopes = self._differences.at(point, axes, known if known.any() else None)
        jacobian = slopes.residuals
        if len(axes) <= FEW_COLUMNS or not is_sparse(jacobian):
            jacobian = dense(jacobian)
        jacobian = scaled(jacobian, loss.softening(point.r) if loss.rho else None)
        gradient = jacobian.T @ r
        norms = self._norms[axes] = np.fmax(known, column_norms(jacobian))
        at_lower, at_upper = point.x <= space.lower, point.x >= space.upper
        held = np.where(gradient > 0, at_lower[axes], at_upper[axes])
        return jacobian, gradient, np.where(norms > 0, norms**2, 1) * (1 + 1e20 * held)
