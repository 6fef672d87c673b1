"""Rerun Liu's evaluation counts, with and without quadratic interpolation.

Writes results/interpolation.md.
"""

import argparse
import math
from functools import partial

import numpy as np
from report import Report

from sta_optimize import nm_sta, nmqi_sta, posta, problems, qi_sta

N = 20
BUDGET = round(5000 * N * math.log(N))
HYBRIDS = (qi_sta, nm_sta, nmqi_sta)
# Table 3: thousands of evaluations for POSTA, and then for each of HYBRIDS.
PUBLISHED = {
    "sphere": (289, 101, 198, 105),
    "schwefel_2_22": (301, 109, 301, 113),
    "schwefel_2_4": (301, 50.0, 301, 49.8),
    "rosenbrock": (303, 301, 301, 213),
    "rastrigin": (27.7, 21.3, 19.6, 18.6),
}
COLUMNS = ("Function", "Source", "`posta`", *(f"`{h.__name__}`" for h in HYBRIDS))
POSTA = partial(posta, sample_size=50)


def run(method, problem, runs, **options):
    options = {"maxfev": BUDGET, "f_target": 0, "tol": 0, "vectorized": True} | options
    return [
        method(problem.fun, bounds=problem.bounds, rng=seed, **options)
        for seed in range(runs)
    ]


def cost(results):
    zeros = sum(result.fun == 0 for result in results)
    return f"{np.mean([result.nfev for result in results]) / 1000:.0f} ({zeros})"


def median(results):
    return f"{np.median([result.fun for result in results]):.1g}"


def write_rows(problem, describe, runs, report):
    """Write a row with the translation, and one without."""

    def hybrids(**options):
        return [describe(run(each, problem, runs, **options)) for each in HYBRIDS]

    report.row(problem.name, "ours", describe(run(POSTA, problem, runs)), *hybrids())
    report.row("", "`translate=False`", "", *hybrids(translate=False))


def rerun(runs, report):
    report.heading("Table 3: evaluations to exactly 0")
    report.text(
        f"A cell has the mean count of {runs} runs in thousands, and in brackets the "
        "runs that reached 0 within the budget. All four methods draw samples of 50."
    )
    report.header(*COLUMNS)
    for name, counts in PUBLISHED.items():
        write_rows(problems.function(name, N), cost, runs, report)
        report.row("", "paper", *counts)

    report.heading("Median values, with the optimum shifted")
    report.header(*COLUMNS)
    for name in ("sphere", "rastrigin"):
        write_rows(problems.function(name, N).shifted(12345), median, runs, report)

    report.heading("Table 1: evaluations to 1e-8 on Rosenbrock in 2 variables, 30 runs")
    report.header("Method", "Paper", "Ours")
    valley = problems.function("rosenbrock", 2)
    for name, method, printed in (("posta", POSTA, 10_800), ("nm_sta", nm_sta, 4_540)):
        ours = np.mean([r.nfev for r in run(method, valley, 30, f_target=1e-8)])
        report.row(f"`{name}`", f"{printed:,}", f"{ours:,.0f}")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=10)
    runs = parser.parse_args().runs
    with Report("interpolation", "Liu's counts", "interpolation.py") as report:
        rerun(runs, report)


if __name__ == "__main__":
    main()
