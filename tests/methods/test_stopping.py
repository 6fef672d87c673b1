"""When `auto` stops by itself."""

import numpy as np
from helpers import BOX, CENTRE, ripples
from scipy.optimize import NonlinearConstraint

from sta_optimize import auto


def test_rounding_error_is_no_gain():
    t = np.linspace(0, 8, 50)
    data = np.interp(t, [0, 2.1, 5.6, 8], [3, 1, 4, 3.5])

    def misfit(knots):
        design = np.column_stack([t * 0 + 1, t, np.maximum(t[:, None] - knots, 0)])
        return (
            (design @ np.linalg.lstsq(design, data, rcond=None)[0] - data) ** 2
        ).sum()

    result = auto(misfit, bounds=[(0, 8)] * 2, maxfev=5000, rng=0)
    assert result.status == 0
    np.testing.assert_allclose(np.sort(result.x), [2.1, 5.6], atol=1e-6)


def test_gains_too_small_to_matter_restart_the_wait_only_if_tol_says_so():
    def sinking():
        calls = iter(range(10**6))
        return lambda x: 1 + ripples(x) - 1e-7 * (next(calls) // 1000)

    options = {"bounds": BOX, "noise": 0, "maxfev": 16_000, "rng": 0}
    assert auto(sinking(), **options).status == 0
    assert auto(sinking(), tol=1e-8, **options).status == 3


def test_multipliers_of_rounded_values():
    def digits(value):
        return float(f"{value:.6g}")

    limit = NonlinearConstraint(lambda x: digits(x @ x), -np.inf, 1)
    result = auto(
        lambda x: digits((x - CENTRE) @ (x - CENTRE)),
        bounds=BOX,
        constraints=limit,
        maxfev=300,
        rng=0,
    )
    price = 1 - np.linalg.norm(CENTRE)
    np.testing.assert_allclose(result.multipliers[0], price, rtol=0.05)
