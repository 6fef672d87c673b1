"""What a fitted searcher tried and how it scored, read back from ``cv_results_``."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from sta_optimize.core._checks import check_choice
from sta_optimize.core._types import Array, Mask

from .._settings import choose_metric
from ..space._axes import is_number
from ..space._space import ParameterSpace, Params


@dataclass(frozen=True)
class Outcomes:
    """The candidates of a search, by one metric.

    `scores` has NaN for a failure, and the searcher's estimate for a pruned row.
    `beyond` marks the rows that break ``score_limits``.
    """

    space: ParameterSpace
    params: list[Params]
    metric: str
    scores: Array
    pruned: Mask
    beyond: Mask
    best: int | None


def read_outcomes(searcher: Any, metric: str | None = None) -> Outcomes:
    """Return the outcomes by a metric, or else by the one that steered the search."""
    table = searcher.cv_results_
    metrics = [
        k.removeprefix("mean_test_") for k in table if k.startswith("mean_test_")
    ]
    if metric is None:
        metric = metrics[0] if len(metrics) == 1 else choose_metric(searcher, metrics)
    check_choice("metric", metric, metrics)
    pattern = re.compile(rf"split\d+_test_{re.escape(metric)}")
    folds = np.array([table[key] for key in table if pattern.fullmatch(key)])
    scores = np.array(table[f"mean_test_{metric}"], dtype=float)
    failed = ~np.isfinite(scores)
    if is_number(searcher.error_score):
        failed |= np.fmax.reduce(folds) == searcher.error_score
    scores[failed] = np.nan
    # A searcher pickled by an earlier release has no such column.
    pruned = ~failed & (table.get("n_folds", len(folds)) < len(folds))
    best = getattr(searcher, "best_index_", None)
    beyond = ~failed & ~np.asarray(table.get("meets_limits", True))
    if best is None and not (out := failed | pruned | beyond).all():
        best = int(np.nanargmax(np.where(out, np.nan, scores)))
    params = list(table["params"])
    space = _space_of(searcher.param_distributions, params)
    return Outcomes(space, params, metric, scores, pruned, beyond, best)


def _space_of(distributions: Any, params: list[Params]) -> ParameterSpace:
    """Build the space again, such that it holds the values that were drawn."""

    def known(name: str, given: Any) -> Any:
        # New draws of anything but numbers might have none of the old among them.
        drawn = [each[name] for each in params if name in each]
        labels = hasattr(given, "rvs") and not all(map(is_number, drawn))
        if labels and not is_number(given.rvs(random_state=np.random.RandomState(0))):
            return drawn
        return given

    dicts = [distributions] if isinstance(distributions, Mapping) else distributions
    return ParameterSpace(
        [{name: known(name, given) for name, given in each.items()} for each in dicts],
        np.random.default_rng(0),
    )
