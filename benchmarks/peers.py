"""Other optimizers, each restarted until its objective raises an exception."""

import numpy as np
from scipy import optimize


class Finished(BaseException):
    """Raised by a benchmark's objective at its last target or at its budget."""


def differential_evolution(fun, starts, bounds, rng):
    for x0 in starts:
        optimize.differential_evolution(fun, bounds, x0=x0, tol=0, seed=rng)


def dual_annealing(fun, starts, bounds, rng):
    for x0 in starts:
        optimize.dual_annealing(fun, bounds, x0=x0, seed=rng)


def slsqp(fun, starts, bounds, rng, constraints=()):
    options = {"ftol": 1e-12, "maxiter": 1000}
    for x0 in starts:
        optimize.minimize(
            fun,
            x0,
            method="SLSQP",
            bounds=bounds,
            constraints=constraints,
            options=options,
        )


def bipop_cma(fun, starts, bounds, rng):
    import cma

    # No box: bbob is defined everywhere, and pycma runs faster without one.
    sigma = 0.2 * np.ptp(bounds, axis=1).max()
    while True:
        options = {"seed": int(rng.integers(1, 2**31)), "verbose": -9}
        cma.fmin2(fun, starts.__next__, sigma, options, restarts=9, bipop=True)


PEERS = {
    "differential_evolution": differential_evolution,
    "dual_annealing": dual_annealing,
    "SLSQP": slsqp,
    "BIPOP-CMA-ES": bipop_cma,
}
