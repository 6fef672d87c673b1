"""Rerun each paper's main table, and the same functions shifted.

Writes a file in results/ for each paper, in over an hour of processor time in all.
published.csv holds the papers' means, function by function.
"""

import argparse
import csv
import math
from functools import partial
from pathlib import Path

from report import Report

from sta_optimize import METHODS, problems, study

# Each paper's own methods, and its least number of variables.
PAPERS = {
    "zhou2023": (["nmqi_sta"], 20),
    "zhou2025": (["sta", "dynsta", "posta", "esta", "exsta"], 20),
    "liu": (["nm_sta", "qi_sta", "nmqi_sta"], 20),
    "wang2022": (["ssa", "ihssa"], 30),
    "duan2021": (["eho", "srgs_eho"], 30),
}
BASELINES = ("sta", "dynsta", "posta")  # They are run only as printed.
DESIGNS = {
    "ihssa": [problems.i_beam, problems.three_bar_truss, problems.cantilever],
    "srgs_eho": [
        problems.pressure_vessel,
        partial(problems.pressure_vessel, discrete=True),
        problems.spring,
    ],
}
SWARM_BUDGET = 10**6  # Never reached: the swarms stop after 500 iterations.
ACCURACY = 1e-8  # The least error that counts.


def settings(paper, n, problem):
    """Return the paper's budget, and its other options."""
    if paper == "zhou2025":
        return 10_000 * n, {}
    if paper in ("wang2022", "duan2021"):
        return SWARM_BUDGET, {"maxiter": 500}
    # The hybrids' papers also stop at the exact minimum.
    budget = 200_000 if paper == "zhou2023" else round(5000 * n * math.log(n))
    return budget, {"f_target": 0} if problem.optimum == 0 else {}


def offset(paper, problem):
    """Return what the paper's form of a function adds to ours."""
    if problem.name != "schwefel_2_26" or paper == "zhou2025":
        return 0
    constant = 0 if paper == "duan2021" else 418.9829
    return len(problem.x0) * (constant - 418.9828872724338)


def verdict(printed, ours, optimum):
    """Compare errors. Within a factor of 10, or both below 1e-8, is agreement."""
    if printed is None:
        return ""
    theirs, mine = (max(value - optimum, 1e-8) for value in (printed, ours))
    if 0.1 <= mine / theirs <= 10 or math.isclose(printed, ours, rel_tol=5e-3):
        return ""
    return " (better)" if mine < theirs else " (**worse**)"


def mean(paper, n, problem, name, args):
    maxfev, options = settings(paper, n, problem)
    return summary(partial(METHODS[name], **options), problem, maxfev, args)["mean"]


def summary(method, problem, maxfev, args):
    options = {"seeds": args.runs, "workers": args.jobs, "progress": False}
    return study.run(method, problem, maxfev=maxfev, **options).summary().records()[0]


def published_means(paper, n, name):
    """Return the paper's means by the function's position; none at another size."""
    with (Path(__file__).parent / "published.csv").open() as file:
        for row in csv.DictReader(file):
            if (row["paper"], int(row["n"]), row["method"]) == (paper, n, name):
                return dict(enumerate(map(float, row["means"].split())))
    return {}


def rerun_functions(paper, n, name, args, report):
    published, shift = published_means(paper, n, name), name not in BASELINES
    report.heading(f"`{name}`")
    report.header("Function", "Paper", "Ours", *["Shifted"] * shift)
    for i, problem in enumerate(problems.suite(paper, n)):
        extra, printed = offset(paper, problem), published.get(i)
        ours = mean(paper, n, problem, name, args) + extra
        cells = [
            "-" if printed is None else f"{printed:.3g}",
            f"{ours:.3g}{verdict(printed, ours, problem.optimum + extra)}",
        ]
        if shift:
            moved = mean(paper, n, problem.shifted(i), name, args) + extra
            cells.append(f"{moved:.3g}")
        report.row(problem.name, *cells)


def rerun_designs(name, args, report):
    report.heading(f"`{name}` on the designs, without polishing")
    report.header("Design", "Best", "Median", "Optimum")
    method = partial(METHODS[name], maxiter=500, polish=False)
    for design in (make() for make in DESIGNS[name]):
        row = summary(method, design, SWARM_BUDGET, args)
        values = row["best"], row["median"], design.optimum
        report.row(design.name, *(f"{value:.8g}" for value in values))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--papers", nargs="+", choices=PAPERS, default=list(PAPERS))
    parser.add_argument("--n", type=int, help="variables; by default the paper's least")
    parser.add_argument("--runs", type=int, default=30)
    parser.add_argument("--jobs", type=int, default=-1)
    args = parser.parse_args()
    for paper in args.papers:
        names, n = PAPERS[paper][0], args.n or PAPERS[paper][1]
        title = f"The main table of {paper}, in {n} variables"
        command = f"main_tables.py --papers {paper} --n {n}"
        with Report(f"{paper}_n{n}", title, command) as report:
            report.text(
                f"A cell is the mean final value of {args.runs} runs. One that does "
                "not reproduce the paper's is marked better or worse."
            )
            for name in names:
                rerun_functions(paper, n, name, args, report)
            for name in DESIGNS.keys() & names:
                rerun_designs(name, args, report)


if __name__ == "__main__":
    main()
