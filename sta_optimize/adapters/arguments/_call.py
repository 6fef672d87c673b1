"""Read the problem that a call describes: its variables, functions and names."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from sta_optimize.core._checks import check_callable, check_flag
from sta_optimize.core.problem._space import Space
from sta_optimize.core.problem._user_functions import UserFunctions

from ._functions import read_functions, unwrap
from ._naming import ByName, Naming, constraints_by_name, read_outputs
from ._options import Options
from ._variables import read_variables


def read_call(
    fun: Any,
    x0: object,
    args: object,
    keywords: Mapping[str, Any],
    several: bool = False,
) -> tuple[UserFunctions, Space, Naming]:
    """Check a call's problem. With `several`, `fun` returns several objectives."""
    given = Options.among(keywords)
    vectorized = check_flag("vectorized", given.vectorized)
    space, naming = read_variables(
        x0, given.bounds, given.integrality, given.choices, given.names
    )
    fun, jac = unwrap(check_callable("fun", fun), given.jac)
    if naming.by_name:
        fun = ByName(fun, naming, derivative=jac is True)
        jac = ByName(jac, naming, derivative=True) if callable(jac) else jac
    functions = read_functions(
        fun,
        args,
        jac,
        given.constraints,
        naming.size,
        vectorized,
        given.catch,
        naming.names,
    )
    constraints = constraints_by_name(functions.constraints, naming)
    functions = replace(
        functions, constraints=constraints, labels=naming.labels, whole=naming.whole
    )
    return functions, space, read_outputs(naming, keywords, constraints, several)
