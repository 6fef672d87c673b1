"""What a series of values shows along an axis: its lengths, periods and randomness."""

import numpy as np

from sta_optimize.core._types import Array

# Cells of the spectrum for each peak's width, and the most cells of its grid.
_OVERSAMPLING, _LARGEST_GRID = 8, 2**17
# Uneven samples resolve frequencies above the Nyquist limit of their mean spacing.
_BEYOND_NYQUIST = 4
_TINY = float(np.finfo(float).tiny)


class Axis:
    """The values of one independent variable, which must not all be equal.

    Attributes
    ----------
    spacing, span : float
        The least gap between distinct values that is common, and the largest.
    is_even : bool
        Whether all values lie on a grid of that spacing, so that frequencies alias.
    """

    def __init__(self, values: Array) -> None:
        self.values, self._order = values, np.argsort(values, kind="stable")
        gaps = np.diff(np.unique(values))
        self.span = float(gaps.sum())
        self.spacing = float(np.quantile(gaps, 0.1, method="lower"))
        steps = gaps / self.spacing
        self.is_even = bool(np.abs(steps - np.maximum(steps.round(), 1)).max() < 1e-6)
        cells = self.span / self.spacing
        if not self.is_even:
            cells = _BEYOND_NYQUIST * len(values)
        self._cells = min(round(cells), _LARGEST_GRID)
        positions = (values - values.min()) / self.span
        self._cell_of = np.rint(positions * self._cells).astype(int)
        self._trend = np.linalg.qr(np.vander(positions, 2))[0]

    def frequencies(self, series: Array, count: int) -> tuple[Array, Array]:
        """Return the highest peaks of the periodogram, in cycles, and their powers.

        White noise has a mean power of 1.
        """
        series = series - self._trend @ (series @ self._trend)
        size = 1 << (_OVERSAMPLING * self._cells).bit_length()
        power = np.abs(np.fft.rfft(np.bincount(self._cell_of, series), size)) ** 2
        is_peak = (power[1:] >= power[:-1]) & (power[1:] >= np.append(power[2:], 0))
        peaks = 1 + np.flatnonzero(is_peak)
        peaks = peaks[np.argsort(-power[peaks])[:count]]
        total = max(float(series @ series), _TINY)
        return peaks / size * self._cells / self.span, power[peaks] / total

    def correlation(self, series: Array) -> float:
        """Return the correlation of neighbours along the axis, about a mean of 0."""
        ordered = series[self._order]
        return float(ordered[1:] @ ordered[:-1] / max(float(series @ series), _TINY))

    def is_white(self, series: Array) -> bool:
        """Tell whether neither its neighbours nor its spectrum show a pattern.

        The tests are those of von Neumann (1941) and Fisher (1929), at about 2%.
        """
        if self.correlation(series) > 2 / len(series) ** 0.5:
            return False
        return bool((self.frequencies(series, 1)[1] < np.log(100 * self._cells)).all())
