"""Size a beam with an external solver that fails, crashes and hangs.

Kill this script at any moment and start it again: it goes on where it was.
"""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from scipy.optimize import NonlinearConstraint

from sta_optimize import auto, read_checkpoint

PROGRAM = Path(__file__).resolve().parent / "solver" / "box_beam.py"
SOLVER = [sys.executable, "-S", str(PROGRAM)]
GAUGES = [2, 2.5, 3, 4, 5, 6, 8, 10, 12]  # mm


def simulate(x):
    """Run the solver once, and return the mass and the three limited values."""
    with tempfile.TemporaryDirectory() as folder:
        deck, report = Path(folder, "beam.in"), Path(folder, "beam.out")
        deck.write_text(" ".join(f"{value:.6g}" for value in x))
        run = subprocess.run([*SOLVER, deck, report], capture_output=True, text=True)
        if run.returncode:
            raise RuntimeError(run.stderr.strip() or f"exit code {run.returncode}")
        mass, *limited = np.loadtxt(report, usecols=1)
    return mass, limited


# Stress in MPa, deflection in mm, and slenderness as a share of what is allowed.
# None stands for values that come from simulate; scipy-stubs expects a function.
limits = NonlinearConstraint(None, -np.inf, [160, 6, 1])  # type: ignore[arg-type]

result = auto(
    simulate,
    x0=[150, 190, 6, 6],
    names=["height", "width", "web", "flange"],
    bounds=[(100, 300), (50, 200), (None, None), (None, None)],
    choices={"web": GAUGES, "flange": GAUGES},
    constraints=limits,
    constraint_names=["stress", "deflection", "slenderness"],
    catch=RuntimeError,
    eval_timeout=2,
    workers=2,
    checkpoint="beam.checkpoint",
    maxfev=300,
    tol=0,
    rng=0,
    disp=True,
)

stored = read_checkpoint("beam.checkpoint")
print(f"{len(stored.fun)} runs on record, {len(stored.errors)} of them failed")
