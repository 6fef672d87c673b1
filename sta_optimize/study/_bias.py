"""Find out whether a method's success depends on where the optimum lies."""

import math
import warnings
from collections.abc import Iterable
from typing import Any

import numpy as np

from sta_optimize.core._checks import POSITIVE

from ._arguments import Methods, Problems, read_problems
from ._runner import run
from ._statistics import correct, two_sample
from ._table import Table


def centre_bias(
    methods: Methods,
    problems: Problems,
    *,
    maxfev: int,
    seeds: int | Iterable[int] = 30,
    target: float = 1e-8,
    shift_rng: int = 0,
    **options: Any,
) -> Table:
    """Compare runs on problems as they are with runs on shifted copies.

    Most test functions have their optimum at the centre of the box. A method that
    is drawn there does far worse when the optimum is moved.

    Parameters
    ----------
    methods : list or dict
        As in `run`.
    problems : list or dict
        As in `run`. Each needs a known solution, and no constraints or integers.
    maxfev : int
        The budget of each run.
    seeds : int or list of int, default 30
        How many runs, or their seeds.
    target : float, default 1e-8
        Errors below this count as equal to it.
    shift_rng : int, default 0
        Fixes the shifts.
    **options
        ``workers`` and ``progress``, as in `run`.

    Returns
    -------
    Table
        The median error ``unshifted`` and ``shifted``, their ``ratio``, and
        ``p_corrected`` of the rank-sum test with Holm's correction. ``biased``
        is True if the ratio is above 10 and the p-value is below 0.05.

    Examples
    --------
    >>> from sta_optimize import problems, study
    >>> sphere = problems.function("sphere", 10)
    >>> (row,) = study.centre_bias("eho", sphere, maxfev=300, seeds=5, progress=False)
    >>> row["biased"]
    True
    """
    target = POSITIVE.check("target", target)
    cases = read_problems(problems)
    both = {f"={name}": problem for name, problem in cases.items()}
    both |= {f"+{name}": problem.shifted(shift_rng) for name, problem in cases.items()}
    study = run(methods, both, maxfev=maxfev, seeds=seeds, target=target, **options)

    def errors(method: str, name: str) -> dict[int, float]:
        optimum = both[name].optimum or 0.0
        return {
            trial.seed: np.inf if trial.failure else max(trial.fun - optimum, target)
            for trial in study.select(method, name)
        }

    rows, p_values = [], []
    for name in cases:
        for method in study.methods:
            samples = errors(method, f"={name}"), errors(method, f"+{name}")
            plain, shifted = (float(np.median(list(s.values()))) for s in samples)
            p_values.append(two_sample("rank-sum", *samples)[0])
            rows.append((name, method, plain, shifted, shifted / plain))
    runs = len(study.select(study.methods[0], study.problems[0]))
    if 2 * len(rows) / math.comb(2 * runs, runs) >= 0.05:
        warnings.warn(
            f"With {runs} seeds no difference can be significant, so nothing will "
            "count as biased; raise seeds.",
            stacklevel=2,
        )
    columns = (
        "problem",
        "method",
        "unshifted",
        "shifted",
        "ratio",
        "p_corrected",
        "biased",
    )
    return Table(
        dict(zip(columns, (*row, p, row[-1] > 10 and p < 0.05), strict=True))
        for row, p in zip(
            rows, correct(np.array(p_values), "holm").tolist(), strict=True
        )
    )
