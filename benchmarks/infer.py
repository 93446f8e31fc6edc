"""`infer` beside lassoinf, which carves the lasso given its selection and its signs."""

import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import selinf
from benchmarks.measure import Row, cpu, in_fresh_process, seconds
from selinf._problem.families import choose_family
from selinf._problem.glm import fit_glm
from selinf.simulation import glm_sample

_SHARE, _LAM = 0.75, 1.5
_DATA_SETS = 30


def lassoinf_table(X: Any, y: Any, rng: int, lam: float = _LAM) -> pd.DataFrame:
    """With the share and the penalty that `infer` uses, and sigma 1."""
    from lassoinf import LassoInference
    from sklearn.linear_model import Lasso

    (n, p), ratio = X.shape, 1 / _SHARE - 1
    X = (X - X.mean(axis=0)) / X.std(axis=0)
    f = y + np.random.default_rng([rng, 1]).normal(0, ratio**0.5, n)
    lam, gram = lam * (n / _SHARE) ** 0.5, X.T @ X
    coef = Lasso(lam / n, tol=1e-12, max_iter=10**5).fit(X, f).coef_
    free = np.full(p, np.inf)
    fit = LassoInference(
        coef, gram @ coef - f @ X, gram, np.full(p, lam), -free, free, y @ X, gram, ratio * gram
    )
    names = {"lower_conf": "conf_low", "upper_conf": "conf_high"}
    table = fit.summary_.rename(columns=names, index=lambda j: f"x{j + 1}")
    ordinary = np.sqrt(np.diag(np.linalg.inv(gram[np.ix_(fit.E, fit.E)])))
    return table.assign(std_error=ordinary)


def _table(X: Any, y: Any, rng: int = 1, **options: Any) -> pd.DataFrame:
    return selinf.infer(X, y, rng=rng, **options).table


def _sample(n: int, p: int, rng: int) -> tuple[Any, Any]:
    """Five effects of 3 to 7 standard errors."""
    X, y, *_ = glm_sample("gaussian", n=n, p=p, slopes=np.arange(3, 8) / n**0.5, rng=rng)
    return X, y


def _quality(method: Callable[..., pd.DataFrame]) -> str:
    times, lengths, found = [], [], []
    for rng in range(_DATA_SETS):
        X, y = _sample(200, 50, rng)
        began = time.process_time()
        table = method(X, y, rng)
        times.append(time.process_time() - began)
        lengths += list((table.conf_high - table.conf_low) / (2 * 1.96 * table.std_error))
        found.append((table["p_value"].reindex([f"x{j}" for j in range(1, 6)]) < 0.05).sum())
    median, upper = np.quantile(lengths, [0.5, 0.9])
    return (
        f"{seconds(np.median(times))}; length {median:.2f}, {upper:.2f}; finds {np.mean(found):.1f}"
    )


def _large(family: str) -> tuple[float, float]:
    X, y, *_ = glm_sample(family, n=100_000, p=200, rng=1)
    ours = cpu(partial(_table, X, y), 1)
    model, X = choose_family(family), np.asfortranarray(X)
    return ours, cpu(lambda: fit_glm(X, y, model, np.zeros(len(y))), 1, warm=False)


def _report() -> float:
    with tempfile.TemporaryDirectory() as folder:
        selinf.datasets.students().to_csv(Path(folder, "t.csv"), index=False)
        command = [Path(sys.executable).with_name("selinf"), "report", "t.csv", "G2 ~ . - G1"]
        began = time.perf_counter()
        subprocess.run(command, cwd=folder, check=True, capture_output=True)
        return time.perf_counter() - began


def rows() -> Iterator[Row]:
    peer = f"lassoinf: {_quality(lassoinf_table)}"
    yield "200 x 50, carved", _quality(partial(_table, sigma=1, target="selected")), "", peer
    yield "The same, full target", _quality(partial(_table, sigma=1, target="full")), "", ""
    yield "500 x 20, default", seconds(cpu(partial(_table, *_sample(500, 20, 1)))), "20 ms", ""
    yield (
        "200 x 5,000, default",
        seconds(cpu(partial(_table, *_sample(200, 5000, 1)), 3)),
        "1 s",
        "",
    )
    for direction in ("forward", "backward"):
        call = partial(_table, *_sample(200, 50, 1), select="stepwise", direction=direction)
        yield f"200 x 50, {direction} stepwise", seconds(cpu(call, 3)), "1 s", ""
    for family in ("gaussian", "logistic"):
        (ours, plain), peak = in_fresh_process(_large, family)
        beside = f"selinf's GLM fit alone: {seconds(plain)}"
        target = "three times the fit, 1.5 GB"
        yield f"100,000 x 200, {family}", f"{seconds(ours)}, {peak:.2f} GB", target, beside
    yield "`selinf report` on the students, wall time", seconds(_report()), "20 s", ""
