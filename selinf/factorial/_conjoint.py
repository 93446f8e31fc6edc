"""The tables and plots that readers of a conjoint analysis expect, for every level."""

from collections.abc import Mapping
from itertools import product
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from selinf._result.tables import term_table
from selinf.factorial._analysis import Analysis
from selinf.factorial._reading import position_of, require_factor
from selinf.plots._conjoint import dots_and_whiskers

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_DRAWN = ["estimate", "conf_low", "conf_high"]


def baselines(analysis: Analysis, baseline: Any) -> dict[str, int]:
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


def marginal_means(analysis: Analysis, by: str | None, level: float) -> pd.DataFrame:
    labels, parts = [], []
    for name in _shown(analysis, by):
        names = [name] if by is None else [name, by]
        cells = product(*([f"{n}[{value}]" for value in analysis.layout.levels[n]] for n in names))
        labels += [":".join(cell) for cell in cells]
        parts.append(analysis.means(names, level))
    return term_table(labels, np.vstack(parts)).drop(columns="p_value")


def plot_amce(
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


def plot_marginal_means(
    analysis: Analysis, by: str | None, level: float, ax: "Axes | None"
) -> "Axes":
    values = marginal_means(analysis, by, level)[_DRAWN].to_numpy()
    groups = ["mean"] if by is None else [f"{by}={value}" for value in analysis.layout.levels[by]]
    series = {group: values[k :: len(groups)] for k, group in enumerate(groups)}
    label = f"marginal mean, with {100 * level:g}% interval"
    return dots_and_whiskers(_shown(analysis, by), series, np.nanmean(values[:, 0]), label, ax)
