"""Read and compare the settings of estimators, such as the steps of a pipeline."""

import math
from collections.abc import Collection
from typing import Any

from ._axes import is_number, token


def settings_with(estimator: Any, params: dict[str, Any]) -> dict[str, Any]:
    """Return what ``get_params`` would after ``set_params(**params)``."""
    settings: dict[str, Any] = estimator.get_params()
    for name in sorted(params):  # A step comes before its own parameters.
        settings = {k: v for k, v in settings.items() if not k.startswith(f"{name}__")}
        settings |= {name: params[name], **_nested(name, params[name])}
    return settings


def stands_for(name: str, choice: Any, own: Any, tuned: Collection[str]) -> bool:
    """Tell whether a `choice` for `name` is an estimator's `own` setting in effect.

    Two steps may differ in being fitted, and in the parameters that are `tuned` too.
    """
    if not _alike(choice, own):
        return False
    ours, theirs = _nested(name, choice), _nested(name, own)
    replaced = tuple(f"{each}__" for each in tuned if each.startswith(f"{name}__"))
    return all(
        f"{key}__".startswith(replaced) or _alike(ours.get(key), theirs.get(key))
        for key in ours | theirs
    )


def _alike(a: Any, b: Any) -> bool:
    """Compare two values, but estimators only by their class."""
    if is_number(a) and is_number(b):
        return math.isclose(a, b)
    if isinstance(a, list | tuple) and isinstance(b, list | tuple):
        return len(a) == len(b) and all(map(_alike, a, b))
    return type(a) is type(b) if _is_estimator(a) else token(a) == token(b)


def _nested(name: str, value: Any) -> dict[str, Any]:
    inner = value.get_params() if _is_estimator(value) else {}
    return {f"{name}__{key}": each for key, each in inner.items()}


def _is_estimator(value: Any) -> bool:
    return hasattr(value, "get_params") and not isinstance(value, type)
