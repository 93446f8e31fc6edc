"""Set-up shared by the tests, the docstring examples and nbval."""

import gc

import matplotlib
import matplotlib.pyplot as plt
import pytest

from selinf.compendium._catalogue import catalogue

matplotlib.use("Agg")


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


def pytest_collection_finish():
    # Or else the collector scans the libraries and the tests themselves all through a simulation.
    gc.freeze()


def pytest_collection_modifyitems(items):
    absent = {f"{entry.name}.ipynb": entry.absent_files() for entry in catalogue()}
    for item in items:
        if files := absent.get(f"{item.path.parent.name}/{item.path.name}"):
            item.add_marker(pytest.mark.skip(reason=f"SELINF_DATA does not hold {files[0]}"))


def pytest_runtest_setup(item):
    # nbval passes a cell that was saved unrun, having nothing to compare it with.
    cell = getattr(item, "cell", None)
    if cell is not None and cell.source and cell.execution_count is None:
        pytest.fail("This cell was saved unexecuted; run `make refresh`.", pytrace=False)
