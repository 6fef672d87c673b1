"""The one type that all ready-made problems share."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import LinearConstraint

from sta_optimize.core._checks import as_floats
from sta_optimize.core._types import Array, Mask

from ._transform import Moved, Seed, generator


@dataclass(frozen=True, eq=False)
class Problem:
    """A minimization problem whose fields are arguments of ``minimize``.

    Each parameter is also a read-only attribute. `dataclasses.replace` makes a copy
    with some of them changed.

    Parameters
    ----------
    name : str
        What tables and plots call it.
    fun : callable
        The objective, ``fun(x) -> float``.
    x0 : ndarray
        A start inside the bounds. It need not be feasible.
    bounds : list of (float, float)
        Each variable's range.
    constraints : tuple of NonlinearConstraint or LinearConstraint, optional
        The constraints.
    integrality : ndarray of bool, optional
        Which variables are whole numbers; None if there are none.
    optimum : float, optional
        The least feasible value, where known.
    solution : ndarray, optional
        A point at which it is reached, where known.
    variable_names, constraint_names : tuple of str, optional
        A name for each variable, and for each value that the constraints return.
    jac : callable, optional
        The exact gradient, where there is one.
    vectorized : bool, default False
        Whether `fun` and the constraints also take one point per column.
    confined : bool, default True
        Whether `fun` may be undefined, or below `optimum`, outside the bounds.
        Shifted and rotated copies then call it at the nearest point inside, and
        add a quadratic penalty.
    objective_names : tuple of str, optional
        A name for each objective, if `fun` returns several for `pareto`.

    See Also
    --------
    function : A test function by name.
    designs : The engineering designs.

    Examples
    --------
    Wrap a function of your own, for ``minimize`` or for a study.

    >>> import numpy as np
    >>> from scipy.optimize import minimize, rosen
    >>> from sta_optimize import problems
    >>> box = [(-2.0, 2.0), (-2.0, 2.0)]
    >>> valley = problems.Problem("valley", rosen, np.zeros(2), box, optimum=0.0)
    >>> minimize(valley.fun, valley.x0, bounds=valley.bounds).x.round(3).tolist()
    [1.0, 1.0]
    """

    name: str
    fun: Callable[[Array], Any] = field(repr=False)
    x0: Array = field(repr=False)
    bounds: list[tuple[float, float]] = field(repr=False)
    constraints: tuple[Any, ...] = field(default=(), repr=False)
    integrality: Mask | None = field(default=None, repr=False)
    optimum: float | None = None
    solution: Array | None = field(default=None, repr=False)
    variable_names: tuple[str, ...] = field(default=(), repr=False)
    constraint_names: tuple[str, ...] = field(default=(), repr=False)
    jac: Callable[[Array], Array] | None = field(default=None, repr=False)
    vectorized: bool = field(default=False, repr=False)
    confined: bool = field(default=True, repr=False)
    objective_names: tuple[str, ...] = field(default=(), repr=False)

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

        Raises
        ------
        ValueError
            If the solution or the optimum is unknown, a range is not finite, or the
            problem has constraints or integers.

        Examples
        --------
        >>> from sta_optimize import problems
        >>> sphere = problems.function("sphere", 2).shifted(rng=0)
        >>> sphere.solution.round().tolist()
        [-22.0, 17.0]
        >>> print(sphere.fun(sphere.solution))
        0.0
        """
        _, low, high = self._solution_and_bounds()
        shares = generator(rng, "shift").uniform(0.1, 0.9, len(low))
        return self._moved("shifted", low + shares * (high - low), None)

    def rotated(self, rng: Seed = None) -> "Problem":
        """Return a copy that is rotated about its solution, which couples the axes.

        Parameters
        ----------
        rng : int or numpy.random.Generator, optional
            Draws the rotation, which acts on the variables scaled to their ranges.

        Returns
        -------
        Problem
            The copy, which has the same solution and optimal value.

        Raises
        ------
        ValueError
            If the solution or the optimum is unknown, a range is not finite, or the
            problem has constraints or integers.

        Examples
        --------
        The steep direction of this function no longer lies along an axis.

        >>> from sta_optimize import problems
        >>> elliptic = problems.function("elliptic", 2)
        >>> print(elliptic.fun([1, 0]), elliptic.fun([0, 1]))
        1.0 1000000.0
        >>> rotated = elliptic.rotated(rng=0)
        >>> print(rotated.fun([1, 0]) > 1000, rotated.fun([0, 1]) > 1000)
        True True
        """
        from scipy.stats import ortho_group  # It is slow to import.

        solution, low, high = self._solution_and_bounds()
        rotation = ortho_group.rvs(len(low), random_state=generator(rng, "rotation"))
        return self._moved(
            "rotated", solution, (high - low)[:, None] * rotation / (high - low)
        )

    def active_constraints(self, x: ArrayLike, tol: float = 1e-6) -> list[str]:
        """Name the constraints that are active or violated at a point.

        Parameters
        ----------
        x : array_like
            The point.
        tol : float, default 1e-6
            How near its limit a constraint must be.

        Returns
        -------
        list of str
            The constraints that are at or beyond their limits.

        Examples
        --------
        >>> from sta_optimize import problems
        >>> spring = problems.spring()
        >>> spring.active_constraints(spring.solution)
        ['deflection', 'shear stress']
        """
        slack: list[float] = []
        point = as_floats("x", x)
        for constraint in self.constraints:
            is_linear = isinstance(constraint, LinearConstraint)
            value = constraint.A @ point if is_linear else constraint.fun(point)
            c = as_floats("The value of a constraint", value).ravel()
            slack.extend(np.minimum(c - constraint.lb, constraint.ub - c))
        names = self.constraint_names or [f"c{i}" for i in range(len(slack))]
        return [name for name, s in zip(names, slack, strict=True) if s <= tol]

    def _solution_and_bounds(self) -> tuple[Array, Array, Array]:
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
        old, low, high = self._solution_and_bounds()
        box, weight = None, 0.0
        if self.confined:
            box = np.array([low, high])
            weight = abs(self.fun(self.x0) - self.optimum) or 1.0
        return Problem(
            name=f"{how} {self.name}",
            fun=Moved(self.fun, old, solution, matrix, box, weight),
            x0=self.x0,
            bounds=self.bounds,
            optimum=self.optimum,
            solution=solution,
            variable_names=self.variable_names,
            vectorized=self.vectorized,
            confined=False,
        )
