"""``param_distributions`` as a unit cube, conditional parameters included."""

import math
import re
from collections.abc import Callable, Hashable, Iterator, Mapping
from itertools import islice
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from sta_optimize.core._checks import show
from sta_optimize.core._types import Array
from sta_optimize.methods.tuning._evidence import Cube, Siblings

from ._axes import Axis, Labels, is_number, make_axis, token
from ._estimators import stands_for

Params: TypeAlias = dict[str, Any]
Rule: TypeAlias = Callable[[Params], Any]

# An ordered axis with at most so many values is a short list, of which any may be best.
_SHORT = 6
# A rule must allow so many of so many random candidates.
_LEAST_ALLOWED, _TEST_DRAWS = 10, 10_000
_DRAWS_AT_A_TIME = 200


class Candidate(NamedTuple):
    """Parameters, and their point if they have one.

    One of the first candidates has its place among them as `initial`. It may leave
    some parameters of its dict as the estimator has them, and `completed` adds those.
    """

    params: Params
    point: Array | None
    initial: int | None = None
    completed: Params | None = None

    @property
    def key(self) -> Hashable:
        """What is equal for candidates that would be fitted alike."""
        params = self.completed or self.params
        return frozenset((name, token(value)) for name, value in params.items())


def _differ(given: Any, found: Any) -> bool:
    return is_number(given) and not math.isclose(given, found, rel_tol=1e-6)


class ParameterSpace:
    """Axis 0 picks one of the dicts, and each other axis is a hyperparameter.

    Dicts that give a name the same distribution share an axis, so that what is
    learned in one carries over to the others. `rule` is ``param_constraint``.
    """

    def __init__(
        self,
        param_distributions: Any,
        rng: np.random.Generator,
        rule: Rule | None = None,
    ) -> None:
        self.rule, dicts = rule, param_distributions
        dicts = [dicts] if isinstance(dicts, Mapping) else dicts
        if not isinstance(dicts, list | tuple) or not all(
            isinstance(each, Mapping) and all(isinstance(name, str) for name in each)
            for each in dicts
        ):
            raise TypeError(
                f"param_distributions={show(param_distributions)} is not valid; pass a "
                "dict from parameter names to lists or distributions, or several."
            )
        if not dicts:
            raise ValueError("param_distributions is empty; pass at least one dict.")

        self._axes: list[Axis] = [make_axis("dict", range(len(dicts)), rng)]
        columns: dict[Hashable, int] = {}
        self._branches: list[dict[str, int]] = []
        for each in dicts:
            self._branches.append({})
            for name in sorted(each):
                axis = make_axis(name, each[name], rng)
                column = columns.setdefault((name, axis.identity), len(self._axes))
                if column == len(self._axes):
                    self._axes.append(axis)
                self._branches[-1][name] = column

        self.size = len(self._axes)
        # With one dict the first axis is fixed, and a method need not search it.
        self.bounds = [(0.0, float(len(dicts) > 1))] + [(0.0, 1.0)] * (self.size - 1)
        self.unordered = np.array([True, *(axis.unordered for axis in self._axes[1:])])
        self._active = np.zeros((len(dicts), self.size), dtype=bool)
        for row, branch in zip(self._active, self._branches, strict=True):
            row[[0, *branch.values()]] = True

    @property
    def cube(self) -> Cube:
        """What the strategy needs to know of the axes."""
        counts = np.array([axis.is_count for axis in self._axes]) & ~self.unordered
        wide = np.array([axis.length > _SHORT for axis in self._axes]) & ~self.unordered
        return Cube(self.unordered, counts, wide, self.snap, self._siblings())

    def snap(self, points: Array) -> Array:
        """Move rows that mean the same candidate to one point."""
        columns = zip(self._axes, points.T, strict=True)
        snapped = np.column_stack([axis.snap(u) for axis, u in columns])
        branches = (snapped[:, 0] * len(self._branches)).astype(int)
        return np.where(self._active[branches], snapped, 0.5)

    def decode(self, point: Array) -> Params:
        """Return the candidate at a snapped point."""
        branch = self._branches[self._axes[0].value(point[0])]
        return {name: self._axes[i].value(point[i]) for name, i in branch.items()}

    def allows(self, params: Params) -> bool:
        """Tell whether the rule lets a candidate be fitted."""
        try:
            return self.rule is None or bool(self.rule(dict(params)))
        except Exception as error:
            error.add_note(
                f"param_constraint raised this for {params!r}. It is given only the "
                "parameters of the candidate's own dict in param_distributions."
            )
            raise

    def draws(self, rng: np.random.Generator) -> Iterator[Candidate]:
        """Yield random candidates without end, whatever the rule says of them."""
        while True:
            points = self.snap(rng.random((_DRAWS_AT_A_TIME, self.size)))
            columns = zip(self._axes, points.T, strict=True)
            rows = zip(*(axis.values_at(u) for axis, u in columns), strict=True)
            for point, row in zip(points, rows, strict=True):
                branch = self._branches[row[0]]
                yield Candidate({name: row[i] for name, i in branch.items()}, point)

    def check_rule(self) -> None:
        """Refuse a rule that leaves too little to be found."""
        allowed = 0
        for candidate in islice(self.draws(np.random.default_rng(0)), _TEST_DRAWS):
            allowed += self.allows(candidate.params)
            if allowed == _LEAST_ALLOWED:
                return
        raise ValueError(
            f"param_constraint allowed {allowed} of {_TEST_DRAWS:,} random candidates, "
            f"and refused such as {candidate.params!r}. It must return True for those "
            "that may be fitted. If so few may, narrow param_distributions, or list "
            "the allowed combinations there as dicts."
        )

    def holding(self, settings: Params) -> Params | None:
        """Return the candidate that leaves an estimator's `settings` as they are."""
        for branch in self._branches:
            if len(held := self._held(branch, settings)) == len(branch):
                return held
        return None

    def complete(self, params: Params, settings: Params) -> Params:
        """Add the `settings` that `params` lack, of the dict that suits them best."""

        def mismatch(branch: dict[str, int]) -> tuple[int, int, int]:
            outside = branch.keys() - self._held(branch, settings)
            labels = sum(self._axes[branch[name]].unordered for name in outside)
            return labels, len(params.keys() - branch), len(outside)

        branch = min(self._branches, key=mismatch)
        return {name: settings[name] for name in branch if name in settings} | params

    def locate(self, params: Params, defaults: Params) -> Array | None:
        """Return the point that is nearest to a candidate, if it fits any dict."""
        settings = {**defaults, **params}
        nearest, fewest = None, math.inf
        for number, branch in enumerate(self._branches):
            point = np.full(self.size, 0.5)
            point[0] = self._axes[0].position(number)
            for name, i in branch.items():
                point[i] = self._axes[i].position(settings.get(name))
            if params.keys() <= branch.keys() and not np.isnan(point).any():
                point = self.snap(point[None])[0]
                # A number fits any dict, but lies in the range of only some.
                misses = sum(
                    name not in params or _differ(params[name], value)
                    for name, value in self.decode(point).items()
                )
                if misses < fewest:
                    nearest, fewest = point, misses
        return nearest

    def axes_of(self, name: str) -> dict[int, Axis]:
        """Return a parameter's axes by column. Each dict uses at most one."""
        columns = (branch[name] for branch in self._branches if name in branch)
        return {i: self._axes[i] for i in columns}

    @property
    def names(self) -> list[str]:
        """The parameters of all dicts, in order."""
        return sorted({name for branch in self._branches for name in branch})

    def selectors(self) -> list[str]:
        """Return the parameters that stand for the choice of a dict."""
        uses = {name: [b.get(name) for b in self._branches] for name in self.names}
        differing = [name for name in uses if len(set(uses[name])) > 1]
        everywhere = [name for name in differing if None not in uses[name]]
        switches = [
            name
            for name in everywhere
            if all(
                axis.unordered or axis.length == 1
                for axis in self.axes_of(name).values()
            )
        ]
        return switches or everywhere or differing

    def examples(self) -> Iterator[Params]:
        """Yield candidates that between them use every name, under every parent."""
        for branch in self._branches:
            middle = {name: self._axes[i].value(0.5) for name, i in branch.items()}
            yield middle
            for name, i in branch.items():
                if any(other.startswith(f"{name}__") for other in branch):
                    for value in getattr(self._axes[i], "values", ()):
                        yield {**middle, name: value}

    def _held(self, branch: dict[str, int], settings: Params) -> Params:
        """Return a dict's own value for each of the `settings` that it offers."""
        held = {}
        for name in (name for name in branch if name in settings):
            axis, own = self._axes[branch[name]], settings[name]
            found = axis.holding(own)
            if not found and isinstance(axis, Labels):
                found = [v for v in axis.values if stands_for(name, v, own, branch)]
            if found:
                held[name] = found[0]
        return held

    def _siblings(self) -> list[Siblings]:
        """Group the axes with the same values whose names differ only in a number."""
        groups: dict[Hashable, list[int]] = {}
        for name in self.names:
            for i, axis in self.axes_of(name).items():
                key = re.sub(r"\d+", "0", name), axis.identity
                if axis.length > 1:
                    groups.setdefault(key, []).append(i)
        firsts = [(self._axes[axes[0]], axes) for axes in groups.values()]
        return [
            Siblings(axes, first.middles if isinstance(first, Labels) else None)
            for first, axes in firsts
            if len(axes) > 1
        ]
