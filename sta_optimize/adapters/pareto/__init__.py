"""The public side of `pareto`: the function, and the front that it returns."""

from ._function import front_run, pareto
from ._result import ParetoFront

__all__ = ["ParetoFront", "front_run", "pareto"]
