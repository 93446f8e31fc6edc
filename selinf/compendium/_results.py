"""The book's pages of the full-scale results, from the saved figures and tables."""

import csv
import html
import posixpath
from collections.abc import Iterator
from pathlib import Path

from selinf._result.tables import format_number
from selinf._utils.files import shipped
from selinf.compendium._catalogue import Entry
from selinf.compendium._gallery import description

_MOST_OPEN_ROWS = 15
_CAPTION_START = 60  # characters; later ones may hold numbers that depend on the replicates


def results_page(entry: Entry, folder: Path) -> Iterator[tuple[str, bytes]]:
    """The page for one notebook's folder, and the files that it needs, by their places."""
    page = f"results/{entry.name}.md"
    study = posixpath.relpath(f"notebooks/{entry.name}.ipynb", posixpath.dirname(page))
    replicates = entry.at_full_scale().parameters["replicates"]
    tables = sorted(folder.glob("*.csv"))
    explained = "each study, and the columns of its tables" if tables else "each figure"
    lines = [
        f"# {entry.title()}",
        f"**Full-scale results.** These were saved from a run of [the notebook]({study}) with "
        f"{replicates:,} replicates. It explains {explained}.",
    ]
    for number, path in enumerate(_in_order(entry, folder), 1):
        caption = html.escape(description(path))
        lines += [
            f"![{path.stem}]({folder.name}/{path.name})",
            f'<p class="selinf-caption mathjax_ignore"><small><strong>Figure {number}.</strong> '
            f"{caption}</small></p>",
        ]
        yield f"results/{entry.name}/{path.name}", path.read_bytes()
    for number, path in enumerate(tables, 1):
        lines.append(_table(path, number))
    yield page, "\n\n".join(lines).encode()


def _in_order(entry: Entry, folder: Path) -> list[Path]:
    """The figures as the committed notebook shows them, judged by their captions."""
    notebook = (shipped("notebooks") / f"{entry.name}.ipynb").read_text(encoding="utf-8")

    def place(path: Path) -> tuple[bool, int]:
        caption = description(path)
        position = notebook.find(caption if caption in notebook else caption[:_CAPTION_START])
        return position < 0, position

    return sorted(sorted(folder.glob("*.png")), key=place)


def _table(path: Path, number: int) -> str:
    with path.open(encoding="utf-8-sig", newline="") as file:
        lines = list(csv.reader(file))
    # Columns with several levels of names take several lines, none of which holds a number.
    depth = next((k for k, line in enumerate(lines) if k and any(map(_is_number, line))), 1)
    rows = lines[depth:]
    head = "".join(_row(line, "th") for line in lines[:depth])
    body = "".join(_row(line, "td") for line in rows)
    return (
        f"<details{' open' if len(rows) <= _MOST_OPEN_ROWS else ''}>"
        f"<summary><strong>Table {number}.</strong> {html.escape(path.name)}</summary>"
        f'<div class="cell_output mathjax_ignore"><table><thead>{head}</thead>'
        f"<tbody>{body}</tbody></table></div></details>"
    )


def _row(cells: list[str], tag: str) -> str:
    return f"<tr>{''.join(f'<{tag}>{_short(cell)}</{tag}>' for cell in cells)}</tr>"


def _is_number(cell: str) -> bool:
    try:
        float(cell)
    except ValueError:
        return False
    return True


def _short(cell: str) -> str:
    if not _is_number(cell):
        return html.escape(cell.removeprefix("'"))  # which guards a spreadsheet from a formula
    value = float(cell)
    return f"{value:.0f}" if value.is_integer() else format_number(value)
