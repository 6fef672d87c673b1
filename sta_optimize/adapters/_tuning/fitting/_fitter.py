"""Fit and score chosen candidates on chosen folds, as scikit-learn's searchers do.

Their own ``evaluate_candidates`` cannot serve: it gives every candidate every
fold, and a search must call it at least once even if all fits are known.
"""

import copy
from collections.abc import Callable, Iterable
from concurrent.futures import CancelledError
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from joblib import effective_n_jobs
from sklearn.base import clone
from sklearn.model_selection._validation import _fit_and_score
from sklearn.utils import check_random_state
from sklearn.utils.parallel import Parallel, delayed

from sta_optimize.core._checks import show

from ..space._space import Params
from ._callbacks import Callbacks

# The rows to train on, and those to score.
Fold: TypeAlias = tuple[Any, Any]
# The words of a Mersenne Twister, and last its position among them.
Shuffle: TypeAlias = list[int] | None
# What scikit-learn reports of one fit: its times, its scores and any error.
Fit: TypeAlias = dict[str, Any]
# A candidate, and the number of a fold.
Job: TypeAlias = tuple[Params, int]

# Dask cancels fits whose data was on a worker that died. A new call resends it.
_RETRIES = 4


class Data(NamedTuple):
    """What ``fit`` was given, with the metadata routed."""

    X: Any
    y: Any
    fit_params: Params
    score_params: Params


def draw_folds(
    splitter: Any, X: Any, y: Any, metadata: dict[str, Any], shuffle: Shuffle
) -> tuple[list[Fold], Shuffle]:
    """Return the splitter's folds, and the state from which it shuffled, if unseeded.

    They are drawn once, so that all scores can be compared. Given that state as
    `shuffle`, the splitter shuffles in the same way again.
    """
    source: Any = getattr(splitter, "random_state", 0)
    unseeded = source is None or isinstance(source, np.random.RandomState)
    if unseeded and shuffle is not None:
        splitter, source = copy.copy(splitter), np.random.RandomState()
        source.set_state(
            ("MT19937", np.array(shuffle[:-1], np.uint32), shuffle[-1], 0, 0)
        )
        splitter.random_state = source
    before = _state(source) if unseeded else None
    expected = splitter.get_n_splits(X, y, **metadata)
    folds = list(splitter.split(X, y, **metadata))
    if len(folds) != expected:
        raise ValueError(
            "cv.split and cv.get_n_splits return inconsistent results. Expected "
            f"{expected} splits, got {len(folds)}; correct cv={show(splitter)}."
        )
    if not folds:
        raise ValueError(
            "No fits were performed, because cv gave no folds. If it is a generator "
            "that was used before, pass a list or the splitter itself."
        )
    return folds, before if before and before != _state(source) else None


def _state(source: np.random.RandomState | None) -> Shuffle:
    state = check_random_state(source).get_state(legacy=False)
    if state["bit_generator"] != "MT19937":
        return None
    return [*state["state"]["key"].tolist(), int(state["state"]["pos"])]


def make_workers(searcher: Any) -> Any:
    """Return a `joblib.Parallel` that yields each result early, if its backend can."""
    options = {"n_jobs": searcher.n_jobs, "pre_dispatch": searcher.pre_dispatch}
    try:
        return Parallel(**options, return_as="generator")
    except ValueError:
        return Parallel(**options)


class Fitter:
    """Runs the fits of one search.

    Parameters
    ----------
    searcher : STASearchCV
        The search, for its settings.
    scorers : callable
        The scorer, for one metric or several.
    data, folds
        The rows, and their division.
    parallel : joblib.Parallel
        The workers.
    callbacks : Callbacks
        These are told of each batch and each fit.
    """

    def __init__(
        self,
        searcher: Any,
        scorers: Any,
        data: Data,
        folds: list[Fold],
        parallel: Any,
        callbacks: Callbacks,
    ) -> None:
        self._searcher, self._data, self.folds = searcher, data, folds
        self._parallel, self.callbacks = parallel, callbacks
        self._estimator = clone(searcher.estimator)
        self._options = {
            "scorer": scorers,
            "fit_params": data.fit_params,
            "score_params": data.score_params,
            "return_train_score": searcher.return_train_score,
            "return_times": True,
            "error_score": searcher.error_score,
            "verbose": searcher.verbose,
        }
        self.serial = effective_n_jobs(searcher.n_jobs) == 1
        self._was_cancelled = False

    def fit(self, jobs: list[Job], keep: Callable[[int, Fit], None]) -> None:
        """Fit each job, and hand its number and result to `keep` as early as can be."""
        with self.callbacks.batch(len(jobs)) as extras:
            done = 0
            for retries_left in reversed(range(1 + _RETRIES)):
                try:
                    for fit in self._run(jobs[done:], extras[done:]):
                        keep(done, fit)
                        done += 1
                    return
                except CancelledError:
                    if not retries_left:
                        raise
                    self._was_cancelled = True

    def _run(self, jobs: list[Job], extras: list[Params]) -> Iterable[Fit]:
        fits: Iterable[Fit] = self._parallel(
            delayed(_fit_and_score)(
                clone(self._estimator),
                self._data.X,
                self._data.y,
                train=self.folds[fold][0],
                test=self.folds[fold][1],
                parameters=params,
                split_progress=(fold, len(self.folds)),
                **self._options,
                **extra,
            )
            for (params, fold), extra in zip(jobs, extras, strict=True)
        )
        if not self._was_cancelled:
            return fits
        # joblib 1.4 can mix late results of a cancelled call into the next ones.
        if len(counted := list(fits)) != len(jobs):
            raise CancelledError(
                f"The workers returned {len(counted)} results for {len(jobs)} fits; "
                "restart them, and repeat the call."
            )
        return counted
