"""The folds of a search, which are drawn once so that all scores can be compared."""

import copy
from typing import Any, TypeAlias

import numpy as np
from sklearn.utils import check_random_state

from sta_optimize.core._checks import show
from sta_optimize.core._types import Array

# The rows to train on, and those to score.
Fold: TypeAlias = tuple[Any, Any]
# The words of a Mersenne Twister, and last its position among them.
Shuffle: TypeAlias = list[int] | None


def draw_folds(
    splitter: Any, X: Any, y: Any, metadata: dict[str, Any], shuffle: Shuffle
) -> tuple[list[Fold], Shuffle]:
    """Return the splitter's folds, and the state from which it shuffled, if unseeded.

    Given that state as `shuffle`, it shuffles in the same way again.
    """
    source: Any = getattr(splitter, "random_state", 0)
    unseeded = source is None or isinstance(source, np.random.RandomState)
    if unseeded and shuffle is not None:
        splitter, source = copy.copy(splitter), np.random.RandomState()
        source.set_state(
            ("MT19937", np.array(shuffle[:-1], np.uint32), shuffle[-1], 0, 0)
        )
        splitter.random_state = source
    before = _state(source) if unseeded else None
    expected = splitter.get_n_splits(X, y, **metadata)
    folds = list(splitter.split(X, y, **metadata))
    if len(folds) != expected:
        raise ValueError(
            "cv.split and cv.get_n_splits return inconsistent results. Expected "
            f"{expected} splits, got {len(folds)}; correct cv={show(splitter)}."
        )
    if not folds:
        raise ValueError(
            "No fits were performed, because cv gave no folds. If it is a generator "
            "that was used before, pass a list or the splitter itself."
        )
    return folds, before if before and before != _state(source) else None


def training_sizes(folds: list[Fold]) -> Array:
    """Return the number of rows that each fold trains on, and at least 1."""
    trains = (np.asarray(train) for train, _ in folds)
    sizes = [rows.sum() if rows.dtype == bool else rows.size for rows in trains]
    return np.array([max(size, 1) for size in sizes], dtype=float)


def _state(source: np.random.RandomState | None) -> Shuffle:
    state = check_random_state(source).get_state(legacy=False)
    if state["bit_generator"] != "MT19937":
        return None
    return [*state["state"]["key"].tolist(), int(state["state"]["pos"])]
