"""The closed form, beside the paper's Theorem 2 solved pair by pair."""

from collections.abc import Iterator
from typing import Any

import numpy as np

import selinf
from benchmarks.measure import Row, cpu, in_fresh_process, seconds
from selinf.simulation import additive_sample, replicate
from tests.theorem_2 import theorem_2


def _fit(X: Any, y: Any, **options: Any) -> Any:
    result = selinf.interaction_inference(X, y, **{"basis": "quadratic", "rng": 1} | options)
    assert result.table is not None
    return result


def _pair_by_pair(X: Any, y: Any, result: Any, count: int) -> float:
    """CPU seconds for one pair, averaged over the first `count`."""
    psi, omega = result._additive.basis.matrix, result._additive.randomisation.omega
    groups, cov = np.arange(psi.shape[1]) // 2, result.sigma**2 / 9 * psi.T @ psi
    fixed = (
        psi,
        groups,
        result.lam.to_numpy(),
        result.group_lasso_coef.to_numpy(),
        omega,
        cov,
        0,
        result.sigma,
        y,
    )
    pairs = result._products.pairs[:count]
    return (
        cpu(lambda: [theorem_2(*fixed, X[:, j] * X[:, k]) for j, k in pairs], 1, warm=False) / count
    )


def _large() -> tuple[float, float]:
    X, y, *_ = additive_sample(n=1000, p=450, rng=1)
    ours = cpu(lambda: _fit(X, y, pairs="all"), 2)
    return ours, _pair_by_pair(X, y, _fit(X, y, pairs=["x1:x2", "x1:x3"]), 2)


def _subsamples() -> None:
    table = selinf.datasets.flights()

    def trial(rng: np.random.Generator) -> dict[str, int]:
        chosen = rng.permutation(len(table)) < len(table) // 10
        for method in ("exact", "reuse"):
            result = _fit("dep_delay ~ .", table[chosen], adjust="selected", method=method, rng=rng)
            result.holdout("dep_delay ~ .", table[~chosen])
        return {}

    assert replicate(trial, 500, rng=1).failures.empty


def rows() -> Iterator[Row]:
    X, y, *_ = additive_sample(rng=1)
    result = _fit(X, y)
    count = len(result.table)
    beside = f"Theorem 2, pair by pair: {seconds(count * _pair_by_pair(X, y, result, count))}"
    yield f"Setting 1, {count} pairs", seconds(cpu(lambda: _fit(X, y))), "30 ms", beside
    (ours, one), peak = in_fresh_process(_large)
    beside = f"Theorem 2: {seconds(one)} a pair, so {101_025 * one / 3600:.0f} hours, extrapolated"
    yield "All 101,025 pairs, 1,000 x 450", f"{seconds(ours)}, {peak:.2f} GB", "5 s, 1 GB", beside
    yield (
        "500 flight subsamples, two methods, with holdouts",
        seconds(cpu(_subsamples, 1, warm=False)),
        "60 s",
        "",
    )
