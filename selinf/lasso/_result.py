"""The result of inference after the lasso."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from selinf._line.targets import SelectedSlopes
from selinf._problem.glm import GLMFit, NoFiniteFit, fit_glm, profile_information
from selinf._problem.model import Model
from selinf._result.result import ConditionalResult
from selinf._result.tables import wald_table
from selinf._utils.arrays import Floats
from selinf.lasso._first_fit import lasso_glm

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class LassoResult(ConditionalResult):
    """A `selinf.Result` with the lasso's own details.

    Attributes
    ----------
    lam : float
        The penalty that was used.
    tuning : Series or None
        The held-out mean squared error of the pseudo-response at each grid value.
    lasso_coef : Series
        The shrunken coefficients of all columns, in the units of the data.
    laws : dict
        Each term's law given the selection, with the methods `p_value`, `conf_int` and `pivot` that
        `selinf.TruncatedNormal` describes.
    regions : dict of str to IntervalSet
        For each term that was neither sampled nor carved, the values of its estimate that give the
        same selection. ``plot_law(term, ax=None, target=0)`` draws the law on that region, were the
        true value `target`.
    sigma : float
        The scale of the pseudo-response's noise: the root of the dispersion.
    precision : float or None
        The fitted precision of a beta model.
    linear_predictor : Series
        Each row's linear predictor in the fit of all the columns.

    Examples
    --------
    >>> import selinf
    >>> result = selinf.lasso_inference(
    ...     "visits ~ .", selinf.datasets.medicaid(), family="poisson", lam=100
    ... )
    >>> result.selected
    ['children', 'health1', 'access', 'school']
    >>> result.refit().loc["health1", "estimate"].round(3).item()
    0.29
    """

    lam: float
    tuning: pd.Series | None
    lasso_coef: pd.Series
    sigma: float
    precision: float | None
    linear_predictor: pd.Series
    _model: Model
    _slopes: SelectedSlopes

    def refit(self) -> pd.DataFrame:
        """The table from refitting the GLM to the selected columns, which ignores selection.

        This is what a reader of ordinary regression output would see. By contrast `naive` keeps the
        weights that the lasso used, so it differs from `table` only in the conditioning.
        """
        model = self._model
        design = model.frame.design.subset(self._slopes.columns)
        X = design.matrix
        df = len(X) - X.shape[1] - 1
        if df < 1:
            raise ValueError("The selected model has as many coefficients as rows; raise `lam`.")
        try:
            fit = fit_glm(X, model.y, model.family, model.offset)
        except NoFiniteFit as failure:
            raise failure.in_selection(design.names) from None
        is_estimated = model.family.scale in ("sigma", "residuals")
        scale = fit.pearson @ fit.pearson / df if is_estimated else 1 / fit.precision
        variances = scale * np.diag(np.linalg.inv(profile_information(X, fit, model.family)))[1:]
        estimate = fit.coef[1:] / design.sd
        std_error = np.sqrt(variances) / design.sd
        return wald_table(
            design.names, estimate, std_error, self.level, df if is_estimated else None
        )

    def glm_lasso_coef(self) -> pd.Series:
        """The lasso on the GLM's own likelihood at the same `lam`, as glmnet would fit it.

        Its selection can differ from the linearised lasso's, and `table` does not apply to it.
        """
        model = self._model
        design = model.frame.design
        scale = self._slopes.problem.pseudo.scale
        X = design.matrix if scale is None else design.matrix * scale
        start = np.append(model.family.start(model.y, model.offset), np.zeros(X.shape[1]))
        fit = GLMFit.at(start, X, model.y, model.family, model.offset, self.precision or 1.0)
        slopes = lasso_glm(X, model.y, model.family, model.offset, self.lam, fit).coef[1:]
        if scale is None:
            slopes = slopes / design.sd
        return pd.Series(slopes, list(design.names), name="glm_lasso_coef")

    def _targets(self, mean: Floats) -> Floats:
        weight = self._slopes.problem.pseudo.columns.weight
        return self._model.projection(self._slopes.columns, weight, mean)

    def plot_tuning(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the held-out error against lam and mark the winner, on `ax` or on a new figure."""
        from selinf.plots import tuning_curve

        if self.tuning is None:
            raise ValueError("`lam` was fixed, so there is no tuning to draw.")
        excess = (self.tuning - self.tuning.min()).rename("held-out error above the least")
        return tuning_curve(excess, self.lam, ax=ax, log=True)
