"""Astronomical spectra: the case study's, and SDSS files of your own."""

import warnings
from os import PathLike
from pathlib import Path

import numpy as np
import pandas as pd

from selinf._utils.arguments import check_choice
from selinf._utils.files import shipped
from selinf.datasets import _paper_files as paper_files
from selinf.datasets._reader import read_table

_NEEDED = {"loglam", "flux", "ivar"}
# Bits 16 to 31 of SDSS's SPPIXMASK flag a pixel. The lower ones describe the whole fibre, so
# they are set in every pixel or in none, and some are not faults.
_PIXEL_FLAGS = 0xFFFF0000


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
        ``sigma`` is infinite where ``ivar`` is zero, and where the file's ``and_mask`` flags the
        pixel, as it does one that was bad in every exposure.

    Examples
    --------
    >>> import tempfile, selinf
    >>> from astropy.table import Table
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     Table({"loglam": [3.0], "flux": [7.0], "ivar": [4.0]}).write(f"{folder}/spec.fits")
    ...     selinf.datasets.read_spectrum(f"{folder}/spec.fits").iloc[0].tolist()
    [1000.0, 7.0, 0.5]
    """
    columns = _spectrum_columns(Path(path).expanduser())
    loglam = pd.Series(columns["loglam"], dtype=float)
    flux = pd.Series(columns["flux"], dtype=float)
    ivar = pd.Series(columns["ivar"], dtype=float)
    if "and_mask" in columns:
        ivar = ivar.mask(columns["and_mask"].astype(np.int64) & _PIXEL_FLAGS != 0, 0.0)
    return _with_sigma(10**loglam, flux, ivar)


def _spectrum_columns(path: Path) -> dict[str, np.ndarray]:
    """The columns of the file's first table that holds a spectrum."""
    from astropy.io import fits

    if not path.is_file():
        raise ValueError(f"There is no file `{path}`; check the path.")
    try:
        with warnings.catch_warnings():
            # Of a file that is cut short, astropy only warns.
            warnings.filterwarnings("error", "(?s).*(truncated|Error validating header)")
            with path.open("rb") as file, fits.open(file, memmap=False) as units:
                for unit in units:
                    if not isinstance(unit, fits.BinTableHDU | fits.TableHDU):
                        continue
                    names = {name.lower() for name in unit.columns.names}
                    if names >= _NEEDED:
                        wanted = names & {*_NEEDED, "and_mask"}
                        return {name: unit.data[name].astype(float).ravel() for name in wanted}
    except (OSError, EOFError, TypeError, ValueError, Warning) as error:
        raise ValueError(
            f"`{path}` is damaged, cut short or not a FITS file ({error}); download it again."
        ) from error
    raise ValueError(f"`{path}` has no table of loglam, flux and ivar, as SDSS spectra do.")
