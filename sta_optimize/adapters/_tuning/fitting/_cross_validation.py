"""Decide which folds each candidate gets, and keep a row for every candidate."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from joblib import effective_n_jobs

from sta_optimize.core._types import Array

from .._limits import Limits
from .._settings import choose_metric
from ..resume._history import History
from ..space._space import Params
from . import _pruning
from ._fitter import Fit, Fitter, Fold


class Evaluation(NamedTuple):
    """A candidate's negated mean score, inf if it failed, and its time on all folds.

    Both are estimates if it was pruned, and `error` is the standard error of `loss`.
    `violation` and `excesses` are as in `Limits`.
    """

    violation: float
    loss: float
    excesses: Array
    seconds: float
    error: float = 0.0


@dataclass(eq=False)
class Row:
    """A candidate, and its fit on each fold that it was given.

    `scores` are those of the metric that steers, with NaN for the other folds.
    `limited` has a row for each fit, of the values that the limits bound. A row is
    `finished` when it is to get no more folds.
    """

    number: int
    params: Params
    batch: int
    scores: Array
    fits: dict[int, Fit] = field(default_factory=dict)
    limited: Array = field(default_factory=lambda: np.empty((0, 0)))
    violation: float = 0.0
    failed: bool = False
    finished: bool = False

    @property
    def complete(self) -> bool:
        """Whether it was given every fold."""
        return len(self.fits) == len(self.scores)

    @property
    def error(self) -> str | None:
        """The traceback of its first fit that raised."""
        errors = (fit.get("fit_error") for fit in self.fits.values())
        return next(filter(None, errors), None)

    @property
    def mean(self) -> float:
        """Its mean over the folds that it was given, or -inf if any failed."""
        return -math.inf if self.failed else float(self.scores[[*self.fits]].mean())

    def standing(self) -> tuple[float, float]:
        """Return a key that sorts the best first: by the limits, and then by score."""
        return self.violation, -self.mean


class CrossValidation:
    """The fits of one search. Those that the history holds are not made again."""

    def __init__(
        self, searcher: Any, fitter: Fitter, history: History, limits: Limits
    ) -> None:
        self._searcher, self._fitter, self._history = searcher, fitter, history
        self.limits = limits
        self._sizes = _training_sizes(fitter.folds)
        self._rows: list[Row] = []
        # Pruning compares with the complete candidates that are nearest to the limits:
        # their violation, and the scores of the best, beginning with the leader.
        self._violation, self._elite = math.inf, np.empty((0, len(self._sizes)))
        self._excesses: list[Array] = []

    @property
    def rows(self) -> list[Row]:
        """The candidates that are finished."""
        return [row for row in self._rows if row.finished]

    @property
    def provisional_best(self) -> Params | None:
        """The best candidate on the first fold, as long as none is finished."""
        begun = [row for row in self._rows if row.fits and not row.failed]
        if self.rows or not begun:
            return None
        return min(begun, key=Row.standing).params

    @property
    def stop_requested(self) -> bool:
        """Whether a callback has asked for the search to end."""
        return self._fitter.callbacks.stop_requested

    def score(self, batch: list[Params], late: Callable[[], bool]) -> list[Evaluation]:
        """Score a batch. Without workers, begin no candidate once it is `late`."""
        number = self._rows[-1].batch + 1 if self._rows else 0
        prune, folds = self._searcher.prune, list(range(len(self._sizes)))
        order = _pruning.fold_order(self._sizes, number) if prune else folds
        first = order[:1] if prune else order
        rows: list[Row] = []
        for group in [[each] for each in batch] if self._fitter.serial else [batch]:
            if rows and late() and not self._history.fit_of(len(self._rows), first[0]):
                break
            new = [
                Row(len(self._rows) + i, params, number, np.full(len(folds), np.nan))
                for i, params in enumerate(group)
            ]
            self._rows += new
            rows += new
            self._fit(new, first)
        if prune:
            self._race(rows, order[1:], late)
        return [self._evaluation(row) for row in rows]

    def _race(
        self, rows: list[Row], folds: list[int], late: Callable[[], bool]
    ) -> None:
        """Give the rows one more fold at a time, and drop those that fall behind."""
        racing = sorted(rows, key=Row.standing)
        had_leader = len(self._elite) > 0
        # Nothing can be dropped until there is a leader.
        while racing and not len(self._elite):
            self._fit([racing.pop(0)], folds)
        for fold in folds:
            survivors = self._survivors(racing)
            recorded = [r for r in racing if self._history.fit_of(r.number, fold)]
            if self._fitter.serial and late():
                # Only the most promising goes on, and those whose fits are recorded.
                survivors[1:] = [r for r in survivors[1:] if r in recorded]
            # Fits that were made under other limits are kept. Those of a leader that
            # a shorter search chose are not, or this would differ from an unbroken one.
            if had_leader:
                survivors += [r for r in recorded if r not in survivors]
            for row in racing:
                row.finished = row not in survivors
            racing = survivors
            self._fit(racing, [fold])

    def _survivors(self, racing: list[Row]) -> list[Row]:
        """Return those that may still win, the most promising first."""
        sound = sorted(filter(self._may_meet_limits, racing), key=Row.standing)
        # While no candidate meets the limits, one that may is worth any score.
        if not sound or self._violation:
            return sound
        scores = np.array([row.scores for row in sound])
        # Scores too large to square give no margin, and so drop nothing.
        with np.errstate(all="ignore"):
            lost = _pruning.hopeless(scores, self._elite)
        return [row for row, out in zip(sound, lost, strict=True) if not out]

    def _may_meet_limits(self, row: Row) -> bool:
        if row.failed or row.violation == math.inf:
            return False
        return row.violation <= self._violation or not _pruning.beyond_limits(
            self.limits.excesses(row.limited), np.array(self._excesses)
        )

    def _fit(self, rows: list[Row], folds: list[int]) -> None:
        history = self._history
        wanted = [(row, fold) for row in rows for fold in folds]
        jobs = [(r, fold) for r, fold in wanted if not history.fit_of(r.number, fold)]

        def keep(job: int, fit: Fit) -> None:
            history.add_fit(jobs[job][0].number, jobs[job][1], fit)
            history.save()

        try:
            if jobs:
                self._fitter.fit([(row.params, fold) for row, fold in jobs], keep)
        finally:
            # Even after an error, a candidate whose fits are all there is finished.
            for row in rows:
                fits = {fold: history.fit_of(row.number, fold) for fold in folds}
                if all(fits.values()):
                    row.fits.update(fits)
                    self._read_scores(row)

    def _read_scores(self, row: Row) -> None:
        for fold, fit in row.fits.items():
            score = fit["test_scores"]
            if isinstance(score, dict):
                score = score[choose_metric(self._searcher, score)]
            row.scores[fold] = score
        scores = row.scores[[*row.fits]]
        # A fold that could not be scored leaves no trace but error_score.
        error_score = self._searcher.error_score
        unscored = float(scores.max()) == error_score
        row.failed = bool(row.error or unscored or not (scores > -np.inf).all())
        row.finished = row.complete
        if self.limits:
            fits = (row.fits[fold] for fold in sorted(row.fits))
            values = [self.limits.values(fit, error_score) for fit in fits]
            row.limited = np.where(row.failed, np.nan, values)
            row.violation = self.limits.violation(_means(row.limited))
        if self._searcher.prune and row.complete and math.isfinite(row.mean):
            self._compare_with(row)

    def _compare_with(self, row: Row) -> None:
        """Take a complete row into what pruning compares with."""
        if self.limits and row.violation < math.inf:
            self._excesses.append(self.limits.excesses(row.limited))
        if row.violation < self._violation:
            self._violation, self._elite = row.violation, self._elite[:0]
        if row.violation == self._violation:
            self._elite = _pruning.best_of(np.vstack([self._elite, row.scores]))

    def _evaluation(self, row: Row) -> Evaluation:
        spent = sum(fit["fit_time"] + fit["score_time"] for fit in row.fits.values())
        seconds = float(spent * self._sizes.sum() / self._sizes[[*row.fits]].sum())
        # With workers, its folds run side by side.
        seconds /= min(effective_n_jobs(self._searcher.n_jobs), len(self._sizes))
        excesses = self.limits.excesses(_means(row.limited))
        if row.complete or row.failed:
            return Evaluation(row.violation, -row.mean, excesses, seconds)
        mean = _pruning.estimate(row.scores, self._elite[0], not row.violation)
        error = _pruning.standard_error(row.scores, self._elite)
        return Evaluation(row.violation, -mean, excesses, seconds, error)


def _means(values: Array) -> Array:
    """Return the mean of each column, to the last digit as ``cv_results_`` has it."""
    return np.array([column.copy().mean() for column in values.T])


def _training_sizes(folds: list[Fold]) -> Array:
    """Return the number of rows that each fold trains on, and at least 1."""
    trains = (np.asarray(train) for train, _ in folds)
    sizes = [rows.sum() if rows.dtype == bool else rows.size for rows in trains]
    return np.array([max(size, 1) for size in sizes], dtype=float)
