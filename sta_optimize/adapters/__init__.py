"""Private: the calling conventions of SciPy and scikit-learn."""

__all__: list[str] = []
