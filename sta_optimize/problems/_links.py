"""The measured links of a sensor network, and how well positions fit them."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.sparse import csgraph

from sta_optimize.core._checks import as_floats, show
from sta_optimize.core._types import Array
from sta_optimize.core._warnings import warn


class Links:
    """Checked links. Nodes are numbered with the sensors first, then the anchors."""

    def __init__(
        self,
        anchors: Array,
        sensor_links: ArrayLike,
        anchor_links: ArrayLike,
        sensors: int | None,
    ) -> None:
        between = _read_links("sensor_links", sensor_links)
        anchored = _read_links("anchor_links", anchor_links)
        if not len(between) + len(anchored):
            raise ValueError(
                "sensor_links and anchor_links are both empty; give at least one "
                "distance, or raise radio_range."
            )
        # A number that is far too large is a slip, and not a count of sensors.
        named = np.unique(np.append(between[:, :2], anchored[:, 0]))
        self.sensors = sensors or len(named)
        _check_nodes("sensor_links", between, (0, 1), "sensor", self.sensors)
        _check_nodes("anchor_links", anchored, (0,), "sensor", self.sensors)
        _check_nodes("anchor_links", anchored, (1,), "anchor", len(anchors))
        for row in np.flatnonzero(between[:, 0] == between[:, 1])[:1]:
            raise ValueError(
                f"sensor_links[{row}] = {show(between[row])} links a sensor to itself; "
                "remove it."
            )

        anchored[:, 1] += self.sensors
        links = np.concatenate([between, anchored])
        self._anchors, self._distances = anchors, links[:, 2]
        self._ends = links[:, :2].astype(np.int32)
        rows = np.arange(len(links)).repeat(2)
        signs = np.tile([1.0, -1.0], len(links))
        shape = len(links), self.sensors + len(anchors)
        incidence = sparse.csr_array((signs, (rows, self._ends.ravel())), shape=shape)
        self._moving = incidence[:, : self.sensors]
        self._gather = self._moving.T.tocsr()
        self._offsets = incidence[:, self.sensors :] @ anchors

    def misfit(self, x: Array) -> Any:
        """Return the objective, for one point or for one per column."""
        x = np.asarray(x, dtype=float)
        residuals = self._residuals(x)[1]
        # A contiguous row for each point rounds as a single point does.
        values = np.square(residuals.T, order="C").sum(axis=1)
        return values if x.ndim == 2 else values[0]

    def gradient(self, x: Array) -> Array:
        """Return the gradient of `misfit` at one point."""
        vectors, residuals = self._residuals(np.asarray(x, dtype=float))
        return np.ravel(4 * (self._gather @ (residuals * vectors[:, :, 0])))

    def residuals(self, x: Array) -> Array:
        """Return each link's ``length**2 - measured**2`` at one point."""
        return self._residuals(x)[1][:, 0]

    def jacobian(self, x: Array) -> "sparse.csr_array[np.float64]":
        """Return the derivatives of `residuals`, with a row for each link."""
        vectors, moving = self._residuals(x)[0][:, :, 0], self._moving
        dimension = vectors.shape[1]
        ends = 2 * moving.data[:, None] * vectors.repeat(np.diff(moving.indptr), axis=0)
        columns = dimension * moving.indices[:, None] + np.arange(dimension)
        parts = ends.ravel(), columns.ravel(), dimension * moving.indptr
        return sparse.csr_array(parts, shape=(len(vectors), len(x)))

    def reach(self) -> Array:
        """Return a range for each coordinate that holds every anchored sensor."""
        hops = self._distances_to_anchors()
        margin = 1.2 * hops[np.isfinite(hops)].max(initial=self._distances.max())
        anchors = self._anchors
        return np.column_stack(
            [anchors.min(axis=0) - margin, anchors.max(axis=0) + margin]
        )

    def warn_of_loose_sensors(self) -> None:
        """Warn of sensors whose positions the links cannot fix."""
        needed = self._anchors.shape[1] + 1
        distinct = np.unique(np.sort(self._ends), axis=0)
        counts = np.bincount(distinct.ravel(), minlength=self.sensors)[: self.sensors]
        for loose, cause in (
            (counts < needed, f"have fewer than {needed} links"),
            (np.isinf(self._distances_to_anchors()), "have no path to an anchor"),
        ):
            if loose.any():
                warn(
                    f"Sensors {np.flatnonzero(loose).tolist()} {cause}, so even a "
                    "perfect fit may misplace them. Measure more distances for them.",
                    UserWarning,
                )
        used = self._anchors[
            np.unique(self._ends[self._ends >= self.sensors]) - self.sensors
        ]
        if len(used) and np.linalg.matrix_rank(used - used[0]) < needed - 1:
            flat = "line" if needed == 3 else "plane"
            warn(
                f"Sensors all have their anchors on one {flat}, so a mirror image "
                "fits as well. Measure distances to an anchor off it.",
                UserWarning,
            )

    def _residuals(self, x: Array) -> tuple[Array, Array]:
        """Return arrays of (link, coordinate, point) and of (link, point)."""
        if len(x) != (size := self.sensors * self._anchors.shape[1]):
            raise ValueError(
                f"x has shape {x.shape}; pass the {size} coordinates of this network's "
                "sensors as a flat array, or as columns."
            )
        vectors = self._moving @ x.reshape(self.sensors, -1)
        vectors = vectors.reshape(*self._offsets.shape, -1)
        vectors += self._offsets[:, :, None]
        squares = (vectors * vectors).sum(axis=1)
        return vectors, squares - self._distances[:, None] ** 2

    def _distances_to_anchors(self) -> Array:
        size = self.sensors + len(self._anchors)
        graph = sparse.csr_array((self._distances, self._ends.T), shape=(size, size))
        sources = np.arange(self.sensors, size)
        lengths = csgraph.dijkstra(
            graph, directed=False, indices=sources, min_only=True
        )
        return np.asarray(lengths[: self.sensors])


def read_points(name: str, given: ArrayLike, widths: tuple[int, ...]) -> Array:
    """Return a table of finite numbers whose rows have one of the given widths."""
    points = as_floats(name, given)
    if points.ndim != 2 or points.shape[1] not in widths or not len(points):
        raise ValueError(
            f"{name} has shape {points.shape}; give rows of "
            f"{' or '.join(map(str, widths))} numbers."
        )
    for row in np.flatnonzero(~np.isfinite(points).all(axis=1))[:1]:
        raise ValueError(
            f"{name}[{row}] = {show(points[row])} is not finite; correct it."
        )
    return points


def _read_links(name: str, given: ArrayLike) -> Array:
    if not as_floats(name, given).size:
        return np.empty((0, 3))
    links = read_points(name, given, (3,))
    for row in np.flatnonzero(links[:, 2] < 0)[:1]:
        raise ValueError(
            f"{name}[{row}] has the negative distance {links[row, 2]}; correct it."
        )
    return links


def _check_nodes(
    name: str, links: Array, columns: tuple[int, ...], kind: str, count: int
) -> None:
    nodes = links[:, columns]
    unknown = (nodes < 0) | (nodes >= count) | (nodes % 1 != 0)
    for row, column in np.argwhere(unknown)[:1]:
        remedy = ", or pass sensors if some have no links" if kind == "sensor" else ""
        raise ValueError(
            f"{name}[{row}] names the unknown {kind} {nodes[row, column]:g}; number "
            f"the {count} {kind}s from 0 to {count - 1}{remedy}."
        )
