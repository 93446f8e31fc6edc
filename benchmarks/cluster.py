"""One study on one Dask worker and on two, in wall time."""

import time
from collections.abc import Iterator
from typing import Any

import numpy as np
from threadpoolctl import threadpool_info

import selinf
from benchmarks.measure import Row, seconds
from selinf.simulation import glm_sample, replicate
from tests.local_cluster import local_cluster


def _trial(rng: np.random.Generator) -> dict[str, Any]:
    X, y, *_ = glm_sample("logistic", rng=rng)
    table = selinf.lasso_inference(X, y, family="logistic", rng=rng).table
    return {"terms": len(table), "threads": max(pool["num_threads"] for pool in threadpool_info())}


def rows() -> Iterator[Row]:
    taken = {}
    for workers in (1, 2):
        with local_cluster(workers) as cluster:
            replicate(_trial, 20, rng=1, scheduler=cluster.scheduler_address)  # loads the kernels
            began = time.perf_counter()
            study = replicate(_trial, 1500, rng=1, scheduler=cluster.scheduler_address)
            taken[workers] = time.perf_counter() - began
    yield (
        "1,500 tuned lasso fits on two workers",
        f"{seconds(taken[2])}, {taken[1] / taken[2]:.2f} x as fast, "
        f"{study.table.threads.max()} thread each",
        "1.7 x",
        f"one worker: {seconds(taken[1])}",
    )
