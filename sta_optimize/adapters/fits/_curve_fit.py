"""``curve_fit``, for a model and its data."""

import inspect
import warnings
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, Literal, Unpack, overload

import numpy as np
from numpy.typing import ArrayLike
from scipy import linalg
from scipy.optimize import OptimizeWarning

from sta_optimize.core._checks import as_floats, check_callable, show
from sta_optimize.core._types import Array, Mask
from sta_optimize.core.evaluation import Workers
from sta_optimize.methods.fits._residuals import FitProblem, norm
from sta_optimize.models._jacobians import Information, is_sparse, scaled

from ._data import find_predictors, read_data
from ._least_squares import FitBounds, Jacobian, LossLike, Method
from ._result import FitResult, examine, warn_of_undetermined
from ._run import Fit, SharedOptions, read_bounds, refuse_unknown
from ._solvers import (
    LEAST_SQUARES_OPTIONS,
    LEASTSQ_OPTIONS,
    least_squares_solver,
    leastsq_solver,
    read_loss,
    read_sparsity,
)
from ._wrappers import Misfit, whiten

_NO_COVARIANCE = "Covariance of the parameters could not be estimated. "


class CurveFitOptions(SharedOptions, total=False):
    """The shared options, and those that SciPy passes on to its solvers."""

    workers: Workers | None
    callback: Callable[..., Any] | None
    ftol: float | None
    xtol: float | None
    gtol: float | None
    epsfcn: float | None
    factor: float
    diag: ArrayLike | None
    col_deriv: bool | int
    x_scale: ArrayLike | None
    loss: LossLike
    f_scale: float
    diff_step: ArrayLike | None
    tr_solver: Literal["exact", "lsmr"] | None
    tr_options: Mapping[str, Any] | None
    jac_sparsity: Any
    max_nfev: int | None
    verbose: int


@overload
def curve_fit(
    f: Callable[..., Any],
    xdata: Any,
    ydata: ArrayLike,
    p0: ArrayLike | None = None,
    sigma: ArrayLike | None = None,
    absolute_sigma: bool = False,
    check_finite: bool | None = None,
    bounds: FitBounds = ...,
    method: Method | None = None,
    jac: Jacobian | None = None,
    *,
    full_output: Literal[False] = False,
    nan_policy: Literal["raise", "omit"] | None = None,
    **kwargs: Unpack[CurveFitOptions],
) -> tuple[Array, Array]: ...


@overload
def curve_fit(
    f: Callable[..., Any],
    xdata: Any,
    ydata: ArrayLike,
    p0: ArrayLike | None = None,
    sigma: ArrayLike | None = None,
    absolute_sigma: bool = False,
    check_finite: bool | None = None,
    bounds: FitBounds = ...,
    method: Method | None = None,
    jac: Jacobian | None = None,
    *,
    full_output: Literal[True],
    nan_policy: Literal["raise", "omit"] | None = None,
    **kwargs: Unpack[CurveFitOptions],
) -> tuple[Array, Array, dict[str, Any], str, int]: ...


def curve_fit(
    f: Callable[..., Any],
    xdata: Any,
    ydata: ArrayLike,
    p0: ArrayLike | None = None,
    sigma: ArrayLike | None = None,
    absolute_sigma: bool = False,
    check_finite: bool | None = None,
    bounds: FitBounds = (-np.inf, np.inf),
    method: Method | None = None,
    jac: Jacobian | None = None,
    *,
    full_output: bool = False,
    nan_policy: Literal["raise", "omit"] | None = None,
    **kwargs: Unpack[CurveFitOptions],
) -> tuple[Any, ...]:
    """Fit a model to data, as SciPy's namesake does, but without a good guess.

    The first descent is SciPy's own, from `p0`. A search for a better fit follows, in
    which `f` is called with parameters of any size and sign that the bounds allow.
    Overflow, NaN, a ValueError or an IndexError there marks a failed point.

    Parameters
    ----------
    f : callable
        The model, ``f(xdata, *parameters)``.
    xdata : array_like or object
        The independent variable, or a row for each of several. Anything but a list, a
        tuple or an array, such as a DataFrame, reaches `f` unchanged.
    ydata : array_like
        The values to fit.
    p0 : array_like, optional
        The guess; by default ones, as many as `f` has parameters. Of equally good
        fits, the one nearest to it is returned.
    sigma : float or array_like, optional
        The standard deviations of `ydata`, or their covariance matrix.
    absolute_sigma : bool, default False
        Take `sigma` as it is, instead of scaling it to the scatter of the residuals.
    check_finite : bool, optional
        Refuse data with NaN or inf. By default it does, unless there is a `nan_policy`.
    bounds : (lower, upper) or Bounds, optional
        Each is a number or an array. Equal bounds fix a parameter.
    method : {"lm", "trf", "dogbox"}, optional
        The solver of the first descent: "lm", unless bounds or options need "trf".
    jac : callable or str, optional
        The model's derivatives, ``jac(xdata, *parameters)``, or a kind of differences.
    full_output : bool, default False
        Also return `infodict`, `mesg` and `ier`.
    nan_policy : {"raise", "omit"}, optional
        What to do with NaN in the data.
    **kwargs
        The options of SciPy's solver, such as `loss` or `ftol`, and the further options
        of `least_squares`, such as `constraints`, `workers` or `rng`. `maxfev` caps all
        calls of `f`. The parameters' `names` come from its signature.

    Returns
    -------
    popt : ndarray
        The best fit.
    pcov : ndarray
        Its covariance, by SciPy's formula. It has zeros for fixed and discrete
        parameters. It ignores bounds and constraints, except for equalities that have
        `keep_feasible` or that settle what the data leave open.
    infodict, mesg, ier
        As in `scipy.optimize.curve_fit`, if `full_output` is set.

    Raises
    ------
    RuntimeError
        If no fit converged. The message says why, and the error's ``partial_result``
        has the best point, as a result of `least_squares`.

    Warns
    -----
    OptimizeWarning
        If the data do not determine some parameters, which it names.

    Examples
    --------
    A narrow line far from zero, which no descent from ones can see:

    >>> import numpy as np
    >>> from sta_optimize import curve_fit
    >>> def line(x, height, centre, width):
    ...     return height * np.exp(-0.5 * ((x - centre) / width) ** 2)
    >>> x = np.linspace(6400, 6700, 200)
    >>> popt, pcov = curve_fit(line, x, line(x, 80, 6563, 3))
    >>> popt.round(3).tolist()
    [80.0, 6563.0, 3.0]
    """
    options: dict[str, Any] = dict(kwargs)
    guess = None if p0 is None else as_floats("p0", p0).ravel()
    names = _read_signature(check_callable("f", f), guess)
    limits = read_bounds(bounds, len(names))
    method = _read_method(method, jac, limits, options)
    xdata, y, weights = read_data(xdata, ydata, sigma, check_finite, nan_policy)
    if method == "lm" and 1 != y.size < len(names):
        raise TypeError(
            f"The number of func parameters={len(names)} must not exceed the number of "
            f"data points={y.size}; add data, or pass method='trf'."
        )
    if options.get("names") is None:
        options["names"] = names
    options["maxfev"] = options.get("maxfev") or None  # leastsq's default is 0.
    start = _inside(*limits) if guess is None else guess
    fit = Fit(Misfit(f, xdata, y, weights), start, limits, options)
    if fit.returns_pair:
        raise ValueError(
            "constraints has one without a function, whose values a model cannot "
            "return; give it a function of the parameters, or use least_squares."
        )
    if method == "lm":
        solver = leastsq_solver(options, fit.moving)
    else:
        settings = {k: options[k] for k in LEAST_SQUARES_OPTIONS if k in options}
        solver = least_squares_solver(method, jac or "2-point", settings, fit.moving)

    def weighted_jac(parameters: Array) -> Any:
        assert callable(jac)
        value = jac(xdata, *parameters)
        if not is_sparse(value):
            value = np.transpose(value) if options.get("col_deriv") else value
            # leastsq takes the derivatives for a lone parameter as a flat array too.
            is_flat = len(names) == 1 and np.ndim(value) == 1
            return whiten(np.reshape(value, (-1, 1)) if is_flat else value, weights)
        if weights is not None and weights.ndim == 2:
            return whiten(value.toarray(), weights)
        return scaled(
            value, None if weights is None else np.resize(weights, value.shape[0])
        )

    problem = FitProblem(
        read_loss(options),
        weighted_jac if callable(jac) else None,
        read_sparsity(options.get("jac_sparsity"), len(names)),
        find_predictors([xdata]),
    )
    if y.size > 1:
        size, spread = (norm(np.ravel(whiten(v, weights))) for v in (y, y - y.mean()))
        problem = replace(problem, observed=y.ravel(), size=size, spread=spread)
    result, fitter = fit.run(problem, solver, options.get("callback"))
    # Where SciPy would have returned a fit, a better one is no reason to raise.
    if not result.success and not (result.status == 0 and fitter.first_status):
        raise _failure(result, [y, *problem.predictors])
    if not result.success:
        warnings.warn(result.message, OptimizeWarning, stacklevel=2)

    information = examine(result, fitter, fit.moving)
    # Where the Jacobian is singular, SciPy's other methods take a pseudo-inverse.
    is_strict = method == "lm"
    pcov = _covariance(result, information, fit.moving, absolute_sigma, is_strict)
    preface = _NO_COVARIANCE * bool(np.isinf(pcov).any())
    if information and information.undetermined.any():
        warn_of_undetermined(information, fit.moving, options["names"], preface)
    elif preface:
        cause = "The run ended before it had the Jacobian at the fit."
        if information:
            cause = (
                "There are no more data than parameters, so pass absolute_sigma=True."
            )
        warnings.warn(preface + cause, OptimizeWarning, stacklevel=2)
    if not full_output:
        return result.x, pcov
    return (
        result.x,
        pcov,
        _details(result, method, callable(jac)),
        result.message,
        result.status,
    )


def _read_signature(f: Callable[..., Any], guess: Array | None) -> list[str]:
    """Return the parameters' names, which tell their number if `guess` does not."""
    try:
        parameters = list(inspect.signature(f).parameters.values())
    except (TypeError, ValueError):  # Some built-in functions have no signature.
        parameters = []
    names = [p.name for p in parameters if p.kind <= p.POSITIONAL_OR_KEYWORD][1:]
    if guess is not None and not (guess.size and np.isfinite(guess).all()):
        raise ValueError(
            f"p0={show(guess)} is not valid; pass a finite number for each parameter, "
            "or leave it out."
        )
    if guess is None and not names:
        raise ValueError(
            "Unable to determine number of fit parameters. Name them in the signature, "
            "as in f(x, a, b), or pass p0."
        )
    size = len(names) if guess is None else len(guess)
    return names[:size] + [f"p[{i}]" for i in range(len(names), size)]


def _read_method(
    method: str | None,
    jac: object,
    limits: tuple[Array, Array],
    options: Mapping[str, Any],
) -> Any:
    """Choose SciPy's method, and refuse the options that it does not take."""
    bounded = bool(np.isfinite(limits).any())
    if not (callable(jac) or jac in (None, "2-point", "3-point", "cs")):
        raise ValueError(
            f"jac={show(jac)} is not valid; pass a function, '2-point', '3-point' or "
            "'cs'."
        )
    if "args" in options:
        raise ValueError(
            "'args' is not a supported keyword argument; bind the model's other "
            "arguments with functools.partial."
        )
    if method == "lm" and bounded:
        raise ValueError(
            "Method 'lm' only works for unconstrained problems; with bounds, use 'trf' "
            "or 'dogbox'."
        )
    # SciPy would refuse an option of trf, such as loss, unless trf is named too.
    only_trf = {*LEAST_SQUARES_OPTIONS} - {*LEASTSQ_OPTIONS}
    needs_trf = bounded or not only_trf.isdisjoint(options)
    method = method or ("trf" if needs_trf else "lm")
    own = LEASTSQ_OPTIONS if method == "lm" else LEAST_SQUARES_OPTIONS
    refuse_unknown(
        f"With method={method!r}, curve_fit", options, [*own, "workers", "callback"]
    )
    return method


def _inside(lower: Array, upper: Array) -> Array:
    """Return SciPy's guess: 1, the middle of the bounds, or 1 from the only one."""
    with np.errstate(invalid="ignore"):
        options = [(lower + upper) / 2, lower + 1, upper - 1]
    below, above = np.isfinite(lower), np.isfinite(upper)
    return np.select([below & above, below, above], options, 1.0)


def _failure(result: FitResult, data: list[Array]) -> RuntimeError:
    message = f"Optimal parameters not found: {result.message}"
    if np.isfinite(result.cost):
        message += (
            f" The best fit so far, {show(result.x)}, is in this error's "
            "partial_result."
        )
    elif any(np.isnan(each).any() for each in data):
        message += " The data contain NaN; pass nan_policy='omit' to skip those points."
    error = RuntimeError(message)
    error.partial_result = result  # type: ignore[attr-defined]
    return error


def _covariance(
    result: FitResult,
    information: Information | None,
    moving: Mask,
    absolute_sigma: bool,
    is_strict: bool,
) -> Array:
    """Return SciPy's estimate, with zeros for parameters that are fixed or discrete."""
    pcov, block = np.zeros((len(moving),) * 2), np.ix_(moving, moving)
    if not information or (is_strict and information.is_singular):
        pcov[block] = np.inf
    elif absolute_sigma:
        pcov[block] = information.covariance()
    elif (freedom := len(result.fun) - information.size) > 0:
        pcov[block] = information.covariance() * (2 * result.cost / freedom)
    else:
        pcov[block] = np.inf
    return pcov


def _details(result: FitResult, method: str, has_jac: bool) -> dict[str, Any]:
    """Return SciPy's `infodict`."""
    details = {"nfev": result.nfev, "fvec": result.fun}
    if method == "lm" and isinstance(result.jac, np.ndarray):
        q, r, order = linalg.qr(
            result.jac, mode="economic", pivoting=True, check_finite=False
        )
        fjac = np.zeros(result.jac.shape[::-1])
        fjac[:, : len(r)] = r.T
        details |= {"fjac": fjac, "ipvt": order, "qtf": result.fun @ q}
        details |= {"njev": result.njev} if has_jac else {}
    return details
