"""Check the options of a run, and fill in the method's defaults."""

import math
from collections.abc import Callable, Mapping
from concurrent.futures import Executor
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from sta_optimize.adapters._checkpoint._reading import read_path
from sta_optimize.core._checks import (
    NON_NEGATIVE,
    Range,
    as_floats,
    check_flag,
    check_workers,
    show,
)
from sta_optimize.core._types import Array
from sta_optimize.core.evaluation import Workers, is_dask_client
from sta_optimize.core.problem._space import Space
from sta_optimize.core.problem._user_functions import UserFunctions, Values
from sta_optimize.core.run._controls import Controls, Differences, Limits
from sta_optimize.methods import ALGORITHMS
from sta_optimize.methods._algorithm import Algorithm

from ._evaluated import read_evaluated
from ._naming import Naming
from ._options import Options, warn_of_unknown

_DEFAULT_TOL = 1e-8
_OR_A_POOL = ", a concurrent.futures.Executor, a Dask Client or a map-like callable"

_MAXFEV = Range(1, math.inf, "a number of evaluations of at least 1")
_MAXITER = Range(0, math.inf, "a number of iterations of at least 0")
_MAX_TIME = Range(0, math.inf, "a number of seconds of at least 0")
_TIMEOUT = Range(math.ulp(0), math.inf, "a number of seconds above 0")
_TARGET = Range(-math.inf, math.inf, "a value of the objective")


@dataclass(frozen=True)
class Settings:
    """The options of a run, checked and complete.

    `named_seed` is the integer that the user gave for `rng`, if any, and
    `expects_maxfev` tells whether `maxfev` is a plan and not a mere safeguard.
    `evaluated` is that of `controls`, but in the user's signs.
    """

    parameters: dict[str, Any]
    controls: Controls
    evaluated: tuple[Array, Values] | None
    expects_maxfev: bool
    polish: bool
    asynchronous: bool
    workers: Workers
    eval_timeout: float | None
    verify_checkpoint: bool
    checkpoint: Path | None
    callback: Callable[..., Any] | None
    disp: bool
    named_seed: int | None


def read_settings(
    algorithm: Algorithm,
    functions: UserFunctions,
    space: Space,
    keywords: Mapping[str, Any],
    naming: Naming,
) -> Settings:
    """Check the shared options and the method's own, among a call's `keywords`."""
    given = Options.among(keywords)
    warn_of_unknown(algorithm.name, keywords, [*algorithm.parameters, "asynchronous"])
    limits = _read_limits(algorithm, space.size, given, naming.maximize is True)
    planned = limits.tol == 0 or given.maxfev is not None
    polish = bool(functions.constraints) and not algorithm.refines
    if given.polish is not None:
        polish = check_flag("polish", given.polish)
    asynchronous = check_flag("asynchronous", keywords.get("asynchronous", False))
    if asynchronous:
        _check_stream(algorithm, functions, polish)
    parameters = algorithm.check(space, keywords, naming.names)
    evaluated = read_evaluated(given.evaluated, functions, space, naming)
    return Settings(
        parameters=parameters,
        evaluated=evaluated,
        controls=Controls(
            limits=limits,
            plan=(limits.maxfev, limits.maxiter),
            seed=_read_seed(given.rng),
            stays_inside=algorithm.stays_inside,
            catol=NON_NEGATIVE.check("catol", given.catol),
            evaluated=evaluated and (evaluated[0], naming.flip(evaluated[1])),
            differences=Differences(
                _read_steps("eps", given.eps, space),
                _read_steps("finite_diff_rel_step", given.finite_diff_rel_step, space),
            ),
        ),
        expects_maxfev=planned and limits.maxfev < math.inf,
        polish=polish,
        asynchronous=asynchronous,
        workers=_read_workers(given.workers),
        eval_timeout=_read_timeout(given.eval_timeout),
        verify_checkpoint=check_flag("verify_checkpoint", given.verify_checkpoint),
        checkpoint=None if given.checkpoint is None else read_path(given.checkpoint),
        callback=given.callback,
        disp=check_flag("disp", given.disp),
        named_seed=int(given.rng) if isinstance(given.rng, int | np.integer) else None,
    )


def _check_stream(algorithm: Algorithm, functions: UserFunctions, polish: bool) -> None:
    """Refuse what has to wait for whole batches."""
    name = algorithm.name
    if not algorithm.streams:
        others = " or ".join(key for key, each in ALGORITHMS.items() if each.streams)
        raise ValueError(
            f"asynchronous=True cannot work with {name}, which waits for each of its "
            f"batches. Remove it, or use {others}."
        )
    if functions.vectorized:
        raise ValueError(
            "asynchronous=True hands out one point at a time, and vectorized=True "
            "takes whole batches; remove one of them."
        )
    if polish:
        raise ValueError(
            f"polish=True cannot work while {name} hands out points at any time, as "
            "it does with asynchronous=True and in AskTell: a local solver waits for "
            f"each value. Remove polish; {name} refines its best point by itself."
        )


def _read_limits(
    algorithm: Algorithm, size: int, given: Options, maximize: bool
) -> Limits:
    """Check the limits of a run, and fill in the method's defaults."""

    def read(name: str, allowed: Range, default: float) -> float:
        value = getattr(given, name)
        return default if value is None else float(allowed.check(name, value))

    max_time, sign = read("max_time", _MAX_TIME, math.inf), -1 if maximize else 1
    # A default budget gives way to a budget of the user's.
    maxfev = maxiter = math.inf
    if max_time == math.inf and algorithm.iterations is None:
        maxfev = algorithm.evaluations_per_variable * max(size, 10)
    elif max_time == math.inf and given.maxfev is None:
        maxiter = algorithm.iterations or maxiter
    limits = Limits(
        maxfev=float(np.floor(read("maxfev", _MAXFEV, maxfev))),
        maxiter=float(np.floor(read("maxiter", _MAXITER, maxiter))),
        max_time=max_time,
        f_target=sign * read("f_target", _TARGET, -sign * math.inf),
        tol=read("tol", NON_NEGATIVE, _DEFAULT_TOL if algorithm.stops else 0.0),
        tol_is_default=given.tol is None,
    )
    endless = min(limits.maxfev, limits.maxiter, max_time, -limits.f_target) == math.inf
    if endless and limits.tol == 0 and given.callback is None:
        raise ValueError(
            f"With maxfev=inf and no stopping rule, {algorithm.name} would never end; "
            "set maxfev, maxiter, max_time or f_target, or a tol above 0."
        )
    return limits


def _read_steps(name: str, value: object, space: Space) -> Array | None:
    """Return a step of finite differences for each free variable, if one is given."""
    if value is None:
        return None
    steps, size = as_floats(name, value), len(space.free)
    if (
        steps.shape not in ((), (1,), (size,))
        or not (np.isfinite(steps) & (steps != 0)).all()
    ):
        raise ValueError(
            f"{name}={show(value)} is not valid; pass a finite step other than 0, or "
            f"one for each of the {size} variables."
        )
    return np.abs(np.broadcast_to(steps, size))[space.free]


def _read_seed(rng: Any) -> int:
    """Reduce any source of randomness to the one integer that fixes a run."""
    if isinstance(rng, np.random.RandomState):
        rng = rng.randint(2**31, size=4)
    try:
        return int(np.random.default_rng(rng).integers(2**63))
    except (TypeError, ValueError) as error:
        raise type(error)(
            f"rng={show(rng)} is not a seed; pass an integer of at least 0, a "
            "numpy.random.Generator or None."
        ) from None


def _read_workers(workers: Workers) -> Workers:
    if callable(workers) or isinstance(workers, Executor) or is_dask_client(workers):
        return workers
    return check_workers(workers, _OR_A_POOL)


def _read_timeout(seconds: float | None) -> float | None:
    if seconds is None or _TIMEOUT.check("eval_timeout", seconds) == math.inf:
        return None
    return float(seconds)
