"""The exact walk, beside refitting at 1,000 points of each term's line."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

import selinf
from benchmarks.measure import Row, cpu, seconds
from selinf.boosting import Deviation, Linear, RidgeFactor
from selinf.simulation import glm_sample


def _table(X: Any, y: Any, **options: Any) -> Any:
    return selinf.boosting_inference(X, y, rng=1, **options).table


def _numpy_refit(X: np.ndarray, y: np.ndarray, folds: int) -> None:
    for fold in range(-1, folds):
        train = np.arange(len(y)) % max(folds, 1) != fold
        unit = X[train] / np.linalg.norm(X[train], axis=0)
        residual = y[train] - y[train].mean()
        for _ in range(40):
            correlation = residual @ unit
            j = np.abs(correlation).argmax()
            residual -= 0.1 * correlation[j] * unit[:, j]


def _prostate() -> partial:
    smooth = ["lcavol", "lweight", "age", "lbph", "lcp", "pgg45"]
    learners = [
        *map(Linear, [*smooth, "svi"]),
        *(Deviation(name, knots=10) for name in smooth),
        RidgeFactor("gleason"),
    ]
    return partial(
        _table,
        "lpsa ~ .",
        selinf.datasets.prostate(),
        learners=learners,
        joint="column",
        test="chi",
        sigma="boosting",
        folds=np.random.default_rng(1).permutation(97) % 10,
    )


def rows() -> Iterator[Row]:
    X, y, *_ = glm_sample("gaussian", n=100, p=26, slopes=(4, -3, 2, -1), sigma=30**0.5, rng=1)
    for folds, label, target in ((None, "", "15 ms"), (10, ", 10 folds", "0.1 s")):
        ours = partial(_table, X, y, mstop=40, sigma=30**0.5, folds=folds)
        terms = len(ours())
        compiled = cpu(partial(ours, method="sampling", draws=1000), 3) / terms
        plain = 1000 * cpu(partial(_numpy_refit, X, y, folds or 0), 50)
        beside = f"1,000 refits: {seconds(plain)} in NumPy, {seconds(compiled)} compiled"
        yield f"100 x 26, 40 steps{label}, per term", seconds(cpu(ours, 5) / terms), target, beside
    ours = _prostate()
    compiled = cpu(partial(ours, method="sampling", draws=5000), 1)
    yield (
        "Prostate table, 10 folds",
        seconds(cpu(ours, 3)),
        "5 s",
        f"the paper's 5,000 refits a term, compiled: {seconds(compiled)}",
    )
