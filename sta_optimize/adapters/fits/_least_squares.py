"""``least_squares``, for any function that returns residuals."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any, Literal, TypeAlias, Unpack

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import Bounds

from sta_optimize.core._checks import as_floats, check_callable, show
from sta_optimize.core.evaluation import Workers
from sta_optimize.methods.fits._residuals import FitProblem

from ._data import find_predictors, referenced_by
from ._result import FitResult, examine, warn_of_undetermined
from ._run import Fit, SharedOptions, read_bounds, refuse_unknown
from ._solvers import least_squares_solver, read_loss, read_sparsity
from ._wrappers import WithArguments

FitBounds: TypeAlias = Bounds | Iterable[ArrayLike]
Jacobian: TypeAlias = Literal["2-point", "3-point", "cs"] | Callable[..., Any]
Method: TypeAlias = Literal["trf", "dogbox", "lm"]
LossLike: TypeAlias = (
    Literal["linear", "soft_l1", "huber", "cauchy", "arctan"] | Callable[..., Any]
)


def least_squares(
    fun: Callable[..., Any],
    x0: ArrayLike,
    jac: Jacobian = "2-point",
    bounds: FitBounds = (-np.inf, np.inf),
    method: Method = "trf",
    ftol: float | None = 1e-8,
    xtol: float | None = 1e-8,
    gtol: float | None = 1e-8,
    x_scale: ArrayLike | None = None,
    loss: LossLike = "linear",
    f_scale: float = 1.0,
    diff_step: ArrayLike | None = None,
    tr_solver: Literal["exact", "lsmr"] | None = None,
    tr_options: Mapping[str, Any] | None = None,
    jac_sparsity: Any = None,
    max_nfev: int | None = None,
    verbose: int = 0,
    args: Iterable[Any] = (),
    kwargs: Mapping[str, Any] | None = None,
    callback: Callable[..., Any] | None = None,
    workers: Workers | None = None,
    **options: Unpack[SharedOptions],
) -> FitResult:
    """Minimize a sum of squares as SciPy's namesake does, but search globally.

    The first descent is SciPy's own, from `x0`. A search for a better fit follows, so
    `x0` may be far off, and `fun` is called at values of any size and sign that the
    bounds allow. Overflow, NaN, a ValueError or an IndexError there marks a failed
    point.

    Parameters
    ----------
    fun : callable
        ``fun(x, *args, **kwargs)`` returns the residuals, as a 1-D array.
    x0 : array_like
        The guess. Of equally good fits, the one nearest to it is returned.
    jac : {"2-point", "3-point", "cs"} or callable, default "2-point"
        The Jacobian: dense, sparse or a LinearOperator. "cs" is taken for "3-point".
    bounds : (lower, upper) or Bounds, optional
        Each is a number or an array. Equal bounds fix a variable.
    method, ftol, xtol, gtol, x_scale, diff_step, tr_solver, tr_options
        As in `scipy.optimize.least_squares`, for the first descent.
    loss, f_scale, jac_sparsity
        As there, for all of the search.
    max_nfev : int, optional
        Allows so many points, each with the evaluations of a Jacobian.
    verbose : {0, 1, 2}, default 0
        1 prints a closing report, and 2 also the steps of the first descent.
    args, kwargs : tuple and dict, optional
        Further arguments of `fun` and `jac`. Arrays with a value for each residual,
        here or among the variables that `fun` uses, suggest starts as `xdata` does.
    callback : callable, optional
        ``callback(intermediate_result)`` or ``callback(x)``, with the best point so
        far, after each step of any descent. It may raise StopIteration.
    workers : int, Executor, Dask Client or map-like callable, optional
        What evaluates the differences and the trial points, as in `auto`.
    **options
        `rng`, `maxfev`, `max_time`, `f_target`, `constraints`, `catol`,
        `integrality`, `choices`, `names`, `catch`, `eval_timeout`, `checkpoint`,
        `verify_checkpoint` and `disp`, as in `auto`. `f_target` applies to `cost`.
        Without `rng` the seed is 0, so that a call always gives the same answer.

    Returns
    -------
    OptimizeResult
        With SciPy's fields: `x`, `cost`, `fun`, `jac`, `grad`, `optimality`,
        `active_mask`, `nfev`, `njev`, `status`, `message` and `success`. `nfev` counts
        every call of `fun`. `status` is -1 if no point was finite and feasible.

    Warns
    -----
    OptimizeWarning
        If there are more residuals than variables, and they leave some variables open.

    See Also
    --------
    curve_fit : The same for a model and its data, with the covariance.

    Examples
    --------
    From this start, SciPy ends in a local minimum with a cost of 24.5.

    >>> from sta_optimize import least_squares
    >>> def freudenstein_roth(v):
    ...     x, y = v
    ...     return [x - 13 + ((5 - y) * y - 2) * y, x - 29 + ((y + 1) * y - 14) * y]
    >>> result = least_squares(freudenstein_roth, [0.5, -2])
    >>> result.x.round(6), round(result.cost, 6)
    (array([5., 4.]), 0.0)
    """
    refuse_unknown("least_squares", options, ())
    start = np.atleast_1d(as_floats("x0", x0))
    limits = read_bounds(bounds, start.size)
    if method == "lm" and np.isfinite(limits).any():
        raise ValueError(
            f"Method 'lm' doesn't support bounds={show(bounds)}; use 'trf' or 'dogbox'."
        )
    args, kwargs = tuple(args), dict(kwargs or {})
    residuals = WithArguments(check_callable("fun", fun), args, kwargs)
    fit = Fit(residuals, start, limits, {**options, "workers": workers})
    settings = {
        **{"ftol": ftol, "xtol": xtol, "gtol": gtol, "x_scale": x_scale},
        **{"loss": loss, "f_scale": f_scale, "diff_step": diff_step},
        **{"tr_solver": tr_solver, "tr_options": tr_options, "verbose": verbose},
        **{"jac_sparsity": jac_sparsity, "max_nfev": max_nfev},
    }
    solver = least_squares_solver(method, jac, settings, fit.moving)
    problem = FitProblem(
        read_loss(settings),
        WithArguments(jac, args, kwargs) if callable(jac) else None,
        read_sparsity(jac_sparsity, start.size),
        find_predictors([*args, *kwargs.values(), *referenced_by(fun)]),
    )
    result, fitter = fit.run(problem, solver, callback)
    if method == "lm" and not callable(jac):
        result.njev = None  # As in SciPy
    if verbose:
        print(result.message)
        print(
            f"Function evaluations {result.nfev}, final cost {result.cost:.4e}, "
            f"first-order optimality {result.optimality:.2e}."
        )
    # With no more residuals than variables, these are equations and not data.
    is_data = isinstance(result.jac, np.ndarray) and len(result.fun) > start.size
    if result.success and is_data and (found := examine(result, fitter, fit.moving)):
        names = options.get("names") or [f"x[{i}]" for i in range(start.size)]
        warn_of_undetermined(found, fit.moving, names)
    return result
