"""Bad input is refused at once, with the argument and the value in the message."""

import numpy as np
import pytest
from helpers import BOX, Spy, bowl
from scipy.optimize import LinearConstraint, NonlinearConstraint

from sta_optimize import esta, sta

BEFORE_ANY_CALL = [
    ({"x0": []}, r"x0=\[\]"),
    ({"x0": [1, np.nan, 1]}, r"x0\[1\] is nan"),
    ({"x0": [1, 1, np.inf]}, r"x0\[2\] is inf"),
    ({"x0": [[1, 2, 3]]}, r"x0=.*shape \(1, 3\)"),
    ({"x0": ["1", "2", "3"]}, "x0 is .*real number"),
    ({"x0": [1j, 1, 1]}, "x0 is .*real number"),
    ({"x0": None, "bounds": None}, "x0=None and bounds=None"),
    ({"bounds": [(0, 1), (2, 1), (0, 1)]}, r"bounds\[1\] = \(2.0, 1.0\).*swap"),
    ({"bounds": [(0, np.nan)] * 3}, r"bounds\[0\].*NaN; use None"),
    ({"bounds": [(np.inf, np.inf)] * 3}, r"bounds\[0\].*no finite value"),
    ({"bounds": [(0, 1)] * 2}, "bounds has 2 pairs but x0 has 3"),
    ({"bounds": [(0, 1, 2)] * 3}, r"bounds=\[\(0, 1, 2\).*pair"),
    ({"bounds": []}, r"bounds=\[\]"),
    ({"bounds": 5}, "bounds=5"),
    ({"bounds": [(0.2, 0.8)], "integrality": True}, r"\(0.2, 0.8\) holds no integer"),
    ({"integrality": [True, False]}, r"integrality=\[True, False\]"),
    ({"integrality": [0, 1, 2]}, r"integrality=\[0, 1, 2\]"),
    ({"constraints": bowl}, r"constraints\[0\]=<function.*a dict"),
    ({"constraints": {"type": "le", "fun": bowl}}, r"\['type'\] is 'le'"),
    ({"constraints": {"fun": bowl}}, r"\['type'\] is None"),
    ({"constraints": {"type": "eq", "fun": 0}}, "is not callable"),
    ({"constraints": {"type": "eq", "fun": 3}}, r"\['fun'\]=3 is not callable"),
    ({"constraints": {"type": "eq", "func": bowl}}, "Did you mean 'fun'"),
    ({"constraints": {"type": "eq", "g": bowl}}, "'g'.*Did you mean 'fun'"),
    ({"constraints": {"type": "eq", "fun": bowl, "arg": 1}}, "Did you mean 'args'"),
    ({"constraints": {"type": "eq", "fun": bowl, "Jac": bowl}}, "Did you mean 'jac'"),
    ({"constraints": LinearConstraint([[1, 1]], 0, 1)}, r"A, of shape \(1, 2\)"),
    ({"constraints": NonlinearConstraint(bowl, 2, 1)}, "lb=2 and ub=1"),
    ({"constraints": NonlinearConstraint(bowl, np.nan, 1)}, "lb=nan"),
    (
        {"constraints": NonlinearConstraint(bowl, 1, 1, keep_feasible=True)},
        "nonlinear equality",
    ),
    (
        {"constraints": NonlinearConstraint(None, 0, 1, keep_feasible=True)},
        "no function",
    ),
    ({"maxfev": -5}, "maxfev=-5.*at least 1"),
    ({"maxfev": 0}, "maxfev=0"),
    ({"maxfev": "many"}, "maxfev='many'"),
    ({"maxfev": np.inf, "tol": 0}, "would never end"),
    ({"maxiter": -1}, "maxiter=-1"),
    ({"max_time": -1}, "max_time=-1"),
    ({"f_target": np.nan}, "f_target=nan"),
    ({"tol": -1}, "tol=-1"),
    ({"catol": -1}, "catol=-1"),
    ({"rng": -1}, "rng=-1"),
    ({"rng": 1, "seed": 2}, "rng=1 and seed=2"),
    ({"polish": "no"}, "polish='no'"),
    ({"callback": 3}, "callback=3"),
    ({"jac": 3}, "jac=3"),
    ({"sample_size": 2.5}, "sample_size=2.5"),
    ({"predictive_model": "hybird"}, "Did you mean 'hybrid'"),
]


@pytest.mark.parametrize(("arguments", "message"), BEFORE_ANY_CALL)
def test_refused_before_any_call(arguments, message):
    spy = Spy()
    with pytest.raises((ValueError, TypeError), match=message):
        esta(spy, **{"x0": [1, 1, 1], "bounds": BOX, **arguments})
    assert not spy.points


@pytest.mark.parametrize(
    ("fun", "options", "message"),
    [
        (lambda x: x, {}, r"fun returned shape \(3,\)"),
        (lambda x: None, {}, "value of fun is None"),
        (lambda x: "1.0", {}, "value of fun is '1.0'"),
        (lambda x: 1j, {}, "value of fun is 1j"),
        (lambda x: (1.0, x), {}, "pass jac=True"),
        (bowl, {"jac": True}, "must return the pair"),
        (lambda x: x.sum(axis=1), {"vectorized": True}, "each column is a point"),
        (lambda x: x.sum(), {"vectorized": True}, r"fun returned shape \(\)"),
        (
            bowl,
            {"constraints": NonlinearConstraint(lambda x: x, [0, 0], 9)},
            "returned 3 values but has 2 limits",
        ),
        (
            bowl,
            {"constraints": {"type": "ineq", "fun": lambda x: x[x > 0]}},
            "same number of values",
        ),
        (bowl, {"jac": lambda x: x[:2], "polish": True}, r"jac returned shape \(2,\)"),
    ],
)
def test_wrong_return_values(fun, options, message):
    with pytest.raises(ValueError, match=message):
        sta(fun, [1, 1, 1], bounds=BOX, rng=0, maxfev=200, **options)
