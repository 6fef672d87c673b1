"""Polish once in a run: at its end, or before the budget runs out."""

from sta_optimize.core._types import Array
from sta_optimize.core.run._search import Search

from .local._refine import polish

# The evaluations kept back: a share of the budget, but at most so many a variable.
# Both are rules of thumb.
_RESERVED_SHARE, _MOST_RESERVED = 0.3, 200


class Polishing:
    """Remembers whether the run has yet to be polished."""

    def __init__(self, wanted: bool) -> None:
        self._pending = wanted

    def if_due(self, search: Search, points: Array) -> None:
        """Polish now, if `points` would eat into the reserve."""
        if not self._pending:
            return
        maxfev = search.limits.maxfev
        reserve = min(
            _RESERVED_SHARE * maxfev, _MOST_RESERVED * (search.space.size + 1)
        )
        if search.nfev + len(points) > maxfev - reserve:
            # Under a new budget, acting now would lead off the recorded path.
            off_path = search.plan[0] != maxfev and search.has_recorded(points)
            if not off_path:
                self.now(search)

    def now(self, search: Search) -> None:
        """Polish, unless that was not wanted or has been done."""
        if self._pending:
            self._pending = False
            polish(search)
