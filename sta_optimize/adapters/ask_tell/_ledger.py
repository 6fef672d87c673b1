"""Every point of an `AskTell` so far, as its checkpoint has them."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from sta_optimize.adapters._checkpoint._reading import all_results, gather
from sta_optimize.core._types import Array, Indices
from sta_optimize.core.checkpoint._contents import Contents
from sta_optimize.core.checkpoint._file import Reader

from ._values import ToldValues


class Ledger:
    """The earlier results, then the run's own, then the pending points.

    The `headings` of a sheet may show how many outputs there are, if nothing else does.

    Attributes
    ----------
    ids, x : ndarray
        Each point's lasting id, and its variables.
    earlier : int
        The number of earlier results.
    is_pending, is_failed, was_asked, was_corrected : ndarray of bool
        What has become of each point.
    outputs : ndarray
        The values that are told: the objectives, then constraints without a function.
    names : list of str
        The headings of `outputs`.
    last_id : int
        The highest id that was ever given, even to a point that was withdrawn.
    """

    def __init__(
        self, path: Path, told: ToldValues, headings: Sequence[str] = ()
    ) -> None:
        contents, naming = Contents(path, Reader(path), with_ids=True), told.naming
        x, fun, constraints = all_results(gather(contents))
        pending = np.reshape(list(contents.pending.values()), (-1, naming.size))
        self._told, self.last_id = told, contents.last_id
        self.earlier = len(contents.evaluated)
        earlier = [each["id"] for each in contents.evaluated]
        self.ids = np.array([*earlier, *contents.ids, *contents.pending], dtype=np.intp)
        self.x = np.concatenate([x, pending])
        rows = np.arange(len(self.x))
        self.is_pending = rows >= len(x)
        self.was_asked = ~np.isin(self.ids, [*earlier, *contents.unasked])
        self.was_corrected = np.isin(rows - self.earlier, list(contents.corrections))

        told.expect(contents.sizes, contents.outputs)
        count, self._sizes = told.count_outputs(self.x[:1], headings)
        self._fun = np.full((len(rows), count), np.nan)
        self._fun[: len(x)] = fun if fun.ndim > 1 else fun[:, None]
        self._c = [np.full((len(rows), size), np.nan) for size in self._sizes]
        if contents.sizes:
            for wide, each in zip(self._c, constraints, strict=True):
                wide[: len(x)] = each
        values = np.hstack([self._fun, *self._c])
        is_told = [each.fun is None for each in told.functions.constraints]
        columns = np.flatnonzero(np.repeat([True, *is_told], [count, *self._sizes]))
        names = [*naming.fun_names(count), *naming.constraint_columns(self._sizes)]
        self.outputs, self.names = values[:, columns], [names[j] for j in columns]
        is_worst = (naming.signs * self._fun == np.inf).any(axis=1)
        self.is_failed = ~self.is_pending & (np.isnan(values).any(axis=1) | is_worst)
        self._cuts = np.cumsum([count, *np.compress(is_told, self._sizes)])[:-1]

    @property
    def headings(self) -> list[str]:
        """All headings of the table."""
        naming = self._told.naming
        id_, status = naming.unused(["id", "status"])
        outputs = naming.fun_names(self._fun.shape[1])
        limits = naming.constraint_columns(self._sizes)
        return [id_, *naming.variables, *outputs, *limits, status]

    def split(self, outputs: Array) -> list[Array]:
        """Return rows like those of `outputs` as `ToldValues.parse` would."""
        f, *parts = np.split(outputs, self._cuts, axis=1)
        return [f if self._told.naming.several else f[:, 0], *parts]

    def columns(self) -> dict[str, Any]:
        """Return the table, in the order of the ids."""
        functions, pending = self._told.functions, self.is_pending
        for c, each in zip(self._c, functions.constraints, strict=True):
            if each.fun is not None and pending.any():  # No one has to fill these in.
                c[pending] = functions.constraint_rows(each, self.x[pending])
        status = np.select([pending, self.is_failed], ["pending", "failed"], "done")
        status = status.astype(object)
        failed = self.is_failed[: self.earlier]
        status[: self.earlier] = np.where(failed, "earlier, failed", "earlier")
        middle = self._told.naming.columns(self.x, self._fun, self._c).values()
        pairs = zip(self.headings, (self.ids, *middle, status), strict=True)
        return {heading: column[self._order] for heading, column in pairs}

    def sheet_rows(self) -> Iterator[Sequence[str | float]]:
        """Yield the headings, and then each row, with empty cells to fill in."""
        columns = self.columns()
        yield list(columns)
        rows = zip(*(column.tolist() for column in columns.values()), strict=True)
        for row, is_pending in zip(rows, self.is_pending[self._order], strict=True):
            blank = "" if is_pending else "NaN"
            yield [blank if isinstance(c, float) and np.isnan(c) else c for c in row]

    @property
    def _order(self) -> Indices:
        return self.ids.argsort(kind="stable")
