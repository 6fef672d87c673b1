"""What holds on any problem, checked on generated ones."""

import numpy as np
import pytest
from helpers import Spy, assert_same_run, budget
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import NonlinearConstraint

from sta_optimize import METHODS


@st.composite
def variables(draw):
    if draw(st.booleans()):
        low = draw(st.integers(-20, 20))
        return low - 0.3, low + draw(st.sampled_from([0, 1, 2.5, 30])), True
    unit = draw(st.sampled_from([1e-9, 1.0, 1e9]))
    low = draw(st.floats(-5, 5))
    return unit * low, unit * (low + draw(st.sampled_from([0, 1e-6, 1, 7]))), False


@pytest.mark.parametrize("name", METHODS)
@settings(max_examples=8)
@given(
    box=st.lists(variables(), min_size=1, max_size=5),
    maxfev=st.sampled_from([1, 7, 20, 133, 400]),
    limit=st.none() | st.floats(-0.5, 2),
    hole=st.booleans(),
    seed=st.integers(0, 2**32),
)
def test_invariants(name, box, maxfev, limit, hole, seed):
    maxfev = budget(METHODS[name], maxfev, 17)
    lower, upper, integer = map(np.array, zip(*box, strict=True))

    def shares(x):
        return [(v - a) / (b - a or 1) for v, a, b in zip(x, lower, upper, strict=True)]

    def fun(x):
        u = shares(x)
        value = sum(abs(v - 0.9 / (i + 2)) for i, v in enumerate(u))
        return np.where(hole & (u[0] > 0.8), np.nan, value)

    def total(x):
        return sum(shares(x))

    def run(objective, constraint, **options):
        return METHODS[name](
            objective,
            bounds=np.column_stack([lower, upper]),
            integrality=integer,
            constraints=None
            if limit is None
            else NonlinearConstraint(constraint, -9, limit),
            maxfev=maxfev,
            rng=seed,
            **options,
        )

    objective, constraint = Spy(fun), Spy(total)
    result = run(objective, constraint)

    points = np.array(objective.points + constraint.points)
    assert ((lower <= points) & (points <= upper)).all()
    assert (points[:, integer] % 1 == 0).all()
    assert result.nfev == len(objective.points) <= maxfev
    np.testing.assert_equal(result.fun, float(fun(result.x)))

    def rank(x):
        excess = 0 if limit is None else max(total(x) - limit, 0)
        value = float(fun(x))
        return (np.inf, 0) if np.isnan(value) else (excess * (excess > 1e-8), value)

    assert rank(result.x) == min(map(rank, objective.points))
    assert not result.success or rank(result.x)[0] == 0
    if limit is not None:
        assert result.maxcv == max(total(result.x) - limit, 0)
    for count, value in result.history:
        assert objective.values[int(count) - 1] == value
    assert (np.diff(result.history[:, 1]) < 0).all()

    assert_same_run(result, run(fun, total, vectorized=True))
