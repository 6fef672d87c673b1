"""``cv_results_`` and the report of failures, from the rows of a search."""

import re
import warnings
from collections import Counter
from collections.abc import Callable
from itertools import product
from typing import Any, TypeAlias

import numpy as np
from scipy.stats import rankdata
from sklearn.exceptions import FitFailedWarning

from sta_optimize.core._types import Array, Mask

from .._limits import Limits
from . import _pruning
from ._cross_validation import Row
from ._fitter import Fit

Table: TypeAlias = dict[str, Any]


def metrics_of(rows: list[Row]) -> list[str] | None:
    """Return the names of the metrics, or None if the scorer gives one number."""
    scores = (fit["test_scores"] for row in rows for fit in row.fits.values())
    return next((list(each) for each in scores if isinstance(each, dict)), None)


def tabulate(
    rows: list[Row], limits: Limits, format_results: Callable[..., Table]
) -> Table:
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
    violations = np.array([row.violation for row in rows])
    complete = np.array([row.complete for row in rows])
    # A row that time cut short must not seem nearer to the limits than the best.
    violations = np.maximum(violations, violations[complete].min())
    if limits.given:
        table["meets_limits"] = violations == 0
    if not complete.all():
        with np.errstate(all="ignore"):
            _allow_for_pruning(table, rows, given, limits)
    for key in table if limits or not complete.all() else ():
        if key.startswith("rank_test_"):
            means = table[key.replace("rank_", "mean_", 1)]
            table[key] = _ranks(means, complete, violations)
    return table


def eligible(rows: list[Row]) -> Mask:
    """Tell which rows may be chosen: the complete that are nearest to the limits."""
    least = min(row.violation for row in rows if row.complete)
    return np.array([row.complete and row.violation == least for row in rows])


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


def _allow_for_pruning(
    table: Table, rows: list[Row], given: Mask, limits: Limits
) -> None:
    """Blank the folds that were not given, and estimate the means over all folds."""
    pruned = np.flatnonzero(~given.all(axis=1))
    for i, name in product(pruned, ("fit_time", "score_time")):
        times = [rows[i].fits[fold][name] for fold in sorted(rows[i].fits)]
        table[f"mean_{name}"][i], table[f"std_{name}"][i] = (
            np.mean(times),
            np.std(times),
        )
    rivals = eligible(rows) & [not row.failed for row in rows]
    limited = {f"test_{name}" for name in limits.names}
    means = [key for key in table if key.startswith(("mean_test_", "mean_train_"))]
    for name in (key.removeprefix("mean_") for key in means):
        splits = [f"split{fold}_{name}" for fold in range(given.shape[1])]
        scores = np.where(given, np.column_stack([table[k] for k in splits]), np.nan)
        table.update(zip(splits, scores.T, strict=True))
        sound = scores[rivals & np.isfinite(table[f"mean_{name}"])]
        leader = _pruning.best_of(sound)[0] if len(sound) else scores[0] * np.nan
        for i in pruned:
            seen = scores[i, given[i]]
            if rows[i].failed or np.isnan(seen).any():
                mean = _pruning.below(seen.mean(), leader.mean())
            elif name in limited:  # This is the value by which it was judged.
                mean = seen.mean()
            else:
                mean = _pruning.estimate(scores[i], leader, not rows[i].violation)
            table[f"mean_{name}"][i], table[f"std_{name}"][i] = mean, seen.std()


def _ranks(means: Array, complete: Mask, violations: Array) -> Any:
    """Rank by the limits, then the complete before the pruned, and then by the mean.

    Rows without a score come last, but even so a complete row has the first rank.
    """
    blank = np.isnan(means)
    keys = (
        blank | np.isinf(violations),
        violations > 0,
        ~complete & (~blank | blank.all()),
        violations,
        np.where(blank, np.inf, -means),
    )
    places = np.unique(np.column_stack(keys), axis=0, return_inverse=True)[1]
    return rankdata(places.ravel(), method="min").astype(np.int32)


def _cause(traceback: str) -> str:
    """Return the exception that ends a traceback, without the frames above it."""
    return re.split(r"^  .*\n", traceback, flags=re.MULTILINE)[-1].strip()
