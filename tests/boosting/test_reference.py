import numpy as np
import pytest
from numpy.testing import assert_allclose
from support import load_case, reference_cases

import selinf
from selinf.boosting import Deviation, Factor, Linear, RidgeFactor, Spline


def fit(case, data, **options):
    kinds = {"linear": Linear, "factor": Factor, "pspline": Spline, "spline_deviation": Deviation}
    learners = [
        kinds[spec["type"]](spec["column"], **{k: spec[k] for k in ("knots", "df") if k in spec})
        for spec in case.get("learner_spec", [])
    ]
    return selinf.boosting_inference(
        "y ~ .",
        data,
        learners=learners or "linear",
        nu=case["nu"],
        sigma=case["sigma"],
        mstop=case.get("mstop", case.get("mstop_max")),
        folds=case.get("folds"),
        rng=1,
        **options,
    )


@reference_cases("boosting")
def test_the_fit_and_the_exact_walk(path):
    case, data = load_case(path)
    result = fit(case, data)
    assert result.path == case["path"]
    assert_allclose(result.fitted, case["fitted"], atol=1e-8, rtol=0)
    if "coef" in case:
        assert result.boosting_coef.to_dict() == pytest.approx(case["coef"], abs=1e-8)
    if "cv_risk" in case:
        assert_allclose(result.tuning, case["cv_risk"], atol=1e-8, rtol=0)
    assert result.selected == [term["term"] for term in case["terms"]]
    for theirs in case["terms"]:
        ours = result.table.loc[theirs["term"]]
        assert ours.test == (f"chi({theirs['df']})" if theirs["test"] == "chi" else "normal")
        assert ours.estimate == pytest.approx(theirs["estimate"], abs=1e-8)
        for name in ("p_value", "conf_low", "conf_high"):
            expected = np.inf if theirs[name] is None else theirs[name]
            assert ours[name] == pytest.approx(expected, abs=theirs["tolerance"])
        ends = np.array(theirs["region"], dtype=float)
        ends = np.where(np.isnan(ends), [-np.inf, np.inf], ends)
        # The source stops 1e4 standard errors out.
        window = selinf.IntervalSet([(-9e3 * ours.std_error, 9e3 * ours.std_error)])
        expected = selinf.IntervalSet(ends) & window
        assert_allclose(
            (result.regions[ours.name] & window).bounds, expected.bounds, rtol=1e-7, atol=1e-8
        )


@reference_cases("boosting")
def test_the_path_polyhedron(path):
    case, data = load_case(path)
    result, whole = fit(case, data, method="path"), fit(case, data)
    for theirs in case["terms"]:
        region = result.regions[theirs["term"]]
        assert len(region) == 1 and region & whole.regions[theirs["term"]] == region
        if theirs["p_value_path"] is not None:
            assert_allclose(region.bounds[0], theirs["region_path"], atol=1e-8)
            assert result.table.p_value[theirs["term"]] == pytest.approx(
                theirs["p_value_path"], abs=1e-5
            )


@pytest.mark.parametrize("proposal", ["mixture", "normal", "uniform"])
@reference_cases("boosting")
def test_the_sampler_is_within_its_monte_carlo_error_of_the_walk(path, proposal):
    case, data = load_case(path)
    exact, sampled = fit(case, data), fit(case, data, method="sampling", proposal=proposal)
    # The paper's normal proposal never visits the null mass of a strong effect, and says so.
    trusted = sampled.table[sampled.table["ess"] >= 20]
    if proposal == "normal":
        trusted = trusted[exact.naive["p_value"][trusted.index] > 0.01]
    else:
        assert len(trusted) >= len(exact.table) - 1
    for term, row in trusted.iterrows():
        assert abs(row.p_value - exact.table.p_value[term]) < 4 * row.mc_error
    for term, law in sampled.laws.items():
        assert all(draw in exact.regions[term] for draw in law.draws) and law.p_value() > 0
        if proposal == "mixture" and law.conf_int()[0]:
            assert exact.laws[term].pivot(law.conf_int()[0]) == pytest.approx(
                0.95 if law.df else 0.975, abs=0.01
            )


def prostate(**options):
    table = selinf.datasets.prostate()
    smooth = ["lcavol", "lweight", "age", "lbph", "lcp", "pgg45"]
    learners = [
        *map(Linear, [*smooth, "svi"]),
        *(Deviation(name, knots=10) for name in smooth),
        RidgeFactor("gleason"),
    ]
    result = selinf.boosting_inference(
        "lpsa ~ .", table, learners=learners, joint="column", test="chi", **options
    )
    return result, result.table.loc[["lbph", "pgg45_nl", "lcavol", "lweight", "svi"]]


def test_table_2():
    result, table = prostate(mstop=47, sigma="boosting")
    assert result.sigma == pytest.approx(0.69186, abs=5e-6)
    assert table["estimate"].round(4).tolist() == [2.2377, 2.8518, 4.0992, 2.2067, 1.9520]
    assert table["p_value"].round(4).tolist() == [0.7226, 0.1489, 0.0006, 0.1288, 0.0651]
    # The paper's 2.3319 for lbph has the constant in the tested block, not among the others.
    y, designs = selinf.datasets.prostate()["lpsa"], result.designs
    others = np.hstack([designs[name] for name in table.index[1:]])
    everything = np.column_stack([others, np.ones(97), designs["lbph"], designs["lbph_nl"]])
    fits = [X @ np.linalg.lstsq(X, y - y.mean(), rcond=1e-10)[0] for X in (everything, others)]
    assert round(np.linalg.norm(fits[0] - fits[1]), 4) == 2.3319


def test_table_2_with_cross_validation():
    result, table = prostate(folds=np.random.default_rng(1).permutation(97) % 10, sigma=0.69186)
    assert result.mstop == 42
    assert table["p_value"].round(4).tolist()[1:] == [0.1102, 0.0009, 0.1900, 0.0629]
