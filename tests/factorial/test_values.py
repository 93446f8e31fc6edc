from itertools import combinations

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from sklearn.linear_model import Lasso
from support import load_case, needs, reference_cases

import selinf
from selinf._utils.seeds import private_stream
from selinf.datasets import _paper_files as paper_files
from selinf.factorial import collapse


@reference_cases("factorial")
def test_reference_case(path):
    case, data = load_case(path)
    for heredity, expected in case["selected"].items():
        options = {"alpha": case["alpha_per_order"], "max_order": case["max_order"]}
        options["quantiles"] = "normal"
        assert (
            selinf.factorial_inference("y ~ .", data, heredity=heredity, **options).selected
            == expected
        )
    table = selinf.factorial_inference(
        "y ~ .", data, select="lasso", lam=1e-12, forward=False, quantiles="normal"
    ).table
    theirs = pd.DataFrame(case["terms"][1:]).set_index("term")
    assert_allclose(table.loc[theirs.index, theirs.columns], theirs, atol=1e-11)


RNG = np.random.default_rng(1)
X = pd.DataFrame(
    np.where(RNG.random((700, 4)) < [0.5, 0.4, 0.6, 0.35], 1, -1), columns=list("abcd")
)
PERSON = np.arange(700) // 10
Y = (
    X.eval("0.6 * a - 0.5 * b + 0.4 * c + 0.4 * a * b + 0.4 * a * d")
    + RNG.normal(size=700) * (2 + X.a) / 2
    + RNG.normal(size=70)[PERSON]
)
SIZE = X.groupby(list("abcd"))["a"].transform("size")
EVERY = [":".join(names) for d in range(1, 5) for names in combinations("abcd", d)]


def design(terms, rows=X):
    return np.column_stack(
        [np.ones(len(rows)), *(rows[term.split(":")].prod(axis=1) for term in terms)]
    )


def test_weighted_least_squares_in_statsmodels():
    result = selinf.factorial_inference(X, Y)
    saturated = sm.OLS(Y.to_numpy(), design(EVERY)).fit(cov_type="HC2")
    fit = sm.WLS(Y.to_numpy(), design(result.selected), weights=1 / SIZE).fit()
    assert result.selected == ["a", "b", "c", "a:b"]
    assert_allclose(result.table["estimate"], fit.params[1:])
    assert_allclose(result.table["std_error"], saturated.bse[1:5])
    assert_allclose(
        result.arms["restricted"],
        design(result.selected, result.arms.index.to_frame().astype(int)) @ fit.params,
    )

    bread, G = fit.normalized_cov_params, design(result.selected)
    hc2 = (
        bread @ (G.T * (fit.resid**2 / (SIZE * (SIZE - 1))).to_numpy()) @ G @ bread
    )  # the paper's (S3)
    assert_allclose(
        selinf.factorial_inference(X, Y, covariance="hc2").table["std_error"],
        np.sqrt(np.diag(hc2))[1:],
    )

    corners = pd.DataFrame([[1, 1, -1, 1], [-1, 1, 1, 1]], columns=list("abcd"))
    both = result.contrast({str(k): result.arm(row.to_dict()) for k, row in corners.iterrows()})
    rows = design(EVERY, corners)
    assert_allclose(both.plug_in["estimate"], rows @ saturated.params)
    rows[:, 1:] *= np.isin(EVERY, result.selected)
    assert_allclose(both.table["estimate"], rows @ saturated.params)
    assert_allclose(both.covariance, rows @ saturated.cov_params() @ rows.T)


def test_clustered_errors_are_cr2():
    G = design(EVERY)
    solve = np.linalg.pinv(G)
    residual, scores = Y.to_numpy() - G @ solve @ Y.to_numpy(), []
    for person in range(70):
        rows = person == PERSON
        values, vectors = np.linalg.eigh(np.eye(10) - G[rows] @ solve[:, rows])
        scores.append(solve[:, rows] @ (vectors / np.sqrt(values)) @ vectors.T @ residual[rows])
    result = selinf.factorial_inference(
        X, Y, cluster=PERSON, select="lasso", lam=1e-12, forward=False
    )
    assert_allclose(result.table["std_error"], np.linalg.norm(scores, axis=0)[1:])
    difference = result.contrast(result.arm(a=1) - result.arm(a=-1)).table.iloc[0]
    assert_allclose(difference, result.amce().loc["a"])


def test_cross_validation_is_scikit_learns():
    result = selinf.factorial_inference(X, Y, select="lasso", forward=False, repeats=1, rng=3)
    folds, G, w = private_stream(3).permutation(700) % 10, design(EVERY)[:, 1:], 1 / SIZE.to_numpy()
    lams = np.abs(G.T @ (w * Y)).max() / 16 * np.geomspace(1, 1e-4, 81)[:45]
    errors = np.zeros(len(lams))
    for test in folds == np.arange(10)[:, None]:
        model = Lasso(tol=1e-8, warm_start=True)
        for k, lam in enumerate(lams):
            model.set_params(alpha=lam).fit(G[~test], Y[~test], sample_weight=w[~test])
            errors[k] += w[test] @ (Y[test] - model.predict(G[test])) ** 2
    assert 0 < errors.argmin() < 44
    assert result.steps["threshold"].item() == pytest.approx(lams[errors.argmin()])


def test_heredity_and_the_two_strategies():
    def selected(**options):
        return selinf.factorial_inference(X, Y, **options).selected

    assert selected(heredity="weak") == selected(forward=False) == ["a", "b", "c", "a:b", "a:d"]
    assert selected(strategy="under", tested_order=1) == ["a", "b", "c"]
    assert selected(strategy="over", tested_order=1) == [
        "a",
        "b",
        "c",
        "a:b",
        "a:c",
        "b:c",
        "a:b:c",
    ]


def test_the_later_level_is_plus_one_and_units_do_not_matter():
    expected = selinf.factorial_inference(X, Y).table["estimate"]
    relabelled = X.assign(
        a=X.a.map({-1: "no", 1: "yes"}),
        b=-250.5 * X.b,
        c=pd.Categorical(X.c.map({-1: "low", 1: "high"}), ["low", "high"]),
    )
    result = selinf.factorial_inference(relabelled, Y)
    assert_allclose(result.table["estimate"], expected * [1, -1, 1, -1])
    assert "`a=yes`, `b=250.5`, `c=high`" in result.notes[1]


def test_the_best_arm():
    result = selinf.factorial_inference(X, Y)
    best = result.best_arm(eta=0)
    assert len(best.ties) == 2 and set(best.ties["d"]) == {-1, 1}
    assert best.table["estimate"].tolist() == pytest.approx(
        result.arms[["restricted", "mean"]].max().tolist()
    )
    assert result.best_arm().ties.equals(best.ties)
    everything = result.best_arm(eta=100)
    assert len(everything.ties) == 16
    assert everything.table["estimate"].iloc[0] == pytest.approx(result.arms["mean"].mean())
    some = result.best_arm([{"a": -1, "b": 1, "c": 1, "d": 1}, {"a": -1, "b": 1, "c": -1}], eta=0)
    assert some.ties.to_numpy().tolist() == [[-1, 1, 1, 1]]
    with pytest.raises(ValueError, match="`a` has no level `2`"):
        result.best_arm({"a": 2})
    assert len(result.plot_tree().texts) == 4 and result.plot_effects().has_data()


def test_faults_are_named_with_a_way_out():
    corner = (X == 1).all(axis=1)
    with pytest.raises(ValueError, match=r'only 15 of the 16 have any. Pass average="rows"'):
        selinf.factorial_inference(X[~corner], Y[~corner], average="arms")
    rows = ~corner | (corner.cumsum() == 1)
    with pytest.raises(ValueError, match=r"only one row.*\(a=1, b=1, c=1, d=1\).*conservative"):
        selinf.factorial_inference(X[rows], Y[rows])
    lone = selinf.factorial_inference(X[rows], Y[rows], singletons="conservative")
    assert "1 arm could show no variance" in lone.summary()
    assert lone.contrast(lone.arm(a=1, b=1, c=1, d=1)).plug_in["std_error"].item() > 0
    with pytest.raises(ValueError, match=r"`e` has 70 different numbers.*`cluster`"):
        selinf.factorial_inference(X.assign(e=PERSON), Y)
    with pytest.raises(ValueError, match="Did you mean `Catholic`"):
        collapse(pd.Series(["None", "Catholic"], name="religion"), ["Cathlic"])


@needs(paper_files.CANDIDATES)
def test_table_2():
    table = selinf.datasets.candidates().dropna()
    low = {
        "military": ["Did Not Serve"],
        "religion": ["None"],
        "college": ["No BA", "Small college"],
        "income": ["32K", "54K", "65K", "92K"],
        "race": ["White", "Caucasian"],
        "age": ["36", "45", "52"],
        "gender": ["Male"],
    }
    factors = pd.DataFrame(
        {
            str(k): collapse(table[name], set(table[name]) - set(levels))
            for k, (name, levels) in enumerate(low.items(), 1)
        }
    )

    def row(**options):
        result = selinf.factorial_inference(factors, table["rating"], select="lasso", **options)
        return " ".join(term.replace(":", "") for term in result.selected), result.table

    lams = [0.005247, 0.004356, 0.000096]
    terms, strong = row(lam=lams)
    assert terms == "2 3 4 6 7 23 36 46 47 67 467"
    assert (
        row(lam=lams[:2], heredity="weak")[0]
        == row(lam=lams[:2], heredity="none")[0]
        == "2 3 4 6 7 12 13 14 23 35 36 46 47 56 57 67"
    )
    assert row(lam=0.01602, forward=False)[0] == "3 6 14"
    assert strong["estimate"][["3", "6", "4:6:7"]].tolist() == pytest.approx(
        [0.03073, -0.02068, 0.005034], abs=5e-6
    )
    assert strong["std_error"].iloc[0] == pytest.approx(0.0070697, abs=5e-8)


def test_splitting_gives_each_row_to_one_part():
    X = np.repeat([[0, 0], [0, 1], [1, 0], [1, 1]], 8, axis=0)
    y = 100 * X[:, 0] + np.random.default_rng(1).normal(size=32)

    def estimate(response):
        result = selinf.factorial_inference(X, response, method="splitting", share=0.25, rng=1)
        return result.table.loc["x1", "estimate"]

    influence = np.array([estimate(y + 1e-3 * unit) - estimate(y) for unit in np.eye(32)]) / 1e-3
    held = np.abs(influence) > 1e-6
    assert held.reshape(4, 8).sum(axis=1).tolist() == [6] * 4
    assert_allclose(influence[held], (2 * X[held, 0] - 1) / 24, rtol=1e-6)
    with pytest.raises(ValueError, match=r"After the split.*only one row"):
        selinf.factorial_inference(X, y, method="splitting", share=7 / 8, rng=1)
    with pytest.raises(ValueError, match="without rows"):
        selinf.factorial_inference(X, y, method="splitting", share=0.99, rng=1)
