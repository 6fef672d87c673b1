"""What each of the papers' methods is for, on problems that it solves from any seed.

How often they reach their papers' accuracy is measured by benchmarks/rates.py.
"""

import pytest

from sta_optimize import METHODS, problems


def reaches(bar, name, problem, **options):
    options |= {"bounds": problem.bounds, "vectorized": True, "f_target": bar}
    return METHODS[name](problem.fun, rng=0, **options).fun <= bar


@pytest.mark.parametrize(
    ("name", "function", "bar"),
    [
        ("sta", "quadconvex", 1e-9),
        ("dynsta", "rastrigin", 1e-9),
        ("posta", "quadconvex", 1e-17),
        ("qi_sta", "quadconvex", 1e-19),
        ("nm_sta", "zakharov", 1e-12),
        ("nmqi_sta", "zakharov", 1e-12),
        ("esta", "rastrigin", 1e-11),
        ("exsta", "zakharov", 1e-12),
    ],
)
def test_state_transitions_converge_off_the_origin(name, function, bar):
    problem = problems.function(function, 6).shifted(12345)
    assert reaches(bar, name, problem, maxfev=500_000, tol=0)


@pytest.mark.parametrize("model", ["first", "second", "hybrid"])
def test_each_predictive_model_follows_a_valley_before_the_run_stops(model):
    assert reaches(1e-7, "esta", problems.function("trid", 8), predictive_model=model)


@pytest.mark.parametrize(
    ("name", "bar"),
    [("ssa", 1e-30), ("ihssa", 1e-30), ("eho", 0.1), ("srgs_eho", 1e-100)],
)
def test_swarms_find_an_optimum_at_the_origin(name, bar):
    assert reaches(bar, name, problems.function("sphere", 30))
