"""An executed notebook as a chapter of the book: its statistics, without its plumbing."""

import html
import re
from collections.abc import Callable, Iterator
from itertools import groupby
from typing import Any

from selinf.compendium._copy import SOLUTION

Cell = dict[str, Any]

# The last holds the path of the output folder.
_LEFT_OUT = {"remove-input", "parameters", "injected-parameters"}
# JupyterLab shows the first line of a folded cell, so a solution's gives nothing away.
_SOLUTION_LABEL = re.compile(r"\A(<!-- Solution -->|# Solution)\n+")


def as_chapter(notebook: dict[str, Any], link: Callable[[str], str], remark: str) -> dict[str, Any]:
    """`link` is applied to all prose, and `remark`, if there is one, follows the opening cell."""
    cells: list[Cell] = []
    for is_solution, run in groupby(notebook["cells"], lambda cell: SOLUTION in _tags(cell)):
        parts = [part for cell in run for part in _parts(cell, link)]
        if is_solution:
            opening = _markdown('<details class="solution"><summary>Solution</summary>')
            parts = [opening, *parts, _markdown("</details>")]
        cells += parts
    if remark:
        cells.insert(1, _markdown(f"```{{note}}\n{remark}\n```"))
    for number, cell in enumerate(cells):
        cell["id"] = f"cell-{number}"
    metadata = {key: value for key, value in notebook["metadata"].items() if key != "papermill"}
    return notebook | {"cells": cells, "metadata": metadata, "nbformat_minor": 5}


def _tags(cell: Cell) -> set[str]:
    return set(cell["metadata"].get("tags", []))


def _markdown(text: str) -> Cell:
    return {"cell_type": "markdown", "metadata": {}, "source": text}


def _code(source: Any, outputs: list[Any]) -> Cell:
    # MyST-NB would skip a cell without a source, and its outputs with it.
    metadata = {"tags": [] if source else ["remove-input"]}
    cell = {"cell_type": "code", "execution_count": None, "metadata": metadata}
    return cell | {"source": source or "pass", "outputs": outputs}


def _parts(cell: Cell, link: Callable[[str], str]) -> Iterator[Cell]:
    """Computed sentences become prose like any other, between the code's remaining outputs."""
    source = "".join(cell["source"])
    if SOLUTION in _tags(cell):
        source = _SOLUTION_LABEL.sub("", source)
    if cell["cell_type"] != "code":
        yield _markdown(link(source))
        return
    if _tags(cell) & _LEFT_OUT:
        source = ""
    outputs: list[Any] = []
    for output in cell["outputs"]:
        if "text/markdown" not in output.get("data", {}):
            outputs.append(_with_alt_text(output))
            continue
        if source or outputs:
            yield _code(source, outputs)
        source, outputs = "", []
        yield _markdown(link("".join(output["data"]["text/markdown"])))
    if source or outputs:
        yield _code(source, outputs)


def _with_alt_text(output: dict[str, Any]) -> dict[str, Any]:
    """A figure as HTML, since MyST-NB ignores an output's own alt text."""
    alt = output.get("metadata", {}).get("image/png", {}).get("alt")
    if not alt:
        return output
    image = "".join(output["data"]["image/png"]).strip()
    tag = f'<img alt="{html.escape(alt)}" src="data:image/png;base64,{image}">'
    return output | {"data": {"text/html": tag}}
