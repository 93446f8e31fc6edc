"""Ten times the rows should cost about ten times the time and the memory."""

import tempfile
import tracemalloc
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import selinf
from benchmarks.measure import Row, cpu, in_fresh_process, seconds
from selinf.simulation import glm_sample


def _call(method: str, n: int, folder: str) -> Callable[[], Any]:
    # Effects shrink with n, so that both sizes select models of about one size.
    X, y, *_ = glm_sample("gaussian", n=n, slopes=np.array([10, -8, 6]) / n**0.5, rng=1)
    if method == "read_table":
        pd.DataFrame(X).to_csv(Path(folder, "table.csv"), index=False)
        return partial(selinf.read_table, Path(folder, "table.csv"))
    if method == "trend":
        x, y = np.arange(n), y + np.sin(np.arange(n) / 100)
        return lambda: selinf.trend_inference(x, y, sigma=1, lam=200, rng=1).table
    X = np.sign(X[:, :6]) if method == "factorial" else X
    options = {"mstop": 30} if method == "boosting" else {}
    return lambda: getattr(selinf, f"{method}_inference")(X, y, rng=1, **options).table


def _cost(method: str, n: int) -> tuple[float, float]:
    with tempfile.TemporaryDirectory() as folder:
        call = _call(method, n, folder)
        taken = cpu(call, 1)
        tracemalloc.start()
        call()
        return taken, tracemalloc.get_traced_memory()[1] / 1e6


def rows() -> Iterator[Row]:
    for method in (
        "lasso",
        "boosting",
        "interaction",
        "fission",
        "trend",
        "factorial",
        "read_table",
    ):
        (small, small_memory), (large, large_memory) = (
            in_fresh_process(_cost, method, n)[0] for n in (20_000, 200_000)
        )
        yield (
            f"{method}, 200,000 rows",
            f"{large / small:.1f} x the time, {large_memory / small_memory:.1f} x the memory",
            "about 10 x",
            f"20,000 rows: {seconds(small)}, {small_memory:.0f} MB allocated",
        )
