"""The kernels' cache on disk, in a copy of the package that is edited between two runs."""

import json
import os
import shutil
import subprocess
import sys

import pytest
from support import ROOT

pytestmark = pytest.mark.slow

PARTS = """
from typing import NamedTuple
from selinf._utils.compiled import compiled

class Pair(NamedTuple):
    first: int
    second: int

@compiled()
def outer():
    return inner()

@compiled()
def inner():
    return 10

@compiled(error_model="python")
def divide(a, b):
    return a / b
"""
CONSTANTS = """
import numpy as np
NAMED = 20
DOTTED = 30
TABLE = np.full(2000, 40)
UNCHANGED = 50
"""
KERNELS = """
from selinf import constants
from selinf._utils.compiled import SUMS, compiled
from selinf.constants import NAMED, TABLE
from selinf.parts import divide, outer

@compiled()
def callee():
    return outer()

@compiled()
def named():
    return NAMED

@compiled()
def dotted():
    return constants.DOTTED

@compiled()
def array():
    return TABLE[1000]

@compiled()
def field(pair):
    return pair.first

@compiled()
def option(b):
    return divide(1.0, b)

@compiled(fastmath=SUMS)
def untouched():
    return constants.UNCHANGED
"""
RUN = """
import json
from selinf import kernels, parts

arguments = {"field": [parts.Pair(first=1, second=2)], "option": [2.0]}
outcome = {"values": {}, "compiled": []}
for name in ["callee", "named", "dotted", "array", "field", "option", "untouched"]:
    kernel = getattr(kernels, name)
    outcome["values"][name] = kernel(*arguments.get(name, []))
    if not kernel.dispatcher.stats.cache_hits:
        outcome["compiled"].append(name)
print(json.dumps(outcome))
"""
BEFORE = {
    "callee": 10,
    "named": 20,
    "dotted": 30,
    "array": 40,
    "field": 1,
    "option": 0.5,
    "untouched": 50,
}


def run(folder):
    # Without bytecode files, since Python itself misses an edit made within the same second.
    environment = os.environ | {"PYTHONPATH": str(folder), "PYTHONHASHSEED": "random"}
    environment.pop("NUMBA_CACHE_DIR", None)
    command = [sys.executable, "-B", "-c", RUN]
    return json.loads(subprocess.check_output(command, cwd=folder, env=environment))


def edit(path, old, new):
    source = path.read_text(encoding="utf-8")
    assert old in source
    path.write_text(source.replace(old, new), encoding="utf-8")


def test_a_kernel_is_compiled_again_exactly_when_its_ingredients_change(tmp_path):
    package = tmp_path / "selinf"
    shutil.copytree(ROOT / "selinf", package, ignore=shutil.ignore_patterns("__pycache__"))
    (package / "__init__.py").write_text("", encoding="utf-8")  # pandas is slow to import
    (package / "parts.py").write_text(PARTS, encoding="utf-8")
    (package / "constants.py").write_text(CONSTANTS, encoding="utf-8")
    (package / "kernels.py").write_text(KERNELS, encoding="utf-8")

    assert run(tmp_path) == {"values": BEFORE, "compiled": list(BEFORE)}
    assert run(tmp_path) == {"values": BEFORE, "compiled": []}

    edit(package / "parts.py", "return 10", "return 11")
    edit(package / "parts.py", "first: int\n    second: int", "second: int\n    first: int")
    edit(package / "parts.py", '"python"', '"numpy"')
    edit(package / "constants.py", "NAMED = 20", "NAMED = 21")
    edit(package / "constants.py", "DOTTED = 30", "DOTTED = 31")
    edit(package / "constants.py", "2000, 40)", "2000, 40)\nTABLE[1000] = 41")
    after = run(tmp_path)
    assert after["values"] == BEFORE | {"callee": 11, "named": 21, "dotted": 31, "array": 41}
    assert after["compiled"] == ["callee", "named", "dotted", "array", "field", "option"]
