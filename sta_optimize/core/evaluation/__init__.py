"""Evaluators, which get values here, from processes, from an executor or from Dask."""

import multiprocessing
import sys
from collections.abc import Callable, Iterable
from concurrent.futures import Executor, ProcessPoolExecutor
from typing import Any, TypeAlias

from sta_optimize.core._checks import show
from sta_optimize.core.problem._user_functions import UserFunctions

from ._evaluator import Evaluator
from ._executors import ExecutorPool, JoblibPool, MapPool, ProcessExecutorPool

__all__ = ["Workers", "evaluator_for", "is_dask_client"]

Map: TypeAlias = Callable[[Callable[[Any], Any], Iterable[Any]], Iterable[Any]]
Workers: TypeAlias = int | Map | Executor | Any  # The last stands for a Dask client.


def is_dask_client(workers: object) -> bool:
    """Tell whether `workers` is a ``distributed.Client``."""
    return isinstance(workers, getattr(sys.modules.get("distributed"), "Client", ()))


def evaluator_for(
    functions: UserFunctions,
    workers: Workers,
    timeout: float | None,
    promptly: bool,
    asynchronous: bool = False,
) -> Evaluator:
    """Return the evaluator for the option `workers`. It must be closed after use."""
    if isinstance(workers, int):
        if workers == 1 and timeout is None:
            return Evaluator(functions, promptly)
        return _through_joblib(functions, workers, timeout, asynchronous)
    _refuse_timeout(timeout, f"workers={show(workers)}")
    if is_dask_client(workers):
        workers = workers.get_executor()  # type: ignore[union-attr]
    if isinstance(workers, ProcessPoolExecutor):
        return ProcessExecutorPool(functions, workers)
    if isinstance(workers, Executor):
        is_dask = is_dask_client(getattr(workers, "_client", None))
        return (_on_dask if is_dask else ExecutorPool)(functions, workers)
    _refuse_stream(asynchronous, f"workers={show(workers)}")
    return MapPool(functions, workers)


def _on_dask(functions: UserFunctions, executor: Any, **options: Any) -> Evaluator:
    from ._dask import DaskPool

    return DaskPool(functions, executor, **options)


def _through_joblib(
    functions: UserFunctions, workers: int, timeout: float | None, asynchronous: bool
) -> Evaluator:
    """Follow the backend that joblib is configured with."""
    import joblib  # Serial runs do not wait for these imports.

    from ._processes import ProcessPool

    backend, _ = joblib.parallel.get_active_backend()
    name = f"joblib's {type(backend).__name__}"
    if multiprocessing.current_process().daemon:
        _refuse_timeout(timeout, "a daemon process, which may start no others")
    elif workers == 1 or isinstance(backend, joblib.parallel.LokyBackend):
        size = joblib.cpu_count() if workers == -1 else workers
        return ProcessPool(functions, size, timeout)
    _refuse_timeout(timeout, name)
    if is_dask_client(getattr(backend, "client", None)):
        executor = backend.client.get_executor()
        return _on_dask(functions, executor, **backend.submit_kwargs)
    _refuse_stream(asynchronous, f"workers={workers} under {name}")
    return JoblibPool(functions, workers, backend)


def _refuse_stream(asynchronous: bool, where: str) -> None:
    if asynchronous:
        raise ValueError(
            f"asynchronous=True cannot work with {where}, which takes whole batches. "
            "Pass a concurrent.futures.Executor, a Dask Client or, with joblib's "
            "default backend, a number as workers."
        )


def _refuse_timeout(timeout: float | None, where: str) -> None:
    if timeout is not None:
        raise ValueError(
            f"eval_timeout={timeout:g} cannot be enforced with {where}. Pass a number "
            "as workers, or let fun end its own program, for example with "
            "subprocess.run(..., timeout=...) and catch=subprocess.TimeoutExpired."
        )
