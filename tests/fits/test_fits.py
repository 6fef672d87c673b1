"""curve_fit and least_squares beside SciPy's, and the search that follows."""

import math
import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, sparse
from scipy.integrate import solve_ivp
from scipy.optimize import OptimizeWarning
from scipy.sparse.linalg import aslinearoperator

from sta_optimize import curve_fit, least_squares, problems

X = np.linspace(0, 4, 40)
NOISE = np.random.default_rng(7).standard_normal(200)


def decay(x, height, rate, rest):
    return height * np.exp(-rate * x) + rest


def decay_jac(x, height, rate, rest):
    return np.transpose([np.exp(-rate * x), -height * x * np.exp(-rate * x), x * 0 + 1])


def peak(x, height, centre, width):
    return height * np.exp(-0.5 * ((x - centre) / width) ** 2)


def wave(x, amplitude, omega, phase):
    return amplitude * np.sin(omega * x + phase)


Y = decay(X, 2.5, 1.3, 0.5) + 0.05 * NOISE[:40]
BANDED = 0.01 * 0.5 ** np.abs(np.subtract.outer(range(40), range(40)))


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"sigma": 0.05 + X / 50, "absolute_sigma": True, "jac": decay_jac},
        {"sigma": BANDED, "ftol": 1e-15},
        {"bounds": (0, [2.2, 5, 5]), "method": "dogbox"},
        {"method": "trf", "loss": "soft_l1", "f_scale": 0.05, "x_scale": "jac"},
    ],
    ids=["plain", "weights", "matrix", "bounds", "robust"],
)
def test_an_easy_fit_is_scipys(options):
    ours = curve_fit(decay, X, Y, full_output=True, **options)
    theirs = optimize.curve_fit(decay, X, Y, full_output=True, **options)
    assert_allclose(ours[0], theirs[0], rtol=1e-4)
    assert_allclose(ours[1], theirs[1], rtol=2e-3)
    assert ours[2].keys() == theirs[2].keys()
    assert_allclose(ours[2]["fvec"], theirs[2]["fvec"], atol=1e-3)


@pytest.mark.parametrize("loss", ["linear", "huber", "cauchy", "arctan"])
def test_the_fields_of_least_squares_are_scipys(loss):
    def residuals(p, x, y):
        calls.append(p)
        return decay(x, *p) - y

    calls, options = [], {"bounds": (0, [2.2, 5, 5]), "loss": loss, "f_scale": 0.2}
    ours = least_squares(residuals, [1, 1, 1], args=(X,), kwargs={"y": Y}, **options)
    assert ours.nfev == len(calls)
    theirs = optimize.least_squares(residuals, ours.x, args=(X, Y), **options)
    assert ours.success
    for field in ("x", "cost", "fun", "jac", "grad", "active_mask", "optimality"):
        assert_allclose(ours[field], theirs[field], atol=1e-4, err_msg=field)


def test_pandas_input_with_missing_values():
    pandas = pytest.importorskip("pandas")
    table = pandas.DataFrame({"t": X, "u": NOISE[:40], "note": "text"})
    y = 2 * np.exp(-0.7 * table.t) + 3 * table.u
    table.loc[3, "u"] = y[5] = np.nan

    def model(table, a, rate, b):
        return a * np.exp(-rate * table["t"]) + b * table["u"]

    assert_allclose(curve_fit(model, table, y, nan_policy="omit")[0], [2, 0.7, 3])
    with pytest.raises(RuntimeError, match="data contain NaN; pass nan_policy"):
        curve_fit(model, table, Y, maxfev=20)


@pytest.mark.parametrize(
    ("model", "x", "truth"),
    [
        (peak, np.linspace(2.4e9, 2.5e9, 100), [3e-12, 2.47e9, 2e6]),
        (decay, np.linspace(0, 1e-8, 100), [4e9, 7e8, 1e9]),
        (wave, np.linspace(0, 1e-3, 100), [2, 9e4, 0.7]),
    ],
)
@pytest.mark.parametrize("bounds", [(-np.inf, np.inf), (0, np.inf)])
def test_no_guess_is_needed_in_any_units(model, x, truth, bounds):
    exact = model(x, *truth)
    y = exact + 0.01 * np.ptp(exact) * NOISE[:100]
    popt, pcov = curve_fit(model, x, y, bounds=bounds)
    scaled = optimize.curve_fit(lambda x, *u: model(x, *u * popt), x, y, [1.0] * 3)
    assert_allclose(popt, truth, rtol=0.05)
    assert_allclose(np.diag(pcov), np.diag(scaled[1]) * popt**2, rtol=1e-3)


def test_a_point_without_effects_does_not_make_frequencies_look_linear():
    def tones(x, a, b, c, d, e, f):
        return wave(x, a, b, c) + wave(x, d, e, f)

    x = np.linspace(0, 0.1, 100)
    y = tones(x, -1, 900, 1, -0.5, 2100, 2)
    popt, _ = curve_fit(tones, x, y, bounds=(0, np.inf))
    assert_allclose(tones(x, *popt), y, atol=1e-6)


def test_least_squares_takes_starts_from_the_arrays_that_it_can_see():
    x = np.linspace(6400, 6700, 200)
    y = peak(x, 80, 6563, 2) + 10
    result = least_squares(
        lambda p: peak(x, *p[:3]) + p[3] - y, np.ones(4), maxfev=2000
    )
    assert_allclose(result.x, [80, 6563, 2, 10])


def test_of_swapped_peaks_and_flipped_signs_the_nearest_is_returned():
    def peaks(x, a, b, c, d, e, f):
        return peak(x, a, b, c) + peak(x, d, e, f)

    x = np.linspace(400, 500, 100)
    y = peaks(x, 5, 420, 2, 3, 470, 3)
    popt, _ = curve_fit(peaks, x, y, [1, 900, -1, 1, 100, 1])
    assert_allclose(popt, [3, 470, -3, 5, 420, 2])


@pytest.mark.parametrize(("guess", "omega"), [(0.2, 0.9), (13.0, 4 * np.pi + 0.9)])
def test_of_aliased_frequencies_the_nearest_is_returned(guess, omega):
    x = np.arange(60.0)
    popt, _ = curve_fit(wave, x, wave(x, 2, 0.9, 0.4), [1, guess, 0])
    assert_allclose(popt, [2, omega, 0.4])


def test_the_sign_of_a_coefficient_does_not_buy_an_aliased_period():
    def cycle(t, period, a, b):
        return a * np.cos(2 * np.pi * t / period) + b * np.sin(2 * np.pi * t / period)

    t = np.arange(1.0, 169)
    y = cycle(t, 44, -1.6, 0.5) + 0.05 * NOISE[:168]
    for seed in range(4):
        popt, _ = curve_fit(cycle, t, y, [40, -0.7, -1.3], rng=seed)
        assert popt[0] == pytest.approx(44, rel=0.01)


def test_a_root_with_steep_sides_is_found_although_good_draws_avoid_it():
    def quintic(x):
        return (x - 3) * ((x + 1) ** 2 + 0.1) * (x**2 + 1)

    for seed in range(4):
        assert_allclose(least_squares(quintic, -2.0, rng=seed).x, 3)


def test_trouble_with_numbers_is_a_silent_failure_even_at_the_guess(capsys):
    def model(x, a, b):
        return [a * math.exp(b * each) + math.log(a) for each in x]

    x = np.linspace(700, 900, 20)
    assert_allclose(curve_fit(model, x, model(x, 3, 0.004))[0], [3, 0.004])
    assert capsys.readouterr() == ("", "")


@pytest.mark.parametrize("kind", ["rounded", "random"])
def test_inexact_models_get_steps_that_suit_them(kind):
    rng = np.random.default_rng(3)

    def model(x, *p):
        y = decay(x, *p)
        return y.round(3) if kind == "rounded" else y + 3e-4 * rng.normal(size=len(x))

    popt, pcov = curve_fit(model, X, Y, [1, 1, 1])
    exact = optimize.curve_fit(decay, X, Y)
    assert_allclose(popt, exact[0], atol=0.01)
    assert_allclose(np.diag(pcov), np.diag(exact[1]), rtol=0.2)


def test_a_solver_is_not_given_rates_that_would_stall_it():
    def model(t, rate, capacity):
        assert abs(rate) < 1e3

        def growth(t, y):
            return rate * y * (1 - y / capacity)

        return solve_ivp(growth, (0, t[-1]), [0.1], t_eval=t).y[0]

    t = np.linspace(0, 4, 20)
    popt, _ = curve_fit(model, t, model(t, 2.5, 4) + 0.02 * NOISE[:20], maxfev=200)
    assert_allclose(popt, [2.5, 4], rtol=0.02)


def test_a_guess_may_be_of_any_size():
    popt, _ = curve_fit(decay, X, 1e44 * Y, [1e44, 1, 1e44], maxfev=100)
    assert_allclose(popt / [1e44, 1, 1e44], optimize.curve_fit(decay, X, Y)[0], 1e-5)


def test_a_jac_may_be_an_operator_or_flat():
    result = least_squares(
        lambda p: decay(X, *p) - Y,
        [1, 1, 1],
        lambda p: aslinearoperator(decay_jac(X, *p)),
    )
    assert_allclose(result.x, optimize.curve_fit(decay, X, Y)[0], 1e-5)
    popt, _ = curve_fit(lambda x, a: a * x, X, 3 * X, jac=lambda x, a: x)
    assert_allclose(popt, 3)


def test_differences_stand_in_where_a_jac_has_no_value():
    def power(x, a, b):
        return a * x**b

    def jac(x, a, b):
        return np.transpose([x**b, a * x**b * np.log(x)])

    y = power(X, 2, 0.6) + 0.05 * NOISE[:40]
    ours, theirs = curve_fit(power, X, y, jac=jac), optimize.curve_fit(power, X, y)
    assert_allclose(ours[0], theirs[0], rtol=1e-6)
    assert_allclose(ours[1], theirs[1], rtol=1e-4)


def test_a_solver_that_gives_up_is_a_silent_failure():
    def model(x, height, rate, rest):
        if rate > 1.4:
            warnings.warn("Excess work done", UserWarning, stacklevel=1)
            return [][0]  # The solution of solve_ivp, if it has reached no time
        return decay(x, height, rate, rest)

    assert_allclose(curve_fit(model, X, Y)[0], curve_fit(decay, X, Y)[0], rtol=1e-5)
    with pytest.raises(IndexError), pytest.warns(UserWarning, match="Excess"):
        curve_fit(model, X, Y, [1, 2, 1])


def test_the_arrays_that_a_function_uses_may_be_buffers_or_closed_files(tmp_path):
    np.savez(tmp_path / "data.npz", y=Y)
    with np.load(tmp_path / "data.npz") as file:
        y, buffer = file["y"], np.empty(40)

    def residuals(p, source):
        return np.subtract(decay(X, *p), y, out=buffer)

    result = least_squares(
        residuals, [1, 1, 1], lambda p, source: decay_jac(X, *p), args=[file]
    )
    assert_allclose(result.x, optimize.curve_fit(decay, X, Y)[0], 1e-5)


@pytest.mark.parametrize(("days", "degree"), [(1, 1), (100, 2)])
def test_a_polynomial_in_julian_dates_gets_its_fit_and_its_errors(days, degree):
    t = days * X / 4
    y = np.polyval(np.ones(degree + 1), X) + 0.05 * NOISE[:40]
    best, covariance = np.polyfit(t, y, degree, cov=True)
    popt, pcov = curve_fit(
        lambda x, *p: np.polyval(p, x), 2.46e6 + t, y, [1] * len(best)
    )
    assert_allclose([popt[0], pcov[0, 0]], [best[0], covariance[0, 0]], rtol=1e-3)


def test_a_failure_in_one_term_does_not_spoil_the_rest_of_the_search():
    def dose(t, amount, k_in, k_out):
        return amount * k_in / (k_in - k_out) * (np.exp(-k_out * t) - np.exp(-k_in * t))

    t = np.linspace(600, 86400, 30)
    exact = dose(t, 2e-6, 4e-4, 3e-5)
    y = exact + 0.01 * np.ptp(exact) * np.random.default_rng([2, 5]).normal(size=30)
    assert_allclose(dose(t, *curve_fit(dose, t, y, rng=2)[0]), exact, rtol=0.05)


def test_a_solver_is_not_given_time_constants_that_would_stall_it():
    def model(t, start, tau):
        assert abs(tau) > 1e-2
        return solve_ivp(lambda t, y: -y / tau, (0, t[-1]), [start], t_eval=t).y[0]

    t = np.linspace(0, 30, 25)
    popt, _ = curve_fit(model, t, model(t, 20, 6) + 0.2 * NOISE[:25], maxfev=150)
    assert_allclose(popt, [20, 6], rtol=0.02)


def test_undetermined_parameters_are_named():
    def model(x, gain, height, rate, rest, unused):
        return gain * decay(x, height, rate, 0) + rest

    with pytest.warns(OptimizeWarning, match="not determine gain, height, unused:"):
        popt, pcov = curve_fit(model, X, Y, maxfev=500)
    assert_allclose(popt[0] * popt[1], 2.5, rtol=0.05)
    assert np.isinf(pcov).all()


@pytest.mark.filterwarnings("ignore:Sensors .* have")
@pytest.mark.parametrize("known", ["jac", "jac_sparsity", "nothing"])
def test_many_variables_are_redrawn_where_the_residuals_are_large(known):
    network = problems.random_sensor_network(16, radio_range=0.4, rng=2)
    given = {
        "jac": network.residual_jac,
        "jac_sparsity": network.residual_jac(network.x0),
    }
    options = {k: v for k, v in given.items() if k == known}
    options |= {"bounds": (0, 1), "ftol": 1e-2}
    assert optimize.least_squares(network.residuals, network.x0, **options).cost > 1e-4
    result = least_squares(network.residuals, network.x0, f_target=1e-14, **options)
    assert result.cost <= 1e-14
    assert sparse.issparse(result.jac) == bool(known in given)


def test_very_many_points_are_searched_by_a_sample_and_fitted_in_full():
    x = np.linspace(100, 200, 21_000)
    y = peak(x, 2, 170, 3) + 0.1 * np.random.default_rng(1).standard_normal(len(x))
    popt, pcov = curve_fit(peak, x, y)
    theirs = optimize.curve_fit(peak, x, y, [2, 170, 3])
    assert_allclose(popt, theirs[0], rtol=1e-6)
    assert_allclose(np.diag(pcov), np.diag(theirs[1]), rtol=1e-4)


@pytest.mark.parametrize(
    ("options", "error", "words"),
    [
        ({"bounds": [(0, 1)] * 3}, ValueError, r"pass \(lower, upper\)"),
        ({"p0": [1, 9, 1], "bounds": (0, 5)}, ValueError, "entry 1 is 9"),
        ({"sigma": X}, ValueError, "has a zero"),
        ({"sigma": X[:3]}, ValueError, "incorrect shape"),
        ({"method": "lm", "loss": "huber"}, TypeError, "argument 'loss'"),
        ({"max_tim": 1}, TypeError, "Did you mean 'max_time'"),
        ({"jac": "exact"}, ValueError, "jac='exact' is not valid"),
        ({"p0": [1, np.nan, 1]}, ValueError, "p0=.* is not valid"),
        ({"loss": "huber", "f_scale": 0}, ValueError, "f_scale=0.0 is not valid"),
        ({"constraints": optimize.NonlinearConstraint(None, 0, 1)}, ValueError, "give"),
        ({"loss": "hinge"}, ValueError, "`loss` must be one of"),
        ({"jac": lambda x, *p: np.ones((5, 3))}, ValueError, "each of the 40"),
        ({"ydata": Y[:7]}, ValueError, "broadcast"),
    ],
)
def test_bad_input_is_named(options, error, words):
    with pytest.raises(error, match=words):
        curve_fit(**{"f": decay, "xdata": X, "ydata": Y, **options})
