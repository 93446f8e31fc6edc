"""The lattice law against quadrature and its two limits, and regions against refitting."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy import integrate, stats
from sklearn.linear_model import ElasticNet
from support import load_case, probes, reference_cases

import selinf
from selinf._infer.reading import read_model
from selinf._law.carving import CarvedLaw
from selinf._problem.wide import problem_of
from selinf._rule.lasso import rule as lasso_rule
from selinf._rule.stepwise import StepwiseSelection
from selinf.simulation import glm_sample


@pytest.mark.parametrize("df", [np.inf, 7])
@pytest.mark.parametrize("seen", [1.9, -40.0])
def test_one_point_is_fission_and_every_point_is_the_ordinary_interval(df, seen):
    estimate, error, share = 1.2, 0.5, 0.75
    noise_sd = error * (1 / share - 1) ** 0.5
    law = stats.norm if df == np.inf else stats.t(df)
    one = CarvedLaw.of(estimate, error, seen, noise_sd, lambda shift: False, None, df)
    g = (estimate - share * seen) / (1 - share)
    assert_allclose(one.conf_int(), g + 2 * error * law.ppf([0.025, 0.975]), rtol=1e-8)
    assert one.p_value(g - 9) == pytest.approx(2 * law.sf(9 / (2 * error)), rel=1e-6)
    every = CarvedLaw.of(estimate, error, seen, noise_sd, lambda shift: True, None, df)
    assert_allclose(every.conf_int(), estimate + error * law.ppf([0.025, 0.975]), atol=1e-6 * error)


@pytest.mark.parametrize("size", [None, 1, 4])
def test_the_mixture_against_quadrature(size):
    law = CarvedLaw.of(2.0, 0.8, 2.6, 0.5, lambda shift: not -4 < shift < -0.3, size)

    def density(t):
        radial = t ** (size - 1) if size else 1
        return radial * stats.norm.pdf(t, 0.7, 0.8) * stats.norm.pdf(law.points, t, 0.5).sum()

    below, above = (integrate.quad(density, *ends)[0] for ends in [(0 if size else -9, 2), (2, 12)])
    assert law.pivot(0.7) == pytest.approx(below / (below + above), rel=1e-7)


def test_cutting_the_lattice_errs_on_the_safe_side():
    cut = CarvedLaw.of(20, 1, 20.3, 0.58, lambda shift: True)
    whole = CarvedLaw.of(20, 1, 20.3, 0.58, selinf.IntervalSet([(-np.inf, np.inf)]))
    assert whole.p_value() == pytest.approx(2 * stats.norm.sf(20), rel=1e-6)
    assert whole.p_value() < cut.p_value() < 1e-30
    assert_allclose(cut.conf_int(), whole.conf_int(), rtol=1e-7)


def sample(n=90):
    X, y, *_ = glm_sample("gaussian", n=n, p=6, slopes=(0.4, -0.3), correlation=0.6, rng=4)
    return X, y + 0.5 * X[:, 0] * np.random.default_rng(0).normal(size=n)


@pytest.mark.parametrize("ridge", [None, 0.5])
def test_the_full_targets_regions_by_refitting(ridge):
    X, y = sample()
    result = selinf.infer(X, y, lam=1, ridge=ridge, keep="x6")
    fit = sm.OLS(y, sm.add_constant(X)).fit(cov_type="HC3")
    V = fit.cov_params()[1:, 1:]
    kept = sm.add_constant(X[:, 5])
    W = X[:, :5] - kept @ np.linalg.lstsq(kept, X[:, :5])[0]
    W /= np.linalg.norm(W, axis=0)
    lams = np.sqrt(np.diag(W.T @ X @ V @ X.T @ W))
    # The ridge enters as further rows, and the penalties as the columns' scales.
    rows = np.vstack([W, np.sqrt(ridge or 0) * np.eye(5)]) / lams
    solver = ElasticNet(1 / len(rows), l1_ratio=1, fit_intercept=False, tol=1e-13, max_iter=10**5)
    verdicts = []
    for term, law in result.laws.items():
        j = int(term[1:]) - 1
        assert_allclose([law.estimate, law.std_error], [fit.params[j + 1], fit.bse[j + 1]])
        for t in probes(law.region, law.estimate, law.std_error, most=12) if j < 5 else ():
            if abs(t - law.estimate) < 15 * law.std_error:
                moved = y + (t - law.estimate) * X @ V[j] / V[j, j]
                verdicts.append(solver.fit(rows, np.append(moved, np.zeros(5))).coef_[j] != 0)
                assert (t in law.region) == verdicts[-1]
    assert any(verdicts) and not all(verdicts)
    assert result.table.loc["x6"].tolist() == pytest.approx(result.naive.loc["x6"].tolist())


def test_a_factors_regions_by_refitting():
    X, y = sample(120)
    table = pd.DataFrame(X[:, :3], columns=list("abc")).assign(g=pd.qcut(X[:, 3], 3, list("uvw")))
    y = y + 0.5 * (table.g == "v")
    result = selinf.infer(table, y, sigma=1)
    columns = pd.get_dummies(table, drop_first=True, dtype=float).to_numpy()
    contrasts = np.linalg.pinv(columns - columns.mean(axis=0))
    verdicts = []
    for (term, law), contrast in zip(
        result.laws.items(),
        contrasts[["abcg".index(t[0]) + (t == "g[w]") for t in result.laws]],
        strict=True,
    ):
        for t in probes(law.region, law.estimate, law.std_error, step=1e-3, most=8):
            if abs(t - law.estimate) < 15 * law.std_error:
                moved = y + (t - law.estimate) * contrast / (contrast @ contrast)
                verdicts.append(term[0] in selinf.infer(table, moved, sigma=1).selected)
                assert (t in law.region) == verdicts[-1]
    assert "g" in result.selected and any(verdicts) and not all(verdicts)


def test_the_group_lasso_equals_a_general_solver():
    import cvxpy

    X, y = sample(120)
    table = pd.DataFrame(X[:, :3], columns=list("abc")).assign(
        g=pd.qcut(X[:, 0] + X[:, 3], 4, list("tuvw"))
    )
    problem = problem_for(table, y)
    candidates = problem.candidates
    for lam in (0.3, 1.2, 3):
        lams, coef = lasso_rule.penalties(candidates, lam), cvxpy.Variable(6)
        lengths = [*cvxpy.abs(coef[:3]), cvxpy.norm(coef[3:])]
        loss = cvxpy.sum_squares(y - y.mean() - candidates.columns @ coef) / 2
        cvxpy.Problem(cvxpy.Minimize(loss + cvxpy.hstack(lengths) @ lams)).solve()
        ours = lasso_rule.Lasso(lam).select(problem, 0)
        assert_allclose(ours._coef, coef.value, atol=2e-3)


def problem_for(X, y, sigma=1):
    model, options, _ = read_model(X, y, None, None, None, sigma, {}, "raise", "raise")
    return problem_of(model, options)


@pytest.mark.parametrize("options", [{}, {"lam": "cv", "folds": 3}])
@pytest.mark.parametrize("n", [60, 20])
def test_the_walk_and_running_the_lasso_give_one_lattice(options, n, monkeypatch):
    X, y, *_ = glm_sample("gaussian", n=n, p=25, slopes=(1.2, -0.8), correlation=0.3, rng=2)
    walked = selinf.infer(X, y, sigma=1, target="selected", rng=1, **options)
    monkeypatch.setattr(lasso_rule, "_walked", lasso_rule.DescendedLasso)
    run = selinf.infer(X, y, sigma=1, target="selected", rng=1, **options)
    assert len(walked.selected) >= 2 and run.selected == walked.selected
    for term, law in run.laws.items():
        near = np.abs(walked.laws[term].points - law.estimate) < 7 * law.std_error
        assert_allclose(
            law.points[np.abs(law.points - law.estimate) < 7 * law.std_error],
            walked.laws[term].points[near],
        )


@reference_cases("stepwise")
def test_forward_steps_and_their_polyhedra_equal_rs(path):
    case, data = load_case(path)
    X, y = data.drop(columns="y"), data.y.to_numpy() - data.y.mean()
    problem = problem_for(X, y, case["arguments"]["sigma"])
    candidates = problem.candidates
    rule = StepwiseSelection(problem, "forward", 0, case["arguments"]["steps"])

    def signed_path(z):
        order = rule.path(candidates.scores(z), z @ z)
        columns = candidates.columns[:, order]
        signs = [np.sign(np.linalg.lstsq(columns[:, : k + 1], z)[0][-1]) for k in range(len(order))]
        return list(X.columns[order]), signs

    observed = (case["order"], case["entry_signs"])
    assert signed_path(y) == observed
    theirs = case["all_order_and_entry_signs_only"]
    contrasts = np.linalg.pinv((X - X.mean())[case["order"]].to_numpy())
    assert_allclose(contrasts @ y, case["all"]["estimate"])
    for contrast, sign, low, high in zip(
        contrasts, theirs["sign"], theirs["vlo"], theirs["vup"], strict=True
    ):
        for t, inside in [
            (low - 1e-6, False),
            (low + 1e-6, True),
            (high - 1e-6, True),
            (high + 1e-6, False),
        ]:
            moved = y + (sign * t - contrast @ y) * contrast / (contrast @ contrast)
            assert (signed_path(moved) == observed) == inside


@pytest.mark.parametrize("direction", ["forward", "backward"])
@pytest.mark.parametrize("criterion", ["aic", "bic"])
def test_stepwise_equals_a_search_with_statsmodels(direction, criterion):
    X, y = sample()
    table = pd.DataFrame(X, columns=list("abcdef")).assign(g=list("uvw") * 30)
    y = y + 0.7 * (table.g == "v")

    def search(X, f):
        def score(terms):
            columns = [name for name in X if name[0] in {*terms, "f"}]
            return getattr(
                sm.OLS(f.to_numpy(), np.column_stack([np.ones(90), X[columns]])).fit(), criterion
            )

        now = set() if direction == "forward" else set("abcdeg")
        while options := [now ^ {t} for t in "abcdeg" if (t in now) == (direction == "backward")]:
            if score(best := min(options, key=score)) >= score(now):
                break
            now = best
        return now

    seen = []
    selinf.infer(table, y, select=lambda X, f: seen.append((X, f)) or [], keep="f", rng=3)
    ours = selinf.infer(
        table, y, select="stepwise", direction=direction, criterion=criterion, keep="f", rng=3
    )
    assert set(ours.selected) == {*search(*seen[0]), "f"} and len(ours.selected) > 1


@reference_cases("covariance")
@pytest.mark.parametrize("cluster", [None, "cluster"])
def test_the_ordinary_errors_equal_rs(path, cluster):
    case, data = load_case(path)
    how = {"weights": "weight"} if "weight" in data else {"trials": "trials"}
    result = selinf.infer("y ~ x1 + x2 + x3", data, keep=["x1", "x2", "x3"], cluster=cluster, **how)
    errors = np.sqrt(np.diag(case["covariance"]["cluster_HC3_whitened" if cluster else "HC3"]))[1:]
    # R's binomial fit is maximum likelihood, and ours is Firth's.
    tolerance = 1e-7 if "weight" in data else 0.03
    assert_allclose(result.table["estimate"], case["coef"][1:], rtol=tolerance)
    assert_allclose(result.table["std_error"], errors, rtol=tolerance)
