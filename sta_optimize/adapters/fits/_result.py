"""Turn the outcome of a fit into the result of ``least_squares``."""

import warnings
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import sparse
from scipy.optimize import OptimizeWarning

from sta_optimize.adapters.arguments._naming import Naming
from sta_optimize.adapters.scipy._result import Result, build_result, snapshot
from sta_optimize.adapters.scipy._summary import variable_lines
from sta_optimize.core._checks import printable
from sta_optimize.core._types import Array, Indices, Mask
from sta_optimize.core.run._endings import LIMITS, Ending
from sta_optimize.core.run._search import Search
from sta_optimize.methods.fits._method import Fitter
from sta_optimize.methods.fits._residuals import Trial, norm
from sta_optimize.models._jacobians import (
    Information,
    Matrix,
    column_norms,
    dense,
    is_sparse,
    scaled,
)
from sta_optimize.models._losses import Loss

if TYPE_CHECKING:

    class FitResult(Result):
        """SciPy's result, with the types of a fit's fields."""

        cost: float
        fun: Array  # type: ignore[assignment]
        jac: Any
        grad: Array
        optimality: float
        active_mask: Indices
        njev: int | None  # type: ignore[assignment]

else:
    FitResult = Result

# SciPy's statuses for a callback's stop, a failure, a spent budget, and a small gain.
_STOPPED, _FAILED, _SPENT, _SMALL_GAIN = -2, -1, 0, 2
# A variable is at a bound within this distance, or this share of its size.
_AT_BOUND = 1e-8


def fit_so_far(search: Search, fitter: Fitter) -> Result:
    """Return what a callback sees."""
    state, point = snapshot(search), fitter.current(search)
    state.pop("params", None)
    x = search.space.complete(point.x).copy()
    state.update(x=x, cost=point.f, fun=point.r.copy())
    return state


def build_fit_result(search: Search, ending: Ending, fitter: Fitter) -> Result:
    """Return the result of a fit that has stopped for the reason `ending`."""
    point = fitter.current(search)
    converged = fitter.converged and point is fitter.point
    result, limits = build_result(search, ending), search.constraints
    result.pop("multipliers", None)
    if point.usable:
        result.update(x=search.space.complete(point.x).copy(), fun=point.f)
    if point.usable and limits:
        excess = limits.excess(point.c)
        result.update(constr=limits.split(excess), maxcv=float(excess.max()))
        result.update(slack=limits.split(limits.slack(point.c)))
    status, message = _verdict(search, result, fitter, converged)
    result.update(cost=result.fun, fun=point.r, njev=fitter.njev)
    result.update(**_derivatives(search, point, fitter.jacobian, fitter.problem.loss))
    result.update(status=status, message=message, success=status > 0)
    naming = Naming(len(result.x), search.functions.names)
    if naming.names:
        result.params = naming.params(result.x)
    counts = ("cost", "maxcv", "nfev", "nfail", "njev")
    lines = [f"{name:>9}: {result[name]:.10g}" for name in counts if name in result]
    variables = [f"  {line}" for line in variable_lines(naming, result.x)]
    return result.with_summary("\n".join([message, *lines, "Variables:", *variables]))


def _verdict(
    search: Search, result: Result, fitter: Fitter, converged: bool
) -> tuple[int, str]:
    """Turn the status and the message of our other methods into those of SciPy's."""
    ending = Ending(result.status)
    if ending not in (*LIMITS, Ending.CONVERGED):
        other = _STOPPED if ending == Ending.CALLBACK else _FAILED
        return _SMALL_GAIN if result.success else other, result.message
    status = _SMALL_GAIN if fitter.improved else fitter.first_status or _SMALL_GAIN
    if ending == Ending.CONVERGED and converged:
        found = "a better fit than" if fitter.improved else "no better fit than"
        return status, f"Converged. The search found {found} a descent from the guess."
    if ending == Ending.CONVERGED:
        return _SPENT, (
            "The cost was still falling slowly, so the best fit may need infinite "
            "parameters. Add bounds, or use a model with fewer parameters."
        )
    name = ending.name.lower()
    limit = f"{name}={getattr(search.limits, name):.10g}"
    if ending == Ending.MAXFEV and fitter.budget < search.limits.maxfev:
        limit = f"max_nfev={fitter.solver.max_nfev}"
    if converged:
        return status, f"Converged, but {limit} cut short the search for a better fit."
    return _SPENT, f"Reached {limit} before converging; raise it."


def _derivatives(
    search: Search, point: Trial, found: Matrix, loss: Loss
) -> dict[str, Any]:
    """Return `jac`, `grad`, `optimality` and `active_mask`, as SciPy defines them."""
    space, r, size = search.space, point.r, len(search.space.free)
    moving = np.flatnonzero(space.free)[~space.integer]
    grad, mask = np.zeros(size), np.zeros(size, dtype=int)
    jac: Matrix
    if found is None:
        grad[moving] = np.nan
        jac, optimality = np.broadcast_to(grad, (len(r), size)), grad.max()
    else:
        grad[moving] = slope = found.T @ (loss.weights(r) ** 2 * r if loss.rho else r)
        x = point.x[~space.integer]
        gaps = np.abs(np.array([space.lower, space.upper])[:, ~space.integer] - x)
        # Coleman and Li scale the gradient by the distance to the bound ahead.
        room = np.where(slope > 0, *gaps)
        optimality = np.abs(slope * np.where(np.isinf(room), 1, room)).max()
        # A tiny parameter is not at a bound of 0 if the gap matters to the fit.
        matters = column_norms(found) * np.nan_to_num(gaps, posinf=0) > 1e-4 * norm(r)
        near = (gaps <= _AT_BOUND * np.maximum(np.abs(x), 1)) & ~matters
        mask[moving] = np.select(list(near), [-1, 1])
        jac = scaled(found, loss.curvature(r) if loss.rho else None)
        if len(moving) < size:
            jac = jac @ sparse.eye_array(size, format="csr")[moving]
        jac = sparse.csr_array(jac) if is_sparse(jac) else jac
    return {"jac": jac, "grad": grad, "optimality": optimality, "active_mask": mask}


def examine(result: FitResult, fitter: Fitter, moving: Mask) -> Information | None:
    """Return what the Jacobian, if there is one, says of the `moving` variables."""
    jac = dense(result.jac)
    if not moving.any() or not np.isfinite(jac).all():
        return None
    jac = jac if moving.all() else jac[:, moving]
    alone = Information(jac, fitter.accuracy)
    if fitter.normals is None or not (fitter.is_confined or alone.undetermined.any()):
        return alone
    return Information(jac, fitter.accuracy, fitter.normals)


def warn_of_undetermined(
    information: Information, moving: Mask, names: Sequence[str], preface: str = ""
) -> None:
    """Name the parameters that the data leave open, if there are any."""
    if len(which := np.flatnonzero(moving)[information.undetermined]):
        listed = ", ".join(printable(names[i]) for i in which)
        warnings.warn(
            f"{preface}The data do not determine {listed}: other values fit as well. "
            "Fix or remove a parameter, or add data that depend on it.",
            OptimizeWarning,
            stacklevel=3,
        )
