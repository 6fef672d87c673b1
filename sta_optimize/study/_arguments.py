"""Read the methods, problems and seeds of a study."""

import copy
import dataclasses
from collections.abc import Callable, Iterable, Mapping
from typing import Any, TypeAlias

import numpy as np

from sta_optimize.adapters.arguments._constraints import as_list
from sta_optimize.adapters.arguments._naming import ByName, Naming
from sta_optimize.adapters.arguments._variables import read_variables
from sta_optimize.adapters.sheets._points import as_points
from sta_optimize.core._checks import at_least, show
from sta_optimize.core.problem._space import Space
from sta_optimize.problems import Problem, function
from sta_optimize.problems._functions import is_scalable

from ._solvers import Solver, read_solver

Methods: TypeAlias = Solver | Iterable[Solver] | Mapping[str, Solver]
Problems: TypeAlias = Problem | str | Iterable[Problem | str] | Mapping[str, Problem]


def read_methods(methods: Methods) -> dict[str, Solver]:
    """Return the methods by name."""
    return _by_name("methods", methods, read_solver)


def read_problems(problems: Problems) -> dict[str, Problem]:
    """Return the problems by name."""
    return _by_name("problems", problems, read_problem)


def read_problem(argument: str, problem: object, n: int | None = None) -> Problem:
    """Return a `Problem` whose bounds are a pair of floats for each variable.

    A test function that is given by name gets `n` variables, if it can take any number.
    """
    if isinstance(problem, str):
        problem = function(problem, n if is_scalable(problem) else None)
    if not isinstance(problem, Problem):
        raise TypeError(
            f"{argument} has {show(problem)}; pass the name of a test function, or "
            "wrap yours as problems.Problem(name, fun, x0, bounds)."
        )
    space, naming = read_variables(
        problem.x0, problem.bounds, problem.integrality, None, None
    )
    if naming.by_name:
        problem = _on_arrays(problem, space, naming)
    low, high = (space.complete(end).tolist() for end in (space.lower, space.upper))
    return dataclasses.replace(problem, bounds=list(zip(low, high, strict=True)))


def _on_arrays(problem: Problem, space: Space, naming: Naming) -> Problem:
    """Restate a problem whose functions take a dict, so that any solver can run it."""

    def restated(constraint: Any) -> Any:
        constraint = copy.copy(constraint)
        parts = constraint if isinstance(constraint, dict) else vars(constraint)
        for key in ("fun", "jac"):
            if callable(parts.get(key)):
                parts[key] = ByName(parts[key], naming, derivative=key == "jac")
        return constraint

    def as_array(x: Any) -> Any:
        return None if x is None else as_points("x", x, naming, space)[0]

    whole = np.isin(np.arange(naming.size), list(naming.whole))
    return dataclasses.replace(
        problem,
        fun=ByName(problem.fun, naming),
        jac=problem.jac and ByName(problem.jac, naming, derivative=True),
        constraints=tuple(map(restated, as_list(problem.constraints))),
        x0=as_array(problem.x0),
        solution=as_array(problem.solution),
        integrality=whole if whole.any() else None,
        variable_names=naming.names,
    )


def read_seeds(seeds: int | Iterable[int]) -> list[int]:
    """Return the seeds, given these or their number."""
    if not isinstance(seeds, Iterable):
        return list(range(at_least(1).check("seeds", seeds)))
    checked = [at_least(0).check("seeds", seed) for seed in seeds]
    if not checked or len(set(checked)) < len(checked):
        raise ValueError(f"seeds={show(checked)} is not valid; pass distinct integers.")
    return checked


def _by_name(
    argument: str, given: Any, read: Callable[[str, Any], Any]
) -> dict[str, Any]:
    if isinstance(given, Mapping):
        pairs = [(str(name), item) for name, item in given.items()]
    else:
        several = isinstance(given, Iterable) and not isinstance(given, str)
        pairs = [(name_of(item), item) for item in (given if several else [given])]
    names = [name for name, _ in pairs]
    if not names or len(set(names)) < len(names):
        raise ValueError(
            f"{argument} has the names {show(names)}; give at least one, and use a "
            "dict to give each a name of its own."
        )
    return {name: read(argument, item) for name, item in pairs}


def name_of(item: Any) -> str:
    """Return what tables and plots call a method or a problem."""
    item = getattr(item, "func", item)
    return str(getattr(item, "name", getattr(item, "__name__", item)))
