"""The record of one run of one method on one problem."""

import math
from dataclasses import dataclass, field

import numpy as np

from sta_optimize.core._types import Array


@dataclass(frozen=True, eq=False)
class Trial:
    """What one run of a study achieved. Each parameter is a read-only attribute.

    Parameters
    ----------
    method, problem : str
        Their names.
    seed : int
        The seed of the start and of the method.
    fun : float
        The best feasible value, or NaN if there was none.
    nfev : int
        Points evaluated.
    evaluations_to_target : float
        The number of evaluations after which the target was reached, or NaN.
    gradient_norm : float
        The length of the objective's gradient at `x`, or NaN if it is noisy or
        fails there. Without a ``jac`` this takes 2n + 2 calls beyond the budget.
    seconds : float
        The time that it took.
    failure : str or None
        The error that ended the run, or why it has no result.
    x : ndarray or None
        The point at which `fun` was found.
    history : ndarray
        A row for each feasible improvement: the evaluations so far, and the value.

    Examples
    --------
    >>> from sta_optimize import study
    >>> result = study.run("L-BFGS-B", "branin", maxfev=80, seeds=1, progress=False)
    >>> (trial,) = result.trials
    >>> trial.method, round(trial.fun, 4), trial.failure
    ('L-BFGS-B', 0.3979, None)
    """

    method: str
    problem: str
    seed: int
    fun: float = math.nan
    nfev: int = 0
    evaluations_to_target: float = math.nan
    gradient_norm: float = math.nan
    seconds: float = math.nan
    failure: str | None = None
    x: Array | None = field(default=None, repr=False)
    history: Array = field(default_factory=lambda: np.empty((0, 2)), repr=False)
