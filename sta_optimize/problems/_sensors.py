"""Sensor network localization: place sensors from their measured distances."""

from dataclasses import dataclass, field
from itertools import product
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.spatial import KDTree

from sta_optimize._plotting import new_axes
from sta_optimize.core._checks import NON_NEGATIVE, POSITIVE, Range, as_floats, at_least
from sta_optimize.core._types import Array

from ._links import Links, read_points
from ._problem import Problem
from ._transform import Seed, generator

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_DIMENSION = Range(2, 3, "2 or 3", whole=True)


@dataclass(frozen=True, eq=False, kw_only=True)
class SensorNetwork(Problem):
    """A `Problem` whose variables are the coordinates of one sensor after another.

    The objective is the sum over links of ``(length**2 - measured**2)**2``, as in
    Zhou, Zhou and Yi (2023), "A Hybrid STA Based on Nelder-Mead Simplex Search and
    Quadratic Interpolation". It and its exact gradient `jac` take time in
    proportion to the number of links. Make one with `sensor_network` or
    `random_sensor_network`.

    Attributes
    ----------
    anchors : ndarray
        The known positions, one to a row.
    truth : ndarray or None
        The sensors' true positions, where known.

    Examples
    --------
    >>> from sta_optimize import problems
    >>> network = problems.random_sensor_network(30, radio_range=0.5, rng=0)
    >>> network.anchors.shape, network.truth.shape, network.x0.shape
    ((4, 2), (30, 2), (60,))
    >>> print(network.fun(network.truth.ravel()) < 1e-20)
    True
    """

    anchors: Array = field(repr=False)
    truth: Array | None = field(repr=False)

    @property
    def _links(self) -> Links:
        links = getattr(self.fun, "__self__", None)
        if not isinstance(links, Links):
            raise ValueError(
                "This network's fun was replaced, so its residuals are unknown; use "
                "the network that sensor_network returned."
            )
        return links

    def residuals(self, x: ArrayLike) -> Array:
        """Measure the error of each link. `fun` is the sum of their squares.

        Parameters
        ----------
        x : array_like
            The variables.

        Returns
        -------
        ndarray
            ``length**2 - measured**2`` for the links between sensors, and then for
            those to anchors.

        Examples
        --------
        >>> from sta_optimize import problems
        >>> network = problems.sensor_network(
        ...     [(0, 0), (8, 0), (0, 6)], [], [(0, 0, 5.0), (0, 1, 5.0), (0, 2, 5.0)]
        ... )
        >>> network.residuals([3, 4])
        array([  0.,  16., -12.])
        """
        return self._links.residuals(self.positions(x).ravel())

    def residual_jac(self, x: ArrayLike) -> "sparse.csr_array[np.float64]":
        """Differentiate `residuals`.

        Parameters
        ----------
        x : array_like
            The variables.

        Returns
        -------
        scipy.sparse.csr_array
            A row for each link, and a column for each variable.

        Examples
        --------
        >>> from sta_optimize import problems
        >>> network = problems.sensor_network(
        ...     [(0, 0), (8, 0), (0, 6)], [], [(0, 0, 5.0), (0, 1, 5.0), (0, 2, 5.0)]
        ... )
        >>> network.residual_jac([3, 4]).toarray().tolist()
        [[6.0, 8.0], [-10.0, 8.0], [6.0, -4.0]]
        """
        return self._links.jacobian(self.positions(x).ravel())

    def positions(self, x: ArrayLike) -> Array:
        """Arrange the variables as positions.

        Parameters
        ----------
        x : array_like
            The variables, such as a result's ``x``.

        Returns
        -------
        ndarray
            A row for each sensor.

        Examples
        --------
        >>> from sta_optimize import problems
        >>> network = problems.random_sensor_network(2, radio_range=2, rng=0)
        >>> network.positions([0.1, 0.2, 0.3, 0.4])
        array([[0.1, 0.2],
               [0.3, 0.4]])
        """
        values, dimension = as_floats("x", x), self.anchors.shape[1]
        if values.size != len(self.x0) or values.shape[1:] not in ((), (dimension,)):
            raise ValueError(
                f"x has shape {values.shape}; pass the {len(self.x0)} coordinates of "
                "this network's sensors, flat or with a row for each sensor."
            )
        return values.reshape(-1, dimension)

    def position_error(self, x: ArrayLike) -> float:
        """Measure an estimate against the true positions.

        Parameters
        ----------
        x : array_like
            The estimate.

        Returns
        -------
        float
            The root mean square distance. It can be large at a perfect fit if
            some sensors have too few links.

        Examples
        --------
        >>> from sta_optimize import problems
        >>> network = problems.random_sensor_network(5, radio_range=2, rng=0)
        >>> round(network.position_error(network.truth + [0.3, 0.4]), 6)
        0.5
        """
        if self.truth is None:
            raise ValueError(
                "The true positions are unknown; pass truth to sensor_network."
            )
        return float(
            np.sqrt(((self.positions(x) - self.truth) ** 2).sum(axis=1).mean())
        )

    def plot(self, x: ArrayLike, ax: "Axes | None" = None) -> "Axes":
        """Draw the anchors, the estimated positions and any true ones.

        Parameters
        ----------
        x : array_like
            The estimate.
        ax : matplotlib.axes.Axes, optional
            Where to draw; 3-D for a 3-D network. By default a new figure.

        Returns
        -------
        matplotlib.axes.Axes
            The axes.

        Examples
        --------
        >>> from sta_optimize import problems
        >>> network = problems.random_sensor_network(5, radio_range=2, rng=0)
        >>> ax = network.plot(network.truth + 0.05)
        >>> ax.get_legend_handles_labels()[1]
        ['true', 'estimated', 'anchor']
        """
        estimate = self.positions(x)
        projection = "3d" if estimate.shape[1] == 3 else None
        ax = ax or new_axes(projection)
        if projection and ax.name != projection:
            raise ValueError(
                "ax is flat, but the network is 3-D; make it with projection='3d'."
            )
        if self.truth is not None:
            gaps = np.full_like(estimate, np.nan)
            errors = np.stack([self.truth, estimate, gaps], axis=1)
            ax.plot(*np.concatenate(errors).T, color="0.6", linewidth=0.8)
            ax.plot(*self.truth.T, "o", color="C0", fillstyle="none", label="true")
        ax.plot(*estimate.T, ".", color="C3", label="estimated")
        ax.plot(*self.anchors.T, "s", color="black", label="anchor")
        ax.set_aspect("equal")
        ax.legend(
            loc="upper center", bbox_to_anchor=(0.5, -0.06), ncols=3, frameon=False
        )
        return ax


def sensor_network(
    anchors: ArrayLike,
    sensor_links: ArrayLike,
    anchor_links: ArrayLike,
    *,
    sensors: int | None = None,
    region: ArrayLike | None = None,
    truth: ArrayLike | None = None,
) -> SensorNetwork:
    """Build a localization problem from measured distances.

    Parameters
    ----------
    anchors : array_like, shape (anchors, 2 or 3)
        The known positions.
    sensor_links : array_like, shape (links, 3)
        Rows of (sensor, other sensor, distance). Numbers count from 0.
    anchor_links : array_like, shape (links, 3)
        Rows of (sensor, anchor, distance).
    sensors : int, optional
        How many there are. By default, as many as `truth` or the links show.
    region : array_like, shape (2 or 3, 2), optional
        The (lower, upper) range of each coordinate. By default, as far beyond
        the anchors as the links reach.
    truth : array_like, shape (sensors, 2 or 3), optional
        The true positions, for `SensorNetwork.position_error` and plots.

    Returns
    -------
    SensorNetwork
        The problem.

    Warns
    -----
    UserWarning
        If the links cannot fix some sensors, which it names.

    Examples
    --------
    Place one sensor from its distances to three anchors.

    >>> from sta_optimize import auto, problems
    >>> network = problems.sensor_network(
    ...     anchors=[(0, 0), (8, 0), (0, 6)],
    ...     sensor_links=[],
    ...     anchor_links=[(0, 0, 5.0), (0, 1, 5.0), (0, 2, 5.0)],
    ... )
    >>> result = auto(
    ...     network.fun, bounds=network.bounds, jac=network.jac, f_target=1e-12, rng=0
    ... )
    >>> network.positions(result.x).round(3)
    array([[4., 3.]])
    """
    known = read_points("anchors", anchors, (2, 3))
    dimension = known.shape[1]
    true = None if truth is None else read_points("truth", truth, (dimension,))
    if sensors is not None:
        sensors = at_least(1).check("sensors", sensors)
    if true is not None:
        if sensors not in (None, len(true)):
            raise ValueError(
                f"truth has {len(true)} rows but sensors={sensors}; drop one."
            )
        sensors = len(true)
    links = Links(known, sensor_links, anchor_links, sensors)
    links.warn_of_loose_sensors()

    box = links.reach() if region is None else read_points("region", region, (2,))
    if len(box) != dimension or (box[:, 0] > box[:, 1]).any():
        raise ValueError(
            f"region={box.tolist()} does not fit; give a (lower, upper) pair for each "
            f"of the anchors' {dimension} coordinates."
        )
    box = np.tile(box, (links.sensors, 1))
    width = np.ptp(box, axis=1).max()
    rounding = (1e-12 * width * max(width, 1e-2 * np.abs(box).max())) ** 2
    exact = true is not None and links.misfit(true.ravel()) < rounding
    return SensorNetwork(
        name=f"{links.sensors} sensors in {dimension}-D",
        fun=links.misfit,
        jac=links.gradient,
        x0=generator(0, "sensor start").uniform(box[:, 0], box[:, 1]),
        bounds=[(low, high) for low, high in box.tolist()],
        optimum=0.0 if exact else None,
        solution=true.ravel() if exact and true is not None else None,
        variable_names=tuple(
            f"{axis}{i}" for i in range(links.sensors) for axis in "xyz"[:dimension]
        ),
        vectorized=True,
        anchors=known,
        truth=true,
    )


def random_sensor_network(
    sensors: int = 50,
    dimension: int = 2,
    *,
    radio_range: float | None = None,
    noise: float = 0.0,
    rng: Seed = None,
) -> SensorNetwork:
    """Scatter sensors in the unit square or cube, with an anchor at each corner.

    Parameters
    ----------
    sensors : int, default 50
        How many.
    dimension : {2, 3}, default 2
        Square or cube.
    radio_range : float, optional
        Nodes this near each other are linked. By default 0.3 in 2-D and 0.35 in
        3-D, as in Zhou, Zhou and Yi (2023).
    noise : float, default 0
        The relative standard deviation of each measured distance.
    rng : int or numpy.random.Generator, optional
        Fixes the layout and the noise.

    Returns
    -------
    SensorNetwork
        The problem, with its true positions.

    Examples
    --------
    >>> from sta_optimize import auto, problems
    >>> network = problems.random_sensor_network(10, radio_range=0.8, rng=0)
    >>> result = auto(
    ...     network.fun, bounds=network.bounds, jac=network.jac, f_target=1e-12, rng=1
    ... )
    >>> network.position_error(result.x) < 1e-4
    True
    """
    sensors = at_least(1).check("sensors", sensors)
    dimension = _DIMENSION.check("dimension", dimension)
    if radio_range is None:
        radio_range = {2: 0.3, 3: 0.35}[dimension]
    radio_range = POSITIVE.check("radio_range", radio_range)
    noise = NON_NEGATIVE.check("noise", noise)

    random = generator(rng, "sensor layout")
    truth = random.random((sensors, dimension))
    anchors = np.array(list(product((0.0, 1.0), repeat=dimension)))
    nodes = np.concatenate([truth, anchors])
    pairs = KDTree(nodes).query_pairs(radio_range, output_type="ndarray")
    i, j = np.unique(pairs[pairs[:, 0] < sensors], axis=0).T
    lengths = np.linalg.norm(nodes[i] - nodes[j], axis=1)
    measured = lengths * np.abs(1 + noise * random.standard_normal(len(lengths)))
    return sensor_network(
        anchors,
        np.column_stack([i, j, measured])[j < sensors],
        np.column_stack([i, j - sensors, measured])[j >= sensors],
        region=[(0, 1)] * dimension,
        truth=truth,
    )
