"""Warnings that point at the user's own line, however deep they arise."""

import inspect
import traceback
import warnings

from scipy.optimize import OptimizeWarning

# The modules that stand between a user's call and a warning.
_BETWEEN = ("sta_optimize.", "scipy.optimize.", "contextlib")


def warn(message: str, category: type[Warning] = OptimizeWarning) -> None:
    """Issue a warning in the name of the first caller from outside."""
    is_between = (
        frame.f_globals.get("__name__", "").startswith(_BETWEEN)
        for frame, _ in traceback.walk_stack(inspect.currentframe())
    )
    level = [*is_between, False].index(False) + 1
    warnings.warn(message, category, stacklevel=level)
