"""The result of inference after the lasso."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import pandas as pd

from selinf._result.result import ConditionalResult
from selinf._utils.arrays import Floats
from selinf.lasso._refit import SelectedGLM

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
    _model: SelectedGLM
    _standardize: bool

    def refit(self) -> pd.DataFrame:
        """The table from refitting the GLM to the selected columns, which ignores selection.

        This is what a reader of ordinary regression output would see. By contrast `naive` keeps the
        weights that the lasso used, so it differs from `table` only in the conditioning.
        """
        return self._model.refit(self.level)

    def glm_lasso_coef(self) -> pd.Series:
        """The lasso on the GLM's own likelihood at the same `lam`, as glmnet would fit it.

        Its selection can differ from the linearised lasso's, and `table` does not apply to it.
        """
        slopes = self._model.own_lasso(self.lam, self._standardize, self.precision or 1.0)
        return pd.Series(slopes, list(self._model.design.names), name="glm_lasso_coef")

    def _targets(self, mean: Floats) -> Floats:
        return self._model.projection(mean)

    def plot_tuning(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the held-out error against lam and mark the winner, on `ax` or on a new figure."""
        from selinf.plots import tuning_curve

        if self.tuning is None:
            raise ValueError("`lam` was fixed, so there is no tuning to draw.")
        excess = (self.tuning - self.tuning.min()).rename("held-out error above the least")
        return tuning_curve(excess, self.lam, ax=ax, log=True)
