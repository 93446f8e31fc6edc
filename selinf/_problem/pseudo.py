"""Pseudo-data: a GLM's least-squares step, frozen and treated as a linear model."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from selinf._problem.glm import GLMFit, WeightedColumns
from selinf._utils.arrays import Floats


@dataclass(frozen=True, eq=False)
class PseudoData:
    """The response z and the columns U, both orthogonal to the intercept's column.

    The errors in z are the full fit's Pearson residuals. Where U has other weights than that fit,
    `source` has the fit's, and `response_to` carries errors from the one to the other.
    """

    z: Floats
    columns: WeightedColumns  # U, but for `scale`
    scale: Floats | None = None  # of each column, if they are not to be standardised
    source: WeightedColumns | None = None

    @cached_property
    def U(self) -> Floats:
        U = self.columns.matrix()
        if self.scale is not None:
            U *= self.scale
        return U

    @property
    def fitted_columns(self) -> WeightedColumns:
        """With the full fit's weights."""
        return self.source or self.columns

    def response_to(self, errors: Floats) -> Floats:
        """How z moves with each column of errors in the full fit's rows."""
        if self.source is None:
            root = self.columns.root
            return errors - np.outer(root, root @ errors / (root @ root))
        slopes = self.source.solve(self.source.cross(errors))
        return self.columns.times(slopes) + self.columns.residuals(self.source.residuals(errors))


def linearise(
    fit: GLMFit, columns: WeightedColumns, offset: Floats, scale: Floats | None = None
) -> PseudoData:
    """The pseudo-data of a fit, whose weights `columns` has."""
    predictor = fit.predictor - offset
    centre = (fit.weight @ predictor + fit.residual.sum()) / fit.weight.sum()
    return PseudoData(columns.root * (predictor - centre) + fit.pearson, columns, scale)


def reweighted(
    fit: GLMFit, source: WeightedColumns, weight: Floats, scale: Floats | None = None
) -> PseudoData:
    """Pseudo-data with a `weight` of their own, whose least-squares slopes are still the fit's."""
    columns = WeightedColumns(source.X, weight)
    residual = columns.residuals(source.residuals(fit.pearson[:, None]))
    z = columns.times(fit.coef[1:, None]) + residual
    return PseudoData(z[:, 0], columns, scale, source)
