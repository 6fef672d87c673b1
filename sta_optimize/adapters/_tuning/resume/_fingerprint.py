"""A short digest of any object, which is the same in another process.

A hash of the pickle would not do. Lambdas have none, a distribution's holds the
global random state, and a table's depends on how the table was put together.
"""

import hashlib
import heapq
import sys
from collections.abc import Iterator, Mapping, Set
from contextlib import suppress
from types import CodeType, FunctionType
from typing import Any

import numpy as np
from scipy import sparse, stats

from sta_optimize.adapters.scipy._minimize import METHODS

from ._closures import settings_of

# Parameters of an estimator that change how it runs, but not what it learns.
_INCIDENTAL = {"n_jobs", "verbose", "verbosity", "memory"}
_PLAIN = {type(None), bool, int, float, complex, str, bytes, range}
_DISTRIBUTIONS = (stats.rv_continuous, stats.rv_discrete)
_SPARSE: Any = (sparse.spmatrix, sparse.sparray)
_BYTES_AT_A_TIME, _CELLS_AT_A_TIME = 2**24, 2**21
# The most that a quick digest reads of a collection: of objects, of plain values.
_SAMPLE, _PLAIN_SAMPLE = 128, 2**15


def fingerprint(value: Any, *, quick: bool = False) -> str:
    """Return 16 hexadecimal digits. What cannot be looked into counts by its class.

    If `quick`, a long collection of Python objects counts by its length and a sample.
    """
    return _Walk(quick).digest(value)


class _Walk:
    """Digests an object from its parts, and each part only once."""

    def __init__(self, quick: bool) -> None:
        self._quick = quick
        # The object is kept, so that no other can take its id.
        self._seen: dict[int, tuple[Any, str]] = {}

    def digest(self, value: Any) -> str:
        if id(value) not in self._seen:
            self._seen[id(value)] = value, "cycle"
            hasher = hashlib.sha256()
            try:
                for chunk in self._chunks(value):
                    hasher.update(chunk)
            except Exception:  # A foreign object can fail in any way.
                hasher = hashlib.sha256(type(value).__qualname__.encode())
            self._seen[id(value)] = value, hasher.hexdigest()[:16]
        return self._seen[id(value)][1]

    def _chunks(self, value: Any) -> Iterator[bytes]:
        if isinstance(value, np.generic):
            value = value.item()
        if type(value) in _PLAIN:
            yield repr(value).encode()
        elif isinstance(value, np.ndarray) and value.dtype.kind in "biufcmMSU":
            yield f"{value.dtype.str}{value.shape}".encode()
            # In slices, since the data may fill the memory or be mapped from a disk.
            rows = np.atleast_1d(value)
            step = max(_BYTES_AT_A_TIME // max(rows[:1].nbytes, 1), 1)
            yield from (rows[i : i + step].tobytes() for i in range(0, len(rows), step))
        elif isinstance(value, list | tuple):
            yield from self._sequence(value)
        elif isinstance(value, Mapping | Set):
            if self._quick and len(value) > _SAMPLE:
                yield f"{len(value)} items".encode()
                value = _first_items(value)
            items = value.items() if isinstance(value, Mapping) else value
            yield repr({"unordered": sorted(map(self.digest, items))}).encode()
        elif _is_pandas(value):
            yield from map(self._apart, _pandas_parts(value))
        elif hasattr(type(value), "__array__"):
            yield from map(self._apart, _array_parts(value, self._quick))
        else:
            yield self.digest(_parts(value)).encode()

    def _sequence(self, value: list[Any] | tuple[Any, ...]) -> Iterator[bytes]:
        items = _thinned(value, _PLAIN_SAMPLE) if self._quick else value
        if set(map(type, items)) <= _PLAIN:
            yield repr(list(items)).encode()
        else:
            items = _thinned(value, _SAMPLE) if self._quick else value
            yield from (self.digest(each).encode() for each in items)
        if len(items) < len(value):
            yield f"{len(value)} items".encode()

    def _apart(self, part: Any) -> bytes:
        """Digest what may be a large copy, without keeping it."""
        known = id(part) in self._seen
        digest = self.digest(part)
        if not known:
            del self._seen[id(part)]
        return digest.encode()


def _thinned(rows: Any, most: int) -> Any:
    """Return at most so many rows, evenly spaced."""
    return rows if len(rows) <= most else rows[:: -(-len(rows) // most)]


def _first_items(value: Any) -> Any:
    """Return a sample of a set or mapping that does not depend on its order."""
    try:
        keys = heapq.nsmallest(_SAMPLE, value)
    except TypeError:
        keys = heapq.nsmallest(_SAMPLE, value, key=fingerprint)
    return {key: value[key] for key in keys} if isinstance(value, Mapping) else keys


def _array_parts(value: Any, quick: bool) -> Iterator[Any]:
    """Yield the parts of an array of objects, or of a foreign array or table."""
    # Converting to NumPy loses these, such as that a column is categorical.
    yield [str(getattr(value, key, None)) for key in ("shape", "dtype", "type")]
    if isinstance(value, np.ndarray):
        cells = value.ravel()
        yield (_thinned(cells, _PLAIN_SAMPLE) if quick else cells).tolist()
        return
    if quick:  # It may be on a disk, or be computed on demand.
        with suppress(Exception):
            value = _thinned(value, _PLAIN_SAMPLE)
    if not hasattr(value, "columns"):
        yield np.asarray(value)
        return
    # One column at a time, since each may be a copy. Arrow has column_names.
    arrow = hasattr(type(value), "column_names")
    for name in value.column_names if arrow else value.columns:
        yield from (name, value[name])


def _parts(value: Any) -> Any:
    """Return simpler objects that between them say what `value` is."""
    name = type(value).__qualname__
    if isinstance(value, type):
        return "class", value.__qualname__
    if isinstance(value, FunctionType):
        # Our methods share their outer code, which also changes between releases.
        if value in METHODS.values():
            return "method", value.__name__
        defaults = value.__defaults__, value.__kwdefaults__
        return value.__code__, *defaults, settings_of(value)
    if isinstance(value, CodeType):
        return value.co_name, value.co_code, value.co_consts, value.co_names
    if isinstance(value, np.random.RandomState | np.random.Generator):
        return name  # Its state moves on with every use.
    if isinstance(getattr(value, "dist", None), _DISTRIBUTIONS):
        return value.dist, value.args, value.kwds
    if isinstance(value, _DISTRIBUTIONS):
        return name, [getattr(value, key, None) for key in ("a", "b", "xk", "pk")]
    if hasattr(value, "get_params"):
        params = value.get_params(deep=False)
        return name, {key: params[key] for key in params.keys() - _INCIDENTAL}
    if isinstance(value, _SPARSE):
        matrix = value.tocsr()
        if not matrix.has_sorted_indices:  # Fitting may sort them in place.
            matrix = matrix.sorted_indices()
        places = matrix.indices.astype(np.int64), matrix.indptr.astype(np.int64)
        return matrix.shape, matrix.data, places
    recipe = value.__reduce_ex__(2)
    if isinstance(recipe, str):
        return recipe
    return name, [list(p) if isinstance(p, Iterator) else p for p in recipe[1:]]


def _is_pandas(value: Any) -> bool:
    """Tell whether this is a table or column of pandas, without importing that."""
    pd = sys.modules.get("pandas")
    return pd is not None and isinstance(
        value, pd.DataFrame | pd.Series | pd.Index | pd.api.extensions.ExtensionArray
    )


def _pandas_parts(value: Any) -> Iterator[Any]:
    """Yield all that an estimator can read, in pieces since each may be a copy."""
    pd = sys.modules["pandas"]
    if isinstance(value, pd.DataFrame):
        yield from (value.index, value.columns)
        yield from _columns(value)
    elif isinstance(value, pd.Series):
        yield from (value.name, value.index)
        yield from _cells(value, pd)
    elif isinstance(value, pd.MultiIndex):
        yield from map(value.get_level_values, range(value.nlevels))
    else:
        yield getattr(value, "name", None)
        yield from _cells(pd.Series(value, dtype=value.dtype, copy=False), pd)


def _columns(table: Any) -> Iterator[Any]:
    # Numbers of one type go together, since a table may have thousands of columns.
    numeric: dict[Any, list[int]] = {}
    for place, dtype in enumerate(table.dtypes):
        if isinstance(dtype, np.dtype) and dtype.kind != "O":
            numeric.setdefault(dtype, []).append(place)
        else:
            yield from _cells(table.iloc[:, place], sys.modules["pandas"])
    step = max(_CELLS_AT_A_TIME // max(len(table), 1), 1)
    for places in numeric.values():
        yield places
        for i in range(0, len(places), step):
            yield table.iloc[:, places[i : i + step]].to_numpy()


def _cells(column: Any, pd: Any) -> Iterator[Any]:
    dtype = column.dtype
    yield str(dtype)
    if isinstance(dtype, pd.CategoricalDtype):
        yield from (dtype.categories, dtype.ordered, column.array.codes)
    elif isinstance(dtype, pd.IntervalDtype):
        yield from (column.array.left, column.array.right)
    elif isinstance(dtype, np.dtype) and dtype.kind != "O":
        yield column.to_numpy()
    else:
        yield column.isna().to_numpy()
        yield _hashes(column, pd)


def _hashes(column: Any, pd: Any) -> Any:
    """Return a number for each cell, or the cells if pandas cannot be trusted."""
    # It hashes other objects by their str, which can be cut short or hold an address.
    kind = pd.api.types.infer_dtype(column)
    if (
        column.dtype.kind == "O"
        and kind != "string"
        and not hasattr(column.dtype, "freq")
    ):
        return column.to_numpy()
    try:
        hashes = pd.util.hash_pandas_object(column, index=False, categorize=False)
    except (TypeError, ValueError):  # Such as text that is not valid Unicode.
        return column.to_numpy()
    return hashes.to_numpy()
