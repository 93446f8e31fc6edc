import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import selinf
from selinf.lasso import lam_from_sklearn
from selinf.simulation import glm_sample


def fit(kind="gaussian", n=120, p=5, **options):
    X, y, *_ = glm_sample(kind, n=n, p=p, intercept=0, rng=1)
    return selinf.lasso_inference(X, y, **{"family": kind, "rng": 1} | options)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"family": "poison"}, "Did you mean `poisson`"),
        ({"lam": 0}, "`lam` must be a positive"),
        ({"lam": [1, -1]}, "`lam` must be a positive"),
        ({"lam": []}, "`lam` must be a positive"),
        ({"lam": "cv"}, "`lam` must be a positive"),
        ({"lam": 3, "folds": 5}, "single number"),
        ({"train": 0.5, "folds": 5}, "not both"),
        ({"train": 70}, "`train` must be a number strictly"),
        ({"train": [0, 0, 1]}, "distinct row positions"),
        ({"train": [0, 1, 120]}, "distinct row positions"),
        ({"train": range(120)}, "0 for validation"),
        ({"folds": 1}, "`folds` must be a whole number"),
        ({"folds": 121}, "only 120 rows"),
        ({"folds": [1] * 120}, "same label"),
        ({"sigma": -1}, "`sigma` must be a positive"),
        ({"n": 14}, "give `sigma`"),
        ({"p": 200}, "give `sigma`"),
        ({"kind": "poisson", "sigma": 1}, "belongs to the gaussian"),
        ({"dispersion": 2}, "belongs to the poisson"),
        ({"covariance": "joint"}, "belongs to the beta"),
        ({"covariance": "robust", "sigma": 1}, "leave out `sigma`"),
        ({"exposure": np.ones(120)}, "belongs to the poisson"),
        ({"kind": "poisson", "exposure": np.arange(120)}, "`exposure` must be positive"),
        ({"offset": np.ones(7)}, "`offset` has 7 values"),
        ({"standardize": "no"}, "True or False"),
        ({"rng": 1.5}, "`rng`"),
    ],
)
def test_a_bad_argument_is_explained(options, message):
    with pytest.raises(ValueError, match=message):
        fit(**options)


def test_conversions_need_their_arguments():
    with pytest.raises(ValueError, match="either"):
        lam_from_sklearn()
    with pytest.raises(ValueError, match="`n`"):
        lam_from_sklearn(0.1)


def test_a_grid_of_one_is_a_fixed_penalty():
    assert_frame_equal(fit(lam=[5.0]).table, fit(lam=5.0).table)
    assert fit(lam=5.0).seed is None


def test_the_default_grid_does_not_look_at_the_signal():
    X, y, *_ = glm_sample("gaussian", rng=1)
    grids = [selinf.lasso_inference(X, y + k * X[:, 4], rng=1).tuning.index for k in (0, 50)]
    np.testing.assert_allclose(*grids)


def test_results_follow_the_units_of_the_response():
    X, y, *_ = glm_sample("gaussian", rng=1)
    tables = [selinf.lasso_inference(X, y * unit, rng=1).table for unit in (1, 1e-9, 1e9)]
    for table in tables[1:]:
        np.testing.assert_allclose(table["p_value"], tables[0]["p_value"], rtol=1e-6)


def test_a_named_exposure_is_not_a_feature():
    table = selinf.datasets.medicaid()
    named = selinf.lasso_inference(
        "visits ~ .", table, family="poisson", lam=5, exposure="exposure"
    )
    X, offset = table.drop(columns=["visits", "exposure"]), np.log(table["exposure"])
    given = selinf.lasso_inference(X, table["visits"], family="poisson", lam=5, offset=offset)
    assert_frame_equal(named.table, given.table)


def test_two_labels_are_coded_and_the_coding_is_stated():
    X, y, *_ = glm_sample("logistic", rng=1)
    result = selinf.lasso_inference(X, np.where(y, "spam", "ham"), family="logistic", lam=5)
    assert_frame_equal(result.table, selinf.lasso_inference(X, y, family="logistic", lam=5).table)
    assert "The response counts `spam` as 1 and `ham` as 0." in result.notes


@pytest.mark.parametrize("family", ["logistic", "poisson"])
def test_a_separating_column_is_named(family):
    X, y, *_ = glm_sample(family, n=300, p=4, intercept=0, rng=1)
    table = pd.DataFrame(X, columns=list("abcd")).assign(rare=(y == 0) & (np.arange(300) < 25))
    default = selinf.lasso_inference(table, y, family=family, lam=1)
    assert any(d.code == "few-events" and "`rare`" in d.message for d in default.doubts)
    result = selinf.lasso_inference(table, y, family=family, lam=1, first_fit="full")
    assert any("(separation), chiefly by `rare`." in doubt.message for doubt in result.doubts)
    assert np.isfinite(result.table.to_numpy()).all()
    with pytest.raises(ValueError, match="`rare` can predict"):
        result.refit()


@pytest.mark.parametrize("family", ["gaussian", "beta"])
def test_a_response_without_noise_is_refused(family):
    X, _, _, mean = glm_sample(family, n=60, p=4, rng=1)
    with pytest.raises(ValueError, match="no noise"):
        selinf.lasso_inference(X, mean, family=family)


def test_poisson_counts_get_no_overdispersion_note():
    assert "overdispersed" not in fit("poisson", lam=5).summary()


def test_levels_missing_from_the_training_rows():
    X, y, *_ = glm_sample("gaussian", n=60, p=3, rng=1)
    table = pd.DataFrame(X, columns=list("abc")).assign(g=["u"] * 56 + ["v", "v", "w", "w"])
    result = selinf.lasso_inference(table, y, train=range(40), lam=[0.01, 1, 5])
    assert len(result.table) and np.isfinite(result.table.to_numpy()).all()


def test_the_plots_of_a_law_and_of_the_tuning():
    result = fit()
    assert result.plot_law("x1").lines[-1].get_xdata()[0] == result.table.estimate["x1"]
    assert len(result.plot_tuning().lines[0].get_xdata()) == 20
    with pytest.raises(ValueError, match="not a selected term"):
        result.plot_law("age")
    with pytest.raises(ValueError, match="was fixed"):
        fit(lam=3).plot_tuning()
