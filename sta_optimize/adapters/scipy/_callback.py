"""Call the user's callback in any of SciPy's three styles."""

import inspect
from collections.abc import Callable
from typing import Any

import numpy as np

from sta_optimize.core._checks import check_callable
from sta_optimize.core.run._search import Search

from ._result import Result


def wrap_callback(
    callback: Callable[..., Any], snapshot: Callable[[Search], Result]
) -> Callable[[Search], None]:
    """Return a function that calls `callback` in the style that it asks for."""
    check_callable("callback", callback)
    try:
        parameters = inspect.signature(callback).parameters
    except (TypeError, ValueError):  # Some built-in functions have no signature.
        return lambda search: callback(snapshot(search).x)
    required = [
        each
        for each in parameters.values()
        if each.default is each.empty
        and each.kind in (each.POSITIONAL_ONLY, each.POSITIONAL_OR_KEYWORD)
    ]

    def notify(search: Search) -> None:
        state = snapshot(search)
        if list(parameters) == ["intermediate_result"]:
            # Not any true value: a lambda may well return what its last call did.
            answer = callback(intermediate_result=state)
            if answer is True or answer is np.True_:
                raise StopIteration
        elif len(required) != 2:
            callback(state.x)
        elif callback(state.x.copy(), state):  # trust-constr's form
            raise StopIteration

    return notify
