"""Candidates from the state transition operators, ranked by expected improvement.

The constants were tuned on the development tasks of benchmarks/tuning_grids.py and
benchmarks/tuning.py.
"""

from collections.abc import Callable, Iterator

import numpy as np

from sta_optimize.core._types import Array, Mask
from sta_optimize.methods._candidates import draw_candidates
from sta_optimize.models._gaussian_process import training_rows
from sta_optimize.models._posterior import log_expected_improvement

from ._costs import Costs
from ._evidence import Cube, Evidence
from ._models import LimitModel, ScoreModel

# The first design has a point for every two axes, and at least so many. It is spread
# over this share of each wide axis, about the middle.
_LEAST_DESIGN, _DESIGN_WIDTH = 4, 0.75
# A second design spans the whole cube, so that an early guess cannot hide a region for
# good. Its points are due after these numbers of candidates, or fill a first batch.
_LATER_DESIGN = (14, 20, 26, 32, 38, 44)
# With a time limit the search starts in the cheap corner, and a trend leads it out.
_TREND = 1.0
# With a time limit, the counts rise from their least to their full range over so many
# points of the design.
_CHEAP_POINTS = 3
# So many candidates mix the settings of the best few points, and as many are uniform.
_MIXTURES, _PARENTS = 60, 8
# The best few points, and then the best few candidates, each get so many neighbours.
_CENTRES, _NEIGHBOURS = 6, 25
# So many of the first candidates stay beside those neighbours.
_FINALISTS = 100
# A broken limit wastes a candidate, so the chance of meeting it counts to this power.
_CAUTION = 2.0
# The noise with which a pick is assumed. More would let a batch crowd in one place.
_EXACT = 1e-6


class Proposer:
    """Chooses new points of the `cube`, from the `seed` and the evidence alone."""

    def __init__(self, cube: Cube, seed: int) -> None:
        self._cube, self._seed = cube, seed
        self._design_size = max(_LEAST_DESIGN, (len(cube.counts) - 1) // 2)

    def propose(
        self, known: Evidence, claim: Callable[[Array], bool]
    ) -> Iterator[None]:
        """Offer points to `claim`, which refuses some; yield after each that it takes.

        The points of one call are spread out, so that they can be evaluated together.
        """
        count = len(known.losses)
        can_model = count >= 2 and np.isfinite(known.losses).any()
        early = count < self._design_size or not can_model
        yield from (None for x in self._design(known, early) if claim(x))
        if can_model:
            yield from self._pick(known, claim)

    def _design(self, known: Evidence, early: bool) -> Array:
        """Return what is due of two Latin hypercubes. With a clock, begin cheaply."""
        from scipy.stats import qmc  # It is slow to import.

        cube, rng = self._cube, np.random.default_rng(self._seed)
        sampler = qmc.LatinHypercube(len(cube.counts), seed=rng)
        first, later = map(sampler.random, (self._design_size, len(_LATER_DESIGN)))
        first = 0.5 + (first - 0.5) * np.where(cube.wide, _DESIGN_WIDTH, 1)
        if known.clock is not None:
            first = first[np.argsort(first @ cube.counts, kind="stable")]
            shares = np.interp(np.arange(len(first)), [0, _CHEAP_POINTS], [0, 1])
            first[:, cube.counts] *= shares[:, None]
        due = np.less_equal(_LATER_DESIGN, len(known.losses))
        design = np.vstack([first, later]) if early else later[due]
        if known.clock is not None and len(known.points) and len(design):
            rows = training_rows(np.arange(len(known.points)), rng)
            design = design[
                Costs(cube, known.points, known.clock, rows).is_cheap(design)
            ]
        return cube.snap(design)

    def _pick(self, known: Evidence, claim: Callable[[Array], bool]) -> Iterator[None]:
        """Offer the candidates with the highest expected improvement."""
        rng = np.random.default_rng([self._seed, len(known.losses)])
        criterion = _Criterion(self._cube, known, rng)
        # A second round searches around the most promising candidates of the first.
        first = self._distinct(_draw(criterion.points, self._cube, rng))
        first = first[np.argsort(-criterion.rate(first), kind="stable")[:_FINALISTS]]
        second = self._distinct(np.vstack([first, _neighbours(first, rng)]))
        yield from criterion.offer(rng.permutation(second), claim)

    def _distinct(self, points: Array) -> Array:
        return np.array(
            list({x.tobytes(): x for x in self._cube.snap(points)}.values())
        )


class _Criterion:
    """Expected improvement, weighted by the chance of meeting the limits and by cost.

    The first weight is that of Schonlau, Welch and Jones (1998), "Global versus Local
    Search in Constrained Optimization of Computer Models".

    Attributes
    ----------
    points : ndarray
        The points that the models see, the best first.
    """

    def __init__(self, cube: Cube, known: Evidence, rng: np.random.Generator) -> None:
        violations = np.maximum(known.excesses, 0).sum(axis=1)
        order = np.lexsort((rng.random(len(violations)), known.losses, violations))
        rows = training_rows(order, rng)
        self.points, losses = known.points[rows], known.losses[rows]
        if not np.isfinite(losses).any():
            losses = np.zeros(len(rows))
        trend = 0.0 if known.clock is None else _TREND
        self._model = ScoreModel(
            cube, self.points, losses, known.errors[rows], trend, rng
        )
        # Until a point meets the limits, any that does is an improvement.
        self._best = (
            self._model.y[0] if violations[rows[0]] == 0 else self._model.y.max()
        )
        self._limits = [
            LimitModel(cube, self.points[measured], excesses[measured])
            for excesses in known.excesses[rows].T
            if (measured := np.isfinite(excesses)).any()
        ]
        self._costs = known.clock and Costs(cube, known.points, known.clock, rows)

    def rate(self, candidates: Array) -> Array:
        """Return the logarithm of each candidate's worth."""
        prediction = self._model.predict(candidates)
        gains = log_expected_improvement(
            self._best - prediction.mean, prediction.deviation
        )
        return gains + self._log_weights(candidates)[0]

    def offer(
        self, candidates: Array, claim: Callable[[Array], bool]
    ) -> Iterator[None]:
        """Offer the best, and expect each that is taken to come out as predicted."""
        prediction, best = self._model.predict(candidates), self._best
        weights, likely = self._log_weights(candidates)
        offered = np.zeros(len(candidates), dtype=bool)
        while not offered.all():
            gains = log_expected_improvement(
                best - prediction.mean, prediction.deviation
            )
            for i in np.argsort(-gains - weights, kind="stable"):
                fresh, offered[i] = not offered[i], True
                if fresh and claim(candidates[i]):
                    yield
                    prediction.assume(slice(i, i + 1), _EXACT)
                    best = min(best, prediction.mean[i]) if likely[i] else best
                    break

    def _log_weights(self, candidates: Array) -> tuple[Array, Mask]:
        """Return the weights, and which candidates are likely to meet the limits."""
        chances = np.zeros(len(candidates))
        for limit in self._limits:
            chances += limit.log_chance(candidates)
        by_cost = self._costs.log_weights(candidates) if self._costs else 0.0
        return _CAUTION * chances + by_cost, chances > np.log(0.5)


def _draw(points: Array, cube: Cube, rng: np.random.Generator) -> Array:
    """Return candidates, most of them near the first few `points`."""
    size = _MIXTURES, points.shape[1]
    parents = rng.integers(min(len(points), _PARENTS), size=size)
    mixtures = np.take_along_axis(points, parents, axis=0)
    near = draw_candidates(points, cube.unordered, rng)
    return np.vstack([near, _neighbours(points, rng), mixtures, rng.random(size)])


def _neighbours(points: Array, rng: np.random.Generator) -> Array:
    """Return copies of the first few `points`, each with one setting drawn anew."""
    copies = points[:_CENTRES].repeat(_NEIGHBOURS, axis=0)
    axes = rng.integers(points.shape[1], size=len(copies))
    copies[np.arange(len(copies)), axes] = rng.random(len(copies))
    return copies
