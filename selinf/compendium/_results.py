"""The book's pages of the full-scale results, from the saved figures and tables."""

import csv
import html
import posixpath
from collections.abc import Iterator
from pathlib import Path

from selinf._core.result.tables import format_number
from selinf.compendium._catalogue import Entry
from selinf.compendium._gallery import description

_MOST_OPEN_ROWS = 15


def results_page(entry: Entry, folder: Path) -> Iterator[tuple[str, bytes]]:
    """The page for one notebook's folder, and the files that it needs, by their places."""
    page = f"results/{entry.name}.md"
    study = posixpath.relpath(f"notebooks/{entry.name}.ipynb", posixpath.dirname(page))
    replicates = entry.at_full_scale().parameters["replicates"]
    lines = [
        f"# {entry.title()}",
        f"**Full-scale results.** These were saved from a run of [the notebook]({study}) with "
        f"{replicates:,} replicates. It explains each study, and the columns of its tables.",
    ]
    for number, path in enumerate(sorted(folder.glob("*.png")), 1):
        caption = html.escape(description(path))
        lines += [
            f"![{path.stem}]({folder.name}/{path.name})",
            f'<p class="selinf-caption mathjax_ignore"><small><strong>Figure {number}.</strong> '
            f"{caption}</small></p>",
        ]
        yield f"results/{entry.name}/{path.name}", path.read_bytes()
    for number, path in enumerate(sorted(folder.glob("*.csv")), 1):
        lines.append(_table(path, number))
    yield page, "\n\n".join(lines).encode()


def _table(path: Path, number: int) -> str:
    with path.open(encoding="utf-8-sig", newline="") as file:
        header, *rows = csv.reader(file)
    head = "".join(f"<th>{html.escape(name)}</th>" for name in header)
    body = "".join(
        f"<tr>{''.join(f'<td>{_short(cell)}</td>' for cell in row)}</tr>" for row in rows
    )
    return (
        f"<details{' open' if len(rows) <= _MOST_OPEN_ROWS else ''}>"
        f"<summary><strong>Table {number}.</strong> {html.escape(path.name)}</summary>"
        f'<div class="cell_output mathjax_ignore"><table><thead><tr>{head}</tr></thead>'
        f"<tbody>{body}</tbody></table></div></details>"
    )


def _short(cell: str) -> str:
    try:
        value = float(cell)
    except ValueError:
        return html.escape(cell)
    return f"{value:.0f}" if value.is_integer() else format_number(value)
