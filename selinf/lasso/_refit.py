"""The selected columns as a model of their own: its ordinary fit, and its true slopes."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from selinf._problem.families import Family
from selinf._problem.glm import GLMFit, NoFiniteFit, fit_glm, profile_information
from selinf._result.tables import wald_table
from selinf._table.design import Design
from selinf._utils.arguments import require
from selinf._utils.arrays import Floats, Ints
from selinf.lasso._first_fit import lasso_glm


@dataclass(frozen=True)
class SelectedGLM:
    design: Design
    columns: Ints
    y: Floats
    family: Family
    offset: Floats
    weight: Floats  # the pseudo-data's

    def refit(self, level: float) -> pd.DataFrame:
        selected = self.design.subset(self.columns)
        X, sd, names = selected.matrix, selected.sd, selected.names
        df = len(X) - X.shape[1] - 1
        if df < 1:
            raise ValueError("The selected model has as many coefficients as rows; raise `lam`.")
        try:
            fit = fit_glm(X, self.y, self.family, self.offset)
        except NoFiniteFit as failure:
            raise failure.in_selection(names) from None
        estimated = self.family.scale in ("sigma", "residuals")
        scale = fit.pearson @ fit.pearson / df if estimated else 1 / fit.precision
        variance = scale * np.diag(np.linalg.inv(profile_information(X, fit, self.family)))[1:]
        return wald_table(
            names, fit.coef[1:] / sd, np.sqrt(variance) / sd, level, df if estimated else None
        )

    def own_lasso(self, lam: float, standardize: bool, precision: float) -> Floats:
        """The slopes of all columns under a penalty on the GLM's own likelihood."""
        X = self.design.matrix if standardize else self.design.matrix * self.design.sd
        start = np.append(self.family.start(self.y, self.offset), np.zeros(X.shape[1]))
        fit = GLMFit.at(start, X, self.y, self.family, self.offset, precision)
        slopes = lasso_glm(X, self.y, self.family, self.offset, lam, fit).coef[1:]
        return slopes / self.design.sd if standardize else slopes

    def projection(self, mean: Floats) -> Floats:
        """The weighted least-squares slopes of the true linear predictor."""
        with np.errstate(divide="ignore", invalid="ignore"):
            predictor = self.family.link(mean) - self.offset
        require(np.isfinite(predictor), mean, f"means of the {self.family.name} family", "mean")
        X = self.design.matrix[:, self.columns]
        X = X - self.weight @ X / self.weight.sum()
        weighted = X.T * self.weight
        return np.linalg.solve(weighted @ X, weighted @ predictor) / self.design.sd[self.columns]
