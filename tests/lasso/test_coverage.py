from functools import partial

import numpy as np
import pytest
from support import assert_covers, assert_uniform

import selinf
from selinf.simulation import glm_sample, performance, replicate, score

pytestmark = pytest.mark.slow


def study(family, replicates, setting, with_pivots=False, **options):
    def trial(rng):
        X, y, _, mean = glm_sample(family, rng=rng, **setting)
        result = selinf.lasso_inference(X, y, family=family, rng=rng, **options)
        truth = result.targets(mean)
        if not with_pivots:
            return score(result.table, truth)
        # One term from each data set, so that the pivots are independent.
        pivots = np.full(len(truth), np.nan)
        if len(truth):
            j = rng.integers(len(truth))
            pivots[j] = result.laws[truth.index[j]].pivot(truth.iloc[j])
        return score(result.table, truth, pivot=pivots, naive=score(result.naive, truth).covered)

    return replicate(trial, replicates, rng=1)


@pytest.mark.parametrize(
    ("p", "options"),
    [
        (10, {"lam": 8}),
        (10, {"lam": 8, "condition": "signs"}),
        (10, {"lam": [3, 6, 12]}),
        (10, {"lam": [3, 6, 12], "folds": 3}),
        (80, {"lam": 12}),
    ],
)
def test_gaussian_pivots_are_uniform(p, options):
    setting = {"n": 40, "p": p, "slopes": (0.4, -0.3), "correlation": 0.5}
    result = study("gaussian", 700, setting, with_pivots=True, sigma=1, **options)
    assert_uniform(result.table["pivot"].dropna())
    assert_covers(result)
    assert result.table["naive"].mean() < 0.93


@pytest.mark.long
@pytest.mark.parametrize(
    ("family", "lam"), [("gaussian", 35), ("logistic", 5), ("poisson", 22), ("beta", 3)]
)
def test_the_papers_settings_cover(family, lam):
    result = study(family, 1000, {}, lam=lam, first_fit="full")
    assert_covers(result)
    assert_covers(result, rows="term == 'x1'")
    assert_covers(result, rows="term not in ['x1', 'x2', 'x3']")


@pytest.mark.parametrize("family", ["logistic", "poisson", "beta"])
def test_the_default_tuning_covers(family):
    assert_covers(study(family, 250, {"p": 10}))


@pytest.mark.parametrize("options", [{"dispersion": "estimate"}, {"covariance": "robust"}])
def test_overdispersed_counts_cover_once_that_is_allowed_for(options):
    setting = {"slopes": (0.3, 0.3, -0.3), "intercept": 0.5, "dispersion": 3}
    assert_covers(study("poisson", 500, setting, lam=60, **options))
    assert performance(study("poisson", 100, setting, lam=60).table).coverage.item() < 0.85


def test_robust_beta_covers():
    assert_covers(study("beta", 400, {"p": 10}, lam=3, covariance="robust"))


def test_robust_covers_under_unequal_variances():
    def trial(rng, covariance):
        X, _, _, mean = glm_sample("gaussian", n=400, p=8, slopes=(0.3, 0.2), rng=rng)
        y = rng.normal(mean, 0.3 + X[:, 0] ** 2)
        result = selinf.lasso_inference(X, y, lam=30, covariance=covariance)
        return score(result.table, result.targets(mean))

    assert_covers(replicate(partial(trial, covariance="robust"), 800, rng=1), rows="term == 'x1'")
    plain = replicate(partial(trial, covariance="model"), 800, rng=1).table
    assert plain.query("term == 'x1'")["covered"].mean() < 0.8


@pytest.mark.long
@pytest.mark.parametrize(
    ("family", "lam", "setting"),
    [
        ("logistic", 1.5, {"n": 80, "slopes": (3, 3, 2)}),
        ("logistic", 7, {"n": 100, "p": 150}),
        ("poisson", 20, {"n": 100, "p": 150, "slopes": (0.5, 0.5, -0.5)}),
        ("beta", 3, {"n": 100, "p": 150}),
    ],
)
def test_a_penalised_first_fit_stays_near_its_level(family, lam, setting):
    # No theorem gives 95% here. The docs report a shortfall of up to four points.
    result = study(family, 120, {"intercept": 0} | setting, lam=lam, first_fit="full")
    assert result.failures.empty and performance(result.table).coverage.item() > 0.91
