"""Execute the notebooks, and replace the committed copies with the result.

python scripts/refresh_notebooks.py [NAME...]
"""

import sys
import tempfile
from pathlib import Path

import nbformat

from selinf.compendium._catalogue import select
from selinf.compendium._execute import execute_all

ROOT = Path(__file__).resolve().parents[1]


def tidied(path: Path) -> nbformat.NotebookNode:
    """The notebook without what belongs to one run: timings and the output folder."""
    notebook = nbformat.read(path, as_version=4)
    notebook.metadata.pop("papermill", None)
    for cell in list(notebook.cells):
        for key in ("papermill", "execution"):
            cell.metadata.pop(key, None)
        if cell.cell_type == "code":
            cell.outputs = joined(cell.outputs)
        if "injected-parameters" in cell.metadata.get("tags", []):
            lines = [line for line in cell.source.splitlines() if not line.startswith("out = ")]
            cell.source, cell.id = "\n".join(lines), "injected"
            if len(lines) == 1:
                notebook.cells.remove(cell)
    for count, cell in enumerate((c for c in notebook.cells if c.cell_type == "code"), 1):
        for holder in (cell, *cell.outputs):
            if "execution_count" in holder:
                holder.execution_count = count
    return notebook


def joined(outputs: list[nbformat.NotebookNode]) -> list[nbformat.NotebookNode]:
    """The outputs with printed text in one piece, since where it breaks depends on timing."""
    kept: list[nbformat.NotebookNode] = []
    for output in outputs:
        if output.output_type == "stream" and kept and kept[-1].get("name") == output.name:
            kept[-1].text += output.text
        else:
            kept.append(output)
    return kept


def main(names: list[str]) -> int:
    with tempfile.TemporaryDirectory() as folder:
        outcomes = execute_all(select(names), Path(folder), download=bool(names))
        for outcome in outcomes:
            name = outcome.entry.name
            if outcome.failed:
                print(f"{name} failed: {outcome.problem}", file=sys.stderr)
            elif outcome.notebook:
                nbformat.write(tidied(outcome.notebook), ROOT / "notebooks" / f"{name}.ipynb")
    return any(outcome.failed for outcome in outcomes)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
