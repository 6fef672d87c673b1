"""auto, with the gradient, on generated sensor networks."""

import time
import warnings

import numpy as np

from sta_optimize import auto, problems

warnings.filterwarnings("ignore", "Sensors .* have")

# The radio range of the last case keeps the paper's number of links for each sensor.
for sensors, dimension, radio_range in (
    (50, 2, 0.3),
    (50, 3, 0.35),
    (500, 2, 0.3),
    (500, 2, 0.095),
):
    rows = []
    for layout in range(10):
        network = problems.random_sensor_network(
            sensors, dimension, radio_range=radio_range, rng=layout
        )
        start = time.perf_counter()
        result = auto(
            network.fun,
            bounds=network.bounds,
            jac=network.jac,
            maxfev=50_000,
            f_target=1e-12,
            vectorized=True,
            rng=100 + layout,
        )
        seconds = time.perf_counter() - start
        rows.append(
            (result.fun, result.nfev, network.position_error(result.x), seconds)
        )
    fun, nfev, error, seconds = np.median(rows, axis=0)
    print(
        f"{network.name}, range {radio_range}: "
        f"{sum(row[0] <= 1e-12 for row in rows)}/10 below 1e-12; medians: misfit "
        f"{fun:.1e}, {nfev:.0f} evaluations, position error {error:.1e}, "
        f"{seconds:.1f} s",
        flush=True,
    )
