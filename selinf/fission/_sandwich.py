"""A GLM's slopes with model-based, HC0 or CR2 errors, and Satterthwaite's degrees of freedom."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import solve_triangular

from selinf._core.arrays import Floats
from selinf._core.fit.covariance import Covariance
from selinf._core.fit.glm import GLMFit


@dataclass(frozen=True)
class Errors:
    std_error: Floats
    df: Floats | None
    lone_rows: int  # those with leverage 1, whose variance no residual can show


def standard_errors(X: Floats, fit: GLMFit, covariance: str, noise: Covariance) -> Errors:
    """For the slopes of X. `noise` is the covariance of the Pearson residuals under the model."""
    root = np.sqrt(fit.weight)
    Q, R = np.linalg.qr(root[:, None] * np.column_stack([np.ones(len(X)), X]))
    contrasts = solve_triangular(R, Q.T)[1:]
    if covariance == "model":
        return Errors(np.sqrt(noise.variances(contrasts)), None, 0)
    leverage, squares = np.einsum("ij,ij->i", Q, Q), (fit.residual / root) ** 2
    lone = leverage > 1 - 1e-10
    if covariance == "hc0":
        return Errors(np.sqrt(contrasts**2 @ squares), None, int(lone.sum()))
    a = contrasts**2 / np.where(lone, np.inf, 1 - leverage)
    scaled = (Q.T * row for row in np.sqrt(a))
    spread = a**2 @ (1 - 2 * leverage) + np.array([np.sum((B @ B.T) ** 2) for B in scaled])
    with np.errstate(divide="ignore", invalid="ignore"):
        df = np.fmax((a @ (1 - leverage)) ** 2 / spread, 1)
    return Errors(np.sqrt(a @ squares), df, int(lone.sum()))
