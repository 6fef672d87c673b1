"""Derivative-free global optimizers for SciPy and scikit-learn.

Pass a method to ``scipy.optimize.minimize(method=...)``, or call it directly.
`METHODS` holds them all by name, and `problems` has problems to try them on.
`STASearchCV` tunes scikit-learn models.
"""

from typing import TYPE_CHECKING

from . import problems
from .adapters._minimize import METHODS

if TYPE_CHECKING:
    from .adapters._tuning import STASearchCV

__version__ = "0.1.0"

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
    "STASearchCV",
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


def __getattr__(name: str) -> type:
    # scikit-learn is slow to import, so only those who use the searcher wait for it.
    if name == "STASearchCV":
        from .adapters._tuning import STASearchCV

        return STASearchCV
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
