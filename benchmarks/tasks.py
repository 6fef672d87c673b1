"""Tuning tasks: an estimator, a space and data. They are small, so that fits are quick.

The strategy's constants were chosen on `development`. Published figures come from
`held_out`.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.stats import loguniform, randint, uniform
from sklearn import datasets
from sklearn.decomposition import PCA
from sklearn.ensemble import ExtraTreesRegressor, GradientBoostingRegressor
from sklearn.feature_selection import SelectKBest, f_regression
from sklearn.kernel_approximation import RBFSampler
from sklearn.kernel_ridge import KernelRidge
from sklearn.linear_model import ElasticNet, Ridge, SGDClassifier, SGDRegressor
from sklearn.neighbors import KNeighborsClassifier, KNeighborsRegressor
from sklearn.neural_network import MLPRegressor
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import MinMaxScaler, StandardScaler, scale
from sklearn.svm import SVC, SVR, NuSVR
from sklearn.tree import DecisionTreeClassifier, DecisionTreeRegressor


@dataclass
class Task:
    name: str
    estimator: object
    space: dict | list
    data: tuple
    # A scorer that gives a model's size, and the most that its mean may be.
    size: object = None
    most: float = np.inf


def _first(count, loader):
    X, y = loader(return_X_y=True)
    rows = np.random.default_rng(101).permutation(len(y))[:count]
    return X[rows], y[rows]


def _scaled(data, target=False):
    X, y = data
    return scale(X), scale(y) if target else y


def _tree_space(**extra):
    return {
        "max_depth": randint(1, 20),
        "min_samples_leaf": randint(1, 40),
        "max_features": uniform(0.1, 0.9),
        "splitter": ["best", "random"],
        **extra,
    }


def _with_choices():
    """Tasks in which most parameters are choices or counts."""
    cancer = _first(200, datasets.load_breast_cancer)
    diabetes = _scaled(_first(150, datasets.load_diabetes), target=True)
    blobs = datasets.make_classification(
        300, 30, n_informative=8, n_redundant=10, n_classes=4, random_state=105
    )
    scalers = ["passthrough", StandardScaler(), MinMaxScaler()]
    return [
        Task(
            "features and neighbours, generated classes",
            Pipeline(
                [
                    ("scale", "passthrough"),
                    ("pca", PCA(svd_solver="covariance_eigh")),
                    ("knn", KNeighborsClassifier(algorithm="brute")),
                ]
            ),
            {
                "scale": scalers,
                "pca__n_components": randint(1, 31),
                "pca__whiten": [False, True],
                "knn__n_neighbors": randint(1, 80),
                "knn__metric": ["euclidean", "manhattan", "cosine"],
            },
            blobs,
        ),
        Task(
            "perceptron, diabetes",
            MLPRegressor(max_iter=12, random_state=0),
            {
                "hidden_layer_sizes": [(4,), (24,), (8, 8), (12, 4)],
                "activation": ["relu", "tanh", "logistic", "identity"],
                "solver": ["adam", "sgd"],
                "learning_rate_init": loguniform(1e-4, 1),
                "alpha": loguniform(1e-5, 100),
            },
            diabetes,
        ),
        Task(
            "NuSVR with kernels, breast cancer",
            Pipeline([("scale", "passthrough"), ("svm", NuSVR(max_iter=500))]),
            {
                "scale": scalers,
                "svm__kernel": ["rbf", "poly", "sigmoid"],
                "svm__gamma": loguniform(1e-4, 10),
                "svm__C": loguniform(1e-2, 1e2),
                "svm__shrinking": [False, True],
            },
            cancer,
        ),
    ]


def development():
    diabetes = _scaled(_first(240, datasets.load_diabetes), target=True)
    digits = _first(240, datasets.load_digits)
    friedman = _scaled(
        datasets.make_friedman1(180, 6, noise=0.5, random_state=102), True
    )
    blobs = datasets.make_classification(300, 12, n_informative=5, random_state=103)
    wide = datasets.make_regression(90, 60, n_informative=8, noise=40, random_state=104)
    strength, width = loguniform(1e-2, 1e2), loguniform(1e-5, 1)
    return [
        Task(
            "SVR, diabetes",
            SVR(),
            {"C": strength, "gamma": width, "epsilon": loguniform(1e-3, 2)},
            diabetes,
        ),
        Task(
            "SVC, digits", SVC(), {"C": loguniform(1e-2, 1e3), "gamma": width}, digits
        ),
        Task(
            "kernel ridge, Friedman 1",
            KernelRidge(),
            [
                {"kernel": ["rbf", "laplacian"], "alpha": width, "gamma": width},
                {"kernel": ["poly"], "alpha": width, "degree": [2, 3, 4]},
            ],
            friedman,
        ),
        Task(
            "tree, diabetes",
            DecisionTreeRegressor(random_state=0),
            _tree_space(ccp_alpha=loguniform(1e-5, 0.3)),
            diabetes,
        ),
        Task(
            "neighbours, Friedman 1",
            Pipeline(
                [("pick", SelectKBest(f_regression)), ("knn", KNeighborsRegressor())]
            ),
            {
                "pick__k": randint(1, 7),
                "knn__n_neighbors": randint(1, 60),
                "knn__weights": ["uniform", "distance"],
                "knn__metric": ["euclidean", "manhattan", "chebyshev"],
            },
            friedman,
        ),
        Task(
            "SGD, wide regression",
            SGDRegressor(max_iter=30, tol=None, random_state=0),
            {
                "alpha": loguniform(1e-6, 1),
                "eta0": loguniform(1e-4, 0.1),
                "l1_ratio": uniform(0, 1),
                "epsilon": loguniform(1e-3, 1),
                "penalty": ["l2", "l1", "elasticnet"],
                "loss": ["squared_error", "huber", "epsilon_insensitive"],
                "learning_rate": ["constant", "invscaling"],
            },
            _scaled(wide, target=True),
        ),
        Task(
            "tree, generated classes",
            DecisionTreeClassifier(random_state=0),
            _tree_space(criterion=["gini", "entropy"]),
            blobs,
        ),
        Task(
            "random features, Friedman 1",
            Pipeline([("map", RBFSampler(random_state=0)), ("ridge", Ridge())]),
            {
                "map__gamma": loguniform(1e-4, 10),
                "map__n_components": randint(5, 120),
                "ridge__alpha": loguniform(1e-8, 10),
            },
            friedman,
        ),
        *_with_choices(),
    ]


def held_out():
    cancer = _first(300, datasets.load_breast_cancer)
    digits = _first(400, datasets.load_digits)
    friedman2 = _scaled(datasets.make_friedman2(150, noise=60, random_state=201), True)
    friedman3 = _scaled(datasets.make_friedman3(200, noise=0.1, random_state=202), True)
    classes = datasets.make_classification(
        300, 10, n_informative=6, n_classes=3, random_state=203
    )
    linear = datasets.make_regression(
        100, 80, effective_rank=30, noise=5, random_state=204
    )
    strength = loguniform(1e-2, 1e2)
    return [
        Task(
            "SVC with three kernels, generated classes",
            SVC(max_iter=20_000),
            [
                {"kernel": ["linear"], "C": strength},
                {"kernel": ["rbf"], "C": strength, "gamma": loguniform(1e-4, 10)},
                {
                    "kernel": ["poly"],
                    "C": strength,
                    "degree": [2, 3, 4],
                    "coef0": uniform(0, 3),
                },
            ],
            _scaled(classes),
        ),
        Task(
            "NuSVR, Friedman 3",
            NuSVR(max_iter=20_000),
            {"C": strength, "gamma": loguniform(1e-3, 10), "nu": uniform(0.05, 0.9)},
            friedman3,
        ),
        Task(
            "elastic net, low-rank regression",
            ElasticNet(max_iter=200),
            {
                "alpha": loguniform(1e-5, 10),
                "l1_ratio": uniform(0, 1),
                "positive": [False, True],
            },
            _scaled(linear, target=True),
        ),
        Task(
            "boosting, Friedman 2",
            GradientBoostingRegressor(n_estimators=12, random_state=0),
            {
                "learning_rate": loguniform(0.01, 1),
                "max_depth": randint(1, 7),
                "min_samples_leaf": randint(1, 25),
                "subsample": uniform(0.3, 0.7),
                "max_features": [None, "sqrt", 3],
            },
            friedman2,
        ),
        Task(
            "PCA and neighbours, digits",
            Pipeline(
                [
                    ("scale", "passthrough"),
                    ("pca", PCA(svd_solver="covariance_eigh")),
                    ("knn", KNeighborsClassifier(algorithm="brute")),
                ]
            ),
            {
                "scale": ["passthrough", StandardScaler(), MinMaxScaler()],
                "pca__n_components": randint(2, 50),
                "pca__whiten": [False, True],
                "knn__n_neighbors": randint(1, 30),
                "knn__weights": ["uniform", "distance"],
            },
            digits,
        ),
        Task(
            "SGD, breast cancer",
            SGDClassifier(max_iter=15, tol=None, random_state=0),
            {
                "loss": ["hinge", "log_loss", "modified_huber", "perceptron"],
                "penalty": ["l2", "l1", "elasticnet"],
                "alpha": loguniform(1e-7, 10),
                "l1_ratio": uniform(0, 1),
            },
            _scaled(cancer),
        ),
        Task(
            "perceptron, Friedman 2",
            MLPRegressor(max_iter=25, random_state=0),
            {
                "hidden_layer_sizes": [(8,), (32,), (16, 16)],
                "activation": ["relu", "tanh", "logistic"],
                "learning_rate_init": loguniform(1e-4, 1),
                "alpha": loguniform(1e-6, 10),
                "beta_1": uniform(0.3, 0.69),
            },
            friedman2,
        ),
        Task(
            "extra trees, Friedman 3",
            ExtraTreesRegressor(n_estimators=5, random_state=0),
            {
                "max_depth": randint(2, 16),
                "min_samples_split": randint(2, 30),
                "max_features": randint(1, 5),
                "bootstrap": [False, True],
            },
            friedman3,
        ),
    ]


def _leaves(model, *_):
    return sum(tree.get_n_leaves() for tree in np.ravel(model.estimators_))


def _support_vectors(model, *_):
    return len(model.support_)


def _coefficients(model, *_):
    return np.count_nonzero(model.coef_)


def limited():
    """Some of `held_out`, with a size that the best models there exceed."""
    limits = {
        "NuSVR, Friedman 3": (_support_vectors, 30),
        "elastic net, low-rank regression": (_coefficients, 10),
        "boosting, Friedman 2": (_leaves, 40),
        "extra trees, Friedman 3": (_leaves, 60),
    }
    return [
        replace(task, size=limits[task.name][0], most=limits[task.name][1])
        for task in held_out()
        if task.name in limits
    ]
