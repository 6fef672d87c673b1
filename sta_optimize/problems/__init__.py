"""Problems with known optima, ready for ``scipy.optimize.minimize``."""

from ._decisions import sensor_placement, unit_commitment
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
from ._functions import FUNCTIONS, function
from ._problem import Problem
from ._sensors import SensorNetwork, random_sensor_network, sensor_network
from ._suites import SUITES, suite
from ._tradeoffs import i_beam_tradeoff, welded_beam_tradeoff

__all__ = [
    "FUNCTIONS",
    "SUITES",
    "Problem",
    "SensorNetwork",
    "cantilever",
    "designs",
    "function",
    "i_beam",
    "i_beam_tradeoff",
    "pressure_vessel",
    "random_sensor_network",
    "sensor_network",
    "sensor_placement",
    "speed_reducer",
    "spring",
    "suite",
    "three_bar_truss",
    "unit_commitment",
    "welded_beam",
    "welded_beam_tradeoff",
]
