"""What an analyst passes in, and does next."""

import itertools
import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy.special import expit
from sklearn.ensemble import RandomForestRegressor
from sklearn.feature_selection import RFE, SelectFromModel, SelectKBest, f_regression
from sklearn.linear_model import Lasso, LinearRegression, LogisticRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from statsmodels.miscmodels.ordinal_model import OrderedModel

import selinf
from selinf import infer


def make_table(n=300):
    rng = np.random.default_rng(5)
    table = pd.DataFrame(rng.normal(size=(n, 3)), columns=["dose", "age", "junk"])
    table = table.assign(site=rng.choice(["n", "s", "w"], n), ward=np.arange(n) // 10)
    e = 0.7 * table.dose + 0.9 * (table.site == "s")
    years, size = rng.uniform(1, 3, n), rng.integers(3, 12, n)
    return table.assign(
        y=e + rng.normal(size=n) + 0.5 * rng.normal(size=n // 10)[table.ward],
        cured=(rng.logistic(e) > 0) * 1,
        years=years,
        visits=rng.poisson(years * np.exp(e / 2) * rng.gamma(4, 1 / 4, n)),
        size=size,
        wins=rng.binomial(size, expit(e)),
        time=rng.exponential(np.exp(-e)),
        seen=(rng.random(n) < 0.8) * 1,
        grade=pd.cut(rng.logistic(e), [-99, -0.5, 1, 99], labels=["low", "mid", "high"]),
    )


T = make_table()
TERMS = "dose + age + junk + site"
ALL = TERMS.split(" + ")
FICKLE = itertools.cycle(ALL)


@pytest.mark.parametrize(
    ("left", "options", "family"),
    [
        ("y", {"weights": "years", "cluster": "ward"}, "gaussian"),
        ("cured", {}, "logistic"),
        ("I(cured + 1)", {}, "logistic"),
        ("wins", {"trials": "size"}, "binomial"),
        ("visits", {"exposure": "years"}, "poisson"),
        ("I(wins / size)", {"family": "fractional"}, "fractional"),
    ],
)
@pytest.mark.parametrize("select", ["lasso", "stepwise", "boosting"])
def test_every_family_and_rule_finds_the_real_terms(left, options, family, select):
    result = infer(f"{left} ~ {TERMS}", T, select=select, keep="age", rng=1, **options)
    assert result.family == family and result.tests.loc["age", "kept"]
    assert (result.tests.loc[["dose", "site"], "p_value"] < 0.05).all()
    assert (result.tests["p_holm"] >= result.tests["p_value"]).all()
    lengths = [table.conf_high - table.conf_low for table in (result.table, result.naive)]
    assert select == "lasso" or (lengths[0] <= 2 * lengths[1] + 1e-9).all()
    assert "Terms of several columns" in pickle.loads(pickle.dumps(result)).summary()


@pytest.mark.parametrize(
    "options",
    [{}, {"target": "selected"}, {"select": "stepwise"}, {"select": "boosting", "steps": 15}],
)
def test_a_factors_baseline_changes_no_test(options):
    releveled = T.assign(site=pd.Categorical(T.site, ["w", "s", "n"]))
    first, second = (infer(f"y ~ {TERMS}", table, rng=1, **options) for table in (T, releveled))
    assert_frame_equal(first.tests, second.tests, rtol=1e-3)


def test_a_spline_is_selected_and_tested_whole():
    result = infer("I(y + age**2) ~ dose + junk + site", T.assign(age=T.junk))
    assert [doubt.terms for doubt in result.doubts if doubt.code == "curvature"] == [("junk",)]
    result = infer("I(y + age**2) ~ dose + bs(junk, df=5) + site", T.assign(age=T.junk))
    assert result.tests.loc["bs(junk, df=5)", "df"] == 5 and result.tests["p_value"].max() < 1e-3


@pytest.mark.parametrize("target", ["full", "selected"])
def test_a_selection_of_nothing_or_of_the_kept_terms_is_a_normal_result(target):
    empty = infer(f"y ~ {TERMS}", T, lam=50, target=target)
    assert empty.table.empty and empty.tests.empty and "No term was selected" in empty.summary()
    assert_allclose(empty.predict(T.iloc[:3]), T.y.mean())
    assert empty.to_latex().count("\\\\") == 1
    for options in ({"lam": 50, "keep": "dose"}, {"keep": ALL}):
        kept = infer(f"y ~ {TERMS}", T, target=target, rng=1, **options)
        assert kept.tests["kept"].all()
        assert_allclose(kept.conf_int(), kept.naive[["conf_low", "conf_high"]], atol=1e-5)


@pytest.mark.parametrize(
    "selector",
    [
        SelectKBest(f_regression, k=2),
        RFE(LinearRegression(), n_features_to_select=2),
        make_pipeline(StandardScaler(), Lasso(0.2)),
        SelectFromModel(RandomForestRegressor(2, max_depth=1), max_features=1),
    ],
    ids=lambda selector: type(selector).__name__,
)
def test_a_scikit_learn_selector(selector):
    result = infer("y ~ dose + age + junk", T, select=selector, rng=1)
    assert result.table.loc["dose", "p_value"] < 1e-4 and not hasattr(selector, "n_features_in_")


FITTED = {
    "OLS": (lambda: smf.ols(f"y ~ {TERMS}", T).fit(cov_type="HC3"), None),
    "Logit": (lambda: smf.logit(f"cured ~ {TERMS}", T).fit(disp=0), "odds ratio"),
    "GLM": (
        lambda: smf.glm(
            f"time ~ {TERMS}", T, family=sm.families.Gamma(sm.families.links.Log())
        ).fit(),
        "rate ratio",
    ),
    "PHReg": (lambda: smf.phreg(f"time ~ {TERMS}", T, status=T.seen).fit(), "hazard ratio"),
    "NegativeBinomial": (
        lambda: smf.negativebinomial(f"visits ~ {TERMS}", T, exposure=T.years).fit(disp=0),
        "rate ratio",
    ),
    "ZeroInflatedPoisson": (  # whose slopes do not come first
        lambda: sm.ZeroInflatedPoisson.from_formula(f"visits ~ {TERMS}", T).fit(disp=0),
        "rate ratio",
    ),
    "OrderedModel": (
        lambda: OrderedModel.from_formula(f"grade ~ {TERMS}", T, distr="logit").fit(
            method="bfgs", disp=0
        ),
        "odds ratio",
    ),
    "MixedLM": (lambda: smf.mixedlm(f"y ~ {TERMS}", T, groups="ward").fit(), None),
    "GEE": (
        lambda: smf.gee(f"cured ~ {TERMS}", "ward", T, family=sm.families.Binomial()).fit(),
        "odds ratio",
    ),
}


def by_name(fitted):
    """Every parameter under statsmodels' own label, wherever the slopes stand among them."""
    table = pd.DataFrame(
        {"estimate": fitted.params, "std_error": fitted.bse, "p_value": fitted.pvalues}
    )
    if isinstance(fitted.params, np.ndarray):  # PHReg has no labels, and nothing but slopes
        table.index = fitted.model.exog_names
    return table.rename(lambda name: name.replace("[T.", "["))


def predicted_by_hand(kind, b, rows):
    predictor = b.get("Intercept", 0) + sum(b[name] * rows[name] for name in ALL[:3])
    predictor += [b.get(f"site[{site}]", 0) for site in rows.site]
    if kind == "OrderedModel":  # the second threshold is the log of its distance from the first
        cuts = np.cumsum([b["low/mid"], np.exp(b["mid/high"])])
        return np.diff(expit(cuts - predictor.to_numpy()[:, None]), prepend=0, append=1)
    if kind == "ZeroInflatedPoisson":
        return expit(-b["inflate_const"]) * np.exp(predictor)
    inverse_links = {"Logit": expit, "GEE": expit, "GLM": np.exp, "NegativeBinomial": np.exp}
    return inverse_links.get(kind, np.asarray)(predictor)


@pytest.mark.parametrize("kind", FITTED)
def test_a_fitted_statsmodels_result_goes_straight_in(kind):
    fit, ratio = FITTED[kind]
    fitted = fit()
    theirs = by_name(fitted)
    result = infer(fitted, keep="age")
    assert (result.family, result.ratio) == (kind, ratio)
    assert result.tests["df"].loc[["dose", "age", "site"]].tolist() == [1, 1, 2]
    assert set(result.selected) <= set(ALL)
    columns = ["estimate", "std_error"]
    assert_allclose(result.table[columns], theirs.loc[result.table.index, columns])
    assert result.table.p_value["age"] == pytest.approx(theirs.p_value["age"])
    new = T.groupby("site").tail(2)
    assert_allclose(result.predict(new), predicted_by_hand(kind, theirs.estimate, new))
    assert result.summary()
    for options in ({"select": "stepwise"}, {"lam": "cv", "folds": 3}):
        assert infer(fitted, rng=1, **options).table.loc["dose", "p_value"] < 0.01


def test_a_fitted_model_equals_its_formula_and_has_its_own_doubts():
    ours = infer(f"y ~ {TERMS}", T, covariance="model")
    theirs = infer(smf.ols(f"y ~ {TERMS}", T).fit())
    assert_frame_equal(theirs.table.loc[ours.table.index], ours.table, rtol=1e-4)
    assert 'cov_type="cluster"' in theirs.doubts[0].remedy
    clustered = smf.ols(f"y ~ {TERMS}", T).fit(cov_type="cluster", cov_kwds={"groups": T.ward})
    assert infer(clustered).doubts == []


def test_ratios_and_predictions():
    result = infer(f"visits ~ {TERMS}", T, family="poisson", exposure="years")
    assert_allclose(np.log(result.ratios()["conf_low"]), result.table["conf_low"])
    formula = "visits ~ " + " + ".join(result.selected)
    refit = smf.glm(formula, T, family=sm.families.Poisson(), exposure=T.years).fit()
    new = T.iloc[[7, 3]].assign(years=[10, 1])
    assert_allclose(result.predict(new), refit.predict(new, exposure=new.years), rtol=1e-6)
    assert_allclose(result.predict(), refit.fittedvalues, rtol=1e-6)
    assert_allclose(result.predict(new, exposure=[20, 2]), 2 * result.predict(new))
    unnamed = infer(f"visits ~ {TERMS}", T, exposure=T.years.to_numpy())
    with pytest.raises(ValueError, match="give the new rows' too"):
        unnamed.predict(new)


def test_a_table_for_a_paper_keeps_names_as_text(tmp_path):
    name = "=50%_a|b & [c]"
    result = infer("cured ~ .", T[["dose", "cured"]].rename(columns={"dose": name}))
    odds = f"{np.exp(result.table.estimate.item()):.2f}"
    assert result.paper_table().columns.tolist() == ["Odds ratio", "95% interval", "p"]
    assert rf"=50\%\_a\textbar{{}}b \& {{[}}c{{]}} & {odds} & " in result.to_latex()
    assert rf"| =50%\_a\|b \& \[c\] | {odds} | " in result.to_markdown()
    result.to_csv(tmp_path / "table.csv")
    saved = pd.read_csv(tmp_path / "table.csv", index_col=0, encoding="utf-8-sig")
    assert saved.index.tolist() == [f"'{name}"]
    assert_allclose(saved, result.table)


@pytest.mark.parametrize("family", ["logistic", "poisson"])
def test_a_wide_glm_is_refitted_and_keeps_the_bound(family):
    X, y, *_ = selinf.simulation.glm_sample(
        family, n=150, p=300, slopes=(1.5 if family == "logistic" else 0.7,), intercept=0, rng=1
    )
    result = infer(X, y, family=family, rng=1)
    row = result.table.loc["x1"]
    assert result.target == "selected" and row.p_value < 0.01
    assert row.conf_high - row.conf_low <= 2 * np.ptp(result.naive.loc["x1"].iloc[3:])


@pytest.mark.parametrize(
    ("options", "advice", "remedy"),
    [
        ({"select": "stepwise", "lam": 2}, 'belongs to select="lasso"', {"select": "lasso"}),
        ({"criterion": "bic"}, 'belongs to select="stepwise"', {"select": "stepwise"}),
        ({"folds": 3}, 'lam="cv"', {"lam": "cv"}),
        ({"select": "boosting", "target": "full"}, 'target="selected"', {"target": "selected"}),
        ({"share": 0.5, "target": "full"}, "leave it out", {"share": None}),
        ({"sigma": 1, "cluster": "ward"}, "leave out `sigma`", {"sigma": None}),
        ({"keep": "dos"}, "Did you mean `dose`", {"keep": "dose"}),
        ({"y": T.iloc[:12], "target": "full"}, "give `sigma`|target=", {"sigma": 1}),
        (
            {"y": T.iloc[:14], "select": "stepwise", "direction": "backward"},
            "forward",
            {"direction": "forward"},
        ),
        ({"X": "visits ~ dose", "trials": "size"}, "no fewer than", {"X": "wins ~ dose"}),
        (
            {"X": "wins ~ dose", "trials": "size", "family": "poisson"},
            "binomial",
            {"family": "binomial"},
        ),
        (
            {"select": SelectFromModel(LogisticRegression())},
            "regressor",
            {"select": SelectKBest(f_regression, k=1)},
        ),
        (
            {"select": lambda X, f: [next(FICKLE)]},
            "fix its seed",
            {"select": lambda X, f: ["dose"]},
        ),
        (
            {"X": FITTED["OLS"][0](), "y": None, "cluster": "ward"},
            "leave out `cluster`",
            {"cluster": None},
        ),
    ],
)
def test_the_advice_can_be_followed(options, advice, remedy):
    arguments = {"X": f"y ~ {TERMS}", "y": T, "rng": 1} | options
    with pytest.raises(ValueError, match=advice):
        infer(**arguments)
    assert infer(**arguments | remedy).table["p_value"].between(0, 1).all()


def test_findings_are_sentences_in_the_datas_units():
    result = infer("y ~ dose + site + age", T.assign(dose=300 * T.dose), keep="age")
    dose, site, age = result.findings()
    assert dose.startswith(
        f"Where `dose` is higher by 100, `y` differs by {100 * result.table.estimate['dose']:.3f}"
    )
    shift = result.table.estimate["site[s]"]
    assert f"Where `site` is `s` rather than `n`, `y` differs by {shift:#.3g}" in site
    assert "`age`" in age and age.endswith("do not rule out no effect).")
