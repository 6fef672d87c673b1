"""``cv_results_`` and the report of failures, from the rows of a search."""

import re
import warnings
from collections import Counter
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from scipy.stats import rankdata
from sklearn.exceptions import FitFailedWarning

from sta_optimize.core._types import Array, Mask

from . import _pruning
from ._cross_validation import Row
from ._fitter import Fit

Table: TypeAlias = dict[str, Any]


def metrics_of(rows: list[Row]) -> list[str] | None:
    """Return the names of the metrics, or None if the scorer gives one number."""
    scores = (fit["test_scores"] for row in rows for fit in row.fits.values())
    return next((list(each) for each in scores if isinstance(each, dict)), None)


def tabulate(rows: list[Row], format_results: Callable[..., Table]) -> Table:
    """Return ``cv_results_``, with scikit-learn's `format_results` for the layout."""
    metrics, folds = metrics_of(rows), range(len(rows[0].scores))
    # A fit stands in for the folds that a row lacks, since NaN would draw a warning.
    fits = [
        _named(row.fits.get(fold) or next(iter(row.fits.values())), metrics)
        for row in rows
        for fold in folds
    ]
    more = {"batch": [r.batch for r in rows], "n_folds": [len(r.fits) for r in rows]}
    table = format_results([row.params for row in rows], len(folds), fits, more)
    given = np.array([[fold in row.fits for fold in folds] for row in rows])
    if given.all():
        return table
    for i in np.flatnonzero(~given.all(axis=1)):
        for name in ("fit_time", "score_time"):
            times = [fit[name] for fit in rows[i].fits.values()]
            table[f"mean_{name}"][i] = np.mean(times)
            table[f"std_{name}"][i] = np.std(times)
    failed = np.array([row.failed for row in rows])
    for key in list(table):
        if key.startswith(("mean_test_", "mean_train_")):
            with np.errstate(all="ignore"):
                _allow_for_pruning(table, key.removeprefix("mean_"), given, failed)
    return table


def only(table: Table, kept: Mask) -> Table:
    """Return some of the rows."""
    params = [each for each, keep in zip(table["params"], kept, strict=True) if keep]
    return {k: params if k == "params" else column[kept] for k, column in table.items()}


def check_any_fitted(rows: list[Row]) -> None:
    """Raise if nothing ever fitted."""
    if all(fit.get("fit_error") for row in rows for fit in row.fits.values()):
        raise ValueError(
            f"All fits failed, for all {len(rows)} candidates. Check the data and "
            f"param_distributions. The last one said:\n{rows[-1].error}"
        )


def warn_of_failures(rows: list[Row], error_score: Any) -> None:
    """Warn once of all the fits that failed."""
    if errors := Counter(_cause(row.error) for row in rows if row.error):
        causes = "".join(f"\n{n} with {e}" for e, n in errors.most_common(5))
        warnings.warn(
            f"Some or all fits failed for {errors.total()} of {len(rows)} candidates, "
            f"and were scored {error_score}. To debug, pass error_score='raise'."
            + causes,
            FitFailedWarning,
            stacklevel=2,
        )


def _named(fit: Fit, metrics: list[str] | None) -> Fit:
    """Give a failure's one score to each metric; a callable names them only if run."""
    scores = {
        key: dict.fromkeys(metrics, fit[key])
        for key in fit.keys() & {"test_scores", "train_scores"}
        if metrics and not isinstance(fit[key], dict)
    }
    # scikit-learn expects every fit to have the same keys.
    return {**fit, **scores, "fit_error": None}


def _allow_for_pruning(table: Table, name: str, given: Mask, failed: Mask) -> None:
    """Blank the folds that were not given, and put their rows below the complete."""
    splits = [f"split{fold}_{name}" for fold in range(given.shape[1])]
    scores = np.where(given, np.column_stack([table[key] for key in splits]), np.nan)
    table.update(zip(splits, scores.T, strict=True))
    means, complete = table[f"mean_{name}"], np.asarray(given.all(axis=1))
    sound = complete & ~failed & np.isfinite(means)
    leader = _pruning.best_of(scores[sound])[0] if sound.any() else scores[0] * np.nan
    for i in np.flatnonzero(~complete):
        seen = scores[i, given[i]]
        table[f"std_{name}"][i] = seen.std()
        if failed[i] or np.isnan(seen).any():
            means[i] = _pruning.below(seen.mean(), leader.mean())
        else:
            means[i] = _pruning.estimate(scores[i], leader)
    if f"rank_{name}" in table:
        table[f"rank_{name}"] = _ranks(means, complete)


def _ranks(means: Array, complete: Mask) -> Any:
    """Rank the complete rows, then the pruned, and last those without a score."""
    blank = np.isnan(means)
    # If a metric has no score at all, its first rank must still go to a complete row.
    tiers = np.where(blank, 2 + (blank.all() & ~complete), ~complete)
    places = rankdata(np.where(blank, np.inf, -means), method="min")
    return rankdata(tiers * len(means) + places, method="min").astype(np.int32)


def _cause(traceback: str) -> str:
    """Return the exception that ends a traceback, without the frames above it."""
    return re.split(r"^  .*\n", traceback, flags=re.MULTILINE)[-1].strip()
