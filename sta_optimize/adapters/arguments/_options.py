"""The options that all methods share, and those left over from SciPy's methods."""

import os
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any, Protocol, Self, TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint

from sta_optimize.adapters._checkpoint._reading import Checkpoint
from sta_optimize.core._checks import NON_NEGATIVE, show, suggest
from sta_optimize.core._warnings import warn
from sta_optimize.core.evaluation import Workers


class Frame(Protocol):
    """A pandas DataFrame, for type checkers that may not have pandas."""

    @property
    def iloc(self) -> Any:
        """The cells by position."""


BoundsLike: TypeAlias = Bounds | Iterable[Any]
ConstraintsLike: TypeAlias = (
    Mapping[str, Any] | LinearConstraint | NonlinearConstraint | Bounds | Iterable[Any]
)
Errors: TypeAlias = type[BaseException] | Sequence[type[BaseException]]
PathLike: TypeAlias = str | os.PathLike[str]
TableLike: TypeAlias = (
    PathLike | Frame | Mapping[str, Any] | Sequence[Mapping[str, Any]]
)
Seed: TypeAlias = (
    int
    | np.integer[Any]
    | Sequence[int]
    | np.random.SeedSequence
    | np.random.BitGenerator
    | np.random.Generator
    | np.random.RandomState
)

SYNONYMS = {"seed": "rng", "maxfun": "maxfev"}
# The smallest of these stands in for tol.
TOLERANCES = ("xtol", "xatol", "ftol", "fatol")
# minimize passes these to every method, whether or not the user gave them.
UNUSED = ("hess", "hessp")


# The methods' signatures, docstrings and stubs are all made from this class.
@dataclass(frozen=True, kw_only=True)
class Options:
    """The keyword arguments of every method, as the user gave them.

    Parameters
    ----------
    bounds : sequence of (lower, upper), Bounds or dict, optional
        None or inf leaves a side open. No function is called outside the bounds.
        A dict, ``{name: (lower, upper)}``, names the variables. `fun`, `jac` and the
        constraints' functions then get a dict, with `int` for whole numbers.
    constraints : dict, LinearConstraint, NonlinearConstraint or a sequence of them
        As in `scipy.optimize.minimize`. Feasible points beat infeasible ones. If one
        has no function, as ``NonlinearConstraint(None, lb, ub)``, then `fun` returns
        the pair ``(cost, values)``.
    jac : callable or True, optional
        The gradient, for local refinement. True if `fun` returns it with its value.
    callback : callable, optional
        ``callback(intermediate_result)`` or ``callback(x)``, after each iteration.
        Either may raise StopIteration to end the run, and the first may return True.
        A second required argument receives the result so far, and not the
        convergence of ``differential_evolution``.
    integrality : array_like of bool, or list of str, optional
        Which variables are whole numbers.
    choices : dict, optional
        ``{name or index: values}`` for variables that take only those values. Numbers
        are ordered. Strings are labels without an order, and need `bounds` as a dict,
        after whose names any new ones follow. `x` holds a label's position.
    names : sequence of str, optional
        The variables' names, if the functions are to get an array all the same.
    maximize : bool, default False
        Seek the highest value. All that you give and get keeps your sign.
    fun_name : str, default "fun"
        The objective's name, for summaries, tables and plots.
    constraint_names : sequence of str, optional
        The same for each constrained value, or for each constraint.
    evaluated : DataFrame, path, tuple or Checkpoint, optional
        Earlier results: a table or a CSV file with a column for each name, or ``(x,
        fun)`` or ``(x, fun, constraints)`` with a point to a row. The search starts
        from the best, and they do not count toward `nfev`.
    rng : int or numpy.random.Generator, optional
        Fixes the run. `seed` is a synonym.
    maxfev : int, optional
        Hard cap on the points evaluated; `maxfun` is a synonym. Each method has its
        own default.
    maxiter : int, optional
        Cap on full sweeps of the method.
    max_time : float, optional
        Cap on the run's time, in seconds.
    f_target : float, optional
        Stop at a feasible point with this value or a better one.
    tol : float, optional
        The accuracy at which to stop; 0 spends the whole budget. The default is
        1e-8, or 0 for a method with no stopping rule.
    catol : float, default 1e-8
        Constraint violation that still counts as feasible.
    polish : bool, optional
        Finish with a local solver, inside the budget. By default, if constrained.
    eps, finite_diff_rel_step : float or array_like, optional
        Absolute or relative steps for finite differences. By default they follow
        from the measured noise. Either one turns off the quadratic models of `auto`.
    vectorized : bool, default False
        `fun` and the constraints take a 2-D array with one point per column, or a
        dict of 1-D arrays.
    workers : int, Executor, Dask Client or map-like callable, default 1
        What evaluates each batch: so many processes, where -1 uses all cores, or
        the user's own workers. In batches, the result is the same as with one. A
        function like `map` finishes its batch even after `max_time`, and gradients are
        then computed in the calling process.
    catch : exception class or tuple of them, optional
        Errors that mark a point as failed, and do not end the run. `Exception` also
        covers a worker that dies. In a serial run, ``sys.exit`` is caught only if
        `SystemExit` is listed. If a vectorized call fails, its points are run again one
        by one.
    eval_timeout : float, optional
        Seconds after which an evaluation is killed, with the programs that it
        started, and marked as failed. The functions then run in another process. A
        worker's start is not timed, but an import inside the function is.
    checkpoint : str or path-like, optional
        A file from which the same call continues after a crash.
    verify_checkpoint : bool, default True
        Before continuing, evaluate a few recorded points again, and refuse the file
        if the functions have changed.
    disp : bool, default False
        Show a progress bar and a closing summary.
    """

    bounds: BoundsLike | None = None
    constraints: ConstraintsLike | None = ()
    jac: Callable[..., Any] | bool | str | None = None
    callback: Callable[..., Any] | None = None
    integrality: ArrayLike | Iterable[str] | None = None
    choices: Mapping[Any, ArrayLike | Iterable[Any]] | None = None
    names: Iterable[str] | None = None
    maximize: bool = False
    fun_name: str | None = None
    constraint_names: Iterable[str] | None = None
    evaluated: Checkpoint | TableLike | Sequence[Any] | None = None
    rng: Seed | None = None
    maxfev: float | None = None
    maxiter: float | None = None
    max_time: float | None = None
    f_target: float | None = None
    tol: float | None = None
    catol: float = 1e-8
    polish: bool | None = None
    eps: ArrayLike | None = None
    finite_diff_rel_step: ArrayLike | None = None
    vectorized: bool = False
    workers: Workers = 1
    catch: Errors | None = None
    eval_timeout: float | None = None
    checkpoint: PathLike | None = None
    verify_checkpoint: bool = True
    disp: bool = False

    @classmethod
    def among(cls, keywords: Mapping[str, Any]) -> Self:
        """Pick the shared options from a call's keywords. None means the default."""
        given = {name: value for name, value in keywords.items() if value is not None}
        for synonym, name in SYNONYMS.items():
            if synonym in given and name in given:
                raise TypeError(
                    f"{name}={show(given[name])} and {synonym}={show(given[synonym])} "
                    f"mean the same; pass only {name}."
                )
            if synonym in given:
                given[name] = given[synonym]
        if asked := [NON_NEGATIVE.check(k, given[k]) for k in TOLERANCES if k in given]:
            given.setdefault("tol", min(asked))
        return cls(**{f.name: given[f.name] for f in fields(cls) if f.name in given})


def warn_of_unknown(method: str, keywords: Iterable[str], own: Collection[str]) -> None:
    """Warn of the keywords that are neither shared nor among the method's `own`."""
    known = [*(field.name for field in fields(Options)), *SYNONYMS, *own]
    for name in keywords:
        if name not in (*known, *TOLERANCES, *UNUSED):
            hint = suggest(name, known)
            message = f"{method} ignores the unknown option {name!r}.{hint}"
            warn(message)
