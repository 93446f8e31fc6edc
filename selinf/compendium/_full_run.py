"""The tables and figures that the full-scale run saved."""

from pathlib import Path
from typing import Any

import pandas as pd

from selinf._utils.arguments import suggestion
from selinf._utils.files import shipped


def full_run(name: str, **options: Any) -> pd.DataFrame:
    """A table from the full-scale run, for a claim that a quick simulation could not bear.

    Parameters
    ----------
    name : str
        The notebook and the table, such as "simulations/calibration/regression".
    **options
        Passed to ``pandas.read_csv``.

    Returns
    -------
    DataFrame

    Examples
    --------
    >>> from selinf import compendium
    >>> compendium.full_run("simulations/calibration/regression").columns[:3].tolist()
    ['stress', 'method', 'coverage']
    """
    return pd.read_csv(saved_file(name, ".csv"), encoding="utf-8-sig", **options)


def saved_file(name: str, suffix: str) -> Path:
    folder = shipped("figures")
    paths = folder.rglob(f"*{suffix}")
    files = {path.relative_to(folder).with_suffix("").as_posix(): path for path in paths}
    if name not in files:
        raise ValueError(f"The full run saved no `{name}{suffix}`. {suggestion(name, files)}")
    return files[name]
