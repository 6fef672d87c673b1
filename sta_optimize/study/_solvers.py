"""Call any optimizer at a fixed budget."""

import inspect
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any, TypeAlias, cast

import numpy as np
from scipy.optimize import minimize, show_options

from sta_optimize.adapters.arguments._constraints import as_list
from sta_optimize.adapters.scipy._minimize import METHODS
from sta_optimize.core._checks import show, suggest
from sta_optimize.core._types import Array
from sta_optimize.problems import Problem

from ._counting import BudgetSpent, CountedObjective, Outcome, Rules

Solver: TypeAlias = str | Callable[..., Any]

_SET_BY_STUDY = {
    "x0",
    "bounds",
    "constraints",
    "maxfev",
    "maxfun",
    "rng",
    "seed",
    "catol",
}


def read_solver(argument: str, method: object) -> Solver:
    """Return a callable, or the name of a method of ``minimize``."""
    if _is_ours(method) and (taken := _SET_BY_STUDY & preset_options(method).keys()):
        raise ValueError(
            f"{argument} has {show(method)}, but the study decides {sorted(taken)} for "
            "all alike; use the arguments of run, or the fields of the problem."
        )
    if callable(method):
        return method
    if isinstance(method, str):
        if method in METHODS:
            return METHODS[method]
        with suppress(ValueError):
            # SciPy's stubs take only literal names, and this asks whether it is one.
            show_options("minimize", cast(Any, method), disp=False)
            return method
    raise ValueError(
        f"{argument} has {show(method)}; use a name from METHODS, the name of a method "
        f"of scipy.optimize.minimize, or a callable.{suggest(method, METHODS)}"
    )


def solve(
    solver: Solver,
    problem: Problem,
    x0: Array,
    rules: Rules,
    seed: int,
    outcome: Outcome,
    callback: Callable[..., None] | None = None,
) -> None:
    """Run `solver`, and fill in `outcome` even if it raises."""
    if callable(solver) and _is_ours(solver):
        defaults = {"tol": 0, "vectorized": problem.vectorized, "callback": callback}
        method = partial(solver, rng=seed, **(defaults | preset_options(solver)))
        _solve_with_ours(method, problem, x0, rules, outcome)
        return
    fun, maxfev = CountedObjective(problem, rules, outcome), rules.maxfev
    bounded = np.isfinite(problem.bounds).any()
    arguments: dict[str, Any] = {"bounds": problem.bounds if bounded else None}
    if problem.constraints:
        arguments["constraints"] = [*map(fun.count_also, as_list(problem.constraints))]
    offers: dict[str, Any] = {
        "maxfev": maxfev,
        "rng": seed,
        "integrality": problem.integrality,
    }
    with suppress(BudgetSpent):
        if callable(solver) and _takes_bounds_second(solver):
            offers.update(x0=x0, maxfun=maxfev, maxiter=maxfev, callback=callback)
            solver(fun, **arguments, **_accepted(solver, offers))
        else:
            options = (
                _accepted(solver, offers) if callable(solver) else _unlimited(solver)
            )
            arguments.update(method=solver, callback=callback, options=options)
            minimize(fun, x0, **arguments)


def _solve_with_ours(
    method: Callable[..., Any],
    problem: Problem,
    x0: Array,
    rules: Rules,
    outcome: Outcome,
) -> None:
    """Our methods keep to the budget themselves, and can take whole batches."""
    result = None
    try:
        result = method(
            problem.fun,
            x0,
            bounds=problem.bounds,
            constraints=problem.constraints,
            integrality=problem.integrality,
            maxfev=rules.maxfev,
            catol=rules.catol,
        )
    except Exception as error:
        result = getattr(error, "partial_result", None)
        raise
    finally:
        if result is not None:
            outcome.nfev, outcome.history = result.nfev, result.history
            outcome.x = result.x if len(result.history) else None


def _takes_bounds_second(solver: Callable[..., Any]) -> bool:
    """Tell SciPy's global optimizers, and their like, from methods of ``minimize``."""
    return list(inspect.signature(solver).parameters)[1:2] == ["bounds"]


def _is_ours(method: object) -> bool:
    return getattr(method, "func", method) in METHODS.values()


def preset_options(method: object) -> dict[str, Any]:
    """Return the options that `functools.partial` has set."""
    return getattr(method, "keywords", {})


def _accepted(solver: Callable[..., Any], offers: dict[str, Any]) -> dict[str, Any]:
    """Return the offers that `solver` takes, and that its user has not set."""
    parameters = inspect.signature(solver).parameters
    if "seed" in preset_options(solver) or (
        "rng" not in parameters and "seed" in parameters
    ):
        offers["seed"] = offers.pop("rng")
    takes_all = any(each.kind is each.VAR_KEYWORD for each in parameters.values())
    return {
        name: value
        for name, value in offers.items()
        if (name in parameters or (takes_all and name in ("maxfev", "rng")))
        and name not in preset_options(solver)
        and value is not None
    }


def _unlimited(name: str) -> dict[str, int]:
    """Lift a SciPy method's own limits, so that the study's budget is the only one."""
    limits = {
        "nelder-mead": ("maxiter", "maxfev"),
        "powell": ("maxiter", "maxfev"),
        "cobyqa": ("maxiter", "maxfev"),
        "l-bfgs-b": ("maxiter", "maxfun"),
        "tnc": ("maxfun",),
    }
    return dict.fromkeys(limits.get(name.lower(), ("maxiter",)), 10**7)
