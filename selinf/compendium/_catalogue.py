"""The notebooks that make up the compendium."""

import json
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from selinf._utils.arguments import suggestion
from selinf._utils.files import shipped
from selinf.datasets import _paper_files as paper_files
from selinf.datasets._paper_files import PaperFile

_PAPER_FILES = {
    "03_student_beta": [paper_files.STUDENTS],
    "06_spectra_trend": list(paper_files.SPECTRA.values()),
    "08_conjoint_factorial": [paper_files.CANDIDATES],
}
# The papers' numbers of replicates. Where a paper gives none, ours is 1,000.
_FULL_SCALE = {
    "02_medicaid_poisson": 500,
    "04_data_fission": 500,
    "05_multiple_testing": 250,
    "06_spectra_trend": 500,
    "07_flights_interactions": 500,
    "calibration": 500,
    "factorial": 400,  # the paper gives none
    "fission_regression": 500,
    "fission_testing": 250,
    "interactions": 200,  # the paper gives none, and each has 60 fits
    "stresses": 500,
    "trend": 500,
}
_WITHOUT_SIMULATION = {"10_your_own_table"}
# The other grids stay thinner than the papers', which would add about an hour.
_FULL_GRIDS = {"fission_testing": {"points": 9}}


@dataclass(frozen=True)
class Entry:
    """One run of a notebook. Those in paper_data/ are case studies with other parameters."""

    name: str
    source: Path
    parameters: dict[str, Any] = field(default_factory=dict)
    files: Sequence[PaperFile] = ()

    def absent_files(self) -> list[str]:
        return [file.name for file in self.files if file.on_disk() is None]

    def at_full_scale(self) -> "Entry":
        stem = self.source.stem
        if stem in _WITHOUT_SIMULATION or self.name.startswith("theory/"):
            return self
        scale = {"replicates": full_scale_replicates(self.name), "n_jobs": -1}
        return replace(self, parameters=self.parameters | scale | _FULL_GRIDS.get(stem, {}))

    def title(self) -> str:
        opening = json.loads(self.source.read_text(encoding="utf-8"))["cells"][0]["source"]
        heading = "".join(opening).splitlines()[0].lstrip("# ")
        return f"{heading} (on the paper's data)" if self.files else heading


def full_scale_replicates(name: str) -> int:
    return _FULL_SCALE.get(name.rpartition("/")[2], 1000)


def catalogue() -> list[Entry]:
    folder = shipped("notebooks")
    paths = [
        p for part in ("", "theory", "simulations") for p in sorted((folder / part).glob("*.ipynb"))
    ]
    entries = [Entry(path.relative_to(folder).with_suffix("").as_posix(), path) for path in paths]
    return entries + [
        Entry(f"paper_data/{name}", folder / f"{name}.ipynb", {"data": "paper"}, files)
        for name, files in _PAPER_FILES.items()
    ]


def select(names: Sequence[str]) -> list[Entry]:
    """The entries whose names begin with one of `names`, or all of them."""
    entries = catalogue()
    starts = tuple(name.removeprefix("notebooks/").removesuffix(".ipynb") for name in names)
    for start in starts:
        if not any(entry.name.startswith(start) for entry in entries):
            known = [entry.name for entry in entries]
            raise ValueError(f"There is no notebook `{start}`. {suggestion(start, known)}")
    return [entry for entry in entries if not starts or entry.name.startswith(starts)]
