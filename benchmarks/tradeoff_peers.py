"""Other optimizers of several objectives. Each calls `evaluate` on rows of points."""

from functools import partial

import numpy as np
import optuna
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.algorithms.moo.sms import SMSEMOA
from pymoo.core.problem import Problem
from pymoo.core.repair import Repair
from pymoo.optimize import minimize


def _sizes(case):
    f, g = case.evaluate(case.bounds.mean(axis=1)[None])
    return f.shape[1], g.shape[1]


def _pymoo(method, case, evaluate, budget, seed, **options):
    class Rounding(Repair):
        def _do(self, problem, x, **_):
            return np.where(case.integer, np.round(x), x)

    class Wrapped(Problem):
        def _evaluate(self, x, out, **_):
            f, g = evaluate(x)
            # pymoo takes no failures, so they break a constraint of their own.
            failed = ~np.isfinite(np.hstack([f, g])).all(axis=1, keepdims=True)
            out["F"] = np.where(failed, 1e30, f)
            out["G"] = np.where(failed, 1e30, np.hstack([g, failed]))

    m, k = _sizes(case)
    low, high = case.bounds.T
    problem = Wrapped(n_var=len(low), n_obj=m, n_ieq_constr=k + 1, xl=low, xu=high)
    algorithm = method(repair=Rounding(), **options)
    minimize(problem, algorithm, ("n_eval", budget), seed=seed)


def _optuna(case, evaluate, budget, seed):
    def objective(trial):
        x = [
            trial.suggest_int(f"x{i}", int(low), int(high))
            if case.integer[i]
            else trial.suggest_float(f"x{i}", low, high)
            for i, (low, high) in enumerate(case.bounds)
        ]
        (f,), (g,) = evaluate(np.array([x], dtype=float))
        for i, value in enumerate(g):
            trial.set_constraint(f"g{i}", float(value))
        return f.tolist()

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    directions = ["minimize"] * _sizes(case)[0]
    # The default sampler, which must be made anew to take a seed.
    sampler = type(optuna.create_study(directions=directions).sampler)(seed=seed)
    study = optuna.create_study(directions=directions, sampler=sampler)
    study.optimize(objective, n_trials=budget)


PEERS = {
    "NSGA-II": partial(_pymoo, NSGA2),
    "NSGA-II, 30": partial(_pymoo, NSGA2, pop_size=30),
    "SMS-EMOA": partial(_pymoo, SMSEMOA),
    "Optuna": _optuna,
}
