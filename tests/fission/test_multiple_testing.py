from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.spatial import Delaunay
from scipy.special import stdtr
from statsmodels.stats.multitest import multipletests
from support import assert_covers, assert_uniform

from selinf._checks.doubt import REUSE
from selinf._result.tables import adjust_p
from selinf.fission import adapt, multiple_testing, star
from selinf.fission._discovery_tables import Studentised, split_estimates
from selinf.fission._masking import local_mean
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
@pytest.mark.long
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


@pytest.mark.parametrize("is_shared", [False, True])
def test_estimates_split_into_independent_t_statistics(is_shared):
    rng = np.random.default_rng(1)
    pivots = []
    for _ in range(1500):
        std_error = 3 * np.sqrt(rng.chisquare(6, 1 if is_shared else 2) / 6) * np.ones(2)
        whole = Studentised(3 * rng.normal(size=2), std_error, np.full(2, 6.0))
        parts = split_estimates(whole, is_shared, 0.7, rng)
        pivots.append([stdtr(p.df[0], p.value[0] / p.std_error[0]) for p in parts])
    f, g = np.transpose(pivots)
    assert_uniform(f)
    assert_uniform(g[f > 0.75])
    assert stats.spearmanr(abs(f - 0.5), abs(g - 0.5)).pvalue > 0.001


SIGNAL = 1.0 * (np.arange(1000) // 200 == 2)


def outcomes(draw, mean, replicates=150, **options):
    rng, rows = np.random.default_rng(1), []
    for _ in range(replicates):
        noise, sigma = draw(rng)
        result = multiple_testing(mean + noise, sigma=sigma, rng=rng, **options)
        found = mean[result.rejected]
        row = {"false": np.mean(found == 0)} | {doubt.code: 1 for doubt in result.doubts}
        low, high = result.mean.iloc[0, 3:]
        rows.append(row | {"missed": not low <= found.mean() <= high, "any": bool(result.doubts)})
    return pd.DataFrame(rows).fillna(0).mean()


@pytest.mark.slow
def test_estimated_standard_errors_get_a_doubt_whose_remedy_works():
    def draw(rng):
        return rng.normal(size=1000), np.sqrt(rng.chisquare(4, 1000) / 4)

    ignored, told = outcomes(draw, 15 * SIGNAL, 40), outcomes(draw, 15 * SIGNAL, residual_df=4)
    assert ignored["false"] > 0.13 and ignored["overdispersion"] > 0.9
    assert ignored.get("dependence", 0) < 0.1  # a run of huge signals is not dependence
    assert told["false"] < 0.1 and told["missed"] < 0.09 and told["any"] < 0.1


@pytest.mark.slow
def test_dependence_gets_a_doubt_whose_remedy_works():
    def draw(rng):
        return np.convolve(rng.normal(size=1039), 0.8 * 0.6 ** np.arange(40), "valid"), 1

    ignored = outcomes(draw, 3 * SIGNAL)
    told = outcomes(draw, 3 * SIGNAL, cluster=np.arange(1000) // 50)
    assert ignored["missed"] > 0.1 and ignored["dependence"] > 0.9
    assert told["missed"] < 0.09 and told["false"] < 0.1
    assert outcomes(lambda rng: (rng.normal(size=1000), 1), 3 * SIGNAL)["any"] < 0.1


def test_dependence_is_seen_along_the_covariates():
    rng = np.random.default_rng(1)
    x = np.indices((40, 40)).reshape(2, -1).T
    white = rng.normal(size=(41, 41))
    y = (white[1:, 1:] + white[:-1, 1:] + white[1:, :-1] + white[:-1, :-1]).ravel() / 2
    order = rng.permutation(1600)
    assert "covariates" in multiple_testing(y[order], x[order], sigma=1, rng=1).doubts[0].message
    assert "dependence" not in [d.code for d in multiple_testing(y[order], sigma=1, rng=1).doubts]


@pytest.mark.parametrize("known", [{"sigma": 1}, {"family": "poisson", "null": 1}])
def test_the_mean_of_equal_clusters_has_the_t_interval_of_their_means(known):
    y, cluster = np.array([30, 32, 45, 41, 60, 66]), list("aabbcc")
    result = multiple_testing(y, cluster=cluster, method="reuse", rng=1, **known)
    expected = stats.ttest_1samp([31, 43, 63], 0).confidence_interval()
    np.testing.assert_allclose(result.mean.iloc[0, 3:], expected)
    assert result.doubts == [REUSE]


@pytest.mark.parametrize(
    ("options", "message", "remedy"),
    [
        ({"residual_df": 3}, 'at least 4.*method="by"', {"method": "by"}),
        ({"residual_df": [9, 9, 8]}, "`sigma` for each", {"sigma": [1, 1, 1]}),
        ({"residual_df": 0}, "at least 1", {"residual_df": 9}),
        ({"cluster": [1, 1, 2], "procedure": "star"}, 'procedure="bh"', {"procedure": "bh"}),
        ({"cluster": [1, None, 2]}, "a label for each", {"cluster": [1, 1, 1]}),
        (
            {"family": "poisson", "null": 1, "sigma": None, "residual_df": 9},
            "leave out `residual_df`",
            {"residual_df": None},
        ),
    ],
)
def test_a_refusal_has_a_way_out(options, message, remedy):
    options = {"sigma": 1, "rng": 1} | options
    with pytest.raises(ValueError, match=message):
        multiple_testing([0, 900, 800], **options)
    assert multiple_testing([0, 900, 800], **options | remedy).mean["conf_low"].item() > 0
