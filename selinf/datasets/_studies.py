"""One loader for each case study. data/README.md gives the sources and licences."""

import pandas as pd

from selinf._utils.files import shipped
from selinf.datasets import _paper_files as paper_files
from selinf.datasets._reader import read_table


def _bundled(name: str) -> pd.DataFrame:
    return pd.read_csv(shipped("data") / f"{name}.csv")


def spam() -> pd.DataFrame:
    """Spambase (Hopkins, Reeber, Forman and Suermondt, 1999): 4,601 e-mails.

    Returns
    -------
    DataFrame
        The percentages of 48 words and 6 characters, 3 measures of runs of capital letters,
        and ``spam`` (1 or 0). The rows are sorted by class.

    Examples
    --------
    >>> import selinf
    >>> int(selinf.datasets.spam()["spam"].sum())
    1813
    """
    return _bundled("spam")


def medicaid() -> pd.DataFrame:
    """The 1986 Medicaid Consumer Survey (Gurmu, 1997): the 485 people in the AFDC programme.

    Returns
    -------
    DataFrame
        Doctor ``visits``, the days of observation (``exposure``), and 11 other features.

    Examples
    --------
    >>> import selinf
    >>> selinf.datasets.medicaid().shape
    (485, 13)
    """
    return _bundled("medicaid")


def students(*, paper: bool = False) -> pd.DataFrame:
    """Grades in Portuguese of 649 secondary-school students (Cortez and Silva, 2008).

    Parameters
    ----------
    paper : bool
        Load the original file, which has the final grade ``G3``. It is looked for in the
        folder ``$SELINF_DATA``, then in the cache, and otherwise downloaded.

    Returns
    -------
    DataFrame
        30 features, and the grades ``G1`` and ``G2`` of the first two periods, out of 20.

    Examples
    --------
    >>> import selinf
    >>> selinf.datasets.students().columns[-2:].tolist()
    ['G1', 'G2']
    """
    return pd.read_csv(paper_files.STUDENTS.fetch(), sep=";") if paper else _bundled("students")


def prostate() -> pd.DataFrame:
    """Prostate-specific antigen in 97 men before surgery (Stamey and others, 1989).

    Returns
    -------
    DataFrame
        Eight clinical measures, and ``lpsa``, the log of the antigen's level. The weight in
        the 32nd row, mistyped in many copies, is corrected.

    Examples
    --------
    >>> import selinf
    >>> round(float(selinf.datasets.prostate().loc[31, "lweight"]), 4)
    3.8044
    """
    return _bundled("prostate")


def flights(*, paper: bool = False) -> pd.DataFrame:
    """Departures from New York's JFK airport in January 2013, with their aircraft and weather.

    Parameters
    ----------
    paper : bool
        Load the interaction paper's table for January 2024. It is looked for in the folder
        ``$SELINF_DATA``, then in the cache, and otherwise downloaded. No checksum of it is known,
        so only its columns are checked.

    Returns
    -------
    DataFrame
        The departure delay ``dep_delay`` in minutes, and 13 features. Hours are fractional.

    Examples
    --------
    >>> import selinf
    >>> selinf.datasets.flights().shape
    (6732, 14)
    """
    table = _bundled("flights")
    return (
        read_table(paper_files.FLIGHTS.fetch())[table.columns].reset_index(drop=True)
        if paper
        else table
    )


def cameras() -> pd.DataFrame:
    """A conjoint survey on digital cameras (Allenby, Brazell, Howell and Rossi, 2014).

    Returns
    -------
    DataFrame
        A row for each of 21,248 profiles: its ``respondent``, brand, five yes-or-no attributes,
        ``price`` in dollars, and whether it was ``chosen`` from its set of four.

    Examples
    --------
    >>> import selinf
    >>> selinf.datasets.cameras()["respondent"].nunique()
    332
    """
    return _bundled("cameras")


def candidates() -> pd.DataFrame:
    """A conjoint survey on presidential candidates (Hainmueller, Hopkins and Yamamoto, 2014).

    The file is looked for in the folder ``$SELINF_DATA``, then in the cache, and otherwise
    downloaded.

    Returns
    -------
    DataFrame
        A row for each of 3,466 profiles: its ``respondent`` as a number, eight attributes, and a
        ``rating`` from 0 to 1, of which 10 are missing.

    Examples
    --------
    >>> import selinf
    >>> selinf.datasets.candidates().shape  # doctest: +SKIP
    (3466, 10)
    """
    table = pd.read_stata(paper_files.CANDIDATES.fetch()).drop(columns="selected")
    # The file's own labels may identify people, so they never leave this function.
    table["resID"] = pd.factorize(table["resID"])[0] + 1
    names = ["respondent", "military", "religion", "college", "profession", "income", "race", "age"]
    return table.set_axis([*names, "gender", "rating"], axis=1)
