"""What the caller decides about a search: its limits, its steps and its hooks."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Protocol

from sta_optimize.core._types import Array
from sta_optimize.core.problem._user_functions import Values

if TYPE_CHECKING:
    from ._search import Search


@dataclass(frozen=True)
class Limits:
    """When a run must end. `tol` is 0 if it is never to stop on convergence.

    With `tol_is_default`, a method may judge for itself which gains matter.
    """

    maxfev: float
    maxiter: float
    max_time: float
    f_target: float
    tol: float
    tol_is_default: bool = False


@dataclass(frozen=True)
class Differences:
    """The user's steps for finite differences, for each free variable, if any."""

    absolute: Array | None = None
    relative: Array | None = None

    @property
    def given(self) -> bool:
        """Whether the user has chosen the steps."""
        return self.absolute is not None or self.relative is not None


@dataclass(frozen=True)
class Controls:
    """The settings of a search.

    `plan` is the `maxfev` and `maxiter` that schedules follow, which a checkpoint
    keeps from its first call. `evaluated` holds results from before the run. With
    `stays_inside`, even linear constraints without `keep_feasible` are never broken.
    """

    limits: Limits
    plan: tuple[float, ...]
    seed: int
    catol: float
    differences: Differences
    evaluated: tuple[Array, Values] | None = None
    stays_inside: bool = False


@dataclass(frozen=True)
class Hooks:
    """What a search calls as it goes. Only `after_iteration` is the user's code.

    `confirm` tells whether the best point is a local minimum, and may improve it.
    """

    confirm: Callable[["Search"], bool]
    after_batch: Callable[["Search"], None] | None = None
    after_iteration: Callable[["Search"], None] | None = None


class Filler(Protocol):
    """Adds points to a batch, for workers that would otherwise be idle.

    The method gets back only the points that it asked for. It meets the others as
    known points, or as a new best one.

    Attributes
    ----------
    batch_size : int
        Every batch is a multiple of this, unless new points are hard to find.
    spares : int
        The points that were added so far.
    """

    batch_size: int
    spares: int

    def fill(self, points: Array, again: bool) -> Array:
        """Return `points`, followed by any others; `again` is as in `evaluate`."""
