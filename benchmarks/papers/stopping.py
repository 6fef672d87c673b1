"""Rerun Tables II, III and VI of Zhou, Yang and Gui (2025), in 20 variables.

They show where ESTA stops by itself with each predictive model, and where CMA-ES
stops after 20 iterations without a gain. Writes results/stopping.md.
"""

import argparse
from itertools import combinations

import cma
import numpy as np
from report import Report
from scipy import stats
from scipy.differentiate import jacobian

from sta_optimize import esta, problems

MODELS = ("first", "second", "hybrid")
# The paper's mean values for each model, then its mean gradient norms for ESTA with
# the first-order model and for CMA-ES.
PUBLISHED = {
    "sphere": (6.49e-16, 5.36e-16, 6.60e-16, 5.11e-08, 0),
    "rosenbrock": (1.67e-14, 1.60e-14, 1.71e-14, 4.44e-06, 3.97e-07),
    "rastrigin": (1.36e-13, 1.91e-13, 1.58e-13, 1.23e-05, 157),
    "griewank": (1.23e-02, 1.67e-02, 2.19e-02, 1.73e-08, 1.46e-02),
    "ackley": (3.10e-13, 3.82e-13, 4.09e-13, 1.15e-06, 9.80e-10),
    "quadconvex": (1.72e-15, 1.88e-15, 1.76e-15, 8.11e-08, 5.45e-16),
    "schwefel_2_26": (1.72e-11, 2.26e-11, 2.22e-11, 2.97e-06, 22.5),
    "michalewicz": (-19.6, -19.6, -19.6, 1.95e-05, 78.9),
    "trid": (1.68e-09, 1.50e-09, 2.22e-09, 4.14e-05, 1.62e-05),
    "giunta": (4.68e-15, 5.85e-15, 5.80e-15, 1.60e-07, 5.56e-08),
}
EPSILON, MAX_STALLS = 1e-8, 20
CMA_RUNS = 10  # pycma is slow.


def papers_rule():
    """Return a callback that stops ESTA as the paper does, with no local search."""
    x, fun, move = np.inf, np.inf, np.inf

    def callback(intermediate_result):
        nonlocal x, fun, move
        now = intermediate_result
        # The rotation factor of this iteration was the move of the one before.
        if move <= EPSILON and fun - now.fun <= np.finfo(float).eps:
            raise StopIteration
        x, fun, move = now.x, now.fun, np.abs(now.x - x).max()

    return callback


def run_esta(problem, seed, model):
    options = {"tol": 0, "maxfev": 10**6, "vectorized": True, "rng": seed}
    return esta(
        problem.fun,
        bounds=problem.bounds,
        predictive_model=model,
        callback=papers_rule(),
        **options,
    )


def run_cma(problem, seed):
    """Return the best point of pycma when it has stalled."""
    low, high = problem.bounds[0]
    x0 = np.random.default_rng(seed).uniform(low, high, len(problem.x0))
    options = {"bounds": [low, high], "seed": seed + 1, "verbose": -9}
    strategy = cma.CMAEvolutionStrategy(x0, 0.3 * (high - low), options)
    stalls = 0
    while stalls < MAX_STALLS and strategy.countevals < 10_000 * len(x0):
        before, points = strategy.best.f, strategy.ask()
        strategy.tell(points, problem.fun(np.transpose(points)).tolist())
        gained = before - strategy.best.f > np.finfo(float).eps
        stalls = 0 if gained else stalls + 1
    return strategy.best.x


def mean_gradient_norm(problem, points):
    def fun(x):
        return problem.fun(x.reshape(len(x), -1)).reshape(x.shape[1:])

    options = {"initial_step": 1e-4, "order": 4, "maxiter": 1}
    return np.mean([np.linalg.norm(jacobian(fun, x, **options).df) for x in points])


def measure(problem, runs):
    """Return our figures in PUBLISHED's order, ESTA's cost and the models' p-values."""
    results = [[run_esta(problem, s, model) for s in range(runs)] for model in MODELS]
    values = [[result.fun for result in each] for each in results]
    stalled = [run_cma(problem, seed) for seed in range(min(runs, CMA_RUNS))]
    ours = [
        *np.mean(values, axis=1),
        mean_gradient_norm(problem, [result.x for result in results[0]]),
        mean_gradient_norm(problem, stalled),
    ]
    cost = np.mean([result.nfev for result in results[0]])
    return ours, cost, [stats.mannwhitneyu(*v).pvalue for v in combinations(values, 2)]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=30)
    runs = parser.parse_args().runs
    with Report("stopping", "Where ESTA stops", "stopping.py") as report:
        report.text(
            f"A cell is a mean of {runs} runs, with the paper's in brackets. The first "
            "three are ESTA's final values with each predictive model, under the "
            "paper's rule alone, without the local search by which `esta` confirms a "
            "stop. The gradient and the evaluations are those of the first model. "
            f"CMA-ES is pycma, run at most {CMA_RUNS} times until {MAX_STALLS} "
            "iterations bring no gain. Ackley's gradient means little, since its "
            "minimum is a kink."
        )
        gradients = "ESTA's gradient", "CMA-ES's gradient"
        report.header("Function", *MODELS, *gradients, "ESTA's evaluations")
        p_values = []
        for problem in problems.suite("zhou2025", 20):
            ours, cost, tests = measure(problem, runs)
            pairs = zip(ours, PUBLISHED[problem.name], strict=True)
            cells = (f"{mine:.3g} [{theirs:.3g}]" for mine, theirs in pairs)
            report.row(problem.name, *cells, f"{cost:,.0f}")
            p_values += tests
        differing = sum(p < 0.05 for p in p_values)
        report.text(f"{differing} of {len(p_values)} pairs of models differ at 5%.")


if __name__ == "__main__":
    main()
