"""What the header of a checkpoint records of the call that made it."""

import zlib

import numpy as np

from sta_optimize.adapters.arguments._settings import Settings
from sta_optimize.core._types import Array
from sta_optimize.core.checkpoint._format import Entry
from sta_optimize.core.problem._space import Space
from sta_optimize.core.problem._user_functions import UserFunctions, Values
from sta_optimize.methods._algorithm import Algorithm


def make_header(
    algorithm: Algorithm, functions: UserFunctions, space: Space, settings: Settings
) -> Entry:
    """Return a new header. Any call that continues the file must have its "call"."""
    integer = np.zeros(len(space.free), dtype=bool)
    integer[space.free] = space.integer
    ends = [space.complete(space.lower), space.complete(space.upper)]
    choices = {str(i): values.tolist() for i, values in space.choices.items()}
    controls, defaults = settings.controls, algorithm.parameters
    call = {
        "choices": choices or None,
        "bounds": np.transpose(ends).tolist(),
        "integrality": integer.tolist(),
        "constraints": [
            [c.lower.tolist(), c.upper.tolist()] for c in functions.constraints
        ],
        "x0": None if space.x0 is None else space.complete(space.x0).tolist(),
        "method": algorithm.name,
        "options": {
            name: value
            for name, value in settings.parameters.items()
            # Like workers, asynchronous may change between calls.
            if value != defaults[name].default and name != "asynchronous"
        },
        "rng": settings.named_seed,
        "evaluated": _digest(controls.evaluated),
    }
    return {"call": call, "seed": controls.seed, "plan": controls.plan}


def _digest(evaluated: tuple[Array, Values] | None) -> str | None:
    """Return a short text that is the same for the same earlier results."""
    if evaluated is None:
        return None
    points, values = evaluated
    data = repr([each.tolist() for each in (points, *values)]).encode()
    return f"{len(points)} points, CRC {zlib.crc32(data):08x}"
