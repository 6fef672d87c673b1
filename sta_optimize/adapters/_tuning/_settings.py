"""Check a searcher's arguments before anything is fitted."""

import math
from collections.abc import Collection, Mapping
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from sklearn.base import clone
from sklearn.utils import check_random_state

from sta_optimize.adapters._checkpoint._reading import read_path
from sta_optimize.adapters.scipy._minimize import METHODS
from sta_optimize.core._checks import (
    Range,
    at_least,
    check_callable,
    check_choice,
    show,
    suggest,
)

from ._limits import Limits
from .space._estimators import settings_with
from .space._space import Candidate, ParameterSpace, Params

_SECONDS = Range(0, math.inf, "a number of seconds of at least 0, or None")
_SET_BY_SEARCHER = {
    "fun",
    "x0",
    "args",
    "bounds",
    "rng",
    "seed",
    "vectorized",
    "workers",
    "checkpoint",
    "integrality",
    "constraints",
    "maxfev",
    "maxfun",
}


class Budget(NamedTuple):
    """The size of a batch, and the limits that end a search."""

    batch_size: int
    n_iter: int
    max_time: float
    patience: float


class Plan(NamedTuple):
    """A searcher's checked arguments. `method` is None for the default."""

    budget: Budget
    method: partial[Any] | None
    initial: list[Params]
    limits: Limits
    path: Path | None
    seed: int


def read_plan(searcher: Any) -> Plan:
    """Check all the arguments that can be checked without the data."""
    budget = read_budget(searcher)
    method = read_method(searcher.method, searcher.method_options)
    initial = read_initial_params(searcher.initial_params, budget.n_iter)
    for params in initial:
        check_names("initial_params", searcher.estimator, params)
    check_steering(searcher)
    check_switches(searcher)
    if searcher.param_constraint is not None:
        check_callable("param_constraint", searcher.param_constraint)
    limits = Limits(searcher.score_limits, searcher.scoring)
    path = None if searcher.checkpoint is None else read_path(searcher.checkpoint)
    seed = int(read_rng(searcher.random_state).integers(2**63))
    return Plan(budget, method, initial, limits, path, seed)


def read_space(searcher: Any, rng: np.random.Generator) -> ParameterSpace:
    """Return `param_distributions` as a space, if the estimator has its names."""
    space = ParameterSpace(searcher.param_distributions, rng, searcher.param_constraint)
    for params in space.examples():
        check_names("param_distributions", searcher.estimator, params)
    if space.rule is not None:
        space.check_rule()
    return space


def first_candidates(
    given: list[Params], estimator: Any, space: ParameterSpace
) -> list[Candidate]:
    """Return `initial_params`, and then the estimator's settings if in the space."""
    own = space.holding(estimator.get_params())
    if own is not None and space.allows(own):
        given = [*given, own]
    candidates = []
    for number, params in enumerate(given):
        settings = settings_with(estimator, params)
        completed = space.complete(params, settings)
        if not space.allows(completed):
            raise ValueError(
                f"initial_params has {params!r}, which param_constraint refuses; "
                "remove it, or change the rule."
            )
        point = space.locate(params, settings)
        candidates.append(Candidate(params, point, number, completed))
    return candidates


def read_budget(searcher: Any) -> Budget:
    """Return the searcher's limits."""
    count, max_time, patience = at_least(1), searcher.max_time, searcher.patience
    return Budget(
        batch_size=count.check("batch_size", searcher.batch_size),
        n_iter=count.check("n_iter", searcher.n_iter),
        max_time=math.inf if max_time is None else _SECONDS.check("max_time", max_time),
        patience=math.inf if patience is None else count.check("patience", patience),
    )


def check_switches(searcher: Any) -> None:
    """Refuse anything but True or False, such as the text "False"."""
    for name in ("prune", "warm_start"):
        if not isinstance(value := getattr(searcher, name), bool | np.bool_):
            raise TypeError(f"{name}={show(value)} is not valid; pass True or False.")


def read_rng(random_state: Any) -> np.random.Generator:
    """Return a generator for anything that scikit-learn takes, or for a Generator."""
    if isinstance(random_state, np.random.Generator):
        return random_state
    try:
        return np.random.default_rng(
            check_random_state(random_state).randint(2**31, size=4)
        )
    except ValueError:
        raise ValueError(
            f"random_state={show(random_state)} is not a seed; pass an integer of at "
            "least 0, a RandomState, a Generator or None."
        ) from None


def read_method(method: Any, options: Any) -> partial[Any] | None:
    """Return the chosen method with its options, or None for the default."""
    if options is not None and not isinstance(options, Mapping):
        raise TypeError(f"method_options={show(options)} is not valid; pass a dict.")
    if options and method is None:
        raise ValueError(
            f"method_options={show(options)} has no effect on the default strategy; "
            "set method too, or remove it."
        )
    if taken := _SET_BY_SEARCHER.intersection(options or ()):
        raise ValueError(
            f"method_options has {sorted(taken)}, which the searcher decides; use its "
            "own arguments, such as n_iter, random_state, n_jobs and initial_params."
        )
    if method is None:
        return None
    if not callable(method):
        method = METHODS[check_choice("method", method, METHODS)]
    configured = partial(method, **(options or {}))
    # With nothing to search, a run only checks the options.
    configured(lambda x: 0.0, bounds=[(0, 0)])
    return configured


def read_initial_params(given: Any, n_iter: int) -> list[Params]:
    """Return `initial_params` as a list."""
    dicts = [] if given is None else [given] if isinstance(given, Mapping) else given
    if not isinstance(dicts, list | tuple) or not all(
        isinstance(each, Mapping) for each in dicts
    ):
        raise TypeError(
            f"initial_params={show(given)} is not valid; pass a dict of parameter "
            "values, or a list of such."
        )
    if len(dicts) > n_iter:
        raise ValueError(
            f"initial_params has {len(dicts)} candidates but n_iter={n_iter}; they "
            "count toward n_iter, so raise it."
        )
    return [dict(each) for each in dicts]


def check_names(argument: str, estimator: Any, params: Params) -> None:
    """Refuse a candidate with a parameter that the estimator does not have."""
    trial = clone(estimator)
    try:
        trial.set_params(**clone(params, safe=False))
    except (ValueError, AttributeError) as error:
        known = trial.get_params()
        wrong = [name for name in params if name not in known]
        if wrong:
            raise ValueError(
                f"Invalid parameter {wrong[0]!r} in {argument}: "
                + _why_unknown(wrong[0], params, known)
            ) from error


def _why_unknown(name: str, params: Params, known: Collection[str]) -> str:
    step = name.rpartition("__")[0]
    nested = [each for each in known if each.endswith(f"__{name}")]
    hint = f" Did you mean {nested[0]!r}?" if nested else suggest(name, known)
    if step in params:
        return (
            f"the choice {show(params[step])} for {step!r} has no such parameter. If "
            "it is meant for other choices, give each its own dict in a list."
        )
    return f"the estimator has no such parameter.{hint} See estimator.get_params()."


def check_steering(searcher: Any) -> None:
    """Refuse a choice of metric that `scoring` already shows to be wrong."""
    if isinstance(searcher.scoring, list | tuple | set | dict):
        choose_metric(searcher, searcher.scoring)
    elif not callable(searcher.scoring) and searcher.steer_by not in (
        None,
        searcher.scoring,
    ):
        raise ValueError(
            f"steer_by={show(searcher.steer_by)} chooses among several metrics, but "
            f"scoring={show(searcher.scoring)} is one; remove steer_by."
        )


def choose_metric(searcher: Any, metrics: Collection[str]) -> str:
    """Return which of several metrics steers the search."""
    if searcher.steer_by is not None:
        return check_choice("steer_by", searcher.steer_by, metrics)
    if isinstance(searcher.refit, str):
        return check_choice("refit", searcher.refit, metrics)
    if len(metrics) == 1:
        return next(iter(metrics))
    raise ValueError(
        f"scoring has the metrics {list(metrics)}, and refit={show(searcher.refit)} "
        "does not say which to optimize; name one in refit or in steer_by."
    )
