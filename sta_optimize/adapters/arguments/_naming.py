"""The user's terms for a problem: names, labels, and which way is better.

A `Naming` travels to worker processes, so this module does not import SciPy.
"""

import math
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import compress
from typing import Any

import numpy as np

from sta_optimize.core._checks import check_flag, show
from sta_optimize.core._types import Array
from sta_optimize.core.problem._constraints import Constraint
from sta_optimize.core.problem._returns import ReturnError
from sta_optimize.core.problem._user_functions import Values


@dataclass(frozen=True)
class Naming:
    """Translates between a run's arrays and what a person reads.

    Attributes
    ----------
    size : int
        The number of variables.
    names : tuple of str
        Their names, if the user gave any.
    labels : dict of int to tuple of str
        The texts of the unordered variables.
    whole : frozenset of int
        The variables whose values are shown as `int`.
    by_name : bool
        Whether the user's functions take a dict.
    several : bool
        Whether the objective has several outputs.
    maximize : bool or tuple of bool
        The direction of all outputs, or of each.
    fun_name, constraint_names : tuple of str
        The outputs' names, if the user gave any.
    """

    size: int
    names: tuple[str, ...] = ()
    labels: Mapping[int, tuple[str, ...]] = field(default_factory=dict)
    whole: frozenset[int] = frozenset()
    by_name: bool = False
    several: bool = False
    maximize: bool | tuple[bool, ...] = False
    fun_name: tuple[str, ...] = ()
    constraint_names: tuple[str, ...] = ()

    @property
    def signs(self) -> Array:
        """What turns the user's values into values to minimize, and back."""
        return np.where(self.maximize, -1.0, 1.0)

    @property
    def variables(self) -> list[str]:
        """The heading of each variable's column."""
        return list(self.names) or [f"x{i}" for i in range(self.size)]

    @property
    def objectives(self) -> int | None:
        """The number of objectives, if the call shows it."""
        if isinstance(self.maximize, tuple):
            return len(self.maximize)
        return len(self.fun_name) or (None if self.several else 1)

    def fun_names(self, count: int = 1) -> list[str]:
        """Return the heading of each objective's column."""
        usual = [f"fun{i}" for i in range(count)] if self.several else ["fun"]
        return list(self.fun_name) or self.unused(usual)

    def some_constraint_columns(
        self, sizes: Sequence[int], is_wanted: Sequence[bool]
    ) -> list[str]:
        """Return the headings of only the constraints that are wanted."""
        return [*compress(self.constraint_columns(sizes), np.repeat(is_wanted, sizes))]

    def constraint_columns(self, sizes: Sequence[int]) -> list[str]:
        """Return a heading for each value of constraints that have these `sizes`."""
        names = self.constraint_names
        if len(names) == sum(sizes):
            return list(names)
        if len(names) != len(sizes):
            return self.unused(f"c{i}" for i in range(sum(sizes)))
        return [
            f"{name}[{j}]" if size > 1 else name
            for name, size in zip(names, sizes, strict=True)
            for j in range(size)
        ]

    def unused(self, headings: Iterable[str]) -> list[str]:
        """Add underscores to headings of ours that the user has given to another."""
        taken, found = {*self.variables, *self.fun_name, *self.constraint_names}, []
        for heading in headings:
            while heading in taken:
                heading += "_"
            found.append(heading)
        return found

    def params(self, x: Array) -> dict[str, Any]:
        """Return one point by name. If it is not known yet, the values are NaN."""
        values: list[Any] = x.tolist()
        for i in (*self.whole, *self.labels):
            if math.isfinite(x[i]):
                values[i] = self.labels[i][int(x[i])] if i in self.labels else int(x[i])
        return dict(zip(self.variables, values, strict=True))

    def variable_columns(self, x: Array) -> dict[str, Any]:
        """Return points, one to a row, as an array for each variable."""
        columns: list[Any] = list(x.T)
        for i in self.whole:
            if (np.abs(x[:, i]) < 2**63).all():
                columns[i] = x[:, i].astype(int)
        for i, texts in self.labels.items():
            columns[i] = np.array(texts, dtype=object)[x[:, i].astype(int)]
        return dict(zip(self.variables, columns, strict=True))

    def columns(
        self, x: Array, fun: Array, constraints: Sequence[Array]
    ) -> dict[str, Any]:
        """Return the columns of a table of points. `fun` has the user's signs."""
        outputs = fun.T if fun.ndim == 2 else [fun]
        values = [column for each in constraints for column in each.T]
        headings = self.constraint_columns([each.shape[1] for each in constraints])
        return {
            **self.variable_columns(x),
            **dict(zip(self.fun_names(len(outputs)), outputs, strict=True)),
            **dict(zip(headings, values, strict=True)),
        }

    def flip(self, values: Values) -> Values:
        """Turn the user's values into values to minimize, or back."""
        if self.several and values[0].ndim == 1:  # A failure
            return values
        return [self.signs * values[0], *values[1:]]

    def check(self, values: Values) -> None:
        """Refuse names or directions that do not fit the number of outputs."""
        f, sizes = values[0], [each.shape[1] for each in values[1:]]
        if f.ndim == 2 and self.objectives not in (None, f.shape[1]):
            raise ValueError(
                f"There are {f.shape[1]} objectives, but maximize or fun_name has "
                f"{self.objectives} entries; give one for each."
            )
        if sizes and len(self.constraint_names) not in (0, len(sizes), sum(sizes)):
            raise _miscounted(self.constraint_names, str(sum(sizes)))


@dataclass(frozen=True)
class ByName:
    """A function of a dict, where the methods supply an array.

    With `derivative`, it returns a gradient, or ends in one, which may be a dict too.
    """

    function: Callable[..., Any]
    naming: Naming
    derivative: bool = False

    def __call__(self, x: Array, *args: object) -> Any:
        naming = self.naming
        point = naming.params(x) if x.ndim == 1 else naming.variable_columns(x.T)
        value = self.function(point, *args)
        if self.derivative and isinstance(value, tuple) and value:
            return (*value[:-1], self._ordered(value[-1]))
        return self._ordered(value) if self.derivative else value

    def _ordered(self, slopes: Any) -> Any:
        if not isinstance(slopes, Mapping):
            return slopes
        names = self.naming.names
        # Nothing follows a slope along a label or a whole number.
        known = {names[i]: 0.0 for i in (*self.naming.labels, *self.naming.whole)}
        known.update(slopes)
        if known.keys() != set(names):
            raise ReturnError(
                f"jac returned derivatives by {show(list(slopes))}; return one for "
                f"each of {show(names)}."
            )
        return np.stack(np.broadcast_arrays(*(known[name] for name in names)), axis=-1)


def constraints_by_name(
    constraints: Sequence[Constraint], naming: Naming
) -> list[Constraint]:
    """Have the constraints' functions take a dict, if the objective does."""
    for each in constraints:
        for i in naming.labels if each.matrix is not None else ():
            limited = np.isfinite(each.lower) | np.isfinite(each.upper)
            if (limited & (each.matrix @ (np.arange(naming.size) == i) != 0)).any():
                raise ValueError(
                    f"{each.name} has a coefficient for {naming.names[i]!r}, whose "
                    "labels are not numbers; make it 0, or write a function."
                )
    return [
        replace(
            each,
            fun=each.fun and ByName(each.fun, naming),
            jac=each.jac and ByName(each.jac, naming, derivative=True),
        )
        if naming.by_name and each.matrix is None
        else each
        for each in constraints
    ]


def read_names(
    names: Any, option: str = "names", of: str = "variable"
) -> tuple[str, ...]:
    """Return distinct names in their order, or none."""
    if names is None:
        return ()
    listed = list(names) if _is_sequence(names) else []
    if not listed or not all(isinstance(name, str) for name in listed):
        raise TypeError(
            f"{option}={show(names)} is not valid; pass a list with a string for each "
            f"{of}."
        )
    name, count = Counter(listed).most_common(1)[0]
    if count > 1:
        raise ValueError(
            f"{option} has {name!r} {count} times; give each {of} its own."
        )
    return tuple(map(str, listed))


def read_outputs(
    naming: Naming,
    keywords: Mapping[str, Any],
    constraints: Sequence[Constraint],
    several: bool = False,
) -> Naming:
    """Add a call's `maximize`, `fun_name` and `constraint_names`."""
    maximize: Any = keywords.get("maximize")
    fun_name = keywords.get("fun_name")
    if several and _is_sequence(maximize) and np.ndim(maximize):
        maximize = tuple(check_flag("maximize", each) for each in maximize)
    else:
        maximize = maximize is not None and check_flag("maximize", maximize)
    if not several and not isinstance(fun_name, str | None):
        raise TypeError(f"fun_name={show(fun_name)} is not valid; pass one string.")
    if not several and fun_name is not None:
        fun_name = [fun_name]
    fun_names = read_names(fun_name, "fun_name", "objective")
    if isinstance(maximize, tuple) and len(fun_names) not in (0, len(maximize)):
        raise ValueError(
            f"maximize has {len(maximize)} entries, and fun_name {len(fun_names)}; "
            "give one of each for every objective."
        )
    limits = _read_constraint_names(keywords.get("constraint_names"), constraints)
    if fun_names or limits:
        everything = [*naming.variables, *fun_names, *limits]
        read_names(everything, "The call", "variable, objective and constraint")
    return replace(
        naming,
        several=several,
        maximize=maximize,
        fun_name=fun_names,
        constraint_names=limits,
    )


def known_sizes(constraints: Sequence[Constraint]) -> list[int | None]:
    """Return the number of each constraint's values, or None if only a call shows."""
    return [
        each.matrix.shape[0]
        if each.matrix is not None
        else (each.lower.size if each.lower.size > 1 else None)
        for each in constraints
    ]


def _read_constraint_names(
    given: Any, constraints: Sequence[Constraint]
) -> tuple[str, ...]:
    if given is None or (isinstance(given, list | tuple) and not given):
        return ()
    listed = [given] if isinstance(given, str) else given
    names = read_names(listed, "constraint_names", "constrained value")
    sizes = known_sizes(constraints)
    least, is_open = sum(size or 1 for size in sizes), None in sizes
    if len(names) not in (len(sizes), least) and not (is_open and len(names) > least):
        raise _miscounted(names, f"{least} or more" if is_open else str(least))
    return names


def _miscounted(names: tuple[str, ...], count: str) -> ValueError:
    return ValueError(
        f"constraint_names={show(names)} has {len(names)} names, but the constraints "
        f"have {count} values; give a name for each value, or for each constraint."
    )


def _is_sequence(value: object) -> bool:
    return isinstance(value, Iterable) and not isinstance(value, str | set | frozenset)
