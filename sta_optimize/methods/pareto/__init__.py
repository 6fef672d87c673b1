"""The method for several objectives: local models, beside an evolutionary search."""

from ._method import pareto

__all__ = ["pareto"]
