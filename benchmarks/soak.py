"""Long runs of `auto` and `surrogate` with every mixture of features and faults.

Each run is checked for what must always hold. A case's number fixes it, so
`--first N --cases 1` repeats one. The exit status is 1 if any case fails.
"""

import argparse
import math
import sys
import time
import traceback
import warnings
from dataclasses import dataclass
from itertools import count, islice

import numpy as np
from inexact import rough, rounded
from scipy.optimize import LinearConstraint, NonlinearConstraint, OptimizeWarning

from sta_optimize import METHODS

CATOL, LOW, HIGH, LABELS = 1e-8, -4, 5, ["a", "b", "c", "d"]
FEATURES = {
    "method": ["auto", "auto", "surrogate"],
    "size": [1, 2, 3, 5, 8, 14],
    "shape": ["valley", "ripples", "ripples", "kinks", "plateaus", "pass or fail"],
    "batch_size": [1, 1, 3, 16, 64],
    "variables": ["real", "real", "mixed", "whole", "labels"],
    "limits": ["none", "none", "linear", "kept", "ball", "sphere", "impossible"],
    "errors": ["none", "none", "rounded", "rough", "random"],
    "failures": ["none", "none", "region", "random", "raised"],
    "tol": [0, 0, None],
}
# Budgets are log-uniform. `surrogate` takes milliseconds to choose a point.
BUDGETS = {"auto": (1000, 200_000), "surrogate": (20, 400)}
SHAPES = {
    "valley": lambda z: np.cumsum(z) @ np.cumsum(z),
    "ripples": lambda z: np.sum(z * z + 10 - 10 * np.cos(6.28 * z)),
    "kinks": lambda z: np.abs(z).max(),
    "plateaus": lambda z: np.floor(np.abs(z)).sum(),
    "pass or fail": lambda z: float(z @ z > 4 * len(z)),
}


@dataclass
class Case:
    """One problem and its options, which records every call of its objective."""

    number: int
    method: str
    maxfev: int
    size: int
    shape: str
    batch_size: int
    variables: str
    limits: str
    errors: str
    failures: str
    tol: float | None

    @classmethod
    def draw(cls, number):
        rng = np.random.default_rng([number, 0])
        drawn = {name: each[rng.integers(len(each))] for name, each in FEATURES.items()}
        maxfev = int(np.exp(rng.uniform(*np.log(BUDGETS[drawn["method"]]))))
        return cls(number, maxfev=maxfev, **drawn)

    def __post_init__(self):
        self._luck = np.random.default_rng([self.number, 1])
        self._centre = self._luck.uniform(-2, 2, self.size)
        # Labels come last, and no limit involves them.
        self.numeric = self.size - (self.variables == "labels")
        self.whole = np.arange(self.size) >= self.numeric
        if self.variables in ("mixed", "whole"):
            self.whole[:: 1 + (self.variables == "mixed")] = True
        self.points, self.values = [], []

    def vector(self, x):
        if isinstance(x, dict):
            x = [LABELS.index(v) if isinstance(v, str) else v for v in x.values()]
        return np.array(x, dtype=float)

    def __call__(self, x):
        x = self.vector(x)
        value = 1 + SHAPES[self.shape](x - self._centre)
        if self.errors == "rounded":
            value = rounded(value, 5)
        elif self.errors == "rough":
            value = rough(value, x, 1e-4)
        elif self.errors == "random":
            value += 0.01 * self._luck.standard_normal()
        is_random = self.failures in ("random", "raised")
        fails = self._luck.random() < 0.1 if is_random else x[0] > 3
        fails &= self.failures != "none"
        self.points.append(x)
        self.values.append(math.nan if fails else float(value))
        if fails and self.failures == "raised":
            raise RuntimeError("the solver diverged")
        return self.values[-1]

    def constraint(self):
        if self.limits == "none" or not self.numeric:
            return None
        if self.limits in ("linear", "kept"):
            rows = np.zeros((2, self.size))
            rows[0, : self.numeric], rows[1, 0] = 1, 1
            keep = self.limits == "kept"
            return LinearConstraint(rows, [2, -1], [2, np.inf], keep_feasible=keep)
        ends = {"ball": (0, 4), "sphere": (4, 4), "impossible": (-2, -1)}[self.limits]
        return NonlinearConstraint(lambda x: self._square(self.vector(x)), *ends)

    def excess(self, points):
        """Return by how much each row breaks the constraint."""
        if (limit := self.constraint()) is None:
            return np.zeros(len(points))
        c = points @ limit.A.T if hasattr(limit, "A") else self._square(points)[:, None]
        return np.maximum(limit.lb - c, c - limit.ub).max(axis=1).clip(0)

    def run(self):
        variables = {"bounds": [(LOW, HIGH)] * self.size, "integrality": self.whole}
        if self.variables == "labels":
            bounds = {f"x{i}": (LOW, HIGH) for i in range(self.numeric)}
            variables = {"bounds": bounds, "choices": {"kind": LABELS}}
        return METHODS[self.method](
            self,
            **variables,
            constraints=self.constraint(),
            catch=RuntimeError if self.failures == "raised" else (),
            batch_size=self.batch_size,
            maxfev=self.maxfev,
            tol=self.tol,
            rng=self.number,
        )

    def _square(self, x):
        return (x[..., : self.numeric] ** 2).sum(axis=-1)


def broken_promises(case, result):
    """Return the names of those that this result does not keep."""
    points, values = np.reshape(case.points, (-1, case.size)), np.array(case.values)
    excess, here = case.excess(points), (points == result.x).all(axis=1)
    # Summing in another order may take a point to the other side of the tolerance.
    lowest = np.nanmin(values[excess < 0.99 * CATOL], initial=np.inf)
    is_feasible = case.excess(result.x[None])[0] < 1.01 * CATOL
    is_random, is_finite = case.errors == "random", case.whole.all()
    has_repeats = is_random or case.failures in ("random", "raised")
    is_linear = case.limits in ("linear", "kept")
    distinct = len(np.unique(points, axis=0))
    promises = {
        "counts every call": result.nfev == len(values) <= case.maxfev,
        "counts every failure": result.nfail == np.isnan(values).sum(),
        "stays in the bounds": ((points >= LOW) & (points <= HIGH)).all(),
        "keeps integers whole": not (points[:, case.whole] % 1).any(),
        "keeps feasible": case.limits != "kept" or (excess < 1.01 * CATOL).all(),
        "meets linear limits": is_feasible or not is_linear,
        "returns an evaluated point": here.any(),
        "returns the best value": is_random or lowest == np.inf or result.fun <= lowest,
        "returns its point's value": is_random
        or np.isnan(values).all()
        or result.fun in values[here],
        "estimates within the noise": not (is_random and result.success)
        or abs(result.fun - np.nanmean(values[here])) < 0.06,
        "succeeds only if feasible": not result.success
        or (is_feasible and math.isfinite(result.fun)),
        "spends the budget at tol=0": case.tol is None
        or is_finite
        or case.numeric == is_linear
        or result.nfev == case.maxfev,
        "has an ordered history": (np.diff(result.history[:, 0]) >= 0).all(),
        "pays once for a whole point": has_repeats
        or not is_finite
        or len(points) - distinct <= 20 + 2 * case.batch_size,
    }
    return [name for name, is_kept in promises.items() if not is_kept]


def check(case):
    """Run a case, and return what went wrong."""
    with warnings.catch_warnings(action="error"):
        warnings.simplefilter("ignore", OptimizeWarning)  # It counts the failures.
        try:
            result = case.run()
        except Exception:
            return [traceback.format_exc(limit=-4)]
    return broken_promises(case, result)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--minutes", type=float, default=10, help="of processor time")
    parser.add_argument("--first", type=int, default=0, help="the first case's number")
    parser.add_argument("--cases", type=int, help="the most to run")
    parser.add_argument("--method", choices=BUDGETS, help="skip the other's cases")
    args = parser.parse_args()
    cases = map(Case.draw, count(args.first))
    cases = (case for case in cases if args.method in (None, case.method))
    runs = failed = evaluations = 0
    for case in islice(cases, args.cases):
        start = time.process_time()
        if start > 60 * args.minutes:
            break
        faults, seconds = check(case), time.process_time() - start
        print(f"{len(case.values):7} calls {seconds:5.1f} s  {case}", flush=True)
        for fault in faults:
            print("FAILED:", fault, flush=True)
        runs, failed = runs + 1, failed + bool(faults)
        evaluations += len(case.values)
    print(f"{failed} of {runs} runs failed, in {evaluations:,} evaluations.")
    return bool(failed)


if __name__ == "__main__":
    sys.exit(main())
