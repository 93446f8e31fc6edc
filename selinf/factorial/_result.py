"""The result of a factorial analysis."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from selinf import plots
from selinf._core.arrays import Floats, Ints
from selinf._core.checks import check_positive
from selinf._core.frame.sources import text_index
from selinf._core.result.base import Result
from selinf._core.result.tables import table_of, wald_columns
from selinf.factorial._contrasts import BestArm, Contrasts, WorkingModel
from selinf.factorial._factors import to_effects

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class FactorialResult(Result):
    """A `selinf.Result` with a row for each selected effect, on the -1/+1 coding.

    Attributes
    ----------
    steps : DataFrame
        For each order, the number of candidates, the threshold (a z-statistic for Bonferroni, a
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
    _tried: Ints
    _estimate: Floats
    _std_error: Floats
    _family_size: int  # the number of effects that the intervals cover at once

    def _table_at(self, level: float) -> pd.DataFrame:
        columns = wald_columns(self._estimate, self._std_error, 1 - (1 - level) / self._family_size)
        columns["p_value"] = np.minimum(columns["p_value"] * self._family_size, 1)
        return table_of(columns, text_index(self._selected, "term"))

    def _targets(self, mean: Floats) -> Floats:
        effects = to_effects(np.bincount(self._arm, mean) / np.bincount(self._arm))
        return effects[self._tried[self._model.kept[self._tried]]]

    @property
    def levels(self) -> dict[str, list[Any]]:
        return {name: list(levels) for name, levels in self._model.factors.levels.items()}

    def amce(self) -> pd.DataFrame:
        """The table in conjoint units, with every other factor averaged evenly over its levels.

        A main effect becomes the difference between its levels (the AMCE), a two-way effect the
        difference of those differences, and so on.
        """
        table = self._table.copy()
        scale = 2.0 ** np.bitwise_count(self._tried[self._model.kept[self._tried]])
        table[["estimate", "std_error", "conf_low", "conf_high"]] *= scale[:, None]
        return table

    @property
    def candidates(self) -> pd.DataFrame:
        """Every effect that heredity allowed, with the ``order`` and ``z`` that selection saw."""
        model, tried = self._model, self._tried
        z = to_effects(model.selecting.mean)[tried] / model.selecting.effect_errors(tried)
        columns = {
            "order": np.bitwise_count(tried).astype(int),
            "z": z,
            "selected": model.kept[tried],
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
        named = weights if isinstance(weights, Mapping) else {"contrast": weights}
        size = self._model.factors.size
        for name, row in named.items():
            if np.shape(row) != (size,) or not (np.isfinite(row).all() and np.any(row)):
                raise ValueError(
                    f"`{name}` needs {size} finite weights, not all 0; build them with `arm`."
                )
        return self._model.contrasts(
            {str(k): np.asarray(v, dtype=float) for k, v in named.items()}, self.level
        )

    def best_arm(
        self,
        among: Mapping[str, Any] | Sequence[Mapping[str, Any]] | None = None,
        *,
        eta: float = 0,
    ) -> BestArm:
        """The highest mean, by the paper's Algorithm 2.

        Parameters
        ----------
        among : mapping or list of mappings, optional
            Consider only the arms that have these levels, or the levels of any entry of the list.
        eta : float
            Arms this close to the best count as tied. By default only those do that the selected
            model cannot tell apart; in simulation every wider threshold covered less often.
        """
        options = [among or {}] if among is None or isinstance(among, Mapping) else among
        if not len(options):
            raise ValueError("`among` lists no arms.")
        allowed = np.logical_or.reduce([self._model.factors.matching(option) for option in options])
        return self._model.best_arm(
            allowed, 0.0 if eta == 0 else check_positive("eta", eta), self.level
        )

    def plot_effects(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the candidates' z-statistics by order, with the selected ones marked."""
        return plots.effects_by_order(self.candidates, ax=ax)

    def plot_tree(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the selected effects, each joined to its selected parents."""
        factors, kept = self._model.factors, self._model.kept
        parents = {
            factors.term(effect): [
                factors.term(effect ^ 1 << bit)
                for bit in range(len(self.levels))
                if effect >> bit & 1 and kept[effect ^ 1 << bit]
            ]
            for effect in self._tried[kept[self._tried]]
        }
        return plots.heredity_tree(self.candidates.query("selected")["order"], parents, ax=ax)
