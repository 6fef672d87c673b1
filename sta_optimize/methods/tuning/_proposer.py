"""Candidates from the state transition operators, ranked by expected improvement."""

from collections.abc import Callable, Iterator

import numpy as np

from sta_optimize.core._types import Array, Mask
from sta_optimize.methods._candidates import draw_candidates
from sta_optimize.models._gaussian_process import GaussianProcess, training_rows, warp
from sta_optimize.models._posterior import Posterior, log_expected_improvement

from ._costs import Clock, Costs

# These were tuned on the development suite of benchmarks/tuning.py.
DESIGN_SIZE = 12
# A score on fixed folds is exact, and its small variations are often worth following,
# but on a rugged task they mislead. So each batch draws one of these noise priors.
_NOISES = ((1e-6, 0.5), (0.01, 2.0))
# With a time limit the search starts in the cheap corner, and a trend leads it out.
_TREND = 1.0
# With a time limit, the counts rise from their least to their full range over so many
# points of the design.
_CHEAP_POINTS = 3


class Proposer:
    """Chooses new points of the unit cube, from the seed and the losses so far.

    Parameters
    ----------
    unordered, counts : ndarray of bool
        The axes on which positions are mere labels, and those of whole numbers.
    snap : callable
        Moves each row to the one point that stands for all with its meaning.
    seed : int
        Fixes the random numbers.
    """

    def __init__(
        self, unordered: Mask, counts: Mask, snap: Callable[[Array], Array], seed: int
    ) -> None:
        self._unordered, self._counts = unordered, counts
        self._snap, self._seed = snap, seed

    def propose(
        self,
        points: Array,
        losses: Array,
        errors: Array,
        claim: Callable[[Array], bool],
        clock: Clock | None = None,
    ) -> Iterator[None]:
        """Offer points to `claim`, which refuses repeats; yield after each taken.

        `losses` is inf where a point failed, and `errors` are their standard errors.
        The points of one call are spread out, so that they can be evaluated
        together. With a `clock`, cheap points are preferred.
        """
        if len(losses) < DESIGN_SIZE:
            yield from (None for x in self._design(points, clock) if claim(x))
        if len(losses) >= 2 and np.isfinite(losses).any():
            yield from self._pick(points, losses, errors, claim, clock)

    def _design(self, points: Array, clock: Clock | None) -> Array:
        """Return a Latin hypercube; with a clock, one that works up from cheap."""
        from scipy.stats import qmc  # It is slow to import.

        counts, rng = self._counts, np.random.default_rng(self._seed)
        design = qmc.LatinHypercube(len(counts), seed=rng).random(DESIGN_SIZE)
        if clock is None:
            return self._snap(design)
        design = design[np.argsort(design @ counts, kind="stable")]
        shares = np.interp(np.arange(len(design)), [0, _CHEAP_POINTS], [0, 1])
        design[:, counts] *= shares[:, None]
        if len(points):
            rows = np.arange(len(points))
            costs = Costs(self._unordered, counts, points, clock, rows)
            design = design[costs.is_cheap(design)]
        return self._snap(design)

    def _pick(
        self,
        points: Array,
        losses: Array,
        errors: Array,
        claim: Callable[[Array], bool],
        clock: Clock | None,
    ) -> Iterator[None]:
        """Offer the candidates with the highest expected improvement."""
        unordered = self._unordered
        rng = np.random.default_rng([self._seed, len(losses)])
        rows = training_rows(np.lexsort((rng.random(len(losses)), losses)), rng)
        noise = _NOISES[rng.integers(len(_NOISES))]
        model = GaussianProcess(unordered, noise, 0.0 if clock is None else _TREND)
        y, variances = warp(losses[rows], errors[rows])
        known = points[rows]
        model.tune(known, y, variances)

        drawn = draw_candidates(known, unordered, rng)
        candidates = np.unique(self._snap(drawn), axis=0)
        candidates = rng.permutation(candidates)
        posterior = Posterior(model, known, y, model.noise + variances)
        prediction = posterior.predict(candidates)
        by_cost = np.zeros(len(candidates))
        if clock is not None:
            costs = Costs(unordered, self._counts, points, clock, rows)
            by_cost = costs.log_weights(candidates)
        offered, best = np.zeros(len(candidates), dtype=bool), y.min()
        while not offered.all():
            gains = best - prediction.mean
            scores = log_expected_improvement(gains, prediction.deviation) + by_cost
            for i in np.argsort(-scores, kind="stable"):
                fresh, offered[i] = not offered[i], True
                if fresh and claim(candidates[i]):
                    yield
                    prediction.assume(slice(i, i + 1), model.noise)
                    best = min(best, prediction.mean[i])
                    break
