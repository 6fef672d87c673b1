"""Local refinement with SciPy's gradient-based solvers, for `polish` and `auto`."""

from ._refine import descend, finish, has_gained, refine

__all__ = ["descend", "finish", "has_gained", "refine"]
