import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import sparse, stats

import selinf
from selinf.trend._correlation import NoisySeries, RandomTrend, deviance
from selinf.trend._covariance import Autoregression, read_cov


def powers(correlation, steps):
    return correlation ** np.abs(np.subtract.outer(steps, steps))


def assert_is_corollary_1(result, x, y, cov, weights):
    N = result.basis.toarray()
    hat = N @ np.linalg.solve(N.T * weights @ N, N.T * weights)
    assert_allclose(result.naive["estimate"], hat @ y, atol=1e-8)
    curve = hat @ np.linalg.cholesky(cov / 0.7)
    se = np.linalg.norm(curve, axis=1)
    assert_allclose(result.table["std_error"], se, rtol=1e-7)
    length = np.linalg.norm(np.diff((curve / se[:, None])[np.argsort(x)], axis=0), axis=1).sum()
    c = ((result.table["band_high"] - result.table["estimate"]) / se).iloc[0]
    tail = length / (2 * np.pi) * np.exp(-c * c / 2) + stats.norm.sf(c)
    assert tail == pytest.approx(0.025, rel=1e-5)


@pytest.mark.parametrize("degree", range(4))
@pytest.mark.parametrize("banded", [True, False])
def test_a_covariance_against_dense_algebra(degree, banded):
    rng = np.random.default_rng(1)
    x, sd = np.round(rng.uniform(0, 30, 150), 1), rng.uniform(0.1, 0.5, 150)
    ranks = np.argsort(np.argsort(x, kind="stable"))
    cov = powers(0.4, ranks) * np.outer(sd, sd)
    if banded:
        cov[np.abs(np.subtract.outer(ranks, ranks)) > 2] = 0
    y = 2 * np.sin(x) + np.linalg.cholesky(cov) @ rng.normal(size=150)
    options = {"degree": degree, "weighted": banded, "bound": "tube", "share": 0.3, "rng": 1}
    result = selinf.trend_inference(x, y, cov=sparse.coo_array(cov) if banded else cov, **options)
    assert len(result.selected) > 8
    assert_is_corollary_1(result, x, y, cov, sd ** (-2 * banded))


@pytest.mark.parametrize("correlation", [0.3, -0.5, 0.95])
def test_a_correlation_falls_across_gaps(correlation):
    rng = np.random.default_rng(1)
    weeks = rng.permutation(500)[:400]
    dates = pd.Timestamp("2001-01-01") + pd.to_timedelta(7 * weeks, unit="D")
    sd = rng.uniform(0.1, 0.5, 400)
    cov = powers(correlation, weeks) * np.outer(sd, sd)
    y = 2 * np.sin(weeks / 8) + np.linalg.cholesky(cov) @ rng.normal(size=400)
    result = selinf.trend_inference(
        dates, y, sigma=sd, correlation=correlation, bound="tube", share=0.3, rng=1
    )
    assert len(result.selected) > 20
    assert_is_corollary_1(result, weeks, y, cov, sd**-2)


def test_a_diagonal_covariance_is_sigma_and_loses_the_dropped_rows():
    x, y, *_ = selinf.simulation.trend_sample(rng=1)
    sd, y[5] = np.geomspace(0.1, 0.3, 200), np.nan
    first, second = (
        selinf.trend_inference(x, y, lam=30, missing="drop", rng=1, **noise).table
        for noise in ({"sigma": sd}, {"cov": np.diag(sd**2)})
    )
    assert_allclose(first, second, atol=1e-9)


def test_the_added_noise_has_the_covariance():
    shared, own = np.array([1, 2, 1, 0.5]), np.array([0, 1, 0, 0.5])
    cov = powers(-0.7, np.array([0, 1, 3, 4])) * np.outer(shared, shared) + np.diag(own**2)
    rng = np.random.default_rng(1)
    for noise in (
        Autoregression(shared, np.array([-0.7, 0.49, -0.7]), own),
        read_cov(cov, np.ones(4, bool), np.arange(4)),
    ):
        assert_allclose(noise.diagonal(2), np.diag(cov, 2))
        draws = np.array([noise.draw(rng) for _ in range(4000)])
        white = np.linalg.solve(np.linalg.cholesky(cov), draws.T)
        assert_allclose(np.cov(white), np.eye(4), atol=0.09)  # four errors of a variance


def test_the_likelihood_is_that_of_the_second_differences():
    rng = np.random.default_rng(1)
    n, y = 40, rng.normal(size=40).cumsum()
    D = np.diff(np.eye(n), 2, axis=0)
    cov = D @ (0.64 * powers(0.5, np.arange(n)) + 0.36 * np.eye(n)) @ D.T + np.eye(n - 2) / 3**4
    root = np.linalg.cholesky(cov)
    errors = np.linalg.solve(root, D @ y)[1:]  # the first three points only start the filter
    factor = np.mean(errors**2)
    expected = (n - 3) * np.log(factor) + 2 * np.log(np.diag(root)[1:]).sum()
    series = NoisySeries(np.ones(n - 1), y, np.full(n, 0.8), np.full(n - 1, 0.5), np.full(n, 0.6))
    found = deviance(series, RandomTrend(2), 3.0)
    assert_allclose(found, (expected, factor), rtol=1e-5)  # the start is only nearly vague


def test_a_long_series_needs_no_dense_matrix():
    n = 60_000  # whose covariance would take 29 GB
    x, y = np.arange(n), np.random.default_rng(1).normal(size=n)
    cov = sparse.diags_array([0.3, 1, 0.3], offsets=[-1, 0, 1], shape=(n, n))
    for noise, long_run in [({"cov": cov}, 1.6), ({"sigma": 1, "correlation": 0.5}, 3)]:
        result = selinf.trend_inference(x, y, lam=1e9, rng=1, **noise)
        assert result.table["std_error"].min() == pytest.approx((2 * long_run / n) ** 0.5, rel=1e-3)


def test_replicated_positions_measure_the_noise():
    rng = np.random.default_rng(1)
    x = np.tile(np.arange(8), 100)
    result = selinf.trend_inference(x, rng.normal(20 * np.sin(x), 2), rng=1)
    assert result.sigma == pytest.approx(2, rel=0.08)  # three errors
    assert len(result.selected) >= 4 and not result.doubts
