"""The accuracy that each method must reach on its paper's functions."""

import numpy as np
import pytest

from sta_optimize import METHODS, esta

N = 20
I = np.arange(1, N + 1)[:, None]  # noqa: E741
FUNCTIONS = {
    "rosenbrock": (
        lambda x: (100 * (x[1:] - x[:-1] ** 2) ** 2 + (x[:-1] - 1) ** 2).sum(0),
        30,
    ),
    "quadconvex": (lambda x: ((x - I) ** 2).sum(0), 200),
    "rastrigin": (lambda x: (x * x - 10 * np.cos(2 * np.pi * x) + 10).sum(0), 5.12),
    "schwefel_2_26": (
        lambda x: 418.9828872724338 * N - (x * np.sin(np.sqrt(abs(x)))).sum(0),
        500,
    ),
    "trid": (lambda x: ((x - 1) ** 2).sum(0) - (x[1:] * x[:-1]).sum(0) + 1520, 400),
}


def median(method, function, **options):
    fun, reach = FUNCTIONS[function]
    bounds = [(-reach, reach)] * N
    return np.median(
        [
            method(fun, bounds=bounds, rng=seed, vectorized=True, **options).fun
            for seed in range(5)
        ]
    )


@pytest.mark.parametrize(
    ("name", "maxfev", "function", "bar"),
    [
        ("sta", 2e5, "rosenbrock", 15),
        ("sta", 2e5, "quadconvex", 1e-10),
        ("dynsta", 2e5, "rosenbrock", 14),
        ("dynsta", 2e5, "rastrigin", 1e-10),
        ("posta", 2e5, "rosenbrock", 12),
        ("posta", 2e5, "quadconvex", 1e-18),
        ("qi_sta", 3e5, "quadconvex", 1e-19),
        ("nm_sta", 3e5, "rosenbrock", 1e-8),
        ("nmqi_sta", 3e5, "rosenbrock", 1e-8),
        ("esta", 2e5, "rosenbrock", 1e-13),
        ("esta", 2e5, "schwefel_2_26", 1e-10),
        ("exsta", 2e5, "rosenbrock", 1e-15),
        ("exsta", 2e5, "trid", 1e-9),
    ],
)
def test_state_transition_at_a_fixed_budget(name, maxfev, function, bar):
    assert median(METHODS[name], function, maxfev=maxfev, tol=0) <= bar


@pytest.mark.parametrize(
    ("function", "bar"), [("rosenbrock", 1e-12), ("rastrigin", 1e-11), ("trid", 1e-7)]
)
def test_esta_at_its_own_stop(function, bar):
    assert median(esta, function) <= bar


def test_each_predictive_model_follows_a_valley():
    values = {
        median(esta, "trid", predictive_model=model) for model in ("first", "second")
    }
    assert len(values) == 2
    assert max(values) <= 1e-7
