"""Derivative-free global optimizers for SciPy and scikit-learn.

Pass a method to ``scipy.optimize.minimize(method=...)``, or call it directly.
`METHODS` holds them by name, and `problems` has problems to try them on.
`curve_fit` and `least_squares` fit models, and `pareto` finds trade-offs.
`STASearchCV` tunes scikit-learn models, and `study` compares optimizers.
"""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from . import problems, study
    from ._minimizers import (
        METHODS,
        auto,
        dynsta,
        eho,
        esta,
        exsta,
        ihssa,
        nm_sta,
        nmqi_sta,
        posta,
        qi_sta,
        srgs_eho,
        ssa,
        sta,
        surrogate,
    )
    from .adapters._checkpoint._reading import Checkpoint, read_checkpoint
    from .adapters._tuning import STASearchCV
    from .adapters.ask_tell._ask_tell import AskTell
    from .adapters.fits._curve_fit import curve_fit
    from .adapters.fits._least_squares import least_squares
    from .adapters.pareto import ParetoFront, pareto

__version__ = "0.1.0"

__all__ = [
    "METHODS",
    "AskTell",
    "Checkpoint",
    "ParetoFront",
    "STASearchCV",
    "auto",
    "curve_fit",
    "dynsta",
    "eho",
    "esta",
    "exsta",
    "ihssa",
    "least_squares",
    "nm_sta",
    "nmqi_sta",
    "pareto",
    "posta",
    "problems",
    "qi_sta",
    "read_checkpoint",
    "srgs_eho",
    "ssa",
    "sta",
    "study",
    "surrogate",
]

# Each name is imported on first use, so that a worker process need not load SciPy,
# nor a user of SciPy load scikit-learn. The names not listed here are the methods'.
_SUBPACKAGES = ("problems", "study")
_MODULES = {
    "AskTell": ".adapters.ask_tell._ask_tell",
    "Checkpoint": ".adapters._checkpoint._reading",
    "ParetoFront": ".adapters.pareto",
    "STASearchCV": ".adapters._tuning",
    "curve_fit": ".adapters.fits._curve_fit",
    "least_squares": ".adapters.fits._least_squares",
    "pareto": ".adapters.pareto",
    "read_checkpoint": ".adapters._checkpoint._reading",
}

if not TYPE_CHECKING:  # A type checker would take any misspelt name for valid.

    def __getattr__(name: str) -> object:
        if name not in __all__:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        if name in _SUBPACKAGES:
            return _import_module(f".{name}", __name__)
        module = _import_module(_MODULES.get(name, "._minimizers"), __name__)
        globals()[name] = value = getattr(module, name)
        return value


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
