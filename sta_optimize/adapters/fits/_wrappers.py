"""The user's model as a function from parameters to residuals.

These classes travel to worker processes, so SciPy is imported only where it is needed.
"""

import threading
import warnings
from collections.abc import Callable, Mapping
from contextlib import nullcontext
from dataclasses import dataclass
from typing import Any

import numpy as np

from sta_optimize.core._checks import as_floats
from sta_optimize.core._types import Array
from sta_optimize.core.problem._returns import ReturnError
from sta_optimize.core.problem._user_functions import Failed


@dataclass(frozen=True)
class WithArguments:
    """A function of ``least_squares``, with its `args` and `kwargs`."""

    function: Callable[..., Any]
    args: tuple[Any, ...]
    kwargs: Mapping[str, Any]

    def __call__(self, x: Array) -> Any:
        return self.function(x, *self.args, **self.kwargs)


def whiten(values: Any, weights: Array | None) -> Any:
    """Weight rows by the inverses of `sigma`, or by its Cholesky factor."""
    if weights is None:
        return values
    if weights.ndim < 2:
        return (weights * np.asarray(values).T).T
    from scipy.linalg import solve_triangular

    return solve_triangular(weights, values, lower=True, check_finite=False)


@dataclass(frozen=True)
class Misfit:
    """The weighted differences between a model of ``curve_fit`` and its data."""

    model: Callable[..., Any]
    xdata: Any
    ydata: Array
    weights: Array | None

    def __call__(self, parameters: Array) -> Any:
        return whiten(self.model(self.xdata, *parameters) - self.ydata, self.weights)


@dataclass(frozen=True)
class Forgiving:
    """A function for which trouble with numbers at a trial point is a failure.

    The search tries values that the user never meant, so warnings are silenced, and
    overflow, a ValueError and an IndexError, as from ``math.log`` or a solver that gave
    up, yield NaN. At the `guess`, all but overflow are more likely a mistake, and get
    out. So do the errors in `catch`, which the run counts and reports.
    """

    function: Callable[[Array], Any]
    guess: Array
    catch: tuple[type[BaseException], ...]

    def __call__(self, x: Array) -> Any:
        is_guess = bool((x == self.guess).all())
        # All threads share the filters of warnings, so only one may swap them.
        is_quiet = (
            not is_guess and threading.current_thread() is threading.main_thread()
        )
        quiet = warnings.catch_warnings(action="ignore") if is_quiet else nullcontext()
        try:
            with quiet, np.errstate(all="ignore"):
                return self.convert(self.function(x.copy()))
        except self.catch:
            raise
        except ArithmeticError:
            return self.fail()
        except (ValueError, IndexError):
            if is_guess:
                raise
            return self.fail()

    def fail(self) -> float:
        """Return the value of a failed point."""
        return np.nan

    def convert(self, value: Any) -> Any:
        """Return the function's value in the form that the search takes."""
        return value


class ForgivingConstraint(Forgiving):
    """The same, for a constraint, whose number of values may be unknown."""

    def fail(self) -> float:
        """Fail the whole point. Without a reason, the run does not report it."""
        raise Failed


class ForgivingResiduals(Forgiving):
    """The same, for a function that returns residuals."""

    def convert(self, value: Any) -> Any:
        """Return a flat array of floats, or a lone NaN."""
        if not (type(value) is np.ndarray and value.dtype == float):
            value = as_floats("The function's value", value)
        if value.ndim > 1 or not value.size:
            raise ReturnError(
                f"The residuals have shape {value.shape}; they must be a 1-D array "
                "that is not empty. Flatten the model and the data with ravel()."
            )
        return np.nan if value.size == 1 and not np.isfinite(value).all() else value
