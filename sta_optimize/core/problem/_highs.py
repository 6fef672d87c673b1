"""The call of SciPy's mixed-integer solver: repeatable, quick and silent."""

import os
import tempfile
import threading
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import Any

from scipy.optimize import milp

from sta_optimize.core._types import Array

# A limit on the nodes, unlike one on time, keeps a run repeatable. The programs are
# only models, so a rough optimum will do. Both were tuned on MINLPLib.
_LIMITS = {"node_limit": 500, "mip_rel_gap": 0.05}
# On such small programs these heuristics take half the time, and find nothing.
_NO_HEURISTICS = {
    f"mip_heuristic_run_{name}": False
    for name in ("feasibility_jump", "rens", "rins", "root_reduced_cost")
}
_STRAY_LINE = b"HighsMipSolverData::"
_lock = threading.Lock()


def solve_milp(cost: Array, **program: Any) -> Array | None:
    """Return the best solution that ``milp`` finds, if it finds one."""
    options: Any = _LIMITS | _NO_HEURISTICS
    # SciPy warns of options that it only passes on, or that its HiGHS lacks.
    with _lock, _without_stray_lines(), warnings.catch_warnings(action="ignore"):
        try:
            x: Any = milp(cost, **program, options=options).x
        except AttributeError:  # Its bindings can lack them too.
            options = dict(_LIMITS)
            x = milp(cost, **program, options=options).x
    return None if x is None else x.astype(float)


@contextmanager
def _without_stray_lines() -> Iterator[None]:
    """Hold back standard output, and then pass on all but what HiGHS has printed.

    It prints from compiled code, whatever its options say.
    """
    with ExitStack() as cleanup:
        with suppress(OSError):  # There may be no standard output, or no disk.
            held = cleanup.enter_context(tempfile.TemporaryFile())
            original = os.dup(1)

            @cleanup.callback
            def restore() -> None:
                os.dup2(original, 1)
                os.close(original)
                held.seek(0)
                if others := [line for line in held if _STRAY_LINE not in line]:
                    os.write(1, b"".join(others))

            os.dup2(held.fileno(), 1)
        yield
