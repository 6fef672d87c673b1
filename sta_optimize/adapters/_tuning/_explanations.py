"""The attributes and methods by which a fitted searcher explains itself."""

import warnings
from typing import TYPE_CHECKING

from sklearn.utils.validation import check_is_fitted

from ._importances import importances
from ._outcomes import read_outcomes
from ._plots import plot_params

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class ExplanationsMixin:
    """Reads ``cv_results_`` on demand, and so costs a search nothing."""

    @property
    def param_importances_(self) -> dict[str, float]:
        """Each parameter's share of the variation in score, largest first.

        The shares are Sobol' total effects over ``param_distributions``, scaled to
        sum to 1. They come from a Gaussian process of the metric that steered the
        search, which is fitted anew at each access. A failed candidate counts as
        the worst. If no scores differ, the shares are equal.

        Examples
        --------
        >>> from scipy.stats import loguniform
        >>> from sklearn.datasets import load_diabetes
        >>> from sklearn.linear_model import Ridge
        >>> from sta_optimize import STASearchCV
        >>> space = {"alpha": loguniform(0.01, 100), "tol": [1e-4, 1e-3]}
        >>> search = STASearchCV(Ridge(), space, cv=2, random_state=0)
        >>> shares = search.fit(*load_diabetes(return_X_y=True)).param_importances_
        >>> {name: round(share, 1) for name, share in shares.items()}
        {'alpha': 1.0, 'tol': 0.0}
        """
        check_is_fitted(self, "cv_results_")
        return importances(read_outcomes(self))

    def plot_params(self, metric: str | None = None) -> "Figure":
        """Plot the candidates' scores against each parameter. Needs Matplotlib.

        Parameters
        ----------
        metric : str, optional
            Which of several metrics to show, with the importances for it. By
            default, the one that steered the search.

        Returns
        -------
        matplotlib.figure.Figure
            A panel for each parameter that varied, the most important first.
            Failures, and scores far below the rest, are marked under the scale.

        Examples
        --------
        >>> from sklearn.datasets import load_diabetes
        >>> from sklearn.linear_model import Ridge
        >>> from sta_optimize import STASearchCV
        >>> search = STASearchCV(Ridge(), {"alpha": [0.01, 0.1, 1, 10]}, cv=2)
        >>> figure = search.fit(*load_diabetes(return_X_y=True)).plot_params()
        >>> figure.axes[0].get_xlabel()
        'alpha'
        """
        check_is_fitted(self, "cv_results_")
        return plot_params(read_outcomes(self, metric))

    def __dir__(self) -> list[str]:
        # scikit-learn reads all that is listed, both here and to display a searcher
        # in a notebook. That must not fit a model each time.
        names = set(object.__dir__(self)) - {"param_importances_"}
        with warnings.catch_warnings(action="ignore", category=FutureWarning):
            return [name for name in names if hasattr(self, name)]
