"""The least of a quadratic within linear bounds."""

import numpy as np
from scipy import linalg, optimize

GIVE = 1e-7  # by which the bounds yield, so that ones that contradict each other still have an answer
FAR_OFF = 1e6  # times the worst shortfall: a bound with more room than that is as good as none


def least_step(hessian: np.ndarray, gradient: np.ndarray, rows: np.ndarray, floors: np.ndarray) -> np.ndarray:
    """The p with the least ½·p·hessian·p + gradient·p, for which rows·p ≥ floors. Rows of zeros are passed over.

    By Lawson and Hanson's reduction to a least distance, and of that to non-negative least squares.
    """
    root = linalg.cholesky(hessian, lower=True)
    free = -linalg.cho_solve((root, True), gradient)
    is_bound = rows.any(1) & np.isfinite(floors)
    rows, owed = rows[is_bound], floors[is_bound] - rows[is_bound] @ free
    if not (owed > 0).any():
        return np.asarray(free)
    normals = linalg.solve_triangular(root, rows.T, lower=True)
    lengths = np.linalg.norm(normals, axis=0)
    scale = (owed / lengths).max()
    is_near = owed / lengths > -FAR_OFF * scale
    normals, owed = (normals / lengths)[:, is_near], (owed / lengths)[is_near] / scale
    matrix = np.vstack([normals, GIVE * np.eye(len(owed)), owed])
    multipliers, miss = optimize.nnls(matrix, np.eye(len(matrix))[-1], maxiter=50 * len(owed))
    distance = scale * normals @ multipliers / miss**2
    return np.asarray(free + linalg.solve_triangular(root.T, distance))


def within_box(
    rows: np.ndarray, floors: np.ndarray, low: np.ndarray, high: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Rows and floors that also keep the step between `low` and `high`."""
    identity = np.eye(len(low))
    return np.vstack([rows, identity, -identity]), np.concatenate([floors, low, -high])
