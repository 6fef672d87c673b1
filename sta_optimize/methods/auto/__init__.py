"""The default method, with a module for each of its stages.

A constant says what it was tuned on or derived from. One that is called a rule of thumb
has no tuning on record.
"""

from ._method import auto

__all__ = ["auto"]
