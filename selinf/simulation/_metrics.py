"""Scoring intervals against the truth, with Monte Carlo errors."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from selinf._result.tables import table_of


def score(table: pd.DataFrame, target: Any, **labels: Any) -> pd.DataFrame:
    """Mark each interval of a result's table against its target.

    Parameters
    ----------
    table : DataFrame
        A result's `table` or `naive`.
    target : float, array_like or Series
        The true value for each row. A Series is matched by term.
    **labels
        Constant columns to add, such as ``method="naive"``.

    Returns
    -------
    DataFrame
        The table with ``target``, ``covered``, ``width`` and ``rejected`` (0 is outside).

    Examples
    --------
    >>> import pandas as pd
    >>> from selinf.simulation import score
    >>> table = pd.DataFrame({"conf_low": [-1.0, 1.0], "conf_high": [1.0, 4.0]})
    >>> score(table, 0.0, method="naive")["covered"].tolist()
    [True, False]
    """
    if isinstance(target, pd.Series):
        target = target.reindex(table.index).to_numpy(dtype=float)
    truth = np.broadcast_to(np.asarray(target, dtype=float), len(table))
    if np.isnan(truth).any():
        raise ValueError(f"`target` has no value for `{table.index[np.isnan(truth)][0]}`.")
    # A study scores thousands of small tables, and taking them apart by column is slow.
    plain = all(dtype == np.float64 for dtype in table.dtypes.to_numpy())
    values = table.to_numpy().T if plain else (column.to_numpy() for _, column in table.items())
    columns = dict(zip(table.columns.tolist(), values, strict=True))
    low = columns["conf_low"]
    high = columns["conf_high"]
    marks = {
        "target": truth,
        "covered": (low <= truth) & (truth <= high),
        "width": high - low,
        "rejected": (low > 0) | (high < 0),
    }
    scored = labels | columns | marks
    if all(isinstance(name, str) for name in columns):
        return table_of(scored, table.index)
    return pd.DataFrame(scored, table.index)


def performance(scores: pd.DataFrame, by: str | Sequence[str] | None = None) -> pd.DataFrame:
    """Summarise scored intervals from a study.

    Parameters
    ----------
    scores : DataFrame
        The `table` of a study whose trial returned `score` rows.
    by : str or list of str, optional
        The columns to group by.

    Returns
    -------
    DataFrame
        ``coverage`` with its Monte Carlo error ``mc_error``, ``median_width``, the share
        ``rejected``, and the number of ``intervals``. Intervals from one replicate are
        dependent, so the error treats each replicate as a cluster.

    Examples
    --------
    >>> import pandas as pd
    >>> from selinf.simulation import performance, replicate, score
    >>> def trial(rng):
    ...     z = rng.normal(size=5)
    ...     return score(pd.DataFrame({"conf_low": z - 1, "conf_high": z + 1}), 0.0)
    >>> performance(replicate(trial, 200, rng=1).table)["coverage"].round(1).item()
    0.7
    """
    if by is None:
        return pd.DataFrame([_summarise(scores)], index=["all"])
    groups = scores.groupby(by if isinstance(by, str) else list(by), sort=False)
    return pd.DataFrame([_summarise(rows) for _, rows in groups], index=groups.size().index)


def _summarise(scores: pd.DataFrame) -> dict[str, float]:
    coverage = scores["covered"].mean()
    excess = (scores["covered"] - coverage).groupby(scores["replicate"]).sum()
    return {
        "coverage": coverage,
        "mc_error": np.sqrt(len(excess) * excess.var()) / max(len(scores), 1),
        "median_width": scores["width"].median(),
        "rejected": scores["rejected"].mean(),
        "intervals": len(scores),
    }


def average(table: pd.DataFrame, by: str | Sequence[str]) -> pd.DataFrame:
    """Average a study's numeric columns, when each replicate gives one row to each group.

    Parameters
    ----------
    table : DataFrame
        The `table` of a study.
    by : str or list of str
        The columns to group by.

    Returns
    -------
    DataFrame
        Each column's mean over the replicates that have a value, and its Monte Carlo error as
        ``name_error``.

    Examples
    --------
    >>> import pandas as pd
    >>> from selinf.simulation import average
    >>> average(pd.DataFrame({"method": "a", "power": [0, 1]}), "method").loc["a"].to_dict()
    {'power': 0.5, 'power_error': 0.5}
    """
    keys = by if isinstance(by, str) else list(by)
    groups = table.drop(columns="replicate", errors="ignore").groupby(keys, sort=False)
    return groups.mean(numeric_only=True).join(groups.sem(numeric_only=True).add_suffix("_error"))
