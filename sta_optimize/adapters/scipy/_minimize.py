"""Present each algorithm as a function that ``scipy.optimize.minimize`` can call."""

import inspect
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sta_optimize.adapters._run import Run
from sta_optimize.adapters.arguments._call import read_call
from sta_optimize.adapters.arguments._options import Options
from sta_optimize.core._checks import as_floats, check_callable
from sta_optimize.core.problem._wrappers import OfScalar
from sta_optimize.methods import ALGORITHMS
from sta_optimize.methods._algorithm import Algorithm

from ._docstrings import full_docstring
from ._result import Result


def _minimize(
    algorithm: Algorithm,
    fun: Callable[..., Any],
    x0: ArrayLike | None,
    args: object,
    keywords: dict[str, Any],
) -> Result:
    is_scalar = "bracket" in keywords  # Only minimize_scalar sends this.
    if is_scalar:
        fun = OfScalar(check_callable("fun", fun))
        if (bracket := keywords.pop("bracket")) is not None:
            x0 = np.median(as_floats("bracket", bracket))
        elif keywords.get("bounds") is None:
            x0 = 0.0
    functions, space, naming = read_call(fun, x0, args, keywords)
    result = Run(algorithm, functions, space, keywords, naming=naming).execute()
    if is_scalar:
        result.fun = np.float64(result.fun)  # minimize_scalar reads its shape.
    return result


def _publish(algorithm: Algorithm) -> Callable[..., Result]:
    """Return the public function of an algorithm."""

    def method(
        fun: Callable[..., Any],
        x0: ArrayLike | None = None,
        args: object = (),
        **options: Any,
    ) -> Result:
        return _minimize(algorithm, fun, x0, args, options)

    # pickle stores a function by these names.
    method.__name__ = method.__qualname__ = algorithm.name
    method.__module__ = "sta_optimize"
    method.__doc__ = full_docstring(algorithm.name)
    *positional, leftovers = inspect.signature(method).parameters.values()
    shared = inspect.signature(Options).parameters.values()
    parameters = [*positional, *shared, *algorithm.parameters.values(), leftovers]
    # The docstring gives the types; spelt out here they would fill a screen.
    vars(method)["__signature__"] = inspect.Signature(
        [each.replace(annotation=each.empty) for each in parameters]
    )
    return method


METHODS = {name: _publish(algorithm) for name, algorithm in ALGORITHMS.items()}
