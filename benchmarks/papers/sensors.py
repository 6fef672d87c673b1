"""Rerun the sensor experiment of Zhou, Zhou and Yi (2023) with nmqi_sta.

The paper gives no layout, bounds or budget, so this tries random layouts, and
bounds that fit the anchors or leave room around them. Writes results/sensors.md.
"""

import argparse
import warnings

import numpy as np
from report import Report

from sta_optimize import nmqi_sta, problems

PAPERS_BUDGET = 200_000  # that of its test functions
# Dimension, bounds and budget.
CASES = (
    (2, (0, 1), PAPERS_BUDGET),
    (2, (0, 1), 5 * PAPERS_BUDGET),
    (2, (-1, 2), PAPERS_BUDGET),
    (2, (-1, 2), 5 * PAPERS_BUDGET),
    (3, (0, 1), PAPERS_BUDGET),
    (3, (-1, 2), PAPERS_BUDGET),
    (3, (-1, 2), 5 * PAPERS_BUDGET),
)
COLUMNS = ("Space", "Bounds", "Evaluations", "Misfit", "Error", "Placed", "At best")
NEAR = 0.02  # An estimate this near the truth would cover it in the paper's figure.


def locate(layout, dimension, bounds, maxfev):
    """Return the misfit, the position error and the share of sensors placed."""
    network = problems.random_sensor_network(50, dimension, rng=layout)
    options = {"maxfev": maxfev, "tol": 0, "vectorized": True, "rng": 100 + layout}
    result = nmqi_sta(network.fun, bounds=[bounds] * len(network.x0), **options)
    errors = np.linalg.norm(network.positions(result.x) - network.truth, axis=1)
    return result.fun, network.position_error(result.x), np.mean(errors < NEAR)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--layouts", type=int, default=10)
    layouts = parser.parse_args().layouts
    warnings.filterwarnings("ignore", "Sensors .* have")
    with Report("sensors", "`nmqi_sta` on 50 sensors", "sensors.py") as report:
        report.text(
            f"It runs once on each of {layouts} layouts, with the paper's radio ranges "
            f"and no noise. A sensor is placed if it is within {NEAR} of its true "
            "position. All columns but the last are medians."
        )
        report.header(*COLUMNS)
        for dimension, bounds, maxfev in CASES:
            rows = [locate(i, dimension, bounds, maxfev) for i in range(layouts)]
            misfit, error, placed = np.median(rows, axis=0)
            best = max(row[2] for row in rows)
            case = f"{dimension}-D", f"{bounds[0]} to {bounds[1]}", f"{maxfev:,}"
            shares = f"{placed:.0%}", f"{best:.0%}"
            report.row(*case, f"{misfit:.1g}", f"{error:.2g}", *shares)


if __name__ == "__main__":
    main()
