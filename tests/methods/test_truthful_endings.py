"""No method breaks, or claims too much, on any mixture of real objectives' faults.

Set EXAMPLES in the environment to try more than the suite has time for.
"""

import os
import zlib

import numpy as np
from helpers import budget
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from inexact import rounded
from marks import each_kind_of_method
from scipy.optimize import LinearConstraint, NonlinearConstraint

EXAMPLES = int(os.environ.get("EXAMPLES", 12))
NOISE = 0.01


class Simulator:
    """A convex bowl with faults, which keeps what it returned at each call."""

    def __init__(self, size, region, failures, error, seed):
        self.rng = np.random.default_rng([seed, 1])
        self.centre = self.rng.uniform(-2, 2, size)
        self.region, self.failures, self.error = region, failures, error
        self.points, self.values = [], []

    def truth(self, x):
        return 1 + np.cumsum(x - self.centre) @ np.cumsum(x - self.centre)

    def __call__(self, x):
        value = self.truth(rounded(x, 5) if self.error == "inputs" else x)
        if self.error == "outputs":
            value = float(rounded(value, 5))
        elif self.error == "rough":
            value += 1e-5 * zlib.crc32(x.tobytes()) / 2**32
        elif self.error == "random":
            value += NOISE * self.rng.standard_normal()
        if self.region is not None and x[0] > 2.5:
            value = self.region
        if self.rng.random() < self.failures:
            value = np.nan
        self.points.append(x.copy())
        self.values.append(value)
        return value


def undefined_below(x):
    return np.nan if x[-1] < -2.5 else x.sum()


CONSTRAINTS = {
    "none": lambda n: (),
    "dict": lambda n: {"type": "ineq", "fun": lambda x: x.sum() - 1},
    "linear": lambda n: LinearConstraint(np.ones(n), 1, 2),
    "linear equality": lambda n: LinearConstraint(np.ones(n), 1, 1),
    "ball": lambda n: NonlinearConstraint(lambda x: x @ x, 0, 2),
    "rounded": lambda n: NonlinearConstraint(lambda x: rounded(x @ x, 5), 0, 2),
    "sphere": lambda n: {"type": "eq", "fun": lambda x: x @ x - 4},
    "undefined": lambda n: NonlinearConstraint(undefined_below, -np.inf, 0),
    "impossible": lambda n: NonlinearConstraint(lambda x: x @ x, -2, -1),
}


def violation(constraint, x):
    if not constraint:
        return 0.0
    if isinstance(constraint, dict):
        c = constraint["fun"](x)
        return abs(c) if constraint["type"] == "eq" else -c
    c = constraint.A @ x if hasattr(constraint, "A") else constraint.fun(x)
    return np.max([constraint.lb - c, c - constraint.ub])


@each_kind_of_method
@settings(max_examples=EXAMPLES, suppress_health_check=list(HealthCheck))
@given(
    integer=st.lists(st.sampled_from([False, False, True]), min_size=1, max_size=4),
    region=st.sampled_from([None, np.nan, np.inf, 1e300]),
    failures=st.sampled_from([0, 0, 0, 0.1, 0.6, 1]),
    error=st.sampled_from([None, "inputs", "outputs", "rough", "random"]),
    kind=st.sampled_from(list(CONSTRAINTS)),
    maxfev=st.sampled_from([1, 2, 5, 17, 150, 1500]),
    tol=st.sampled_from([None, 1e-4]),
    seed=st.integers(0, 2**32),
)
def test_faults(method, integer, region, failures, error, kind, maxfev, tol, seed):
    size, maxfev = len(integer), budget(method, maxfev, 40)
    fun, constraint = (
        Simulator(size, region, failures, error, seed),
        CONSTRAINTS[kind](size),
    )
    result = method(
        fun,
        bounds=[(-3, 4)] * size,
        integrality=integer,
        constraints=constraint,
        maxfev=maxfev,
        tol=tol,
        rng=seed,
    )

    points, values = np.array(fun.points), np.array(fun.values)
    violations = np.array([violation(constraint, x) for x in points])
    assert result.nfev == len(values) <= maxfev
    assert result.nfail == np.count_nonzero(~(values < np.inf) | np.isnan(violations))
    here = (points == result.x).all(axis=1)
    assert here.any()
    if not result.success:
        return
    assert np.isfinite(result.fun)
    assert violation(constraint, result.x) <= 1e-8
    lowest = values[(violations <= 1e-8) & ~np.isnan(values)].min()
    if error == "random":
        assert result.fun <= lowest + 12 * NOISE
        assert abs(result.fun - np.nanmean(values[here])) < 6 * NOISE
    else:
        assert result.fun == lowest
        assert result.fun in values[here]
    if result.status == 0 and not failures:
        # Nothing that is close by and feasible may be clearly better.
        steps = 0.02 * fun.rng.standard_normal((100, size)) * ~np.array(integer)
        near = np.clip(result.x + steps, -3, 2.5)
        near = near[np.abs(near - result.x).max(axis=1) < 0.1]
        feasible = [fun.truth(x) for x in near if violation(constraint, x) <= 0]
        slack = 5 * NOISE if error == "random" else 1e-3
        assert min(feasible, default=np.inf) > fun.truth(result.x) * (1 - slack)
