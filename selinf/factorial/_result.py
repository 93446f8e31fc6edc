"""The result of a factorial analysis."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from selinf import plots
from selinf._core.arrays import Floats, Ints
from selinf._core.checks import check_choice, check_positive
from selinf._core.doubts.doubt import Doubt, narrow_region
from selinf._core.frame.sources import text_index
from selinf._core.result.base import Result
from selinf._core.result.tables import law_table, table_of, wald_columns
from selinf.factorial._best import BestArm, RivalArms, RivalContrasts, Rivals, best_of
from selinf.factorial._contrasts import Contrasts
from selinf.factorial._factors import to_effects
from selinf.factorial._laws import Screened
from selinf.factorial._model import WorkingModel

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class FactorialResult(Result):
    """A `selinf.Result` with a row for each selected effect, on the -1/+1 coding.

    Attributes
    ----------
    steps : DataFrame
        For each order, the number of candidates, the threshold (a t-statistic for Bonferroni, a
        penalty for the lasso), and the number kept.
    levels : dict
        For each factor, its -1 and its +1 level.

    Examples
    --------
    >>> import selinf
    >>> result = selinf.factorial_inference("chosen ~ zoom + wifi", selinf.datasets.cameras())
    >>> result.levels["zoom"], float((result.amce() / result.table).loc["zoom", "estimate"])
    (['no', 'yes'], 2.0)
    """

    steps: pd.DataFrame
    _model: WorkingModel
    _arm: Ints  # of each row
    _estimate: Floats
    _std_error: Floats
    _family_size: int  # the number of effects that the intervals cover at once
    _laws: list[Screened] | None  # if the table conditions on the thresholds
    _leaders_fix_levels: bool  # whether the best arms are those with given levels of some factors

    def _table_at(self, level: float) -> pd.DataFrame:
        if self._laws is not None:
            return law_table(dict(zip(self._selected, self._laws, strict=True)), level)
        each = 1 - (1 - level) / self._family_size
        columns = wald_columns(self._estimate, self._std_error, each, self._model.used.effect_df)
        columns["p_value"] = np.minimum(columns["p_value"] * self._family_size, 1)
        return table_of(columns, text_index(self._selected, "term"))

    def _targets(self, mean: Floats) -> Floats:
        effects = to_effects(np.bincount(self._arm, mean) / np.bincount(self._arm))
        return effects[self._model.selection.selected]

    @property
    def doubts(self) -> list[Doubt]:
        if self._laws is None:
            return super().doubts
        remedy = 'Pass method="fission", which does not condition on the threshold.'
        return [*super().doubts, *narrow_region(self._table, self._naive, remedy)]

    @property
    def levels(self) -> dict[str, list[Any]]:
        return {name: list(levels) for name, levels in self._model.factors.levels.items()}

    def amce(self) -> pd.DataFrame:
        """The table in conjoint units, with every other factor averaged evenly over its levels.

        A main effect becomes the difference between its levels (the AMCE), a two-way effect the
        difference of those differences, and so on.
        """
        table = self._table.copy()
        scale = 2.0 ** np.bitwise_count(self._model.selection.selected)
        table[["estimate", "std_error", "conf_low", "conf_high"]] *= scale[:, None]
        return table

    @property
    def candidates(self) -> pd.DataFrame:
        """Every effect that heredity allowed, with the ``order`` and ``z`` that selection saw."""
        model, tried = self._model, self._model.selection.tried
        z = to_effects(model.selecting.mean)[tried] / model.selecting.effect_errors(tried)
        columns = {
            "order": np.bitwise_count(tried).astype(int),
            "z": z,
            "selected": model.selection.kept[tried],
        }
        return pd.DataFrame(columns, pd.Index(map(model.factors.term, tried), name="term"))

    @property
    def arms(self) -> pd.DataFrame:
        """Each arm's ``rows``, raw ``mean`` and ``restricted`` estimate, indexed by its levels."""
        model = self._model
        index = pd.MultiIndex.from_frame(model.factors.table(np.arange(model.factors.size)))
        return pd.DataFrame(
            {
                "rows": model.raw.count,
                "mean": model.raw.mean,
                "restricted": model.restrict(model.used.mean),
            },
            index,
        )

    def arm(self, levels: Mapping[str, Any] | None = None, /, **more: Any) -> Floats:
        """Weights for the mean at these levels, with any factor not named averaged over.

        Add, subtract and scale them to build a contrast.
        """
        matching = self._model.factors.matching({**(levels or {}), **more})
        return matching / matching.sum()

    def contrast(self, weights: ArrayLike | Mapping[str, ArrayLike]) -> Contrasts:
        """Estimate one weighted sum of arm means, or several by name; see `arm` for the weights."""
        return self._model.contrasts(self._named(weights), self.level)

    def _named(self, weights: ArrayLike | Mapping[str, ArrayLike]) -> dict[str, Floats]:
        named = weights if isinstance(weights, Mapping) else {"contrast": weights}
        size = self._model.factors.size
        for name, row in named.items():
            if np.shape(row) != (size,) or not (np.isfinite(row).all() and np.any(row)):
                raise ValueError(
                    f"`{name}` needs {size} finite weights, not all 0; build them with `arm`."
                )
        return {str(name): np.asarray(row, dtype=float) for name, row in named.items()}

    def best_arm(
        self,
        among: Mapping[str, Any] | Sequence[Mapping[str, Any]] | None = None,
        *,
        eta: float | Literal["tune"] = 0,
    ) -> BestArm:
        """The highest mean, by the paper's Algorithm 2 and with limits that allow for the choice.

        Parameters
        ----------
        among : mapping or list of mappings, optional
            Consider only the arms that have these levels, or the levels of any entry of the list.
        eta : float or "tune"
            Arms this close to the best count as tied. By default only those do that the selected
            model cannot tell apart. "tune" chooses it by a bootstrap, from the result's seed.

        Returns
        -------
        BestArm
        """
        options = [among or {}] if among is None or isinstance(among, Mapping) else among
        if not len(options):
            raise ValueError("`among` lists no arms.")
        allowed = np.logical_or.reduce([self._model.factors.matching(option) for option in options])
        numbers = np.flatnonzero(allowed)
        log_sets = len(numbers) * np.log(2)
        if self._leaders_fix_levels:  # each factor is low, high or free
            log_sets = min(log_sets, len(self.levels) * np.log(3))
        return self._best(RivalArms(self._model.factors, numbers, log_sets), eta)

    def best_contrast(
        self, weights: Mapping[str, ArrayLike], *, eta: float | Literal["tune"] = 0
    ) -> BestArm:
        """The highest of several weighted sums of arm means, as `best_arm` finds that of arms.

        Parameters
        ----------
        weights : mapping of str to array_like
            The rivals by name, chosen without looking at the response; see `arm`.
        eta : float or "tune"
            As in `best_arm`.

        Returns
        -------
        BestArm
            Its `ties` has one column, ``contrast``, of names.
        """
        if not (isinstance(weights, Mapping) and weights):
            raise ValueError("`weights` must map each rival's name to its weights; see `arm`.")
        named = self._named(weights)
        matrix = np.array(list(named.values()))
        return self._best(RivalContrasts(list(named), matrix, len(named) * np.log(2)), eta)

    def _best(self, rivals: Rivals, eta: float | Literal["tune"]) -> BestArm:
        if isinstance(eta, str):
            check_choice("eta", eta, ["tune"])
        else:
            eta = 0.0 if eta == 0 else check_positive("eta", eta)
        return best_of(self._model, rivals, eta, self.level, self.seed or 0)

    def plot_effects(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the candidates' z-statistics by order, with the selected ones marked."""
        return plots.effects_by_order(self.candidates, ax=ax)

    def plot_tree(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the selected effects, each joined to its selected parents."""
        factors, kept = self._model.factors, self._model.selection.kept
        parents = {
            factors.term(effect): [
                factors.term(effect ^ 1 << bit)
                for bit in range(len(self.levels))
                if effect >> bit & 1 and kept[effect ^ 1 << bit]
            ]
            for effect in self._model.selection.selected
        }
        return plots.heredity_tree(self.candidates.query("selected")["order"], parents, ax=ax)
