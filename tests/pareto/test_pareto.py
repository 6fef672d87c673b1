"""`pareto` finds fronts, says truly how it ended, and takes the shared options."""

import pickle
import re
from concurrent.futures import ThreadPoolExecutor

import moocore
import numpy as np
import pytest
from scipy.optimize import (
    LinearConstraint,
    NonlinearConstraint,
    OptimizeWarning,
    minimize,
)

from sta_optimize import AskTell, pareto, problems, read_checkpoint
from sta_optimize.core.run import _front

BOX = [(0, 1)] * 3


def distances(x):
    """The front is the line from 0.2 to 0.7, on which their roots have a fixed sum."""
    return ((x - 0.2) ** 2).sum(axis=0), ((x - 0.7) ** 2).sum(axis=0)


def run(fun=distances, **options):
    return pareto(fun, **{"bounds": BOX, "maxfev": 24, "rng": 0, **options})


def recording(fun):
    def wrapper(x):
        wrapper.points.append(x)
        return fun(x)

    wrapper.points = []
    return wrapper


@pytest.mark.parametrize("units", [(1, 1), (1e-30, 1e40)])
def test_it_comes_close_to_the_whole_front_in_any_units(units):
    front = run(lambda x: np.multiply(distances(x), units), maxfev=80)
    roots = np.sqrt(front.fun / units / 0.75)
    assert np.median(roots.sum(axis=1)) < 1.001
    assert np.diff([0, *roots[:, 0], 1]).max() < 0.1
    assert (front.success, front.status, front.nfev) == (True, 2, 80)


def test_the_front_is_all_the_feasible_points_that_none_dominates():
    beam = problems.i_beam_tradeoff()
    fun = recording(beam.fun)
    front = run(fun, bounds=beam.bounds, constraints=beam.constraints, maxfev=100)
    x = np.array(fun.points)
    assert len(np.unique(x, axis=0)) == len(x)
    x = x[beam.constraints[0].fun(x.T)[0] <= 1e-8]
    best = x[moocore.is_nondominated(beam.fun(x.T).T)]
    assert sorted(front.x.tolist()) == sorted(best.tolist())
    np.testing.assert_allclose(front.fun, beam.fun(front.x.T).T)
    assert np.interp(300, *front.fun.T) == pytest.approx(
        problems.i_beam().optimum, 0.02
    )


def test_a_hollow_front_of_three_objectives():
    def sphere(x):
        direction = np.array([x[0], x[1], 1 - x[0] * x[1]]) + 0.1
        return (1 + (x[2] - 0.3) ** 2) * direction / np.linalg.norm(direction)

    front = run(sphere, maxfev=80)
    assert len(front.x) > 40
    assert np.median(np.linalg.norm(front.fun, axis=1)) < 1.02


def test_a_curved_equality_is_met():
    circle = {"type": "eq", "fun": lambda x: x @ x - 1}
    front = run(lambda x: x, bounds=[(-2, 2)] * 2, constraints=circle, maxfev=100)
    assert len(front.x) >= 10
    assert (front.x < 0.05).all()
    np.testing.assert_allclose((front.x**2).sum(axis=1), 1, atol=1e-8)


def test_no_call_breaks_a_linear_constraint_or_one_to_keep():
    fun = recording(distances)
    constraints = [
        LinearConstraint([1, 1, 1], 1, 1),
        NonlinearConstraint(lambda x: x @ x, 0, 0.5, keep_feasible=True),
    ]
    assert run(fun, constraints=constraints, maxfev=30).nfev == len(fun.points) == 30
    np.testing.assert_allclose(np.sum(fun.points, axis=1), 1, atol=1e-8)
    assert np.square(fun.points).sum(axis=1).max() <= 0.5


def test_names_labels_and_directions():
    materials = {"lead": (11.3, 16), "steel": (7.8, 200), "wood": (0.6, 9)}

    def beam(p):
        density, modulus = materials[p["material"]]
        area = p["plies"] * p["width"]
        return (density * area, modulus * area), p["plies"] + p["width"]

    front = run(
        beam,
        bounds={"plies": (1, 4)},
        integrality=["plies"],
        choices={"width": [1, 2.5], "material": list(materials)},
        constraints=NonlinearConstraint(None, 0, 6),
        maximize=[False, True],
        fun_name=["mass", "stiffness"],
        constraint_names=["size"],
        maxfev=None,
    )
    assert (front.success, front.status, front.nfev) == (True, 13, 24)
    assert front.params[-1] == {"plies": 3, "width": 2.5, "material": "steel"}
    table = front.to_frame()
    assert list(table) == ["plies", "width", "material", "mass", "stiffness", "size"]
    assert set(table["material"]) == {"steel", "wood"}
    assert table.iloc[-1, 3:].tolist() == [58.5, 1500, 5.5]


def test_failures_are_counted_and_avoided():
    def fragile(x):
        if x[0] > 0.6:
            raise RuntimeError("no mesh")
        return np.round(distances(x), 3) if x[1] > 0.05 else (1.0, np.nan)

    with pytest.warns(OptimizeWarning, match="no mesh"):
        front = run(fragile, catch=RuntimeError, maxfev=70)
    assert 0 < front.nfail < 30
    assert len(front.x) > 15
    assert np.isfinite(front.fun).all()
    assert "no mesh" in front.summary()


@pytest.mark.parametrize(
    ("options", "status"),
    [
        ({"maxfev": 8}, 3),
        ({"maxiter": 1}, 4),
        ({"constraints": NonlinearConstraint(lambda x: x @ x, 4, 5)}, 6),
        ({"constraints": LinearConstraint([1, 1, 1], 4, 5, keep_feasible=True)}, 6),
        ({"fun": lambda x: np.nan}, 7),
        ({"fun": lambda x: (x[0], -np.inf)}, 8),
    ],
)
def test_no_success_without_a_settled_front(options, status):
    front = run(**options)
    assert (front.success, front.status) == (False, status)
    assert front.message in front.summary()
    if status > 4:
        assert front.x.shape == (0, 3)
        assert front.to_frame().empty
        with pytest.raises(ValueError, match="The front is empty"):
            front.pick()


def test_it_stops_by_itself_unless_it_has_a_budget():
    front = run(bounds=BOX[:1], maxfev=None)
    assert (front.success, front.status) == (True, 10)
    assert 100 < front.nfev < 1000
    assert run(maxfev=8, tol=0).status == 2


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"fun": lambda x: x[0]}, "two or more objectives, but got 1"),
        ({"fun": lambda x: x[: 2 + (x[0] > 0.5)]}, r"returned \d values after \d"),
        ({"fun": lambda x: np.ones(30)}, "at most 20 objectives"),
        ({"maximize": [True] * 3}, "2 objectives, but maximize"),
        ({"f_target": 0}, "f_target=0 is a target for one objective"),
        ({"jac": np.ones_like}, "cannot use jac"),
        ({"polish": True}, "cannot use polish"),
        ({"bounds": [(0, None)] * 3}, "needs finite bounds"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises(ValueError, match=message):
        run(**options)


def test_the_way_of_evaluating_or_watching_changes_nothing(capsys):
    plain, seen, batches = run(batch_size=8), [], []

    def columns(x):
        batches.append(x.shape[1])
        return distances(x)

    options = {"maxfev": 24, "rng": 0, "batch_size": 8, "disp": True}
    with ThreadPoolExecutor(2) as pool:
        others = [run(batch_size=8, workers=pool)]
    others.append(run(columns, batch_size=8, vectorized=True))
    others.append(
        run(
            **options,
            callback=lambda intermediate_result: seen.append(intermediate_result.fun),
        )
    )
    for other in others:
        np.testing.assert_array_equal(other.x, plain.x)
    assert batches == [8] * 3
    np.testing.assert_array_equal(seen[-1], plain.fun)
    printed = capsys.readouterr()
    assert printed.out == plain.summary() + "\n"
    assert f"{len(plain.x)} on the front" in printed.err


def test_minimize_takes_it_and_begins_at_x0():
    fun, options = recording(distances), {"maxfev": 6, "rng": 0}
    front = minimize(fun, [0.3] * 3, method=pareto, bounds=BOX, options=options)
    assert fun.points[0].tolist() == [0.3] * 3
    assert [0.3] * 3 in front.x.tolist()


def test_a_crash_loses_nothing(tmp_path):
    def crashing(x):
        if len(fun.points) == 21:
            raise KeyboardInterrupt
        return distances(x)

    options = {"maximize": [False, True], "maxfev": 30}
    fun, path = recording(crashing), tmp_path / "run"
    with pytest.raises(KeyboardInterrupt) as caught:
        run(fun, checkpoint=path, **options)
    values = read_checkpoint(path).fun
    best = values[moocore.is_nondominated(values, maximise=[False, True])]
    assert len(values) == 20
    assert caught.value.partial_result.fun.tolist() == sorted(best.tolist())
    resumed = run(fun, checkpoint=path, verify_checkpoint=False, **options)
    assert len(fun.points) == 31
    np.testing.assert_array_equal(resumed.x, run(**options).x)


def test_earlier_results_join_the_front_and_are_not_repeated():
    x = np.linspace(0.2, 0.7, 12)[:, None].repeat(3, axis=1)
    fun = recording(distances)
    front = run(fun, evaluated=(x, np.transpose(distances(x.T))), maxfev=6)
    assert all(row in front.x.tolist() for row in x.tolist())
    assert not any(row.tolist() in x.tolist() for row in fun.points)
    again = run(evaluated=pickle.loads(pickle.dumps(front)).to_frame(), maxfev=1)
    assert len(again.x) >= len(front.x) - 1 > 10


def test_any_number_of_distinct_points_at_any_time():
    with AskTell("pareto", bounds=BOX, rng=0) as search:
        first = search.ask(15)
        search.tell(np.transpose(distances(first[:12].T)), x=first[:12])
        points = np.vstack([first, search.ask(1), search.ask(20)])
    assert len(np.unique(points, axis=0)) == 36
    with ThreadPoolExecutor(2) as pool:
        assert run(asynchronous=True, workers=pool).nfev == 24


def test_a_lone_nan_tells_a_failure_among_rows_of_objectives():
    with AskTell("pareto", bounds=BOX, rng=0) as search:
        search.ask(3)
        search.tell([(1, 2), np.nan, (2, 1)])
        assert (search.result.nfail, len(search.result.fun)) == (1, 2)


def test_many_variables_and_a_front_that_outgrows_its_room(monkeypatch):
    monkeypatch.setattr(_front, "_CAPACITY", 50)
    monkeypatch.setattr(_front, "_THINNING_PERIOD", 100)
    fun = recording(lambda x: (x[0], 1 - x[0]))
    front = run(fun, bounds=[(0, 1)] * 70, maxfev=400)
    tried = np.array(fun.points)[:, 0]
    assert 20 < len(front.x) <= 50
    assert front.fun[[0, -1], 0].tolist() == [tried.min(), tried.max()]
    assert np.diff(front.fun[:, 0]).max() < 0.1


@pytest.mark.parametrize("penalty", [(1e10, 1e10), (1e4, -1)])
def test_a_penalty_spoils_neither_the_search_nor_the_measure_of_growth(penalty):
    front = run(lambda x: distances(x) if x[0] < 0.8 else penalty, maxfev=60)
    roots = np.sqrt(front.fun[front.fun[:, 0] < 1] / 0.75)
    assert np.median(roots.sum(axis=1)) < 1.001
    assert 0.1 < float(re.search(r"added (\S+)%", front.message)[1]) < 10


def test_a_standstill_for_want_of_values_is_no_success():
    fun = recording(lambda x: distances(x) if len(fun.points) < 15 else np.nan)
    for front in [run(fun, maxfev=45), run(lambda x: [0, 0], maxfev=8)]:
        assert not front.success
        assert "too few values" in front.message


def test_an_offset_does_not_hide_the_growth_of_objectives_that_agree():
    assert not run(lambda x: (1e9 + distances(x)[0], 7), maxfev=18).success


def test_growth_is_measured_from_the_earlier_results():
    x = np.linspace(0.2, 0.7, 100)[:, None].repeat(3, axis=1)
    front = run(evaluated=(x, np.transpose(distances(x.T))), maxfev=12)
    assert front.success
    assert "the last 12 evaluations" in front.message


def test_a_small_domain_is_not_given_up():
    two_of_twelve = run(
        bounds=[(0, 1)] * 12,
        integrality=True,
        constraints=LinearConstraint(np.ones(12), 2, 2),
        maxfev=50,
    )
    assert two_of_twelve.nfev == 50
    is_far = NonlinearConstraint(
        lambda x: float(np.abs(x - 0.5).max() > 0.01), -1, 0.5, keep_feasible=True
    )
    assert run(x0=[0.5] * 3, constraints=is_far, maxfev=12).nfev == 12
