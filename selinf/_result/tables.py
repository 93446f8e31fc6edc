"""The table that every method returns, and how it is printed."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import ndtr, ndtri, stdtr, stdtrit

from selinf._law.laws import Law
from selinf._line.line import Line
from selinf._table.sources import text_index
from selinf._utils.arrays import Floats

COLUMNS = ["estimate", "std_error", "p_value", "conf_low", "conf_high"]


def table_of(columns: Mapping[str, Any], index: pd.Index) -> pd.DataFrame:
    table = pd.DataFrame(dict(enumerate(columns.values())), index)
    table.columns = text_index(columns)
    return table


def term_table(terms: Sequence[str], rows: ArrayLike) -> pd.DataFrame:
    values = np.asarray(rows, dtype=float).reshape(len(terms), len(COLUMNS))
    return pd.DataFrame(values, text_index(terms, "term"), text_index(COLUMNS))


def law_columns(laws: Iterable[Law], level: float) -> Floats:
    rows = [(law.estimate, law.std_error, law.p_value(), *law.conf_int(level)) for law in laws]
    return np.reshape(rows, (-1, len(COLUMNS)))


def law_table(laws: Mapping[str, Law], level: float) -> pd.DataFrame:
    return term_table(list(laws), law_columns(laws.values(), level))


def wald_columns(
    estimate: Floats, std_error: Floats, level: float, df: ArrayLike | None = None
) -> dict[str, Floats]:
    """The textbook columns: normal quantiles, or Student's if `df` is given and finite."""
    lower = -np.abs(estimate / std_error)
    tail = (1 - level) / 2
    if df is not None and np.isinf(df).all():
        df = None
    p_value = 2 * (ndtr(lower) if df is None else stdtr(df, lower))
    margin = -std_error * (ndtri(tail) if df is None else stdtrit(df, tail))
    values = estimate, std_error, p_value, estimate - margin, estimate + margin
    return dict(zip(COLUMNS, values, strict=True))


def wald_table(
    terms: Sequence[str],
    estimate: Floats,
    std_error: Floats,
    level: float,
    df: ArrayLike | None = None,
) -> pd.DataFrame:
    return table_of(wald_columns(estimate, std_error, level, df), text_index(terms, "term"))


def adjust_p(p: Floats, method: Literal["holm", "bh"]) -> Floats:
    """P-values adjusted by "holm" or by Benjamini and Hochberg ("bh"); a NaN is not counted."""
    order = np.argsort(p)[: np.count_nonzero(~np.isnan(p))]
    rank = np.arange(1, len(order) + 1)
    adjusted = np.full(len(p), np.nan)
    if method == "holm":
        adjusted[order] = np.maximum.accumulate(p[order] * rank[::-1])
    else:
        adjusted[order] = np.minimum.accumulate((p[order] * len(order) / rank)[::-1])[::-1]
    return np.minimum(adjusted, 1)


def tests_table(terms: pd.Index, df: ArrayLike, p_value: ArrayLike) -> pd.DataFrame:
    p = np.array(p_value, dtype=float)
    columns = {
        "df": np.array(df, dtype=int),
        "p_value": p,
        "p_holm": adjust_p(p, "holm"),
        "p_bh": adjust_p(p, "bh"),
    }
    return table_of(columns, terms.copy())


def format_number(value: float, digits: int = 3) -> str:
    """Significant digits, with an exponent only where it is shorter to read."""
    if np.isnan(value):
        return "-"
    if 10 ** (digits - 1) <= abs(value) < 1e7:
        return f"{value:.0f}"
    return f"{value:#.{digits}g}".rstrip(".") if value else "0"


def format_p(value: float) -> str:
    if value < 1e-300:
        return "<1e-300"
    if np.isnan(value):
        return "-"
    return f"{value:.1e}" if value < 1e-3 else f"{value:.3f}"


def formatted(table: pd.DataFrame) -> pd.DataFrame:
    """The table with its floats as short text."""
    text = table.astype(object)
    for position, (name, column) in enumerate(table.items()):
        if column.dtype == float:
            is_p = any(str(part).startswith("p_") for part in np.atleast_1d(name))
            text.isetitem(position, column.map(format_p if is_p else format_number))
    return text


def compare(tables: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    """Set several methods' p-values and intervals side by side, for reading.

    Parameters
    ----------
    tables : mapping of str to DataFrame
        Result tables, such as ``result.table`` and ``result.naive``, by the name to show.

    Returns
    -------
    DataFrame
        Rounded text, with a dash where a method has no such term. To compute with the
        numbers, use ``pandas.concat(tables, axis=1)``.

    Examples
    --------
    >>> import selinf
    >>> fit = selinf.lasso_inference(
    ...     "visits ~ .", selinf.datasets.medicaid(), family="poisson", lam=100
    ... )
    >>> selinf.compare({"naive": fit.naive, "selective": fit.table}).loc["access"].tolist()
    ['3.4e-05', '[0.422, 1.18]', '0.065', '[-0.0618, 1.17]']
    """
    columns = {}
    for method, table in tables.items():
        text = formatted(table[COLUMNS])
        limits = zip(text["conf_low"], text["conf_high"], strict=True)
        columns[method, "p"] = text["p_value"]
        columns[method, "interval"] = pd.Series([f"[{a}, {b}]" for a, b in limits], text.index)
    return pd.concat(columns, axis=1, sort=False).astype(object).fillna("-")


def naive_table(lines: Sequence[Line], level: float) -> pd.DataFrame:
    """For signed estimates, as if nothing had been selected."""
    values = [(line.estimate, line.std_error, line.residual_df) for line in lines]
    estimate, std_error, df = np.reshape(values, (-1, 3)).T
    return wald_table([line.name for line in lines], estimate, std_error, level, df)
