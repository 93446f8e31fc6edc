"""Prior weights and the sandwich, against R and against brute force."""

import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from support import load_case, reference_cases

from selinf._problem import sandwich
from selinf._problem.families import BETA, GAUSSIAN, LOGISTIC, POISSON
from selinf._problem.glm import fit_glm, profile_information
from selinf._problem.noise import Noise
from selinf._problem.sandwich import Sandwich
from selinf.simulation import glm_sample


@reference_cases("covariance")
def test_weighted_fits_and_their_sandwiches_equal_rs(path):
    case, data = load_case(path)
    X = data[["x1", "x2", "x3"]].to_numpy()
    if "trials" in data:
        family, y = LOGISTIC.weighted(data.trials.to_numpy(float)), data.y / data.trials
    else:
        family, y = GAUSSIAN.weighted(data.weight.to_numpy()), data.y
    fit = fit_glm(X, y.to_numpy(), family, np.zeros(len(y)))
    assert_allclose(fit.coef, case["coef"], rtol=1e-7)
    Q, R = np.linalg.qr(np.sqrt(fit.weight)[:, None] * sm.add_constant(X))
    clusters = data.cluster.factorize()[0]
    for name, groups, correction in (
        ("HC0", None, "hc0"),
        ("HC3", None, "hc3"),
        ("cluster_HC0_unadjusted", clusters, "hc0"),
        ("cluster_HC3_whitened", clusters, "hc3"),
    ):
        noise = Sandwich.of(fit.pearson, Q, groups, correction)
        assert_allclose(noise.covariance(np.linalg.solve(R, Q.T)), case["covariance"][name], 1e-6)


@pytest.mark.parametrize("family", [GAUSSIAN, LOGISTIC, POISSON, BETA], ids=lambda f: f.name)
def test_a_whole_weight_repeats_its_row(family):
    X, y, *_ = glm_sample(family.name, n=80, p=3, slopes=(0.5, -0.5), intercept=0, rng=1)
    times, offset = np.arange(80) % 3 + 1, np.linspace(0, 0.3, 80)
    weighted = family.weighted(times.astype(float))
    fit = fit_glm(X, y, weighted, offset)
    rows = np.repeat(np.arange(80), times)
    repeated = fit_glm(X[rows], y[rows], family, offset[rows])
    assert_allclose([*fit.coef, fit.precision], [*repeated.coef, repeated.precision], rtol=1e-6)
    assert_allclose(
        profile_information(X, fit, weighted),
        profile_information(X[rows], repeated, family),
        rtol=1e-6,
    )


@pytest.mark.parametrize("clustered", [False, True])
def test_degrees_of_freedom_by_brute_force(clustered, monkeypatch):
    rng = np.random.default_rng(0)
    X = sm.add_constant(rng.lognormal(size=(60, 3)))
    Q, contrasts = np.linalg.qr(X).Q, np.linalg.pinv(X)
    groups = rng.permutation(np.arange(60) ** 2 // 300) if clustered else np.arange(60)
    noise = Sandwich.of(rng.normal(size=60), Q, groups if clustered else None)
    residual_maker = np.eye(60) - Q @ Q.T
    blocks = np.linalg.inv(residual_maker * (groups[:, None] == groups))
    expected = []
    for contrast in contrasts:
        A = residual_maker @ ((blocks @ contrast)[:, None] * (groups[:, None] == np.unique(groups)))
        expected.append(np.trace(A.T @ A) ** 2 / np.sum((A.T @ A) ** 2))
    assert_allclose(noise.degrees_of_freedom(contrasts), expected)
    monkeypatch.setattr(sandwich, "_MOST_WORK", 0)
    assert (noise.degrees_of_freedom(contrasts) <= expected).all()


def wishart_df(X, contrasts, groups, power):
    """Pustejovsky and Tipton's count, from each group's weights on the independent noise."""
    residual_maker = np.eye(len(X)) - X @ np.linalg.pinv(X)
    weights = []
    for rows in groups == np.unique(groups)[:, None]:
        values, vectors = np.linalg.eigh(residual_maker[np.ix_(rows, rows)])
        corrected = contrasts[:, rows] @ (vectors / values**power) @ vectors.T
        weights.append(corrected @ residual_maker[rows])
    mean = np.einsum("gsn,gtn->st", weights, weights)
    weights = np.linalg.inv(np.linalg.cholesky(mean)) @ np.array(weights)
    P = np.einsum("gsn,htn->ghst", weights, weights)
    variance = np.einsum("ghst,ghts->", P, P) + np.sum(np.einsum("ghss->gh", P) ** 2)
    return len(mean) * (len(mean) + 1) / variance


@pytest.mark.parametrize(("correction", "power"), [("hc0", 0), ("cr2", 0.5), ("hc3", 1)])
@pytest.mark.parametrize("groups", [np.arange(160) ** 2 // 2600, np.arange(160) % 40, None])
@pytest.mark.parametrize("columns", [4, 12])
def test_joint_degrees_of_freedom_by_brute_force(correction, power, groups, columns, monkeypatch):
    rng = np.random.default_rng(0)
    X = sm.add_constant(rng.normal(size=(160, columns)))
    contrasts = np.linalg.pinv(X)[1:4]
    noise = Sandwich.of(rng.normal(size=160), np.linalg.qr(X).Q, groups, correction)
    units = np.arange(160) if groups is None else groups
    expected = min(wishart_df(X, contrasts, units, power), noise.residual_df)
    assert noise.joint_degrees_of_freedom(contrasts) == pytest.approx(expected)
    alone = wishart_df(X, contrasts[:1], units, power)
    assert noise.joint_degrees_of_freedom(contrasts[:1]) == pytest.approx(alone)
    # The approximation for large problems errs by about the leverages, towards caution.
    monkeypatch.setattr(sandwich, "_MOST_WORK", 0)
    assert 0.8 * expected < noise.joint_degrees_of_freedom(contrasts) <= expected


def test_the_series_for_many_clusters_equals_their_decomposition(monkeypatch):
    rng = np.random.default_rng(0)
    Q, residual = np.linalg.qr(rng.normal(size=(400, 9))).Q, rng.normal(size=400)
    groups = rng.permutation(400) % 50
    by_series = Sandwich.of(residual, Q, groups, "cr2")
    monkeypatch.setattr("selinf._problem.leverage._FEWEST_FOR_SERIES", 10**6)
    decomposed = Sandwich.of(residual, Q, groups, "cr2")
    assert by_series.leverage.hat_blocks[0].suits_series
    assert not decomposed.leverage.hat_blocks[0].suits_series
    assert_allclose(by_series.sd, decomposed.sd, atol=1e-10)


@pytest.mark.parametrize("kind", ["rows", "matrix", "clusters"])
def test_draws_have_the_covariance_that_the_noise_states(kind):
    rng = np.random.default_rng(0)
    noise = {
        "rows": Noise.given(np.arange(1, 7) / 3),
        "matrix": Noise.given(None, 0.6 ** abs(np.subtract.outer(range(6), range(6)))),
        "clusters": Sandwich.of(rng.normal(size=6), np.full((6, 1), 6**-0.5), np.arange(6) % 3),
    }[kind].scaled(0.5)
    stated = noise.covariance(np.eye(6))
    assert_allclose(np.cov(noise.draw((100_000, 6), rng).T), stated, atol=0.02 * stated.max())
    assert_allclose(noise.variances(np.eye(6)), np.diag(stated))
