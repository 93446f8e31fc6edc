"""Reading a table from a file."""

import warnings
from os import PathLike
from pathlib import Path

import pandas as pd


def read_table(path: str | PathLike[str]) -> pd.DataFrame:
    """Read a UTF-8 table whose fields are separated by commas, semicolons or tabs.

    Parameters
    ----------
    path : str or path
        The file. Empty fields and ``NA`` are missing values.

    Returns
    -------
    DataFrame

    Examples
    --------
    >>> import pathlib, tempfile, selinf
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "doses.csv")
    ...     _ = path.write_text("drug;dose\\nNone;0\\nA;2.5\\n")
    ...     selinf.read_table(path).to_dict("list")
    {'drug': ['None', 'A'], 'dose': [0.0, 2.5]}
    """
    path = Path(path).expanduser()
    if not path.is_file():
        raise ValueError(f"There is no file `{path}`; check the path.")
    if path.suffix == ".rds":
        import rdata

        with warnings.catch_warnings(action="ignore"):  # about classes such as tibble's
            return rdata.read_rds(path).rename(columns=str).reset_index(drop=True)
    with path.open(encoding="utf-8-sig") as file:
        sep = max(",;\t", key=file.readline().count)
    return pd.read_csv(path, sep=sep, keep_default_na=False, na_values=["", "NA"])
