"""Where the objective may be called, as far as that shows without calling it."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
from scipy import optimize

from sta_optimize.core._types import Array, Mask

from ._constraints import EQUALITY_FLOOR, Constraint, split_limits
from ._polyhedron import Polyhedron, solve_rows
from ._rows import ROUNDING, Rows
from ._space import Space

# All are rules of thumb. So many assignments of the integers keep their polyhedra.
_MOST_KEPT = 500
# The share of the tolerance by which rows are widened if they cannot hold exactly.
_WIDENING = 0.9
# In a batch of up to so many points, each is worth the search for its nearest.
_FEW = 2
# In the distance to a point, continuous variables count so many times less than
# integers, and firm ones so many times more.
_SOFT, _FIRM = 10, 100
# Newton's method onto curved constraints: its steps, and its finite differences.
_NEWTON_STEPS, _DIFFERENCE = 25, 1e-7
# The search for a first point: random starts, and then generations of so many members.
_STARTS, _GENERATIONS, _MEMBERS = 10, 150, 60
# Its last resort is a descent: the most variables and steps, and the largest excess.
_MOST_DESCENDED, _DESCENT_STEPS, _FAR = 150, 200, 1e6


class Domain:
    """The points that meet some linear constraints and some that must be kept.

    It is false if there are none, and then all of the bounds are allowed.

    Parameters
    ----------
    space : Space
        The variables.
    linear : sequence of Constraint
        The linear constraints to stay inside.
    compute : callable
        Returns a constraint's values at the user's points, with NaN for a failure.
    catol : float
        The violation that counts as feasible.

    Attributes
    ----------
    rows : Rows
        The linear constraints.
    curved : list of Constraint
        The others whose `keep_feasible` components must hold at every call.
    start : ndarray or None
        A point inside, near `x0`, once one has been found.
    ties_integers, is_coupled : bool
        Whether a row has an integer in it, and one also a continuous variable.
    has_equalities : bool
        Whether a row with a continuous variable is an equality.
    """

    def __init__(
        self,
        space: Space,
        linear: Sequence[Constraint],
        compute: Callable[[Constraint, Array], Array],
        catol: float,
    ) -> None:
        self.space, self._compute, self._catol = space, compute, catol
        self.rows = rows = Rows(linear, space)
        self.curved: list[Constraint] = []
        self._kept: dict[bytes, Polyhedron | None] = {}
        self._is_strict = any(each.keep_feasible.any() for each in linear)
        self._matrix = rows.matrix.toarray()
        self._ends = np.array([rows.lower, rows.upper])
        used = self._matrix != 0
        self._tied = used.any(axis=0) & space.integer
        self.ties_integers = bool(self._tied.any())
        mixed = used[:, space.integer].any(axis=1) & used[:, ~space.integer].any(axis=1)
        self.is_coupled = bool(mixed.any())
        is_equal = self._ends[0] == self._ends[1]
        self.has_equalities = bool((is_equal & used[:, ~space.integer].any(1)).any())
        self._tolerance = np.where(is_equal, max(catol, EQUALITY_FLOOR), catol)
        # A point is moved if it is off by more than this, beyond rounding.
        self._leeway = np.where(is_equal, 0.6 * self._tolerance, 0.0)
        self._sizes = ROUNDING * np.abs(self._matrix.T)
        # What the integers' part of each row may come to, given the others' bounds.
        bounds = np.array([space.lower, space.upper])[:, None]
        terms = self._matrix * np.where(used & ~space.integer, bounds, 0.0)
        reach = np.array([terms.max(axis=0), terms.min(axis=0)]).sum(axis=2)
        self._spans = self._ends - reach + np.outer([-1, 1], self._tolerance + 1e-9)
        self.start: Array | None = None

    def __bool__(self) -> bool:
        return bool(len(self._matrix) or self.curved)

    def widened(self) -> "Domain":
        """Move most of the tolerance into the rows, which may hold only within it."""
        gain = _WIDENING * self._catol
        linear = [
            replace(each, lower=each.lower - gain, upper=each.upper + gain)
            for each in self.rows.constraints
        ]
        wider = Domain(self.space, linear, self._compute, self._catol - gain)
        wider.curved = self.curved
        return wider

    def repair(self, points: Array, thorough: bool = False) -> tuple[Array, Array]:
        """Move `points` inside where that is cheap, and return their violations too.

        The integers stay. A violation is 0 where the objective may be called. A large
        batch is only drawn in toward a centre, unless the repair is to be `thorough`.
        """
        violation, thorough = np.zeros(len(points)), thorough or len(points) <= _FEW
        if self.rows and (outside := self._is_outside(points)).any():
            points = self._onto_rows(points, outside, thorough)
            violation = self._row_violation(points)
        elif self._is_strict:
            violation = self._row_violation(points)
        if self.curved:
            inside = np.flatnonzero(violation == 0)
            violation[inside] = self._curved_violation(points[inside])
            for i in inside[violation[inside] > 0] if thorough else ():
                if (x := self._onto_curves(points[i])) is not None:
                    points, violation[i] = points.copy(), 0
                    points[i] = x
        return points, violation

    def violation(self, points: Array) -> Array:
        """Return 0 for each point that may be evaluated, and else how far off it is."""
        violation = self._row_violation(points)
        inside = violation == 0
        violation[inside] = self._curved_violation(points[inside])
        return violation

    def curved_values(self, x: Array) -> dict[str, Array]:
        """Return the values of the `curved` constraints at `x`, by their names."""
        full = self.space.complete(self.space.repair(x[None]))
        return {each.name: self._compute(each, full)[0] for each in self.curved}

    def admits(self, points: Array) -> Mask:
        """Tell for which points' integers each row, taken alone, can still be met."""
        v = self.rows.values(points)
        sums = (v * self.space.integer) @ self._matrix.T
        return np.asarray(((self._spans[0] <= sums) & (sums <= self._spans[1])).all(1))

    def nearest(self, x: Array, firm: Mask | bool = False) -> Array | None:
        """Return a point near `x` that is inside, with other integers if need be.

        The `firm` variables are the last to be changed.
        """
        points, violation = self.repair(self.space.repair(x[None]))
        if violation[0] and self.ties_integers and not self.around(x):
            scale = self.space.scale(x) * np.where(self.space.integer, 1, _SOFT)
            whole = self.rows.nearest(points[0], scale / np.where(firm, _FIRM, 1))
            if whole is not None:
                points, violation = self.repair(whole[None])
        return None if violation[0] else points[0]

    def find(self, x: Array, rng: np.random.Generator) -> Array | None:
        """Return a point that may be evaluated: near `x`, or else anywhere."""
        space = self.space
        # Between large numbers, an equality holds only where rounding is kind.
        is_chancy = self.curved or (self._is_strict and self.has_equalities)
        for start in (x, *space.sample(rng, _STARTS if is_chancy else 0)):
            if (found := self.nearest(space.repair(start))) is not None:
                return found
        if not (self.curved and space.size):
            return None

        def violations(columns: Array) -> Array:
            points, violation = self.repair(space.repair(columns.T))
            # Off the rows the curved constraints are unknown, so such points come last.
            is_off = self._row_violation(points) > 0
            return np.asarray(np.log1p(np.fmin(violation, 1e300)) + 1e3 * is_off)

        result = optimize.differential_evolution(
            violations,  # type: ignore[arg-type]
            optimize.Bounds(space.low, space.high),
            init=space.sample(rng, _MEMBERS),
            maxiter=_GENERATIONS,
            callback=lambda intermediate_result: intermediate_result.fun == 0,
            tol=0,
            polish=False,
            updating="deferred",
            vectorized=True,
            seed=rng,
        )
        found = self.nearest(closest := space.repair(result.x))
        return self._least_excess(closest) if found is None else found

    def around(self, x: Array) -> Polyhedron | None:
        """Return the polyhedron in which the integers are those of `x`."""
        space = self.space
        if not self.rows:
            return Polyhedron.box(space, ~space.integer, x)
        key = x[self._tied].tobytes()
        if key not in self._kept:
            if len(self._kept) == _MOST_KEPT:
                del self._kept[next(iter(self._kept))]
            middle = np.where(space.integer, x, space.low + space.width / 2)
            held = self._matrix @ (self.rows.values(x) * space.integer)
            matrix, ends = self._matrix[:, ~space.integer], self._ends - held
            self._kept[key] = solve_rows(space, middle, matrix, ends, self._catol)
        shape = self._kept[key]
        if shape is None or not space.has_integers:
            return shape
        return replace(shape, centre=np.where(space.integer, x, shape.centre))

    def moves(self, shape: Polyhedron, x: Array, lengths: Array) -> Array:
        """Return `Polyhedron.moves` that also keep to the curved constraints."""
        if self.curved and (tangent := self._tangent(shape, x, 0.0)):
            return tangent.moves(x, lengths, curved=True)
        return shape.moves(x, lengths)

    def _is_outside(self, points: Array) -> Mask:
        excess, rounding = self._row_excess(points)
        leeway = self._leeway
        if not self._is_strict:
            leeway = np.maximum(leeway, np.minimum(rounding, self._tolerance))
        return np.asarray((excess > leeway).any(axis=1))

    def _row_excess(self, points: Array) -> tuple[Array, Array]:
        """Return by how much each row is broken, and how much rounding explains."""
        v = self.rows.values(points)
        sums = v @ self._matrix.T
        excess = np.maximum(self._ends[0] - sums, sums - self._ends[1])
        return excess, np.abs(v) @ self._sizes

    def _row_violation(self, points: Array) -> Array:
        excess, rounding = self._row_excess(points)
        allowed = self._tolerance
        if self._is_strict:  # Where rounding decides, the user's own sums count.
            for i in np.flatnonzero((np.abs(excess - allowed) < rounding).any(axis=1)):
                excess[i] = self.rows.excess(points[i])
        else:  # To be off by rounding is no reason to skip a point.
            allowed = allowed + rounding
        return np.asarray(np.max(excess, axis=1, initial=0.0, where=excess > allowed))

    def _onto_rows(self, points: Array, outside: Mask, thorough: bool) -> Array:
        if self.space.integer.all():
            return points
        points, groups = points.copy(), {b"": np.flatnonzero(outside).tolist()}
        if self.ties_integers:
            groups = {}
            for i in np.flatnonzero(outside & self.admits(points)).tolist():
                groups.setdefault(points[i, self._tied].tobytes(), []).append(i)
        # A new assignment takes a millisecond, so only the first is worked out.
        new = [] if thorough else [key for key in groups if key not in self._kept][1:]
        for rows in (rows for key, rows in groups.items() if key not in new):
            if shape := self.around(points[rows[0]]):
                moved = (
                    np.array([shape.nearest(x) for x in points[rows]])
                    if thorough
                    else shape.retract(points[rows])
                )
                points[rows] = np.where(self.space.integer, points[rows], moved)
        return self.space.repair(points)

    def _curved_excess(self, points: Array) -> Array:
        """Return a column for each limit that must hold: above 0 where it is broken."""
        full, columns = self.space.complete(points), [np.empty((len(points), 0))]
        for each in self.curved if len(points) else ():
            c = self._compute(each, full)
            lower, upper, kept = split_limits(each, c.shape[1])
            columns.append((lower - c)[:, kept & (lower > -np.inf)])
            columns.append((c - upper)[:, kept & (upper < np.inf)])
        excess = np.concatenate(columns, axis=1)
        return np.where(np.isnan(excess), np.inf, excess)

    def _curved_violation(self, points: Array) -> Array:
        worst = self._curved_excess(points).max(axis=1, initial=0.0)
        # A formula may have no value even just outside, so only integers get catol.
        return np.where(worst > self._catol * self.space.integer.all(), worst, 0.0)

    def _tangent(self, shape: Polyhedron, x: Array, margin: float) -> Polyhedron | None:
        """Cut `shape` by the curved constraints' tangents, moved in by `margin`."""
        lengths = _DIFFERENCE * np.maximum(shape.scale, np.abs(x[shape.axes]))
        steps = shape.moves(x, lengths)
        points = self.space.repair(np.vstack([x, shape.lift(x, steps)]))
        excess = self._curved_excess(points)
        if not len(steps) or not (excess < np.inf).all():
            return None
        excess = excess[:, np.isfinite(excess).all(axis=0)]
        slopes = np.linalg.lstsq(steps / lengths, excess[1:] - excess[0], rcond=None)[0]
        normals, z = slopes.T / lengths, x[shape.axes]
        inward = margin * (
            np.maximum(excess[0], 0) + 1e-11 * np.abs(normals) @ np.abs(z)
        )
        return shape.cut(normals, normals @ z - excess[0] - inward)

    def _onto_curves(self, x: Array) -> Array | None:
        """Step inside the curved constraints by Newton's method, if that succeeds."""
        shape = self.around(x)
        for margin in np.geomspace(1e-3, 1, _NEWTON_STEPS):
            tangent = shape and self._tangent(shape, x, margin)
            if not tangent or (step := tangent.step_inside(x)) is None:
                break
            x = self.space.repair(tangent.lift(x, step))
            if not self.violation(x[None])[0]:
                return x
        return None

    def _least_excess(self, x: Array) -> Array | None:
        """Minimize the worst curved excess by SLSQP, and return the end if inside.

        Newton's method zigzags toward a region that is long and narrow.
        """
        shape = self.around(x)
        if not (shape and 0 < len(shape.axes) <= _MOST_DESCENDED):
            return None
        x = shape.nearest(x)
        normals, slack = shape.faces(x, shape.scale)
        normals, slack = normals[slack < np.inf], slack[slack < np.inf]

        def point(y: Array) -> Array:
            return self.space.repair(shape.lift(x, y[:-1] * shape.scale))

        def room(y: Array) -> Array:
            excess = self._curved_excess(point(y)[None])[0] / unit
            return np.append(y[-1] - excess.clip(-_FAR, _FAR), slack - normals @ y[:-1])

        # The last variable is the worst excess, as a share of that at the start.
        unit, last = self._curved_violation(x[None])[0], np.eye(len(shape.axes) + 1)[-1]
        if 0 < unit < np.inf:
            end = optimize.minimize(  # type: ignore[call-overload]
                lambda y: y[-1],
                last,
                jac=lambda y: last,
                method="SLSQP",
                constraints={"type": "ineq", "fun": room},
                options={"ftol": 1e-12, "maxiter": _DESCENT_STEPS},
            )
            x = point(end.x)
        return self.nearest(x)
