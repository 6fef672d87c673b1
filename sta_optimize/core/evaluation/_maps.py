"""Workers that offer no more than a map: the user's function, or a joblib backend."""

from collections.abc import Callable, Iterable, Iterator
from functools import partial
from itertools import takewhile
from typing import Any

from sta_optimize.core._types import Array
from sta_optimize.core.problem._user_functions import UserFunctions

from ._collector import Collector, Part, deliver_part
from ._evaluator import Deliver, Evaluator
from ._tasks import Outcome, Payload, compute_values


class MapEvaluator(Evaluator):
    """Workers behind a function like `map`, which returns results in their order."""

    def __init__(
        self, functions: UserFunctions, workers: Callable[..., Iterable[Any]]
    ) -> None:
        super().__init__(functions)
        self._workers, self._payload = workers, Payload(functions, by_name=True)

    def evaluate(self, points: Array, deliver: Deliver) -> None:
        """Deliver the values at the rows of `points`."""
        collector, count = Collector(self.functions, partial(deliver_part, deliver)), 0
        parts = Part.whole(points).split()
        results = self._workers(partial(_at_point, self._payload), list(points.copy()))
        for count, result in enumerate(results, 1):
            if count > len(points) or not isinstance(result, Outcome):
                count = -1
                break
            collector.take(parts[count - 1], result)
            # The built-in map is the one kind that has no further work under way.
            if not collector.wants_more and isinstance(results, map):
                break
        collector.finish()
        if collector.wants_more and count != len(points):
            raise ValueError(
                f"workers={self._workers!r} did not return one result for each of "
                f"{len(points)} points; like map(function, points), it must return "
                "them all, in order."
            )


class JoblibEvaluator(Evaluator):
    """joblib's threads, or any backend but its default and Dask."""

    def __init__(self, functions: UserFunctions, workers: int) -> None:
        import joblib

        super().__init__(functions)
        backend, _ = joblib.parallel.get_active_backend()
        self._payload, self._size = Payload(functions), joblib.effective_n_jobs(workers)
        form = "generator_unordered" if backend.supports_return_generator else "list"
        self._parallel = joblib.Parallel(workers, return_as=form, batch_size=1)
        self._parallel.__enter__()

    def evaluate(self, points: Array, deliver: Deliver) -> None:
        """Deliver the values at the rows of `points`, as they finish."""
        # Under `catch`, only single points show which of them failed.
        together = self.functions.vectorized and not self.functions.catch
        parts = Part.whole(points).split(self._size if together else len(points))
        collector = Collector(self.functions, partial(deliver_part, deliver))
        tasks: Iterator[Any] = (
            (partial(_at_part, self._payload, part), (), {})
            for part in takewhile(lambda _: collector.wants_more, parts)
        )
        for part, outcome in self._parallel(tasks):
            collector.take(part, outcome)
        collector.finish()

    def close(self) -> None:
        """Release the workers."""
        self._parallel.__exit__(None, None, None)


def _at_point(payload: Payload, x: Array) -> Outcome:
    return payload.run(partial(compute_values, x[None]))


def _at_part(payload: Payload, part: Part) -> tuple[Part, Outcome]:
    return part, payload.run(partial(compute_values, part.points))
