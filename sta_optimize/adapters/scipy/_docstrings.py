"""Complete each method's docstring with the sections that all methods share."""

import inspect

from sta_optimize.adapters.arguments._options import Options
from sta_optimize.methods import ALGORITHMS
from sta_optimize.methods._algorithm import Algorithm

_HEADING = "Parameters\n----------\n"

_POSITIONAL = """\
fun : callable
    The objective, ``fun(x, *args) -> float``. NaN, inf or a masked value marks a
    point with no value.
x0 : array_like or dict, optional
    The start, which is moved inside the bounds. Random if left out.
args : tuple, optional
    Further arguments of `fun` and `jac`. As in `minimize`, anything but a tuple is
    passed on as one argument.
"""
_PARAMETERS = (
    _POSITIONAL + inspect.cleandoc(Options.__doc__ or "").partition(_HEADING)[2]
)

_RETURNS = """\
Returns
-------
OptimizeResult
    The best point `x` and its value `fun`, with `success`, `status`, `message`,
    `nfev` (points, not calls), `nfail` (points without a value), `nit` and
    `history` (a row of count and value for each improvement). Constraints add
    the violations `maxcv` and `constr`, the distances to the limits `slack`, and
    their prices `multipliers`. `jac` adds `njev`, and `auto` and `surrogate` add
    `noise`. Names add `params`, the best point as a dict. The method ``summary()``
    gives all this as text. An exception from the user's code carries such a result
    as ``partial_result``, and its ``point``.
"""

_EXAMPLES = """\
Examples
--------
Minimize a quadratic, and stop as soon as its value is below 0.01.

>>> from scipy.optimize import minimize
>>> from sta_optimize import {name}
>>> def fun(x):
...     return (x[0] - 1) ** 2 + (x[1] + 2) ** 2
>>> bounds = [(-5, 5), (-5, 5)]
>>> options = {{"rng": 0, "f_target": 0.01}}
>>> result = minimize(fun, [4, 4], method={name}, bounds=bounds, options=options)
>>> result.x.round()
array([ 1., -2.])

In a direct call the options are keywords, and `x0` may be left out.

>>> {name}(fun, bounds=bounds, rng=0, f_target=0.01).x.round()
array([ 1., -2.])
"""

# For the API reference, which shows these sections once and not for each method.
SHARED = f"""\
Every method takes these arguments, and returns this result.

{_HEADING}{_PARAMETERS}

{_RETURNS}"""


def own_docstring(name: str) -> str:
    """Return the docstring of a method, without the sections in `SHARED`."""
    algorithm = ALGORITHMS[name]
    text = inspect.getdoc(algorithm.function) or ""
    text = text.replace(_HEADING, f"{_budget(algorithm)}\n\n{_HEADING}")
    if "Examples\n--------\n" in text:
        return text
    return f"{text}\n\n{_EXAMPLES.format(name=name)}"


def full_docstring(name: str) -> str:
    """Return all that ``help`` shows for a method."""
    text = own_docstring(name).replace(_HEADING, f"{_HEADING}{_PARAMETERS}\n")
    return text.replace("Notes\n-----\n", f"{_RETURNS}\nNotes\n-----\n")


def _budget(algorithm: Algorithm) -> str:
    if algorithm.iterations is not None:
        return (
            f"Without `maxfev` or `max_time`, `maxiter` is {algorithm.iterations:,} "
            "by default."
        )
    return (
        f"Without `max_time`, `maxfev` is {algorithm.evaluations_per_variable:,} * "
        "max(n, 10) by default, for n variables."
    )
