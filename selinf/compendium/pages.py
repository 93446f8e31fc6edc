"""The executed notebooks as linked HTML pages."""

import html
from pathlib import Path

from selinf.compendium.catalogue import catalogue
from selinf.core.files import replacing


def write_pages(out: Path) -> Path:
    """Convert every executed notebook under `out`, and return the index page."""
    from nbconvert import HTMLExporter

    exporter, items = HTMLExporter(), []
    for entry in catalogue():
        notebook = out / "notebooks" / f"{entry.name}.ipynb"
        if notebook.exists():
            with replacing(out / "html" / f"{entry.name}.html") as scratch:
                scratch.write_text(exporter.from_filename(str(notebook))[0], encoding="utf-8")
            items.append(f'<li><a href="{entry.name}.html">{html.escape(entry.title())}</a></li>')
    index = out / "html" / "index.html"
    with replacing(index) as scratch:
        scratch.write_text(
            '<!doctype html><html lang="en"><meta charset="utf-8"><title>selinf</title>'
            '<body style="font: 1.1rem/1.7 sans-serif; max-width: 45rem; margin: 3rem auto">'
            f"<h1>selinf</h1><ul>{''.join(items)}</ul></body></html>",
            encoding="utf-8",
        )
    return index
