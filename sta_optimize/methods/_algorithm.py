"""What a method declares about itself, and the frame in which it runs."""

import inspect
import math
from collections.abc import Callable, Mapping, Sequence
from contextlib import nullcontext, suppress
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from sta_optimize.core._checks import check_annotated
from sta_optimize.core.problem._space import Space
from sta_optimize.core.run._confinement import enter_domain, raise_excused_error
from sta_optimize.core.run._endings import (
    LIMITS,
    Ending,
    PolishDue,
    Stop,
    WrappedStopIteration,
)
from sta_optimize.core.run._search import Search

from ._start import start
from .local._refine import polish

# The endings that leave time and evaluations to polish with.
_POLISHED = (Ending.STALLED, Ending.MAXITER, Ending.EXHAUSTED)


@dataclass(frozen=True)
class Algorithm:
    """A method's function, and what it needs and offers.

    Attributes
    ----------
    function : callable
        Takes a `Search` and keyword-only parameters, whose annotations give
        their valid ranges. It runs until the search stops it.
    stops : bool
        Whether it has a stopping rule of its own.
    refines : bool
        Whether it descends from its best points anyway, and so needs no polishing.
    max_size : float
        The most variables that it takes.
    evaluations_per_variable : float
        Its default budget, counting at least ten variables.
    iterations : int or None
        Its default budget instead, if its paper plans in iterations.
    needs_box : bool
        Whether every variable must have finite bounds.
    streams : bool
        Whether it can propose a point at any time. It then has the parameter
        `asynchronous`, which `AskTell` always sets.
    stays_inside : bool
        Whether it pays for no point that a linear constraint rules out.
    """

    function: Callable[..., None]
    stops: bool = False
    refines: bool = False
    max_size: float = math.inf
    evaluations_per_variable: float = 10_000
    iterations: int | None = None
    needs_box: bool = False
    streams: bool = False
    stays_inside: bool = False

    @property
    def name(self) -> str:
        """The method's public name."""
        return self.function.__name__

    @property
    def parameters(self) -> dict[str, inspect.Parameter]:
        """The method's own parameters."""
        return dict(list(inspect.signature(self.function).parameters.items())[1:])

    def check(
        self, space: Space, options: Mapping[str, object], names: Sequence[str] = ()
    ) -> dict[str, Any]:
        """Refuse a problem that does not suit, and return the parameters checked."""
        if space.size > self.max_size:
            raise ValueError(
                f"{self.name} takes at most {self.max_size} variables, as its cost "
                f"grows quickly with their number, but {space.size} are free to vary. "
                "Fix some with equal bounds, or use auto, which has no limit."
            )
        if self.needs_box and not space.is_box:
            i = np.flatnonzero(~space.boxed)[0]
            position = np.flatnonzero(space.free)[i]
            key = repr(names[position]) if names else position
            raise ValueError(
                f"{self.name} needs finite bounds, but bounds[{key}] is "
                f"({space.lower[i]}, {space.upper[i]}). Bound every variable, or use "
                "auto, which needs no bounds."
            )
        return {
            name: check_annotated(name, options[name], parameter.annotation)
            for name, parameter in self.parameters.items()
            if name in options
        }

    def run(self, search: Search, options: Mapping[str, Any], polished: bool) -> Ending:
        """Run the method to its end, and return the reason.

        A run is `polished` once: at its end, or before its budget runs out. In the
        second case, the method then starts again from the best point with what is left.
        """
        search.must_polish = polished
        ending = _until_stopped(partial(enter_domain, search))
        while ending is None:
            ending = _until_stopped(partial(self._search, search, options))
            if ending is None or (search.must_polish and ending in _POLISHED):
                cut = _until_stopped(partial(polish, search))
                if cut is not None and not (ending in LIMITS and cut in LIMITS):
                    ending = cut
        raise_excused_error(search)
        return ending

    def _search(self, search: Search, options: Mapping[str, Any]) -> None:
        if search.space.size == 0:
            search.evaluate(np.empty((1, 0)))
            raise Stop(Ending.ALL_FIXED)
        if search.limits.maxiter == 0:
            start(search)
            raise Stop(Ending.MAXITER)
        # Continuous points hardly ever recur, so looking them up would not pay.
        with search.remembering() if search.space.integer.all() else nullcontext():
            self.function(search, **options)


def algorithm(**traits: Any) -> Callable[[Callable[..., None]], Algorithm]:
    """Declare a function to be a method; `traits` are the fields of `Algorithm`."""
    return partial(Algorithm, **traits)


def _until_stopped(action: Callable[[], None]) -> Ending | None:
    try:
        with np.errstate(all="ignore"), suppress(PolishDue):
            action()
    except Stop as stop:
        return stop.ending
    except WrappedStopIteration as wrapped:
        raise wrapped.error from None
    return None
