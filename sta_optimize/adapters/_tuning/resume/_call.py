"""Tie a search's history to the call that made it, and read its candidates back."""

from contextlib import suppress
from numbers import Integral
from typing import Any

import numpy as np

from sta_optimize.adapters.scipy._minimize import METHODS
from sta_optimize.core.checkpoint._format import Entry

from ..space._space import Candidate, ParameterSpace, Params
from ._fingerprint import fingerprint
from ._history import History

# The arguments that decide what is fitted, or what is recorded of a fit.
_FIXED = (
    "estimator",
    "param_distributions",
    "scoring",
    "initial_params",
    "method_options",
    "prune",
    "error_score",
    "return_train_score",
)


def begin(
    history: History, searcher: Any, data: Any, folds: list[Any], drawn: Entry
) -> None:
    """Start a history with what was `drawn`, or refuse one of another call.

    A search that may never be continued gets only quick digests. The call that does
    continue it is compared in that way, and leaves full ones.
    """
    call = _call(searcher, data, folds)

    def header(quick: bool) -> Entry:
        digests = {name: fingerprint(each, quick=quick) for name, each in call.items()}
        return {"search": digests, **drawn, **({"quick": True} if quick else {})}

    if history.header.get("quick"):
        history.begin(header(quick=True))
        history.entries[0] = {**history.header, "search": header(quick=False)["search"]}
        del history.header["quick"]
    else:
        history.begin(header(searcher.checkpoint is None and not searcher.warm_start))


def _call(searcher: Any, data: Any, folds: list[Any]) -> dict[str, Any]:
    """Return what must be the same in any call that continues a search."""
    seed, refit, method = searcher.random_state, searcher.refit, searcher.method
    return {
        "data": data,
        "cv": [[_rows(part) for part in fold] for fold in folds],
        **{name: getattr(searcher, name) for name in _FIXED},
        # A method and its name are the same choice.
        "method": method.__name__ if method in METHODS.values() else method,
        "random_state": seed if isinstance(seed, Integral) else None,
        "metric to steer by": searcher.steer_by
        or (refit if isinstance(refit, str) else None),
    }


def entry_of(candidate: Candidate) -> Entry:
    """Return a candidate's record. Its values may be any objects, and are left out."""
    if candidate.initial is None and candidate.point is not None:
        return {"x": candidate.point.tolist(), "params": _digest(candidate.params)}
    return {"initial": candidate.initial, "params": _digest(candidate.params)}


def recorded_batches(
    history: History, space: ParameterSpace, initial: list[Candidate]
) -> list[list[Candidate]]:
    """Return the batches of a history, if the space still gives the same values."""

    def restore(entry: Entry) -> Candidate:
        found, point = None, np.array(entry.get("x", ()), dtype=float)
        if entry.get("initial", len(initial)) < len(initial):
            found = initial[entry["initial"]]
        elif len(point) == space.size:
            found = Candidate(space.decode(point), point)
        if found is None and "initial" in entry:
            history.refuse("the estimator's own settings, which are now left out")
        if found is None or _digest(found.params) != entry["params"]:
            history.refuse(
                "other values drawn from param_distributions",
                " An rvs method must draw from the random_state that it is given.",
            )
        if found.initial is None and not space.allows(found.params):
            history.refuse(f"{found.params!r}, which param_constraint now refuses")
        return found

    return [list(map(restore, batch)) for batch in history.batches]


def _rows(part: Any) -> str:
    """Digest one side of a fold, whichever type of integer the platform uses."""
    with suppress(TypeError, ValueError):  # It may be a slice.
        part = np.asarray(part, dtype=np.int64)
    return fingerprint(part)


def _digest(params: Params) -> str:
    # The last digits of a quantile differ between releases of SciPy.
    return fingerprint(
        {k: f"{v:.8g}" if isinstance(v, float) else v for k, v in params.items()},
        quick=True,  # The header vouches for the choices themselves.
    )
