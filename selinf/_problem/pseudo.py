"""Pseudo-data: a GLM's least-squares step, frozen and treated as a linear model."""

from dataclasses import dataclass

import numpy as np

from selinf._problem.glm import GLMFit, WeightedColumns
from selinf._utils.arrays import Floats


@dataclass(frozen=True)
class PseudoData:
    """The response z and the columns U, both orthogonal to the intercept's column.

    The noise in z is that of the full fit's Pearson residuals. Where U has other weights than
    that fit, `source` has the fit's, and the two methods carry noise from the one to the other.
    """

    z: Floats
    U: Floats
    columns: WeightedColumns  # U, but for `scale`
    scale: Floats
    source: WeightedColumns | None = None

    def source_coefficients(self, coef: Floats, scores: Floats) -> Floats:
        """The contrasts U @ coef, whose `scores` are U'U @ coef, in the full fit's columns."""
        if self.source is None:
            return coef * self.scale[:, None]
        return self.source.solve(scores / self.scale[:, None])

    def response_to(self, errors: Floats) -> Floats:
        """How z moves with each column of errors in the full fit's rows."""
        if self.source is None:
            root = self.columns.root
            return errors - np.outer(root, root @ errors / (root @ root))
        slopes = self.source.solve(self.source.cross(errors))
        return self.columns.times(slopes) + self.columns.residuals(self.source.residuals(errors))


def _weighted(columns: WeightedColumns, scale: Floats | None) -> tuple[Floats, Floats]:
    U = columns.matrix()
    if scale is None:
        return U, np.ones(U.shape[1])
    U *= scale
    return U, scale


def linearise(
    X: Floats,
    fit: GLMFit,
    offset: Floats,
    scale: Floats | None = None,
    columns: WeightedColumns | None = None,
) -> PseudoData:
    """The pseudo-data of a fit to X, with the columns multiplied by `scale`."""
    columns = columns or WeightedColumns(X, fit.weight)
    U, scale = _weighted(columns, scale)
    predictor = fit.predictor - offset
    centre = (fit.weight @ predictor + fit.residual.sum()) / fit.weight.sum()
    return PseudoData(columns.root * (predictor - centre) + fit.pearson, U, columns, scale)


def reweighted(
    fit: GLMFit, source: WeightedColumns, columns: WeightedColumns, scale: Floats | None
) -> PseudoData:
    """Pseudo-data with the weights of `columns`, whose least-squares slopes are the fit's."""
    U, scale = _weighted(columns, scale)
    residual = columns.residuals(source.residuals(fit.pearson[:, None]))
    z = columns.times(fit.coef[1:, None]) + residual
    return PseudoData(z[:, 0], U, columns, scale, source)
