"""A search for budgets of 20 to 200 points: propose many, and let a model pick."""

from ._proposer import Proposer

__all__ = ["Proposer"]
