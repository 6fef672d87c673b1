"""Rerun the sparrow and elephant papers' ablations, and the elephants' parameter study.

Writes results/ablations.md.
"""

import argparse
import math
from functools import partial
from itertools import product

import numpy as np
from main_tables import ACCURACY, SWARM_BUDGET, offset, verdict
from report import Report
from scipy.stats import rankdata

from sta_optimize import eho, ihssa, problems, srgs_eho, ssa, study

# Table 3 of Wang, Huang and Zhu (2022). Its other ten rows are below 1e-15.
WANG_MEANS = {
    "rosenbrock": [1.37e-5, 8.14e-6, 2.59e-5, 4e-7, 2e-7],
    "schwefel_2_26": [3958, 3972, 2628, 4675, 3377],
    "colville": [4.83e-8, 3.93e-8, 1.54e-8, 6e-8, 2e-8],
    "levy": [5.15e-10, 8.78e-10, 1.27e-9, 1e-11, 2e-10],
}
# Tables 12 and 10 of Duan, Liu, Li, Guo and Yang (2021).
DUAN_MEANS = {
    "sphere": [3.54e-5, 4.99e-7, 4.73e-277, 3.6e-313],
    "rosenbrock": [0.103, 0.0199, 0.0271, 0.00332],
    "ackley": [7.08e-4, 1.22e-3, 8.88e-16, 8.88e-16],
    "foxholes": [0.998, 0.998, 0.998, 0.999],
    "kowalik": [1.67e-3, 1.67e-3, 1.68e-3, 1.67e-3],
    "branin": [0.418, 0.399, 0.399, 0.398],
}
DUAN_RANKS = [7.73, 5.1, 7.11, 4.12, 6.66, 3.71, 7.77, 5.05, 7.21, 4.29, 6.89, 3.76]
# The shifted sparrows spend their whole budget, so they get a third of the runs. All
# 14 functions are scored, and these are shown.
SHOWN_SHIFTED = ("sphere", "rosenbrock", "rastrigin", "ackley", "levy")


def sparrow_ablation(args, report):
    improved = partial(ihssa, safety_threshold=0.6, maxiter=500)
    methods = {
        "SSA": partial(ssa, safety_threshold=0.6, maxiter=500),
        "ISSA-I": partial(improved, reverse_learning=False, crisscross=False),
        "ISSA-II": partial(improved, crisscross=False),
        "ISSA-III": partial(improved, reverse_learning=False),
        "IHSSA": improved,
        "SSA, ST = 0.8": partial(ssa, maxiter=500),
    }
    for shifted, runs in ((False, args.runs), (True, math.ceil(args.runs / 3))):
        report.heading(f"Wang's Table 3, {describe(shifted, runs)}")
        # Wang's step 11 also ends a run at a set accuracy.
        result = run(methods, suite("wang2022", shifted), runs, args.jobs, ACCURACY)
        shown = SHOWN_SHIFTED if shifted else result.problems
        write_ablation(result, "wang2022", shown, {} if shifted else WANG_MEANS, report)


def elephant_ablation(args, report):
    methods = {
        "EHO": partial(eho, maxiter=500),
        "SR-GM + EHO": partial(srgs_eho, golden_sine=False, maxiter=500),
        "GSO + EHO": partial(srgs_eho, reflected_start=False, maxiter=500),
        "SRGS-EHO": partial(srgs_eho, maxiter=500),
    }
    for shifted, published in ((False, DUAN_MEANS), (True, {})):
        report.heading(f"Duan's Table 12, {describe(shifted, args.runs)}")
        cases = suite("duan2021", shifted)
        cases = {name: cases[name] for name in DUAN_MEANS}
        result = run(methods, cases, args.runs, args.jobs)
        write_ablation(result, "duan2021", cases, published, report)


def elephant_parameters(args, report):
    # This order fits the paper's text and its Table 10, which its Table 9 does not.
    grid = product([(-math.pi, math.pi), (0, 1)], [5, 20, 50], [100, 500])
    methods = {
        f"{a:.3g} to {b:.3g} | {size} | {iterations}": partial(
            srgs_eho,
            section_start=a,
            section_end=b,
            population_size=size,
            clans=min(5, size // 2),  # A clan needs a leader and one that leaves.
            maxiter=iterations,
        )
        for (a, b), size, iterations in grid
    }
    ours = [
        mean_ranks(run(methods, suite("duan2021", shifted), args.runs, args.jobs))
        for shifted in (False, True)
    ]
    report.heading(f"Duan's Table 10: mean ranks on 23 functions, {args.runs} runs")
    report.header("a to b", "Elephants", "Iterations", "Paper", "Ours", "Shifted")
    for method, *ranks in zip(methods, DUAN_RANKS, *ours, strict=True):
        report.row(method, *(f"{rank:.1f}" for rank in ranks))


def mean_ranks(result):
    values = [
        [[t.fun for t in result.select(method, name)] for method in result.methods]
        for name in result.problems
    ]
    # As in Table 10, each run is ranked, and equals share the best of their ranks.
    return np.mean(rankdata(values, method="min", axis=1), axis=(0, 2))


def describe(shifted, runs):
    return f"{'shifted' if shifted else 'as printed'}, {runs} runs"


def suite(paper, shifted):
    """Return a paper's functions by name, with the main tables' shifts if asked."""
    return {
        problem.name: problem.shifted(i) if shifted else problem
        for i, problem in enumerate(problems.suite(paper))
    }


def run(methods, cases, runs, jobs, accuracy=0):
    """Run a study in which a run ends once it is within `accuracy` of the optimum."""
    trials = []
    for name, problem in cases.items():
        # Another optimum than 0 may be known only to a few digits.
        stop = {"f_target": accuracy} if problem.optimum == 0 else {}
        trials += study.run(
            {label: partial(method, **stop) for label, method in methods.items()},
            {name: problem},
            maxfev=SWARM_BUDGET,
            seeds=runs,
            workers=jobs,
            progress=False,
        ).trials
    optima = {name: problem.optimum for name, problem in cases.items()}
    return study.Study(trials, optima, target=ACCURACY)


def write_ablation(result, paper, shown, published, report):
    """Write the means, and on how many functions each variant beats the first."""
    report.header("Function", *result.methods)
    for problem in problems.suite(paper):
        if problem.name not in shown:
            continue
        extra, cells = offset(paper, problem), []
        printed = iter(published.get(problem.name, []))
        for method in result.methods:
            mean = np.mean([t.fun for t in result.select(method, problem.name)]) + extra
            cell = "< 1e-8" if abs(mean) < ACCURACY else f"{mean:.3g}"
            if (theirs := next(printed, None)) is not None:
                cell += f" [{theirs:.3g}]"
            cells.append(cell + verdict(theirs, mean, problem.optimum + extra))
        report.row(problem.name, *cells)
    # An outcome is that of the first method, so its loss is the variant's win.
    outcomes = [(row["method"], row["outcome"]) for row in result.compare()]
    scores = [
        f"{outcomes.count((method, 'loss'))}, {outcomes.count((method, 'win'))}"
        for method in result.methods[1:]
    ]
    report.row(f"Better, worse, of {len(result.problems)}", "", *scores)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=30)
    parser.add_argument("--jobs", type=int, default=-1)
    args = parser.parse_args()
    with Report("ablations", "The swarms' ablations", "ablations.py") as report:
        report.text(
            "A cell is a mean final value, with the paper's in brackets. A last row "
            "counts the functions on which a variant differs from the first column, "
            "by rank-sum tests at the 5% level with Holm's correction. The sparrows "
            "have the paper's safety threshold ST of 0.6, unless it says 0.8."
        )
        for experiment in (sparrow_ablation, elephant_ablation, elephant_parameters):
            experiment(args, report)


if __name__ == "__main__":
    main()
