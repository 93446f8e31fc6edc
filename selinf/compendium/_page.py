"""An executed notebook as one HTML page, with no code in view and nothing to fetch."""

import html
import json
from pathlib import Path
from typing import Any

_STYLE = """
:root {color-scheme: light}
body {font: 1.05rem/1.55 system-ui, sans-serif; color: #222; max-width: 50rem; margin: 2rem auto;
      padding: 0 1rem}
h1 {font-size: 1.7rem; line-height: 1.25}
h2 {font-size: 1.25rem; margin-top: 2.2rem; border-bottom: 1px solid #ccc}
code {font-size: 0.9em; background: #f2f2f2; padding: 0.05em 0.25em; overflow-wrap: anywhere}
img {max-width: 100%; height: auto; margin-top: 1em}
li {margin: 0.35em 0}
blockquote {margin: 1em 0; padding: 0 1em; border-left: 4px solid #ccc}
.output {overflow-x: auto}
table {border-collapse: collapse; font-size: 0.9rem; font-variant-numeric: tabular-nums}
td, th {padding: 0.2em 0.7em; text-align: right; white-space: nowrap}
.selinf-prose :is(td, th) {text-align: left; white-space: normal}
tbody th {text-align: left}
thead {border-bottom: 1px solid}
tbody tr:nth-child(odd) {background: #f6f6f6}
"""


def as_page(notebook: Path, title: str) -> str:
    """Cells tagged "instructions" are about the notebook itself, and are left out."""
    parts = [f"<h1>{html.escape(title)}</h1>"]
    for cell in json.loads(notebook.read_bytes())["cells"]:
        if "instructions" in cell["metadata"].get("tags", []):
            continue
        if cell["cell_type"] == "markdown":
            parts.append(_from_markdown(cell["source"]))
        parts += [_output(output) for output in cell.get("outputs", [])]
    return "\n".join(
        [
            '<!doctype html>\n<html lang="en">\n<meta charset="utf-8">',
            '<meta name="viewport" content="width=device-width, initial-scale=1">',
            f"<title>{html.escape(title)}</title>\n<style>{_STYLE}</style>\n<main>",
            *filter(None, parts),
            "</main>\n</html>\n",
        ]
    )


def _from_markdown(lines: Any) -> str:
    from markdown_it import MarkdownIt

    return str(MarkdownIt("commonmark", {"html": False}).render("".join(lines)))


def _output(output: dict[str, Any]) -> str:
    data = output.get("data", {})
    if "image/png" in data:
        alt = html.escape(output["metadata"].get("image/png", {}).get("alt", ""))
        return f'<img alt="{alt}" src="data:image/png;base64,{"".join(data["image/png"]).strip()}">'
    if "text/html" in data:
        return f'<div class="output">{"".join(data["text/html"])}</div>'
    if "text/markdown" in data:
        return _from_markdown(data["text/markdown"])
    text = "".join(data.get("text/plain") or output.get("text", ""))
    return f'<pre class="output">{html.escape(text)}</pre>' if text else ""
