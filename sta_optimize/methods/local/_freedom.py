"""The directions in which a descent may move."""

import numpy as np

from sta_optimize.core._types import Array
from sta_optimize.core.problem._batch import Point
from sta_optimize.core.problem._polyhedron import Polyhedron
from sta_optimize.core.run._search import Search


def freedom_at(
    search: Search, start: Point, relaxed: bool = False
) -> tuple[Point, Polyhedron | None]:
    """Return `start` inside the domain, and its polyhedron if it can move at all.

    When `relaxed`, the ordered integers move too, unless linear constraints tie them.
    """
    domain, space = search.domain, search.space
    if start.usable and start.violation and domain.violation(start.x[None])[0]:
        start = search.evaluate(start.x[None])[0]  # It is an earlier result.
    shape = domain.around(start.x) if start.usable else None
    if shape and relaxed and not domain.ties_integers:
        shape = shape.freeing(space, space.integer & ~space.unordered)
    return start, shape if shape and len(shape.axes) else None


def note_derivatives(
    search: Search, shape: Polyhedron, x: Array, jacobian: Array, error: float
) -> None:
    """Keep the derivatives along the axes of `shape`, for the result's multipliers."""
    space = search.space
    if search.is_constrained and not space.integer[shape.axes].any():
        full = np.zeros((len(jacobian), space.size))
        full[:, shape.axes] = jacobian
        partial = len(shape.dependent) > 0
        search.sensitivity.note(x, full[:, ~space.integer], error, search.best, partial)
