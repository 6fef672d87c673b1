"""The runs of a study, and the tables that papers make of them."""

import math
import statistics
from collections.abc import Iterable, Mapping
from dataclasses import fields
from typing import Literal

import numpy as np
import scipy  # It loads scipy.stats on first use, which spares the worker processes.

from sta_optimize.core._checks import Range, check_choice
from sta_optimize.core._types import Array

from ._statistics import CORRECTIONS, TESTS, correct, describe, two_sample
from ._table import Table
from ._trial import Trial

_ALPHA = Range(0, 1, "a significance level from 0 to 1")


class Study:
    """The runs of several methods on several problems, as `run` returns them.

    In comparisons, a failed run counts as worse than any other, and runs within
    `target` of the optimum are equal.

    Parameters
    ----------
    trials : iterable of Trial
        The runs.
    optima : dict
        Each problem's optimum, or None where it is unknown.
    target : float, default 0
        The error up to which a problem counts as solved.

    Attributes
    ----------
    trials : list of Trial
        The runs.
    methods, problems : list of str
        Their names, in order.
    optima, target
        As given.

    Examples
    --------
    Merge two studies, to add a method without repeating the earlier runs.

    >>> from sta_optimize import study
    >>> first = study.run("esta", "branin", maxfev=50, seeds=3, progress=False)
    >>> second = study.run("Powell", "branin", maxfev=50, seeds=3, progress=False)
    >>> trials = first.trials + second.trials
    >>> study.Study(trials, first.optima, target=first.target).methods
    ['esta', 'Powell']
    """

    def __init__(
        self,
        trials: Iterable[Trial],
        optima: Mapping[str, float | None],
        *,
        target: float = 0.0,
    ) -> None:
        self.trials = list(trials)
        self.optima = dict(optima)
        self.target = target
        self.methods = list(dict.fromkeys(trial.method for trial in self.trials))
        self.problems = list(dict.fromkeys(trial.problem for trial in self.trials))

    def __repr__(self) -> str:
        return repr(self.summary())

    def select(self, method: str, problem: str) -> list[Trial]:
        """Return the runs of one method on one problem.

        Parameters
        ----------
        method, problem : str
            Their names.

        Returns
        -------
        list of Trial
            One for each seed.

        Examples
        --------
        >>> from sta_optimize import study
        >>> result = study.run("esta", "branin", maxfev=50, seeds=2, progress=False)
        >>> [trial.seed for trial in result.select("esta", "branin")]
        [0, 1]
        """
        check_choice("method", method, self.methods)
        check_choice("problem", problem, self.problems)
        return [t for t in self.trials if t.method == method and t.problem == problem]

    def runs(self) -> Table:
        """Tabulate the single runs.

        Returns
        -------
        Table
            The fields of each `Trial`, without its arrays.

        Examples
        --------
        >>> from sta_optimize import study
        >>> result = study.run("esta", "branin", maxfev=50, seeds=2, progress=False)
        >>> [(row["seed"], row["nfev"], row["failure"]) for row in result.runs()]
        [(0, 50, None), (1, 50, None)]
        """
        columns = [field.name for field in fields(Trial) if field.repr]
        return Table({name: getattr(t, name) for name in columns} for t in self.trials)

    def summary(self) -> Table:
        """Describe each method's final values on each problem.

        Returns
        -------
        Table
            Of the runs that did not fail: ``mean``, ``std`` (of a sample),
            ``median``, ``best`` and the mean ``gradient_norm``. Of all runs:
            ``success_rate``, the median ``evaluations_to_target`` of the
            successes, and how many ``failed``.

        Examples
        --------
        >>> from sta_optimize import study
        >>> result = study.run("L-BFGS-B", "branin", maxfev=80, seeds=3, progress=False)
        >>> (row,) = result.summary()
        >>> round(row["median"], 4), row["failed"]
        (0.3979, 0)
        """
        return Table(
            {"problem": problem, "method": method}
            | describe(
                self.select(method, problem), self.optima.get(problem) is not None
            )
            for problem in self.problems
            for method in self.methods
        )

    def compare(
        self,
        reference: str | None = None,
        *,
        test: Literal["rank-sum", "signed-rank"] = "rank-sum",
        correction: Literal["holm", "bonferroni", "fdr", "none"] = "holm",
        alpha: float = 0.05,
    ) -> Table:
        """Test one method against each other one, on each problem.

        Parameters
        ----------
        reference : str, optional
            The method to test. By default the first.
        test : {"rank-sum", "signed-rank"}, default "rank-sum"
            Wilcoxon's two-sided test. The signed-rank test pairs runs by seed.
        correction : {"holm", "bonferroni", "fdr", "none"}, default "holm"
            The correction over all rows; "fdr" is Benjamini and Hochberg's.
        alpha : float, default 0.05
            The level at which a corrected p-value is significant.

        Returns
        -------
        Table
            ``p_value``, ``p_corrected``, and the ``outcome`` for the reference:
            "win", "tie" or "loss".

        Examples
        --------
        >>> from sta_optimize import problems, study
        >>> sphere = problems.function("sphere", 5).shifted(rng=0)
        >>> methods = ["L-BFGS-B", "eho"]
        >>> result = study.run(methods, sphere, maxfev=100, seeds=6, progress=False)
        >>> [(row["method"], row["outcome"]) for row in result.compare("L-BFGS-B")]
        [('eho', 'win')]
        """
        check_not_empty(self)
        reference = self.methods[0] if reference is None else reference
        check_choice("reference", reference, self.methods)
        check_choice("test", test, TESTS)
        check_choice("correction", correction, CORRECTIONS)
        alpha = _ALPHA.check("alpha", alpha)
        pairs = [(p, m) for p in self.problems for m in self.methods if m != reference]
        results = [
            two_sample(test, self._values(reference, p), self._values(m, p))
            for p, m in pairs
        ]
        corrected = correct(np.array([p for p, _ in results]), correction)
        return Table(
            {
                "problem": problem,
                "reference": reference,
                "method": method,
                "p_value": p,
                "p_corrected": q,
                "outcome": "tie" if q >= alpha else "win" if ahead else "loss",
            }
            for (problem, method), (p, ahead), q in zip(
                pairs, results, corrected.tolist(), strict=True
            )
        )

    def friedman(self) -> Table:
        """Rank the methods by their mean value on each problem.

        Returns
        -------
        Table
            Each ``mean_rank``, from 1 for the best, with the ``statistic`` and
            ``p_value`` of Friedman's test. It needs three methods, two problems
            and some difference; without them both are NaN.

        Examples
        --------
        Rank three methods by the means that a paper prints.

        >>> from sta_optimize import study
        >>> means = {"A": [1.0, 1.0, 1.0], "B": [1.0, 2.0, 3.0], "C": [3.0, 3.0, 2.0]}
        >>> trials = [
        ...     study.Trial(method, problem, seed=0, fun=value)
        ...     for method, values in means.items()
        ...     for problem, value in zip(["F1", "F2", "F3"], values)
        ... ]
        >>> print(study.Study(trials, optima={}).friedman())
        method  mean_rank  statistic   p_value
        ------  ---------  ---------  --------
        A         1.16667    3.81818  0.148215
        B         2.16667    3.81818  0.148215
        C         2.66667    3.81818  0.148215
        """
        ranks = scipy.stats.rankdata(self._means(), axis=1)
        statistic = p_value = math.nan
        if len(self.methods) >= 3 and len(self.problems) >= 2 and np.ptp(ranks) > 0:
            statistic, p_value = map(float, scipy.stats.friedmanchisquare(*ranks.T))
        return Table(
            {
                "method": method,
                "mean_rank": rank,
                "statistic": statistic,
                "p_value": p_value,
            }
            for method, rank in zip(
                self.methods, ranks.mean(axis=0).tolist(), strict=True
            )
        )

    def effectiveness(self) -> Table:
        """Count the problems on which each method has the best mean.

        Returns
        -------
        Table
            ``wins`` (alone the best), ``ties`` (jointly the best), ``losses``,
            and the ``overall_effectiveness``, which is the share not lost.

        Examples
        --------
        >>> from sta_optimize import study
        >>> means = {"A": [1.0, 1.0, 1.0], "B": [1.0, 2.0, 3.0], "C": [3.0, 3.0, 2.0]}
        >>> trials = [
        ...     study.Trial(method, problem, seed=0, fun=value)
        ...     for method, values in means.items()
        ...     for problem, value in zip(["F1", "F2", "F3"], values)
        ... ]
        >>> print(study.Study(trials, optima={}).effectiveness())
        method  wins  ties  losses  overall_effectiveness
        ------  ----  ----  ------  ---------------------
        A          2     1       0                      1
        B          0     1       2               0.333333
        C          0     0       3                      0
        """
        means = self._means()
        leads = (means == means.min(axis=1, keepdims=True)) & (means < math.inf)
        alone = leads.sum(axis=1) == 1
        return Table(
            {
                "method": method,
                "wins": int((lead & alone).sum()),
                "ties": int((lead & ~alone).sum()),
                "losses": int((~lead).sum()),
                "overall_effectiveness": float(lead.mean()),
            }
            for method, lead in zip(self.methods, leads.T, strict=True)
        )

    def _values(self, method: str, problem: str) -> dict[int, float]:
        trials, optimum = self.select(method, problem), self.optima.get(problem)
        solved = -math.inf if optimum is None else optimum + self.target
        return {t.seed: math.inf if t.failure else max(t.fun, solved) for t in trials}

    def _means(self) -> Array:
        check_not_empty(self)

        def mean(values: dict[int, float]) -> float:
            return statistics.mean(values.values()) if values else math.inf

        return np.array(
            [[mean(self._values(m, p)) for m in self.methods] for p in self.problems]
        )


def check_not_empty(study: Study) -> None:
    """Refuse a study that was interrupted before its first run had finished."""
    if not study.trials:
        raise ValueError("The study has no finished runs; run it again for longer.")
