"""Robust and clustered errors against dense algebra, and the t and F laws against statsmodels."""

import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy import stats

import selinf

N = 120
NAMES = ["a", "b", "c", "d"]
ROWS, FEW, MANY = np.arange(N), np.arange(N) // 20, np.arange(N) // 3


def make_table(seed=0):
    rng = np.random.default_rng(seed)
    table = pd.DataFrame(rng.normal(size=(N, 4)), columns=NAMES)
    return table.assign(y=table.a + np.exp(table.b / 2) * rng.normal(size=N), g=MANY)


T = make_table()
BLOCKS = {name: np.column_stack([T[name], T[name] ** 2]) for name in NAMES}
PSI = np.hstack(list(BLOCKS.values())) - np.hstack(list(BLOCKS.values())).mean(axis=0)


def fit(table=T, **options):
    options = {"basis": "quadratic", "rng": 1} | options
    return selinf.interaction_inference("y ~ a + b + c + d", table, **options)


@pytest.fixture
def additive_residuals(monkeypatch):
    """No product joins the model behind the residuals, as none does in the textbook formulas."""
    monkeypatch.setattr("selinf.interactions._residuals.with_clear_products", lambda fit, *_: fit)


def hat(columns):
    design = np.column_stack([np.ones(len(columns)), columns])
    return design @ np.linalg.pinv(design)


@pytest.mark.parametrize("groups", [ROWS, MANY, FEW], ids=["rows", "clusters", "fewer than scores"])
def test_the_closed_form_by_dense_algebra(additive_residuals, groups):
    y, together = T.y.to_numpy(), groups[:, None] == groups
    annihilator = np.eye(N) - hat(PSI)
    undo = np.linalg.inv(annihilator * together)
    deleted = undo @ annihilator @ y
    cov = np.outer(deleted, deleted) * together
    omega = PSI.T @ (deleted * np.random.default_rng(2).normal(size=N)[groups]) / 3
    gain = cov @ PSI @ np.linalg.pinv(PSI.T @ cov @ PSI / 9, rcond=1e-10)
    unseen, unseen_cov = y - gain @ omega, cov + gain @ PSI.T @ cov

    errors = {"covariance": "robust"} if groups is ROWS else {"cluster": groups}
    result = fit(basis=BLOCKS, lam=60, omega=omega, **errors)
    assert 0 < len(result.selected) < 4
    for term, row in result.table.iterrows():
        kept = np.hstack([BLOCKS[name] for name in {*result.selected, *term.split(":")}])
        left = (np.eye(N) - hat(kept)) @ T[term.split(":")].prod(axis=1).to_numpy()
        contrast = left / (left @ left)
        parts = annihilator @ ((undo @ contrast)[:, None] * (groups[:, None] == np.unique(groups)))
        df = np.sum(parts**2) ** 2 / np.sum((parts.T @ parts) ** 2)
        estimate, error = contrast @ unseen, np.sqrt(contrast @ unseen_cov @ contrast)
        p_value = 2 * stats.t.sf(abs(estimate) / error, df)
        assert_allclose(
            [row.estimate, row.std_error, row.p_value], [estimate, error, p_value], 1e-6
        )
        assert result.naive.std_error[term] == pytest.approx(np.sqrt(contrast @ cov @ contrast))
        assert result.joint_test(term)["p_value"] == pytest.approx(p_value)


@pytest.mark.parametrize("covariance", ["model", "robust"])
def test_main_effects_without_selection_are_least_squares(additive_residuals, covariance):
    result = fit(basis="linear", lam=1e-6, method="reuse", covariance=covariance)
    ols = sm.OLS(T.y, sm.add_constant(T[NAMES]))
    expected = ols.fit(cov_type="HC3" if covariance == "robust" else "nonrobust")
    assert_allclose(result.main_coefficients().std_error, expected.bse[NAMES])
    assert_allclose(result.main_effects().p_value, result.main_coefficients().p_value)
    if covariance == "model":
        assert_allclose(result.main_coefficients().p_value, expected.pvalues[NAMES])


def test_an_estimated_sigma_gives_t_and_f_laws():
    result = fit(lam=1e-6, method="reuse")
    expected = sm.OLS(T.y, sm.add_constant(PSI)).fit()
    block = expected.f_test(np.eye(9)[3:5])
    assert result.main_effects().p_value["b"] == pytest.approx(float(block.pvalue))
    t = result.table.estimate / result.table.std_error
    assert_allclose(result.table.p_value, 2 * stats.t.sf(t.abs(), expected.df_resid))
    curve = result.curve("b")
    scheffe = np.sqrt(2 * stats.f.ppf(0.95, 2, expected.df_resid))
    assert_allclose(curve.band_high - curve.estimate, scheffe * curve.std_error)


def test_preset_products_pay_nothing_for_selection():
    preset = fit(cluster="g", adjust="all", pairs="all")
    assert_frame_equal(preset.table, preset.naive)
    chosen = fit(cluster="g", adjust="all")
    assert (chosen.table.std_error > 1.2 * chosen.naive.std_error).all()


def test_a_real_product_does_not_swell_its_own_variance():
    strong = T.assign(y=T.y + 50 * T.a * T.c)
    assert fit(strong, cluster="g", pairs="all").table.p_holm["a:c"] < 1e-8


def test_splitting_keeps_clusters_together():
    result = fit(cluster="g", method="splitting", share=0.5, pairs="all")
    targets = [result.targets(1.0 * (row == ROWS)).abs().sum() for row in ROWS]
    infers = pd.Series(targets).gt(0).groupby(MANY)
    assert infers.nunique().eq(1).all() and infers.all().sum() == 20


@pytest.mark.parametrize("errors", [{"covariance": "robust"}, {"cluster": "g"}])
def test_the_holdout_keeps_the_kind_of_errors(errors):
    result = fit(**errors)
    assert_frame_equal(result.holdout("y ~ a + b + c + d", T), result.naive)


def test_the_holdout_asks_for_clusters_that_it_cannot_find():
    result = fit(cluster=MANY)
    with pytest.raises(ValueError, match="give `cluster`"):
        result.holdout(T[NAMES], T.y)
    assert_frame_equal(result.holdout(T[NAMES], T.y, cluster=MANY), result.naive)


def test_doubts_survive_pickling():
    result = pickle.loads(pickle.dumps(fit()))
    assert "unequal-variance" in [doubt.code for doubt in result.doubts]
    assert len(result.plot_diagnostics().axes) == 4
