"""`STASearchCV`. Pickles name this module, so the class must stay importable here.

Importing it takes no private name from scikit-learn, so that a stored searcher loads
and predicts whatever becomes of those.
"""

import os
import warnings
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from sklearn.model_selection import RandomizedSearchCV
from sklearn.utils.validation import check_is_fitted

from .explain._importances import importances
from .explain._outcomes import read_outcomes
from .explain._plots import plot_params

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from sklearn.model_selection._search import BaseSearchCV
else:
    BaseSearchCV = RandomizedSearchCV.__base__

# The arguments that a searcher lacks if an earlier release pickled it.
_LATER_ARGUMENTS = {
    "prune": False,
    "checkpoint": None,
    "warm_start": False,
    "param_constraint": None,
    "score_limits": None,
}


class STASearchCV(BaseSearchCV):  # type: ignore[misc]
    """Search hyperparameters, choosing each batch from the scores so far.

    A drop-in replacement for scikit-learn's ``RandomizedSearchCV``, with
    its arguments, fitted attributes and methods. The state transition operators
    propose many candidates, and a Gaussian process picks which to fit.

    Parameters
    ----------
    estimator : estimator
        The model to tune.
    param_distributions : dict or list of dicts
        For each parameter, a list or an object with ``rvs``, such as a
        ``scipy.stats`` distribution. Several dicts make a conditional space.
    n_iter : int, default 10
        Hard cap on candidates. None is fitted twice. The search is made for 10
        to 200.
    scoring : str, callable, list or dict, optional
        The metric, or several. By default, the estimator's ``score`` method.
    n_jobs : int, optional
        Fits to run at once; -1 uses all cores. Unless `max_time` or a limit on a
        time is set, it does not change which candidates are tried.
    refit : bool, str or callable, default True
        Whether to fit the best candidate on all the data. With several metrics,
        name the one that decides. A function is given ``cv_results_``, and returns
        the index of the best candidate. It sees no pruned rows, nor any that break
        `score_limits` if others meet them.
    cv : int, splitter or iterable, optional
        The folds, 5 by default. They are drawn once, and all candidates share them.
    verbose : int, default 0
        1 shows a progress bar with the best score; more also reports each fit.
    pre_dispatch : int or str, default "2*n_jobs"
        Fits that are handed to the workers ahead of time.
    random_state : int, RandomState or Generator, optional
        Fixes the candidates, if the estimator and `cv` are deterministic.
    error_score : float or "raise", default nan
        The score of a fit that fails, or "raise" to end the search with its error.
    return_train_score : bool, default False
        Whether ``cv_results_`` also has the scores on the training rows.
    batch_size : int, default 4
        Candidates chosen at a time. Each gives a worker one fit for each fold.
    initial_params : dict or list of dicts, optional
        Settings to fit first. They count toward `n_iter`, and may lie outside
        the distributions. The estimator's own settings come next, if they lie inside.
    max_time : float, optional
        Seconds after which no new candidate starts, or with workers no new batch.
        The search then also learns what candidates cost, and prefers cheap ones.
    patience : int, optional
        Stop when this many candidates in a row have not raised the best score.
    steer_by : str, optional
        Which of several metrics to optimize. By default, the one in `refit`.
    method : str or callable, optional
        An entry of `sta_optimize.METHODS` to use in place of the default
        strategy. These need far more candidates.
    method_options : dict, optional
        Options of `method`.
    prune : bool, default False
        Score candidates fold by fold, and drop those that fall behind the best.
        A pruned candidate ranks below the complete ones, and is never the best.
        Its ``mean_test_score`` is an estimate: the best mean, plus its own mean
        difference from that candidate on the folds that it was given.
    checkpoint : str or path-like, optional
        A file in which each fit is recorded. After a crash, the same call goes on
        from it and ends as an unbroken search would. With a larger `n_iter`, only
        the new candidates are fitted. Other data, folds, scoring, estimator or
        space are refused.
    warm_start : bool, default False
        Go on in the same way from the last call of `fit`, with no file.
    param_constraint : callable, optional
        Is given a candidate's dict of parameters, and returns whether it may be
        fitted. One that it refuses does not count toward `n_iter`. It must allow
        about one in 1,000 random candidates, or more. To continue a search, it must
        allow all that were chosen, with any of the last batch beyond `n_iter`.
    score_limits : dict, optional
        Maps metrics of `scoring`, ``"fit_time"`` or ``"score_time"`` to pairs
        ``(lowest, highest)`` that bound their means, with None for an open end. The
        best candidate is the best that meets them, or with a warning the nearest, by
        the sum of the relative amounts by which it breaks them. A number as
        `error_score` can make a metric that failed seem to meet its limit.

    Attributes
    ----------
    cv_results_ : dict of arrays
        A row for each candidate, as in ``RandomizedSearchCV``. The column
        ``"batch"`` has its batch number, and ``"n_folds"`` the number of folds that
        it was given. Its scores on other folds are NaN. With `score_limits`,
        ``"meets_limits"`` tells whether it does, and those that do rank first.
    best_params_ : dict
        The best candidate.
    best_score_ : float
        Its mean score over the folds. There is none if `refit` is a function.
    best_index_ : int
        Its row in ``cv_results_``.
    best_estimator_ : estimator
        The best candidate, fitted on all the data if `refit` is set. ``predict``,
        ``score`` and the other methods of an estimator call this one.
    refit_time_ : float
        The seconds that this last fit took.
    scorer_ : callable or dict
        The scorer, or one for each metric.
    multimetric_ : bool
        Whether there are several metrics.
    n_splits_ : int
        The number of folds.

    Notes
    -----
    After Ctrl-C or an error, ``cv_results_`` holds the finished candidates, and
    ``best_params_`` the best of them. If a pruned search has finished none, it sets
    only ``best_params_``, to the best candidate on the first fold. With `n_jobs`,
    results are collected in order, so a fit that finished ahead of a running one is
    lost.

    A search that is continued compares digests of its arguments and data. A function
    counts by its bytecode, defaults and closure, less the variables that it writes
    to, so another version of Python may be refused. A change to a global variable, to
    the code of a class or to a frozen estimator's fitted state is missed. So is one
    outside a sample of a long collection of Python objects, in the first warm start
    of a search that was fitted with neither `warm_start` nor `checkpoint`.

    Examples
    --------
    >>> from scipy.stats import loguniform
    >>> from sklearn.datasets import load_iris
    >>> from sklearn.svm import SVC
    >>> from sta_optimize import STASearchCV
    >>> X, y = load_iris(return_X_y=True)
    >>> space = {"C": loguniform(1e-2, 1e3), "gamma": loguniform(1e-4, 1)}
    >>> search = STASearchCV(SVC(), space, n_iter=16, cv=3, random_state=0).fit(X, y)
    >>> bool(search.best_score_ > 0.95)
    True
    >>> search.predict(X[[0, 50, 100]])
    array([0, 1, 2])
    """

    def __init__(
        self,
        estimator: Any,
        param_distributions: Mapping[str, Any] | Sequence[Mapping[str, Any]],
        *,
        n_iter: int = 10,
        scoring: Any = None,
        n_jobs: int | None = None,
        refit: bool | str | Callable[..., int] = True,
        cv: Any = None,
        verbose: int = 0,
        pre_dispatch: int | str = "2*n_jobs",
        random_state: int | np.random.RandomState | np.random.Generator | None = None,
        error_score: float | str = np.nan,
        return_train_score: bool = False,
        batch_size: int = 4,
        initial_params: Mapping[str, Any] | Sequence[Mapping[str, Any]] | None = None,
        max_time: float | None = None,
        patience: int | None = None,
        steer_by: str | None = None,
        method: str | Callable[..., Any] | None = None,
        method_options: Mapping[str, Any] | None = None,
        prune: bool = False,
        checkpoint: str | os.PathLike[str] | None = None,
        warm_start: bool = False,
        param_constraint: Callable[[dict[str, Any]], object] | None = None,
        score_limits: Mapping[str, tuple[float | None, float | None]] | None = None,
    ) -> None:
        super().__init__(
            estimator=estimator,
            scoring=scoring,
            n_jobs=n_jobs,
            refit=refit,
            cv=cv,
            verbose=verbose,
            pre_dispatch=pre_dispatch,
            error_score=error_score,
            return_train_score=return_train_score,
        )
        self.param_distributions = param_distributions
        self.n_iter = n_iter
        self.random_state = random_state
        self.batch_size = batch_size
        self.initial_params = initial_params
        self.max_time = max_time
        self.patience = patience
        self.steer_by = steer_by
        self.method = method
        self.method_options = method_options
        self.prune = prune
        self.checkpoint = checkpoint
        self.warm_start = warm_start
        self.param_constraint = param_constraint
        self.score_limits = score_limits

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__({**_LATER_ARGUMENTS, **state})

    def fit(self, X: Any, y: Any = None, **params: Any) -> Self:
        """Search, and then refit the best candidate on all the data.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The training data.
        y : array-like, optional
            The targets.
        **params : dict
            Metadata for the estimator, the scorer and `cv`, such as ``groups`` or
            ``sample_weight``, as in ``RandomizedSearchCV``.

        Returns
        -------
        self : STASearchCV
            The fitted search.

        Examples
        --------
        >>> from sklearn.datasets import load_diabetes
        >>> from sklearn.linear_model import Ridge
        >>> from sta_optimize import STASearchCV
        >>> search = STASearchCV(Ridge(), {"alpha": [0.01, 1, 100]}, cv=3)
        >>> search.fit(*load_diabetes(return_X_y=True)).best_params_
        {'alpha': 0.01}
        """
        try:
            from .fitting._fit import fit
        except ImportError as error:
            raise ImportError(
                f"STASearchCV.fit does not work with this scikit-learn ({error}); "
                "upgrade sta_optimize. A fitted searcher can still predict."
            ) from error
        fit(self, X, y, params)
        return self

    @property
    def param_importances_(self) -> dict[str, float]:
        """Each parameter's share of the variation in score, largest first.

        The shares are Sobol' total effects over ``param_distributions``, scaled to
        sum to 1. They come from a Gaussian process of the metric that steered the
        search, which is fitted anew at each access. A failed candidate counts as
        the worst. If no scores differ, the shares are equal.

        Examples
        --------
        >>> from scipy.stats import loguniform
        >>> from sklearn.datasets import load_diabetes
        >>> from sklearn.linear_model import Ridge
        >>> from sta_optimize import STASearchCV
        >>> space = {"alpha": loguniform(0.01, 100), "tol": [1e-4, 1e-3]}
        >>> search = STASearchCV(Ridge(), space, cv=2, random_state=0)
        >>> shares = search.fit(*load_diabetes(return_X_y=True)).param_importances_
        >>> {name: round(share, 1) for name, share in shares.items()}
        {'alpha': 1.0, 'tol': 0.0}
        """
        check_is_fitted(self, "cv_results_")
        return importances(read_outcomes(self))

    def plot_params(self, metric: str | None = None) -> "Figure":
        """Plot the candidates' scores against each parameter. Needs Matplotlib.

        Parameters
        ----------
        metric : str, optional
            Which of several metrics to show, with the importances for it. By
            default, the one that steered the search.

        Returns
        -------
        matplotlib.figure.Figure
            A panel for each parameter that varied, the most important first.
            Failures, and scores far below the rest, are marked under the scale.

        Examples
        --------
        >>> from sklearn.datasets import load_diabetes
        >>> from sklearn.linear_model import Ridge
        >>> from sta_optimize import STASearchCV
        >>> search = STASearchCV(Ridge(), {"alpha": [0.01, 0.1, 1, 10]}, cv=2)
        >>> figure = search.fit(*load_diabetes(return_X_y=True)).plot_params()
        >>> figure.axes[0].get_xlabel()
        'alpha'
        """
        check_is_fitted(self, "cv_results_")
        return plot_params(read_outcomes(self, metric))

    def __dir__(self) -> list[str]:
        # scikit-learn reads all that is listed, both here and to display a searcher
        # in a notebook. That must not fit a model each time.
        names = set(object.__dir__(self)) - {"param_importances_"}
        with warnings.catch_warnings(action="ignore", category=FutureWarning):
            return [name for name in names if hasattr(self, name)]
