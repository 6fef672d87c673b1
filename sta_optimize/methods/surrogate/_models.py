"""All models of one set of results, each fitted when it is first needed."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from ._global_model import GlobalModel
from ._local_model import LocalModel
from ._neighbourhood import Neighbourhood
from ._observations import Observations

# The centre moves at most so many times to a neighbour with a better merit.
_RECENTRINGS = 2
# A point is the best of its basin if no better one is within this share of the cube's
# diagonal. At most so many basins are looked at.
_APART, _MOST_BASINS = 0.1, 12
# A basin has converged if 2 n + 2 other points are within this share of each range.
_CONVERGED = 1e-3


class Models:
    """Finds the centres of local search in `data`, and the models around them."""

    def __init__(self, data: Observations, seed: int) -> None:
        self.data, self._seed = data, seed
        self._neighbourhoods: dict[tuple[int, bool], Neighbourhood] = {}
        self._local_models: dict[tuple[int, bool], LocalModel] = {}

    @cached_property
    def overall(self) -> GlobalModel:
        """The model of the whole space."""
        rng = np.random.default_rng([self._seed, len(self.data.points), 1])
        return GlobalModel(self.data, rng)

    def near(self, centre: int, wide: bool = False) -> Neighbourhood:
        """Return the trust region around a row of `data`."""
        if (centre, wide) not in self._neighbourhoods:
            self._neighbourhoods[centre, wide] = Neighbourhood(self.data, centre, wide)
        return self._neighbourhoods[centre, wide]

    def local(self, centre: int, wide: bool = False) -> LocalModel:
        """Return the model around a row of `data`."""
        if (centre, wide) not in self._local_models:
            self._local_models[centre, wide] = LocalModel(self.near(centre, wide))
        return self._local_models[centre, wide]

    def best_by_merit(self, centre: int) -> int:
        """Move on to a neighbour whose gain is worth its violation, if there is one."""
        for _ in range(_RECENTRINGS if self.data.constraints else 0):
            centre = self.near(centre).best_by_merit()
        return centre

    @cached_property
    def open_basin(self) -> int:
        """The best row whose basin has not converged, or else 0."""
        return next((i for i in self._basins() if not self._has_converged(i)), 0)

    def _has_converged(self, centre: int) -> bool:
        """Tell whether points crowd around a row, or have its very value."""
        data, n = self.data, self.data.cube.size
        gaps = np.abs(data.positions - data.positions[centre]).max(axis=1)
        same = (data.outputs == data.outputs[centre]).all(axis=1)
        return bool((gaps < _CONVERGED).sum() > 2 * n + 2 or same.sum() > 4 * n + 4)

    def _basins(self) -> Iterator[int]:
        """Yield the rows that have no better one near them, the best first."""
        positions = self.data.positions[: self.data.valid]
        radius = _APART * np.sqrt(self.data.cube.size)
        covered = np.zeros(len(positions), dtype=bool)
        for _ in range(_MOST_BASINS):
            i = int(covered.argmin())
            if covered[i]:
                return
            close = np.linalg.norm(positions - positions[i], axis=1) < radius
            if not close[:i].any():
                yield i
            covered |= close
