"""Run the papers' methods beside their rivals PSO, GWO, ABC and SaDE, from pygmo.

Each paper keeps its own rivals, functions and budget. A run ends at an error of 1e-8,
and all such runs tie. Finished runs are cached, so the script can be interrupted.
Delete benchmarks/results/rivals after changing a method or a setting.
"""

import argparse
from contextlib import suppress
from pathlib import Path

import numpy as np
import pygmo
from joblib import Memory
from main_tables import ACCURACY, PAPERS, settings
from report import Report
from scipy.stats import mannwhitneyu

from sta_optimize import METHODS, problems

# Each paper's best method, and the wins, ties and losses that it reports against each
# rival. zhou2023 and wang2022 print no test at this size, so theirs compare means.
CLAIMS = {
    "zhou2023": ("nmqi_sta", {"ABC": "13, 1, 1", "GWO": "12, 3, 0"}),
    "zhou2025": ("exsta", {"SaDE": "3, 3, 4", "GWO": "6, 3, 1"}),
    "liu": ("nmqi_sta", {"ABC": "14, 0, 0", "GWO": "4, 7, 3", "SaDE": "9, 5, 0"}),
    "wang2022": ("ihssa", {"PSO": "14, 0, 0", "GWO": "13, 1, 0"}),
    "duan2021": ("srgs_eho", {"GWO": "20, 3, 0"}),
}
# The swarm papers give all methods the same population and number of iterations.
SWARM_SIZES = {"wang2022": 100, "duan2021": 30}
# The other papers print no settings for their rivals. These were not tuned.
SIZES = {"GWO": 30, "ABC": 25, "SaDE": 50}
CACHE = Memory(Path(__file__).parents[1] / "results" / "rivals", verbose=0)


class Solved(Exception):
    """Ends a rival's run."""


class Objective:
    """A problem in pygmo's form, which remembers the least value."""

    def __init__(self, problem):
        self.problem, self.best = problem, np.inf

    def fitness(self, x):
        value = self.problem.fun(x)
        if value < self.best:
            self.best = value
            if value <= self.problem.optimum + ACCURACY:
                raise Solved
        return (value,)

    def get_bounds(self):
        return tuple(np.transpose(self.problem.bounds))

    def __deepcopy__(self, memo):
        return self  # pygmo copies its problems, and a copy would keep `best`.


def rival(name, size, generations, n, seed):
    if name == "PSO":
        # The global-best swarm, with the factors of Wang's Table 2.
        factors = {"omega": 0.729, "eta1": 1.49445, "eta2": 1.49445}
        return pygmo.pso(generations, **factors, variant=1, neighb_type=1, seed=seed)
    if name == "ABC":
        # A cycle visits each source twice. pygmo's own limit of 1 would cripple it.
        return pygmo.bee_colony(generations // 2, limit=size * n, seed=seed)
    if name == "SaDE":
        # This is jDE with rand/1/bin. The papers' SaDE also adapts its mutation rule.
        return pygmo.sade(generations, variant=7, ftol=0, xtol=0, seed=seed)
    return pygmo.gwo(generations, seed=seed)


@CACHE.cache
def final_error(paper, index, shifted, name, seed):
    n = PAPERS[paper][1]
    problem = problems.suite(paper, n)[index]
    problem = problem.shifted(index) if shifted else problem
    maxfev, options = settings(paper, n, problem)
    if name in METHODS:
        options |= {"f_target": problem.optimum + ACCURACY, "maxfev": maxfev, "tol": 0}
        best = METHODS[name](
            problem.fun, bounds=problem.bounds, vectorized=True, rng=seed, **options
        ).fun
    else:
        size = SWARM_SIZES.get(paper) or SIZES[name]
        generations = options.get("maxiter", maxfev // size - 1)
        # The population and the algorithm must not share their random numbers.
        solver = rival(name, size, generations, len(problem.x0), 2 * seed)
        objective = Objective(problem)
        with suppress(Solved):
            population = pygmo.population(objective, size, seed=2 * seed + 1)
            pygmo.algorithm(solver).evolve(population)
        best = objective.best
    return max(best - problem.optimum, ACCURACY)


def outcome(ours, theirs):
    """Return +, = or - for our method, by the papers' rank-sum test at 5%."""
    if len({*ours, *theirs}) == 1:
        return "="
    test = mannwhitneyu(ours, theirs)
    if test.pvalue >= 0.05:
        return "="
    return "+" if test.statistic < len(ours) * len(theirs) / 2 else "-"


def compare(paper, shifted, runs, report):
    """Write a table of median errors, and return the score against each rival."""
    method, claims = CLAIMS[paper]
    outcomes = {name: [] for name in claims}
    report.heading(f"{paper}, {'shifted' if shifted else 'as printed'}")
    report.header("Function", f"`{method}`", *claims)
    for index, problem in enumerate(problems.suite(paper, PAPERS[paper][1])):
        errors = {
            name: [final_error(paper, index, shifted, name, s) for s in range(runs)]
            for name in (method, *claims)
        }
        cells = {name: f"{np.median(each):.3g}" for name, each in errors.items()}
        for name, signs in outcomes.items():
            signs.append(outcome(errors[method], errors[name]))
            cells[name] += f" ({signs[-1]})"
        report.row(problem.name, *cells.values())
    return {
        name: ", ".join(str(signs.count(sign)) for sign in "+=-")
        for name, signs in outcomes.items()
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=8)
    runs = parser.parse_args().runs
    title = "The papers' methods and their rivals"
    with Report("rivals", title, f"rivals.py --runs {runs}") as report:
        report.text(
            f"A cell is the median error of {runs} runs, which end at 1e-8. A rival's "
            "has (+) where the paper's method wins by a rank-sum test at the 5% "
            "level, (-) where it loses, and (=) otherwise."
        )
        scores = {
            paper: [compare(paper, shifted, runs, report) for shifted in (False, True)]
            for paper in CLAIMS
        }
        report.heading("Wins, ties and losses")
        report.header("Paper", "Method", "Rival", "Claimed", "As printed", "Shifted")
        for paper, (method, claims) in CLAIMS.items():
            for name, claim in claims.items():
                ours = (score[name] for score in scores[paper])
                report.row(paper, f"`{method}`", name, claim, *ours)


if __name__ == "__main__":
    main()
