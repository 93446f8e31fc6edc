"""Set-up shared by the tests, the docstring examples and nbval."""

import csv
import gc
import json
import tempfile
from collections import Counter
from pathlib import Path

import matplotlib
import matplotlib.pyplot as plt
import pytest

from selinf.compendium._catalogue import catalogue

matplotlib.use("Agg")

ROOT = Path(__file__).parent
# The tables and columns that each notebook has saved in any release. Add to it; never take away.
SAVED_TABLES = json.loads((ROOT / "tests/saved_tables.json").read_text(encoding="utf-8"))
OUT = pytest.StashKey[Path]()
# The committed outputs come from the ordinary LAPACK, so a number that depends on one of its free
# choices fails here on every machine, and not only on another processor.
CONTRARY_LAPACK = f"""
import sys
sys.path.append({str(ROOT / "tests")!r})
import contrary_lapack
sys.path.pop()
contrary_lapack.install()
"""


class SavedTables(pytest.Item):
    """Follows a notebook's last cell under nbval, and reads the files that the cells wrote."""

    def runtest(self):
        lost = []
        for name, columns in promised_tables(self.path).items():
            path = self.parent.stash[OUT] / name
            if not path.exists():
                lost.append(f"{name} was not saved.")
                continue
            header, *rows = csv.reader(path.read_text(encoding="utf-8-sig").splitlines())
            if absent := Counter(columns) - Counter(header):
                lost.append(f"{name} lacks the columns {list(absent)}.")
            filled = {column for row in rows for column, x in zip(header, row, strict=False) if x}
            if empty := sorted(set(columns) - set(absent) - filled):
                lost.append(f"{name} has nothing in the columns {empty}.")
        if lost:
            pytest.fail("\n".join(lost), pytrace=False)

    def reportinfo(self):
        return self.path, None, f"{self.path.name}: {self.name}"


def promised_tables(notebook):
    return SAVED_TABLES.get(notebook.stem, {}) if notebook.parent == ROOT / "notebooks" else {}


def run_unseen(notebook, code):
    """Run `code` in the kernel of an nbval notebook, between its cells."""
    reply = notebook.kernel.kc.execute_interactive(code, silent=True, timeout=60)["content"]
    assert reply["status"] == "ok", reply


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


def pytest_collection_finish():
    # Or else the collector scans the libraries and the tests themselves all through a simulation.
    gc.freeze()


def pytest_collection_modifyitems(items):
    last_cells = {item.parent: item for item in items if hasattr(item, "cell")}
    for notebook, cell in last_cells.items():
        if promised_tables(notebook.path):
            check = SavedTables.from_parent(notebook, name="saved tables")
            items.insert(items.index(cell) + 1, check)

    absent = {f"{entry.name}.ipynb": entry.absent_files() for entry in catalogue()}
    for item in items:
        if files := absent.get(f"{item.path.parent.name}/{item.path.name}"):
            item.add_marker(pytest.mark.skip(reason=f"SELINF_DATA does not hold {files[0]}"))


def pytest_runtest_setup(item):
    # nbval passes a cell that was saved unrun, having nothing to compare it with.
    cell = getattr(item, "cell", None)
    if cell is not None and cell.source and cell.execution_count is None:
        pytest.fail("This cell was saved unexecuted; run `make refresh`.", pytrace=False)


@pytest.hookimpl(wrapper=True)
def pytest_runtest_call(item):
    cell, notebook = getattr(item, "cell", None), item.parent
    if cell is not None and item.cell_num == 0:
        run_unseen(notebook, f"exec({CONTRARY_LAPACK!r}, {{}})")
    result = yield
    is_parameters = cell is not None and "parameters" in cell.metadata.get("tags", [])
    if is_parameters and promised_tables(notebook.path):
        folder = tempfile.TemporaryDirectory()
        notebook.addfinalizer(folder.cleanup)
        notebook.stash[OUT] = Path(folder.name)
        run_unseen(notebook, f"out = {folder.name!r}")
    return result
