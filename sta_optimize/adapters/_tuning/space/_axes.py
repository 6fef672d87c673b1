"""One hyperparameter as an axis of the unit cube, in which the search works."""

import math
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Hashable, Sequence
from contextlib import suppress
from fractions import Fraction
from numbers import Integral, Real
from typing import Any

import joblib
import numpy as np
from scipy import stats

from sta_optimize.core._checks import show
from sta_optimize.core._types import Array

# ppf is infinite, or outside the support, at exactly 0 and 1.
_MARGIN = 1e-5
# A distribution is checked, and told from others, by these quantiles.
_LEVELS = (_MARGIN, 0.01, 0.3, 0.5, 0.7, 0.99, 1 - _MARGIN)
# So many draws stand for an object that has only rvs. Longer ranges are not listed.
_POOL_SIZE = 1000
# A discrete distribution without quantiles is known by so many draws or terms.
_DRAWS, _TERMS = 20_000, 1_000_000
# Floats tell apart all whole numbers below this.
_EXACT = 2**53


class Axis(ABC):
    """Maps positions from 0 to 1 to values. A uniform position gives a random draw.

    Attributes
    ----------
    unordered : bool
        Whether the values are mere labels, so that near positions say nothing.
    is_count : bool
        Whether they are whole numbers, whose low end is likely to be cheap to fit.
    length : float
        The number of values, which may be inf.
    identity : hashable
        Equal for axes that have the same values.
    """

    unordered: bool
    is_count: bool
    length: float
    identity: Hashable

    @abstractmethod
    def snap(self, u: Array) -> Array:
        """Move positions that mean the same value to one place."""

    @abstractmethod
    def values_at(self, u: Array) -> list[Any]:
        """Return the value at each position."""

    def value(self, u: float) -> Any:
        """Return the value at one position."""
        return self.values_at(np.array([u]))[0]

    def holding(self, value: Any) -> list[Any]:
        """Return a list of the axis's own value that equals this one, if it has any."""
        if math.isnan(u := self.position(value)):
            return []
        found = self.value(self.snap(np.array([u]))[0])
        return [found] if self.unordered or math.isclose(found, value) else []

    @abstractmethod
    def position(self, value: Any) -> float:
        """Return the position of a value, or NaN if it has none."""


def make_axis(name: str, given: Any, rng: np.random.Generator) -> Axis:
    """Check one entry of ``param_distributions``, and return its axis."""
    where = f"param_distributions[{name!r}]"
    if isinstance(given, range) and given[_POOL_SIZE:]:
        return _Range(given)
    if (table := _tabulated(given)) is not None:
        return table
    if (probe := _quantiles(given)) is not None:
        return _Distribution(where, given, probe)
    if hasattr(given, "rvs"):
        state = np.random.RandomState(rng.integers(2**32))
        return _choices([given.rvs(random_state=state) for _ in range(_POOL_SIZE)])
    if isinstance(given, str | bytes) or not (
        isinstance(given, Sequence) or np.ndim(given) > 0
    ):
        raise TypeError(
            f"{where} is {show(given)}; pass a list of values, even for a single one, "
            "or a distribution with an rvs method, such as scipy.stats.uniform(0, 1)."
        )
    if not len(given):
        raise ValueError(f"{where} is empty; list at least one value, or remove it.")
    return _choices(given)


def token(value: Any) -> Hashable:
    """Return a key that is equal for values that configure an estimator alike."""
    if type(value) is int:  # The tests below are slow, and a list may be long.
        return int, value
    if isinstance(value, bool | np.bool_):
        return bool, bool(value)
    if is_number(value):
        # 1 and 1.0 differ: one is a count and the other a share.
        return (
            (int, int(value)) if isinstance(value, Integral) else (float, float(value))
        )
    if value is None or isinstance(value, str):
        return value
    try:
        return object, joblib.hash(value)
    except Exception:  # Pickling can fail in any way, and then identity must do.
        return id, id(value)


def _choices(given: Any) -> Axis:
    """Return the axis of a list or an array, with no slow test of each number."""
    plain = type(given) is np.ndarray and given.ndim == 1 and given.dtype.kind in "iuf"
    values = given if plain else list(given)
    kinds = {given.dtype.type} if plain else set(map(type, values))
    if all(issubclass(kind, Real) and kind is not bool for kind in kinds):
        numbers = given if plain else np.array(values, dtype=object)
        if (numbers == numbers).all():
            counts = {kind for kind in kinds if issubclass(kind, Integral)}
            if counts and counts != kinds:
                return _Numbers(numbers, np.array([type(v) in counts for v in values]))
            return _Numbers(numbers, bool(counts))
    return Labels(list(values))


def _tabulated(distribution: Any) -> Axis | None:
    """Return a discrete distribution as a table, if SciPy has to search for quantiles.

    That search is slow, and adds up every term on the way: billions, in a long tail.
    """
    kind = getattr(distribution, "dist", distribution)
    if not isinstance(kind, stats.rv_discrete) or _defines(kind, "_ppf"):
        return None
    # Whatever is wrong with the distribution is reported by the caller.
    with suppress(TypeError, ValueError, AttributeError, RecursionError):
        low, high = distribution.support()
        if np.ndim(low) or np.isnan(low):
            return None
        if _defines(kind, "_rvs"):
            # With one seed, dicts that have the same distribution share an axis.
            draws = distribution.rvs(size=_DRAWS, random_state=np.random.RandomState(0))
            if np.shape(draws) == (_DRAWS,):
                return _Numbers(draws.astype(object), True)
        elif float(low).is_integer():
            for terms in (_POOL_SIZE, _TERMS):
                values = np.arange(int(low), int(min(high + 1, low + terms)))
                shares = distribution.pmf(values)
                # The longer table may leave out a tail that is seldom drawn.
                if shares.sum() > (0.99 if terms == _TERMS else 1 - _MARGIN):
                    kept = shares > 0
                    return _Numbers(values[kept].astype(object), True, shares[kept])
    return None


def _defines(kind: Any, method: str) -> bool:
    return getattr(type(kind), method) is not getattr(stats.rv_discrete, method)


def _quantiles(given: Any) -> Array | None:
    """Return some quantiles of a SciPy distribution of single numbers, or else None."""
    kind = getattr(given, "dist", given)
    if not isinstance(kind, stats.rv_continuous | stats.rv_discrete):
        return None
    try:
        probe = np.array([given.ppf(q) for q in _LEVELS])
    except TypeError:  # Its shape parameters are missing.
        return np.array([np.nan])
    except (AttributeError, RecursionError):  # It can only be sampled.
        return None
    return probe if probe.ndim == 1 else None


def is_number(value: Any) -> bool:
    """Tell whether this is a real number, other than NaN or a truth value."""
    return isinstance(value, Real) and not isinstance(value, bool) and value == value


class _Distribution(Axis):
    """A SciPy distribution, through its quantiles; log scales come with them."""

    unordered = False

    def __init__(self, where: str, distribution: Any, probe: Array) -> None:
        kind = getattr(distribution, "dist", distribution)
        name, discrete = kind.name, isinstance(kind, stats.rv_discrete)
        if not np.isfinite(probe).all():
            arguments = (
                *getattr(distribution, "args", ()),
                *getattr(distribution, "kwds", {}).values(),
            )
            raise ValueError(
                f"{where} is an invalid distribution, {name}{show(arguments)}: it does "
                "not give finite numbers. Check its parameters; a scale, and "
                "the ends of a log-uniform range, must be above 0."
            )
        self._distribution, self._discrete = distribution, discrete
        table = getattr(kind, "xk", probe)
        self.is_count = discrete and bool((np.asarray(table) % 1 == 0).all())
        self.length = probe[-1] - probe[0] + 1 if self.is_count else math.inf
        self.identity: Hashable = discrete, probe.tobytes()

    def snap(self, u: Array) -> Array:
        u = np.clip(u, _MARGIN, 1 - _MARGIN)
        if not self._discrete:
            return u
        values = self._distribution.ppf(u)
        return np.asarray(
            self._distribution.cdf(values) - self._distribution.pmf(values) / 2
        )

    def values_at(self, u: Array) -> list[Any]:
        return list(map(int if self.is_count else float, self._distribution.ppf(u)))

    def holding(self, value: Any) -> list[Any]:
        if self._discrete or not is_number(value):
            return super().holding(value)
        low, high = self._distribution.support()
        inside = low <= value <= high or any(
            math.isclose(value, e) for e in (low, high)
        )
        return [value] if inside else []

    def position(self, value: Any) -> float:
        if not is_number(value):
            return np.nan
        return float(
            self._distribution.cdf(value)
            - (self._discrete and self._distribution.pmf(value) / 2)
        )


class _Range(Axis):
    """A range that is too long to list."""

    unordered, is_count = False, True

    def __init__(self, given: range) -> None:
        self._range = given if given.step > 0 else given[::-1]
        # len() overflows on the longest.
        self.length = self._length = self._range.index(self._range[-1]) + 1
        self.identity: Hashable = self._range

    def snap(self, u: Array) -> Array:
        length = float(self._length)
        return np.asarray((np.clip(np.floor(u * length), 0, length - 1) + 0.5) / length)

    def values_at(self, u: Array) -> list[Any]:
        places = (int(Fraction(each) * self._length) for each in u.tolist())
        return [self._range[min(place, self._length - 1)] for place in places]

    def position(self, value: Any) -> float:
        if not is_number(value):
            return np.nan
        index = (float(value) - self._range.start) / self._range.step
        return float((min(max(index, 0), self._length - 1) + 0.5) / self._length)


class _Listed(Axis):
    """Distinct values, each with a stretch of the axis as long as its weight."""

    def __init__(self, values: Any, weights: Array) -> None:
        self.values, self.length = values, len(values)
        shares = weights / weights.sum()
        self._edges = shares.cumsum()[:-1]
        self.middles = shares.cumsum() - shares / 2

    def snap(self, u: Array) -> Array:
        middles: Array = self.middles[self._edges.searchsorted(u)]
        return middles

    def values_at(self, u: Array) -> list[Any]:
        return [self.values[i] for i in self._edges.searchsorted(u)]


class _Numbers(_Listed):
    """Numbers, put in order. `whole` tells which are counts, since 1 is not 1.0."""

    unordered = False

    def __init__(self, values: Any, whole: Any, weights: Array | None = None) -> None:
        self._keys = values.astype(float)
        exact = np.abs(self._keys).max() < _EXACT
        keys = self._keys if exact else values
        whole = np.broadcast_to(whole, len(values))
        order = np.argsort(~whole, kind="stable")
        order = order[np.argsort(keys[order], kind="stable")]
        keys, whole = keys[order], whole[order]
        new = np.append(True, (keys[1:] != keys[:-1]) | (whole[1:] != whole[:-1]))
        weights = np.ones(len(values)) if weights is None else weights[order]
        super().__init__(
            values[order[new]], np.add.reduceat(weights, np.flatnonzero(new))
        )
        self._keys = self._keys[order[new]]
        self.is_count = bool(whole.all())
        self.identity: Hashable = (
            self._keys.tobytes() if exact else tuple(self.values.tolist()),
            whole[new].tobytes(),
        )

    def position(self, value: Any) -> float:
        if not is_number(value):
            return np.nan
        return float(np.interp(value, self._keys, self.middles))

    def holding(self, value: Any) -> list[Any]:
        # The list may have both 1 and 1.0, which differ.
        same = self.values[self._keys == value] if is_number(value) else ()
        return [v for v in same if token(v) == token(value)] or super().holding(value)


class Labels(_Listed):
    """A list of anything but numbers alone, which has no order."""

    unordered, is_count = True, False

    def __init__(self, values: list[Any]) -> None:
        tokens = list(map(token, values))
        counts = Counter(tokens)
        first = dict(zip(reversed(tokens), reversed(values), strict=True))
        super().__init__(
            [first[key] for key in counts], np.array(list(counts.values()), dtype=float)
        )
        self._positions = dict(zip(counts, self.middles.tolist(), strict=True))
        self.identity: Hashable = tuple(counts)

    def position(self, value: Any) -> float:
        return float(self._positions.get(token(value), np.nan))
