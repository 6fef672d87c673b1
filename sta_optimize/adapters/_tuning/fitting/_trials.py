"""The candidates of one search: which are new, how they scored, and when to stop."""

import math
import time
from collections.abc import Hashable
from typing import Any

import numpy as np

from sta_optimize.core._types import Array
from sta_optimize.methods.tuning._evidence import Clock, Evidence

from .._settings import Budget
from ..resume._call import entry_of
from ..resume._history import History
from ..space._space import Candidate, ParameterSpace
from ._cross_validation import CrossValidation, Evaluation

# A batch is chosen whole even if n_iter ends within it, so that a longer search
# goes on alike. This bounds that work when batch_size is huge.
_MOST_BEYOND_THE_END = 1000


class SearchOver(BaseException):
    """Ends the search from inside any method, whatever errors that one catches."""


class Trials:
    """Queues new candidates, and has them recorded and scored a batch at a time."""

    def __init__(
        self,
        space: ParameterSpace,
        validation: CrossValidation,
        history: History,
        budget: Budget,
        bar: Any,
    ) -> None:
        self.space, self.budget = space, budget
        self._validation, self._history, self._bar = validation, history, bar
        self._started = time.monotonic()
        self._rows: dict[Hashable, int] = {}
        self._rows_by_point: dict[bytes, int | None] = {}
        self._candidates: list[Candidate] = []
        self._evaluations: list[Evaluation] = []

    def resume(self, batches: list[list[Candidate]]) -> None:
        """Score the batches of an earlier call, whose fits cost nothing if known."""
        for batch in batches:
            for candidate in batch:
                self._rows.setdefault(candidate.key, self.count)
                self._candidates.append(candidate)
            self._score_queue()
        if batches and self._is_late():
            raise SearchOver

    def __contains__(self, candidate: Candidate) -> bool:
        return candidate.key in self._rows

    def add(self, candidate: Candidate) -> int:
        """Queue a candidate unless it is known, and return its row."""
        row = self._rows.setdefault(candidate.key, self.count)
        if row == self.count:
            self._candidates.append(candidate)
        return row

    def row_of(self, point: Array) -> int | None:
        """Do as `add` does for a snapped point, or return None if it is not allowed."""
        key = point.tobytes()
        if key not in self._rows_by_point:
            candidate = Candidate(self.space.decode(point), point)
            allowed = self.space.allows(candidate.params)
            self._rows_by_point[key] = self.add(candidate) if allowed else None
        return self._rows_by_point[key]

    def claim(self, point: Array) -> bool:
        """Queue the candidate at a snapped point, and tell whether it was new."""
        count = self.count
        return self.row_of(point) == count

    @property
    def count(self) -> int:
        """The number of candidates, scored or queued."""
        return len(self._candidates)

    @property
    def scored(self) -> int:
        """The number of candidates that are scored."""
        return len(self._evaluations)

    @property
    def is_full(self) -> bool:
        """Whether the queue holds a whole batch."""
        return (
            self.count - self.scored >= self.budget.batch_size
            or self.count >= self.budget.n_iter + _MOST_BEYOND_THE_END
        )

    def flush(self) -> None:
        """Score the queue, and raise `SearchOver` if a limit has been reached."""
        if queue := self._candidates[self.scored :]:
            self._history.add_batch(list(map(entry_of, queue)))
            self._history.save()
            self._score_queue()
            if self._is_late():
                raise SearchOver

    def evaluation(self, row: int) -> Evaluation:
        """Return how a scored row did."""
        return self._evaluations[row]

    def best_point(self, first: int) -> Array | None:
        """Return the best of the `first` candidates that lie in the space, if any."""
        rows = [row for row in self._located() if row < first]
        return self._candidates[min(rows, key=self._standing)].point if rows else None

    def evidence(self) -> Evidence:
        """Return the scored candidates that lie in the space."""
        rows = self._located()
        scored = [self._evaluations[row] for row in rows]
        points = np.array([self._candidates[row].point for row in rows])
        excesses = np.array([each.excesses for each in scored])
        clock = None
        if self.budget.max_time < math.inf:
            spent = time.monotonic() - self._started
            seconds = np.array([each.seconds for each in scored])
            clock = Clock(seconds, spent, max(self.budget.max_time - spent, 0.0))
        return Evidence(
            points.reshape(len(rows), self.space.size),
            np.array([each.loss for each in scored]),
            np.array([each.error for each in scored]),
            excesses.reshape(len(rows), len(self._validation.limits)),
            clock,
        )

    def _score_queue(self) -> None:
        batch = self._candidates[self.scored : self.budget.n_iter]
        params = [each.params for each in batch]
        evaluations = self._validation.score(params, self._is_late)
        self._evaluations += evaluations
        best = min(range(self.scored), key=self._standing)
        violation, loss = self._standing(best)
        text = f"best score {-loss:.6g}" + ", beyond the limits" * bool(violation)
        self._bar.set_postfix_str(text, refresh=False)
        self._bar.update(len(evaluations))
        waited = self.scored - 1 - best if loss < math.inf else 0
        if (
            self.scored >= self.budget.n_iter
            or waited >= self.budget.patience
            or len(evaluations) < len(batch)
            or self._validation.stop_requested
        ):
            raise SearchOver

    def _standing(self, row: int) -> tuple[float, float]:
        return self._evaluations[row].violation, self._evaluations[row].loss

    def _located(self) -> list[int]:
        rows = range(self.scored)
        return [row for row in rows if self._candidates[row].point is not None]

    def _is_late(self) -> bool:
        return time.monotonic() - self._started >= self.budget.max_time
