"""Memory over a long run."""

import gc
import tracemalloc

import pytest
from helpers import BOX, bowl

from sta_optimize import METHODS
from sta_optimize.core.run import _archive as _known

HALF = 5_000


# The points of surrogate depend on all earlier ones, so it keeps them.
@pytest.mark.parametrize("name", [name for name in METHODS if name != "surrogate"])
def test_memory_does_not_grow_with_the_budget(name, monkeypatch):
    # The store of the latest points must be full well before the second half begins.
    monkeypatch.setattr(_known, "_CAPACITY", 500)
    method, peaks = METHODS[name], {}

    def note(intermediate_result):
        gc.collect()  # Otherwise the size would depend on when Python does this.
        # What is held counts, since a late stage may briefly need larger arrays.
        is_late = intermediate_result.nfev > HALF
        peaks[is_late] = max(peaks.get(is_late, 0), tracemalloc.get_traced_memory()[0])

    options = {"maxfev": 2 * HALF, "tol": 0, "rng": 0, "vectorized": True}
    gc.freeze()  # A collection then looks only at the objects of this run.
    tracemalloc.start()
    try:
        method(bowl, bounds=BOX, callback=note, **options)
    finally:
        tracemalloc.stop()
    # To keep a point and its value would take 32 bytes.
    assert peaks[True] < peaks[False] + 12.5 * HALF
