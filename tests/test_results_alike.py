"""What every result offers, and what every call reads and doubts in the same way."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from doors import DOORS
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from statsmodels.stats.multitest import multipletests

import selinf
from selinf.simulation import glm_sample

every_door = pytest.mark.parametrize("door", DOORS, ids=lambda door: door.name)


def one_line(result):
    return " ".join(result.summary().split())


@every_door
def test_tests_exports_checks_and_the_seed(door, tmp_path):
    result = door(*door.data())
    table, tests = result.table, result.tests
    assert tests.index.equals(table.index)
    assert (tests["df"] == 1).all()
    assert_allclose(tests["p_value"], table["p_value"])
    assert_allclose(tests["p_holm"], multipletests(table["p_value"], method="holm")[1])

    shown = table["estimate"] if result.ratio is None else np.exp(table["estimate"])
    assert_allclose(result.paper_table().iloc[:, 0].astype(float), shown, rtol=5e-3)
    assert len(result.to_markdown().splitlines()) == len(table) + 2
    assert len(result.to_latex().splitlines()) == len(table) + 6
    result.to_csv(tmp_path / "table.csv")
    assert_allclose(pd.read_csv(tmp_path / "table.csv")["conf_low"], table["conf_low"])

    assert "dependence" in result.checked
    assert {doubt.code for doubt in result.doubts} <= set(result.checked)
    assert f"Checked: {', '.join(result.checked)}." in one_line(result)

    is_random = not door(*door.data(), rng=2).table.equals(table)
    if is_random:
        assert "rng=1 repeats" in one_line(result)
        assert "rng=1 repeats" in result._repr_html_()


@pytest.mark.parametrize(
    ("call", "options"),
    [
        ("infer", {}),
        ("lasso_inference", {"lam": 5}),
        ("boosting_inference", {"mstop": 10}),
        ("factorial_inference", {}),
        ("interaction_inference", {"method": "reuse"}),
    ],
)
def test_a_result_that_drew_nothing_prints_the_same_without_a_seed(call, options):
    rng = np.random.default_rng(0)
    X = rng.integers(2, size=(80, 3))
    y = 2 * X[:, 0] + rng.normal(size=80)
    first, second = (one_line(getattr(selinf, call)(X, y, **options)) for _ in range(2))
    assert first == second


def test_the_summary_tells_a_check_that_is_needless_from_one_that_was_impossible():
    table = selinf.datasets.prostate()
    robust = one_line(selinf.infer("lpsa ~ .", table))
    assert "does not need it: unequal-variance, influence." in robust
    assert "though it matters here" not in robust
    unknown = selinf.infer(smf.quantreg("lpsa ~ lcavol + age", table).fit())
    assert unknown.checked == ["narrow-region"]
    assert (
        "though it matters here: curvature, unequal-variance, influence, dependence."
        in one_line(unknown)
    )


@pytest.mark.parametrize("call", ["infer", "lasso_inference", "fission_inference"])
def test_two_codes_and_the_name_binomial_mean_the_same_in_every_call(call):
    X, y, *_ = glm_sample("logistic", n=300, p=4, slopes=(2, -1.5), intercept=0, rng=1)
    plain = getattr(selinf, call)(X, y, family="logistic", rng=1)
    coded = getattr(selinf, call)(X, y + 1, family="binomial", rng=1)
    assert len(plain.table)
    assert_frame_equal(coded.table, plain.table)
    assert "The response counts `2` as 1 and `1` as 0." in coded.notes


@pytest.mark.parametrize("call", ["infer", "lasso_inference", "factorial_inference"])
def test_small_households_are_found_by_every_call(call):
    rng = np.random.default_rng(0)
    found = []
    for _ in range(20):
        house = rng.permutation(np.append(np.arange(390), np.arange(210)))
        table = pd.DataFrame(rng.integers(2, size=(390, 2))[house], columns=["a", "b"])
        y = table.a + 0.9 * rng.normal(size=390)[house] + 0.4 * rng.normal(size=600)
        doubts = getattr(selinf, call)("y ~ a + b", table.assign(y=y, house=house), rng=1).doubts
        found.append("Pass cluster='house'." in [doubt.remedy for doubt in doubts])
    assert sum(found) >= 18


def test_a_beta_lasso_refuses_added_noise_that_it_cannot_draw():
    X, y, *_ = glm_sample("beta", n=100, p=4, rng=1)
    with pytest.raises(ValueError, match='covariance="model"'):
        selinf.lasso_inference(X, y, family="beta", lam=1, share=0.7)
    assert selinf.lasso_inference(
        X, y, family="beta", lam=1, share=0.7, covariance="model"
    ).selected
