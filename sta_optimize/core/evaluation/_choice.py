"""Choose the evaluator for the option `workers`."""

import multiprocessing
import sys
from collections.abc import Callable, Iterable
from concurrent.futures import Executor
from typing import Any, TypeAlias

from sta_optimize.core._checks import show
from sta_optimize.core.problem._user_functions import UserFunctions

from ._cluster import Cluster
from ._evaluator import Evaluator
from ._executors import ExecutorPool
from ._maps import JoblibEvaluator, MapEvaluator
from ._pool import Pool
from ._pooled import PoolEvaluator

Map: TypeAlias = Callable[[Callable[[Any], Any], Iterable[Any]], Iterable[Any]]
# A Dask client is accepted too, but Dask is not there to be imported by all.
Workers: TypeAlias = int | Map | Executor | Any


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
    """Return an evaluator, which keeps its workers until it is closed."""
    if isinstance(workers, int):
        if workers == 1 and timeout is None:
            return Evaluator(functions, promptly)
        return _through_joblib(functions, workers, timeout, asynchronous)
    _refuse_timeout(timeout, f"workers={show(workers)}")
    if isinstance(workers, Executor) and is_dask_client(
        getattr(workers, "_client", None)
    ):
        workers = workers._client  # type: ignore[attr-defined]
    pool: Pool
    if is_dask_client(workers):
        pool = Cluster(functions, workers)
    elif isinstance(workers, Executor):
        pool = ExecutorPool(functions, workers)
    else:
        _refuse_stream(asynchronous, f"workers={show(workers)}")
        return MapEvaluator(functions, workers)
    return PoolEvaluator(functions, pool)


def _through_joblib(
    functions: UserFunctions, workers: int, timeout: float | None, asynchronous: bool
) -> Evaluator:
    """Follow the backend that joblib is configured with."""
    import joblib  # Serial runs do not wait for these imports.

    from ._processes import Processes

    backend, _ = joblib.parallel.get_active_backend()
    if multiprocessing.current_process().daemon:
        _refuse_timeout(timeout, "a daemon process, which may start no others")
    elif workers == 1 or isinstance(backend, joblib.parallel.LokyBackend):
        size = joblib.cpu_count() if workers == -1 else workers
        return PoolEvaluator(functions, Processes(functions, size, timeout))
    _refuse_timeout(timeout, f"joblib's {type(backend).__name__}")
    if is_dask_client(client := getattr(backend, "client", None)):
        return PoolEvaluator(functions, Cluster(functions, client))
    _refuse_stream(
        asynchronous, f"workers={workers} under joblib's {type(backend).__name__}"
    )
    return JoblibEvaluator(functions, workers)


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
