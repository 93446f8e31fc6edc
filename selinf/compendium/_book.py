"""The executed notebooks, the manual and the docstrings, bound as a book that works offline."""

import html
import json
import subprocess
import sys
import tempfile
from pathlib import Path
from types import ModuleType

import selinf
from selinf._core.files import shipped
from selinf.compendium._catalogue import catalogue

_SETTINGS = {
    "project": "selinf",
    "html_title": "selinf",
    "copyright": "the selinf developers",
    "extensions": [
        "myst_nb",
        "sphinx.ext.autodoc",
        "sphinx.ext.napoleon",
        "sphinx-mathjax-offline",
    ],
    "html_theme": "furo",
    "html_copy_source": False,
    "html_show_search_summary": False,  # a browser will not fetch them from a local file
    "html_static_path": ["static"],
    "html_css_files": ["book.css"],
    "default_role": "literal",
    "autodoc_typehints": "none",
    "napoleon_use_ivar": True,
    "myst_enable_extensions": ["dollarmath"],
    "myst_heading_anchors": 2,
    "nb_execution_mode": "off",
    "nb_code_prompt_show": "Show the solution",
    "nb_code_prompt_hide": "Hide the solution",
}
_STYLE = """
@media (min-width: 82em) {.content {width: 54em}}
.cell_output {overflow-x: auto}
.cell_output table {font-size: 0.85rem; border-collapse: collapse}
.cell_output td, .cell_output th {padding: 0.15em 0.7em; text-align: right; white-space: nowrap}
.cell_output thead {border-bottom: 1px solid}
"""
_METHODS = [
    "infer",
    "lasso",
    "boosting",
    "fission",
    "testing",
    "trend",
    "interactions",
    "factorial",
]
_MANUAL = [
    "running",
    "data",
    "files",
    "doubts",
    "calibration",
    "replication",
    "benchmarks",
    "extending",
]
_PARTS = {"": "Lessons", "simulations": "Simulations", "paper_data": "On the papers' files"}


def write_book(out: Path) -> Path:
    """Build `out`/html from the executed notebooks under `out`, and return its first page."""
    with tempfile.TemporaryDirectory(prefix=".partial-", dir=out) as folder:
        source, built = Path(folder, "source"), Path(folder, "html")
        _gather(out, source)
        command = [sys.executable, "-m", "sphinx", "-q", "-d", Path(folder, "trees"), source, built]
        run = subprocess.run(
            list(map(str, command)), capture_output=True, text=True, errors="replace"
        )
        if run.returncode:
            raise ValueError(f"The notebooks were run, but Sphinx failed:\n{run.stderr}")
        print(run.stderr, end="", file=sys.stderr)
        # File by file, so that no page is ever half written and the user's own files stay.
        for path in [path for path in built.rglob("*") if path.is_file()]:
            target = out / "html" / path.relative_to(built)
            target.parent.mkdir(parents=True, exist_ok=True)
            path.replace(target)
    return out / "html" / "index.html"


def _gather(out: Path, source: Path) -> None:
    files = {f"docs/{page.name}": page.read_bytes() for page in shipped("docs").glob("*.md")}
    files["data/README.md"] = (shipped("data") / "README.md").read_bytes()
    parts: dict[str, list[str]] = {}
    for entry in catalogue():
        name = f"notebooks/{entry.name}.ipynb"
        if (out / name).exists():
            files[name] = _with_alt_text(out / name)
            part, _, stem = entry.name.rpartition("/")
            number = f"{stem[:2]} · " if stem[:2].isdigit() else ""
            parts.setdefault(_PARTS[part], []).append(f"{number}{entry.title()} <{name}>")
    modules = public_modules()
    parts["Methods"] = [f"docs/{name}" for name in _METHODS]
    parts["Manual"] = [*(f"docs/{name}" for name in _MANUAL), "data/README"]
    parts["Reference"] = [f"api/{module.__name__}" for module in modules]
    texts = {f"api/{module.__name__}.rst": _reference(module) for module in modules}
    texts["conf.py"] = "\n".join(f"{key} = {value!r}" for key, value in _SETTINGS.items())
    texts["static/book.css"] = _STYLE
    texts["index.md"] = "# Valid inference after the data chose the model\n\n" + "".join(
        "\n".join(["```{toctree}", f":caption: {part}", ":maxdepth: 1", *pages, "```\n"])
        for part, pages in parts.items()
    )
    for name, content in (files | {name: text.encode() for name, text in texts.items()}).items():
        (source / name).parent.mkdir(parents=True, exist_ok=True)
        (source / name).write_bytes(content)


def _with_alt_text(path: Path) -> bytes:
    """The notebook with its figures as HTML, since MyST-NB ignores an output's own alt text."""
    notebook = json.loads(path.read_bytes())
    for cell in notebook["cells"]:
        for output in cell.get("outputs", []):
            if alt := output.get("metadata", {}).get("image/png", {}).get("alt"):
                image = "".join(output["data"]["image/png"]).strip()
                tag = f'<img alt="{html.escape(alt)}" src="data:image/png;base64,{image}">'
                output["data"] = {"text/html": tag}
    return json.dumps(notebook).encode()


def public_modules() -> list[ModuleType]:
    members = [getattr(selinf, name) for name in selinf.__all__]
    return [selinf, *(member for member in members if isinstance(member, ModuleType))]


def _reference(module: ModuleType) -> str:
    """A page of the module's public names. Those also at the top level stand only there."""
    name = module.__name__
    lines = [name, "=" * len(name), "", f".. module:: {name}", ""]
    for member in module.__all__:
        value = getattr(module, member)
        if isinstance(value, ModuleType) or (module is not selinf and member in selinf.__all__):
            continue
        if isinstance(value, type):
            lines += [f".. autoclass:: {member}()", "   :members:", ""]
        else:
            lines += [f".. autofunction:: {member}", ""]
    return "\n".join(lines)
