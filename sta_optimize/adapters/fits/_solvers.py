"""SciPy's local solvers with the user's settings, for the first descent."""

import warnings
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from scipy import optimize, sparse

from sta_optimize.core._checks import as_floats, show
from sta_optimize.core._types import EPS, Array, Mask
from sta_optimize.methods.fits._method import LocalSolver
from sta_optimize.models._jacobians import Matrix, is_sparse
from sta_optimize.models._losses import ROBUST_LOSSES, Loss

LEASTSQ_OPTIONS = ("ftol", "xtol", "gtol", "epsfcn", "factor", "diag", "col_deriv")
LEAST_SQUARES_OPTIONS = (
    *("ftol", "xtol", "gtol", "x_scale", "loss", "f_scale", "diff_step"),
    *("tr_solver", "tr_options", "jac_sparsity", "max_nfev", "verbose"),
)


def read_loss(options: Mapping[str, Any]) -> Loss:
    """Return the loss among options whose kinds SciPy has accepted."""
    loss = options.get("loss", "linear")
    rho = loss if callable(loss) else ROBUST_LOSSES.get(loss)
    scale = float(options.get("f_scale", 1.0))
    if rho and not 0 < abs(scale) < np.inf:
        raise ValueError(
            f"f_scale={scale} is not valid; pass the size above which a residual is an "
            "outlier."
        )
    return Loss(rho, scale)


def read_sparsity(given: Any, size: int) -> Matrix:
    """Return `jac_sparsity` as a sparse array of ones, or None."""
    if given is None:
        return None
    pattern: Matrix = sparse.csc_array(
        given if is_sparse(given) else np.atleast_2d(given)
    )
    if pattern.shape[1] != size:
        raise ValueError(
            f"jac_sparsity has shape {pattern.shape}; give it a row for each residual "
            f"and a column for each of the {size} variables."
        )
    return (pattern != 0).astype(float)


def least_squares_solver(
    method: str, jac: object, options: Mapping[str, Any], moving: Mask
) -> LocalSolver:
    """Check the options of ``least_squares``; `moving` marks continuous variables."""
    settings = {k: v for k, v in options.items() if v is not None or "tol" in k}
    _let_scipy_check(method, jac, settings)
    settings.pop("jac_sparsity", None)
    relative = settings.pop("diff_step", None)
    settings["verbose"] = 2 * (settings.get("verbose") == 2)
    if np.ndim(settings.get("x_scale", 1)):
        settings["x_scale"] = _for_each("x_scale", settings["x_scale"], moving)
    if relative is not None:
        relative = _for_each("diff_step", relative, moving)
    central = jac in ("3-point", "cs")

    def solve(fun: Any, jac: Any, x0: Array, lower: Array, upper: Array) -> int:
        bounds: Any = lower, upper
        run: Callable[..., Any] = optimize.least_squares
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Setting `.tol`")  # It was said above.
            return int(run(fun, x0, jac, bounds, method, **settings).status)

    def steps(x: Array) -> Any:
        usual = EPS ** (1 / (2 + central)) * np.copysign(np.maximum(np.abs(x), 1), x)
        asked = 0.0 if relative is None else relative * x
        return np.where(x + asked == x, usual, asked)

    tol, most = settings.get("ftol", 1e-8) or EPS, settings.get("max_nfev", np.inf)
    return LocalSolver(solve, steps, tol, central, max_nfev=most)


def leastsq_solver(options: Mapping[str, Any], moving: Mask) -> LocalSolver:
    """Take the options of ``leastsq``, which is ``curve_fit``'s method "lm"."""
    settings = {
        k: options[k] for k in ("ftol", "xtol", "gtol", "factor") if k in options
    }
    if options.get("diag") is not None:
        settings["diag"] = _for_each("diag", options["diag"], moving)
    share = max(options.get("epsfcn") or 0.0, EPS) ** 0.5

    def solve(fun: Any, jac: Any, x0: Array, lower: Array, upper: Array) -> int:
        # Given by columns, the Jacobian need not be copied.
        run: Callable[..., Any] = optimize.leastsq
        status = run(
            fun, x0, (), lambda x: jac(x).T, True, True, maxfev=10**9, **settings
        )[-1]
        if not status:
            raise ValueError(
                f"The options {show(settings)} are not valid; pass tolerances of at "
                "least 0, and a factor and a diag above 0."
            )
        return int(status) if status <= 4 else 0

    def steps(x: Array) -> Any:
        return share * np.where(x == 0, 1.0, np.abs(x))

    iterations = np.inf if options.get("maxfev") else 200  # As in leastsq
    tol = settings.get("ftol", 1e-8) or EPS
    return LocalSolver(solve, steps, tol, iterations=iterations)


def _let_scipy_check(method: str, jac: Any, options: dict[str, Any]) -> None:
    """Raise SciPy's own errors for bad options, by a trial in one variable."""
    trial = {**options, "max_nfev": min(options.get("max_nfev", 1), 1)}
    for name in ("x_scale", "diff_step"):
        if np.ndim(trial.get(name, 1)):
            trial[name] = np.min(trial[name])
    if trial.get("verbose") in (1, 2):
        trial["verbose"] = 0
    if "jac_sparsity" in trial:
        trial["jac_sparsity"] = [[1]]
    if callable(trial.get("loss")):  # It may expect the true number of residuals.
        trial["loss"] = "huber"
    trial.pop("f_scale", None)  # SciPy does not check it.
    if callable(jac) or jac in ("3-point", "cs"):
        jac = "2-point"
    run: Callable[..., Any] = optimize.least_squares
    run(np.copy, 0.0, jac, method=method, **trial)


def _for_each(name: str, value: object, moving: Mask) -> Array:
    values = as_floats(name, value)
    if values.shape not in ((), (1,), moving.shape):
        raise ValueError(
            f"{name}={show(value)} is not valid; pass a number, or one for each of the "
            f"{len(moving)} variables."
        )
    return np.broadcast_to(values, len(moving))[moving]
