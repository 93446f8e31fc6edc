"""Regions against a brute force that shares no code with them: scikit-learn, refitted."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy.optimize import minimize
from scipy.special import expit
from sklearn.linear_model import lars_path
from support import ROOT, load_case, probes

import selinf
from selinf.simulation import glm_sample

FAMILIES = {"logistic": sm.families.Binomial(), "poisson": sm.families.Poisson()}


def pseudo_data(X, y, family):
    if family == "gaussian":
        return y - y.mean(), X - X.mean(axis=0), np.ones(len(y))
    fit = sm.GLM(y, sm.add_constant(X), FAMILIES[family]).fit(tol=1e-13)
    u = np.sqrt(FAMILIES[family].variance(fit.mu))
    centre = np.eye(len(y)) - np.outer(u, u) / (u @ u)
    z = u * fit.predict(which="linear") + (y - fit.mu) / u
    return centre @ z, centre @ (u[:, None] * X), u


def lasso(U, z, lams):
    """A row of coefficients for each penalty."""
    # lars_path stops within an absolute 1e-7 of its penalty, so the response is enlarged.
    lams, z = 1e6 * np.asarray(lams), 1e6 * z
    knots, _, path = lars_path(
        U, z, alpha_min=0.99 * lams.min() / len(z), method="lasso", max_iter=5000
    )
    coefs = np.array([np.interp(-lams / len(z), -knots, row) for row in path]).T
    return np.where(abs(coefs) > 1e-13 * abs(coefs).max(), coefs, 0) / 1e6


def selection(U, z, grid, held_out):
    error = np.zeros(len(grid))
    for rows in held_out:
        fitted = lasso(U[~rows], z[~rows], grid * (~rows).mean()) @ U[rows].T
        error += (fitted * (fitted - 2 * z[rows])).sum(axis=1)
    lam = grid[np.argmin(error)]
    return lam, np.sign(lasso(U, z, [lam])[0])


def confirm(X, y, family, lam, *, robust=False, condition="model", terms=slice(4), **tuning):
    options = {"covariance": "robust"} if robust else {"sigma": 1} if family == "gaussian" else {}
    options["first_fit"] = "full"
    result = selinf.lasso_inference(
        X, y, family=family, lam=lam, condition=condition, standardize=False, **options, **tuning
    )
    z, U, u = pseudo_data(X, y, family)
    held_out = (
        [tuning["folds"] == k for k in np.unique(tuning["folds"])] if "folds" in tuning else []
    )
    if "train" in tuning:
        held_out = [~np.isin(np.arange(len(y)), tuning["train"])]
    grid = np.atleast_1d(np.array(lam, dtype=float))
    winner, signs = selection(U, z, grid, held_out)
    assert winner == result.lam and [f"x{j + 1}" for j in np.flatnonzero(signs)] == result.selected
    variance = np.ones(len(y))
    if robust:
        hat = U @ np.linalg.pinv(U) + np.outer(u, u) / (u @ u)
        variance = ((z - hat @ z) / (1 - np.diag(hat))) ** 2
    verdicts = []
    for term, eta in list(zip(result.selected, np.linalg.pinv(U[:, signs != 0]), strict=True))[
        terms
    ]:
        direction = variance * eta / (eta @ (variance * eta))
        direction -= u * (u @ direction) / (u @ u)
        law = result.laws[term]
        assert law.std_error == pytest.approx(np.sqrt(eta @ (variance * eta)))
        for t in probes(law.region, law.estimate, law.std_error, most=24):
            new_winner, new = selection(U, z + (t - eta @ z) * direction, grid, held_out)
            same = (
                np.array_equal(new, signs)
                if condition == "signs"
                else np.array_equal(abs(new), abs(signs))
            )
            verdicts.append(same and new_winner == winner)
            assert (t in law.region) == verdicts[-1], (term, t, law.region)
    assert any(verdicts) and not all(verdicts)


@pytest.mark.parametrize("family", ["gaussian", "logistic", "poisson"])
@pytest.mark.parametrize(
    "how",
    [
        {"lam": 4},
        {"lam": 4, "condition": "signs"},
        {"lam": 4, "robust": True},
        {"lam": [1, 3, 6, 12, 500, 900], "train": np.arange(70)},
        {"lam": [900, 500, 12, 6, 3, 1], "train": np.arange(70), "robust": True},
        {"lam": [0.5, 2, 5], "folds": np.arange(100) % 3},
    ],
    ids=lambda how: "-".join(how),
)
def test_refits_agree_inside_and_outside(family, how):
    X, y, *_ = glm_sample(
        family, n=100, p=8, slopes=(0.7, -0.5), intercept=0, correlation=0.6, rng=4
    )
    confirm(X, y, family, **how)


@pytest.mark.parametrize("p", [45, 300])
@pytest.mark.parametrize(
    "how", [{"lam": 5}, {"lam": [3, 6, 12], "train": np.arange(20)}], ids=["fixed", "tuned"]
)
def test_more_columns_than_rows(p, how):
    X, y, *_ = glm_sample("gaussian", n=30, p=p, slopes=(2, -1), rng=4)
    confirm(X, y, "gaussian", **how)


@pytest.mark.parametrize("family", ["logistic", "poisson"])
def test_the_regions_that_the_authors_code_gets_wrong(family):
    case, data = load_case(ROOT / f"tests/reference/lasso/{family}_validation.json")
    X, y = data.drop(columns="y").to_numpy(), data["y"].to_numpy(dtype=float)
    confirm(X, y, family, case["lam_grid"], train=case["train_rows"], terms=slice(None))


@pytest.mark.parametrize("lam", [3.0, [2.0, 6.0, 15.0, 40.0]], ids=["fixed", "tuned"])
def test_real_dummy_columns(lam):
    table = selinf.datasets.students()
    X = pd.get_dummies(table.drop(columns=["G1", "G2"]), drop_first=True).to_numpy(dtype=float)
    tuning = {"train": np.flatnonzero(table.index % 3)} if np.ndim(lam) else {}
    confirm(
        X / X.std(axis=0),
        table["G2"].to_numpy(dtype=float),
        "gaussian",
        lam,
        terms=slice(0, None, 7),
        **tuning,
    )


def test_an_orthogonal_design_gives_soft_thresholding():
    X = np.linalg.qr(np.column_stack([np.ones(20), np.random.default_rng(0).normal(size=(20, 3))]))[
        0
    ][:, 1:]
    result = selinf.lasso_inference(X, X @ [3, 0.5, -2], lam=1.5, sigma=1, standardize=False)
    assert result.selected == ["x1", "x3"]
    for region in result.regions.values():
        np.testing.assert_allclose(region.bounds, [[-np.inf, -1.5], [1.5, np.inf]])


def firth(X, y):
    """The coefficients, probabilities and weights, by a general optimiser."""
    X = sm.add_constant(X)

    def loss(coef):
        e = X @ coef
        information = X.T * (expit(e) * expit(-e)) @ X
        return np.sum(np.logaddexp(0, e) - y * e) - np.linalg.slogdet(information)[1] / 2

    coef = minimize(loss, np.zeros(X.shape[1]), method="BFGS", tol=1e-9).x
    mean = expit(X @ coef)
    return coef, mean * (1 - mean)


def test_the_default_logistic_lasso_by_brute_force():
    X, y, *_ = glm_sample("logistic", n=200, p=6, slopes=(1.5, -0.4), intercept=0, rng=4)
    result = selinf.lasso_inference(X, y, family="logistic", lam=3, standardize=False)

    def gram(weight):
        centred = X - weight @ X / weight.sum()
        return centred.T * weight @ centred

    coef, weight = firth(X, y)
    b, V = coef[1:], np.linalg.inv(gram(weight))
    strong = np.abs(b) > 3.5 * np.sqrt(np.diag(V))
    G = gram(firth(X[:, strong], y)[1])
    U = np.linalg.cholesky(G).T
    chosen = lasso(U, U @ b, [3])[0] != 0
    assert strong.sum() == 1 and [f"x{j + 1}" for j in np.flatnonzero(chosen)] == result.selected
    contrasts = np.linalg.solve(G[np.ix_(chosen, chosen)], G[chosen])
    for c, law in zip(contrasts, result.laws.values(), strict=True):
        assert law.std_error == pytest.approx(np.sqrt(c @ V @ c), rel=1e-3)
        assert law.estimate == pytest.approx(c @ b, abs=2e-3 * law.std_error)
        for t in probes(law.region, law.estimate, law.std_error, step=0.02, most=16):
            moved = b + (t - c @ b) * V @ c / (c @ V @ c)
            assert (t in law.region) == np.array_equal(lasso(U, U @ moved, [3])[0] != 0, chosen)
