"""`evaluated`: results from before the run."""

import numpy as np
import pandas as pd
import pytest
from helpers import (
    BOX,
    CENTRE,
    Spy,
    assert_same_run,
    bowl,
    budget,
    plane,
)
from inexact import rounded
from marks import each_kind_of_method
from scipy.optimize import (
    LinearConstraint,
    NonlinearConstraint,
    OptimizeWarning,
    minimize,
)

from sta_optimize import AskTell, auto, esta, read_checkpoint
from sta_optimize.adapters._run import Run
from sta_optimize.adapters.arguments._variables import read_space
from sta_optimize.core.problem._user_functions import UserFunctions
from sta_optimize.core.run._endings import Ending, Stop
from sta_optimize.methods._algorithm import algorithm

OPTIONS = {"bounds": BOX, "rng": 0, "maxfev": 100}
X = np.random.default_rng(100).uniform(*np.transpose(BOX), (20, 3))
F = bowl(X.T)


@each_kind_of_method
def test_they_are_neither_run_nor_counted(method):
    x, spy = np.vstack([X, CENTRE + 1e-4]), Spy()
    options = {**OPTIONS, "maxfev": budget(method, 100, 20)}
    result = method(spy, X[0], evaluated=(x, bowl(x.T)), **options)
    assert result.nfev == len(spy.points) == options["maxfev"]
    assert not (np.array(spy.points)[:, None] == X).all(axis=2).any()
    assert result.history[0].tolist() == [0, bowl(x[-1])]
    assert result.fun <= bowl(x[-1])


def test_auto_learns_from_all_of_them():
    options = {**OPTIONS, "maxfev": 8}
    informed = auto(bowl, evaluated=(X, F), **options)
    assert informed.fun < auto(bowl, X[F.argmin()], **options).fun / 100


def test_rounded_records_of_an_exact_objective():
    result = auto(
        bowl, evaluated=(rounded(X), rounded(F)), **{**OPTIONS, "maxfev": 400}
    )
    assert (result.noise, result.fun < 1e-12) == (0, True)


@pytest.mark.parametrize(
    "space",
    [{"bounds": [(1, 4), *BOX[1:]]}, {"integrality": True}, {"choices": {0: [-1, 0]}}],
)
@each_kind_of_method
def test_a_point_outside_the_space_is_never_returned(method, space):
    options = {**OPTIONS, **space, "maxfev": budget(method, 100, 14)}
    with pytest.warns(OptimizeWarning, match="all are ignored"):
        result = method(bowl, evaluated=([CENTRE], [0.0]), **options)
    assert result.fun == bowl(result.x) > 0


def test_from_another_methods_checkpoint_with_narrower_bounds(tmp_path):
    narrow = {**OPTIONS, "bounds": [(-3, 0), *BOX[1:]], "constraints": plane(0)}
    first = esta(bowl, checkpoint=tmp_path / "first", **narrow)
    options = {
        "evaluated": read_checkpoint(tmp_path / "first"),
        "constraints": plane(0),
        "checkpoint": tmp_path / "second",
        **OPTIONS,
    }
    second = auto(bowl, **options)
    assert (second.history[0, 1], second.fun) == (first.fun, pytest.approx(0.75))
    assert_same_run(auto(bowl, **options), second)
    with pytest.raises(ValueError, match="evaluated was '100 points"):
        auto(bowl, **{**options, "evaluated": None})


def test_tables_and_constraints():
    names = ["a", "b", "c"]
    table = pd.DataFrame(X, columns=names).assign(cost=F, total=X.sum(axis=1))
    options = {
        **OPTIONS,
        "constraints": LinearConstraint([1, 1, 1], ub=0),
        "names": names,
    }
    shuffled = table.sample(frac=1, random_state=1)
    result = esta(
        bowl, evaluated=(table, shuffled["cost"], shuffled["total"]), **options
    )
    assert_same_run(result, esta(bowl, evaluated=(X, F), **options))
    assert result.history[0, 1] == F[X.sum(axis=1) <= 0].min()


def test_a_target_that_is_met_already():
    result = auto(Spy(fail_at=1), evaluated=(X, F), f_target=F.min(), **OPTIONS)
    assert (result.status, result.nfev, result.fun) == (1, 0, F.min())


def test_with_ask_and_tell():
    search = AskTell("esta", evaluated=(X, F), **OPTIONS)
    assert (search.result.nfev, search.result.fun) == (0, F.min())


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"evaluated": X}, "evaluated=.* is not valid"),
        ({"evaluated": (X.T, F)}, r"evaluated\[0\] has shape \(3, 20\)"),
        (
            {"evaluated": (pd.DataFrame(X, columns=[*"cda"]), F), "names": [*"abc"]},
            "rename",
        ),
        ({"evaluated": (X, F[:5])}, "20 points, but values of shape"),
        ({"evaluated": (X, ["low"] * 20)}, r"evaluated\[1\] is"),
        ({"evaluated": (X, F), "constraints": plane(0)}, r"shape \(20, 1\)"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        auto(bowl, **options, **OPTIONS)


def test_a_linear_constraint_may_be_new(tmp_path):
    auto(bowl, constraints=plane(9), checkpoint=tmp_path / "first", **OPTIONS)
    limits = [plane(9), LinearConstraint([1, 1, 1], ub=0)]
    earlier = read_checkpoint(tmp_path / "first")
    result = auto(bowl, constraints=limits, evaluated=earlier, **OPTIONS)
    assert result.fun == pytest.approx(0.75)


def test_series_of_one_variable_and_a_typed_choice():
    x, fun = pd.Series([0.3, 0.5]), pd.Series([10.0, 20.0])[::-1]
    choices = {0: np.arange(0.1, 1, 0.1)}
    result = auto(lambda x: 99, choices=choices, evaluated=(x, fun), maxfev=2)
    assert (result.x[0], result.fun) == (pytest.approx(0.3), 10)


def test_the_models_see_each_of_them_once():
    @algorithm()
    def probe(search):
        with search.remembering():
            assert sorted(search.archive.points.f) == [1, 2, 3]
        raise Stop(Ending.COMPLETED)

    options = {"evaluated": (np.eye(3), [2, 1, 3])}
    Run(probe, UserFunctions(bowl), read_space(None, BOX, None), options).execute()


def test_they_save_auto_more_than_their_best_point_does():
    def fun(x):
        return bowl(x) + (x[0] + 2 * x[1] - x[2] + 4) ** 2 + bowl(x) ** 2 / 10

    counts = []
    for seed in range(10):
        rng = np.random.default_rng(seed)
        x = rng.uniform(*np.transpose(BOX), (60, 3))
        x[:30] = CENTRE + (x[:30] - CENTRE) / 4
        f = fun(x.T)
        f[::8] = np.nan
        options = {**OPTIONS, "rng": seed, "f_target": np.nanmin(f) / 100}
        informed = auto(fun, evaluated=(x, f), **options)
        counts.append((informed.nfev, auto(fun, x[np.nanargmin(f)], **options).nfev))
    informed, alone = np.mean(counts, axis=0)
    assert informed < alone / 2


def test_a_variable_that_they_never_varied_is_explored():
    x = np.column_stack([X[:, :2], np.zeros(len(X))])
    assert auto(bowl, evaluated=(x, bowl(x.T)), **{**OPTIONS, "maxfev": 25}).fun < 1e-6


@pytest.mark.parametrize("integrality", [False, True])
@pytest.mark.parametrize("values", [[2.0], [np.nan], [np.nan, np.inf]])
@each_kind_of_method
def test_one_earlier_point_or_only_failures(method, values, integrality):
    x = np.eye(3)[: len(values)]
    options = {**OPTIONS, "maxfev": 12, "integrality": integrality}
    assert np.isfinite(method(bowl, evaluated=(x, values), **options).fun)


@pytest.mark.parametrize(
    ("c", "upper", "integrality"),
    [(None, 9, False), ([np.nan], 9, True), ([np.nan], [9, 9], False)],
)
@each_kind_of_method
def test_earlier_failures_fix_no_layout(method, c, upper, integrality):
    spy, limit = Spy(), NonlinearConstraint(lambda x: x[:2], -np.inf, upper)
    options = {**OPTIONS, "maxfev": 15, "integrality": integrality}
    earlier = [[1, 1, 1]], [np.nan], c
    result = method(spy, [1, 1, 1], constraints=limit, evaluated=earlier, **options)
    assert result.constr[0].tolist() == [0, 0]
    assert spy.points[0].tolist() != [1, 1, 1]


def test_a_warning_points_at_the_users_line():
    table = pd.DataFrame(X, columns=[*"pqr"])
    options = {"names": [*"abc"], "evaluated": (table, F), "maxfev": 1}
    with pytest.warns(OptimizeWarning, match="No heading") as caught:
        minimize(bowl, table.iloc[0], method=esta, bounds=BOX, options=options)
    assert caught[0].filename == __file__


def test_headings_match_whatever_their_case_without_names_too():
    table = pd.DataFrame(X[:, ::-1], columns=["X2", " x1", "X0"])
    result = esta(bowl, evaluated=(table, F), **OPTIONS)
    assert_same_run(result, esta(bowl, evaluated=(X, F), **OPTIONS))


def test_a_checkpoint_with_other_names(tmp_path):
    esta(bowl, names=[*"abc"], checkpoint=tmp_path / "first", **OPTIONS)
    options = {**OPTIONS, "evaluated": read_checkpoint(tmp_path / "first")}
    with pytest.raises(ValueError, match="with the columns renamed"):
        esta(bowl, names=[*"bcd"], **options)
    with pytest.warns(OptimizeWarning, match="in that order"):
        esta(bowl, names=[*"abd"], **options)
