"""The chance that a candidate gives a value at all."""

from typing import NamedTuple

import numpy as np
from scipy import special
from scipy.spatial.distance import cdist

from sta_optimize.core._types import Array, Mask
from sta_optimize.models._posterior import Posterior

_MOST_POINTS = 100
# The likeliest pair is taken of these length scales, in the units of the positions, and
# these noise variances. The larger noise stands for failures that strike at random.
_LENGTHS, _NOISES = (1.0, 4.0), (0.02, 3.0)


class _Exponential(NamedTuple):
    """A rough kernel, since a region of failures has a sharp edge."""

    length: float

    def covariance(self, a: Array, b: Array) -> Array:
        return np.asarray(1 + np.exp(-cdist(a, b) / self.length))

    def variance(self, a: Array) -> Array:
        return np.full(len(a), 2.0)


def log_chance_of_value(positions: Array, succeeded: Mask, candidates: Array) -> Array:
    """Classify `candidates` by regression on the labels of the first `positions`.

    This is least-squares classification with a Gaussian process.
    """
    labels = np.where(succeeded[:_MOST_POINTS], 1.0, -1.0)
    if labels.min() > 0:
        return np.zeros(len(candidates))
    known = positions[:_MOST_POINTS]
    fits = (
        (Posterior(_Exponential(length), known, labels, noise), noise)
        for length in _LENGTHS
        for noise in _NOISES
    )
    posterior, noise = min(fits, key=lambda fit: fit[0].typical_error)
    prediction = posterior.predict(candidates)
    spread = posterior.amplitude * np.sqrt(prediction.deviation**2 + noise)
    return np.asarray(special.log_ndtr(prediction.mean / spread))
