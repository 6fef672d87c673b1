"""Read the options that all methods share, and those left over from other methods."""

import math
import warnings
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np
from scipy.optimize import OptimizeWarning

from ..core._checks import NON_NEGATIVE, Range, show, suggest
from ..core._search import Limits
from ..methods._algorithm import Algorithm

DEFAULT_TOL = 1e-8

_SYNONYMS = {"seed": "rng", "maxfun": "maxfev"}
_TOLERANCES = ("xtol", "xatol", "ftol", "fatol")
# minimize passes these to every method, whether or not the user gave them.
_UNUSED = ("hess", "hessp")

_MAXFEV = Range(1, math.inf, "a number of evaluations of at least 1")
_MAXITER = Range(0, math.inf, "a number of iterations of at least 0")
_MAX_TIME = Range(0, math.inf, "a number of seconds of at least 0")
_TARGET = Range(-math.inf, math.inf, "a value of the objective")


def adopt_synonyms(given: dict[str, Any], others: Mapping[str, Any]) -> dict[str, Any]:
    """Fill `given` from options that mean the same, and return those that remain."""
    rest = {name: value for name, value in others.items() if name not in _UNUSED}
    for synonym, name in _SYNONYMS.items():
        value = rest.pop(synonym, None)
        if value is not None and given[name] is not None:
            raise TypeError(
                f"{name}={show(given[name])} and {synonym}={show(value)} mean the "
                f"same; pass only {name}."
            )
        if value is not None:
            given[name] = value
    tolerances = {name: rest.pop(name, None) for name in _TOLERANCES}
    asked = [NON_NEGATIVE.check(k, v) for k, v in tolerances.items() if v is not None]
    if asked and given["tol"] is None:
        given["tol"] = min(asked)
    return rest


def warn_of_unknown(
    name: str, options: Collection[str], known: Collection[str]
) -> None:
    """Warn of the options that the method `name` will ignore."""
    for option in options:
        if option not in known:
            hint = suggest(option, [*known, *_SYNONYMS])
            message = f"{name} ignores the unknown option {option!r}.{hint}"
            warnings.warn(message, OptimizeWarning, stacklevel=5)


def read_limits(algorithm: Algorithm, size: int, given: Mapping[str, Any]) -> Limits:
    """Check the limits of a run, and fill in the method's defaults."""

    def read(name: str, allowed: Range, default: float) -> float:
        value = given[name]
        return default if value is None else float(allowed.check(name, value))

    max_time = read("max_time", _MAX_TIME, math.inf)
    # A default budget gives way to a budget of the user's.
    maxfev = maxiter = math.inf
    if max_time == math.inf and algorithm.iterations is None:
        maxfev = algorithm.evaluations_per_variable * max(size, 10)
    elif max_time == math.inf and given["maxfev"] is None:
        maxiter = algorithm.iterations or maxiter
    limits = Limits(
        maxfev=float(np.floor(read("maxfev", _MAXFEV, maxfev))),
        maxiter=float(np.floor(read("maxiter", _MAXITER, maxiter))),
        max_time=max_time,
        f_target=read("f_target", _TARGET, -math.inf),
        tol=read("tol", NON_NEGATIVE, DEFAULT_TOL if algorithm.stops else 0.0),
    )
    endless = min(limits.maxfev, limits.maxiter, max_time, -limits.f_target) == math.inf
    if endless and limits.tol == 0 and given["callback"] is None:
        raise ValueError(
            f"With maxfev=inf and no stopping rule, {algorithm.name} would never end; "
            "set maxfev, maxiter, max_time or f_target, or a tol above 0."
        )
    return limits


def read_seed(rng: Any) -> int:
    """Reduce any source of randomness to the one integer that fixes a run."""
    if isinstance(rng, np.random.RandomState):
        rng = rng.randint(2**31, size=4)
    try:
        return int(np.random.default_rng(rng).integers(2**63))
    except (TypeError, ValueError) as error:
        raise type(error)(
            f"rng={show(rng)} is not a seed; pass an integer of at least 0, a "
            "numpy.random.Generator or None."
        ) from None
