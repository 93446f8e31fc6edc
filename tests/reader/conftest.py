"""Fixtures that write a file and read it. A warning that no test expects is a false alarm."""

import ast
import re
from pathlib import Path

import openpyxl
import pytest

from selinf import read_table


def pytest_collection_modifyitems(items):
    for item in items:
        if Path(__file__).parent in item.path.parents:
            item.add_marker(pytest.mark.filterwarnings("error::UserWarning"), append=False)


@pytest.fixture
def saved(tmp_path):
    def read(content, name="table.csv", **options):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return read_table(tmp_path / name, **options)

    return read


@pytest.fixture
def sheet(tmp_path):
    def read(rows, merged=(), **options):
        book = openpyxl.Workbook()
        for row in rows:
            book.active.append(row)
        for cells in merged:
            book.active.merge_cells(cells)
        book.save(tmp_path / "book.xlsx")
        return read_table(tmp_path / "book.xlsx", **options)

    return read


@pytest.fixture
def remedies():
    """The arguments that a message spells out, in order, each as a dict to pass back."""

    def find(message):
        pairs = re.findall(r'(\w+)=(\[.*?\]|"[^"]*"|\d+|False)', str(message))
        return [{name: ast.literal_eval(value)} for name, value in pairs]

    return find
