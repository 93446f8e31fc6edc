import ast
import json
import re
import subprocess
import sys

import nbformat
import pandas as pd
import papermill
import pytest
from support import ROOT

from selinf.compendium import Report, start
from selinf.compendium._conversion import convert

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
        ("{sheet: 2024.10, header: 2}", "dict", {"sheet": "2024.10", "header": 2}),
        ("{text: [007, 2024-10-01, -9.5]}", "dict", {"text": ["007", "2024-10-01", -9.5]}),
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
        (2024.1, "str"),
        ([1.1], "list[str]"),
        ("[1, x]", "list[int]"),
        ("[1", "list[int]"),
    ],
)
def test_an_ill_typed_value_is_refused(value, kind):
    with pytest.raises(ValueError, match="The parameter `name` must be"):
        convert("name", value, kind)


def namespace_after(*cells):
    namespace = {"In": list(cells), "pd": pd}
    for cell in cells:
        exec(cell, namespace)
    return namespace


@pytest.mark.parametrize("future", ["", "from __future__ import annotations\n"])
def test_a_students_annotated_variables_are_left_alone(future):
    parameters = "seed: int = '3'\nlevel: float = '0.9'\nout: str = ''\nmine: pd.Series = None"
    own = "later: int\nframe: pd.DataFrame = pd.DataFrame()\nshare: float = 40\nn: int = 'few'"
    namespace = namespace_after(future + parameters, future + own)
    namespace["In"].append("a cell with a syntax error")
    start(namespace)
    kept = [namespace[name] for name in ("seed", "level", "mine", "share", "n")]
    assert kept == [3, 0.9, None, 40, "few"]
    assert namespace["frame"].empty and "later" not in namespace


def test_without_a_history_only_what_cannot_be_a_parameter_is_left_alone():
    namespace = namespace_after("level: float = '0.9'\nlater: int\nframe: pd.DataFrame = None")
    del namespace["In"]
    start(namespace)
    assert namespace["level"] == 0.9


def run_with_text_parameters(folder, *arguments):
    """papermill's run of a notebook that saves its parameters in its `out` folder."""
    cells = [
        'out: str = ""\na: str = ""\nb: str = ""\nc: str = ""\ndrop: list[str] = []',
        "import json\nfrom selinf import compendium\nfolder = compendium.start(globals()).folder",
        "folder.mkdir()\n(folder / 'seen.json').write_text(json.dumps([a, b, c, drop]))",
    ]
    notebook = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(cell) for cell in cells])
    notebook.cells[0].metadata.tags = ["parameters"]
    notebook.metadata.kernelspec = {"name": "python3", "display_name": "", "language": "python"}
    nbformat.write(notebook, folder / "in.ipynb")
    command = [sys.executable, "-m", "papermill", "in.ipynb", "run.ipynb", *arguments]
    return subprocess.run(command, cwd=folder, capture_output=True, text=True)


@pytest.mark.slow
@pytest.mark.parametrize("flag", ["-p", "-r"])
def test_text_that_looks_like_something_else_keeps_its_spelling(tmp_path, flag):
    typed = {"out": "2024.10", "a": "007", "b": "True", "c": "None", "drop": "1.10"}
    arguments = [word for name, text in typed.items() for word in (flag, name, text)]
    run = run_with_text_parameters(tmp_path, *arguments)
    assert run.returncode == 0, run.stderr
    seen = json.loads((tmp_path / "2024.10/seen.json").read_text(encoding="utf-8"))
    assert seen == ["007", "True", "None", ["1.10"]]


@pytest.mark.slow
def test_text_that_yaml_made_a_number_is_refused_with_the_remedy(tmp_path):
    run = run_with_text_parameters(tmp_path, "-y", "out: 007")
    assert run.returncode and "Give it to papermill as `-r out TEXT`" in run.stderr
    assert not (tmp_path / "7").exists()


@each_notebook
def test_no_exercise_saves_anything(path):
    cells = nbformat.read(path, 4).cells
    code = [cell for cell in cells if cell.cell_type == "code"]
    solutions = [cell for cell in code if "hide-cell" in cell.metadata.get("tags", [])]
    calls = [
        node
        for cell in solutions
        for node in ast.walk(ast.parse(cell.source))
        if isinstance(node, ast.Call)
        and ast.unparse(node.func).removeprefix("report.")
        in ("table", "result", "compare", "figure", "save")
    ]
    names = [[*call.args, *(k.value for k in call.keywords)][1:2] for call in calls]
    assert [
        ast.unparse(name) for (name,) in filter(None, names) if ast.unparse(name) != "None"
    ] == []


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
    with pytest.raises(papermill.PapermillExecutionError, match=re.escape(message)):
        papermill.execute_notebook(
            notebook, tmp_path / "run.ipynb", {name: value}, cwd=tmp_path, progress_bar=False
        )


def test_a_saved_table_holds_no_formula(tmp_path):
    table = pd.DataFrame({"@note": ["+1", "ok"], "x": [-1.5, 2.0]}, index=["=1+1", "a"])
    Report(tmp_path).table(table, "t")
    saved = (tmp_path / "t.csv").read_text(encoding="utf-8-sig").splitlines()
    assert saved == [",'@note,x", "'=1+1,'+1,-1.5", "a,ok,2.0"]
