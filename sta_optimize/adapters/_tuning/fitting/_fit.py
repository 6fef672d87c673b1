"""One call of ``STASearchCV.fit``: check, search, publish the results, and refit.

This folder uses these private names of scikit-learn. Check them first when that has
a new release.

- ``BaseSearchCV``: ``_get_scorers``, ``_get_routed_params_for_fit``,
  ``_format_results``, ``_check_refit_for_multimetric`` and ``_select_best_index``;
  from 1.9 on ``_init_callback_context``; from 1.10 on ``_add_callback_routing`` and
  the routed parameters' entry ``callback``.
- ``_fit_and_score``, with its arguments and the keys of its result.
- ``_fit_context`` and ``_check_method_params``.
- ``_scorers`` of a scorer with several metrics. In `resume`, ``_score_func`` marks a
  scorer in a closure.
"""

import time
import warnings
from contextlib import suppress
from typing import Any

import numpy as np
from sklearn.base import _fit_context, clone, is_classifier
from sklearn.model_selection import check_cv
from sklearn.utils import indexable
from sklearn.utils.validation import _check_method_params

from sta_optimize.core._checks import show
from sta_optimize.core.checkpoint._format import Entry
from sta_optimize.core.run._progress import progress_bar

from .. import _settings
from .._limits import Limits
from .._settings import Plan, choose_metric
from ..resume._call import begin, recorded_batches
from ..resume._history import History, open_history
from ..space._space import Params
from . import _table
from ._callbacks import Callbacks
from ._cross_validation import CrossValidation, Row
from ._fitter import Data, Fitter, draw_folds, make_workers
from ._strategies import run
from ._trials import SearchOver, Trials

# The prefixes of the fitted attributes that a new search removes.
_RESULTS = ("best_", "cv_results_", "refit_time_", "feature_names_in_", "_history")


def _fit(searcher: Any, X: Any, y: Any, params: Params) -> None:
    """Search, and set the fitted attributes of `searcher`."""
    plan = _settings.read_plan(searcher)
    scorers, _ = searcher._get_scorers()
    X, y = indexable(X, y)
    params = _check_method_params(X, params=params)
    routed = searcher._get_routed_params_for_fit(params)
    data = Data(X, y, routed.estimator.fit, routed.scorer.score)
    splitter = check_cv(searcher.cv, y, classifier=is_classifier(searcher.estimator))
    callbacks = Callbacks(searcher, X, y, params, routed)
    with callbacks.fit():
        with (
            open_history(plan.path, _remembered(searcher)) as history,
            callbacks.search(),
            make_workers(searcher) as workers,
        ):
            seed = history.header.get("seed", plan.seed)
            folds, shuffle = draw_folds(
                splitter, X, y, routed.splitter.split, history.header.get("shuffle")
            )
            begin(history, searcher, data, folds, {"seed": seed, "shuffle": shuffle})
            fitter = Fitter(searcher, scorers, data, folds, workers, callbacks)
            _search(searcher, plan, history, fitter)
        searcher.scorer_ = getattr(scorers, "_scorers", scorers)
        if searcher.refit:
            _refit(searcher, data, callbacks)


fit = _fit_context(prefer_skip_nested_validation=False)(_fit)


def _remembered(searcher: Any) -> list[Entry]:
    """Return the history that a warm start goes on from."""
    if not searcher.warm_start:
        return []
    if hasattr(searcher, "cv_results_") and not hasattr(searcher, "_history"):
        warnings.warn(
            "warm_start=True cannot continue a search that an earlier release "
            "fitted, so this one starts anew. To start from its best candidate, "
            "pass that as initial_params.",
            stacklevel=2,
        )
    return getattr(searcher, "_history", [])


def _search(searcher: Any, plan: Plan, history: History, fitter: Fitter) -> None:
    """Run the search, and publish what is finished however it ends."""
    rng = np.random.default_rng(history.header["seed"])
    space = _settings.read_space(searcher, rng)
    initial = _settings.first_candidates(plan.initial, searcher.estimator, space)
    earlier = recorded_batches(history, space, initial)
    # Only now that nothing can be refused is the last search forgotten.
    for stale in [name for name in vars(searcher) if name.startswith(_RESULTS)]:
        delattr(searcher, stale)
    searcher.n_splits_ = len(fitter.folds)
    validation = CrossValidation(searcher, fitter, history, plan.limits)
    try:
        bar = progress_bar(plan.budget.n_iter, "candidates", bool(searcher.verbose))
        with bar, suppress(SearchOver):
            trials = Trials(space, validation, history, plan.budget, bar)
            trials.resume(earlier)
            run(trials, rng, plan, initial)
        history.save()
    except BaseException:
        if (params := validation.provisional_best) is not None:
            searcher.best_params_ = params
        # Neither a warning nor a failing refit function may hide the cause.
        with warnings.catch_warnings(action="ignore"), suppress(Exception):
            _publish(searcher, validation.rows, plan.limits)
        raise
    finally:
        searcher._history = history.entries
    _publish(searcher, validation.rows, plan.limits)


def _publish(searcher: Any, rows: list[Row], limits: Limits) -> None:
    """Set ``cv_results_``, and the attributes that name the best candidate."""
    _table.check_any_fitted(rows)
    metrics = _table.metrics_of(rows)
    searcher.multimetric_ = metrics is not None
    searcher.cv_results_ = table = _table.tabulate(
        rows, limits, searcher._format_results
    )
    _table.warn_of_failures(rows, searcher.error_score)
    steering = choose_metric(searcher, metrics) if metrics else "score"
    if np.isnan(table[f"mean_test_{steering}"]).all():
        warnings.warn(
            "No candidate has a score, so best_params_ is arbitrary. Check "
            "scoring; error_score='raise' shows the cause.",
            stacklevel=2,
        )
    if limits and not table["meets_limits"].any():
        warnings.warn(
            f"No candidate meets score_limits={show(searcher.score_limits)}, so the "
            "best is the one that comes nearest. Loosen the limits, widen "
            "param_distributions or raise n_iter.",
            stacklevel=2,
        )
    if metrics:
        searcher._check_refit_for_multimetric(metrics)
        if not searcher.refit:
            return
    metric = searcher.refit if metrics else "score"
    # A refit function is shown only the rows that may be chosen.
    eligible = _table.eligible(rows)
    shown = table if eligible.all() else _table.only(table, eligible)
    chosen = searcher._select_best_index(searcher.refit, metric, shown)
    searcher.best_index_ = np.flatnonzero(eligible)[chosen]
    searcher.best_params_ = table["params"][searcher.best_index_]
    if not callable(searcher.refit):
        searcher.best_score_ = table[f"mean_test_{metric}"][searcher.best_index_]


def _refit(searcher: Any, data: Data, callbacks: Callbacks) -> None:
    # The parameters are cloned too, since they may be estimators.
    best = clone(searcher.estimator).set_params(
        **clone(searcher.best_params_, safe=False)
    )
    with callbacks.refit(best):
        started = time.perf_counter()
        targets = () if data.y is None else (data.y,)
        best.fit(data.X, *targets, **data.fit_params)
        searcher.refit_time_ = time.perf_counter() - started
        searcher.best_estimator_ = best
    if hasattr(best, "feature_names_in_"):
        searcher.feature_names_in_ = best.feature_names_in_
