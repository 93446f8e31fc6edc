"""The executed notebooks, the manual and the docstrings, bound as a book that works offline."""

import json
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

from selinf._utils.files import shipped
from selinf.compendium._catalogue import Entry, catalogue
from selinf.compendium._chapter import as_chapter
from selinf.compendium._reference import linked, public_modules, public_names, reference_page
from selinf.compendium._results import results_page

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
    "html_js_files": ["book.js"],
    "default_role": "literal",
    "autodoc_typehints": "none",
    "napoleon_use_ivar": True,
    "strip_signature_backslash": True,  # or else `lambda_` loses its underscore
    "myst_enable_extensions": ["dollarmath"],
    "myst_heading_anchors": 2,
    "nb_execution_mode": "off",
}
_STATIC = Path(__file__).with_name("static")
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
_FOLDERS = {
    "theory": "Theory",
    "": "Case studies",
    "paper_data": "On the papers' files",
    "simulations": "Simulations",
}
_PARTS = [
    "Introduction",
    *_FOLDERS.values(),
    "Full-scale results",
    "Methods",
    "Manual",
    "Reference",
]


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
    prose = {f"docs/{page.name}": page for page in shipped("docs").glob("*.md")}
    prose |= {f"notebooks/{page.name}": page for page in shipped("notebooks").glob("*.md")}
    prose["data/README.md"] = shipped("data") / "README.md"
    parts: dict[str, list[str]] = {part: [] for part in _PARTS}
    files: dict[str, bytes] = {}
    chapters = {}
    for entry in catalogue():
        page = f"notebooks/{entry.name}.ipynb"
        if (found := _executed(entry, out)) is None:
            continue
        chapters[page] = found
        parts[_part(entry)].append(f"{_label(entry)} <{page}>")
        saved = shipped("figures") / entry.name
        if saved.is_dir() and "replicates" in entry.at_full_scale().parameters:
            files |= dict(results_page(entry, saved))
            parts["Full-scale results"].append(f"{_label(entry)} <results/{entry.name}>")
    modules = public_modules()
    parts["Methods"] = [f"docs/{name}" for name in _METHODS]
    parts["Manual"] = [*(f"docs/{name}" for name in _MANUAL), "data/README"]
    parts["Reference"] = [page for page in prose if page.startswith("notebooks/")]
    parts["Reference"] += [f"api/{module.__name__}" for module in modules]

    link = partial(linked, pages={*prose, *chapters}, names=public_names(modules))
    texts = {page: link(path.read_text(encoding="utf-8"), page) for page, path in prose.items()}
    for page, (path, remark) in chapters.items():
        chapter = as_chapter(json.loads(path.read_bytes()), partial(link, page=page), remark)
        texts[page] = json.dumps(chapter)
    # The guide is the first page, so its links start one folder higher.
    guide = texts.pop("docs/guide.md").replace("](", "](docs/").replace("](docs/../", "](")
    texts["index.md"] = guide + "".join(
        "\n".join(["\n```{toctree}", f":caption: {part}", ":hidden:", *pages, "```\n"])
        for part, pages in parts.items()
        if pages
    )
    texts |= {f"api/{module.__name__}.rst": reference_page(module) for module in modules}
    texts["conf.py"] = "\n".join(f"{key} = {value!r}" for key, value in _SETTINGS.items())
    files |= {f"static/{path.name}": path.read_bytes() for path in _STATIC.iterdir()}
    for name, content in (files | {name: text.encode() for name, text in texts.items()}).items():
        (source / name).parent.mkdir(parents=True, exist_ok=True)
        (source / name).write_bytes(content)


def _executed(entry: Entry, out: Path) -> tuple[Path, str] | None:
    """The notebook to print, and a remark on it. A paper's may be the committed run."""
    own = out / "notebooks" / f"{entry.name}.ipynb"
    remark = ""
    if entry.files:
        remark = "This is the case study of the same name, run on the paper's own data."
    if own.exists():
        return own, remark
    has_case_study = (out / "notebooks" / entry.source.name).exists()
    if entry.files and has_case_study:
        remark += " It is the run that comes with selinf, and was not repeated for this book."
        return shipped("notebooks") / f"{entry.name}.ipynb", remark
    return None


def _part(entry: Entry) -> str:
    if entry.name.startswith("00_"):
        return "Introduction"
    return _FOLDERS[entry.name.rpartition("/")[0]]


def _label(entry: Entry) -> str:
    number = entry.source.stem[:2]
    if entry.name.startswith("theory/"):
        return f"{int(number)} · {entry.title()}"
    return f"{number} · {entry.title()}" if number.isdigit() else entry.title()
