"""The scikit-learn searcher. Importing this imports scikit-learn."""

from ._searcher import STASearchCV

__all__ = ["STASearchCV"]
