"""How kernels are compiled and kept, and that no form of a kernel changes a result."""

import ast
import os
import pickle
import subprocess
import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from support import ROOT

import selinf
from selinf._rule.lasso import group
from selinf._utils import compiled
from selinf.fission import _lasso

SOURCES = {path: path.read_text(encoding="utf-8") for path in (ROOT / "selinf").rglob("*.py")}
HARMLESS = {"selinf._utils.arrays", "selinf._utils.compiled"}  # annotations and decorators


def names_in(node):
    return {part.id for part in ast.walk(node) if isinstance(part, ast.Name)}


def foreign_names(source):
    """What a file's kernels read from our other files, directly or through its own definitions."""
    foreign, definitions, read = set(), {}, set()
    for node in ast.parse(source).body:
        if isinstance(node, ast.Import | ast.ImportFrom):
            for alias in node.names:
                module = getattr(node, "module", alias.name)
                if module.startswith("selinf") and module not in HARMLESS:
                    foreign.add(alias.asname or alias.name.partition(".")[0])
        elif isinstance(node, ast.FunctionDef | ast.ClassDef):
            definitions[node.name] = names_in(node)
            if any(names_in(mark) & {"compiled", "inner"} for mark in node.decorator_list):
                read.add(node.name)
        elif isinstance(node, ast.Assign | ast.AnnAssign):
            for target in getattr(node, "targets", None) or [node.target]:
                definitions |= dict.fromkeys(names_in(target), names_in(node))
    while more := set().union(*(definitions.get(name, ()) for name in read)) - read:
        read |= more
    return read & foreign


def test_no_kernel_reads_another_file_whose_changes_its_cache_would_miss():
    with_kernels = {path: source for path, source in SOURCES.items() if "@compiled" in source}
    assert with_kernels
    for path, source in with_kernels.items():
        assert not foreign_names(source), path


@pytest.mark.parametrize(
    "code",
    [
        "@compiled()\ndef f(): return other(1)",
        "@inner()\ndef f(): return other.LIMIT",
        "@compiled()\ndef f(pair: other): return pair.first",
        "TWICE = 2 * other\n@compiled()\ndef f(): return TWICE",
    ],
)
def test_that_rule_finds_callees_constants_and_named_tuples(code):
    assert foreign_names(f"from selinf.elsewhere import other\n{code}") == {"other"}


WAITING = [
    (group, "_descend", selinf.interaction_inference),
    (_lasso, "descend", selinf.fission_inference),
]


@pytest.mark.parametrize(("module", "name", "method"), WAITING)
@pytest.mark.parametrize("columns", [4, 12])
def test_a_kernel_that_waits_rounds_as_it_does_compiled(module, name, method, columns, monkeypatch):
    kernel = getattr(module, name)
    dispatcher = compiled._compiler().dispatcher(kernel)
    calls = []

    def copied(value):
        return value.copy() if isinstance(value, np.ndarray) else value

    def both(*arguments, **keywords):
        copies = [copied(value) for value in arguments]
        named_copies = {key: copied(value) for key, value in keywords.items()}
        steps = kernel.function(*copies, **named_copies)
        assert dispatcher(*arguments, **keywords) == steps
        ours = [*copies, *named_copies.values()]
        for interpreted, by_numba in zip(ours, [*arguments, *keywords.values()], strict=True):
            assert_array_equal(interpreted, by_numba)
        calls.append(steps)

    monkeypatch.setattr(module, name, both)
    rng = np.random.default_rng(4)
    X = rng.normal(size=(150, columns)) + rng.normal(size=(150, 1))
    method(X, X[:, :3].sum(axis=1) + rng.normal(size=150), rng=1)
    assert sum(calls) > 0


def test_every_kernel_that_waits_is_among_those():
    assert sum(source.count("can_wait=True") for source in SOURCES.values()) == len(WAITING)


def run(code, folder, **variables):
    """What the code leaves in `result` in a process of its own, and what it says."""
    script = f"{code}\nimport pickle, sys\nsys.stdout.buffer.write(pickle.dumps(result))"
    environment = os.environ | {"PYTHONPATH": str(ROOT)} | variables
    # Without bytecode files, since Python itself misses an edit made within the same second.
    command = [sys.executable, "-B", "-W", "error::RuntimeWarning", "-c", script]
    done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, timeout=300)
    assert done.returncode == 0, done.stderr.decode()
    return pickle.loads(done.stdout), done.stderr.decode()


def run_here(code):
    namespace = {}
    exec(code, namespace)
    return namespace["result"]


TOYS = """
from typing import NamedTuple
import numpy as np
from selinf._utils.compiled import SUMS, compiled, inner

FACTOR = 2

class Pair(NamedTuple):
    first: int
    second: int

@inner()
def scaled(value):
    return FACTOR * value

@compiled()
def first(pair: Pair):
    return scaled(pair.first)

@compiled()
def absorbed(small, large):
    return (small + large) - large

@compiled(fastmath=SUMS)
def careless(small, large):
    return absorbed(small, large)

@compiled()
def failing(calls):
    calls[0] += 1
    raise ValueError

@compiled(allocates=True)
def interrupted(n):
    total = 0.0
    for i in range(n):
        total = np.sin(total + i)
    return np.full(1, total)
"""


@pytest.fixture
def toys(tmp_path):
    """Runs code that can import the kernels above, whose cache starts empty."""
    (tmp_path / "toys.py").write_text(TOYS, encoding="utf-8")

    def run_with_toys(code, **variables):
        variables = {"NUMBA_CACHE_DIR": str(tmp_path / "cache")} | variables
        return run(f"from toys import *\n{code}", tmp_path, **variables)

    return run_with_toys


@pytest.mark.slow
def test_a_kernel_is_compiled_again_when_its_file_changes(toys, tmp_path):
    result, said = toys("result = first(Pair(1, 5))")
    assert result == 2
    assert "once for each method" in said
    assert toys("result = first(Pair(1, 5))") == (2, "")

    # The old cache now names a class that is gone.
    edited = TOYS.replace("FACTOR = 2", "FACTOR = 3").replace("Pair", "Couple")
    (tmp_path / "toys.py").write_text(edited, encoding="utf-8")
    assert toys("result = first(Couple(1, 5))")[0] == 3
    assert toys("result = first(Couple(1, 5))") == (3, "")


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="its cache folder is not set by a variable")
def test_a_kernel_works_with_nowhere_to_keep_it(toys, tmp_path):
    blocked = tmp_path / "__pycache__"
    blocked.touch()  # a file in the way stops even an administrator
    folders = dict.fromkeys(["NUMBA_CACHE_DIR", "XDG_CACHE_HOME", "HOME"], str(blocked))
    result, said = toys("result = first(Pair(1, 5))", **folders)
    assert result == 2
    assert "no cache folder" in said


@pytest.mark.slow
def test_a_callee_does_not_take_the_fastmath_of_its_first_caller(toys):
    assert toys("result = careless(1.0, 1e20), absorbed(1.0, 1e20)")[0] == (0.0, 0.0)


@pytest.mark.slow
def test_a_kernel_that_fails_as_it_runs_is_not_run_again(toys):
    code = "result = np.zeros(1)\ntry: failing(calls=result)\nexcept ValueError: pass"
    assert toys(code)[0] == 1


@pytest.mark.slow
def test_another_thread_can_run_beside_a_kernel_and_interrupt_it(toys):
    code = """if True:
        import _thread, threading
        interrupted(1)
        threading.Timer(0.05, _thread.interrupt_main).start()
        try:
            result = interrupted(50_000_000)
        except BaseException as error:
            while error.__cause__:  # numba wraps it as it returns an array
                error = error.__cause__
            result = type(error).__name__
    """
    assert toys(code)[0] == "KeyboardInterrupt"


SAMPLE = """
import numpy as np
import selinf

rng = np.random.default_rng(1)
X = rng.normal(size=(60, 4))
y = X[:, 0] - X[:, 1] + rng.normal(size=60)
"""
# It needs kernels that call each other, inner functions and named tuples.
ONE_LASSO = SAMPLE + "result = selinf.lasso_inference(X, y, lam=10, sigma=1).table.to_numpy()"
BREAKAGES = {
    "none": "",
    "a renamed option": """
from numba.core.cpu import CPUTargetOptions
CPUTargetOptions.renamed = CPUTargetOptions._nrt
for options in CPUTargetOptions.__mro__:
    if "_nrt" in vars(options):
        del options._nrt
""",
    "a context that cannot be changed": """
from numba.core.typing.context import BaseContext
method = BaseContext.resolve_function_type
BaseContext.resolve_function_type = property(method.__get__)
""",
}


@pytest.mark.slow
@pytest.mark.parametrize("breakage", BREAKAGES)
def test_plain_numba_takes_over_when_its_internals_change(breakage, tmp_path):
    listen = "import logging\nlogging.basicConfig()\nlogging.getLogger('selinf').setLevel('DEBUG')"
    code = "\n".join([listen, BREAKAGES[breakage], ONE_LASSO])
    result, said = run(code, tmp_path, NUMBA_CACHE_DIR=str(tmp_path))
    assert ("Falling back to plain numba" in said) == (breakage != "none")
    assert said.count("selinf is compiling") == 1
    assert_array_equal(result, run_here(ONE_LASSO))


@pytest.mark.slow
def test_small_interactions_and_fission_do_without_numba(tmp_path):
    code = """
import sys
selinf.interaction_inference(X, y, rng=1).table
selinf.fission_inference(X, y, rng=1).table
result = "numba" in sys.modules
"""
    assert run(SAMPLE + code, tmp_path) == (False, "")


EVERY_METHOD = (
    SAMPLE
    + """
import pandas as pd

table = pd.DataFrame(X, columns=list("abcd")).assign(k=np.array(list("uvw") * 20))
wide = np.column_stack([X[:20], rng.normal(size=(20, 260))])
counts = rng.poisson(np.exp(X[:, 0]))
coin = 3 * X[:, 0] > rng.normal(size=60)
shares = 1 / (1 + np.exp(-y / 2))
x = np.arange(60.0)
bent = abs(x - 30) / 3 + rng.normal(size=60)
calls = {
    "infer": (selinf.infer, table, y, {}),
    "infer by boosting": (selinf.infer, X, y, {"select": "boosting", "steps": 5}),
    "lasso": (selinf.lasso_inference, X, y, {"lam": [20, 5], "folds": 3}),
    "wide lasso": (selinf.lasso_inference, wide, y[:20], {"lam": [14, 12], "sigma": 1}),
    "beta lasso": (selinf.lasso_inference, X, shares, {"lam": 3, "family": "beta"}),
    "boosting": (selinf.boosting_inference, table, y + (table.k == "u") * 3, {"mstop": 8}),
    "tuned boosting": (selinf.boosting_inference, X, y, {"mstop": 4, "folds": 2, "sigma": 1}),
    "boosting by AIC": (selinf.boosting_inference, X, y, {"mstop": 4, "stop": "aic", "draws": 100}),
    "fission": (selinf.fission_inference, X, y, {}),
    "poisson fission": (selinf.fission_inference, X, counts, {"family": "poisson"}),
    "logistic fission": (selinf.fission_inference, X, coin, {"family": "logistic", "share": 0.8}),
    "interactions": (selinf.interaction_inference, X, y, {}),
    "factorial": (selinf.factorial_inference, X[:, :2] > 0, y, {"select": "lasso", "repeats": 2}),
    "carved factorial": (selinf.factorial_inference, X[:, :2] > 0, y, {"method": "carving"}),
    "trend": (selinf.trend_inference, x, bent, {}),
    "dependent trend": (selinf.trend_inference, x, bent, {"correlation": 0.3}),
}
result = {
    name: method(features, response, rng=1, **options).table.select_dtypes("number").to_numpy()
    for name, (method, features, response, options) in calls.items()
}
long = np.arange(1001.0)  # which starts from the interior point
result["long trend"] = selinf.trend.fit(long, abs(long - 400) + rng.normal(size=1001), 1e4).fitted

# Slivers, remote targets and lengths near 0 take logs and quotients to the ends of their domains.
sliver = selinf.IntervalSet([(1 - 1e-13, 1 + 1e-9), (1e6, 1e7)])
remote = selinf.IntervalSet([(0, 1e-300), (50 - 1e-9, np.inf)])
laws = [
    law
    for df in (np.inf, 3)
    for law in (
        selinf.TruncatedNormal(1, 1, sliver, residual_df=df),
        selinf.TruncatedChi(1e-200, 1, df=3, residual_df=df),
        selinf.TruncatedChi(50, 1, df=3, region=remote, residual_df=df),
    )
]
result["laws"] = np.array([[law.p_value(), *law.conf_int()] for law in laws])
"""
)


@pytest.mark.slow
def test_every_method_works_with_numba_switched_off(tmp_path):
    interpreted, said = run(EVERY_METHOD, tmp_path, NUMBA_DISABLE_JIT="1")
    assert not said
    for name, expected in run_here(EVERY_METHOD).items():
        assert expected.size, name
        # Sums round differently, and a confidence limit is a root found to a tolerance.
        assert_allclose(interpreted[name], expected, rtol=1e-6, atol=1e-9, err_msg=name)
