"""Linear algebra on the Jacobian of a least-squares problem, dense or sparse."""

from collections.abc import Callable
from functools import partial
from typing import Any, TypeAlias

import numpy as np
from scipy import linalg, sparse

from sta_optimize.core._types import EPS, Array, Indices, Mask

# An array, a sparse array in CSC form, or a LinearOperator.
Matrix: TypeAlias = Any

# Up to so many columns, dense algebra is faster.
FEW_COLUMNS = 200
# A tall matrix is factored so many rows at a time, which saves copies of all of it.
_BLOCK = 20_000
# The ridge on a column, as a share of its length.
_RIDGE = 1e-10
# A parameter takes part in a null direction if its component exceeds this.
_PART = 0.02


def is_sparse(matrix: Matrix) -> bool:
    """Tell whether `matrix` is one of SciPy's sparse arrays or matrices."""
    return sparse.issparse(matrix)


def dense(matrix: Matrix) -> Array:
    """Return any kind of matrix as an array."""
    if isinstance(matrix, np.ndarray):
        return matrix
    full = matrix.toarray() if is_sparse(matrix) else matrix @ np.eye(matrix.shape[1])
    return np.asarray(full)


def column_norms(matrix: Matrix) -> Array:
    """Return each column's length, or ones for an operator."""
    if is_sparse(matrix):
        return np.sqrt(np.ravel(matrix.power(2).sum(axis=0)))
    if isinstance(matrix, np.ndarray):
        return np.asarray(np.sqrt(np.einsum("ij,ij->j", matrix, matrix)))
    return np.ones(matrix.shape[1])


def scaled(matrix: Matrix, rows: Array | None, columns: Array | None = None) -> Matrix:
    """Return a matrix of the same kind, with its rows and columns multiplied."""
    if isinstance(matrix, np.ndarray):
        matrix = matrix if rows is None else rows[:, None] * matrix
        return matrix if columns is None else matrix * columns
    kind = sparse.csc_array if is_sparse(matrix) else sparse.linalg.aslinearoperator
    if rows is not None:
        matrix = kind(sparse.diags_array(rows)) @ matrix
    return matrix if columns is None else matrix @ kind(sparse.diags_array(columns))


def triangular(*parts: Array) -> Array:
    """Return R of the QR factors of vectors and matrices that stand side by side."""
    factor = None
    for start in range(0, len(parts[0]), _BLOCK):
        block = np.column_stack([part[start : start + _BLOCK] for part in parts])
        stack = block if factor is None else np.vstack([factor, block])
        factor = np.linalg.qr(stack, mode="r")
    return np.asarray(factor)


def compress(r: Array, jacobian: Array, lengths: Array) -> tuple[Array, float]:
    """Rotate the residuals onto the first axis, and drop the rows that this empties.

    Returns the Jacobian so rotated, for variables in units of `lengths`, and the share
    of the cost that a Gauss-Newton step would remove. A slight ridge gives it full
    rank, without which SciPy's solver takes only steps of the greatest allowed length.
    """
    factor: Matrix = triangular(r, jacobian) * np.append(1, lengths)
    norms = column_norms(factor)
    if not (np.isfinite(norms).all() and norms[0] > 0):
        return factor[:, 1:], 0.0
    ridge = np.where(norms > 0, _RIDGE * norms, norms.max())
    factor = np.linalg.qr(np.vstack([factor, np.diag(ridge)]), mode="r")
    factor[0] *= np.sign(factor[0, 0])
    first = np.eye(1, len(factor))[0]
    z = linalg.solve_triangular(factor, first, trans="T", check_finite=False)
    return factor[:, 1:], float(z[1:] @ z[1:] / (z @ z))


def damped_solver(normal: Matrix, damping: Array) -> Callable[[Array], Any]:
    """Factor the damped normal equations of Levenberg and Marquardt, to solve them."""
    if not is_sparse(normal):
        factors = linalg.lu_factor(normal + np.diag(damping), check_finite=False)
        return partial(linalg.lu_solve, factors, check_finite=False)
    matrix = sparse.csc_array(normal + sparse.diags_array(damping))
    return sparse.linalg.splu(
        matrix, "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True}
    ).solve


def group_columns(pattern: Matrix) -> Indices:
    """Number the columns so that those of one number share no row.

    This is the greedy rule of Curtis, Powell and Reid (1974), "On the estimation of
    sparse Jacobian matrices".
    """
    clashes = sparse.csr_array(pattern.T @ pattern)
    groups = np.full(pattern.shape[1], -1)
    for j in np.argsort(-np.diff(clashes.indptr), kind="stable"):
        taken = set(groups[clashes.indices[clashes.indptr[j] : clashes.indptr[j + 1]]])
        groups[j] = min(set(range(len(taken) + 1)) - taken)
    return groups


class Information:
    """What a dense Jacobian says about the parameters, whatever their units.

    Parameters
    ----------
    jacobian : ndarray
        Its entries must be finite.
    accuracy : float or ndarray
        The relative error of its columns.
    normals : ndarray, optional
        The gradients of equalities, as rows. No parameter can vary across these.

    Attributes
    ----------
    undetermined : ndarray of bool
        The parameters that can change, alone or together, with no effect.
    is_singular : bool
        Whether that holds to the last digit.
    size : int
        The number of parameters, less that of independent equalities.
    """

    def __init__(
        self, jacobian: Array, accuracy: float | Array, normals: Array | None = None
    ) -> None:
        factor = triangular(jacobian)
        norms = column_norms(factor)
        self._norms = np.where(norms > 0, norms, 1.0)
        factor /= self._norms
        self._across = np.empty((0, len(norms)))
        if normals is not None:
            columns = (normals / self._norms).T
            lengths = column_norms(columns)
            self._across = linalg.orth(columns / np.where(lengths, lengths, 1), 1e-6).T
        self.size = len(norms) - len(self._across)
        # The equalities, and not the data, determine the directions across them.
        factor = np.vstack([self._along(factor), self._across])
        _, values, self._directions = np.linalg.svd(factor)
        self._values = np.pad(values, (0, len(norms) - len(values)))
        self._kept = self._values > EPS * max(jacobian.shape) * values.max(initial=0)
        self.is_singular = not self._kept.all()
        errors = column_norms((self._directions * accuracy).T)
        null = self._directions[~self._kept | (self._values <= errors)]
        self.undetermined: Mask = column_norms(null) > _PART

    def covariance(self) -> Array:
        """Return the inverse of ``J.T @ J``, without the singular directions."""
        root = self._directions[self._kept] / self._values[self._kept, None]
        root = self._along(root) / self._norms
        return np.asarray(root.T @ root)

    def _along(self, rows: Array) -> Array:
        return np.asarray(rows - rows @ self._across.T @ self._across)
