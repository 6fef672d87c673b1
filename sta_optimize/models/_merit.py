"""The exact penalty function by which the trust region ranks its points.

Equation numbers are those of Nocedal and Wright (2006), "Numerical Optimization". The
constants were tuned on the tuning half of the CUTEst benchmark.
"""

import numpy as np

from sta_optimize.core._types import Array, Mask
from sta_optimize.core.problem._constraints import ConstraintSet

from ._quadratics import Quadratics

# The penalty is this many times what the latest step needs, and at least the second.
_SAFETY, _LEAST_PENALTY = 1.5, 1e-3
# A larger one decays by this factor a step, from at most this multiple of the need.
_DECAY, _MOST_EXCESS = 0.5, 30.0


class Merit:
    """The objective plus a penalty times the violation, in units of the objective.

    Attributes
    ----------
    prices : ndarray
        What a unit of each constraint's violation costs, if it is the only one.
    """

    def __init__(self, constraints: ConstraintSet) -> None:
        self._constraints = constraints
        self._weights = np.ones(len(constraints.lower))
        self._ceilings: Array | None = None
        self._penalty = 0.0
        self.prices: Array = np.zeros(len(constraints.lower))

    def __call__(self, outputs: Array) -> Array:
        """Return the merit of each row of outputs, or inf if some are not finite."""
        merit = outputs[..., 0]
        if len(self._weights):
            merit = merit + self._penalty * self._violation(outputs)
        return np.where(np.isfinite(outputs).all(axis=-1), merit, np.inf)

    def adapt(self, model: Quadratics, step: Array, multipliers: Array) -> None:
        """Choose a penalty under which the model's `step` is a gain (eq. 18.33)."""
        if not len(self._weights):
            return
        slopes = np.linalg.norm(model.gradients[1:], axis=1)
        if self._ceilings is None:
            self._ceilings = np.maximum(
                slopes, self._constraints.gaps(model.values[1:])
            )
        slopes += np.linalg.norm(model.hessians[1:], axis=(1, 2)) / 2
        unit = np.linalg.norm(model.gradients[0]) or 1.0
        self._weights = unit / np.where(slopes > 0, slopes, np.inf)

        before, after = model.values, model.at(step)
        mended = self._violation(before) - self._violation(after)
        needed = float(np.linalg.norm(multipliers * slopes / unit))
        if mended > 0:
            needed = max(needed, float((after[0] - before[0]) / mended))
        needed = max(_SAFETY * needed, _LEAST_PENALTY)
        self._penalty = max(needed, min(_DECAY * self._penalty, _MOST_EXCESS * needed))
        self.prices = self._penalty * self._weights

    def is_astray(self, outputs: Array, centre: Array) -> Mask:
        """Tell which rows violate a constraint far more than the start suggests.

        No gain may buy that: the objective can plunge where the constraints soar.
        """
        allowed = self._constraints.excess(centre[1:])
        if self._ceilings is not None:
            allowed = np.maximum(allowed, self._ceilings)
        return self._violation(outputs, allowed) > 0

    def _violation(self, outputs: Array, allowed: Array | float = 0.0) -> Array:
        excess = np.maximum(self._constraints.excess(outputs[..., 1:]) - allowed, 0)
        violation: Array = np.sqrt(((excess * self._weights) ** 2).sum(axis=-1))
        return violation
