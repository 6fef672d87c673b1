"""`STASearchCV`. Pickles name this module, so the class must stay importable here."""

import os
import time
import warnings
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from typing import Any, Self, TypeVar

import numpy as np
from sklearn.base import _fit_context, clone, is_classifier
from sklearn.model_selection import check_cv
from sklearn.model_selection._search import BaseSearchCV
from sklearn.utils import indexable
from sklearn.utils.validation import _check_method_params

from sta_optimize.core.checkpoint._format import Entry
from sta_optimize.core.run._progress import progress_bar

from . import _settings, _table
from ._callbacks import Callbacks
from ._cross_validation import CrossValidation, Row
from ._explanations import ExplanationsMixin
from ._fitter import Data, Fitter, make_workers
from ._folds import draw_folds
from ._history import History, open_history
from ._metrics import choose_metric
from ._resuming import Candidate, begin, recorded_batches
from ._settings import Plan
from ._strategies import run
from ._trials import SearchOver, Trials

# The prefixes of the fitted attributes that a new search removes.
_RESULTS = ("best_", "cv_results_", "refit_time_", "feature_names_in_", "_history")
# The arguments that a searcher lacks if the first release pickled it.
_LATER_ARGUMENTS = {"prune": False, "checkpoint": None, "warm_start": False}

_Method = TypeVar("_Method", bound=Callable[..., Any])


def _in_fit_context(method: _Method) -> _Method:
    """Apply scikit-learn's untyped decorator, such that editors see the signature."""
    wrapped: _Method = _fit_context(prefer_skip_nested_validation=False)(method)
    return wrapped


class STASearchCV(ExplanationsMixin, BaseSearchCV):  # type: ignore[misc]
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
        Hard cap on candidates. None is fitted twice. The search is made for 20
        to 200.
    scoring : str, callable, list or dict, optional
        The metric, or several. By default, the estimator's ``score`` method.
    n_jobs : int, optional
        Fits to run at once; -1 uses all cores. Unless `max_time` is set, it does
        not change which candidates are tried.
    refit : bool, str or callable, default True
        Whether to fit the best candidate on all the data. With several metrics,
        name the one that decides. A function is given ``cv_results_``, and returns
        the index of the best candidate.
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
        the distributions.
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

    Attributes
    ----------
    cv_results_ : dict of arrays
        A row for each candidate, as in ``RandomizedSearchCV``. The column
        ``"batch"`` has its batch number, and ``"n_folds"`` the number of folds that
        it was given. Its scores on other folds are NaN.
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
    only ``best_params_``, to the best candidate on the first fold.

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

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__({**_LATER_ARGUMENTS, **state})

    @_in_fit_context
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
        plan = _settings.read_plan(self)
        scorers, _ = self._get_scorers()
        X, y = indexable(X, y)
        params = _check_method_params(X, params=params)
        routed = self._get_routed_params_for_fit(params)
        data = Data(X, y, routed.estimator.fit, routed.scorer.score)
        splitter = check_cv(self.cv, y, classifier=is_classifier(self.estimator))
        callbacks = Callbacks(self, X, y, params, routed)
        with callbacks.fit():
            with (
                open_history(plan.path, self._remembered()) as history,
                callbacks.search(),
                make_workers(self) as workers,
            ):
                seed = history.header.get("seed", plan.seed)
                folds, shuffle = draw_folds(
                    splitter, X, y, routed.splitter.split, history.header.get("shuffle")
                )
                begin(history, self, data, folds, {"seed": seed, "shuffle": shuffle})
                fitter = Fitter(self, scorers, data, folds, workers, callbacks)
                self._search(plan, history, fitter)
            self.scorer_ = getattr(scorers, "_scorers", scorers)
            if self.refit:
                self._refit(data, callbacks)
        return self

    def _remembered(self) -> list[Entry]:
        """Return the history that a warm start goes on from."""
        if not self.warm_start:
            return []
        if hasattr(self, "cv_results_") and not hasattr(self, "_history"):
            warnings.warn(
                "warm_start=True cannot continue a search that an earlier release "
                "fitted, so this one starts anew. To start from its best candidate, "
                "pass that as initial_params.",
                stacklevel=2,
            )
        return getattr(self, "_history", [])

    def _search(self, plan: Plan, history: History, fitter: Fitter) -> None:
        """Run the search, and publish what is finished however it ends."""
        rng = np.random.default_rng(history.header["seed"])
        space, defaults = _settings.read_space(self, rng), self.estimator.get_params()
        initial = [
            Candidate(params, space.locate(params, defaults), number)
            for number, params in enumerate(plan.initial)
        ]
        earlier = recorded_batches(history, space, initial)
        # Only now that nothing can be refused is the last search forgotten.
        for stale in [name for name in vars(self) if name.startswith(_RESULTS)]:
            delattr(self, stale)
        self.n_splits_ = len(fitter.folds)
        validation, budget = CrossValidation(self, fitter, history), plan.budget
        try:
            with (
                progress_bar(budget.n_iter, "candidates", bool(self.verbose)) as bar,
                suppress(SearchOver),
            ):
                trials = Trials(space, validation, history, budget, bar)
                trials.resume(earlier)
                run(trials, rng, plan.method, initial)
            history.save()
        except BaseException:
            if (params := validation.provisional_best) is not None:
                self.best_params_ = params
            # Neither a warning nor a failing refit function may hide the cause.
            with warnings.catch_warnings(action="ignore"), suppress(Exception):
                self._publish(validation.rows)
            raise
        finally:
            self._history = history.entries
        self._publish(validation.rows)

    def _publish(self, rows: list[Row]) -> None:
        """Set ``cv_results_``, and the attributes that name the best candidate."""
        _table.check_any_fitted(rows)
        metrics = _table.metrics_of(rows)
        self.multimetric_ = metrics is not None
        self.cv_results_ = table = _table.tabulate(rows, self._format_results)
        _table.warn_of_failures(rows, self.error_score)
        steering = choose_metric(self, metrics) if metrics else "score"
        if np.isnan(table[f"mean_test_{steering}"]).all():
            warnings.warn(
                "No candidate has a score, so best_params_ is arbitrary. Check "
                "scoring; error_score='raise' shows the cause.",
                stacklevel=2,
            )
        if metrics:
            self._check_refit_for_multimetric(metrics)
            if not self.refit:
                return
        metric = self.refit if metrics else "score"
        # A refit function is shown only the rows that may be chosen.
        complete = table["n_folds"] == self.n_splits_
        eligible = table if complete.all() else _table.only(table, complete)
        chosen = self._select_best_index(self.refit, metric, eligible)
        self.best_index_ = np.flatnonzero(complete)[chosen]
        self.best_params_ = table["params"][self.best_index_]
        if not callable(self.refit):
            self.best_score_ = table[f"mean_test_{metric}"][self.best_index_]

    def _refit(self, data: Data, callbacks: Callbacks) -> None:
        # The parameters are cloned too, since they may be estimators.
        best = clone(self.estimator).set_params(**clone(self.best_params_, safe=False))
        with callbacks.refit(best):
            started = time.perf_counter()
            targets = () if data.y is None else (data.y,)
            best.fit(data.X, *targets, **data.fit_params)
            self.refit_time_ = time.perf_counter() - started
            self.best_estimator_ = best
        if hasattr(best, "feature_names_in_"):
            self.feature_names_in_ = best.feature_names_in_
