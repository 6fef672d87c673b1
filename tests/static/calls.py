"""Calls as users write them, for mypy and pyright to check. They are never run.

A call that must be refused has an ignore comment, which is an error if it is unused.
"""

from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any, assert_type

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import (
    Bounds,
    LinearConstraint,
    NonlinearConstraint,
    OptimizeResult,
    basinhopping,
    minimize,
    minimize_scalar,
)

from sta_optimize import (
    METHODS,
    AskTell,
    STASearchCV,
    auto,
    esta,
    ihssa,
    problems,
    read_checkpoint,
    study,
    surrogate,
)

Array = NDArray[np.float64]


def fun(x: Array) -> float:
    return float(x @ x)


def scalar(x: float) -> float:
    return x * x


x0, box = np.ones(2), [(-1, 2), (-1, 2)]


def under_scipy() -> None:
    spring = problems.spring()
    result = minimize(
        spring.fun,
        spring.x0,
        method=auto,
        bounds=spring.bounds,
        constraints=spring.constraints,
    )
    print(result.x[0], result.fun + 1, result.history[-1], result.slack[0])
    minimize(fun, [1, 1], method=esta, options={"maxfev": 100, "disp": True})
    minimize(fun, x0, method=METHODS["ssa"], bounds=box)
    minimize_scalar(scalar, bounds=(0, 1), method=surrogate, options={"rng": 0})
    minimize_scalar(scalar, method=METHODS["auto"])


def beyond_what_scipy_stubs_list() -> None:
    """Those stubs know only the options and the local methods of SciPy itself."""
    minimize(fun, x0, method=partial(esta, rng=0, sample_size=10))
    options: Any = {"rng": 0}
    minimize(fun, x0, method=auto, options=options)
    local: Any = {"method": auto, "bounds": box}
    basinhopping(fun, x0, minimizer_kwargs=local)


def accepted() -> None:
    auto(fun, [1, 1], maxfev=1e4, seed=0, eps=1e-6, noise=None, batch_size=4)
    auto(fun, 1.0, maxfun=100, xatol=1e-3, finite_diff_rel_step=[1e-3], hess=None)
    auto(fun, bounds=Bounds(0, 1), rng=np.random.default_rng(0), jac="2-point")
    auto(fun, bounds=np.array(box), rng=np.random.RandomState(0), constraints=None)
    auto(fun, bounds=zip(x0, x0 + 1, strict=True), integrality=[True, False])
    auto(fun, x0, bounds=[(0, None)], choices={"a": [1, 2.5]}, names=["a", "b"])
    auto(fun, x0, constraints={"type": "eq", "fun": fun}, catch=(OSError, KeyError))
    mixed = [LinearConstraint([[1, 1]], 0, 1), NonlinearConstraint(np.sin, 0, 1)]
    auto(fun, x0, constraints=mixed, workers=ThreadPoolExecutor(), catch=OSError)
    auto(fun, x0, workers=map, checkpoint=Path("a"), evaluated=read_checkpoint("b"))
    esta(fun, x0, (), sample_size=10, predictive_model="hybrid", callback=print)
    ihssa(fun, bounds=box, producer_share=1, crisscross=False)
    surrogate(fun, bounds=box, asynchronous=True, evaluated=([[0, 0]], [0.0]))
    auto(fun, {"a": 1, "b": "Ni"}, bounds={"a": (0, 1)}, choices={"b": ["Ni", "Pt"]})
    auto(fun, integrality=["a"], maximize=True, fun_name="yield", evaluated="old.csv")
    for method in (auto, esta):
        method(fun, x0, rng=0)


def refused() -> None:
    esta(fun, x0, sample_size="many")  # type: ignore[arg-type]
    esta(fun, x0, sample_size=2.5)  # type: ignore[arg-type]
    esta(fun, x0, predictive_model="hybird")  # type: ignore[arg-type]
    esta(fun, x0, samplesize=10)  # type: ignore[call-arg]
    auto(fun, x0, sample_size=10)  # type: ignore[call-arg]
    auto(fun, x0, maxfev="many")  # type: ignore[arg-type]
    auto(fun, x0, seed="lucky")  # type: ignore[arg-type]
    auto(fun, bounds=5)  # type: ignore[arg-type]
    auto(x0, x0)  # type: ignore[arg-type]
    AskTell(auto, bounds=5)  # type: ignore[arg-type]
    STASearchCV(object(), {}, n_iter="many")  # type: ignore[arg-type]
    study.run([auto], "branin", maxfev="many")  # type: ignore[arg-type]


def results() -> OptimizeResult:
    result = esta(fun, x0)
    assert_type(result.x, Array)
    assert_type(result.fun, float)
    assert_type(result.history, Array)
    print(result.params["a"], result.summary().splitlines())
    assert_type(result.slack, list[Array])
    assert_type(METHODS["auto"](fun, x0).nfail, int)
    print(result["x"], result.get("maxcv"), result.message)
    return result


def other_interfaces() -> None:
    with AskTell(surrogate, bounds=box, rng=0, batch_size=2) as search:
        search.tell([fun(x) for x in search.ask()])
    assert_type(search.result.history, Array)
    searcher = STASearchCV(object(), {"C": [1, 10]}, n_iter=2, method=esta)
    print(searcher.fit([[0.0]], [0]).best_params_)
    runs = study.run([auto, "esta", "Powell"], "branin", maxfev=100, seeds=3)
    assert_type(runs, study.Study)
