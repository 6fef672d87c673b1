"""Problems with known optima, ready for ``scipy.optimize.minimize``."""

from ._designs import (
    cantilever,
    designs,
    i_beam,
    pressure_vessel,
    speed_reducer,
    spring,
    three_bar_truss,
    welded_beam,
)
from ._problem import Problem

__all__ = [
    "Problem",
    "cantilever",
    "designs",
    "i_beam",
    "pressure_vessel",
    "speed_reducer",
    "spring",
    "three_bar_truss",
    "welded_beam",
]
