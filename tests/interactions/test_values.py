import cvxpy
import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from support import load_case, reference_cases
from theorem_2 import theorem_2

import selinf
from selinf._problem import subspaces
from selinf.interactions import _products as products
from selinf.simulation import additive_sample


def setup(path):
    case, data = load_case(path)
    psi, groups = pd.read_csv(path.with_name(case["psi"])).to_numpy(), np.array(case["groups"])
    options = {
        "basis": {f"x{j + 1}": psi[:, groups == j] for j in range(case["p"])},
        "lam": case["lambdas"],
        "ridge": case["epsilon"],
        "sigma": case["sigma"],
        "share": case["r"],
        "omega": case["omega"],
        "adjust": "selected",
    }
    return (
        case,
        data,
        psi,
        groups,
        lambda **more: selinf.interaction_inference("y ~ .", data, **options | more),
    )


@reference_cases("interactions")
def test_reference_case(path):
    case, *_, fit = setup(path)
    exact, mle, pairs = fit(), fit(method="mle", barrier=1), pd.DataFrame(case["pairs"])
    assert exact.selected == [f"x{j + 1}" for j in case["selected"]]
    assert exact.table.index.tolist() == [
        f"x{j + 1}:x{k + 1}" for j, k in zip(pairs.j, pairs.k, strict=True)
    ]
    assert_allclose(exact.group_lasso_coef, case["beta"], atol=1e-6)
    tolerance = case["tolerance"]
    for table, estimate, error, allowed in [
        (exact.table, pairs.exact_mle, pairs.exact_se, tolerance["exact_mle_in_se_units"]),
        (exact.naive, pairs.ols, pairs.ols_se, tolerance["exact_mle_in_se_units"]),
        (mle.table, pairs.mle, pairs.se, tolerance["mle_in_se_units"]),
    ]:
        assert np.abs((table["estimate"].to_numpy() - estimate) / error).max() < allowed
        assert_allclose(table["std_error"], error, rtol=tolerance["se_relative"])
    for result, key in ((exact, "barrier_sd"), (mle, "barrier_unit")):
        assert_allclose(
            result.main_coefficients()["estimate"], case["main_effects"][key]["mle"], atol=1e-6
        )
        assert_allclose(
            result.main_coefficients()["std_error"], case["main_effects"][key]["se"], rtol=1e-6
        )
    joint = case["joint_test"]
    ours = exact.joint_test([f"x{j + 1}:x{k + 1}" for j, k in joint["pairs"]])
    assert list(ours.values()) == pytest.approx(
        [joint["chi2"], joint["df"], joint["p_value"]], rel=1e-6
    )


@pytest.mark.parametrize("own_covariance", [False, True])
@reference_cases("interactions")
def test_theorem_2_pair_by_pair(path, own_covariance):
    case, data, psi, groups, fit = setup(path)
    cov = case["sigma"] ** 2 * (1 / case["r"] - 1) * psi.T @ psi
    cov, ridge = (np.diag(np.diag(cov)) + 3, 2.0) if own_covariance else (cov, 0)
    result = fit(omega_cov=cov, ridge=ridge, barrier=1) if own_covariance else fit(ridge=0)
    beta, omega, lams = (
        result.group_lasso_coef.to_numpy(),
        np.array(case["omega"]),
        np.array(case["lambdas"]),
    )
    for term, row in result.table.iterrows():
        product = data[term.split(":")].prod(axis=1).to_numpy()
        expected = theorem_2(
            psi, groups, lams, beta, omega, cov, ridge, case["sigma"], data["y"].to_numpy(), product
        )
        assert [row.estimate, row.std_error] == pytest.approx(expected, rel=1e-7, abs=1e-7)


def test_blocks_of_ones_own_with_more_columns_than_rows():
    rng = np.random.default_rng(1)
    X, y = rng.normal(size=(20, 8)), rng.normal(size=20)
    blocks = {f"x{j + 1}": X[:, [j]] ** np.arange(1, 5) for j in range(8)}
    result = selinf.interaction_inference(X, y, basis=blocks, lam=4, sigma=1, method="reuse")
    b = cvxpy.Variable((8, 4))
    fitted = cvxpy.Variable() + np.hstack(list(blocks.values())) @ cvxpy.vec(b, order="C")
    cvxpy.Problem(
        cvxpy.Minimize(cvxpy.sum_squares(y - fitted) / 2 + 4 * cvxpy.sum(cvxpy.norm(b, axis=1)))
    ).solve(cvxpy.CLARABEL)
    assert 0 < len(result.selected) < 8
    assert_allclose(result.group_lasso_coef, b.value.ravel(), atol=1e-4)


FLIGHTS = (
    selinf.datasets.flights()
    .iloc[::10]
    .assign(band=lambda t: pd.cut(t.seats, [0, 100, 180, 999], labels=list("sml")))
    .drop(columns="seats")
)


def flights(table=FLIGHTS, **options):
    return selinf.interaction_inference(
        "dep_delay ~ .", table, **{"basis": "quadratic", "rng": 1} | options
    )


@pytest.mark.parametrize("adjust", ["parents", "selected", "all"])
def test_naive_tests_and_the_holdout_are_least_squares_even_for_pressure(adjust):
    result = flights(adjust=adjust, pairs="all")
    holdout = result.holdout("dep_delay ~ .", FLIGHTS)
    X = pd.get_dummies(FLIGHTS.drop(columns="dep_delay"), drop_first=True, dtype=float)
    for term, columns in [
        ("temp:pressure", ["temp", "pressure"]),
        ("distance:humid", ["distance", "humid"]),
        ("pressure:band[l]", ["pressure", "band_l"]),
    ]:
        kept = {
            "selected": result.selected,
            "parents": [*result.selected, *columns],
            "all": X.columns,
        }[adjust]
        design = X[
            [
                name
                for name in X
                if (name.split("_")[0] == "band" and any(k.startswith("band") for k in kept))
                or name in kept
            ]
        ]
        design = design - design.mean()
        design = pd.concat(
            [X[columns].prod(axis=1), design, design.loc[:, design.nunique() > 40] ** 2], axis=1
        )
        fit = sm.OLS(FLIGHTS["dep_delay"], sm.add_constant(design.to_numpy())).fit(method="qr")
        assert result.naive.estimate[term] == pytest.approx(fit.params.iloc[1], rel=1e-6)
        assert holdout.p_value[term] == pytest.approx(fit.pvalues.iloc[1], rel=1e-6)


def test_only_the_papers_adjustment_depends_on_an_origin():
    shifted = FLIGHTS.assign(pressure=FLIGHTS.pressure + 1e6, temp=FLIGHTS.temp - 32)
    for options in ({}, {"adjust": "all"}, {"adjust": "selected", "centre": True}):
        assert_frame_equal(flights(shifted, **options).table, flights(**options).table, rtol=1e-6)
    assert not np.allclose(
        flights(shifted, adjust="selected").table.p_value, flights(adjust="selected").table.p_value
    )


@pytest.mark.parametrize("adjust", ["parents", "selected", "all"])
@pytest.mark.parametrize("rows", [40, 1000])
def test_the_route_for_many_pairs_gives_the_same_table(monkeypatch, adjust, rows):
    table = FLIGHTS.drop(columns="precip").sample(frac=1, random_state=1).iloc[:rows]
    options = {
        "adjust": adjust,
        "pairs": "all",
        "basis": dict.fromkeys(table.columns[1:], "quadratic"),
    }
    expected = flights(table, **options)
    monkeypatch.setattr(products, "_MANY", 0)
    result = flights(table, **options)
    assert_frame_equal(result.table, expected.table, rtol=1e-6)
    assert_frame_equal(result.naive, expected.naive, rtol=1e-6)


def test_the_candidates():
    X, y, *_ = additive_sample(p=8, pairs=0, rng=1)
    weak, strong, every, listed = (
        selinf.interaction_inference(X, y, pairs=pairs, rng=1)
        for pairs in ("weak", "strong", "all", [("x8", "x2"), "x1:x3"])
    )
    members = {
        term: sum(name in weak.selected for name in term.split(":")) for term in every.table.index
    }
    assert len(members) == 28 and set(members.values()) == {0, 1, 2}
    assert weak.table.index.tolist() == [term for term in members if members[term]]
    assert strong.table.index.tolist() == [term for term in members if members[term] == 2]
    assert_allclose(listed.table["p_value"], every.table["p_value"][["x1:x3", "x2:x8"]])


def test_a_pair_that_cannot_be_estimated_is_marked():
    rng = np.random.default_rng(1)
    group = rng.integers(3, size=90)
    X = pd.DataFrame({"a": group == 1, "b": group == 2, "c": rng.normal(size=90)})
    result = selinf.interaction_inference(X, rng.normal(size=90), pairs="all", rng=1)
    assert result.table["estimable"].tolist() == [False, True, True]
    assert "`a:b` cannot be estimated" in result.notes[-1]
    assert (result.doubts[-1].code, result.doubts[-1].terms) == ("untestable", ("a:b",))
    assert result.table["p_holm"].min() == pytest.approx(min(2 * result.table["p_value"].min(), 1))
    assert result.plot().has_data() and result.plot_pairs().has_data()


def test_a_linear_features_curve_is_its_slope():
    result = flights(lam=1)
    curve, slope = result.curve("visib"), result.main_coefficients().loc["visib"]
    assert_allclose(curve["estimate"], slope.estimate * (curve.index - FLIGHTS.visib.mean()))
    assert_allclose(curve["band_high"], curve["conf_high"])
    assert result.main_effects().p_value["visib"] == pytest.approx(slope.p_value)
    assert result.plot_curve("temp").has_data() and result.plot_curve("band").has_data()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"table": FLIGHTS.iloc[::40, :8]}, "give `sigma`"),
        ({"pairs": [("temp", "presure")]}, "Did you mean `pressure`"),
        ({"pairs": [("temp", "temp")]}, "two different"),
        ({"basis": {"temp": "spline"}}, "no block for"),
        ({"lam": [1, 2]}, "2 values for 13 features"),
        ({"omega": [0.0]}, "`omega` needs"),
        ({"ridge": -1}, "`ridge`"),
    ],
)
def test_bad_input_is_explained(options, message):
    with pytest.raises(ValueError, match=message):
        flights(**options)


@pytest.mark.parametrize("options", [{}, {"covariance": "robust"}, {"adjust": "all"}])
def test_long_data_in_slabs_give_the_answers_of_one_piece(monkeypatch, options):
    rng = np.random.default_rng(5)
    X = rng.uniform(size=(3001, 5))
    X[:, 4] = X[:, 3] ** 2  # the basis is singular
    y = np.sin(4 * X[:, 0]) + rng.normal(size=len(X))
    options = {"basis": "quadratic", "pairs": "all", "rng": 1, **options}
    whole = selinf.interaction_inference(X, y, **options)
    assert 0 < len(whole.selected) < 4  # some pairs have one parent to add, and some two
    monkeypatch.setattr(subspaces, "_CACHED", 1)
    monkeypatch.setattr(products, "_CHUNK", 1)
    monkeypatch.setattr(products, "_LONG", 0)
    pieces = selinf.interaction_inference(X, y, **options)
    assert_frame_equal(pieces.table, whole.table, rtol=1e-8, atol=0)
    assert_allclose(pieces.group_lasso_coef, whole.group_lasso_coef, rtol=1e-8)
