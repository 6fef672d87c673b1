"""The method for a few dozen to a few hundred costly evaluations."""

from ._method import surrogate

__all__ = ["surrogate"]
