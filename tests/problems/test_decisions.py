"""The designs with yes-or-no decisions. Their optima are checked by enumeration."""

from itertools import product

import numpy as np
import pytest
from scipy.optimize import minimize

from sta_optimize import problems


def enumerate_commitments(plant):
    rules, emissions = plant.constraints
    least, most = -rules.A[2:10, :8].diagonal(), rules.A[1, :8]
    for runs in map(np.array, product([0.0, 1.0], repeat=8)):
        if runs @ most >= rules.lb[1]:

            def whole(shares, runs=runs):
                return np.r_[runs, shares * most]

            found = minimize(
                lambda s: plant.fun(whole(s)) / 1e3,
                0.7 * runs,
                method="SLSQP",
                bounds=np.transpose([runs * least / most, runs]),
                constraints=[
                    {"type": "eq", "fun": lambda s: s @ most / rules.lb[0] - 1},
                    {
                        "type": "ineq",
                        "fun": lambda s: 1 - emissions.fun(whole(s)) / emissions.ub,
                    },
                ],
                tol=1e-9,
                options={"maxiter": 25},
            )
            x = whole(found.x)
            if max(emissions.fun(x) - emissions.ub, rules.lb[0] - x[8:].sum()) < 1e-5:
                yield x


def enumerate_placements(rod):
    (rules,) = rod.constraints
    sets = np.arange(2**18)[:, None] >> np.arange(18) & 1
    return sets[(sets @ rules.A.T <= rules.ub).all(axis=1)].astype(float)


@pytest.mark.filterwarnings("ignore:Values in x were outside bounds")
@pytest.mark.parametrize(
    ("design", "candidates"),
    [
        (problems.unit_commitment(), enumerate_commitments),
        (problems.sensor_placement(), enumerate_placements),
    ],
)
def test_the_stated_solution_is_the_best_of_all(design, candidates):
    best = min(candidates(design), key=design.fun)
    assert design.fun(best) == pytest.approx(design.optimum, rel=1e-8)
    np.testing.assert_allclose(best, design.solution, atol=0.01)
    assert len(design.variable_names) == len(best)


def test_active_constraints_include_the_linear_ones():
    plant = problems.unit_commitment()
    active = plant.active_constraints(plant.solution)
    assert {"demand", "emissions"} <= set(active)
    assert "reserve" not in active
