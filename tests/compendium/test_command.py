"""`selinf reproduce`, `selinf copy` and nbval, on small notebooks made here."""

import json
import os
import re
import shutil
import signal
import subprocess
import sys
import time

import nbformat
import papermill
import psutil
import pytest
from nbformat import v4
from support import ROOT

from selinf.compendium import _book as book
from selinf.compendium import _catalogue as catalogue
from selinf.compendium import _cli as cli

pytestmark = pytest.mark.slow


def write_notebook(path, *sources):
    cells = [
        v4.new_markdown_cell(f"# About {path.stem}"),
        v4.new_code_cell('out: str = ""\nreplicates: int = 2\nn_jobs: int = 1'),
    ]
    cells[1].metadata.tags = ["parameters"]
    kernel = {"name": "python3", "display_name": "Python 3", "language": "python"}
    cells += [v4.new_code_cell(source) for source in sources]
    nbformat.write(v4.new_notebook(cells=cells, metadata={"kernelspec": kernel}), path)


@pytest.fixture
def shelf(tmp_path, monkeypatch):
    folder = tmp_path / "shelf"
    folder.mkdir()
    monkeypatch.setattr(catalogue, "shipped", lambda name: folder)
    monkeypatch.setattr(catalogue, "_PAPER_FILES", {})
    return folder


def test_a_failure_is_named_and_the_others_still_run(shelf, tmp_path, capsys, monkeypatch):
    monkeypatch.setattr(book, "public_modules", list)  # the reference is slow, and tested below
    write_notebook(shelf / "a_bad.ipynb", "x = 1", "x / 0")
    write_notebook(shelf / "b_dead.ipynb", "import os; os._exit(1)")
    write_notebook(shelf / "c_good.ipynb", "print(6 * 7)")
    assert cli.main(["reproduce", "--out", str(tmp_path / "out")]) == 1
    errors = capsys.readouterr().err
    assert "a_bad failed: cell In [4] (`x / 0`): ZeroDivisionError: division by zero" in errors
    assert "b_dead failed: DeadKernelError" in errors
    assert "42" in (tmp_path / "out/notebooks/c_good.ipynb").read_text(encoding="utf-8")
    assert "About c_good" in (tmp_path / "out/html/index.html").read_text(encoding="utf-8")


def test_a_failed_run_leaves_the_last_good_one(shelf, tmp_path, monkeypatch):
    monkeypatch.setattr(cli, "write_book", str)
    arguments, kept = ["reproduce", "a", "--out", str(tmp_path)], tmp_path / "notebooks/a.ipynb"
    write_notebook(shelf / "a.ipynb", "print(6 * 7)")
    assert cli.main(arguments) == 0
    good = kept.read_bytes()
    write_notebook(shelf / "a.ipynb", "1 / 0")
    assert cli.main(arguments) == 1 and kept.read_bytes() == good


def test_notebooks_run_on_this_interpreter_whatever_python3_names(shelf, tmp_path, monkeypatch):
    other = tmp_path / "jupyter/kernels/python3"
    other.mkdir(parents=True)
    spec = {"argv": [str(tmp_path / "other-python")], "display_name": "Other", "language": "python"}
    (other / "kernel.json").write_text(json.dumps(spec), encoding="utf-8")
    monkeypatch.setenv("JUPYTER_PATH", str(tmp_path / "jupyter"))
    monkeypatch.setattr(cli, "write_book", str)
    write_notebook(shelf / "a.ipynb", "import sys; print(sys.executable)")
    assert cli.main(["reproduce", "--out", str(tmp_path)]) == 0
    (printed,) = nbformat.read(tmp_path / "notebooks/a.ipynb", 4).cells[-1].outputs
    assert printed.text.strip() == sys.executable


@pytest.mark.skipif(sys.platform == "win32", reason="sends Ctrl-C to a POSIX process group")
def test_ctrl_c_stops_the_kernels_and_keeps_what_was_finished(tmp_path):
    shelf, out = tmp_path / "shelf", tmp_path / "out"
    shelf.mkdir()
    write_notebook(shelf / "a.ipynb", "print(6 * 7)")
    for name in "bc":
        write_notebook(
            shelf / f"{name}.ipynb",
            f"import os, time; open('{name}.pid', 'w').write(str(os.getpid())); time.sleep(600)",
        )
    code = (
        "import pathlib, sys; from selinf.compendium import _catalogue as c, _cli\n"
        "c.shipped, c._PAPER_FILES = lambda name: pathlib.Path('shelf'), {}\n"
        # A test run started in the background inherits an ignored Ctrl-C.
        "import signal; signal.signal(signal.SIGINT, signal.default_int_handler)\n"
        "sys.exit(_cli.main(['reproduce', '--out', 'out']))"
    )
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    run = subprocess.Popen([sys.executable, "-c", code], cwd=tmp_path, process_group=0, **pipes)
    try:
        assert "a: done" in run.stdout.readline()
        while not (
            kernels := [
                p.read_text(encoding="utf-8") for p in tmp_path.glob("*.pid") if p.stat().st_size
            ]
        ):
            time.sleep(0.1)
        os.killpg(run.pid, signal.SIGINT)
        errors = run.communicate(timeout=120)[1]
    finally:
        run.kill()
    assert run.returncode == 130 and "interrupted" in errors and "Traceback" not in errors
    assert [path.name for path in out.rglob("*")] == ["notebooks", "a.ipynb"]
    alive = [psutil.Process(int(pid)) for pid in kernels if psutil.pid_exists(int(pid))]
    left = psutil.wait_procs(alive, timeout=20)[1]
    assert all(kernel.status() == psutil.STATUS_ZOMBIE for kernel in left)


def test_the_full_run_and_its_book(shelf, tmp_path, capsys):
    figure = (
        "import pathlib, matplotlib.pyplot as plt; from selinf.compendium import Report\n"
        "Report(pathlib.Path(out)).figure(plt.gca(), 'box', 'An empty box.')"
    )
    write_notebook(shelf / "calibration.ipynb", "print(f'ran {replicates} times')", figure)
    assert cli.main(["reproduce", "--full", "--out", str(tmp_path)]) == 0
    assert "WARNING" not in capsys.readouterr().err  # a broken link, or a malformed docstring
    page = (tmp_path / "html/notebooks/calibration.html").read_text(encoding="utf-8")
    assert "ran 500 times" in page and 'alt="An empty box."' in page and "Figure 1." in page
    assert tmp_path.name not in page
    assert "(calibration/box.png): An empty box." in (tmp_path / "figures/README.md").read_text(
        encoding="utf-8"
    )
    assert "lasso_inference" in (tmp_path / "html/api/selinf.html").read_text(encoding="utf-8")
    for path in (tmp_path / "html").rglob("*.html"):
        assert not re.search(
            r'<(script|img|link)[^>]*(src|href)="(https?:)?//', path.read_text(encoding="utf-8")
        )


def test_an_unknown_notebook_is_named(tmp_path, capsys):
    assert cli.main(["reproduce", "01_spam_logistc", "--out", str(tmp_path)]) == 2
    assert "Did you mean `01_spam_logistic`" in capsys.readouterr().err


def test_copy_keeps_a_students_changes(tmp_path, capsys):
    assert cli.main(["copy", str(tmp_path)]) == cli.main(["copy", str(tmp_path)]) == 0
    edited = tmp_path / "simulations" / "lasso.ipynb"
    edited.write_text("mine", encoding="utf-8")
    assert cli.main(["copy", str(tmp_path)]) == 2 and edited.read_text(encoding="utf-8") == "mine"
    assert "--overwrite" in capsys.readouterr().err
    assert (
        cli.main(["copy", str(tmp_path), "--overwrite"]) == 0
        and edited.read_text(encoding="utf-8") != "mine"
    )


def nbval_report(folder, promised):
    """What nbval prints about the notebooks in `folder`, which must save the tables `promised`."""
    (folder / "tests").mkdir()
    for name in ("conftest.py", "tests/contrary_lapack.py"):
        shutil.copy(ROOT / name, folder / name)
    (folder / "tests/saved_tables.json").write_text(json.dumps(promised), encoding="utf-8")
    command = [sys.executable, "-m", "pytest", "--nbval", "--nbval-current-env", "-rfE", "-q"]
    return subprocess.run(command, cwd=folder, capture_output=True, text=True).stdout


def test_nbval_fails_a_changed_number_and_an_unexecuted_notebook(tmp_path):
    start = "import pandas as pd; from selinf.compendium import Report; report = Report(None)"
    write_notebook(
        tmp_path / "unrun.ipynb",
        start,
        "report.say(f'{1 / 8}')",
        "report.table(pd.DataFrame([3 / 8]), 't')",
    )
    papermill.execute_notebook(
        tmp_path / "unrun.ipynb", tmp_path / "same.ipynb", progress_bar=False
    )
    executed = (tmp_path / "same.ipynb").read_text(encoding="utf-8")
    (tmp_path / "prose.ipynb").write_text(executed.replace("0.125", "0.126"), encoding="utf-8")
    (tmp_path / "table.ipynb").write_text(executed.replace("0.375", "0.376"), encoding="utf-8")
    lines = nbval_report(tmp_path, {}).splitlines()
    failed = {
        line.split()[1].split(".")[0] for line in lines if line.startswith(("FAILED ", "ERROR "))
    }
    assert failed == {"unrun", "prose", "table"}


def test_nbval_fails_a_sign_that_lapack_chose_and_a_lost_table(tmp_path):
    path = tmp_path / "notebooks/study.ipynb"
    path.parent.mkdir()
    write_notebook(
        path,
        "import numpy as np; Q, R = np.linalg.qr([[3.0], [4.0]]); print((Q @ R).round(3))",
        "print(R)",
        "if out: np.savetxt(f'{out}/some.csv', ['a,b', '1,'], '%s')",
    )
    papermill.execute_notebook(path, path, progress_bar=False)
    said = nbval_report(tmp_path, {"study": {"some.csv": ["a", "b", "c"], "gone.csv": ["a"]}})
    assert re.findall(r"^FAILED \S+::(\w+ \w+)", said, re.M) == ["Cell 2", "saved tables"]
    assert "some.csv lacks the columns ['c']" in said and "gone.csv was not saved" in said
    assert "some.csv has nothing in the columns ['b']" in said
