"""One fit, from the arguments that both functions share to its result."""

import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, TypedDict

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.optimize import Bounds
from scipy.sparse.linalg import LinearOperator

from sta_optimize.adapters._run import Run
from sta_optimize.adapters.arguments._functions import read_functions
from sta_optimize.adapters.arguments._naming import read_names
from sta_optimize.adapters.arguments._options import (
    ConstraintsLike,
    Errors,
    PathLike,
    Seed,
)
from sta_optimize.adapters.arguments._variables import read_space
from sta_optimize.core._checks import Range, as_floats, show, suggest
from sta_optimize.core._types import Array
from sta_optimize.core.problem._returns import ReturnError
from sta_optimize.core.run._search import Search
from sta_optimize.methods._algorithm import Algorithm
from sta_optimize.methods.fits._method import Fitter, LocalSolver
from sta_optimize.methods.fits._residuals import FitProblem
from sta_optimize.models._jacobians import Matrix, dense, is_sparse

from ._result import FitResult, build_fit_result, fit_so_far
from ._wrappers import Forgiving, ForgivingConstraint, ForgivingResiduals

_TARGET = Range(-np.inf, np.inf, "a value of the cost")


class SharedOptions(TypedDict, total=False):
    """The options of the other methods that a fit takes too."""

    rng: Seed | None
    maxfev: float | None
    max_time: float | None
    f_target: float | None
    constraints: ConstraintsLike | None
    catol: float
    integrality: ArrayLike | None
    choices: Mapping[Any, ArrayLike] | None
    names: Sequence[str] | None
    catch: Errors | None
    eval_timeout: float | None
    checkpoint: PathLike | None
    verify_checkpoint: bool
    disp: bool


def refuse_unknown(function: str, given: Mapping[str, Any], own: Sequence[str]) -> None:
    """Raise a TypeError for a keyword that is neither shared nor among `own`."""
    known = [*SharedOptions.__annotations__, *own]
    for name in given:
        if name not in known:
            raise TypeError(
                f"{function}() got an unexpected keyword argument {name!r}."
                + suggest(name, known)
            )


def read_bounds(bounds: Any, size: int) -> tuple[Array, Array]:
    """Return the lower and the upper bound of each variable."""
    ends = (bounds.lb, bounds.ub) if isinstance(bounds, Bounds) else bounds
    shapes: list[tuple[int, ...]] = [(), (size,)] + [(1,)] * isinstance(bounds, Bounds)
    ends = [as_floats("bounds", end) for end in ends] if np.iterable(ends) else []
    if len(ends) != 2 or any(end.shape not in shapes for end in ends):
        raise ValueError(
            f"bounds={show(bounds)} is not valid; pass (lower, upper), each a number "
            f"or an array with one for each of the {size} variables, or a Bounds."
        )
    return np.broadcast_to(ends[0], size), np.broadcast_to(ends[1], size)


class Fit:
    """The variables and the functions of a fit. Making one checks them.

    Attributes
    ----------
    moving : ndarray of bool
        The variables that are neither fixed nor discrete.
    returns_pair : bool
        Whether a constraint has no function, and gets its values beside the residuals.
    """

    def __init__(
        self,
        residuals: Callable[[Array], Any],
        x0: Array,
        bounds: tuple[Array, Array],
        options: Mapping[str, Any],
    ) -> None:
        get, names = options.get, read_names(options.get("names"))
        self._options, pairs = options, np.transpose(bounds)
        space = read_space(x0, pairs, get("integrality"), get("choices"), names)
        for i in np.flatnonzero((x0 < bounds[0]) | (x0 > bounds[1]))[:1]:
            raise ValueError(
                f"Initial guess is outside of provided bounds: entry {i} is {x0[i]}, "
                f"and its bounds are {tuple(pairs[i].tolist())}. Move either."
            )
        functions = read_functions(
            residuals, (), None, get("constraints"), len(x0), False, get("catch"), names
        )
        assert space.x0 is not None
        self._space, self._guess = space, space.complete(space.x0)
        self.returns_pair = any(each.fun is None for each in functions.constraints)
        wrapper = Forgiving if self.returns_pair else ForgivingResiduals
        objective = wrapper(residuals, self._guess, functions.catch)
        constraints = [
            replace(c, fun=ForgivingConstraint(c.fun, self._guess, functions.catch))
            if c.fun and c.matrix is None
            else c
            for c in functions.constraints
        ]
        self._functions = replace(
            functions, objective=objective, constraints=constraints
        )
        self.moving = space.free.copy()
        self.moving[space.free] = ~space.integer

    def run(
        self,
        problem: FitProblem,
        solver: LocalSolver,
        callback: Callable[..., Any] | None = None,
    ) -> tuple[FitResult, Fitter]:
        """Fit. Here `problem` has the `jac` and the `sparsity` of all variables."""
        given, free = self._options, self._space.free
        target = given.get("f_target")
        problem = replace(
            problem,
            jac=problem.jac and self._checked(problem.jac),
            sparsity=None if problem.sparsity is None else problem.sparsity[:, free],
            target=-np.inf if target is None else _TARGET.check("f_target", target),
        )

        fitter = Fitter(problem, solver)

        def least_squares(search: Search) -> None:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", RuntimeWarning)
                fitter.run(search)

        # The method meets the target itself, as it then needs a last Jacobian.
        names = {*SharedOptions.__annotations__, "workers"} - {"f_target"}
        options = {name: given.get(name) for name in names}
        # Like SciPy's, a fit gives the same answer each time unless it is told not to.
        options |= {"rng": 0} if options["rng"] is None else {}
        result: Any = Run(
            Algorithm(least_squares, stops=True, refines=True),
            replace(self._functions, cost=problem.loss),
            self._space,
            options | {"callback": callback},
            partial(build_fit_result, fitter=fitter),
            state=partial(fit_so_far, fitter=fitter),
        ).execute()
        return result, fitter

    def _checked(self, jac: Callable[[Array], Any]) -> Callable[[Array], Matrix]:
        """Return the user's `jac` as a function of the free variables."""
        space, catch = self._space, self._functions.catch
        forgiving = Forgiving(jac, self._guess, catch)

        def jacobian(x: Array) -> Matrix:
            try:
                value = forgiving(space.complete(x))
            except catch:
                return None
            if value is np.nan:
                return None
            if is_sparse(value):
                value = sparse.csc_array(value, dtype=float)
            elif not isinstance(value, LinearOperator):
                value = np.atleast_2d(as_floats("The value of jac", value))
            elif not self.moving.all():
                value = dense(value)
            if value.shape[1:] != space.free.shape:
                raise ReturnError(
                    f"jac returned shape {value.shape}; return a row for each residual "
                    f"and a column for each of the {len(space.free)} variables."
                )
            return value if space.free.all() else value[:, space.free]

        return jacobian
