"""Whole local searches, and the test that a point is a local minimum."""

import numpy as np

from sta_optimize.core.problem._batch import Point
from sta_optimize.core.run._endings import Ending, Stop
from sta_optimize.core.run._search import Search
from sta_optimize.methods.probes._noise import measure_noise, screen_noise
from sta_optimize.methods.probes._repeats import challenge, verify_best
from sta_optimize.methods.probes._scales import measure_scales

from ._descent import descend, prefers_models
from ._gains import is_material
from ._gradient_descent import finish
from ._integers import retry_failed_neighbours, search_integers
from ._prices import measure_prices

# The steps that a descent may take, tuned on bbob.
_STEPS = 200
# The rest are rules of thumb.
# The evaluations for each variable of a descent on newly measured scales.
_RESCALED_EVALUATIONS = 50
# A measured scale matters if it is less than this share of the guessed one.
_NARROW = 1e-2
# The factors by which a variable that changes nothing is multiplied, in turn.
_DECADES = 10.0 ** np.outer(np.arange(1, 16), [-1, 1]).ravel()
# So many such variables are tried at one time.
_MOST_IDLE = 10


def local_search(search: Search, start: Point) -> Point:
    """Descend from `start`, and go on to full accuracy if that leads the run."""
    rival, leads = search.best, start is search.best
    if search.space.has_integers:
        start = search_integers(search, start)
    budget = _STEPS * (search.space.size + 1)
    found = descend(search, start, budget, racing=True)
    if not found.beats(rival):
        if leads:
            measure_prices(search)
        return found
    if search.noise.random:
        return challenge(search, found.x)
    if not prefers_models(search):
        found = finish(search, found, budget / 10)
    if leads or is_material(search, rival, found) or not search.noise.exact:
        measure_prices(search)
    return found


def polish(search: Search) -> None:
    """Refine the best point to the accuracy that its noise allows."""
    if not search.best.usable:
        return
    with search.remembering(), search.undisturbed():
        screen_noise(search, search.best)
        verify_best(search)
        before = search.best
        # The continuous variables come first, in case the budget is nearly spent.
        found = descend(
            search, before, 2 * _STEPS * (search.space.size + 1), racing=False
        )
        if search.space.has_integers:
            found = search_integers(search, found)
        if search.noise.random:
            challenge(search, found.x)
        elif not prefers_models(search):
            finish(search, found, _STEPS * (search.space.size + 1))
        measure_prices(search)


def confirm(search: Search) -> bool:
    """Tell whether a local search from the best point fails to improve on it."""
    if not search.best.usable:
        return True
    with search.remembering(), search.undisturbed():
        nfev, nfail = search.nfev, search.record.nfail
        measure_noise(search, search.best)
        verify_best(search)
        before = search.best
        polish(search)
        retry_failed_neighbours(search)
        inspect_scales(search)
        if search.nfev - nfev == search.record.nfail - nfail > 0:
            raise Stop(Ending.FAILING)
    return not is_material(search, before, search.best)


def inspect_scales(search: Search) -> None:
    """Look for gains at lengths far from those that the variables' ranges suggest."""
    space, best = search.space, search.best
    if search.noise.random or not best.usable:
        return
    axes = np.flatnonzero(~space.integer)
    scales, idle = measure_scales(search, best, axes)
    zoom = np.ones(space.size)
    zoom[axes] = scales / space.scale(best.x)[axes]
    for axis in search.rng.permutation(axes[idle])[:_MOST_IDLE]:
        x = search.best.x
        steps = (x[axis] or 1.0) * _DECADES - x[axis]
        search.evaluate(space.along_axes(x, np.full(len(steps), axis), steps))
    if zoom.min() < _NARROW:
        finish(search, search.best, _RESCALED_EVALUATIONS * (space.size + 1), zoom)
