"""The estimates of noise, on functions whose errors are known."""

import zlib

import numpy as np
import pytest
from helpers import BOX, CENTRE, bowl

from sta_optimize import sta
from sta_optimize.core.problem._noise import Noise
from sta_optimize.core.run._endings import Ending, Stop
from sta_optimize.methods import ALGORITHMS
from sta_optimize.methods.probes._noise import measure_noise, screen_noise

# One estimate has about four degrees of freedom. The mean square of so many is within
# 30% of the truth, by more than four of its own deviations.
POINTS = np.random.default_rng(1).uniform(*np.transpose(BOX), (30, 3))


@pytest.fixture
def probe(monkeypatch):
    """Return a function that runs only `steps` at a point, and gives the search."""

    def run(fun, x, *steps, **options):
        searches = []

        def method(search):
            searches.append(search)
            with search.remembering():
                point = search.evaluate(x[None])[0]
                for step in steps:
                    step(search, point)
            raise Stop(Ending.CONVERGED)

        monkeypatch.setitem(vars(ALGORITHMS["sta"]), "function", method)
        sta(fun, bounds=BOX, polish=False, rng=zlib.crc32(x.tobytes()), **options)
        return searches[0]

    return run


def deviations(searches):
    squares = [each.noise.at(each.best.outputs) ** 2 for each in searches]
    return np.sqrt(np.mean(squares, axis=0))


def jitter(x):
    """Return a number of deviation 1 that is the same whenever x is."""
    return np.random.default_rng(zlib.crc32(x.tobytes())).standard_normal()


@pytest.mark.parametrize(
    "fun",
    [
        lambda x: 100 + bowl(x),
        lambda x: np.abs(x - CENTRE).sum(),
        lambda x: np.exp(3 * x).sum(),
        lambda x: 5 + np.sin(40 * x).sum(),
    ],
    ids=["smooth", "kinked", "steep", "rippled"],
)
def test_exact_values_are_known_as_such_in_a_few_evaluations(probe, fun):
    for x in POINTS[:10]:
        screened, measured = probe(fun, x, screen_noise), probe(fun, x, measure_noise)
        assert (screened.noise.exact, screened.noise.suspected) == (True, False)
        assert screened.nfev <= 3
        assert (measured.noise.exact, measured.noise.known) == (True, True)


@pytest.mark.parametrize("size", [1e-7, 1e-3, 1])
@pytest.mark.parametrize("is_random", [False, True])
def test_the_deviation_and_whether_it_repeats(probe, size, is_random):
    luck = np.random.default_rng(2)

    def fun(x):
        return 100 + bowl(x) + size * (luck.normal() if is_random else jitter(x))

    searches = [probe(fun, x, screen_noise, measure_noise) for x in POINTS]
    assert deviations(searches) == pytest.approx([size], rel=0.3)
    assert {each.noise.random for each in searches} == {is_random}


@pytest.mark.parametrize("decimals", [3, 6])
def test_rounding_is_a_uniform_error_in_the_last_digit(probe, decimals):
    def fun(x):
        return round(100 + bowl(x), decimals)

    assert all(probe(fun, x, screen_noise).noise.suspected for x in POINTS[:10])
    searches = [probe(fun, x, screen_noise, measure_noise) for x in POINTS]
    assert deviations(searches) == pytest.approx([10**-decimals / 12**0.5], rel=0.3)
    assert not any(each.noise.random for each in searches)


def test_each_output_has_its_own_error(probe):
    def fun(x):
        return 100 + bowl(x), [50 + x[0] + 1e-3 * jitter(x), 50 + x[1]]

    options = {"constraints": {"type": "ineq"}}
    searches = [probe(fun, x, screen_noise, measure_noise, **options) for x in POINTS]
    assert deviations(searches) == pytest.approx([0, 1e-3, 0], rel=0.3)


def test_failures_are_not_taken_for_noise(probe):
    def fun(x):
        return np.nan if jitter(x) > 1 else 100 + bowl(x)

    for x in POINTS[[jitter(x) <= 1 for x in POINTS]]:
        assert probe(fun, x, screen_noise, measure_noise).noise.exact


def measured(*measurements):
    """Take (value, deviation), or those and the repeats' degrees of freedom."""
    noise = Noise()
    for f, deviation, *freedom in measurements:
        noise.update(np.array([f]), np.array([deviation]), *freedom)
    return lambda f: noise.at(np.array([f])).item()


def test_an_error_is_relative_until_a_smaller_value_shows_otherwise():
    assert measured((100.0, 0.1))(1.0) == pytest.approx(0.001)
    both = measured((100.0, 0.1), (1.0, 0.08))
    assert [both(f) for f in (0.0, 1.0, 1e3)] == pytest.approx([0.08, 0.08, 1])


def test_repeats_at_one_level_are_pooled_by_their_degrees_of_freedom():
    assert measured((1.0, 3.0, 1), (1.0, 1.0, 7))(1.0) == pytest.approx(2**0.5)
    assert measured((1e3, 3.0, 1), (1.0, 1.0, 7))(1.0) == pytest.approx(1)


def test_a_declared_deviation_stands_for_the_objective_alone():
    noise = Noise()
    noise.declare(0.5)
    noise.update(np.array([10.0, 0.0]), np.array([0.1, 0.02]))
    assert noise.at(np.array([10.0, 0.0])) == pytest.approx([0.5, 0.02])
