"""The papers' own files, which selinf does not ship: found on disk, or downloaded and checked."""

import hashlib
import io
import os
import tempfile
import warnings
import zipfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from selinf._utils.files import replacing


@dataclass(frozen=True)
class PaperFile:
    name: str
    url: str  # of the file, or of a zip archive that holds it
    sha256: str | None
    header: bytes = b""  # checked in place of a checksum that is not known

    def on_disk(self) -> Path | None:
        """The copy in $SELINF_DATA or else in the cache, if there is one."""
        folder = os.environ.get("SELINF_DATA")
        for path in [*([Path(folder) / self.name] if folder else []), _cache() / self.name]:
            if path.is_file():
                self._verify(path.read_bytes(), f"`{path}`")
                return path.resolve()
        return None

    def fetch(self) -> Path:
        return self.on_disk() or self._download()

    def _download(self) -> Path:
        try:
            with tempfile.TemporaryDirectory() as folder:
                download = Path(folder, "download")
                _pooch().HTTPDownloader(timeout=30)(self.url, str(download), None)
                content = download.read_bytes()
            if self.url.endswith(".zip"):
                content = _member(content, self.name) or b""
        except (OSError, zipfile.BadZipFile) as error:
            raise ValueError(
                f"`{self.name}` is not on disk, and downloading it failed "
                f"({type(error).__name__}). {self._way_out()}"
            ) from error
        self._verify(content, f"The download of `{self.name}`")
        with replacing(_cache() / self.name) as scratch:
            scratch.write_bytes(content)
        return _cache() / self.name

    def _verify(self, content: bytes, what: str) -> None:
        if not content.replace(b'"', b"").startswith(self.header):
            raise ValueError(f"{what} does not have the paper's columns. {self._way_out()}")
        if self.sha256 and hashlib.sha256(content).hexdigest() != self.sha256:
            raise ValueError(
                f"{what} is not the paper's file: its checksum differs. {self._way_out()}"
            )

    def _way_out(self) -> str:
        return (
            f"Get `{self.name}` from {self.url} and put it in `{_cache()}`, "
            "or in a folder named by the environment variable SELINF_DATA."
        )


def _pooch() -> Any:
    with warnings.catch_warnings():
        # In Jupyter, importing it complains of progress widgets that are not used here.
        warnings.filterwarnings("ignore", "IProgress not found")
        import pooch
    return pooch


def _cache() -> Path:
    return Path(os.environ.get("SELINF_CACHE") or _pooch().os_cache("selinf"))


def _member(archive: bytes, name: str, depth: int = 1) -> bytes | None:
    """A file in a zip archive, or in an archive inside it, as UCI packs them."""
    with zipfile.ZipFile(io.BytesIO(archive)) as contents:
        for entry in contents.namelist():
            if Path(entry).name == name:
                return contents.read(entry)
            if depth and entry.endswith(".zip"):
                inner = _member(contents.read(entry), name, depth - 1)
                if inner:
                    return inner
    return None


STUDENTS = PaperFile(
    "student-por.csv",
    "https://archive.ics.uci.edu/static/public/320/student+performance.zip",
    "a7594a11d7771c0efe1a740824e0e833da9c4cad07c39a9766a874575563fb3f",
)

_FISSION = (
    "https://raw.githubusercontent.com/jamesleiner/Data-Fission/"
    "ac138ba8a690be2ca03581849c5d62f2f0f75863/trendfiltering-astro-data/"
)
SPECTRA = {
    kind: PaperFile(name, _FISSION + name, sha256)
    for kind, name, sha256 in [
        (
            "quasar",
            "fig3top_quasar_spectrum.rds",
            "fd273ba13c2fe26b2adb5a3cd15382ede42c50d2f223c3dd3c617530cbb04a06",
        ),
        (
            "galaxy",
            "fig3middle_galaxy_spectrum.rds",
            "152385d36490f6c76ea63489713181ccb731121e61f99a7982d9268779986004",
        ),
        (
            "star",
            "fig3bottom_stellar_spectrum.rds",
            "7fe03dd4922062c0385608c7ed776391d2e08cd41900ea67b974d7d6f023eade",
        ),
    ]
}

FLIGHTS = PaperFile(
    "fpw.csv",
    "https://raw.githubusercontent.com/yiling-h/SI-Interaction/"
    "dab1e488afede6a578062f7ddf84b22596f21646/selectinf/flights/fpw.csv",
    None,
    b",day,dep_delay,distance,plane_age,seats,temp,dewp,humid,wind_dir,wind_speed,wind_gust,"
    b"precip,pressure,visib,sched_dep_hour,sched_arr_hour",
)

CANDIDATES = PaperFile(
    "candidate.dta",
    "https://raw.githubusercontent.com/LeiShi-rocks/ForwardScreening/c10c40e/"
    "CandidateExperiment/candidate.dta",
    "336dac9ce9f9ff657f8017b5db2b407a843bb801a28bdf472c2ae360210ef210",
)
