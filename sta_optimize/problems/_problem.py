"""The one type that all ready-made problems share."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import NonlinearConstraint

from ..core._types import Array, Mask
from ._transform import Moved, Seed, generator


@dataclass(frozen=True, eq=False)
class Problem:
    """A minimization problem whose fields are arguments of ``minimize``.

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
    jac : callable or None
        The exact gradient, where there is one.
    vectorized : bool
        Whether `fun` and the constraints also take one point per column.
    confined : bool
        Whether `fun` may be undefined, or below `optimum`, outside the bounds.
        Shifted and rotated copies then meet a quadratic wall there.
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
    jac: Callable[[Array], Array] | None = field(default=None, repr=False)
    vectorized: bool = field(default=False, repr=False)
    confined: bool = field(default=True, repr=False)

    def shifted(self, rng: Seed = None) -> "Problem":
        """Return a copy whose optimum lies elsewhere in the same box.

        Parameters
        ----------
        rng : int or numpy.random.Generator, optional
            Draws the new solution, uniformly in the middle 80% of each range.

        Returns
        -------
        Problem
            The copy, which has the same optimal value.
        """
        _, low, high = self._frame()
        shares = generator(rng, "shift").uniform(0.1, 0.9, len(low))
        return self._moved("shifted", low + shares * (high - low), None)

    def rotated(self, rng: Seed = None) -> "Problem":
        """Return a copy that is turned about its solution, which couples the axes.

        Parameters
        ----------
        rng : int or numpy.random.Generator, optional
            Draws the rotation, which acts on shares of the ranges.

        Returns
        -------
        Problem
            The copy, which has the same solution and optimal value.
        """
        from scipy.stats import ortho_group  # It is slow to import.

        solution, low, high = self._frame()
        turn = ortho_group.rvs(len(low), random_state=generator(rng, "rotation"))
        return self._moved(
            "rotated", solution, (high - low)[:, None] * turn / (high - low)
        )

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

    def _frame(self) -> tuple[Array, Array, Array]:
        """Return the solution and the bounds of a problem that can be moved."""
        low, high = np.array(self.bounds, dtype=float).T
        plain = not self.constraints and self.integrality is None
        boxed = (np.isfinite(high - low) & (low < high)).all()
        if self.solution is None or self.optimum is None or not (plain and boxed):
            raise ValueError(
                f"{self.name} cannot be moved: that needs a known solution and "
                "optimum, finite ranges, and no constraints or integers."
            )
        return np.asarray(self.solution, dtype=float), low, high

    def _moved(self, how: str, solution: Array, matrix: Array | None) -> "Problem":
        old, low, high = self._frame()
        box, wall = None, 0.0
        if self.confined:
            box, wall = (
                np.array([low, high]),
                abs(self.fun(self.x0) - self.optimum) or 1.0,
            )
        return Problem(
            name=f"{how} {self.name}",
            fun=Moved(self.fun, old, solution, matrix, box, wall),
            x0=self.x0,
            bounds=self.bounds,
            optimum=self.optimum,
            solution=solution,
            variable_names=self.variable_names,
            vectorized=self.vectorized,
            confined=False,
        )
