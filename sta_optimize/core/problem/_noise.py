"""What a run knows of the errors in the objective and the constraints."""

import math

import numpy as np

from sta_optimize.core._types import Array

# Measurements that differ by less than this factor may be of the same error.
_SCATTER = 3.0
# An error above this share of its value is not proportional to the value.
_LARGEST_RELATIVE = 0.15
# A measurement is out of date when the objective has fallen by this factor.
_FALL = 20.0
# Repeats are pooled with earlier ones, of at most so many degrees of freedom, if their
# means are within so many deviations.
_MOST_POOLED, _SAME_LEVEL = 200, 10.0
# An estimate may be too small by this, over its degrees of freedom, times itself.
_DOUBT = 4.0


class Noise:
    """The standard deviation of each output, as an absolute and a relative part.

    Rounding and most solvers' errors shrink with the value. So an error counts as
    relative until a measurement at a smaller value shows that it is not.

    Attributes
    ----------
    declared : float or None
        The user's figure for the objective, which no measurement replaces.
    reported : bool
        Whether the result gives the objective's error.
    known : bool
        Whether the errors have been measured, or declared to be absent.
    suspected : bool
        Whether a tiny step changed nothing, which may be due to rounding.
    random : bool
        Whether two evaluations of one point differ.
    level : float
        The objective's value where the errors were last measured or checked.
    resolution : float
        The shortest step, as a share of the variables' scales, that changes a value.
    """

    def __init__(self) -> None:
        self.declared: float | None = None
        self.reported = False
        self.forget()

    def forget(self) -> None:
        """Drop all measurements, but not what the user has declared."""
        self.known, self.random, self.suspected = self.declared == 0, False, False
        self.resolution, self.level = 0.0, math.nan
        self._freedom, self._pooled, self._pooled_at = 0, np.zeros(1), math.nan
        self._absolute: Array = np.zeros(1)
        self._relative: Array = np.zeros(1)

    def declare(self, deviation: float | None) -> None:
        """Take the option `noise`, in which 0 says that all values are exact."""
        self.declared, self.known, self.reported = deviation, deviation == 0, True

    def note_level(self, f: float) -> None:
        """Note that the errors were checked where the objective is `f`."""
        self.level = f

    def suspect(self, is_suspect: bool = True) -> None:
        """Note whether the values look rounded, which has yet to be measured."""
        self.suspected = is_suspect

    @property
    def exact(self) -> bool:
        """Whether no error beyond that of floating point has been seen."""
        return not (self.declared or self._absolute.any() or self._relative.any())

    def is_stale(self, f: float) -> bool:
        """Tell whether inexact values have yet to be measured at the level of `f`."""
        if self.suspected or self.exact:
            return self.suspected
        kept = f * math.copysign(1, self.level) > abs(self.level) / _FALL
        return not kept and f != self.level

    def at(self, outputs: Array) -> Array:
        """Return the deviations of `outputs`: the objective, then the constraints."""
        with np.errstate(invalid="ignore"):  # fmax drops the NaN of 0 times inf.
            relative = self._relative * np.abs(outputs)
        deviations: Array = np.fmax(self._absolute, relative)
        if self.declared is not None:
            deviations[..., 0] = self.declared
        return deviations

    def report(self, outputs: Array) -> float:
        """Return the objective's deviation, or NaN if that is still unknown."""
        unknown = self.declared is None and (self.suspected or math.isnan(self.level))
        return math.nan if unknown else self.at(outputs[:1]).item(0)

    def bound(self, outputs: Array, reference: Array) -> Array:
        """Return deviations that are unlikely to be too small for lucky `outputs`.

        A lucky value would shrink its own relative error, but not `reference`'s.
        """
        deviations = np.fmax(self.at(outputs), self.at(reference))
        deviations *= 1 + _DOUBT / max(self._freedom, 1)
        if self.declared is not None:
            deviations[..., 0] = self.declared
        return deviations

    def update(
        self,
        outputs: Array,
        deviations: Array,
        freedom: int = 0,
        resolution: float | None = None,
    ) -> None:
        """Take in the deviations at one point.

        With degrees of `freedom` they are those of repeats, and so of random noise.
        """
        if freedom and abs(outputs[0] - self._pooled_at) < _SAME_LEVEL * deviations[0]:
            weights = np.array([min(self._freedom, _MOST_POOLED), freedom])
            variances = weights @ np.array([self._pooled, deviations]) ** 2
            freedom = int(weights.sum())
            deviations = np.sqrt(variances / freedom)
        self._freedom, self._pooled, self._pooled_at = (
            freedom,
            deviations,
            outputs.item(0),
        )
        # A constraint near 0 is mostly a difference of larger, inexact numbers.
        floors = np.minimum(np.arange(len(outputs)), 1.0)
        with np.errstate(divide="ignore", invalid="ignore"):
            shares = np.where(
                deviations > 0, deviations / np.maximum(np.abs(outputs), floors), 0.0
            )
        outgrown = (self._relative > 0) & (shares > _SCATTER * self._relative)
        absolute = outgrown | (shares > _LARGEST_RELATIVE)
        self._absolute = np.where(absolute, deviations, shares * floors)
        self._relative = np.where(absolute, self._relative, shares)
        self.known, self.suspected, self.level = True, False, outputs.item(0)
        self.random |= bool(freedom) and not self.exact
        if resolution is not None:
            self.resolution = resolution
