"""Weigh a reactor's yield against its running cost, and choose a recipe."""

import numpy as np
from scipy.optimize import NonlinearConstraint

from sta_optimize import pareto

# The speeds of the reaction and of its product's decay, and the price for an hour.
CATALYSTS = {"nickel": (1.0, 0.20, 1.0), "palladium": (3.0, 0.15, 9.0)}


def reactor(recipe):
    """Simulate A -> B -> C, in which B is the product and C an impurity."""
    speed, decay, price = CATALYSTS[recipe["catalyst"]]
    coldness, hours = 1 / (recipe["temperature"] + 273) - 1 / 333, recipe["hours"]
    k1, k2 = speed * np.exp(-4000 * coldness), decay * np.exp(-6000 * coldness)
    a = np.exp(-k1 * hours)
    b = k1 / (k1 - k2) * (np.exp(-k2 * hours) - a)
    cost = hours * (price + 4 + 0.1 * recipe["temperature"])
    return (100 * b, cost), 100 * (1 - a - b)


front = pareto(
    reactor,
    bounds={"temperature": (20, 90), "hours": (0.1, 8)},
    choices={"catalyst": list(CATALYSTS)},
    constraints=NonlinearConstraint(None, -np.inf, 8),  # type: ignore[arg-type]
    constraint_names=["impurity"],
    maximize=[True, False],
    fun_name=["yield", "cost"],
    maxfev=120,
    rng=0,
)
print(front.summary())

design = front.pick({"yield": 10, "cost": 1})
print("\nIf the yield counts ten times as much, use", design.params["catalyst"])
print(design.summary())
