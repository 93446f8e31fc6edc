"""The result of testing interactions after an additive model."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy.special import chdtri

from selinf import plots
from selinf._core.arrays import Floats, Mask
from selinf._core.checks import suggestion
from selinf._core.fit.families import GAUSSIAN
from selinf._core.fit.noise import Noise
from selinf._core.frame.model_frame import ModelFrame
from selinf._core.frame.reading import Policy, new_rows_like
from selinf._core.frame.sources import text_index
from selinf._core.law.randomisation import Response
from selinf._core.result.base import Result
from selinf._core.result.tables import adjust_p, table_of, wald_columns, wald_table
from selinf.interactions._additive import AdditiveModel, wald_test
from selinf.interactions._basis import basis_labels, build_basis
from selinf.interactions._products import Products
from selinf.plots._fits import effect_curve

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def pair_table(names: list[str], found: Floats, level: float, df: Any = None) -> pd.DataFrame:
    columns = wald_columns(found[0], found[1], level, df)
    p = columns["p_value"]
    more = {"p_holm": adjust_p(p, "holm"), "p_bh": adjust_p(p, "bh"), "estimable": ~np.isnan(p)}
    return table_of(columns | more, text_index(names, "term"))


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class InteractionResult(Result):
    """A `selinf.Result` with a row for each candidate product.

    The table adds ``p_holm`` and ``p_bh``, adjusted over the candidates, and ``estimable``.
    `selected` lists the additive model's features.

    Attributes
    ----------
    sigma : float
        The noise level that was used.
    lam : Series
        Each feature's penalty.
    group_lasso_coef : Series
        The shrunken coefficient of each column of the basis.

    Examples
    --------
    >>> import selinf
    >>> X, y, *_ = selinf.simulation.additive_sample(rng=1)
    >>> result = selinf.interaction_inference(X, y, basis="quadratic", rng=1)
    >>> bool(result.main_effects().loc["x2", "p_value"] < 0.001)
    True
    >>> result.joint_test(["x1:x2", "x1:x3"])["df"]
    2
    """

    sigma: float
    lam: pd.Series
    group_lasso_coef: pd.Series
    _found: Floats
    _products: Products
    _response: Response
    _additive: AdditiveModel
    _frame: ModelFrame
    _rows: Mask  # those kept for inference
    _kinds: dict[str, str | None]

    _most_rows = 20

    def _table_at(self, level: float) -> pd.DataFrame:
        return pair_table(self._products.names, self._found, level)

    def _targets(self, mean: Floats) -> Floats:
        return self._products.infer([Response(mean[self._rows], Noise.of_sigma(1))], [0.0])[0, 0]

    def joint_test(self, terms: Iterable[str]) -> dict[str, float]:
        """Wald's test that several products, chosen before seeing `table`, are all 0."""
        names = [terms] if isinstance(terms, str) else list(terms)
        rows = self._naive.index.get_indexer(names)
        for name, row in zip(names, rows, strict=True):
            if row < 0:
                raise ValueError(
                    f"`{name}` is not a candidate. {suggestion(name, self._naive.index)}"
                )
            if np.isnan(self._found[0, row]):
                raise ValueError(f"`{name}` cannot be estimated; leave it out.")
        if not names:
            raise ValueError("`terms` must name at least one product.")
        contrasts = self._products.contrasts(self._products.pairs[rows])
        return wald_test(
            self._found[0, rows] * self._products.units[rows],
            self._response.noise.covariance(contrasts),
        )

    def _effect(self, feature: str, exact: bool) -> tuple[int, Floats, Floats]:
        if feature not in self.selected:
            raise ValueError(
                f"`{feature}` is not a selected feature. {suggestion(feature, self.selected)}"
            )
        j = list(self._frame.terms).index(feature)
        return j, *self._additive.effect(j, exact)

    def main_effects(self, *, exact: bool = False) -> pd.DataFrame:
        """A Wald test of each selected feature's whole block.

        By default main effects use the paper's selective likelihood, which is approximate.
        `exact` uses only what the selection did not see, and has less power.
        """
        rows = [wald_test(*self._effect(feature, exact)[1:]) for feature in self.selected]
        return pd.DataFrame(
            rows, pd.Index(self.selected, name="feature"), ["statistic", "df", "p_value"]
        )

    def main_coefficients(self, *, exact: bool = False) -> pd.DataFrame:
        """Intervals for the selected features' coefficients.

        A linear feature has its slope, and a factor each level's difference from the first, in the
        data's units. A curve has the coefficients of its basis; see `curve` for their meaning.
        """
        basis = self._additive.basis
        labels = basis_labels(self._frame.terms, basis)
        names: list[str] = []
        values = [np.empty((2, 0))]
        for feature in self._selected:
            j, estimate, covariance = self._effect(feature, exact)
            term = self._frame.terms[feature]
            if self._kinds[feature] == "linear":
                # The block spans the same space as the feature's own columns.
                own = self._frame.coded(term)[self._rows]
                to_own = np.linalg.lstsq(own - own.mean(axis=0), basis.block(j))[0]
                estimate, covariance = to_own @ estimate, to_own @ covariance @ to_own.T
                names += term.columns
            else:
                names += labels[basis.starts[j] : basis.starts[j + 1]].tolist()
            values.append(np.array([estimate, np.sqrt(np.diag(covariance))]))
        estimate, std_error = np.hstack(values)
        return wald_table(names, estimate, std_error, self.level)

    def curve(self, feature: str, *, exact: bool = False) -> pd.DataFrame:
        """A feature's centred effect at each of its values, with pointwise and Scheffé's bands."""
        j, estimate, covariance = self._effect(feature, exact)
        term = self._frame.terms[feature]
        if term.is_block:
            raise ValueError(f"`{feature}` has several columns; see `main_coefficients`.")
        column = self._frame.features[term.features[0]][self._rows]
        values = column.reset_index(drop=True).drop_duplicates().sort_values()
        basis = self._additive.basis
        rows = basis.block(j)[values.index]
        shrunken = self._additive.coef[basis.starts[j] : basis.starts[j + 1]]
        spread = np.sqrt(np.maximum(np.einsum("ij,jk,ik->i", rows, covariance, rows), 1e-300))
        fit, margin = rows @ estimate, spread * np.sqrt(chdtri(len(estimate), 1 - self.level))
        extra = {
            "band_low": fit - margin,
            "band_high": fit + margin,
            "group_lasso": rows @ shrunken,
        }
        return pd.DataFrame(wald_columns(fit, spread, self.level) | extra, pd.Index(values))

    def holdout(self, X: Any, y: Any, *, missing: Policy = "raise") -> pd.DataFrame:
        """Ordinary t-tests of the same products, under the same selection, on new rows."""
        if None in self._kinds.values():
            raise ValueError("Blocks of your own cannot be rebuilt on new rows.")
        frame = new_rows_like(self._frame, X, y, missing)
        response, _ = GAUSSIAN.response(frame)
        basis = build_basis(self._kinds, frame)
        products = replace(self._products, design=frame.design, basis=basis)
        estimate, unit_error = products.infer([Response(response, Noise.of_sigma(1))])[0]
        squares, df = products.additive_residuals(response)
        variance = (squares - (estimate / unit_error) ** 2) / np.where(df > 1, df - 1, np.nan)
        found = np.array([estimate, unit_error * np.sqrt(variance)])
        return pair_table(products.names, found, self.level, df - 1)

    def plot_curve(self, feature: str, ax: "Axes | None" = None) -> "Axes":
        """Draw `curve`, with the group lasso's own fit dashed."""
        table = self.curve(feature)
        if self._frame.terms[feature].levels is not None:
            return plots.forest({feature: table}, ax=ax, level=self.level)
        return effect_curve(
            table, table["group_lasso"].rename("group lasso"), "additive effect", ax
        )

    def plot_pairs(self, ax: "Axes | None" = None) -> "Axes":
        """Draw a map of the candidates' z-statistics, with a dot where the interval excludes 0."""
        names = self._products.design.names
        z = np.full((len(names), len(names)), np.nan)
        z[tuple(self._products.pairs.T[::-1])] = self._found[0] / self._found[1]
        return plots.pair_map(pd.DataFrame(z, names, names).iloc[1:, :-1], level=self.level, ax=ax)
