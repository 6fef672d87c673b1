"""The calls whose files are stored in tests/data/releases, and how to describe them.

tools/store_release.py makes each call with a release, and test_releases.py makes it
again with today's code. So add calls here, but change none. The pickles name this
module. The functions use only +, - and *, which round alike on every processor.
"""

import inspect
import math

import numpy as np
from scipy.optimize import LinearConstraint, NonlinearConstraint
from scipy.stats import loguniform, randint
from sklearn.base import BaseEstimator

import sta_optimize

BOUNDS = [(-3, 4), (-5, 2)]
# The evaluations in a stored run, and the candidates in a stored search.
STORED, CANDIDATES = 16, 6


def bowl(x):
    a, b = x[0] - 0.7, x[1] + 1.3
    return float(a * a + 3 * b * b)


def slope(x):
    return np.array([2 * (x[0] - 0.7), 6 * (x[1] + 1.3)])


def ring(x):
    return np.array([x[0] * x[0] + x[1] * x[1], x[0] - x[1]])


def bowl_and_ring(x):
    return bowl(x), ring(x)


def holed(x):
    return math.nan if x[0] > 1 else bowl(x)


def crashing(x):
    if x[0] > 1:
        raise ArithmeticError("the mesh is too coarse")
    return bowl(x)


LIMITS = [
    NonlinearConstraint(ring, [1, -np.inf], [16, 1.5]),
    {"type": "ineq", "fun": lambda x: 3 - x[0]},
]
TOLD_LIMITS = NonlinearConstraint(None, [1, -np.inf], [16, 1.5])
_SAMPLING = {"sample_size": 3, "period": 2}
_FLOCK = {"population_size": 5, "producer_share": 0.4, "safety_threshold": 0.7}
_HERD = {"population_size": 6, "clans": 2, "elites": 1, "leader_pull": 0.4}
OPTIONS = {
    "auto": {"batch_size": 4},
    "sta": {"sample_size": 3, "min_factor": 1e-3},
    "dynsta": {"sample_size": 3, "risk_probability": 0.4, "restore_probability": 0.8},
    "posta": _SAMPLING,
    "nm_sta": {**_SAMPLING, "update_rate": 0.3},
    "qi_sta": {**_SAMPLING, "interpolation_threshold": 1e-3},
    "nmqi_sta": {**_SAMPLING, "update_rate": 0.3, "interpolation_threshold": 1e-3},
    "esta": {"sample_size": 3, "archive_size": 10},
    "exsta": {**_SAMPLING, "archive_size": 10},
    "ssa": {**_FLOCK, "scout_share": 0.4},
    "ihssa": {**_FLOCK, "chaotic_start": False, "crisscross": False},
    "eho": {**_HERD, "centre_factor": 0.2},
    "srgs_eho": {**_HERD, "reflected_start": False},
    "surrogate": {"batch_size": 3},
}
_EARLIER = np.array([[1.0, -1.0], [-2.0, 0.5], [3.0, -4.0]])
_EVALUATED = (_EARLIER, [bowl(x) for x in _EARLIER])

# Each has a method, and the arguments that differ from those of `minimize` below.
RUNS = {
    **{name: (name, {}) for name in OPTIONS},
    **{f"{name}_options": (name, options) for name, options in OPTIONS.items()},
    # 58319e2 took this option, did not use it, and wrote it down.
    "qi_sta_update_rate": ("qi_sta", {"update_rate": 0.3}),
    "unseeded": ("esta", {"rng": None}),
    "unbounded": ("auto", {"x0": [2.0, 1.0], "bounds": None}),
    "fixed_variable": ("auto", {"bounds": [(-3, 4), (1, 1)], "tol": 0}),
    "constraints": ("auto", {"constraints": LIMITS}),
    "linear": ("auto", {"constraints": LinearConstraint([[1, 1]], 1, 1)}),
    "gradients": ("auto", {"jac": slope, "x0": [2.0, 1.0]}),
    "integers": ("auto", {"integrality": [True, False]}),
    "no_values": ("esta", {"fun": holed}),
    "choices": ("auto", {"choices": {1: [-4, -1.5, 0, 2]}, "names": ["gap", "size"]}),
    "failures": ("esta", {"fun": crashing, "catch": ArithmeticError}),
    "returned_limits": (
        "surrogate",
        {"fun": bowl_and_ring, "constraints": TOLD_LIMITS},
    ),
    "evaluated": ("surrogate", {"evaluated": _EVALUATED}),
    "noise": ("auto", {"noise": 0.01}),
    "asynchronous": ("surrogate", {"asynchronous": True}),
}
# Runs of AskTell, each closed after an ask.
EXPERIMENTS = {
    "told_auto": ("auto", {}),
    "told_esta": ("esta", {"sample_size": 4}),
    "told_limits": ("esta", {"sample_size": 4, "constraints": TOLD_LIMITS}),
    "told_surrogate": ("surrogate", {"batch_size": 3, "names": ["gap", "size"]}),
    "corrected_esta": ("esta", {"sample_size": 4, "names": ["gap", "size"]}),
    "corrected_surrogate": ("surrogate", {"batch_size": 3}),
}


def minimize(name, **changes):
    method, own = RUNS[name]
    shared = {"fun": bowl, "bounds": BOUNDS, "rng": 5, "maxfev": STORED}
    return sta_optimize.METHODS[method](**(shared | own | changes))


def experiment(name, **changes):
    method, own = EXPERIMENTS[name]
    shared = {"bounds": BOUNDS, "rng": 5, "maxfev": 2 * STORED}
    return sta_optimize.AskTell(method, **(shared | own | changes))


def tell(name, search, points, **options):
    told = [ring(x) for x in points] if "constraints" in EXPERIMENTS[name][1] else None
    search.tell([bowl(x) for x in points], told, **options)


class Line(BaseEstimator):
    """A model of our own, since scikit-learn's warn if another release pickled them."""

    def __init__(self, rate=1.0, depth=1, kind="plain"):
        self.rate, self.depth, self.kind = rate, depth, kind

    def fit(self, X, y):
        if self.kind == "broken":
            raise ValueError("this kind cannot be fitted")
        self.slope_ = self.rate * self.depth + (self.kind == "steep")
        return self

    def predict(self, X):
        return self.slope_ * X[:, 0]

    def score(self, X, y):
        return -math.fsum(abs(self.predict(X) - y))


X = np.arange(12.0).reshape(-1, 1)
Y = 2.5 * X[:, 0]
_SPACE = {
    "rate": loguniform(0.01, 10),
    "depth": randint(1, 5),
    "kind": ["plain", "steep"],
}
_LISTS = [{"rate": [0.1, 0.5, 1.0], "depth": [1, 2, 4]}, {"kind": ["steep", "broken"]}]
SEARCHES = {
    "searcher": {},
    "searcher_method": {"method": "esta", "method_options": {"sample_size": 3}},
    "searcher_failures": {
        "param_distributions": _LISTS,
        "initial_params": {"kind": "broken"},
        "return_train_score": True,
    },
    "searcher_metrics": {
        "scoring": ["neg_mean_absolute_error", "neg_mean_squared_error"],
        "refit": "neg_mean_absolute_error",
    },
    "searcher_pruned": {"prune": True, "warm_start": True, "batch_size": 2, "cv": 4},
}


def searcher(name, **changes):
    shared = {"param_distributions": _SPACE, "cv": 2, "random_state": 5}
    arguments = shared | {"n_iter": CANDIDATES} | SEARCHES[name] | changes
    return sta_optimize.STASearchCV(Line(), **arguments)


def plain(value):
    """Return what a user can read of `value`, in the types of JSON."""
    if isinstance(value, np.ndarray | np.generic):
        return plain(value.tolist())
    if isinstance(value, list | tuple):
        return [plain(each) for each in value]
    if isinstance(value, dict):
        return {str(k): plain(v) for k, v in value.items() if str(k)[0] != "_"}
    if isinstance(value, float) and math.isnan(value):
        return "NaN"  # It must equal itself.
    if value is None or isinstance(value, str | int | float):
        return value
    if isinstance(value, Line) or type(value).__module__.startswith("sta_optimize"):
        return plain(vars(value))
    return "another library's"


def defaults(method):
    """Return the defaults of a method's own options, which a checkpoint leaves out."""
    shared = inspect.signature(sta_optimize.auto).parameters
    own = inspect.signature(sta_optimize.METHODS[method]).parameters
    return {name: own[name].default for name in own if name not in shared}
