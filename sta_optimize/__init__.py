"""Derivative-free global optimizers for SciPy and scikit-learn.

Pass a method to ``scipy.optimize.minimize(method=...)``, or call it directly.
`METHODS` holds them all by name, and `problems` has problems to try them on.
"""

from . import problems
from .adapters._minimize import as_method as _as_method
from .methods import ALGORITHMS as _ALGORITHMS

__version__ = "0.1.0"

METHODS = {name: _as_method(algorithm) for name, algorithm in _ALGORITHMS.items()}

auto = METHODS["auto"]
sta = METHODS["sta"]
dynsta = METHODS["dynsta"]
posta = METHODS["posta"]
nm_sta = METHODS["nm_sta"]
qi_sta = METHODS["qi_sta"]
nmqi_sta = METHODS["nmqi_sta"]
esta = METHODS["esta"]
exsta = METHODS["exsta"]

__all__ = [
    "METHODS",
    "auto",
    "dynsta",
    "esta",
    "exsta",
    "nm_sta",
    "nmqi_sta",
    "posta",
    "problems",
    "qi_sta",
    "sta",
]
