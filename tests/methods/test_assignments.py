"""Integers under constraints: decisions, orders, totals, choices and labels."""

from itertools import permutations, product

import numpy as np
import pytest
from helpers import Spy, assert_same_run
from inexact import rounded
from scipy.optimize import LinearConstraint

from sta_optimize import auto, problems, surrogate


def solve(design, fun, **options):
    given = {k: getattr(design, k) for k in ("bounds", "constraints", "integrality")}
    return auto(fun, rng=0, **given, **options)


@pytest.mark.parametrize("blur", [float, lambda v: float(rounded(v))])
def test_decisions_that_switch_variables_on(blur, capfd):
    plant = problems.unit_commitment()
    spy, rules = Spy(lambda x: blur(plant.fun(x))), plant.constraints[0]
    assert solve(plant, spy, f_target=plant.optimum + 2, maxfev=3000).status == 1
    sums = np.array(spy.points) @ rules.A.T
    assert np.maximum(rules.lb - sums, sums - rules.ub).max() <= 1e-8
    assert capfd.readouterr() == ("", "")


def test_a_run_with_programs_is_repeatable():
    rod = problems.sensor_placement()
    assert_same_run(*(solve(rod, rod.fun, maxfev=12) for _ in range(2)))


def test_an_order_is_searched_by_exchanges():
    hours, weight = np.random.default_rng(100).integers(1, 20, (2, 7))

    def lateness(x):
        order = np.array(x, dtype=int)
        return float(weight[order] @ hours[order].cumsum())

    best = min(map(lateness, permutations(range(7))))
    distinct = {"type": "ineq", "fun": lambda x: len(set(x)) - 7}
    options = {"integrality": True, "f_target": best, "maxfev": 2000, "rng": 0}
    result = auto(lateness, bounds=[(0, 6)] * 7, constraints=distinct, **options)
    assert (result.fun, result.noise) == (best, 0)


def test_a_total_of_choices_is_kept():
    sizes = [0.5, 1.25, 2, 4.5, 7, 11, 16, 25]
    wanted = np.array([3, 9, 1, 14, 6])

    def misfit(x):
        return ((x - wanted) ** 2).sum(axis=-1)

    grid = np.array(list(product(sizes, repeat=5)))
    best = misfit(grid[grid.sum(axis=1) == 29.25]).min()
    spy, total = Spy(misfit), LinearConstraint(np.ones(5), 29.25, 29.25)
    options = {"constraints": total, "f_target": best, "rng": 0}
    assert auto(spy, choices=dict.fromkeys(range(5), sizes), **options).status == 1
    assert (np.sum(spy.points, axis=1) == 29.25).all()


def test_surrogate_tries_every_point_of_a_small_domain_before_it_says_so():
    spy = Spy(lambda x: np.sin(np.arange(20)) @ x)
    one = LinearConstraint(np.ones(20), 1, 1)
    options = {"integrality": True, "constraints": one, "maxfev": 30, "rng": 0}
    assert surrogate(spy, bounds=[(0, 1)] * 20, **options).status == 13
    assert len(np.unique(spy.points, axis=0)) == 20


def test_any_label_is_a_neighbour():
    # The best label lies between the worst, and has its own best number.
    labels = {"a": (1, 0.2), "b": (2, 0.3), "c": (9, 0.1), "d": (0, 0.4), "e": (9, 0.9)}

    def cost(p):
        level, best = labels[p["kind"]]
        return level + (p["size"] - best) ** 2

    problem = {"bounds": {"size": (0, 1)}, "choices": {"kind": list(labels)}}
    result = auto(cost, {"size": 0.5, "kind": "a"}, **problem, maxfev=100, rng=0)
    assert result.params == {"kind": "d", "size": pytest.approx(0.4, abs=1e-4)}
