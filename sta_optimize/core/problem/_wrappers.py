"""Wrappers that give the user's functions one form, ``function(x)``.

They travel to worker processes. So they are classes, which pickle where closures do
not, and this module does not import SciPy, for which each worker would wait.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from sta_optimize.core._checks import show
from sta_optimize.core._types import Array

from ._returns import ReturnError


@dataclass(frozen=True)
class WithArgs:
    """A function with its trailing arguments."""

    function: Callable[..., object]
    args: tuple[Any, ...]

    def __call__(self, x: Array) -> object:
        return self.function(x, *self.args)


def bind(function: Callable[..., Any], args: tuple[Any, ...]) -> Callable[..., Any]:
    """Return `function` with its trailing arguments, if there are any."""
    return WithArgs(function, args) if args else function


@dataclass(frozen=True)
class OfScalar:
    """A function of one number, where the methods supply an array."""

    function: Callable[..., Any]

    def __call__(self, x: Array, *args: object) -> Any:
        return self.function(x[0], *args)


@dataclass(frozen=True)
class Linear:
    """The function ``matrix @ x``, for a dense or a sparse matrix."""

    matrix: Any

    def __call__(self, x: Array) -> object:
        return self.matrix @ x

    def jac(self, x: Array) -> object:
        return self.matrix


class ValueAndGradient:
    """Splits a ``jac=True`` function, and saves a call by keeping the last gradient."""

    def __init__(self, function: Callable[[Array], Any], vectorized: bool) -> None:
        self.function, self._vectorized = function, vectorized
        self._last: tuple[bytes, object] = b"", None

    def __call__(self, x: Array) -> object:
        key = x.tobytes()
        pair = self.function(x)
        if not isinstance(pair, tuple | list) or len(pair) < 2:
            raise ReturnError(
                f"fun returned {show(pair)}; with jac=True it must return the pair "
                "(value, gradient)."
            )
        self._last = key, pair[1]
        return pair[0]

    def gradient(self, x: Array) -> object:
        if x.tobytes() != self._last[0]:
            self(x[:, None] if self._vectorized else x)
        return self._last[1]
