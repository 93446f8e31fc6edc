"""Replace figures/ with the figures of a full run, and the tables of its simulations.

python scripts/refresh_figures.py OUT, where `selinf reproduce --full --out OUT` has finished
"""

import shutil
import sys
from pathlib import Path

import nbformat

from selinf.compendium._catalogue import catalogue
from selinf.compendium._gallery import write_gallery

FIGURES = Path(__file__).resolve().parents[1] / "figures"
# Tables of case studies that hold only results, which docs/replication.md or a lesson quotes.
PUBLISHED = ["coverage.csv", "paper.csv", "table_2.csv", "strong_heredity_z.csv"]
# Case studies whose tables are all summaries, and which docs/replication.md quotes.
SUMMARIES_ONLY = ("simulations/", "07_flights_interactions")


def main(out: Path) -> None:
    for entry in catalogue():
        notebook = out / "notebooks" / f"{entry.name}.ipynb"
        used = notebook.exists() and nbformat.read(notebook, 4).metadata.papermill.parameters
        if not used or any(used.get(k) != v for k, v in entry.at_full_scale().parameters.items()):
            print(f"{entry.name} was not run at full scale; its figures are kept.", file=sys.stderr)
            continue
        # A case study's tables may hold rows of its data, which are not ours to publish.
        tables = [] if entry.name.startswith(SUMMARIES_ONLY) else ["*.csv"]
        shutil.rmtree(FIGURES / entry.name, ignore_errors=True)
        shutil.copytree(
            out / "figures" / entry.name,
            FIGURES / entry.name,
            ignore=shutil.ignore_patterns(*tables),
        )
        for table in (out / "figures" / entry.name).glob("*.csv"):
            if table.name in PUBLISHED:
                shutil.copy(table, FIGURES / entry.name)
    write_gallery(FIGURES, full=True)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
