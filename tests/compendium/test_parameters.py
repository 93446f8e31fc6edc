import ast
import subprocess
import sys

import nbformat
import pandas as pd
import papermill
import pytest
from support import ROOT

from selinf.compendium import Report
from selinf.compendium._parameters import convert

NOTEBOOKS = sorted(p for p in (ROOT / "notebooks").rglob("*.ipynb") if "checkpoint" not in p.name)
each_notebook = pytest.mark.parametrize(
    "path", NOTEBOOKS, ids=lambda p: f"{p.parent.name}/{p.stem}"
)


@pytest.mark.parametrize(
    ("value", "kind", "expected"),
    [
        ("false", "bool", False),
        ("1e-4", "float", 1e-4),
        ("1e3", "int", 1000),
        (2**70 + 1, "int", 2**70 + 1),
        (2020, "str", "2020"),
        ("none", "Optional[float]", None),
        ("[1, 2.5]", "list[float]", [1.0, 2.5]),
        ("a b, c", "list[str]", ["a b", "c"]),
        ("[no, 'x,y']", "list[str]", ["no", "x,y"]),
    ],
)
def test_papermills_text_is_converted(value, kind, expected):
    converted = convert("name", value, kind)
    assert converted == expected and type(converted) is type(expected)


@pytest.mark.parametrize(
    ("value", "kind"),
    [
        ("maybe", "bool"),
        (2.5, "int"),
        (True, "int"),
        ("nan", "float"),
        (None, "str"),
        ("[1, x]", "list[int]"),
        ("[1", "list[int]"),
    ],
)
def test_an_ill_typed_value_is_refused(value, kind):
    with pytest.raises(ValueError, match="The parameter `name` must be"):
        convert("name", value, kind)


@each_notebook
def test_papermills_help_lists_every_parameter(path):
    (cell,) = [
        c for c in nbformat.read(path, 4).cells if "parameters" in c.metadata.get("tags", [])
    ]
    declared = [statement.target.id for statement in ast.parse(cell.source).body]
    listed = papermill.inspect_notebook(path)
    assert list(listed) == declared and {"seed", "level", "out"} <= set(declared)
    assert all(entry["help"] and entry["inferred_type_name"] != "None" for entry in listed.values())


@each_notebook
def test_a_committed_notebook_is_small_and_clean(path):
    assert path.stat().st_size < 1_500_000
    outputs = [out for cell in nbformat.read(path, 4).cells for out in cell.get("outputs", [])]
    assert not [out for out in outputs if out.get("name") == "stderr"]
    figures = [out for out in outputs if "image/png" in out.get("data", {})]
    assert figures and all(out.metadata["image/png"]["alt"] for out in figures)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "value", "message"),
    [
        ("levle", "0.9", "no parameter `levle`. Did you mean `level`?"),
        ("seed", "abc", "`seed` must be a whole number, not 'abc'"),
        ("level", "95", "`level` must be a number strictly between 0 and 1"),
        ("response", "vists", "no column `vists`. Did you mean `visits`?"),
    ],
)
def test_a_bad_parameter_stops_the_run(tmp_path, name, value, message):
    notebook = ROOT / "notebooks" / "02_medicaid_poisson.ipynb"
    command = [sys.executable, "-m", "papermill", notebook, "run.ipynb", "-p", name, value]
    run = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert run.returncode and message in run.stderr


def test_a_saved_table_holds_no_formula(tmp_path):
    table = pd.DataFrame({"@note": ["+1", "ok"], "x": [-1.5, 2.0]}, index=["=1+1", "a"])
    Report(tmp_path).table(table, "t")
    saved = (tmp_path / "t.csv").read_text(encoding="utf-8-sig").splitlines()
    assert saved == [",'@note,x", "'=1+1,'+1,-1.5", "a,ok,2.0"]
