"""On ordinary data a regression keeps its level, or raises a doubt whose remedy keeps it."""

import re
from functools import partial

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit
from support import assert_at_most, assert_uniform

import selinf
from selinf.simulation import replicate

pytestmark = pytest.mark.slow


def top_three(X, f):
    return X.columns[np.argsort(-np.abs(np.corrcoef(X.T, f)[-1, :-1]))[:3]]


CALLS = {
    "lasso": partial(selinf.lasso_inference, lam=20),
    "boosting": partial(selinf.boosting_inference, mstop=15),
    "fission": partial(selinf.fission_inference, select=top_three),
}


def features(rng, n, p=5):
    return pd.DataFrame(rng.normal(size=(n, p)), columns=[f"x{j + 1}" for j in range(p)])


def missed(result, X, predictor):
    """Against the projection of the true predictor, computed here."""
    table = result.table
    target = np.linalg.lstsq(np.column_stack([np.ones(len(X)), X[table.index]]), predictor)[0][1:]
    return ((target < table.conf_low) | (target > table.conf_high)).astype(float)


def codes(result):
    return {doubt.code for doubt in result.doubts} - {"narrow-region"}


def uneven(rng):
    X = features(rng, 200)
    X["x1"] = np.exp(0.75 * X.x1)
    return X, 0.4 * X.x2, X.x1 * rng.normal(size=200), {"covariance": "robust"}


def clustered(rng):
    group = np.arange(240) // 8
    X = features(rng, 240).assign(x1=rng.normal(size=30)[group])
    noise = 0.6 * rng.normal(size=30)[group] + rng.normal(size=240)
    return X, 0.4 * X.x2, noise, {"cluster": group}


@pytest.mark.parametrize("call", CALLS)
@pytest.mark.parametrize(
    ("draw", "code"), [(uneven, "unequal-variance"), (clustered, "dependence")]
)
def test_a_doubt_is_raised_and_its_remedy_keeps_the_level(call, draw, code):
    def trial(rng):
        X, mean, noise, remedy = draw(rng)
        default, mended = (CALLS[call](X, mean + noise, rng=rng, **how) for how in ({}, remedy))
        return {
            "default": missed(default, X, mean).get("x1", np.nan),
            "mended": missed(mended, X, mean).get("x1", np.nan),
            "unseen": float(code not in codes(default)),
        }

    study = replicate(trial, 220, rng=1)
    assert study.failures.empty and study.table["default"].mean() > 0.15
    assert_at_most(study.table["mended"], 0.07)
    assert_at_most(study.table["unseen"], 0.1)


@pytest.mark.parametrize("family", ["gaussian", "logistic", "poisson", "beta"])
def test_clean_data_seldom_raise_a_doubt(family):
    def trial(rng):
        X = features(rng, 250)
        X = X.assign(x2=np.exp(X.x2 / 2), x3=(X.x3 > 0.7) * 1.0, x4=(8 * X.x4).round())
        e = 0.5 * X.x1 - 0.3 * X.x2
        y = {
            "gaussian": lambda: rng.normal(e),
            "logistic": lambda: rng.logistic(e) > 0,
            "poisson": lambda: rng.poisson(np.exp(e)),
            "beta": lambda: rng.beta(12 * expit(e), 12 * expit(-e)),
        }[family]()
        return {"any": float(bool(codes(selinf.lasso_inference(X, y, family=family, lam=4))))}

    assert replicate(trial, 200, rng=1).table["any"].mean() <= 0.1


def test_the_default_logistic_lasso_keeps_its_level_where_the_papers_does_not():
    def trial(rng):
        X = features(rng, 500, 20)
        e = 2 * X.x1 - X.x2 + X.x3
        y = rng.logistic(e) > 0
        row = {}
        for kind in ("auto", "full"):
            result = selinf.lasso_inference(X, y, family="logistic", lam=14, first_fit=kind)
            misses = missed(result, X, e)
            row[f"{kind} first"] = misses["x1"]
            row[f"{kind} noise"] = misses.iloc[3] if len(misses) > 3 else np.nan
        return row

    table = replicate(trial, 400, rng=1).table
    assert_at_most(table["auto first"], 0.05)
    assert_at_most(table["auto noise"], 0.05)
    assert table["full noise"].mean() > 0.1


def test_proportions_with_zeros():
    def trial(rng):
        X = features(rng, 300)
        e = X.x1 - 2
        y = rng.binomial(100, rng.beta(4 * expit(e), 4 * expit(-e))) / 100
        squeezed = selinf.lasso_inference(X, (299 * y + 0.5) / 300, family="beta", lam=2)
        fractional = selinf.lasso_inference(X, y, family="fractional", lam=2)
        return {"missed": missed(fractional, X, e)["x1"], "seen": "wrong-family" in codes(squeezed)}

    table = replicate(trial, 250, rng=1).table
    assert_at_most(table["missed"], 0.05)
    assert table["seen"].mean() > 0.9


def test_an_estimated_sigma_gives_uniform_pivots_with_few_rows():
    def trial(rng):
        X = features(rng, 18).assign(g=list("uvw") * 6)
        y = 0.8 * X.x1 + rng.normal(size=18)
        boosted = selinf.boosting_inference(X, y, mstop=12, nu=0.3)
        lasso = selinf.lasso_inference(X, y, lam=4)
        row = {}
        for name, result, term in (
            ("t", boosted, "x1"),
            ("F", boosted, "g"),
            ("lasso", lasso, "x1"),
        ):
            if term in result.laws:
                row[name] = result.laws[term].pivot(result.targets(0.8 * X.x1)[term])
        return row

    table = replicate(trial, 800, rng=1).table
    for name in ("t", "F", "lasso"):
        assert_uniform(table[name].dropna())


@pytest.mark.parametrize("call", CALLS)
def test_an_outlier_and_a_curve_are_named(call):
    rng = np.random.default_rng(0)
    X = features(rng, 300).set_axis([f"case {k}" for k in range(300)])
    y = X.x1 + rng.normal(size=300)
    row = X.x1.idxmax()
    result = CALLS[call](X, y.mask(y.index == row, 30), rng=1)
    doubt = next(doubt for doubt in result.doubts if doubt.code == "influence")
    assert doubt.rows == (row,) and doubt.terms[0] == "x1"
    assert f"row {row}" in [text.get_text() for text in result.plot_diagnostics().axes[3].texts]

    table = X.assign(y=y + 0.5 * X.x3**2)
    (doubt,) = (d for d in CALLS[call]("y ~ .", table, rng=1).doubts if d.code == "curvature")
    assert doubt.terms == ("x3",) and "`bs(x3, df=5)`" in doubt.remedy
    assert "curvature" not in codes(CALLS[call]("y ~ . - x3 + bs(x3, df=5)", table, rng=1))


def test_shuffled_clusters_are_found_by_a_column_outside_the_formula():
    rng = np.random.default_rng(0)
    group = rng.permutation(300) % 30
    table = features(rng, 300).assign(site=group, x1=rng.normal(size=30)[group])
    table["y"] = table.x1 + rng.normal(size=30)[group] + rng.normal(size=300)
    (doubt,) = selinf.lasso_inference("y ~ . - site", table, lam=20).doubts
    assert (doubt.code, doubt.remedy) == ("dependence", "Pass cluster='site'.")
    assert not codes(selinf.lasso_inference("y ~ .", table, lam=20, cluster="site"))


def test_weak_dependence_over_long_stretches_is_described_by_what_was_tested():
    rng = np.random.default_rng(0)
    X = features(rng, 2000)
    noise = 0.3 * np.repeat(rng.normal(size=20), 100) + rng.normal(size=2000)
    (doubt,) = selinf.infer(X, X.x1 + noise).doubts
    window, ratio = map(float, re.search(r"total of (\d+) .* has (\S+)", doubt.message).groups())
    totals = pd.Series(noise - noise.mean()).rolling(int(window)).sum()
    # The residuals are not quite the noise, and the library also counts the windows at the ends.
    assert ratio == pytest.approx((totals**2).mean() / (window * noise.var()), rel=0.05)


def test_a_strong_effect_that_is_lost_is_named():
    X = np.linalg.qr(
        np.column_stack([np.ones(40), np.random.default_rng(0).normal(size=(40, 2))])
    ).Q
    result = selinf.lasso_inference(
        X[:, 1:], X[:, 1:] @ [8.01, 20], lam=8, sigma=1, standardize=False
    )
    assert [(doubt.code, doubt.terms) for doubt in result.doubts] == [("narrow-region", ("x1",))]


def test_folds_keep_clusters_together():
    X, mean, noise, remedy = clustered(np.random.default_rng(0))
    result = selinf.boosting_inference(X, mean + noise, mstop=10, folds=3, rng=1, **remedy)
    for train in result._selection.booster.smoothers.trains[1:]:
        assert set(remedy["cluster"][train]).isdisjoint(remedy["cluster"][~train])


def test_noisy_rows_in_small_groups_do_not_pass_for_clusters():
    def trial(rng):
        # Each rare value of x1 has a row or two, and those rows are the noisy ones.
        X = features(rng, 600, 3)
        X["x1"] = np.where(rng.random(600) < 0.2, rng.integers(10, 200, 600), np.arange(600) % 10)
        X = X.sample(frac=1, random_state=rng)
        y = rng.normal(0, np.where(X["x1"] >= 10, 3, 1))
        return {"doubted": "dependence" in codes(selinf.infer(X, y))}

    assert replicate(trial, 100, rng=1).table["doubted"].mean() <= 0.1


def test_a_fit_that_uses_most_rows_seldom_raises_a_doubt():
    def trial(rng):
        X, y = features(rng, 110, 4), rng.normal(size=110)
        result = selinf.boosting_inference(X, y, learners="spline", mstop=10, rng=rng)
        return {"doubted": "unequal-variance" in codes(result)}

    assert replicate(trial, 100, rng=1).table["doubted"].mean() <= 0.05
