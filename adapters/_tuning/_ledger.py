"""Have scikit-learn fit each batch, and keep a row for every candidate.

scikit-learn expects one call for the whole search. Called for each batch, it
draws new folds, warns anew, and raises if a batch has no successful fit.
"""

import re
import time
import warnings
from collections import Counter
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from typing import Any, TypeAlias

from joblib import effective_n_jobs
from sklearn.exceptions import FitFailedWarning

from ._space import Params

# What scikit-learn reports of one fit: its times, its scores and any error.
Fit: TypeAlias = dict[str, Any]


class Ledger:
    """The fits of one search.

    Parameters
    ----------
    searcher : STASearchCV
        The search, for its settings.
    evaluate : callable
        scikit-learn's ``evaluate_candidates``.
    context : CallbackContext or None
        From scikit-learn 1.9 on, the search's task, through which callbacks hear.

    Attributes
    ----------
    report : dict or None
        The object that ``evaluate`` last returned. scikit-learn publishes it as
        ``cv_results_``, so the full table must be put into it.
    """

    def __init__(
        self, searcher: Any, evaluate: Callable[..., Any], context: Any
    ) -> None:
        self._searcher, self._evaluate, self._context = searcher, evaluate, context
        self._folds = (
            _FixedFolds(searcher.cv) if hasattr(searcher.cv, "split") else None
        )
        self.report: dict[str, Any] | None = None
        self.stop_requested = False
        self.params: list[Params] = []
        self.batches: list[int] = []
        # For each candidate its fits, or one stand-in if scikit-learn dropped them.
        self._rows: list[list[Fit] | Fit] = []
        self._errors: Counter[str] = Counter()
        self._refusal: ValueError | None = None

    def fit(self, batch: list[Params]) -> list[list[Fit] | None]:
        """Fit a batch, and return each candidate's fits, or None if any failed."""
        number = self.batches[-1] + 1 if self.batches else 0
        # Without workers, one at a time costs nothing, and Ctrl-C loses the least.
        serial = effective_n_jobs(self._searcher.n_jobs) == 1
        for group in [[each] for each in batch] if serial else [batch]:
            self._rows += self._fit_together(group)
            self.params += group
            self.batches += [number] * len(group)
        return [
            row if isinstance(row, list) and not any(map(_error, row)) else None
            for row in self._rows[-len(batch) :]
        ]

    def all_fits(self) -> list[Fit]:
        """Return every fit of every candidate, with `error_score` for the dropped."""
        model = next(row for row in self._rows if isinstance(row, list))
        scores = {}
        for key in model[0].keys() & {"test_scores", "train_scores"}:
            named, failed = model[0][key], self._searcher.error_score
            scores[key] = (
                dict.fromkeys(named, failed) if isinstance(named, dict) else failed
            )
        fits: list[Fit] = []
        for row in self._rows:
            if isinstance(row, list):
                fits += row
            else:
                times = {"fit_time": row["seconds"] / len(model), "score_time": 0.0}
                fits += [{**model[0], **scores, **times}] * len(model)
        return fits

    def report_failures(self) -> None:
        """Raise if nothing ever fitted, and else warn once of all that failed."""
        if self.report is None and self._refusal is not None:
            raise ValueError(
                f"All fits failed, for all {len(self.params)} candidates. Check the "
                f"data and param_distributions. The last batch said:{self._refusal}"
            )
        if self._errors:
            causes = "".join(f"\n{n} with {e}" for e, n in self._errors.most_common(5))
            warnings.warn(
                f"Some or all fits failed for {self._errors.total()} of "
                f"{len(self.params)} candidates, and were scored "
                f"{self._searcher.error_score}. To debug, pass error_score='raise'."
                + causes,
                FitFailedWarning,
                stacklevel=2,
            )

    def _fit_together(self, group: list[Params]) -> list[list[Fit] | Fit]:
        started = time.monotonic()
        try:
            self.report = self._call_until_done(group)
        except ValueError as error:
            # Only its text tells this error from those that must propagate.
            if self._searcher.error_score == "raise" or not re.match(
                r"\s*All the \d+ fits failed", str(error)
            ):
                raise
            self._refusal = error
            self._errors[_cause(str(error))] += len(group)
            return [{"seconds": (time.monotonic() - started) / len(group)}] * len(group)
        fits, n = self.report["fits"], self.report["n_splits"]
        rows = [
            fits[i : i + n] for i in range(len(fits) - n * len(group), len(fits), n)
        ]
        for row in rows:
            if failure := next(filter(None, map(_error, row)), None):
                self._errors[_cause(failure)] += 1
        return rows

    def _call_until_done(self, group: list[Params]) -> dict[str, Any]:
        # Dask cancels fits whose data was on a worker that died. A new call resends it.
        for attempt in range(4):
            try:
                return self._call(group)
            except CancelledError:
                continue
            except ValueError as error:
                # joblib 1.4 can mix late results of the cancelled call into the next.
                if not attempt or "inconsistent results" not in str(error):
                    raise
        return self._call(group)

    def _call(self, group: list[Params]) -> dict[str, Any]:
        extra = {}
        if self._context is not None:
            extra["callback_ctx"] = self._context.subcontext(
                task_name="batch",
                max_subtasks=len(group) * self._searcher.n_splits_,
                sequential_subtasks=False,
            ).call_on_fit_task_begin(estimator=self._searcher)
        try:
            with warnings.catch_warnings():
                warnings.filterwarnings(
                    "ignore", r"\s*\d+ fits failed", FitFailedWarning
                )
                report: dict[str, Any] = self._evaluate(group, cv=self._folds, **extra)
                return report
        finally:
            for task in extra.values():
                stop = task.call_on_fit_task_end(estimator=self._searcher)
                self.stop_requested |= bool(stop)


class _FixedFolds:
    """Repeats a splitter's first folds, so that all scores can be compared."""

    def __init__(self, splitter: Any) -> None:
        self._splitter = splitter
        self._folds: list[Any] = []

    def split(self, *args: Any, **kwargs: Any) -> Iterator[Any]:
        self._folds = self._folds or list(self._splitter.split(*args, **kwargs))
        return iter(self._folds)


def _error(fit: Fit) -> str | None:
    return fit.get("fit_error")


def _cause(traceback: str) -> str:
    """Return the exception that ends a traceback, without the frames above it."""
    return re.split(r"^  .*\n", traceback, flags=re.MULTILINE)[-1].strip()
