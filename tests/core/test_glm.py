import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy.special import polygamma
from statsmodels.othermod.betareg import BetaModel

import selinf
from selinf._problem.families import trigamma
from selinf.simulation import glm_sample


def everything_selected(family, **options):
    X, y, *_ = glm_sample(family, n=400, p=5, intercept=-1, rng=2)
    result = selinf.lasso_inference(X, y, family=family, lam=1e-6, **options)
    return result, sm.add_constant(X), y


def assert_same(table, fit, rtol=1e-7):
    assert_allclose(table["estimate"], fit.params[1:6], rtol=rtol)
    assert_allclose(table["std_error"], fit.bse[1:6], rtol=rtol)


@pytest.mark.parametrize(
    ("family", "theirs"),
    [
        ("gaussian", sm.families.Gaussian),
        ("logistic", sm.families.Binomial),
        ("poisson", sm.families.Poisson),
    ],
)
def test_the_full_model_is_statsmodels_glm(family, theirs):
    offset = np.linspace(-0.5, 0.5, 400)
    result, X, y = everything_selected(family, offset=offset, first_fit="full")
    fit = sm.GLM(y, X, theirs(), offset=offset).fit(tol=1e-13)
    assert_same(result.naive, fit)
    assert_same(result.refit(), fit)


def test_exposure_and_the_estimated_dispersion_are_statsmodels_too():
    days = np.linspace(1, 3, 400)
    result, X, y = everything_selected("poisson", exposure=days, dispersion="estimate")
    assert_same(
        result.naive, sm.GLM(y, X, sm.families.Poisson(), exposure=days).fit(scale="X2", tol=1e-12)
    )


def test_robust_errors_are_hc3():
    result, X, y = everything_selected("gaussian", covariance="robust")
    assert_same(result.naive, sm.OLS(y, X).fit(cov_type="HC3"))


def test_beta_matches_statsmodels_and_its_expected_information():
    result, X, y = everything_selected("beta")
    model = BetaModel(y, X)
    fit = model.fit(disp=False, method="newton", start_params=model.fit(disp=False).params)
    assert_allclose(result.naive["estimate"], fit.params[1:6], rtol=1e-6)
    assert result.precision == pytest.approx(np.exp(fit.params[-1]), rel=1e-7)
    errors = np.sqrt(np.diag(np.linalg.inv(-model.hessian(fit.params, observed=False))))[1:6]
    assert_allclose(result.refit()["std_error"], errors, rtol=1e-6)
    assert_allclose(result.naive["std_error"], errors * np.sqrt(400 / 393), rtol=1e-6)


def testtrigamma():
    x = np.geomspace(1e-8, 1e12, 500)
    assert_allclose(trigamma(x), polygamma(1, x), rtol=1e-13)


def test_a_beta_fit_that_converges_slowly_is_not_called_exact():
    rng = np.random.default_rng(10879)
    X = np.column_stack([rng.normal(size=12), *(rng.permutation(12) < 2 for _ in range(4))])
    y = 1 / (1 + np.exp(-rng.normal(4 * (2 * (X[:, 0].argsort().argsort() + 1) / 12 - 1))))
    result = selinf.lasso_inference(X, y, family="beta", lam=0.1)
    assert result.precision == pytest.approx(7.128, abs=1e-3)
