"""Cut a batch into parts for the workers, and collect what comes back."""

from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from sta_optimize.core._types import Array
from sta_optimize.core.problem._user_functions import UserFunctions

from ._evaluator import Deliver
from ._tasks import Outcome


class Part(NamedTuple):
    """The rows of a batch that go to a worker together, and their points."""

    rows: range
    points: Array
    is_retry: bool = False

    def split(self, count: float = np.inf) -> list["Part"]:
        """Cut it into at most `count` even parts, by default into single points."""
        size = len(self.rows)
        edges = np.linspace(0, size, int(min(count, size)) + 1).round().astype(int)
        return [Part(self.rows[a:b], self.points[a:b]) for a, b in pairwise(edges)]

    @classmethod
    def whole(cls, points: Array) -> "Part":
        """Return all of a batch."""
        return cls(range(len(points)), points)


class Collector:
    """Passes results on as they come, and holds errors back so that none is lost.

    Attributes
    ----------
    errors : dict
        The errors that are to end the run, by the first row of their parts.
    wants_more : bool
        Whether further tasks are to be started.
    """

    def __init__(
        self, functions: UserFunctions, accept: Callable[[Part, Outcome], bool]
    ) -> None:
        self._functions, self._accept = functions, accept
        self.errors: dict[int, BaseException] = {}
        self.wants_more = True

    def take(self, part: Part, outcome: Outcome) -> None:
        """Take the outcome of a part that will not be run again."""
        if outcome.death and Exception in self._functions.catch:
            outcome = Outcome(reason=f"Worker died: it {outcome.death}")
        if outcome.error:
            self._fail(part, outcome.error.raised())
        elif outcome.death:
            message = (
                f"A worker died during an evaluation: it {outcome.death}. Pass "
                "catch=Exception to count such a point as failed and go on."
            )
            self._fail(part, RuntimeError(message))
        elif not self._accept(part, outcome):
            self.wants_more = False

    def finish(self) -> None:
        """Raise the error that a serial run would have met first, if there is one."""
        if self.errors:
            raise self.errors[min(self.errors)]

    def _fail(self, part: Part, error: Exception) -> None:
        self._functions.attach_point(error, part.points)
        self.errors[part.rows[0]], self.wants_more = error, False


def deliver_part(deliver: Deliver, part: Part, outcome: Outcome) -> bool:
    """Hand a part's values to `deliver`, and tell whether to go on."""
    return deliver(part.rows, *outcome.evaluation())
