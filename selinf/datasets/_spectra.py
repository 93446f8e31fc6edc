"""Astronomical spectra: the case study's, and SDSS files of your own."""

from os import PathLike
from pathlib import Path

import numpy as np
import pandas as pd

from selinf._core.checks import check_choice
from selinf._core.files import shipped
from selinf.datasets import _paper_files as paper_files
from selinf.datasets._reader import read_table


def _with_sigma(wavelength: pd.Series, flux: pd.Series, ivar: pd.Series) -> pd.DataFrame:
    return pd.DataFrame({"wavelength": wavelength, "flux": flux, "sigma": ivar**-0.5})


def spectrum(kind: str = "quasar", *, paper: bool = False) -> pd.DataFrame:
    """A spectrum from the Sloan Digital Sky Survey.

    Parameters
    ----------
    kind : {"quasar", "galaxy", "star"}
        The object.
    paper : bool
        Load the data fission paper's object of that kind, not the bundled one. It is looked for
        in the folder ``$SELINF_DATA``, then in the cache, and otherwise downloaded.

    Returns
    -------
    DataFrame
        ``wavelength`` in angstroms, ``flux``, and its standard deviation ``sigma``, which is
        infinite at a masked pixel.

    Examples
    --------
    >>> import selinf
    >>> selinf.datasets.spectrum("star").shape
    (4625, 3)
    """
    check_choice("kind", kind, list(paper_files.SPECTRA))
    if paper:
        table = read_table(paper_files.SPECTRA[kind].fetch())
        return table.rename(columns={"flux_std_err": "sigma"})[["wavelength", "flux", "sigma"]]
    table = pd.read_csv(shipped("data") / f"{kind}.csv")
    return _with_sigma(table["wavelength"], table["flux"], table["ivar"])


def read_spectrum(path: str | PathLike[str]) -> pd.DataFrame:
    """Read an SDSS ``spec`` FITS file into the columns that `spectrum` has.

    Parameters
    ----------
    path : str or path
        A file with a table of ``loglam``, ``flux`` and ``ivar``.

    Returns
    -------
    DataFrame

    Examples
    --------
    >>> import tempfile, selinf
    >>> from astropy.table import Table
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     Table({"loglam": [3.0], "flux": [7.0], "ivar": [4.0]}).write(f"{folder}/spec.fits")
    ...     selinf.datasets.read_spectrum(f"{folder}/spec.fits").iloc[0].tolist()
    [1000.0, 7.0, 0.5]
    """
    from astropy.io import fits

    try:
        with fits.open(Path(path).expanduser(), memmap=False) as units:
            for unit in units:
                names = {
                    name.lower() for name in getattr(getattr(unit, "columns", None), "names", [])
                }
                if names >= {"loglam", "flux", "ivar"}:
                    loglam, flux, ivar = (
                        pd.Series(np.asarray(unit.data[name], dtype=float).ravel())
                        for name in ("loglam", "flux", "ivar")
                    )
                    return _with_sigma(10**loglam, flux, ivar)
    except (OSError, TypeError) as error:
        raise ValueError(f"`{path}` cannot be read as a FITS file: {error}") from error
    raise ValueError(f"`{path}` has no table of loglam, flux and ivar, as SDSS spectra do.")
