"""The result of inference after boosting."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from selinf import plots
from selinf._law.conditional import conditional_laws
from selinf._law.sampling import Sampler
from selinf._line.targets import contrast_line
from selinf._rule.boosting.rule import BoostedLearners
from selinf._rule.boosting.smoothers import Learner
from selinf._utils.arguments import check_count, suggestion
from selinf._utils.arrays import Floats
from selinf.boosting._terms import TermLaws, TermsResult, terms_table
from selinf.plots._fits import coefficient_paths, effect_curve

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class BoostingResult(TermsResult):
    """A `selinf.Result` with the boosting fit behind it.

    The table's column ``test`` is "normal", "chi(df)" or "untestable". Sampled terms also have
    ``mc_error``, the Monte Carlo error of the p-value, and ``ess``, its effective sample size.

    Attributes
    ----------
    path : list of str
        The learner chosen at each step on all rows.
    mstop : int
        The number of those steps.
    tuning : Series or None
        The held-out error or the AIC at each step, or each learner's frequency under stability.
    sigma : float
        The noise level that was used.
    laws : dict
        Each term's law given the selection, with the methods `p_value`, `conf_int` and `pivot` that
        `selinf.TruncatedNormal` describes.
    regions : dict of str to IntervalSet
        For each term that was neither sampled nor carved, the values of its estimate that give the
        same selection. ``plot_law(term, ax=None, target=0)`` draws the law on that region, were the
        true value `target`.

    Examples
    --------
    >>> import selinf
    >>> result = selinf.boosting_inference("lpsa ~ .", selinf.datasets.prostate(), mstop=20)
    >>> result.selected, result.path[:2]
    (['lcavol', 'lweight', 'svi'], ['lcavol', 'lcavol'])
    """

    path: list[str]
    mstop: int
    tuning: pd.Series | None
    sigma: float
    _terms: TermLaws
    _selection: BoostedLearners
    _sampler: Sampler

    @property
    def _features(self) -> pd.DataFrame:
        return self._terms.problem.frame.features

    def _parts(self) -> list[tuple[Learner, Floats]]:
        booster = self._selection.booster
        parts = np.split(booster.coefficients(), booster.smoothers.starts[1:-1], axis=1)
        return list(zip(booster.blocks, parts, strict=True))

    @property
    def designs(self) -> dict[str, Floats]:
        """Each learner's columns."""
        return {block.name: block.design.copy() for block in self._selection.booster.blocks}

    @property
    def fitted(self) -> pd.Series:
        """The boosting fit to each row."""
        values = sum(block.design @ coef[-1] for block, coef in self._parts())
        problem = self._terms.problem
        return pd.Series(problem.centre + values, problem.frame.response.index, name="fitted")

    @property
    def boosting_coef(self) -> pd.Series:
        """The shrunken slopes of the linear learners."""
        slopes = {block.name: coef[-1, 0] for block, coef in self._parts() if block.is_slope}
        return pd.Series(slopes, dtype=float, name="boosting_coef")

    @property
    def coef_paths(self) -> pd.DataFrame:
        """The standard deviation of each learner's fit after each step, signed for a slope."""
        sizes = {}
        for block, coef in self._parts():
            covariance = np.atleast_2d(np.cov(block.design.T, ddof=0))
            size = np.sqrt(np.einsum("mi,ij,mj->m", coef, covariance, coef).clip(0))
            sizes[block.name] = size * np.sign(coef[:, 0]) if block.is_slope else size
        return pd.DataFrame(sizes).rename_axis("step")

    def curve(self, column: str, at: int | ArrayLike = 15) -> pd.DataFrame:
        """Pointwise inference for a column's centred effect, over all its selected learners.

        Parameters
        ----------
        column : str
            A numeric column with a selected learner.
        at : int or array_like
            The values of the column, or how many of its observed values to take.

        Returns
        -------
        DataFrame
            The usual columns for the unpenalised curve, and ``boosting`` for the shrunken one.
            A point at which the data do not determine the curve is "untestable".
        """
        curved = [(b, c[-1]) for b, c in self._parts() if b.basis and b.name in self.selected]
        own = [(block, coef) for block, coef in curved if block.column == column]
        if not own or column not in self._features or self._features[column].dtype != float:
            raise ValueError(
                f"`{column}` is not a numeric column with a selected learner. "
                + suggestion(column, (block.column for block, _ in curved))
            )
        if np.ndim(at) == 0:
            shares = np.linspace(0, 1, check_count("at", at, least=2))
            at = np.quantile(self._features[column].unique(), shares, method="nearest")
        points = np.unique(np.asarray(at, dtype=float))
        if not np.isfinite(points).all():
            raise ValueError("`at` must hold finite values of the column.")
        rows = {
            b.name: b.basis(points) - self._terms.model.centres[b.name] for b, _ in own if b.basis
        }
        names = [f"{column} = {point!r}" for point in points.tolist()]
        lines = [
            contrast_line(self._terms.problem, name, contrast)
            for name, contrast in zip(names, self._terms.model.contrasts(rows).T, strict=True)
            if np.linalg.norm(contrast) > 0
        ]
        found = conditional_laws(lines, self._selection, sampler=self._sampler)
        laws = {line.name: law for line, law in zip(lines, found, strict=True)}
        table = terms_table(laws, names, self.level).set_axis(pd.Index(points, name=column))
        return table.assign(boosting=sum(rows[block.name] @ coef for block, coef in own))

    def plot_curve(
        self, column: str, ax: "Axes | None" = None, *, at: int | ArrayLike = 15
    ) -> "Axes":
        """Draw ``curve(column, at)``, on `ax` or on a new figure.

        The boosting fit is dashed, and the observed values are marked along the bottom.
        """
        table = self.curve(column, at)
        fit = table["boosting"].rename("boosting fit")
        return effect_curve(table, fit, "partial effect", ax, self._features[column])

    def plot_paths(self, ax: "Axes | None" = None) -> "Axes":
        """Draw `coef_paths` for the learners that were chosen, on `ax` or on a new figure."""
        booster = self._selection.booster
        chosen = [booster.blocks[j].name for j in dict.fromkeys(booster.choice.path)]
        return coefficient_paths(self.coef_paths[chosen], ax)

    def plot_tuning(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the stopping criterion by step and mark the stop, on `ax` or on a new figure."""
        if self.tuning is None or self.tuning.index.name != "step":
            raise ValueError("No criterion chose `mstop`, so there is no tuning to draw.")
        return plots.tuning_curve(self.tuning, self.mstop, ax=ax)
