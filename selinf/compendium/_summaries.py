"""Laying out a simulation's summary for the eye."""

from typing import Any

import pandas as pd


def plus_minus(
    rows: pd.DataFrame | pd.Series, value: str, error: str = "mc_error", digits: int = 3
) -> Any:
    """A value with its Monte Carlo error, as text.

    Parameters
    ----------
    rows : Series or DataFrame
        One row of a summary, or all of them.
    value : str
        The column of values.
    error : str
        The column of their Monte Carlo errors.
    digits : int
        The number of decimal places.

    Returns
    -------
    str or Series
        One text, or one for each row.

    Examples
    --------
    >>> import pandas as pd
    >>> from selinf.compendium import plus_minus
    >>> plus_minus(pd.Series({"coverage": 0.9512, "mc_error": 0.0068}), "coverage")
    '0.951 ± 0.007'
    """
    if isinstance(rows, pd.DataFrame):
        return rows.apply(plus_minus, axis=1, args=(value, error, digits))
    return f"{rows[value]:.{digits}f} ± {rows[error]:.{digits}f}"


def side_by_side(values: pd.Series) -> pd.DataFrame:
    """Turn the last level of an index into columns, and sort nothing.

    Parameters
    ----------
    values : Series
        With two or more levels in its index.

    Returns
    -------
    DataFrame

    Examples
    --------
    >>> import pandas as pd
    >>> from selinf.compendium import side_by_side
    >>> side_by_side(pd.Series({("weak", "naive"): 0.8, ("weak", "fission"): 0.95}))
          naive  fission
    weak    0.8     0.95
    """
    rows = values.index.droplevel(-1).unique()
    columns = values.index.unique(-1)
    return values.unstack().reindex(index=rows, columns=columns).rename_axis(columns=None)
