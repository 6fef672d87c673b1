"""The default method, with a module for each of its stages."""

from ._method import auto

__all__ = ["auto"]
