"""The result of a factorial analysis."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from selinf import plots
from selinf._result.result import Result
from selinf._result.tables import term_table
from selinf._utils.arguments import check_choice, check_flag, check_positive
from selinf._utils.arrays import Floats
from selinf.factorial._analysis import Analysis
from selinf.factorial._best import BestArm, RivalArms, RivalContrasts, Rivals, best_of
from selinf.factorial._contrasts import Contrasts
from selinf.factorial._reading import position_of, require_factor
from selinf.plots._conjoint import dots_and_whiskers

if TYPE_CHECKING:
    from matplotlib.axes import Axes


_DRAWN = ["estimate", "conf_low", "conf_high"]


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class FactorialResult(Result):
    """A `selinf.Result` for the selected effects of an experiment.

    An effect of two-level factors has one row, on the -1/+1 coding. Any other has a row for each
    level or combination, ``factor[level]``, which is its deviation from the average level.

    `arm`, `contrast`, `best_arm` and `best_contrast` need the paper's setting: two-level factors,
    rows in every arm, and no `keep`, `moderators` or unequal `weights`.

    Attributes
    ----------
    selected : list of str
        The selected effects.
    tests : DataFrame
        For each of those, its number of contrasts (``df``) and the ``p_value`` for all being 0,
        which allows for the selection as the table does. ``p_holm`` and ``p_bh`` are adjusted for
        the number of selected effects.
    steps : DataFrame
        For each order, the number of candidates, the threshold, and the number kept. The threshold
        is the lasso's penalty, or the size that Bonferroni's step asks of ``z`` in `candidates`.
    levels : dict
        For each factor, its levels; of two, the -1 level is first.

    Examples
    --------
    >>> import selinf
    >>> result = selinf.factorial_inference("chosen ~ zoom + wifi", selinf.datasets.cameras())
    >>> result.levels["zoom"], float((result.amce() / result.table).loc["zoom", "estimate"])
    (['no', 'yes'], 2.0)
    """

    steps: pd.DataFrame
    _analysis: Analysis

    def _table_at(self, level: float) -> pd.DataFrame:
        return self._analysis.table(level)

    def _targets(self, mean: Floats) -> Floats:
        return self._analysis.targets(mean)

    @property
    def _if_narrow(self) -> str:
        if self._analysis.plan.method != "conditional":
            return ""
        return 'Pass method="fission", which does not condition on the threshold.'

    @property
    def levels(self) -> dict[str, list[Any]]:
        return self._analysis.layout.levels

    @cached_property
    def _tests(self) -> pd.DataFrame:
        return self._analysis.tests()

    def _further_tables(self) -> dict[str, pd.DataFrame]:
        is_one_row_each = len(self._naive) == len(self._selected)
        return (
            {} if is_one_row_each else {"Each effect, tested whole": self._tests[["df", "p_value"]]}
        )

    def _leading(self, table: pd.DataFrame) -> pd.DataFrame:
        if len(table) == len(self._selected):
            return super()._leading(table)
        return table.iloc[: self._most_rows]  # an effect's levels stay together

    def amce(
        self, baseline: Mapping[str, Any] | None = None, *, every_factor: bool = False
    ) -> pd.DataFrame:
        """The selected effects as differences from a baseline, as conjoint analysts report them.

        A main effect becomes average marginal component effects (AMCEs), a two-way effect the
        differences of those differences, and so on. One that the design cannot estimate is blank.

        Parameters
        ----------
        baseline : mapping, optional
            A level for any of the factors; the others have their first.
        every_factor : bool
            Give the main effects of all factors, whether selected or not. Since nothing is then
            chosen, the intervals are the ordinary ones, from all the data.

        Returns
        -------
        DataFrame
            With rows ``factor[level]``. In the paper's two-level setting, and with neither
            argument, they keep the names that they have in `table`.

        Examples
        --------
        >>> import selinf
        >>> result = selinf.factorial_inference("chosen ~ brand", selinf.datasets.cameras())
        >>> result.amce({"brand": "sony"}).index.tolist()
        ['brand[canon]', 'brand[nikon]', 'brand[panasonic]']
        """
        baselines = None if baseline is None else _baselines(self._analysis, baseline)
        if check_flag("every_factor", every_factor):
            return self._analysis.every_amce(baselines or {}, self.level)
        return self._analysis.amce(baselines, self.level)

    def marginal_means(self, by: str | None = None) -> pd.DataFrame:
        """The mean response at every level of every factor, which needs no baseline.

        The intervals are the ordinary ones. They hold if all are reported, and do not allow for
        picking out a level, or a `by`, because it looks interesting.

        Parameters
        ----------
        by : str, optional
            A factor, or a moderator with levels, within whose levels to take the means.

        Returns
        -------
        DataFrame
            With rows ``factor[level]``, or ``factor[level]:by[level]``.

        Examples
        --------
        >>> import selinf
        >>> result = selinf.factorial_inference("chosen ~ price", selinf.datasets.cameras())
        >>> result.marginal_means()["estimate"].round(2).iloc[[0, -1]].to_dict()
        {'price[79]': 0.46, 'price[279]': 0.04}
        """
        return _marginal_means(self._analysis, by, self.level)

    def plot_amce(
        self, baseline: Mapping[str, Any] | None = None, ax: "Axes | None" = None
    ) -> "Axes":
        """Draw ``amce(baseline, every_factor=True)``, on `ax` or on a new figure.

        A hollow dot marks each baseline.
        """
        baselines = _baselines(self._analysis, {} if baseline is None else baseline)
        return _plot_amce(self._analysis, baselines, self.level, ax)

    def plot_marginal_means(self, by: str | None = None, ax: "Axes | None" = None) -> "Axes":
        """Draw ``marginal_means(by)``, on `ax` or on a new figure.

        Each level of `by` has its own colour. The vertical line is the plain average of the dots.
        """
        return _plot_marginal_means(self._analysis, by, self.level, ax)

    @property
    def candidates(self) -> pd.DataFrame:
        """Every effect that was tested, with the ``order`` and ``z`` that selection saw.

        It also has the F test, and ``z`` is the normal statistic with the same p-value. These tests
        do not allow for selection.
        """
        return self._analysis.candidates()

    @property
    def arms(self) -> pd.DataFrame:
        """The ``rows`` and raw ``mean`` of each arm that has any, indexed by its levels.

        In the paper's two-level setting it also has the ``restricted`` estimate.
        """
        return self._analysis.arms()

    @property
    def aliases(self) -> pd.DataFrame:
        """Each ``term`` and ``alias`` that the design cannot tell apart, in ``df`` contrasts."""
        return pd.DataFrame(self._analysis.aliases, columns=["term", "alias", "df"])

    @property
    def empty_cells(self) -> pd.DataFrame:
        """Each ``combination`` of a pair of factors, or of a tested ``term``, that has no rows."""
        found = self._analysis.empty_cells
        rows = [(term, cell) for term, cells in found.items() for cell in cells]
        return pd.DataFrame(rows, columns=["term", "combination"])

    def arm(self, levels: Mapping[str, Any] | None = None, /, **more: Any) -> Floats:
        """Weights for the mean at these levels, with any factor not named averaged over.

        Give the levels as a mapping `levels` from factor to level, as keywords in `more`, or both.
        Add, subtract and scale the weights to build a contrast.
        """
        matching = self._analysis.working_model.factors.matching({**(levels or {}), **more})
        return matching / matching.sum()

    def contrast(self, weights: ArrayLike | Mapping[str, ArrayLike]) -> Contrasts:
        """Estimate weighted sums of arm means, as `Contrasts`.

        `weights` is one array that was built with `arm`, or a mapping from names to such arrays.
        """
        return self._analysis.working_model.contrasts(self._named(weights), self.level)

    def _named(self, weights: ArrayLike | Mapping[str, ArrayLike]) -> dict[str, Floats]:
        named = weights if isinstance(weights, Mapping) else {"contrast": weights}
        size = self._analysis.working_model.factors.size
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
        factors = self._analysis.working_model.factors
        allowed = np.logical_or.reduce([factors.matching(option) for option in options])
        numbers = np.flatnonzero(allowed)
        log_sets = len(numbers) * np.log(2)
        if (
            self._analysis.plan.forward and self._analysis.plan.heredity == "strong"
        ):  # each is low, high or free
            log_sets = min(log_sets, len(self.levels) * np.log(3))
        return self._best(RivalArms(factors, numbers, log_sets), eta)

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
        return best_of(self._analysis.working_model, rivals, eta, self.level, self.seed or 0)

    def plot_effects(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the candidates' z-statistics by order, on `ax` or on a new figure.

        The selected ones are marked, and each order's Bonferroni threshold is shaded. The lasso's
        penalty is a bound on the estimates and not on z, so it is not drawn.
        """
        candidates = self.candidates
        plan = self._analysis.plan
        sizes = [] if plan.is_lasso else self.steps["threshold"].tolist()
        if not plan.forward:  # one step screened every order
            sizes *= plan.top
        thresholds = dict(enumerate(sizes[: plan.tested], 1))
        return plots.effects_by_order(candidates, thresholds=thresholds, ax=ax)

    def plot_tree(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the selected effects, on `ax` or on a new figure.

        Each is joined to its selected parents.
        """
        orders = self.candidates.query("selected")["order"]
        return plots.heredity_tree(orders, self._analysis.parents(), ax=ax)


def _baselines(analysis: Analysis, baseline: Any) -> dict[str, int]:
    if not isinstance(baseline, Mapping):
        raise ValueError(f"`baseline` must map factors to levels, not be {baseline!r}.")
    return {
        name: position_of(analysis.layout.levels, name, level) for name, level in baseline.items()
    }


def _shown(analysis: Analysis, by: str | None) -> dict[str, list[Any]]:
    levels = analysis.layout.levels
    randomised = [factor.name for factor in analysis.layout.factors if not factor.is_moderator]
    if by is not None:
        require_factor(levels, by)
        if randomised == [by]:
            raise ValueError(f"`{by}` is the only factor, so leave out `by`.")
    return {name: levels[name] for name in randomised if name != by}


def _marginal_means(analysis: Analysis, by: str | None, level: float) -> pd.DataFrame:
    labels = []
    parts = []
    for name in _shown(analysis, by):
        names = [name] if by is None else [name, by]
        cells = product(*([f"{n}[{value}]" for value in analysis.layout.levels[n]] for n in names))
        labels += [":".join(cell) for cell in cells]
        parts.append(analysis.means(names, level))
    return term_table(labels, np.vstack(parts)).drop(columns="p_value")


def _plot_amce(
    analysis: Analysis, baselines: Mapping[str, int], level: float, ax: "Axes | None"
) -> "Axes":
    levels = _shown(analysis, None)
    is_baseline = np.concatenate(
        [np.arange(len(own)) == baselines.get(name, 0) for name, own in levels.items()]
    )
    values = np.tile([0.0, np.nan, np.nan], (len(is_baseline), 1))
    values[~is_baseline] = analysis.every_amce(baselines, level)[_DRAWN]
    label = f"difference from the baseline (AMCE), with {100 * level:g}% interval"
    return dots_and_whiskers(levels, {"AMCE": values}, 0.0, label, ax)


def _plot_marginal_means(
    analysis: Analysis, by: str | None, level: float, ax: "Axes | None"
) -> "Axes":
    values = _marginal_means(analysis, by, level)[_DRAWN].to_numpy()
    groups = ["mean"] if by is None else [f"{by}={value}" for value in analysis.layout.levels[by]]
    series = {group: values[k :: len(groups)] for k, group in enumerate(groups)}
    label = f"marginal mean, with {100 * level:g}% interval"
    return dots_and_whiskers(_shown(analysis, by), series, np.nanmean(values[:, 0]), label, ax)
