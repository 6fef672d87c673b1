"""Choose which pumps to run, and how fast, to deliver a flow with the least power."""

import numpy as np
from scipy.optimize import LinearConstraint

from sta_optimize import auto

NAMES = np.array(["A", "B", "C", "D", "E"])
LEAST = np.array([40, 30, 25, 15, 10])  # Each pump's range of flow, in m^3/h
MOST = np.array([120, 100, 80, 50, 30])
IDLE = np.array([6.0, 5.0, 7.5, 2.0, 3.0])  # kW
DEMAND = 230


def power(x):
    """Stand in for a simulator, which cannot run a pump outside its range."""
    runs, flow = np.split(x, 2)
    assert (LEAST * runs - 1e-8 <= flow).all()
    assert (flow <= MOST * runs + 1e-8).all()
    friction = 1 + (flow.sum() / 400) ** 2
    return IDLE @ runs + friction * (0.1 * flow + 12 * (flow / MOST) ** 3).sum()


# The variables are five switches, and then five flows.
unit, none, every = np.eye(5), np.zeros(5), np.ones(5)
rules = [
    LinearConstraint(np.r_[none, every], DEMAND, DEMAND),
    LinearConstraint(np.c_[-LEAST * unit, unit], lb=0),
    LinearConstraint(np.c_[MOST * unit, -unit], lb=0),
    LinearConstraint(np.r_[every, none], ub=3),  # The supply takes three pumps.
]
result = auto(
    power,
    bounds=[(0, 1)] * 5 + [(0, most) for most in MOST],
    integrality=np.r_[every, none],
    constraints=rules,
    maxfev=200,
    tol=0,
    rng=0,
)

runs, flow = np.split(result.x, 2)
print("running:", ", ".join(NAMES[runs == 1]))
print(f"flows {flow[runs == 1].round(1)} m^3/h, power {result.fun:.2f} kW")
