"""Measure the derivatives that the result's multipliers need, if no descent has."""

import numpy as np

from sta_optimize.core._types import EPS, Array
from sta_optimize.core.run._search import Search

from ._derivatives import Derivatives
from ._freedom import freedom_at

# Rules of thumb. Derivatives with a larger relative error are measured again.
_GOOD_ENOUGH = 0.015
# A step off a linear equality must change the objective by so many roundings.
_ROUNDINGS = 300


def measure_prices(search: Search) -> None:
    """Differentiate at the best point, which a descent has just reached."""
    best = search.best
    if not search.is_constrained or best.violation or search.noise.random:
        return
    if (shape := freedom_at(search, best)[1]) is None:
        return
    scale, is_exact = shape.lengths(search.space, best.x), search.noise.exact
    derivatives = Derivatives(search, shape, scale, central=not is_exact)
    if not is_exact:
        if search.sensitivity.error_at(best) > _GOOD_ENOUGH:
            derivatives.at(best)
    elif search.domain.has_equalities and not search.has_jacobians:
        _cross_equalities(search, derivatives.at(best))


def _cross_equalities(search: Search, reduced: Array) -> None:
    """Complete the derivatives along the equalities by those across them."""
    space, domain, best = search.space, search.domain, search.best
    shape = domain.around(best.x)
    assert shape is not None
    axes = shape.dependent
    steps = domain.rows.probe_steps(axes, search.constraints.catol)
    steps = space.inward(best.x, axes, steps)
    points = space.along_axes(best.x, axes, steps)
    if domain.repair(points)[0] is not points:  # Some would be moved back.
        return
    changes = search.evaluate(points).outputs - best.outputs
    jacobian = np.zeros((len(reduced), space.size))
    jacobian[:, axes] = changes.T / (points - best.x).sum(axis=1)
    jacobian[:, shape.axes] = reduced - jacobian[:, axes] @ shape.follow
    slope = np.abs(jacobian[0]).max() * np.abs(steps).min()
    if np.isfinite(jacobian).all() and slope > _ROUNDINGS * EPS * abs(best.f):
        search.sensitivity.note(best.x, jacobian[:, ~space.integer], 0.0, search.best)
