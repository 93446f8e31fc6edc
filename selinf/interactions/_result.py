"""The result of testing interactions after an additive model."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

from selinf import plots
from selinf._problem.families import GAUSSIAN
from selinf._problem.noise import Noise
from selinf._problem.sandwich import Sandwich
from selinf._result.result import Result
from selinf._result.tables import adjust_p, table_of, wald_columns, wald_table
from selinf._table.model_frame import ModelFrame
from selinf._table.reading import Policy, new_rows_like
from selinf._table.sources import text_index
from selinf._utils.arguments import suggestion
from selinf._utils.arrays import Floats, Mask
from selinf.interactions._additive import AdditiveModel, JointEstimates
from selinf.interactions._basis import basis_labels, build_basis
from selinf.interactions._products import PairTests, Products
from selinf.interactions._randomisation import Response
from selinf.interactions._residuals import robust_noise
from selinf.plots._fits import effect_curve

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def pair_table(names: list[str], tests: PairTests, level: float) -> pd.DataFrame:
    columns = wald_columns(tests.estimate, tests.std_error, level, tests.df)
    p = columns["p_value"]
    more = {"p_holm": adjust_p(p, "holm"), "p_bh": adjust_p(p, "bh"), "estimable": ~np.isnan(p)}
    return table_of(columns | more, text_index(names, "term"))


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class InteractionResult(Result):
    """A `selinf.Result` with a row for each candidate product.

    The table adds ``p_holm`` and ``p_bh``, adjusted over the candidates, and ``estimable``, which
    is false for a product that cannot be tested. The attribute `selected` lists the additive
    model's features.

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
    _pair_tests: PairTests
    _products: Products
    _response: Response
    _additive: AdditiveModel
    _frame: ModelFrame
    _rows: Mask  # those kept for inference
    _kinds: dict[str, str | None]
    _cluster_column: str | None

    _most_rows = 20

    def _table_at(self, level: float) -> pd.DataFrame:
        return pair_table(self._products.names, self._pair_tests, level)

    def _targets(self, mean: Floats) -> Floats:
        response = Response(mean[self._rows], Noise.of_sigma(1))
        return self._products.infer([response], [0.0])[0].estimate

    def joint_test(self, terms: Iterable[str]) -> dict[str, float]:
        """Wald's test that the products named in `terms`, chosen before seeing `table`, are all 0.

        It returns the ``statistic``, its ``df`` and the ``p_value``. Its law is chi-squared if
        `sigma` was given, and otherwise F.
        """
        names = [terms] if isinstance(terms, str) else list(terms)
        rows = self._naive.index.get_indexer(names)
        for name, row in zip(names, rows, strict=True):
            if row < 0:
                raise ValueError(
                    f"`{name}` is not a candidate. {suggestion(name, self._naive.index)}"
                )
            if np.isnan(self._pair_tests.estimate[row]):
                raise ValueError(f"`{name}` cannot be estimated; leave it out.")
        if not names:
            raise ValueError("`terms` must name at least one product.")
        contrasts = self._products.contrasts(self._products.pairs[rows])
        return JointEstimates(contrasts, self._response).test()

    def _effect(self, feature: str, exact: bool) -> tuple[int, JointEstimates]:
        if feature not in self.selected:
            raise ValueError(
                f"`{feature}` is not a selected feature. {suggestion(feature, self.selected)}"
            )
        j = list(self._frame.terms).index(feature)
        return j, self._additive.effect(j, exact)

    def main_effects(self, *, exact: bool = False) -> pd.DataFrame:
        """A Wald test of each selected feature's whole block.

        By default main effects use the paper's selective likelihood, which is approximate.
        `exact` uses only what the selection did not see, and has less power. Robust errors imply
        it, unless the call asked for the likelihood by ``method="mle"``.
        """
        rows = [self._effect(feature, exact)[1].test() for feature in self.selected]
        return pd.DataFrame(
            rows, pd.Index(self.selected, name="feature"), ["statistic", "df", "p_value"]
        )

    def main_coefficients(self, *, exact: bool = False) -> pd.DataFrame:
        """Intervals for the selected features' coefficients.

        A linear feature has its slope, and a factor each level's difference from the first, in the
        data's units. A curve has the coefficients of its basis; see `curve` for their meaning.
        `exact` is as in `main_effects`.
        """
        basis = self._additive.basis
        labels = basis_labels(self._frame.terms, basis)
        names: list[str] = []
        values = [np.empty((3, 0))]
        for feature in self._selected:
            j, effect = self._effect(feature, exact)
            term = self._frame.terms[feature]
            if self._kinds[feature] == "linear":
                # The block spans the same space as the feature's own columns.
                own = self._frame.coded(term)[self._rows]
                to_own = np.linalg.lstsq(own - own.mean(axis=0), basis.block(j))[0]
                effect = replace(effect, contrasts=to_own @ effect.contrasts)
                names += term.columns
            else:
                names += labels[basis.starts[j] : basis.starts[j + 1]].tolist()
            df = effect.response.noise.degrees_of_freedom(effect.contrasts)
            values.append(np.array([effect.values, np.sqrt(np.diag(effect.covariance)), df]))
        estimate, std_error, df = np.hstack(values)
        return wald_table(names, estimate, std_error, self.level, df)

    def curve(self, feature: str, *, exact: bool = False) -> pd.DataFrame:
        """The centred effect of a selected `feature` at each of its values.

        ``conf_low`` and ``conf_high`` hold point by point, and Scheffé's band, ``band_low`` and
        ``band_high``, at all values at once. ``group_lasso`` is the shrunken fit. `exact` is as in
        `main_effects`.
        """
        j, effect = self._effect(feature, exact)
        term = self._frame.terms[feature]
        if term.is_block:
            raise ValueError(f"`{feature}` has several columns; see `main_coefficients`.")
        column = self._frame.features[term.features[0]][self._rows]
        values = column.reset_index(drop=True).drop_duplicates().sort_values()
        basis = self._additive.basis
        rows = basis.block(j)[values.index]
        shrunken = self._additive.coef[basis.starts[j] : basis.starts[j + 1]]
        variance = np.einsum("ij,jk,ik->i", rows, effect.covariance, rows)
        std_error = np.sqrt(np.maximum(variance, 1e-300))
        fit = rows @ effect.values
        columns = wald_columns(fit, std_error, self.level, effect.degrees_of_freedom(rows))
        margin = std_error * effect.scheffe_multiplier(self.level)
        # Where few rows bear on a robust variance, the pointwise interval can be the longer.
        extra = {
            "band_low": np.minimum(fit - margin, columns["conf_low"]),
            "band_high": np.maximum(fit + margin, columns["conf_high"]),
            "group_lasso": rows @ shrunken,
        }
        return pd.DataFrame(columns | extra, pd.Index(values))

    def holdout(
        self, X: Any, y: Any, *, cluster: Any = None, missing: Policy = "raise"
    ) -> pd.DataFrame:
        """Ordinary t-tests of the same products, under the same selection, on new rows.

        `X`, `y` and `missing` are as in `selinf.interaction_inference`, for the new rows. The tests
        are robust if this result is, or if `cluster` gives the new rows' clusters. A column that
        the call named as its `cluster` is looked for in the new rows too.
        """
        if None in self._kinds.values():
            raise ValueError("Blocks of your own cannot be rebuilt on new rows.")
        cluster = self._cluster_column if cluster is None else cluster
        if cluster is None and self._frame.clusters is not None:
            raise ValueError("These rows came in clusters, so give `cluster` for the new rows too.")
        frame = new_rows_like(self._frame, X, y, missing, cluster)
        response, _ = GAUSSIAN.response(frame)
        basis = build_basis(self._kinds, frame)
        products = replace(self._products, design=frame.design, basis=basis)
        if cluster is not None or isinstance(self._response.noise, Sandwich):
            (tests,) = products.infer([Response(response, robust_noise(basis, response, frame))])
        else:
            tests = products.least_squares(response)
        return pair_table(products.names, tests, self.level)

    def plot_curve(self, feature: str, ax: "Axes | None" = None) -> "Axes":
        """Draw ``curve(feature)``, on `ax` or on a new figure.

        The group lasso's own fit is dashed. A feature with levels gets an interval for each.
        """
        table = self.curve(feature)
        if self._frame.terms[feature].levels is not None:
            return plots.forest({feature: table}, ax=ax, level=self.level)
        return effect_curve(
            table, table["group_lasso"].rename("group lasso"), "additive effect", ax
        )

    def plot_pairs(self, ax: "Axes | None" = None) -> "Axes":
        """Draw a map of the candidates' z-statistics, on `ax` or on a new figure.

        A dot marks each whose interval excludes 0.
        """
        names = self._products.design.names
        z = np.full((len(names), len(names)), np.nan)
        # A t-statistic is drawn as the z-statistic that has its p-value.
        size = -ndtri(np.maximum(self._table["p_value"].to_numpy(), 1e-300) / 2)
        z[tuple(self._products.pairs.T[::-1])] = np.sign(self._pair_tests.estimate) * size
        return plots.pair_map(pd.DataFrame(z, names, names).iloc[1:, :-1], level=self.level, ax=ax)
