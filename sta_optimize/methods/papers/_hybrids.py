"""POSTA with a history set, put to use by Nelder-Mead or by interpolation."""

import numpy as np

from sta_optimize.core._checks import Count, Positive, Share
from sta_optimize.core.problem._batch import Point
from sta_optimize.core.run._search import Search
from sta_optimize.methods._algorithm import algorithm
from sta_optimize.methods._start import start

from ._simplex import initial_simplex, interpolate, nelder_mead
from ._standard import posta_sweep

# The history set has n + 1 points: 32 MB at this size.
_MAX_SIZE = 2000


@algorithm(max_size=_MAX_SIZE)
def nm_sta(
    search: Search,
    *,
    sample_size: Count = 50,
    period: Count = 10,
    update_rate: Share = 0.5,
    translate: bool = True,
) -> None:
    """Minimize with POSTA and Nelder-Mead simplex search (NM-STA).

    A history of the last n + 1 best points forms a simplex, on which Nelder-Mead
    steps follow curved valleys. It has no stopping rule, and takes at most 2,000
    variables.

    Parameters
    ----------
    sample_size : int, default 50
        Candidates that an operator draws (SE).
    period : int, default 10
        Rounds for which a chosen factor is kept (Tp).
    update_rate : float, default 0.5
        The history is put to use when over this share of it is new (UR).
    translate : bool, default True
        Whether a translation follows each improvement, as in `posta`.

    Notes
    -----
    The papers do not say whether the history replaces POSTA's translation. Liu's
    evaluation counts fit ``translate=False``, but we keep the translation, since
    multimodal functions need it once their optimum is away from the origin.

    Rotation has the O(n) form of `sta`, in place of the random matrix of eq. 2.
    The departures of `sta` apply too.

    References
    ----------
    Zhou, Zhou and Yi (2023), "A Hybrid STA Based on Nelder-Mead Simplex Search
    and Quadratic Interpolation", section 3.1.

    Liu (2024), "An enhanced POSTA based on Nelder-Mead simplex search and
    quadratic interpolation", arXiv:2405.00122.
    """
    history = _History(search, update_rate, simplex=True, threshold=0)
    _hybrid(search, sample_size, period, translate, history)


@algorithm(max_size=_MAX_SIZE)
def qi_sta(
    search: Search,
    *,
    sample_size: Count = 50,
    period: Count = 10,
    update_rate: Share = 0.5,
    interpolation_threshold: Positive = 1e-6,
    translate: bool = True,
) -> None:
    """Minimize with POSTA and quadratic interpolation (QI-STA).

    Late in the run, it tries the vertex of parabolas through the best point and
    two from a history of the last n + 1. It has no stopping rule, and takes at
    most 2,000 variables.

    Parameters
    ----------
    sample_size : int, default 50
        Candidates that an operator draws (SE).
    period : int, default 10
        Rounds for which a chosen factor is kept (Tp).
    update_rate : float, default 0.5
        The history is put to use when over this share of it is new (UR).
    interpolation_threshold : float, default 1e-6
        Interpolate when the history's mean value is this near the best (AAS).
    translate : bool, default True
        Whether a translation follows each improvement, as in `posta`.

    Notes
    -----
    The interpolation gains only through rounding. Eq. 16, computed as printed,
    turns a coordinate that is very near 0, 1, -1 or another power of two into
    exactly that number. Most of the papers' optima are such points, and there
    the run reaches the exact minimum. Elsewhere, expect no gain over `posta`.

    Eq. 19 measures from the true optimum, which a user does not know; we
    measure from the best value so far. The departures of `nm_sta` apply too.

    References
    ----------
    Zhou, Zhou and Yi (2023), "A Hybrid STA Based on Nelder-Mead Simplex Search
    and Quadratic Interpolation", sections 3.3 and 3.4.

    Liu (2024), "An enhanced POSTA based on Nelder-Mead simplex search and
    quadratic interpolation", arXiv:2405.00122.
    """
    history = _History(
        search, update_rate, simplex=False, threshold=interpolation_threshold
    )
    _hybrid(search, sample_size, period, translate, history)


@algorithm(max_size=_MAX_SIZE)
def nmqi_sta(
    search: Search,
    *,
    sample_size: Count = 50,
    period: Count = 10,
    update_rate: Share = 0.5,
    interpolation_threshold: Positive = 1e-6,
    translate: bool = True,
) -> None:
    """Minimize with POSTA, Nelder-Mead and quadratic interpolation (NMQI-STA).

    It joins `nm_sta` and `qi_sta`, has no stopping rule, and takes at most
    2,000 variables.

    Parameters
    ----------
    sample_size : int, default 50
        Candidates that an operator draws (SE).
    period : int, default 10
        Rounds for which a chosen factor is kept (Tp).
    update_rate : float, default 0.5
        The history is put to use when over this share of it is new (UR).
    interpolation_threshold : float, default 1e-6
        Interpolate when the history's mean value is this near the best (AAS).
    translate : bool, default True
        Whether a translation follows each improvement, as in `posta`.

    Notes
    -----
    An interpolation can follow each run of Nelder-Mead. It gains only where the
    optimum's coordinates are 0 or powers of two, as `qi_sta` explains. The
    departures of `nm_sta` and `qi_sta` apply.

    References
    ----------
    Zhou, Zhou and Yi (2023), "A Hybrid STA Based on Nelder-Mead Simplex Search
    and Quadratic Interpolation", section 3.4.

    Liu (2024), "An enhanced POSTA based on Nelder-Mead simplex search and
    quadratic interpolation", arXiv:2405.00122.
    """
    history = _History(
        search, update_rate, simplex=True, threshold=interpolation_threshold
    )
    _hybrid(search, sample_size, period, translate, history)


class _History:
    """The history set H, and steps 3 to 6 of section 3.4, which put it to use.

    `simplex` turns Nelder-Mead on, and a `threshold` above 0 the interpolation.
    """

    def __init__(
        self, search: Search, update_rate: float, *, simplex: bool, threshold: float
    ) -> None:
        self._search, self._update_rate = search, update_rate
        self._simplex, self._threshold = simplex, threshold
        self._points = initial_simplex(search, start(search))
        self._new = np.zeros(len(self._points), dtype=bool)

    def collect(self, incumbent: Point) -> None:
        """Put `incumbent` in place of the worst point, and use the set if it is due."""
        search, worst = self._search, self._points.order()[-1]
        self._points[worst], self._new[worst] = incumbent, True
        if self._new.mean() <= self._update_rate:  # eq. 17
            return
        self._new[:] = False
        if self._simplex:
            self._points = nelder_mead(search, self._points, steps=len(self._points))
        if abs(self._points.f.mean() - search.best.f) < self._threshold:  # eq. 19
            self._interpolate()

    def _interpolate(self) -> None:
        search, points = self._search, self._points
        others = np.flatnonzero((points.x != search.best.x).any(axis=1))
        if len(others) >= 2:
            a, b = search.rng.choice(others, 2, replace=False)
            search.evaluate(interpolate(search.best, points[a], points[b])[None])


def _hybrid(
    search: Search, size: int, period: int, translate: bool, history: _History
) -> None:
    """Run POSTA, and hand each new incumbent to `history` (steps 2 and 7)."""
    while True:
        posta_sweep(search, size, period, translate, history.collect)
        search.end_iteration()
