from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.spatial import Delaunay
from statsmodels.stats.multitest import multipletests
from support import assert_covers

from selinf._core.result.tables import adjust_p
from selinf.fission import adapt, multiple_testing, star
from selinf.fission._smoothing import local_mean
from selinf.simulation import grid_sample, replicate, score


@pytest.mark.parametrize(("ours", "theirs"), [("bh", "fdr_bh"), ("holm", "holm")])
def test_adjusted_p_values(ours, theirs):
    p = np.random.default_rng(0).random(50) ** 4
    np.testing.assert_allclose(
        adjust_p(np.append(p, np.nan), ours), [*multipletests(p, method=theirs)[1], np.nan]
    )


@pytest.mark.parametrize("procedure", [adapt, star])
@pytest.mark.parametrize("dimension", [1, 2, 3])
def test_a_masked_p_value_cannot_steer_the_removals(procedure, dimension):
    rng = np.random.default_rng(1)
    x = rng.uniform(-1, 1, (900, dimension))
    p = stats.norm.sf(rng.normal(3 * (np.linalg.norm(x, axis=1) < 0.6)))
    p = np.round(p * 2**40) / 2**40  # so that 1 - (1 - p) is p exactly
    first = procedure(p, x, 0.2)
    assert first.rejected.sum() > 30
    masked = np.setdiff1d(np.flatnonzero(abs(p - 0.5) > 0.05), first.removed)
    p[masked[::3]] = 1 - p[masked[::3]]
    later = procedure(p, x, 0.2).removed
    assert len(later) >= len(first.removed) > 0
    assert np.array_equal(later[: len(first.removed)], first.removed)


@pytest.mark.parametrize("dimension", [1, 2])
@pytest.mark.parametrize("bins", [30, 240])  # by a matrix, and by a filter
def test_the_local_mean_is_a_kernel_average(dimension, bins):
    rng = np.random.default_rng(1)
    x, values = rng.integers(bins + 1, size=(4000, dimension)) / bins, rng.normal(size=4000)
    bandwidth = 3 / (bins + 1e-9)
    gaps = (x[:50, None] - x) / bandwidth
    weights = np.exp(-(gaps**2).sum(axis=2) / 2) * (np.abs(gaps).max(axis=2) < 4.1)
    expected = weights @ values / weights.sum(axis=1)
    np.testing.assert_allclose(local_mean(x, bandwidth)(values)[:50], expected, atol=1e-7)


def test_stars_region_is_convex():
    x, y, *_ = grid_sample(rng=1)
    found = star(stats.norm.sf(y), x, 0.2).rejected
    assert found.any() and not (Delaunay(x[found]).find_simplex(x[~found]) >= 0).any()


@pytest.mark.slow
@pytest.mark.parametrize("family", ["gaussian", "poisson"])
@pytest.mark.parametrize("procedure", ["bh", "adapt", "star"])
def test_error_rates(family, procedure):
    known = {"sigma": 1} if family == "gaussian" else {"null": 5}

    def trial(rng):
        x, y, excess, mean = grid_sample(family, side=30, rng=rng)
        result = multiple_testing(
            y,
            x,
            family=family,
            procedure=procedure,
            fdr=0.2,
            share=0.8,
            level=0.8,
            rng=rng,
            **known,
        )
        found = result.rejected
        if not found.any():
            return {"false": 0.0, "power": 0.0}
        each = score(result.table, mean[found]).covered.mean()
        return score(
            result.mean,
            mean[found].mean(),
            false=np.mean(excess[found] == 0),
            power=found[excess > 0].mean(),
            each=each,
        )

    study = replicate(trial, 330, rng=1)
    table = study.table
    assert study.failures.empty and table["false"].mean() < 0.2 + 3 * table["false"].sem()
    assert table["power"].mean() > (0.15 if procedure == "bh" else 0.6)
    if family == "gaussian":
        assert_covers(replace(study, table=table.dropna().astype({"covered": bool})), 0.8)
        assert abs(table["each"].mean() - 0.8) < 3 * table["each"].sem()
    else:  # exact intervals for counts are conservative
        assert table["covered"].mean() > 0.8 - 3 * 0.022 and table["each"].mean() > 0.8


def test_benjamini_yekutieli_intervals():
    y = pd.Series([9.0, 0.1, -0.3, 0.4], index=list("abcd"))
    table = multiple_testing(y, sigma=2, method="by", level=0.8).table
    assert table.loc["a", ["conf_low", "conf_high"]].tolist() == pytest.approx(
        stats.norm.interval(0.95, 9, 2)
    )


def test_garwoods_interval():
    result = multiple_testing(
        [30, 0, 1], family="poisson", null=1, method="reuse", level=0.9, rng=1
    )
    low, high = result.mean.loc["mean", ["conf_low", "conf_high"]]
    assert [stats.poisson.sf(29, low), stats.poisson.cdf(30, high)] == pytest.approx([0.05, 0.05])


def test_no_discovery_is_a_normal_result():
    result = multiple_testing(np.full(40, -3.0), np.arange(40), sigma=1, procedure="star", rng=1)
    assert result.table.empty and result.mean.empty and "No term" in result.summary()
    assert result.plot_map().has_data()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "need `sigma`"),
        ({"sigma": 1, "procedure": "adapt"}, "covariates"),
        ({"family": "poisson", "null": 1}, "counts, whole"),
    ],
)
def test_bad_input_is_explained(options, message):
    with pytest.raises(ValueError, match=message):
        multiple_testing([0.5, 1, 2], **options)
