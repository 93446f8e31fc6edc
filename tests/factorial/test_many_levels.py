"""Designs beyond the paper's, against statsmodels, R's tables and plain matrix algebra."""

from itertools import combinations, product

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy import stats
from statsmodels.stats.anova import anova_lm
from support import needs, ordinary_table

import selinf
from selinf.datasets import _paper_files as paper_files

analyse = selinf.factorial_inference
EVERYTHING = {"heredity": "none", "select": "lasso", "lam": 1e-9}
METHODS = ["consistent", "conditional", "carving", "fission", "splitting", "simultaneous"]


def survey(seed=0, respondents=120):
    rng = np.random.default_rng(seed)
    who = np.repeat(np.arange(respondents), rng.integers(3, 10, respondents))
    sizes = {"a": 3, "b": 4, "c": 2, "d": 5, "e": 6}
    table = pd.DataFrame({k: rng.choice(list("pqrstu"[:n]), len(who)) for k, n in sizes.items()})
    table = table.assign(
        who=who,
        w=rng.uniform(0.3, 3, respondents)[who],
        age=rng.normal(45, 12, respondents)[who],
        party=rng.choice(["left", "none", "right"], respondents)[who],
    )
    mean = (table.a == "q") * (1 + 1.5 * (table.b == "s")) + 0.6 * (table.b == "r")
    return table.assign(y=mean + rng.normal(0, 0.5, respondents)[who] + rng.normal(size=len(who)))


SURVEY = survey()
ATTRIBUTES = "y ~ a + b + c + d + e"


def as_ours(values):
    return values.rename(lambda name: name.replace("[T.", "["))


def assert_same(table, fit):
    assert len(table)
    assert_allclose(table["estimate"], as_ours(fit.params)[table.index], rtol=1e-8, atol=1e-12)
    assert_allclose(table["std_error"], as_ours(fit.bse)[table.index], rtol=1e-7)


def clustered(formula, table, groups, weights=1.0):
    return smf.wls(formula, table, weights=weights).fit(
        cov_type="cluster", cov_kwds={"groups": groups}
    )


@needs(paper_files.CANDIDATES)
def test_the_candidates_match_statsmodels():
    table = selinf.datasets.candidates().dropna()
    names = list(table.columns[1:-1])
    options = {"cluster": "respondent", "max_order": 2}
    result = analyse("rating ~ .", table, covariance="hc1", **options)
    fit = clustered("rating ~ " + " + ".join(names), table, table.respondent)
    assert_same(result.amce(every_factor=True), fit)
    assert_same(result.amce(), fit)
    means = result.marginal_means()
    for name in names:
        own = means[means.index.str.startswith(f"{name}[")]
        assert_same(own, clustered(f"rating ~ 0 + {name}", table, table.respondent))
    default = analyse("rating ~ .", table, **options)
    assert default.selected == ["military", "religion", "college", "profession", "age"]
    # CR2 and statsmodels' factor are different small corrections to one sandwich.
    assert_allclose(default.amce()["std_error"], result.amce()["std_error"], rtol=0.01)


@pytest.mark.parametrize("weights", [None, "w"])
@pytest.mark.parametrize("keep", [[], ["age", "party"]])
def test_amces_and_their_differences_match_statsmodels(weights, keep):
    options = {"cluster": "who", "weights": weights, "keep": keep, "covariance": "hc1"}
    result = analyse(ATTRIBUTES, SURVEY, **options)
    assert result.selected == ["a", "b", "a:b"]
    additive = " + ".join([ATTRIBUTES, *keep])
    w = SURVEY.w if weights else 1.0
    assert_same(result.amce(every_factor=True), clustered(additive, SURVEY, SURVEY.who, w))
    pair = clustered(f"{additive} + a:b", SURVEY, SURVEY.who, w)
    assert_same(result.amce().filter(like=":", axis=0), pair)
    means = result.marginal_means("c").filter(like="b[", axis=0)
    assert_same(means, clustered("y ~ 0 + b:c", SURVEY, SURVEY.who, w))


def test_the_default_errors_are_cr2_and_hc2():
    fit = smf.ols(ATTRIBUTES, SURVEY).fit(cov_type="HC2")
    assert_same(analyse(ATTRIBUTES, SURVEY).amce(every_factor=True), fit)

    X = fit.model.exog
    pseudo_inverse = np.linalg.pinv(X)
    scores, adjusted = [], []
    for rows in SURVEY.groupby("who").indices.values():
        values, vectors = np.linalg.eigh(np.eye(len(rows)) - X[rows] @ pseudo_inverse[:, rows])
        weights = np.zeros_like(pseudo_inverse)
        weights[:, rows] = pseudo_inverse[:, rows] @ (vectors / np.sqrt(values)) @ vectors.T
        scores.append(weights @ fit.resid)
        adjusted.append(weights - weights @ X @ pseudo_inverse)
    table = analyse(ATTRIBUTES, SURVEY, cluster="who").amce(every_factor=True)
    assert_allclose(table["std_error"], np.linalg.norm(scores, axis=0)[1:], rtol=1e-6)

    # Bell and McCaffrey's degrees of freedom, by brute force.
    grams = np.einsum("gjn,hjn->jgh", adjusted, adjusted)[1:]
    df = np.einsum("jgg->j", grams) ** 2 / np.sum(grams**2, axis=(1, 2))
    quantile = (table["conf_high"] - table["estimate"]) / table["std_error"]
    assert_allclose(quantile, stats.t.ppf(0.975, df), rtol=1e-7)


def test_a_balanced_design_gives_the_analysis_of_variance():
    rng = np.random.default_rng(1)
    table = pd.DataFrame(product("uvw", "AB", "LMH", range(2)), columns=["a", "b", "c", "block"])
    table = table.assign(y=rng.normal(size=36) + table.block, block=table.block + 1)
    ours = analyse("y ~ a*b*c", table, keep="block", covariance="model", heredity="none").candidates
    theirs = anova_lm(smf.ols("y ~ C(block) + a*b*c", table).fit()).loc[ours.index]
    assert len(ours) == 7 and (ours["residual_df"] == 17).all()
    assert_allclose(ours[["df", "F", "p_value"]], theirs[["df", "F", "PR(>F)"]], rtol=1e-8)


def test_an_unbalanced_design_adjusts_each_effect_for_those_of_its_order():
    ours = analyse("y ~ a*b*c", SURVEY, covariance="model", heredity="none").candidates
    fit = smf.ols("y ~ a*b*c", SURVEY).fit()
    for order, formula in {1: "a + b + c", 2: "(a + b + c)**2", 3: "a*b*c"}.items():
        theirs = anova_lm(smf.ols(f"y ~ {formula}", SURVEY).fit(), typ=2)
        own = ours[ours["order"] == order]
        assert_allclose(own["F"], (theirs["sum_sq"] / theirs["df"])[own.index] / fit.scale)


@pytest.mark.parametrize(
    ("name", "formula", "keep", "residual_df", "printed"),
    [  # as R's aov prints them
        ("warpbreaks", "breaks ~ wool*tension", None, 48, [3.765, 8.498, 4.189]),
        ("npk", "yield ~ N*P*K", "block", 12, [12.259, 0.544, 6.166, 1.378, 2.146, 0.031]),
    ],
)
def test_the_textbook_tables(name, formula, keep, residual_df, printed):
    table = ordinary_table(name)
    result = analyse(formula, table, keep=keep, covariance="model", heredity="none")
    assert_allclose(result.candidates["F"], printed, atol=5e-4)
    assert (result.candidates["residual_df"] == residual_df).all()
    assert result.aliases.to_numpy().tolist() == ([["N:P:K", "block", 1]] if keep else [])


@pytest.mark.parametrize("method", METHODS)
def test_nothing_depends_on_the_order_of_the_levels(method):
    turned = SURVEY.assign(
        a=pd.Categorical(SURVEY.a, list("rpq")), b=pd.Categorical(SURVEY.b, list("srqp"))
    )
    options = {"cluster": "who", "method": method, "share": 0.7, "rng": 2}
    first, second = (analyse(ATTRIBUTES, table, **options) for table in (SURVEY, turned))
    assert "a:b" in first.selected
    assert_frame_equal(first.tests, second.tests, rtol=1e-6, atol=0)
    assert_frame_equal(first.table, second.table, check_like=True, rtol=1e-6)
    assert_frame_equal(first.amce(), second.amce({"a": "p", "b": "p"}), check_like=True, rtol=1e-6)


def test_a_conditional_f_test_is_the_tail_beyond_the_threshold():
    table = pd.DataFrame(product("pqrs", "uv", range(5)), columns=["a", "b", "run"])
    table["y"] = np.random.default_rng(3).normal(size=40) + 1.5 * (table.a == "p")
    result = analyse("y ~ a + b", table, covariance="model", method="conditional")
    ordinary = result.candidates.loc["a", "p_value"]
    assert result.tests.loc["a", "p_value"] == pytest.approx(ordinary / 0.025, rel=1e-6)


def test_a_conditional_interval_matches_a_brute_force_over_the_line():
    """With normal quantiles and a penalty, the law is a normal truncated to the same selection."""
    deviations = analyse(ATTRIBUTES, SURVEY).table["estimate"].loc["b[p]":"b[s]"]
    lam = 0.9 * np.sqrt(np.mean(deviations**2) / 3)
    options = {"cluster": "who", "select": "lasso", "lam": lam, "max_order": 1}
    result = analyse(ATTRIBUTES, SURVEY, method="conditional", quantiles="normal", **options)
    row = result.table.loc["b[r]"]
    assert row.p_value > 1.5 * result.naive.loc["b[r]", "p_value"]
    plain = analyse(ATTRIBUTES, SURVEY, **options)
    amce = plain.table.filter(like="b[", axis=0)["estimate"].to_numpy()
    errors = plain.table.loc["b[r]", "std_error"]
    # The covariances of b's deviations with this one, from the variances of their differences.
    variances = plain.table.filter(like="b[", axis=0)["std_error"].to_numpy() ** 2
    differences = plain.amce({"b": "r"}).filter(like="b[", axis=0)["std_error"].to_numpy() ** 2
    covariances = (variances + errors**2 - np.insert(differences, 2, 0)) / 2
    x = np.linspace(-30, 30, 600_001)
    moved = amce + np.outer(x, covariances / errors)
    passes = np.mean(moved**2, axis=1) / 3 > lam**2
    for limit, tail in ((row.conf_low, 0.025), (row.conf_high, 0.975)):
        density = stats.norm.pdf(x, (limit - row.estimate) / errors) * passes
        assert density[x > 0].sum() / density.sum() == pytest.approx(tail, abs=1e-4)


@pytest.mark.parametrize("two_levels", [False, True])
def test_carving_selects_as_fission_does_and_is_shorter(two_levels):
    table = SURVEY.assign(a=SURVEY.a == "q", b=SURVEY.b == "s") if two_levels else SURVEY
    carved, split = (
        analyse("y ~ a + b + c", table, cluster="who", method=method, rng=1)
        for method in ("carving", "fission")
    )
    assert carved.selected == split.selected == ["a", "b", "a:b"]
    assert_allclose(carved.table["estimate"], carved.naive["estimate"])
    lengths = [np.diff(result.conf_int()) for result in (carved, split)]
    assert (lengths[0] < lengths[1]).all()


def test_a_trait_moderates():
    table = SURVEY.assign(
        y=SURVEY.y + (SURVEY.a == "q") * (SURVEY.age / 15 + 2 * (SURVEY.party == "left"))
    )
    options = {"cluster": "who", "covariance": "hc1", "max_order": 2}
    result = analyse(ATTRIBUTES, table, moderators=["age", "party"], **options)
    assert {"a:age", "a:party"} <= set(result.selected)
    assert not {"age", "party", "age:party", "e:age"} & set(result.candidates.index)
    for trait in ("age", "party"):
        fit = clustered(f"{ATTRIBUTES} + age + party + a:{trait}", table, table.who)
        assert_same(result.amce().filter(like=f":{trait}", axis=0), fit)
    assert "a[q]:party[left]" in result.marginal_means("party").index
    assert not result.amce(every_factor=True).index.str.contains("party").any()


def test_combinations_that_never_occur_are_named():
    table = SURVEY[(SURVEY.a != "r") | (SURVEY.b != "q")]
    result = analyse(ATTRIBUTES, table, cluster="who", covariance="hc1")
    assert result.empty_cells.to_numpy().tolist() == [["a:b", "a=r, b=q"]]
    assert any(note.startswith("Never seen: `a=r, b=q`") for note in result.notes)
    assert result.tests.loc["a:b", "df"] == 5 and "a[r]:b[q]" not in result.table.index
    amce = result.amce()
    assert amce.index[amce["estimate"].isna()].tolist() == ["a[r]:b[q]"]
    cells = smf.ols("y ~ 0 + C(a + b) + c + d + e", table).fit().params
    mean = {cell: cells[f"C(a + b)[{cell}]"] for cell in ("qs", "qp", "ps", "pp")}
    expected = mean["qs"] - mean["qp"] - mean["ps"] + mean["pp"]
    assert amce.loc["a[q]:b[s]", "estimate"] == pytest.approx(expected)
    assert result.marginal_means("a").loc["b[q]:a[r]"].isna().all()


def half_fraction(replicates=1):
    table = pd.DataFrame(list(product([-1, 1], repeat=3)) * replicates, columns=list("ABC"))
    return table.assign(D=table.A * table.B * table.C)


@pytest.mark.parametrize("method", METHODS)
def test_a_regular_fraction_names_its_aliases(method):
    X = half_fraction(12)
    y = X.C + X.D + X.A * X.B + np.random.default_rng(0).normal(size=len(X))
    result = analyse(X, y, heredity="weak", method=method, rng=1)
    # A:B and C:D are one column, and heredity says which name to give it.
    assert result.selected == ["C", "D", "C:D"]
    aliases = result.aliases.set_index("term")["alias"]
    assert (aliases["C:D"], aliases["A"], aliases["B:C"]) == ("A:B", "B:C:D", "A:D")
    assert "`C:D` with `A:B`" in " ".join(result.notes)
    assert result.naive.loc["C:D", "estimate"] == pytest.approx(np.mean(y * X.A * X.B))


def test_a_three_level_fraction_shares_some_contrasts():
    X = pd.DataFrame(list(product(range(3), repeat=3)) * 2, columns=list("ABC"))
    X["D"] = (X.A + X.B) % 3
    y = np.random.default_rng(0).normal(size=len(X))
    result = analyse(X, y, heredity="none", max_order=2)
    assert ["A:B", "D", 2] in result.aliases.to_numpy().tolist()
    assert result.candidates.loc[["A:B", "A:C"], "df"].tolist() == [2, 4]


def test_lenths_error_for_a_fraction_without_replicates():
    X = pd.DataFrame(product([-1, 1], repeat=4), columns=list("ABCD"))
    X["E"] = X.prod(axis=1)
    y = 10 * X.B + 6 * X.D + 5 * X.B * X.D + np.random.default_rng(0).normal(size=16)
    terms = [list(term) for order in (1, 2) for term in combinations("ABCDE", order)]
    sizes = np.abs([np.mean(y * X[term].prod(axis=1)) for term in terms])
    error = 1.5 * np.median(sizes[sizes < 2.5 * 1.5 * np.median(sizes)])
    result = analyse(X, y, covariance="lenth")
    assert result.selected == ["B", "D", "B:D"]
    assert_allclose(result.table["std_error"], error)
    assert (result.candidates["residual_df"] == 5).all()


def test_cross_validation_keeps_real_blocks_and_leaves_noise():
    tuned = analyse(ATTRIBUTES, SURVEY, cluster="who", select="lasso", max_order=2, rng=1)
    assert {"a", "b", "a:b"} <= set(tuned.selected) and len(tuned.selected) < len(tuned.candidates)
    given = analyse(ATTRIBUTES, SURVEY, select="lasso", lam=list(tuned.steps["threshold"]))
    assert given.selected == tuned.selected


def test_blocks_too_wide_for_the_clusters_are_named():
    result = analyse(ATTRIBUTES, SURVEY, cluster=SURVEY.who // 10, heredity="none", max_order=2)
    assert "d:e" not in result.candidates.index
    assert any("Not tested" in note and "`d:e`" in note for note in result.notes)


def test_the_checks_see_respondents_outliers_and_lone_levels():
    rng = np.random.default_rng(0)
    table = survey(respondents=40).sample(1500, replace=True, random_state=0).reset_index(drop=True)
    table["y"] = rng.normal(size=(40, 3))[table.who, pd.factorize(table.a)[0]] + rng.normal(
        size=1500
    )
    found = {d.code: d for d in analyse("y ~ a + b", table[["y", "a", "b", "who"]]).doubts}
    assert found["dependence"].remedy == "Pass cluster='who'." and "a" in found["dependence"].terms

    wild = SURVEY.assign(y=SURVEY.y.mask(SURVEY.index == 17, 30))
    found = {d.code: d for d in analyse(ATTRIBUTES, wild, cluster="who").doubts}
    assert found["influence"].rows == (17,)

    lone = SURVEY.assign(a=SURVEY.a.mask(SURVEY.who == 3, "z"))
    doubts = analyse("y ~ a + c", lone, cluster="who").doubts
    assert [d.terms for d in doubts if d.code == "few-events"] == [("a",)]
    doubts = analyse("y ~ c + e", SURVEY, cluster=SURVEY.who % 5).doubts
    assert [d.terms for d in doubts if d.code == "untestable"] == [("e",)]

    in_cell = (SURVEY.d == "p") & (SURVEY.e == "p")
    lone = SURVEY[~in_cell | (in_cell.cumsum() == 1)]
    doubts = analyse("y ~ d + e", lone, cluster="who", **EVERYTHING).doubts
    assert [d.terms for d in doubts if d.code == "few-events"] == [("d:e",)]


def test_the_plots_show_every_level_as_text():
    table = SURVEY.assign(c=SURVEY.c.map({"p": r"$\x{$", "q": "<b>"}))
    result = analyse(ATTRIBUTES, table, cluster="who")
    ax = result.plot_amce({"a": "q"})
    ax.figure.canvas.draw()
    assert len(ax.get_yticklabels()) == 25
    assert_allclose(ax.lines[0].get_xdata(), result.amce({"a": "q"}, every_factor=True)["estimate"])
    assert list(ax.lines[1].get_xdata()) == [0] * 5
    ax = result.plot_marginal_means("c")
    ax.figure.canvas.draw()
    assert_allclose(ax.lines[2].get_xdata(), result.marginal_means("c")["estimate"].iloc[1::2])
    assert len(result.plot_tree().texts) == 3 and result.plot_effects().has_data()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"keep": "agee"}, "Did you mean `age`"),
        ({"keep": "age", "moderators": "age"}, "A moderator is kept already"),
        ({"keep": list("abcde")}, "at least one randomised factor"),
        ({"weights": -SURVEY.w}, "`weights` must be positive"),
        ({"average": "arms"}, r"only \d+ of the 720"),
        ({"covariance": "model", "cluster": "who"}, "independent"),
        ({"covariance": "lenth"}, "orthogonal two-level design"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(ValueError, match=message):
        analyse(ATTRIBUTES, SURVEY, **options)


def test_bad_requests_are_named():
    with pytest.raises(ValueError, match=r"`age` has 120 different numbers.*`keep`"):
        analyse("y ~ a + age", SURVEY)
    saturated = half_fraction().eval("E = A * B").eval("F = A * C").eval("G = B * C")
    with pytest.raises(ValueError, match=r'no residuals.*covariance="lenth"'):
        analyse(saturated, np.arange(8.0) ** 3)
    result = analyse(ATTRIBUTES, SURVEY)
    with pytest.raises(ValueError, match="`a` has no level `z`"):
        result.amce({"a": "z"})
    with pytest.raises(ValueError, match="`baseline` must map"):
        result.amce("p")
    with pytest.raises(ValueError, match="`age` is not a factor"):
        result.marginal_means("age")
    with pytest.raises(ValueError, match="two-level factors"):
        result.best_arm()


def test_rows_sorted_by_arm_do_not_pass_for_dependent():
    table = SURVEY.sort_values(["a", "b", "c"], ignore_index=True)[["a", "b", "c"]]
    arm_effects = np.random.default_rng(0).normal(0, 2, 24)[table.groupby(["a", "b", "c"]).ngroup()]
    y = np.random.default_rng(1).normal(arm_effects)
    assert "dependence" not in [doubt.code for doubt in analyse(table, y, max_order=1).doubts]
