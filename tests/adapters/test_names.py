"""Variables by name, labels, `maximize`, and the outputs' names."""

import copy
import pickle

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from helpers import BOX, CENTRE, Spy, assert_same_run, bowl, budget, plane
from marks import each_kind_of_method
from scipy.optimize import (
    LinearConstraint,
    NonlinearConstraint,
    OptimizeWarning,
    minimize,
)

from sta_optimize import AskTell, auto, esta, problems, read_checkpoint, study

METALS = {"Pd/C": 0, "Ni": 1, "Pt": 3}
LAB = {
    "bounds": {"heat": (20, 90), "hours": (1, 12)},
    "integrality": ["hours"],
    "choices": {"metal": list(METALS)},
    "maximize": True,
    "fun_name": "yield",
    "rng": 0,
}
NAMED = dict(zip("abc", BOX, strict=True))


def reaction(p):
    bonus = np.vectorize(METALS.get)(p["metal"])
    return 70 + bonus - (p["heat"] - 63) ** 2 / 10 - (p["hours"] - 7) ** 2


def test_every_method_hands_out_and_returns_dicts(method):
    spy = Spy(reaction)
    result = method(spy, maxfev=budget(method, 40, 10), **LAB)
    assert {tuple(map(type, p.values())) for p in spy.points} == {(float, int, str)}
    assert result.fun == reaction(result.params) == max(spy.values)
    assert result.x[2] == list(METALS).index(result.params["metal"])
    assert result.history[-1, 1] == result.fun


@pytest.mark.parametrize("x0", [{"metal": "Ni", "hours": 3, "heat": 30}, [30, 3, "Ni"]])
def test_through_minimize(x0):
    spy, options = Spy(reaction), {**LAB, "f_target": 72.99}
    bounds = options.pop("bounds")
    result = minimize(spy, x0, method=auto, bounds=bounds, options=options)
    assert spy.points[0] == {"heat": 30, "hours": 3, "metal": "Ni"}
    assert result.status == 1
    assert result.params == {
        "heat": pytest.approx(63, abs=0.4),
        "hours": 7,
        "metal": "Pt",
    }


@pytest.mark.parametrize("options", [{"vectorized": True}, {"workers": 2}])
def test_other_ways_to_evaluate(options):
    expected = esta(reaction, maxfev=40, **LAB)
    assert_same_run(esta(reaction, maxfev=40, **options, **LAB), expected)


@each_kind_of_method
def test_maximizing_mirrors_minimizing(method, tmp_path):
    options = {"bounds": BOX, "constraints": plane(0), "rng": 0, "tol": 0}
    options["maxfev"] = budget(method, 120, 14)

    def run(sign, **more):
        return method(
            lambda x: sign * (bowl(x) if x[0] < 3 else np.inf),
            jac=lambda x: sign * 2 * (x - CENTRE),
            evaluated=([[0, -1, 0]], [sign * bowl([0, -1, 0])], [1]),
            maximize=sign < 0,
            **options,
            **more,
        )

    low = run(1)
    for _ in range(2):  # The second is replayed.
        high = run(-1, checkpoint=tmp_path / "run")
        np.testing.assert_array_equal(high.x, low.x)
        np.testing.assert_array_equal(high.history, low.history * [1, -1])
        np.testing.assert_array_equal(high.multipliers[0], -low.multipliers[0])
        assert (high.fun, high.nfail) == (-low.fun, low.nfail)
    stored = read_checkpoint(tmp_path / "run")
    assert stored.fun[stored.feasible].max() == high.fun
    with pytest.raises(ValueError, match="maximize was True"):
        run(1, checkpoint=tmp_path / "run")


def test_constraints_and_gradients_take_dicts():
    def fun(p, scale):
        x = np.array([p[name] for name in "abc"])
        return scale * bowl(x), dict(
            zip("cba", scale * 2 * (x - CENTRE)[::-1], strict=True)
        )

    limit = {"type": "ineq", "fun": lambda p, top: top - sum(p.values()), "args": [0]}
    result = esta(
        fun,
        args=2,
        rng=0,
        maxfev=300,
        jac=True,
        bounds=NAMED,
        constraints=limit,
        f_target=1.5001,
    )
    assert (result.status, result.njev > 0) == (1, True)
    np.testing.assert_allclose(result.x, CENTRE - 0.5, atol=0.01)


def test_the_summary_names_everything_and_survives_pickling(capsys):
    seen = []
    limits = [NonlinearConstraint(lambda p: [p["heat"], p["hours"]], -np.inf, [60, 9])]
    result = auto(
        reaction,
        constraints=limits,
        constraint_names=["<b>oven", "shift"],
        callback=lambda intermediate_result: seen.append(intermediate_result),
        disp=True,
        maxfev=1500,
        **LAB,
    )
    printed = capsys.readouterr()
    assert "best yield 72.1" in printed.err
    assert seen[-1].fun == reaction(seen[-1].params)
    for each in (result, pickle.loads(pickle.dumps(result)), copy.copy(result)):
        assert repr(each.summary()) + "\n" == printed.out
    lines = [" ".join(line.split()) for line in printed.out.splitlines()]
    assert {"metal = Pt", "hours = 7", "shift = 7 <= 9 slack 2 price 0"} <= set(lines)
    assert "<b>oven = 60 <= 60 slack 0 price 0.6" in lines
    assert "<b>" not in result.summary()._repr_html_()


def test_checkpoints_tables_and_plots_use_the_names(tmp_path):
    result = esta(reaction, maxfev=30, checkpoint=tmp_path / "run", **LAB)
    stored = read_checkpoint(tmp_path / "run")
    table = stored.to_frame()
    assert table.loc[table["yield"].idxmax()].iloc[:3].to_dict() == result.params
    assert table["hours"].dtype.kind == "i"
    for source in (result, stored):
        (ax,) = study.plot_convergence(source).axes
        assert (ax.get_ylabel(), ax.lines[0].get_ydata()[-1]) == (
            "best yield",
            result.fun,
        )
    plt.close("all")

    other = {**LAB, "choices": {"metal": list(METALS)[::-1]}, "maxfev": 1}
    with pytest.raises(ValueError, match="labels was"):
        esta(reaction, checkpoint=tmp_path / "run", **other)
    for evaluated in (stored, table):
        assert esta(lambda p: 0, evaluated=evaluated, **other).params == result.params


def test_a_study_of_a_problem_with_names():
    start, limit = {"b": 0, "a": 0}, NonlinearConstraint(lambda p: p["a"], -np.inf, 1)
    problem = problems.Problem(
        "mine", lambda p: p["b"] - p["a"], start, {"a": (0, 3), "b": (0, 2)}, (limit,)
    )
    runs = study.run(["auto", "SLSQP"], problem, maxfev=60, seeds=1, progress=False)
    assert [each.fun for each in runs.trials] == pytest.approx([-1, -1], abs=1e-3)
    ax = study.plot_search("esta", problem, maxfev=10, resolution=3).axes[0]
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("a", "b")
    plt.close("all")


def test_kinds_of_value():
    choices = {"only": ["x"], "size": [4, 6], "dose": [0.5, 1], "set": {"q", "p"}}
    result = esta(
        lambda p: 0, bounds={"n": (2, 2)}, integrality="n", choices=choices, maxfev=1
    )
    assert [*map(type, result.params.values())] == [int, str, int, float, str]
    assert [*esta(lambda p: 0, bounds={}, choices=choices, maxfev=1).params] == [
        *choices
    ]
    assert "params" not in esta(bowl, bounds=BOX, maxfev=1)


def test_headings_are_matched_whatever_their_case():
    options = {"bounds": BOX[:2], "names": ["a", "b"], "maxfev": 1}
    table = pd.DataFrame({" B ": [-1.0], "A": [2.0]})
    assert esta(sum, table.iloc[0], **options).x.tolist() == [2, -1]
    assert esta(sum, evaluated=(table, [-99]), **options).x.tolist() == [2, -1]
    with AskTell("surrogate", **options) as search:
        search.tell([5], x=table)
        assert search.result.params == {"a": 2, "b": -1}
    with pytest.warns(OptimizeWarning, match="taken in that order"):
        result = esta(
            sum, evaluated=(table.set_axis([*"pq"], axis=1), [-99]), **options
        )
    assert result.x.tolist() == [-1, 2]
    twins = {**options, "names": ["t", "T"]}
    assert esta(sum, pd.Series({"T": 1, "t": 2}), **twins).x.tolist() == [2, 1]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"bounds": {"heat": (9, 1), "hours": (1, 2)}}, r"bounds\['heat'\] = \(9"),
        ({"bounds": {"hours": ["a", "b"]}}, "belongs in choices"),
        ({"bounds": {"hours": (1, 2), "metal": (0, 2)}}, "labels, which have no order"),
        ({"bounds": {0: (1, 2)}}, "give each variable a name"),
        ({"bounds": None}, "bounds must be a dict"),
        ({"integrality": ["hour"]}, "Did you mean 'hours'"),
        ({"choices": {"metal": ["Ni", 2]}}, "mixes text"),
        ({"names": ["a", "b", "c"]}, "leave it out"),
        ({"x0": {"heat": 30, "hours": 2}}, r"x0 has no column for \['metal'\]"),
        ({"x0": {"heat": 30, "hours": 2, "metal": "Pdc"}}, "not among the labels"),
        ({"maximize": "yes"}, "not a flag"),
        ({"fun_name": ["a", "b"]}, "pass one string"),
        ({"fun_name": "heat"}, "'heat' 2 times"),
        ({"constraint_names": ["stress"]}, "have 0 values"),
        ({"constraints": LinearConstraint([1, 0, 1], ub=9)}, "coefficient for 'metal'"),
    ],
)
def test_refused_before_any_call(options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        esta(Spy(fail_at=1), **{**LAB, **options})


def test_too_few_names_show_at_the_first_call():
    spy, limit = Spy(), NonlinearConstraint(lambda x: x, -np.inf, 9)
    with pytest.raises(ValueError, match="2 names, but the constraints have 3"):
        esta(spy, bounds=BOX, constraints=limit, constraint_names=["p", "q"])
    assert len(spy.points) == 1


def test_messages_use_the_names():
    with pytest.raises(RuntimeError) as caught:
        esta(Spy(fail_at=1), [30, 3, "Ni"], **LAB)
    assert "metal='Ni'" in caught.value.__notes__[0]
    limits = [{"type": "ineq", "fun": lambda p, c=c: c} for c in (1, -1)]
    names = {"constraint_names": ["easy", "hard"], "maxfev": 3}
    assert "limit on hard" in esta(reaction, constraints=limits, **names, **LAB).message
    void = esta(lambda p: -np.inf, constraints={"type": "ineq"}, maxfev=2, **LAB)
    assert "NaN or -inf" in void.message
    assert "unbounded above" in esta(lambda p: np.inf, **LAB).message
