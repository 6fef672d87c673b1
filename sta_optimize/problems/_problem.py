"""The one type that all ready-made problems share."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import NonlinearConstraint

from ..core._types import Array, Mask


@dataclass(frozen=True, eq=False)
class Problem:
    """A minimization problem whose fields are arguments of ``minimize``.

    The ready-made problems' functions take one point, or one point per column.

    Attributes
    ----------
    name : str
        What tables and plots call it.
    fun : callable
        The objective.
    x0 : ndarray
        A start inside the bounds. It need not be feasible.
    bounds : list of (float, float)
        Each variable's range.
    constraints : tuple of NonlinearConstraint
        The constraints, if any.
    integrality : ndarray of bool or None
        Which variables are whole numbers; None if there are none.
    optimum : float or None
        The least feasible value, where known.
    solution : ndarray or None
        A point at which it is reached, where known.
    variable_names, constraint_names : tuple of str
        A name for each variable, and for each value that the constraints return.
    """

    name: str
    fun: Callable[[Array], Any] = field(repr=False)
    x0: Array = field(repr=False)
    bounds: list[tuple[float, float]] = field(repr=False)
    constraints: tuple[NonlinearConstraint, ...] = field(default=(), repr=False)
    integrality: Mask | None = field(default=None, repr=False)
    optimum: float | None = None
    solution: Array | None = field(default=None, repr=False)
    variable_names: tuple[str, ...] = field(default=(), repr=False)
    constraint_names: tuple[str, ...] = field(default=(), repr=False)

    def active_constraints(self, x: ArrayLike, tol: float = 1e-6) -> list[str]:
        """Name the constraints that hold a design back.

        Parameters
        ----------
        x : array_like
            The design.
        tol : float, default 1e-6
            How near its limit a constraint must be.

        Returns
        -------
        list of str
            The constraints that are at or beyond their limits.
        """
        slack: list[float] = []
        for constraint in self.constraints:
            c = np.atleast_1d(constraint.fun(np.array(x, dtype=float)))
            slack.extend(np.minimum(c - constraint.lb, constraint.ub - c))
        names = self.constraint_names or [f"c{i}" for i in range(len(slack))]
        return [name for name, s in zip(names, slack, strict=True) if s <= tol]
