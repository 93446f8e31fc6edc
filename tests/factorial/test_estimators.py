"""Where both estimators apply, the one procedure gives one answer in every column."""

from itertools import product

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal
from support import assert_at_most

import selinf
from selinf.factorial import _analysis
from selinf.factorial._regression import Regression

METHODS = ["consistent", "conditional", "carving", "fission", "simultaneous"]


def experiment(seed, per_arm=8, lost=0):
    """Three factors whose noise is uneven, so that the two counts of degrees of freedom differ."""
    rng = np.random.default_rng(seed)
    table = pd.DataFrame(list(product([0, 1], repeat=3)) * per_arm, columns=list("abc")).iloc[lost:]
    noise = rng.normal(size=len(table)) * (1 + 2 * table.a * table.c)
    mean = 2 * table.a + 1.5 * table.b + 4 * table.a * table.b
    return table.assign(y=mean + noise, who=rng.permutation(len(table)) % 10)


def tables(result):
    found = [result.table, result.naive, result.tests, result.steps, result.candidates]
    return [
        *found,
        result.amce({"a": 1}),
        result.amce(every_factor=True),
        result.marginal_means("c"),
    ]


def assert_same(first, second):
    for ours, theirs in zip(tables(first), tables(second), strict=True):
        assert_frame_equal(ours, theirs, rtol=1e-6, atol=1e-12)
    assert [(d.code, d.terms) for d in first.doubts] == [(d.code, d.terms) for d in second.doubts]
    assert first.checked == second.checked


# Half of the clusters would not be balanced, so after that split the two averages differ.
@pytest.mark.parametrize(
    ("method", "cluster"), [*product(METHODS, [None, "who"]), ("splitting", None)]
)
@pytest.mark.parametrize("options", [{}, {"select": "lasso", "lam": 0.5}], ids=["tests", "lasso"])
def test_a_balanced_design_is_the_same_by_rows_as_by_arms(method, cluster, options):
    options = options | {"method": method, "cluster": cluster, "rng": 1}
    by_arms = selinf.factorial_inference("y ~ a*b*c", experiment(0), **options)
    by_rows = selinf.factorial_inference("y ~ a*b*c", experiment(0), average="rows", **options)
    assert isinstance(by_rows._analysis.whole, Regression)
    assert "a" in by_arms.selected
    assert_same(by_arms, by_rows)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("cluster", [None, "who"])
def test_regression_that_weighs_the_arms_equally_is_the_papers_analysis(
    method, cluster, monkeypatch
):
    table = experiment(1, lost=11)
    options = {"method": method, "cluster": cluster, "share": 0.8, "rng": 1}
    papers = selinf.factorial_inference("y ~ a*b*c", table, **options)
    monkeypatch.setattr(_analysis.Layout, "is_papers", False)
    ours = selinf.factorial_inference("y ~ a*b*c", table, average="arms", **options)
    assert isinstance(ours._analysis.whole, Regression)
    assert "a:b" in papers.selected
    assert_same(papers, ours)


@pytest.mark.parametrize("weight", [1, 2.5])
def test_equal_weights_change_nothing(weight):
    table = experiment(2, per_arm=5, lost=3)
    plain = selinf.factorial_inference("y ~ a*b*c", table)
    weighted = selinf.factorial_inference("y ~ a*b*c", table.assign(w=weight), weights="w")
    assert_same(plain, weighted)
    assert_frame_equal(plain.best_arm().selective, weighted.best_arm().selective)


@pytest.mark.slow
def test_one_noisy_arm_does_not_raise_the_level_of_a_regression():
    table = experiment(0, per_arm=4)[list("abc")]
    sd = 1 + 4 * (table.sum(axis=1) == 0)
    rng = np.random.default_rng(0)
    rejected = []
    for _ in range(1500):
        y = sd * rng.normal(size=32)
        tested = selinf.factorial_inference(table, y, average="rows", max_order=1).candidates
        rejected.append(tested.loc["a", "p_value"] < 0.05)
    # By the layout's count alone it is near 9%.
    assert_at_most(rejected, 0.06)
