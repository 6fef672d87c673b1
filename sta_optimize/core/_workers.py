"""Dispatchers that spread a batch over processes, threads or a cluster."""

import pickle
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from itertools import pairwise, takewhile
from typing import Any, TypeAlias

import numpy as np

from ._dispatch import Deliver, Dispatch, in_process
from ._failure import Failure
from ._problem import Problem, Values
from ._types import Array

Map: TypeAlias = Callable[[Callable[[Any], Any], Iterable[Any]], Iterable[Any]]


@contextmanager
def dispatcher(
    problem: Problem, workers: int | Map, promptly: bool
) -> Iterator[Dispatch]:
    """Provide the dispatcher for `workers`, and keep any pool for the whole run."""
    if callable(workers):
        yield partial(_through_map, problem, workers)
    elif workers == 1:
        yield in_process(problem, promptly=promptly)
    else:
        with _Pool(problem, workers) as pool:
            yield pool.dispatch


def _attempt(problem: Problem, points: Array) -> Values | Failure:
    """Evaluate the objective and the constraints at one point, or at some rows."""
    try:
        if problem.vectorized:
            return problem.at_columns(np.atleast_2d(points))
        return problem.at_point(points.reshape(-1))
    except Exception as error:
        return Failure.of(error)


def _attempt_rows(problem: Problem, rows: range, points: Array) -> tuple[range, Any]:
    return rows, _attempt(problem, points)


class _Collector:
    """Delivers results as they come, and raises the earliest failure at the end."""

    def __init__(self, deliver: Deliver) -> None:
        self._deliver = deliver
        self._failures: dict[int, Failure] = {}
        self.wants_more = True

    def take(self, rows: Sequence[int], result: Values | Failure) -> None:
        if isinstance(result, Failure):
            self._failures[rows[0]], self.wants_more = result, False
        elif not self._deliver(rows, result):
            self.wants_more = False

    def finish(self) -> None:
        if self._failures:
            raise self._failures[min(self._failures)].raised()


def _through_map(
    problem: Problem, workers: Map, points: Array, deliver: Deliver
) -> None:
    collector, count = _Collector(deliver), 0
    results = workers(partial(_attempt, problem), list(points.copy()))
    for count, result in enumerate(results, 1):
        if count > len(points) or not isinstance(result, list | Failure):
            count = -1
            break
        collector.take((count - 1,), result)
        # The built-in map is the one kind that has no further work under way.
        if not collector.wants_more and isinstance(results, map):
            break
    collector.finish()
    if collector.wants_more and count != len(points):
        raise ValueError(
            f"workers={workers!r} did not return one result for each of {len(points)} "
            "points; like map(function, points), it must return them all, in order."
        )


class _Pool:
    """joblib's workers, of whichever backend is configured."""

    def __init__(self, problem: Problem, workers: int) -> None:
        import joblib  # Serial runs do not wait for this import.

        backend, _ = joblib.parallel.get_active_backend()
        self._problem, self._size = problem, joblib.effective_n_jobs(workers)
        self._is_local = isinstance(backend, joblib.parallel.LokyBackend)
        streams = backend.supports_return_generator
        self._parallel = joblib.Parallel(
            workers,
            return_as="generator_unordered" if streams else "list",
            batch_size=1,
        )

    def __enter__(self) -> "_Pool":
        self._parallel.__enter__()
        return self

    def __exit__(self, *error: object) -> None:
        self._parallel.__exit__(*error)

    def dispatch(self, points: Array, deliver: Deliver) -> None:
        problem, count = self._problem, len(points)
        if count == 1 and self._is_local:  # A round trip would only add delay.
            in_process(problem, promptly=True)(points, deliver)
            return
        parts = min(self._size, count) if problem.vectorized else count
        edges = np.linspace(0, count, max(parts, 1) + 1).round().astype(int).tolist()
        collector = _Collector(deliver)
        # Arguments go inside the callable. Dask would scatter them otherwise, and
        # they would be lost with the worker that held them.
        tasks: Iterator[Any] = (
            (partial(_attempt_rows, problem, range(a, b), points[a:b]), (), {})
            for a, b in takewhile(lambda _: collector.wants_more, pairwise(edges))
        )
        try:
            for rows, result in self._parallel(tasks):
                collector.take(rows, result)
        except pickle.PicklingError as error:
            raise pickle.PicklingError(
                f"workers={self._size} cannot send fun, args or a constraint to other "
                "processes. Open files, locks and connections inside the function, or "
                "use threads: workers=ThreadPoolExecutor().map."
            ) from error
        collector.finish()
