"""The searcher's importances, on functions whose answer is known, and its plot."""

import io
import pickle
import sys

import matplotlib.pyplot as plt
import numpy as np
import pytest
from scipy.stats import loguniform, randint, uniform
from sklearn.base import BaseEstimator
from sklearn.exceptions import NotFittedError
from sklearn.linear_model import Ridge
from sklearn.utils import estimator_html_repr
from toy_model import ONE_FOLD

from sta_optimize import STASearchCV
from sta_optimize.adapters._tuning import _searcher
from sta_optimize.adapters._tuning.explain import _importances

X, UNIT = np.arange(10.0)[:, None], uniform(0, 1)
CUBE = {"a": UNIT, "b": UNIT, "c": UNIT}
pytestmark = pytest.mark.filterwarnings(
    "ignore::sklearn.exceptions.FitFailedWarning",
    "ignore:One or more of the test scores",
)


class Formula(BaseEstimator):
    """Scores `function` of its parameters, and fails where that is None."""

    def __init__(self, function=None, a=0.0, b=0.0, c=0.0, kind=None):
        self.function, self.a, self.b, self.c, self.kind = function, a, b, c, kind

    def fit(self, X, y=None):
        self.value_ = self.function(self)
        if self.value_ is None:
            raise ArithmeticError("diverged")
        return self

    def score(self, X, y=None):
        return self.value_


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    plt.close("all")


def tune(function, space=CUBE, **options):
    options = {"n_iter": 40, "cv": ONE_FOLD, "random_state": 0, **options}
    return STASearchCV(Formula(function), space, **options).fit(X)


def slope(m):
    return 2 * m.a + m.b


def panels(figure):
    return {ax.get_xlabel(): ax for ax in figure.axes}


def rendered(figure):
    """Return the panels after drawing them, which is when bad labels or scales fail."""
    figure.set_layout_engine("none")  # It takes twice as long as the drawing.
    figure.savefig(io.BytesIO(), dpi=30)
    return panels(figure)


def marks(ax):
    return {line.get_label(): line.get_xydata() for line in ax.lines}


KNOWN = {
    "idle": (lambda m: -((m.a - 0.3) ** 2), CUBE, [1, 0, 0]),
    "additive": (slope, CUBE, [0.8, 0.2, 0]),
    # The variances are 1/180 and 1/180 times 4.
    "peak": (lambda m: -((m.a - 0.5) ** 2) - 2 * (m.b - 0.5) ** 2, CUBE, [0.2, 0.8, 0]),
    "interaction": (lambda m: (m.a - 0.5) * (m.b - 0.5), CUBE, [0.5, 0.5, 0]),
    "log scale": (
        lambda m: np.log10(m.a) / 6 + m.b,
        {**CUBE, "a": loguniform(1e-6, 1)},
        [0.5, 0.5, 0],
    ),
    # The variances are 1/6 and 1/12.
    "choices": (
        lambda m: {"x": 0.5, None: 0, (1, 2): 1}[m.a] + m.b,
        {"a": ["x", None, (1, 2)], "b": UNIT, "c": ["idle", "too"]},
        [2 / 3, 1 / 3, 0],
    ),
}


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("case", KNOWN)
def test_importances_match_the_known_total_effects(case, seed):
    function, space, expected = KNOWN[case]
    shares = tune(function, space, random_state=seed).param_importances_
    assert shares == pytest.approx(dict(zip("abc", expected, strict=True)), abs=0.07)
    assert sum(shares.values()) == pytest.approx(1)
    assert list(shares.values()) == sorted(shares.values(), reverse=True)


def test_noise_is_not_blamed_on_an_idle_parameter():
    rng = np.random.default_rng(0)
    shares = tune(lambda m: slope(m) + 0.2 * rng.normal()).param_importances_
    assert shares == pytest.approx({"a": 0.8, "b": 0.2, "c": 0}, abs=0.12)


def test_a_long_search_is_modelled_by_some_of_its_candidates(monkeypatch):
    monkeypatch.setattr(_importances, "_MOST_POINTS", 20)
    assert tune(slope).param_importances_["a"] == pytest.approx(0.8, abs=0.07)


@pytest.mark.parametrize("kinds", [("flat", "steep"), (1, 2)])
def test_the_choice_of_a_dict_counts_for_the_parameter_that_names_it(kinds):
    space = [
        {"kind": [kinds[0]], "a": UNIT, "c": UNIT},
        {"kind": [kinds[1]], "b": UNIT, "c": UNIT},
    ]
    search = tune(lambda m: 0 if m.kind == kinds[0] else m.b, space)
    # Half the time, changing the dict changes the score by b: 1/12. And b has 1/24.
    expected = {"kind": 2 / 3, "b": 1 / 3, "a": 0, "c": 0}
    assert search.param_importances_ == pytest.approx(expected, abs=0.07)
    drawn = np.vstack(list(marks(panels(search.plot_params())["b"]).values()))
    assert np.isnan(drawn[:, 0]).any()


@pytest.mark.parametrize("error_score", [np.nan, 100])
def test_a_parameter_that_causes_failures_matters(error_score):
    # A large first batch is spread out, and so meets enough failures to place them.
    options = {"error_score": error_score, "refit": False, "batch_size": 20}
    search = tune(lambda m: None if m.c > 0.6 else m.a, **options)
    shares = search.param_importances_
    assert min(shares["a"], shares["c"]) > 0.2 > shares["b"]
    drawn = marks(rendered(search.plot_params())["c"])
    assert (drawn["failed"][:, 0] > 0.6).all()
    assert drawn["failed"][:, 1].max() < drawn["complete"][:, 1].min()


def test_failures_alone_can_decide_the_importances():
    assert tune(lambda m: None if m.b > 0.5 else 1).param_importances_["b"] > 0.8


def test_a_cliff_outweighs_a_gentle_slope():
    search = tune(lambda m: 0.5 if m.b > 0.7 else 0.9 + 0.01 * m.a)
    assert search.param_importances_["b"] > 0.85


def test_a_diverged_fit_hides_nothing_else():
    wild = {"a": 0.1, "b": 0.5, "c": 0.987}
    search = tune(lambda m: -1e12 if m.c == 0.987 else slope(m), initial_params=wild)
    assert search.param_importances_["a"] > 0.3
    figure = search.plot_params()
    figure.savefig(io.BytesIO(), dpi=30)
    ax = panels(figure)["a"]
    assert ax.get_ylim()[0] > -1
    assert 0.1 in marks(ax)["below the scale"][:, 0]


@pytest.mark.parametrize(
    ("function", "n_iter"), [(lambda m: 0.1, 12), (lambda m: 0, 12), (slope, 1)]
)
def test_without_evidence_the_shares_are_equal(function, n_iter):
    search = tune(function, n_iter=n_iter)
    assert search.param_importances_ == pytest.approx(dict.fromkeys("abc", 1 / 3))
    assert len(panels(search.plot_params())) == 3


def test_a_search_without_scores_or_parameters():
    with pytest.warns(UserWarning, match="score"):
        search = tune(lambda m: np.nan, n_iter=4)
    assert search.param_importances_ == pytest.approx(dict.fromkeys("abc", 1 / 3))
    assert "best" not in marks(rendered(search.plot_params())["a"])
    search = tune(slope, {})
    assert search.param_importances_ == {}
    with pytest.raises(ValueError, match="nothing to plot"):
        search.plot_params()


def test_a_fixed_parameter_has_no_share_and_no_panel():
    search = tune(slope, {"a": UNIT, "b": [0.5]}, n_iter=8)
    assert search.param_importances_ == {"a": 1, "b": 0}
    assert list(panels(search.plot_params())) == ["a"]


def test_starting_candidates_may_lie_outside_the_space():
    starts = [{"kind": "other"}, {"a": 7.0, "b": 0.1, "c": 0.1}]
    search = tune(lambda m: min(m.a, 1), initial_params=starts, n_iter=20)
    assert search.param_importances_["a"] > 0.9
    assert panels(search.plot_params())["a"].get_xlim()[1] > 7


def test_drawn_vectors_are_recognized():
    search = tune(lambda m: m.a, {"a": UNIT, "b": uniform([0, 0], [1, 1])}, n_iter=20)
    assert search.param_importances_["a"] > 0.9
    assert len(panels(search.plot_params())["b"].get_xticks()) <= 16


def test_several_metrics():
    scoring = {"by a": lambda m, X: m.a, r"$\by b$": lambda m, X: m.b}
    search = tune(slope, scoring=scoring, steer_by="by a", refit=False, n_iter=16)
    assert search.param_importances_["a"] > 0.9
    name, ax = next(iter(rendered(search.plot_params(r"$\by b$")).items()))
    assert (name, ax.get_ylabel()) == ("b", r"$\by b$")
    with pytest.raises(ValueError, match=r"metric.*by c"):
        search.plot_params("by c")


def test_pruned_candidates_are_told_apart_and_still_inform():
    search = tune(slope, prune=True, cv=5)
    pruned = search.cv_results_["n_folds"] < 5
    assert search.param_importances_["a"] == pytest.approx(0.8, abs=0.07)
    drawn = marks(panels(search.plot_params())["a"])
    assert 0 < pruned.sum() == sum(len(v) for k, v in drawn.items() if "pruned" in k)
    assert drawn["best"].tolist() == [[search.best_params_["a"], search.best_score_]]


def test_an_interrupted_search_explains_itself():
    calls = iter(range(40))

    def function(m):
        if next(calls, None) is None:
            raise KeyboardInterrupt
        return slope(m)

    search = STASearchCV(Formula(function), CUBE, n_iter=50, cv=2, random_state=0)
    with pytest.raises(KeyboardInterrupt):
        search.fit(X)
    assert search.param_importances_["a"] == pytest.approx(0.8, abs=0.07)
    assert "best" in marks(panels(search.plot_params())["a"])


def test_a_pickle_without_the_count_of_folds_explains_itself():
    search = tune(slope, {**CUBE, "kind": [Ridge(), Ridge(2)]}, n_iter=12)
    loaded = pickle.loads(pickle.dumps(search))
    del loaded.cv_results_["n_folds"]
    assert loaded.param_importances_ == search.param_importances_
    assert "pruned" not in marks(panels(loaded.plot_params())["a"])


def test_before_fit():
    search = STASearchCV(Formula(), CUBE)
    assert not hasattr(search, "param_importances_")
    assert not {"param_importances_", "predict"} & set(dir(search))
    with pytest.raises(NotFittedError):
        search.plot_params()


def test_showing_a_searcher_fits_no_model(monkeypatch):
    search = tune(slope, n_iter=4)
    monkeypatch.setattr(_searcher, "importances", None)
    assert "plot_params" in dir(search)
    assert "STASearchCV" in repr(search)
    assert "STASearchCV" in estimator_html_repr(search)


@pytest.mark.parametrize(
    ("given", "scale"),
    [
        (loguniform(1e-4, 10), "log"),
        (loguniform(1, 8), "log"),
        ([1, 2, 4, 8, 16], "log"),
        (np.logspace(-3, 3, 40), "log"),
        ([0, 0.001, 0.01, 0.1, 1], "symlog"),
        (uniform(0.001, 1), "linear"),
        (randint(1, 100), "linear"),
        (range(1, 10**6), "linear"),
        ([1, 2, 3, 4, 5], "linear"),
        ([-10, 1, 10, 100], "linear"),
    ],
)
def test_the_axis_has_the_scale_of_the_distribution(given, scale):
    search = tune(slope, {"a": given}, n_iter=8)
    assert rendered(search.plot_params())["a"].get_xscale() == scale


def test_choices_are_labelled_literally_and_in_order():
    choices = [r"$\bad$", None, (1, 2), Ridge(), len, 3, "x" * 40, "x" * 41, "a\nb"]
    ax = rendered(tune(lambda m: 1, {"kind": choices}).plot_params())["kind"]
    cut = "x" * 25 + "…"
    expected = [r"$\bad$", "None", "(1, 2)", "Ridge()", "len", "3"]
    expected += [f"{cut} #1", f"{cut} #2", r"a\nb"]
    assert [label.get_text() for label in ax.get_xticklabels()] == expected
    assert sorted(marks(ax)["complete"][:, 0].round()) == list(range(9))


def test_only_the_plot_needs_matplotlib(monkeypatch):
    search = tune(slope, n_iter=4)
    monkeypatch.setitem(sys.modules, "matplotlib.pyplot", None)
    assert len(search.param_importances_) == 3
    with pytest.raises(ImportError, match="'plot' extra"):
        search.plot_params()
