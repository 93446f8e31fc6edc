"""Values from other programs; tests/reference/README.md gives the tolerances."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.linear_model import Lasso, LogisticRegression
from support import ROOT, load_case, needs, reference_cases

import selinf
from selinf.datasets import _paper_files as paper_files
from selinf.lasso import lam_from_glmnet, lam_from_sklearn
from selinf.simulation import glm_sample


@reference_cases("lasso")
def test_reference_case(path):
    case, data = load_case(path)
    result = selinf.lasso_inference(
        "y ~ .",
        data,
        family=case["family"],
        lam=case.get("lam", case.get("lam_grid")),
        train=case.get("train_rows"),
        sigma=case.get("sigma"),
        condition=case["condition"],
        standardize=False,
        covariance="model",
        first_fit="full",
    )
    assert result.selected == [term["term"] for term in case["terms"]]
    assert result.lam == case.get("lam", case.get("lam_selected"))
    if case["family"] == "beta":
        assert result.precision == pytest.approx(case["precision"], rel=1e-8)
    for theirs in case["terms"]:
        ours, se = result.table.loc[theirs["term"]], theirs["std_error"]
        assert ours.estimate == pytest.approx(theirs["estimate"], abs=1e-6 * se)
        assert ours.std_error == pytest.approx(se, rel=1e-6)
        if theirs["p_value"] is not None:
            assert ours.p_value == pytest.approx(theirs["p_value"], rel=2e-4, abs=0)
        for limit in ("conf_low", "conf_high"):
            if theirs[limit] is not None:
                scale = max(se, abs(theirs[limit] - theirs["estimate"]))
                assert ours[limit] == pytest.approx(theirs[limit], abs=2e-4 * scale)
        if theirs["region"] is not None:
            region = result.regions[theirs["term"]] & selinf.IntervalSet([case["region_window"]])
            assert_allclose(region.bounds, theirs["region"], atol=1e-5, rtol=0)


@pytest.mark.parametrize(
    ("standardize", "coef"),
    [
        (
            True,
            "0.7153971555 -0.2614556333 0.04041868589 0 0 "
            "0.01144491208 0 -0.03085408814 -0.007983511372 0",
        ),
        (
            False,
            "0.6334002887 -0.3364463856 0.08109318077 0 0 0.02630849445 "
            "-0.02811138198 -0.04999889703 -0.02512631642 0.002072539905",
        ),
    ],
)
def test_glmnet_scale(standardize, coef):
    # From R's glmnet 4.1-6 with lambda = 0.2 and thresh = 1e-20, on the columns times 1, ..., 10.
    data = pd.read_csv(ROOT / "tests/reference/lasso/gaussian_model.csv")
    X, lam = data.drop(columns="y") * np.arange(1, 11), lam_from_glmnet(0.2, len(data))
    result = selinf.lasso_inference(X, data["y"], lam=lam, standardize=standardize)
    assert_allclose(result.lasso_coef, np.array(coef.split(), dtype=float), atol=1e-8)


@pytest.mark.parametrize("p", [10, 400])
def test_sklearn_lasso_scale(p):
    X, y, *_ = glm_sample("gaussian", n=60, p=p, correlation=0.5, rng=1)
    theirs = Lasso(alpha=0.1, tol=1e-14, max_iter=10**6).fit(X, y)
    lam = lam_from_sklearn(0.1, n=60)
    result = selinf.lasso_inference(X, y, lam=lam, sigma=1, standardize=False)
    assert_allclose(result.lasso_coef, theirs.coef_, atol=1e-8)


def test_sklearn_logistic_scale():
    # The two penalise different losses, which agree to second order: compare the shrinkage.
    X, y, *_ = glm_sample("logistic", n=4000, p=4, slopes=(0.5, -0.4, 0.3), intercept=0, rng=1)
    theirs = LogisticRegression(l1_ratio=1, C=0.05, solver="saga", tol=1e-10, max_iter=10**4).fit(
        X, y
    )
    lam = lam_from_sklearn(C=0.05)
    result = selinf.lasso_inference(
        X, y, family="logistic", lam=lam, standardize=False, first_fit="full"
    )
    assert_allclose(result.glm_lasso_coef(), theirs.coef_[0], atol=1e-6)
    full = LogisticRegression(C=np.inf, tol=1e-10).fit(X, y).coef_[0]
    assert_allclose(full - result.lasso_coef, full - theirs.coef_[0], rtol=0.03)


def test_medicaid():
    # The authors' code gives these p-values to 1%, and 0 for health1.
    result = selinf.lasso_inference(
        "visits ~ .", selinf.datasets.medicaid(), family="poisson", lam=100
    )
    assert_allclose(result.table["p_value"], [0.0282, 4.3e-47, 0.0651, 0.0148], rtol=0.01)
    assert any("overdispersed (Pearson dispersion 4.15)" in note for note in result.notes)


def test_spambase_is_nearly_but_not_quite_separated():
    result = selinf.lasso_inference(
        "spam ~ .", selinf.datasets.spam(), family="logistic", lam=20.3, first_fit="full"
    )
    assert result.linear_predictor.agg(["min", "max"]).round().tolist() == [-394, 113]
    assert [(t.p_value < 0.05).sum() for t in (result.refit(), result.table)] == [20, 13]
    assert "few-events" in [d.code for d in result.doubts] and "penalised" not in result.summary()


@needs(paper_files.STUDENTS)
def test_students():
    table = selinf.datasets.students(paper=True).query("G3 > 0")
    result = selinf.lasso_inference(
        "I(G3 / 20) ~ . - G1 - G2", table, family="beta", lam=0.3, covariance="model"
    )
    assert (len(result.selected), round(result.precision, 2)) == (37, 18.35)
    lost = (result.naive.p_value < 0.05) & (result.table.p_value > 0.05)
    assert set(lost.index[lost]) == {"goout", "health", "school[MS]", "sex[M]"}
