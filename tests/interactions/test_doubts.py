"""On ordinary data a result keeps its level, or has a doubt whose remedy does."""

import numpy as np
import pandas as pd
import pytest
from scipy.interpolate import BSpline
from scipy.stats import binom

import selinf

GROUPS = np.repeat(np.arange(30), 10)


def correlated(rng, rows):
    return 0.75 * rng.normal(size=(rows, 1)) + 0.66 * rng.normal(size=(rows, 3))


def clean(rng):
    X = correlated(rng, 300)
    return X, np.sin(X[:, 0]) + X[:, 1] ** 2 / 2 + X[:, 0] * X[:, 2] + rng.normal(size=300)


def noisy_level(rng):
    X = rng.normal(size=(300, 3))
    X[:, 0] = np.arange(300) % 10 == 0
    return X, X[:, 1] + (1 + 2 * X[:, 0]) * rng.normal(size=300)


def clustered(rng):
    X = np.column_stack([rng.normal(size=(30, 2))[GROUPS], rng.normal(size=300)])
    return X, X[:, 0] + 0.7 * rng.normal(size=30)[GROUPS] + rng.normal(size=300)


def whole_numbers(rng):
    X = correlated(rng, 400)
    X[:, 0] = np.round(4 * X[:, 0])
    return X, (X[:, 0] / 4) ** 2 + rng.normal(size=400)


def skewed(rng):
    logs = 1.25 * correlated(rng, 400)
    return np.exp(logs), 3 * logs[:, 0] + 3 * logs[:, 1] + rng.normal(size=400)


def results(sample, count, **options):
    for seed in range(count):
        X, y = sample(np.random.default_rng([seed, 1]))
        yield selinf.interaction_inference(X, y, rng=seed, **options)


def codes(result):
    return [doubt.code for doubt in result.doubts]


def assert_rate_at_most(events, rate):
    assert binom.sf(np.sum(events) - 1, len(events), rate) > 0.005


@pytest.mark.slow
@pytest.mark.parametrize(
    ("sample", "options"),
    [
        (noisy_level, {"covariance": "robust"}),
        (clustered, {"cluster": GROUPS}),
        (whole_numbers, {}),
        (skewed, {}),
    ],
)
def test_an_additive_mean_gives_no_products(sample, options):
    tables = [result.table for result in results(sample, 100, **options)]
    assert_rate_at_most([table.p_holm.min() < 0.05 for table in tables], 0.05)
    p_values = pd.concat(tables).p_value["x1:x2"]
    assert len(p_values) > 60
    assert_rate_at_most(p_values < 0.05, 0.05)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("sample", "options", "code", "remedy"),
    [
        (noisy_level, {}, "unequal-variance", 'covariance="robust"'),
        (clustered, {}, "dependence", "`cluster`"),
        (whole_numbers, {"basis": "quadratic"}, "curvature", 'basis="spline"'),
    ],
)
def test_a_fault_raises_its_doubt(sample, options, code, remedy):
    raised = [
        any(doubt.code == code and remedy in doubt.remedy for doubt in result.doubts)
        for result in results(sample, 40, **options)
    ]
    assert np.mean(raised) >= 0.9


@pytest.mark.slow
def test_real_products_and_curves_raise_few_doubts():
    assert np.mean([bool(result.doubts) for result in results(clean, 100)]) <= 0.1


def test_the_late_flight_is_named():
    flights = selinf.datasets.flights()
    sample = flights[np.random.default_rng(1).permutation(len(flights)) < len(flights) / 10]
    result = selinf.interaction_inference("dep_delay ~ .", sample, basis="quadratic", rng=1)
    (doubt,) = [doubt for doubt in result.doubts if doubt.code == "influence"]
    assert sample.dep_delay[doubt.rows[0]] == 1301 and doubt.terms[0] == "distance"


def test_a_richer_block_settles_a_curve_that_a_spline_misses():
    rng = np.random.default_rng(1)
    X = rng.uniform(size=(500, 3))
    y = 3 * np.sin(20 * X[:, 0]) + rng.normal(size=500)
    (doubt,) = selinf.interaction_inference(X, y, rng=1).doubts[:1]
    assert (doubt.code, doubt.terms[0]) == ("curvature", "x1") and "richer block" in doubt.remedy
    knots = np.clip(np.arange(-3, 19) / 15, 0, 1)
    basis = {"x1": BSpline(knots, np.eye(18), 3)(X[:, 0])[:, 1:], "x2": "spline", "x3": "spline"}
    assert "curvature" not in codes(selinf.interaction_inference(X, y, basis=basis, rng=1))


def test_reuse_has_no_guarantee():
    assert "no-guarantee" in codes(next(results(clean, 1, method="reuse")))


def block_sizes(result):
    return result.group_lasso_coef.index.str[:2].value_counts(sort=False).tolist()


def test_a_spline_is_as_flexible_as_the_values_allow():
    rng = np.random.default_rng(1)
    X = rng.integers([2, 3, 5, 6, 30], size=(300, 5))
    y = rng.normal(size=300)
    assert block_sizes(selinf.interaction_inference(X, y)) == [1, 2, 4, 5, 5]
    assert block_sizes(selinf.interaction_inference(X, y, basis="quadratic")) == [1] * 5


@pytest.mark.parametrize(("features", "size"), [(4, 5), (10, 2), (11, 1)])
def test_a_small_table_gets_blocks_that_leave_residuals(features, size):
    rng = np.random.default_rng(1)
    result = selinf.interaction_inference(rng.uniform(size=(32, features)), rng.normal(size=32))
    assert len(result.group_lasso_coef) == features * size


@pytest.mark.parametrize(("scale", "shift"), [(1, 1000), (-0.01, 0)])
def test_a_skewed_features_spline_ignores_its_origin_and_direction(scale, shift):
    X, y = skewed(np.random.default_rng(1))
    before, after = (
        selinf.interaction_inference(features, y, rng=1).table.p_value
        for features in (X, scale * X + shift)
    )
    assert np.allclose(before, after, atol=1e-6)
