"""Any valid table gives numbers or an explanation; and limits, Ctrl-C and read-only installs."""

import gzip
import os
import re
import shutil
import signal
import subprocess
import sys
import textwrap
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

import selinf
from selinf._utils.files import replacing

COLUMNS = {
    "normal": lambda rng, n: rng.normal(size=n),
    "far from zero": lambda rng, n: 1e6 + rng.normal(size=n),
    "tiny": lambda rng, n: 1e-9 * rng.normal(size=n),
    "heavy": lambda rng, n: rng.standard_cauchy(n),
    "counts": lambda rng, n: rng.poisson(2, n),
    "rare": lambda rng, n: rng.permutation(n) < 2,
    "labels": lambda rng, n: rng.choice(list("uvw"), n, p=[0.7, 0.25, 0.05]),
}
RESPONSES = {
    "gaussian": lambda rng, e: rng.normal(e).round(1),
    "logistic": lambda rng, e: rng.logistic(e) > 0,
    "poisson": lambda rng, e: rng.poisson(np.exp(e / 2)),
    "beta": lambda rng, e: 1 / (1 + np.exp(-rng.normal(e))),
}
# What a small or awkward table may be refused for.
EXPLAINED = (
    r"(is|are) constant|is a duplicate of|is a linear combination of|give `sigma`|"
    r"no finite estimate|one outcome only|have no rows|exactly where the selection changes|"
    r"tie exactly|are not unique|leaves no residuals|does not vary within|"
    r"too few rows to fit the full model"
)
CALLS = {
    **{
        f"lasso-{family}": (family, selinf.lasso_inference, {"family": family})
        for family in RESPONSES
    },
    "lasso-folds": ("gaussian", selinf.lasso_inference, {"sigma": 1, "folds": 3}),
    **{
        f"fission-{family}": (family, selinf.fission_inference, {"family": family})
        for family in list(RESPONSES)[:3]
    },
    **{
        f"infer-{family}-{target}": (response, selinf.infer, {"family": family, "target": target})
        for response in RESPONSES
        for family in [response.replace("beta", "fractional")]
        for target in ("full", "selected")
    },
    "infer": ("gaussian", selinf.infer, {}),
    "infer-cv": ("gaussian", selinf.infer, {"lam": "cv", "folds": 3}),
    "infer-stepwise": ("logistic", selinf.infer, {"select": "stepwise"}),
    "infer-boosting": ("poisson", selinf.infer, {"select": "boosting", "steps": 5}),
    "boosting": ("gaussian", selinf.boosting_inference, {"sigma": 1, "mstop": 10, "folds": 3}),
    "boosting-split": (
        "gaussian",
        selinf.boosting_inference,
        {"sigma": 1, "mstop": 10, "learners": "split"},
    ),
    "interactions": ("gaussian", selinf.interaction_inference, {"sigma": 1}),
    "trend": (
        "gaussian",
        lambda X, y, rng: selinf.trend_inference(X["c0"].astype(float), y, degree=rng % 4, rng=rng),
        {},
    ),
    "factorial": (
        "gaussian",
        lambda X, y, rng: selinf.factorial_inference(
            X[["c0"]] > X["c0"].median(), y, singletons="conservative"
        ),
        {},
    ),
}


@pytest.mark.parametrize("name", CALLS)
def test_a_valid_table_gives_numbers_or_an_explanation(name):
    assert share_answered(*CALLS[name]) >= 0.5


def test_that_property_fails_for_a_call_that_only_refuses():
    def refusing(message):
        def infer(X, y, rng):
            raise ValueError(message)

        return infer

    assert share_answered("gaussian", refusing("`c0` is constant"), {}) == 0
    with pytest.raises(AssertionError, match="Negative probabilities"):
        share_answered("gaussian", refusing("Negative probabilities."), {})


def share_answered(family, infer, options):
    answered = []

    @settings(
        derandomize=True, max_examples=40, deadline=None, database=None, phases=[Phase.generate]
    )
    @given(
        seed=st.integers(0, 10**6),
        n=st.integers(12, 90),
        first=st.sampled_from(list(COLUMNS)[:5]),
        kinds=st.lists(st.sampled_from(list(COLUMNS)), min_size=1, max_size=6),
        strength=st.sampled_from([0, 1, 4]),
    )
    def attempt(seed, n, first, kinds, strength):
        rng = np.random.default_rng(seed)
        X = pd.DataFrame({f"c{j}": COLUMNS[kind](rng, n) for j, kind in enumerate([first, *kinds])})
        y = RESPONSES[family](rng, strength * (2 * X["c0"].rank(pct=True).to_numpy() - 1))
        try:
            result = infer(X, y, rng=seed, **options)
        except ValueError as error:
            assert type(error) is ValueError and re.search(EXPLAINED, str(error)), error
            answered.append(False)
        else:
            assert_has_numbers(result)
            answered.append(True)

    attempt()
    return np.mean(answered)


def assert_has_numbers(result):
    table = result.table
    marked = (
        (table.get("test", "") == "untestable")
        | (table.get("estimable", 1) == 0)
        | np.zeros(len(table), bool)
    )
    table = table[~marked]
    assert table.iloc[:, :5].notna().all(axis=None) and table["p_value"].between(0, 1).all()
    assert (table["conf_low"] <= table["conf_high"]).all() and result.summary()


@pytest.mark.parametrize("value", ["2020-01-31", "31/01/2020", "31 Jan 2020"])
def test_dates_and_amounts_as_text_do_not_become_dummies(value):
    rng = np.random.default_rng(0)
    X = pd.DataFrame(
        {
            "a": rng.normal(size=300),
            "when": [value.replace("31", str(10 + k % 5)) for k in range(300)],
        }
    )
    with pytest.raises(ValueError, match="`when` holds dates"):
        selinf.lasso_inference(X, X["a"])
    with pytest.raises(ValueError, match="`when` holds numbers stored as text"):
        selinf.lasso_inference(X.assign(when=[f"${k % 60}.50" for k in range(300)]), X["a"])


def python(code, **options):
    return subprocess.Popen([sys.executable, "-c", textwrap.dedent(code)], text=True, **options)


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc to set the memory cap")
def test_sizes_past_the_limits_are_refused_under_a_memory_cap(tmp_path):
    (tmp_path / "bomb.csv.gz").write_bytes(gzip.compress(b"0,1\n" * 2_500_000) * 120)
    with (tmp_path / "huge.csv").open("wb") as file:
        file.truncate(2 * 10**9)
    code = """
        import resource, numpy as np, pandas as pd, selinf
        rng = np.random.default_rng(0)
        wide, y = rng.normal(size=(50, 3300)), rng.normal(size=50)
        selinf.interaction_inference(wide[:, :3], y, sigma=1)
        used = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
        resource.setrlimit(resource.RLIMIT_AS, (used + 800_000_000,) * 2)
        labels = pd.DataFrame({"town": pd.Categorical(np.arange(400_000) % 20_000)})
        fewer = pd.DataFrame({"town": pd.Categorical(np.arange(400_000) % 2_000)})
        for call in (
            lambda: selinf.read_table("huge.csv"),
            lambda: selinf.read_table("bomb.csv.gz"),
            lambda: selinf.lasso_inference(labels, rng.normal(size=400_000)),
            lambda: selinf.boosting_inference(labels, rng.normal(size=400_000)),
            lambda: selinf.fission_inference(fewer, rng.normal(size=400_000)),
            lambda: selinf.interaction_inference(wide, y, sigma=1),
            lambda: selinf.interaction_inference(wide, y, sigma=1, basis="linear", pairs="all"),
            lambda: selinf.factorial_inference(wide[:, :60] > 0, y),
        ):
            try:
                call()
            except ValueError as error:
                print(error)
    """
    messages = python(code, cwd=tmp_path, stdout=subprocess.PIPE).communicate()[0].splitlines()
    causes = ["on disk", "decompressed", "`town`", "`town`", "entries", "basis", "pairs", "factors"]
    for message, cause in zip(messages, causes, strict=True):
        assert cause in message and "above the limit" in message


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="needs a pseudo-terminal and POSIX signals")
def test_a_long_study_shows_progress_on_a_terminal_and_stops_on_ctrl_c():
    code = """
        import signal, selinf
        signal.signal(signal.SIGINT, signal.default_int_handler)  # ignored in a background job
        X, y, *_ = selinf.simulation.glm_sample("gaussian", n=30, p=8, rng=1)
        trial = lambda rng: selinf.boosting_inference(X, y, mstop=60, sigma=1).table
        selinf.simulation.replicate(trial, 10**6)
    """
    import pty
    import termios

    reader, terminal = pty.openpty()
    termios.tcsetwinsize(terminal, (24, 80))
    process, seen = python(code, stderr=terminal), b""
    os.close(terminal)
    try:
        while b"Replicates" not in seen:
            seen += os.read(reader, 4096)
        process.send_signal(signal.SIGINT)
        assert process.wait(timeout=60) == -signal.SIGINT
    finally:
        process.kill()
        os.close(reader)


def test_an_interrupted_write_leaves_the_good_file(tmp_path):
    (tmp_path / "t.csv").write_text("good", encoding="utf-8")
    with pytest.raises(KeyboardInterrupt), replacing(tmp_path / "t.csv") as scratch:
        scratch.write_text("ha", encoding="utf-8")
        raise KeyboardInterrupt
    assert [path.read_text(encoding="utf-8") for path in tmp_path.iterdir()] == ["good"]


@pytest.mark.slow
def test_an_install_where_nothing_can_be_written(tmp_path):
    # Files in place of the cache folders stop even root, whom permissions would not.
    copy = shutil.copytree(
        Path(selinf.__file__).parent,
        tmp_path / "selinf",
        ignore=shutil.ignore_patterns("__pycache__"),
    )
    for package in list(copy.rglob("__init__.py")):
        (package.parent / "__pycache__").touch()
    (tmp_path / "home").touch()
    code = (
        "import selinf; print(selinf.__file__, round(selinf.TruncatedNormal(1.96, 1).p_value(), 3))"
    )
    environment = dict.fromkeys(["HOME", "USERPROFILE", "LOCALAPPDATA"], str(tmp_path / "home"))
    if sys.platform == "win32":  # Python cannot start without it
        environment["SYSTEMROOT"] = os.environ["SYSTEMROOT"]
    run = python(code, cwd=tmp_path, env=environment, stdout=subprocess.PIPE)
    assert run.communicate()[0] == f"{copy / '__init__.py'} 0.05\n"
