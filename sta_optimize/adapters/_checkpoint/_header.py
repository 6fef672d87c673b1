"""What a checkpoint records of the call that made it, and which calls may go on."""

import json
import zlib
from collections.abc import Sequence

import numpy as np

from sta_optimize.adapters.arguments._naming import Naming
from sta_optimize.adapters.arguments._settings import Settings
from sta_optimize.core._checks import show
from sta_optimize.core._types import Array
from sta_optimize.core.checkpoint._contents import Contents
from sta_optimize.core.checkpoint._format import Entry, entries_of, values_of
from sta_optimize.core.problem._space import Space
from sta_optimize.core.problem._user_functions import (
    UserFunctions,
    Values,
    are_failures,
)
from sta_optimize.methods._algorithm import Algorithm

# The release that wrote version 1 ignored these options, and left them out of the file.
_OPTIONS_SINCE_VERSION_2 = {
    "auto": {"noise"},
    "nm_sta": {"translate"},
    "qi_sta": {"translate", "update_rate"},
    "nmqi_sta": {"translate"},
    "srgs_eho": {"section_start", "section_end"},
}


class Call:
    """A call, in the terms of a checkpoint.

    Attributes
    ----------
    header : dict
        That of a new file.
    """

    def __init__(
        self,
        algorithm: Algorithm,
        functions: UserFunctions,
        space: Space,
        settings: Settings,
        naming: Naming,
    ) -> None:
        self._space, self._naming, self._catol = space, naming, settings.controls.catol
        integer = np.zeros(len(space.free), dtype=bool)
        integer[space.free] = space.integer
        ends = [space.complete(space.lower), space.complete(space.upper)]
        choices = {str(i): values.tolist() for i, values in space.choices.items()}
        controls, defaults = settings.controls, algorithm.parameters
        self._evaluated = []
        if settings.evaluated is not None:
            points, values = settings.evaluated
            # Failures alone must not fix the number of the constraints' values.
            if any(are_failures(naming.flip(values)[0], c) for c in values[1:]):
                values = [np.full(len(points), np.nan)]
            self._evaluated = entries_of(space.complete(points), values, None)
        call = {
            "labels": {str(i): list(v) for i, v in naming.labels.items()} or None,
            "choices": choices or None,
            "bounds": np.transpose(ends).tolist(),
            "integrality": integer.tolist(),
            "constraints": [
                [c.lower.tolist(), c.upper.tolist()] for c in functions.constraints
            ],
            "x0": None if space.x0 is None else space.complete(space.x0).tolist(),
            "method": algorithm.name,
            "maximize": _direction(naming.maximize),
            "options": {
                name: value
                for name, value in settings.parameters.items()
                # Like workers, asynchronous may change between calls.
                if value != defaults[name].default and name != "asynchronous"
            },
            "rng": settings.named_seed,
            "evaluated": _digest(settings.evaluated),
        }
        self.header: Entry = {
            "call": call,
            "seed": controls.seed,
            "plan": controls.plan,
        }

    def difference(self, contents: Contents) -> str | None:
        """Say how this call differs from the one that made a file, if it does."""
        then, now = contents.header["call"], dict(self.header["call"])
        if now["rng"] is None:
            del now["rng"]
        if contents.evaluated and _sorted(contents.evaluated) == _sorted(
            self._evaluated
        ):
            del now["evaluated"]
        if is_of_first_release(contents):
            later = _OPTIONS_SINCE_VERSION_2.get(now["method"], set())
            now["options"] = {k: v for k, v in now["options"].items() if k not in later}
        for name, value in now.items():
            if value != then.get(name):
                return f"{name} was {show(then.get(name))} and is now {show(value)}"
        return None

    def evaluated(self, contents: Contents) -> tuple[Array, Values] | None:
        """Return the earlier results in the first call's order, as replay needs."""
        if not (entries := contents.evaluated or self._evaluated):
            return None
        points = np.array([each["x"] for each in entries], dtype=float)
        columns = zip(*map(values_of, entries), strict=True)
        return self._space.reduce(points), [np.concatenate(each) for each in columns]

    def notes(self, contents: Contents) -> list[Entry]:
        """Return the lines that a file lacks, ahead of this call's records."""
        naming = self._naming
        settings: Entry = {"names": list(naming.names), "catol": self._catol}
        for key, listed in (
            ("whole", sorted(naming.whole)),
            ("fun_names", naming.fun_name),
            ("constraint_names", naming.constraint_names),
        ):
            if listed:
                settings[key] = list(listed)
        notes: list[Entry] = []
        if settings != contents.settings:
            notes.append({"settings": settings})
        if self._evaluated and not contents.evaluated:
            notes.append({"evaluated": self._evaluated})
        return notes


def is_of_first_release(contents: Contents) -> bool:
    """Tell whether a file was begun in version 1, whatever its version is now."""
    return "choices" not in contents.header["call"]


def _direction(maximize: bool | tuple[bool, ...]) -> bool | list[bool] | None:
    """Return one form for all ways to say the same. None is as in earlier versions."""
    if np.all(maximize):
        return True
    return list(maximize) if isinstance(maximize, tuple) and any(maximize) else None


def _sorted(entries: Sequence[Entry]) -> list[str]:
    return sorted(json.dumps([each.get(key) for key in "xfc"]) for each in entries)


def _digest(evaluated: tuple[Array, Values] | None) -> str | None:
    """Return a short text that is the same for the same earlier results."""
    if evaluated is None:
        return None
    points, values = evaluated
    data = repr([each.tolist() for each in (points, *values)]).encode()
    return f"{len(points)} points, CRC {zlib.crc32(data):08x}"
