"""The result of inference after the lasso."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from selinf.core.arrays import Floats
from selinf.core.checks import listing
from selinf.core.design import Design
from selinf.core.families import Family
from selinf.core.glm import NoFiniteFit, fit_glm, profile_information
from selinf.core.result import ConditionalResult
from selinf.core.tables import wald_table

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
    laws : dict of str to TruncatedNormal
        Each term's law given the selection; `regions` holds their regions.
    sigma : float
        The scale of the pseudo-response's noise: the root of the dispersion.
    precision : float or None
        The fitted precision of a beta model.
    linear_predictor : Series
        Each row's linear predictor in the first fit, on which the weights rest.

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
    _projection: Floats
    _refit: Callable[[], pd.DataFrame]

    def refit(self) -> pd.DataFrame:
        """The table from refitting the GLM to the selected columns, which ignores selection.

        `naive` keeps the full model's weights, so it differs from `table` only in the
        conditioning. This is what a reader of ordinary regression output would see.
        """
        return self._refit()

    def targets(self, coef: ArrayLike) -> pd.Series:
        """What the intervals aim at, if `coef` are the true slopes of all columns.

        That is `coef` itself when every true effect was selected, and otherwise its weighted
        projection on the selected columns. Simulations score coverage against it.
        """
        coef = np.asarray(coef, dtype=float)
        if coef.shape != self.lasso_coef.shape:
            raise ValueError(f"`coef` needs a slope for each of {len(self.lasso_coef)} columns.")
        return pd.Series(self._projection @ coef, self.naive.index, name="target")

    def plot_tuning(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the held-out error against lam, and mark the winner."""
        from selinf.plots import tuning_curve

        if self.tuning is None:
            raise ValueError("`lam` was fixed, so there is no tuning to draw.")
        excess = (self.tuning - self.tuning.min()).rename("held-out error above the least")
        return tuning_curve(excess, self.lam, ax=ax, log=True)


def refit_table(
    design: Design, columns: list[int], y: Floats, family: Family, offset: Floats, level: float
) -> pd.DataFrame:
    X, names, sd = design.matrix[:, columns], [design.names[j] for j in columns], design.sd[columns]
    df = len(y) - len(columns) - 1
    if df < 1:
        raise ValueError("The selected model has as many coefficients as rows; raise `lam`.")
    try:
        fit = fit_glm(X, y, family, offset)
    except NoFiniteFit as failure:
        culprits = listing(names[j] for j in failure.columns)
        raise ValueError(
            f"The selected model has no finite estimate: {culprits} can predict some "
            "outcomes perfectly."
        ) from None
    gaussian = family.name == "gaussian"
    scale = fit.residual @ fit.residual / df if gaussian else 1 / fit.precision
    variance = scale * np.diag(np.linalg.inv(profile_information(X, fit, family)))[1:]
    return wald_table(
        names, fit.coef[1:] / sd, np.sqrt(variance) / sd, level, df if gaussian else None
    )
