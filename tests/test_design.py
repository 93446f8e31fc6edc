"""The design that docs/extending.md draws, and the ways to extend it that the page promises."""

import ast
import re
from collections import Counter

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy.stats import norm
from support import ROOT, assert_covers

import selinf
from selinf._checks import registry as checks
from selinf._problem.families import FAMILIES, Bernoulli, Family
from selinf._rule.registry import RULES
from selinf.simulation import glm_sample, replicate, score

STEPS = ["_utils", "_table", "_problem", "_line", "_rule", "_law", "_checks", "_result"]
METHODS = ["_infer", "lasso", "boosting", "fission", "interactions", "factorial", "trend"]


def modules(folder):
    return {path: ast.parse(path.read_bytes()) for path in (ROOT / "selinf" / folder).rglob("*.py")}


def imported_folders(folder):
    found = set()
    for module in modules(folder).values():
        for node in ast.walk(module):
            if isinstance(node, ast.ImportFrom) and node.module.startswith("selinf"):
                found |= {f"{node.module}.{alias.name}".split(".")[1] for alias in node.names}
    return found - {"plots"}  # which any result may call on


@pytest.mark.parametrize("step", STEPS)
def test_a_step_imports_only_those_before_it(step):
    assert imported_folders(step) <= set(STEPS[: STEPS.index(step) + 1])


@pytest.mark.parametrize("method", METHODS)
def test_no_method_imports_another(method):
    assert imported_folders(method) <= {*STEPS, method}


def test_no_two_classes_of_the_statistics_have_one_name():
    names = Counter(
        node.name
        for folder in [*STEPS, *METHODS]
        for module in modules(folder).values()
        for node in module.body
        if isinstance(node, ast.ClassDef)
    )
    assert [name for name, count in names.items() if count > 1] == []


@pytest.fixture
def worked_example(monkeypatch):
    """What the page's code defines, with its entry in the registry undone afterwards."""
    page = (ROOT / "docs" / "extending.md").read_text(encoding="utf-8")
    monkeypatch.setitem(RULES, "screening", None)
    names = {"__name__": __name__}
    exec("\n".join(re.findall(r"```python\n(.*?)```", page, re.DOTALL)), names)
    return names


def test_the_worked_example_serves_infer_and_fission(worked_example):
    table = selinf.datasets.prostate()
    strongest = table.corr()["lpsa"].drop("lpsa").abs().nlargest(3).index
    rule = worked_example["Screening"]
    nearly_all = {"share": 0.9999, "rng": 1}
    assert set(selinf.infer("lpsa ~ .", table, select=rule(), **nearly_all).selected) == {
        *strongest
    }
    by_fission = selinf.fission_inference("lpsa ~ .", table, select="screening", **nearly_all)
    assert set(by_fission.selected) == {*strongest}
    assert len(worked_example["carved"].selected) == 2
    assert len(worked_example["split"].selected) == 3


@pytest.mark.slow
def test_the_worked_example_covers_given_its_selection(worked_example):
    def trial(rng):
        X, y, _, mean = glm_sample("gaussian", n=60, p=12, slopes=(0.2,), rng=rng)
        result = selinf.infer(X, y, select="screening", sigma=1, rng=rng)
        return score(result.table, result.targets(mean))

    assert_covers(replicate(trial, 300, rng=1))


@pytest.mark.parametrize("select", ["stepwise", "boosting"])
@pytest.mark.parametrize("family", ["gaussian", "logistic", "poisson"])
@pytest.mark.parametrize("method", ["fission", "splitting"])
def test_every_rule_serves_fission_and_sees_only_f(select, family, method):
    X, y, *_ = glm_sample(family, n=400, p=6, slopes=(1.2, -1), intercept=0, rng=3)
    table = pd.DataFrame(np.asarray(X), columns=list("abcdef"))
    options = {"family": family, "method": method, "rng": 5}
    halves = selinf.fission.explore(table, y, **options)
    result = selinf.fission_inference(table, y, select=select, **options)
    assert {"a", "b"} <= set(result.selected)
    assert_allclose(result.table, halves.infer(result.selected).table)
    # The rule makes the same selection when f is handed to it as a response of its own.
    on_f = selinf.fission_inference(
        halves.X, halves.f, family=family, select=select, method="reuse"
    )
    assert result.selected == on_f.selected


class Gamma(Family):
    name = "gamma"
    unit = "the log mean"
    link_name = "log"

    def mean(self, e):
        return np.exp(e)

    def link(self, mean):
        return np.log(mean)

    def _unit_losses(self, e, y, precision):
        return y * np.exp(-e) + e

    def _unit_scoring(self, e, y, precision):
        return np.ones_like(y), y * np.exp(-e) - 1


def test_a_family_is_a_class_and_one_line(monkeypatch):
    monkeypatch.setitem(FAMILIES, "gamma", Gamma())
    rng = np.random.default_rng(0)
    X = rng.normal(size=(300, 4))
    y = rng.gamma(3, np.exp(X[:, 0] - 0.5 * X[:, 1]) / 3)
    theirs = sm.GLM(y, sm.add_constant(X), sm.families.Gamma(sm.families.links.Log())).fit(
        tol=1e-13
    )
    ours = selinf.infer(X, y, family="gamma", keep=["x1", "x2", "x3", "x4"])
    assert_allclose(ours.table["estimate"], theirs.params[1:], atol=1e-6)
    assert ours.checked == ["curvature", "dependence", "narrow-region"]
    assert selinf.lasso_inference(X, y, family="gamma", lam=40).selected == ["x1", "x2"]
    with pytest.raises(ValueError, match="`family` cannot be 'gamma'"):
        selinf.fission_inference(X, y, family="gamma")


class Probit(Bernoulli):
    name = "probit"
    unit = "the probit"
    link_name = "probit"

    def mean(self, e):
        return norm.cdf(e)

    def link(self, mean):
        return norm.ppf(mean)

    def _unit_losses(self, e, y, precision):
        return -norm.logcdf((2 * y - 1) * e)

    def _unit_scoring(self, e, y, precision):
        up = np.exp(norm.logpdf(e) - norm.logcdf(e))
        down = np.exp(norm.logpdf(e) - norm.logcdf(-e))
        return up * down, y * up - (1 - y) * down


def test_a_binary_family_with_another_link_is_fitted_and_checked(monkeypatch):
    monkeypatch.setitem(FAMILIES, "probit", Probit())
    rng = np.random.default_rng(0)
    X = rng.normal(size=(400, 4))
    latent = X[:, 0] - 0.5 * X[:, 1] + rng.normal(size=400)
    y = (latent > 0).astype(float)
    link = sm.families.links.Probit()
    theirs = sm.GLM(y, sm.add_constant(X), sm.families.Binomial(link)).fit(tol=1e-13)
    options = {"family": "probit", "keep": ["x1", "x2", "x3", "x4"]}
    ours = selinf.infer(X, y, **options)
    assert_allclose(ours.table["estimate"], theirs.params[1:], atol=1e-6)
    assert_allclose(ours.table["std_error"], theirs.bse[1:], rtol=1e-5)
    assert "Firth" not in str(ours)
    lasso = selinf.lasso_inference(X, y, family="probit", lam=40)
    assert lasso.selected == ["x1", "x2"]
    assert "few-events" in lasso.checked
    rare = selinf.infer(X, (latent > 2.7).astype(float), **options)
    assert "few-events" in [doubt.code for doubt in rare.doubts]


@pytest.mark.parametrize("call", [selinf.infer, selinf.fission_inference])
def test_a_rule_given_as_a_class_is_refused_by_name(call):
    X, y, *_ = glm_sample("gaussian", n=50, p=3, slopes=(1,), rng=0)
    with pytest.raises(TypeError, match=r"as in Stepwise\(\)"):
        call(X, y, select=RULES["stepwise"])


@pytest.mark.parametrize(
    "call",
    [
        "infer",
        *(f"{m}_inference" for m in ["lasso", "boosting", "fission", "interaction", "factorial"]),
    ],
)
def test_a_check_is_a_function_and_one_line(call, monkeypatch):
    def rows(evidence, found):
        return [selinf.Doubt("rows", (), f"There are {len(evidence.y)}.", "Get more.")]

    monkeypatch.setattr(checks, "CHECKS", [*checks.CHECKS, checks.Check("rows", bool, rows)])
    rng = np.random.default_rng(0)
    X = rng.integers(2, size=(120, 3))
    result = getattr(selinf, call)(X, X[:, 0] + rng.normal(size=120), rng=1)
    assert "rows" in result.checked
    assert "There are 120. Get more." in map(str, result.doubts)


def test_a_rule_passes_over_a_level_that_the_selecting_rows_lack():
    X, y, *_ = glm_sample("gaussian", n=100, p=3, slopes=(1.2,), rng=3)
    table = pd.DataFrame(np.asarray(X), columns=list("abc"))
    options = {"method": "splitting", "rng": 5}
    selecting = selinf.fission.explore(table, y, **options).X.index
    table["rare"] = np.where(table.index.isin(table.index.difference(selecting)[:3]), "yes", "no")
    result = selinf.fission_inference(table, y, select="boosting", **options)
    assert "a" in result.selected
    assert "rare[yes]" not in result.selected
