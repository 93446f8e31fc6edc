"""The other tables' calls, by today's code and by the latest release, which may be 15% quicker.

Each version has a process of its own. They take turns, so that the machine's drift falls on both.
PROBLEMS, in the environment, is a pattern for the rows to measure.
"""

import os
import re
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from statistics import median
from typing import Any

import numpy as np

import selinf
from benchmarks import boosting, doubts, factorial, scaling
from benchmarks.measure import Row, seconds
from benchmarks.released import ROOT, measure, released_code
from benchmarks.start import CALLS, SHAPE
from selinf.datasets._paper_files import CANDIDATES
from selinf.simulation import additive_sample, glm_sample, grid_sample

LATEST = "9ae3ac3"
_SECONDS = 3  # spent on a row by each version, in at least `_TURNS` turns
_TURNS = 3

Call = Callable[[], Any]


def _regression(name: str, n: int, p: int, slope: float | None = None, **options: Any) -> Call:
    slopes = {} if slope is None else {"slopes": [slope] * 5}
    X, y, *_ = glm_sample(options.get("family", "gaussian"), n=n, p=p, rng=1, **slopes)
    return _tabled(name, X, y, **options)


def _tabled(name: str, X: Any, y: Any, **options: Any) -> Call:
    return lambda: getattr(selinf, name)(X, y, rng=1, **options).table


def _survey(**options: Any) -> Call:
    table = selinf.datasets.candidates().dropna()
    if "select" in options:
        return _tabled(
            "factorial_inference", factorial._merged_levels(table), table.rating, **options
        )
    return _tabled("factorial_inference", "rating ~ .", table, cluster="respondent", **options)


def _flights() -> Call:
    table = selinf.datasets.flights()
    options = {"basis": "quadratic", "adjust": "selected", "rng": 1}
    fit = partial(selinf.interaction_inference, "dep_delay ~ .", table[::10], **options)
    return lambda: fit().holdout("dep_delay ~ .", table)


def _quasar_path(degree: int) -> Call:
    data = selinf.datasets.spectrum("quasar").query("sigma < inf")
    lams = np.geomspace(1e4**degree * 100, 1e4**degree / 1000, 50)
    return partial(
        selinf.trend.path, data.wavelength, data.flux, lams, degree=degree, weights=data.sigma**-2
    )


def _long_trend() -> Call:
    x = np.arange(1e6)
    y = np.random.default_rng(1).normal(np.sin(x / 5e4), 0.1)
    return partial(selinf.trend.fit, x, y, 1e4)


def _testing(procedure: str) -> Call:
    x, y, *_ = grid_sample(rng=1)
    options = {"sigma": 1, "procedure": procedure, "fdr": 0.2, "share": 0.8, "rng": 1}
    return partial(selinf.fission.multiple_testing, y, x, **options)


def _problems() -> dict[str, Callable[[], Call]]:
    """Each builds its data only when it is asked for."""
    lasso = partial(partial, _regression, "lasso_inference")
    boost = partial(partial, _regression, "boosting_inference")
    infer = partial(partial, _regression, "infer")
    effects = partial(_tabled, "factorial_inference")
    pairs = partial(_tabled, "interaction_inference", basis="quadratic")
    grid = np.geomspace(1, 6, 20)
    problems = {
        "lasso, logistic, grid of 20": lasso(500, 20, family="logistic", lam=grid),
        "lasso, logistic, 10 folds": lasso(500, 20, family="logistic", lam=grid, folds=10),
        "lasso, logistic, 100,000 x 200": lasso(100_000, 200, family="logistic", lam=100),
        "lasso, fixed, 100 x 1,000": lasso(100, 1000, 1, lam=30, sigma=1),
        "lasso, fixed, 200 x 5,000": lasso(200, 5000, 1, lam=42, sigma=1),
        "lasso, fixed, 10,000 x 500": lasso(10_000, 500, 1, lam=300, sigma=1),
        "lasso, 10 folds, 200 x 5,000": lasso(200, 5000, 1, folds=10, sigma=1),
        "lasso, 10 folds, 10,000 x 500": lasso(10_000, 500, 0.5, folds=10, sigma=1),
        "boosting, 10 folds, 100 x 26": boost(100, 26, mstop=40, folds=10, sigma=1),
        "boosting, prostate": boosting._prostate,
        "boosting, 200 x 5,000": boost(200, 5000, 1, sigma=1),
        "boosting, 10 folds, 200 x 5,000": boost(200, 5000, 1, folds=10, sigma=1),
        "boosting, 10 folds, 10,000 x 500": boost(10_000, 500, 0.5, folds=10, sigma=1),
        "boosting, 10 folds, weak, 10,000 x 500": boost(10_000, 500, 0.05, folds=10, sigma=1),
        "infer, carved, 200 x 50": infer(200, 50, 0.35, sigma=1, target="selected"),
        "infer, full, 200 x 50": infer(200, 50, 0.35, sigma=1, target="full"),
        "infer, 500 x 20": infer(500, 20, 0.22),
        "infer, 200 x 5,000": infer(200, 5000, 0.35),
        "infer, carved, 10,000 x 500": infer(10_000, 500, 1, lam=3, sigma=1, target="selected"),
        "infer, forward": infer(200, 50, 0.35, select="stepwise"),
        "infer, backward": infer(200, 50, 0.35, select="stepwise", direction="backward"),
        "infer, gaussian, 100,000 x 200": infer(100_000, 200),
        "infer, logistic, 100,000 x 200": infer(100_000, 200, family="logistic"),
        "interactions, 1,000 x 450": lambda: pairs(
            *additive_sample(n=1000, p=450, rng=1)[:2], pairs="all"
        ),
        "interactions, flights": _flights,
        "factorial, 10 factors": lambda: effects(*factorial._experiment(10, 4), heredity="weak"),
        "factorial, 20 factors": lambda: effects(*factorial._experiment(20, 2), heredity="weak"),
        "factorial, 10 attributes": lambda: effects(
            "rating ~ .", factorial._conjoint(), cluster="respondent"
        ),
        "trend, path of degree 1": partial(_quasar_path, 1),
        "trend, path of degree 2": partial(_quasar_path, 2),
        "trend, 1,000,000 points": _long_trend,
        "testing, AdaPT": partial(_testing, "adapt"),
        "testing, STAR": partial(_testing, "star"),
    }
    if CANDIDATES.on_disk():
        problems["factorial, candidates, lasso"] = partial(_survey, select="lasso")
        for heredity in ("strong", "none"):
            problems[f"factorial, candidates, {heredity}"] = partial(
                _survey, max_order=2, heredity=heredity
            )
    for method in ("lasso", "boosting", "interaction", "fission", "trend", "factorial"):
        problems[f"{method}, 20,000 rows"] = partial(scaling._call, method, 20_000, "")
    for label, call, _ in doubts._calls():
        problems[label] = lambda call=call: lambda: call().table
        problems[f"{label}, with its doubts"] = lambda call=call: lambda: call().doubts
    return problems


def _serve() -> None:
    """Answer each label that is read with the CPU seconds of one call."""
    problems = _problems()
    current = None
    for label in map(str.strip, sys.stdin):
        if label != current:
            current = label
            call = problems[label]()
        began = time.process_time()
        call()
        print(time.process_time() - began, flush=True)


def _worker(code: Path) -> subprocess.Popen:
    environment = os.environ | {"PYTHONPATH": os.pathsep.join([str(code), str(ROOT)])}
    command = [sys.executable, "-P", "-m", "benchmarks.latest"]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    return subprocess.Popen(command, env=environment, text=True, bufsize=1, **pipes)


def _turn(workers: list[subprocess.Popen], label: str) -> list[float]:
    times = []
    for worker in workers:
        print(label, file=worker.stdin)
        times.append(float(worker.stdout.readline()))
    return times


def _row(label: str, turns: list[list[float]], target: str) -> Row:
    ours, theirs = map(median, zip(*turns, strict=True))
    ratio = median(new / old for new, old in turns)
    return label, f"{seconds(ours)}, or {ratio:.0%}", target, f"{LATEST}: {seconds(theirs)}"


def rows() -> Iterator[Row]:
    wanted = re.compile(os.environ.get("PROBLEMS", ""))
    with released_code(LATEST) as before:
        with _worker(ROOT) as ours, _worker(before) as theirs:
            for label in filter(wanted.search, _problems()):
                _turn([ours, theirs], label)  # which may compile
                turns = []
                while len(turns) < _TURNS or sum(old for _, old in turns) < _SECONDS:
                    turns.append(_turn([ours, theirs], label))
                yield _row(label, turns, "115%")
        for call, options in [*CALLS, ("infer", {})]:
            label = f"first call of `{call}`" + (", fixed" if "lam" in options else "")
            if wanted.search(label):
                first = partial(measure, call=call, shape=SHAPE, options=options, cold=True)
                turns = [[first(code)["cpu"] for code in (ROOT, before)] for _ in range(_TURNS)]
                yield _row(label, turns, "130%")


if __name__ == "__main__":
    _serve()
