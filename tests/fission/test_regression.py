import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from sklearn.linear_model import Lasso, LassoCV
from sklearn.model_selection import PredefinedSplit
from support import assert_covers, load_case, reference_cases

import selinf
from selinf._problem.families import GAUSSIAN, LOGISTIC, POISSON
from selinf._problem.glm import fit_glm
from selinf._problem.noise import Noise
from selinf._result.tables import wald_table
from selinf._rule.lasso.coordinate import descend_glm
from selinf.fission import explore
from selinf.fission._lasso import cross_validated_lasso
from selinf.fission._part import glm_slopes
from selinf.simulation import glm_sample, performance, replicate, score

FAMILIES = {family.name: family for family in (GAUSSIAN, LOGISTIC, POISSON)}


@reference_cases("sandwich")
def test_sandwich_reference(path):
    case, data = load_case(path)
    X, family = data[case["terms"][1:]].to_numpy(), case["family"].replace("binomial", "logistic")
    fit = fit_glm(X, data["y"].to_numpy(float), FAMILIES[family], data["offset"].to_numpy(float))
    assert_allclose(fit.coef, case["coef"], rtol=1e-8)
    for kind in ("hc0", "cr2"):
        errors = glm_slopes(X, fit, kind, Noise.given(1))
        assert_allclose(errors.std_error, case[f"se_{kind}"][1:], rtol=1e-8)
    assert_allclose(errors.df, case["df_satterthwaite"][1:], rtol=1e-8)
    table = wald_table(case["terms"][1:], fit.coef[1:], errors.std_error, case["level"], errors.df)
    assert_allclose(
        table[["conf_low", "conf_high"]].T, [case["ci_lower"][1:], case["ci_upper"][1:]], rtol=1e-7
    )


def test_robust_errors_are_the_full_models_in_the_noise_too():
    X, y, *_ = glm_sample("gaussian", n=60, p=4, rng=1)
    fit = sm.OLS(y, sm.add_constant(X)).fit(cov_type="HC3")
    halves = explore(X, y, covariance="robust", share=0.5, rng=1)
    assert_allclose(halves.infer(halves.X.columns).table["std_error"], 2**0.5 * fit.bse[1:])
    plain = explore(X, y, sigma=1, rng=1).f - y
    assert_allclose(halves.f - y, plain * fit.resid / (1 - fit.get_influence().hat_matrix_diag))


@pytest.mark.parametrize(("code", "family"), list(enumerate(["gaussian", "logistic", "poisson"])))
@pytest.mark.parametrize("correlation", [0, 0.9])
def test_the_lasso_step_meets_the_optimality_conditions(code, family, correlation):
    X, y, *_ = glm_sample(family, n=200, p=10, intercept=0, correlation=correlation, rng=1)
    columns, train = np.ascontiguousarray(sm.add_constant(X).T), (np.arange(200) % 4 > 0) * 1.0
    coef, e = np.zeros(11), np.zeros(200)
    descend_glm(columns, y, train, code, 8.0, 1e-18, coef, e)
    gradient = columns @ (train * (y - FAMILIES[family].mean(coef @ columns)))
    on = np.flatnonzero(coef[1:]) + 1
    assert 0 < len(on) < 10 and abs(gradient[0]) < 1e-6 and np.abs(gradient).max() < 8 + 1e-6
    assert_allclose(gradient[on], 8 * np.sign(coef[on]), atol=1e-6)


@pytest.mark.parametrize("p", [30, 520])  # by inner products, and by rows
def test_the_default_selection_is_scikit_learns_with_the_one_error_rule(p):
    X, y, *_ = glm_sample("gaussian", n=100, p=p, slopes=(1, -0.7, 0.5, 0.3), rng=1)
    X = (X - X.mean(axis=0)) / X.std(axis=0)
    ours = cross_validated_lasso(
        X, y, GAUSSIAN, np.zeros(100), np.random.default_rng(1).permutation(100)
    )
    folds = PredefinedSplit(np.random.default_rng(1).permutation(100) % 10)
    alphas = np.abs(y @ X).max() / 100 * 0.88 ** np.arange(25)
    errors = LassoCV(alphas=alphas, cv=folds, max_iter=10**5).fit(X, y).mse_path_
    mean, error = errors.mean(axis=1), errors.std(axis=1, ddof=1) / np.sqrt(10)
    alpha = alphas[np.argmax(mean <= (mean + error)[mean.argmin()])]
    assert len(ours) > 1 and list(ours) == list(np.flatnonzero(Lasso(alpha).fit(X, y).coef_))


def best_three(X, f):
    return X.columns[np.abs((f - f.mean()).to_numpy() @ X.to_numpy()).argsort()[-3:]]


def study(family, replicates=500, **options):
    def trial(rng):
        X, y, *_ = glm_sample(family, n=300, p=30, slopes=[0], intercept=0, rng=rng)
        result = selinf.fission_inference(
            X, y, family=family, rng=rng, **{"select": best_three} | options
        )
        return score(result.table, 0.0, naive=score(result.naive, 0.0).covered)

    return replicate(trial, replicates, rng=1)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("family", "options"),
    [
        ("gaussian", {"sigma": 1}),
        ("gaussian", {}),
        ("poisson", {}),
        ("logistic", {}),
        ("poisson", {"method": "splitting"}),
    ],
)
def test_intervals_cover_under_a_global_null(family, options):
    result = study(family, **options)
    assert_covers(result)
    assert result.table["naive"].mean() < 0.9


@pytest.mark.slow
def test_without_the_offset_or_with_reuse_they_do_not():
    for options in ({"exact_offset": False}, {"method": "reuse"}):
        assert performance(study("logistic", 150, **options).table).coverage.item() < 0.88


@pytest.mark.slow
def test_a_known_covariance_matrix_covers():
    cov = 0.8 ** np.abs(np.subtract.outer(*[np.arange(60)] * 2)) * np.outer(
        *[np.linspace(1, 3, 60)] * 2
    )
    X = np.cumsum(np.random.default_rng(0).normal(size=(60, 8)), axis=0)
    mean, root = np.sin(X[:, 0]), np.linalg.cholesky(cov)

    def trial(rng):
        result = selinf.fission_inference(
            X, mean + root @ rng.normal(size=60), cov=cov, select=best_three, rng=rng
        )
        return score(result.table, result.targets(mean))

    assert_covers(replicate(trial, 600, rng=1))


@pytest.mark.slow
@pytest.mark.parametrize("family", ["gaussian", "poisson", "logistic"])
def test_the_false_coverage_rate_after_the_lasso(family):
    def trial(rng):
        X, y, _, mean = glm_sample(
            family, n=400, p=12, slopes=(0.8, -0.5, 0.3, 0.1), intercept=0, rng=rng
        )
        result = selinf.fission_inference(X, y, family=family, level=0.8, rng=rng)
        return score(result.table, result.targets(mean))

    result = replicate(trial, 300, rng=1)
    assert_covers(result, 0.8)
    assert (result.table.term == "x1").sum() > 150


def test_the_two_steps_equal_the_one_and_least_squares_on_g():
    X, y, *_ = glm_sample("gaussian", n=50, p=6, rng=1)
    halves = explore(X, y, sigma=2, share=0.2, rng=3)
    result = halves.infer(best_three(halves.X, halves.f))
    pd.testing.assert_frame_equal(
        result.table,
        selinf.fission_inference(X, y, sigma=2, share=0.2, select=best_three, rng=3).table,
    )
    fit = sm.OLS((y - 0.2 * halves.f) / 0.8, sm.add_constant(halves.X[result.selected])).fit()
    assert_allclose(result.table["estimate"], fit.params[1:])
    assert_allclose(result.table["std_error"], fit.bse[1:] * np.sqrt(4 / 0.8 / fit.scale))


def test_faults_are_explained():
    X, y, *_ = glm_sample("gaussian", n=16, p=20, rng=1)
    with pytest.raises(ValueError, match="not unique"):
        selinf.fission_inference(X, y, sigma=1, select=lambda X, f: X.columns)
    with pytest.raises(ValueError, match="give `sigma`"):
        selinf.fission_inference(X, y)
    X[:, 2] = X[:, 0] + X[:, 1]
    with pytest.raises(ValueError, match="`x3` is a linear combination of `x1` and `x2`"):
        selinf.fission_inference(X, y, sigma=1, select=lambda X, f: X.columns[:3])
    with pytest.raises(ValueError, match="`sigma` must hold positive"):
        selinf.fission_inference(X, y, sigma=np.arange(16))
    with pytest.raises(ValueError, match="`x1` can predict"):
        selinf.fission_inference(X, X[:, 0] > 0, family="logistic", select=lambda X, f: ["x1"])
    lone = explore(np.column_stack([X[:, 0], np.eye(16)[0]]), y, sigma=1).infer(
        ["x1", "x2"], covariance="cr2"
    )
    assert any("fits a row exactly in 1 case" in note for note in lone.notes)


def test_overdispersed_counts_get_a_doubt():
    result = selinf.fission_inference(
        "visits ~ .", selinf.datasets.medicaid(), family="poisson", rng=1
    )
    assert result.doubts[0].code == "overdispersion" and "robust" in result.doubts[0].remedy


@pytest.mark.parametrize("family", ["gaussian", "poisson"])
def test_a_doubt_calls_only_model_based_errors_too_small(family):
    survey = selinf.datasets.medicaid()
    halves = explore("visits ~ .", survey, family=family, rng=1)
    model, sandwich = (
        halves.infer(["health1", "children"], covariance=covariance).doubts[0].message
        for covariance in ("model", "cr2")
    )
    assert "too small" in model and "leaks" not in model
    assert "too small" not in sandwich and "leaks" in sandwich


def test_rare_events_are_still_found():
    for seed in range(6):
        X, y, *_ = glm_sample("logistic", n=1500, p=3, slopes=(2.6,), intercept=-5.8, rng=seed)
        assert "x1" in selinf.fission_inference(X, y, family="logistic", rng=seed).selected
