"""A formula means what formulaic says it means, whatever the columns are called."""

import pickle
import re

import formulaic
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import selinf
from selinf._table.reading import model_frame


def plain_table(n=200):
    rng = np.random.default_rng(0)
    numbers = {name: rng.uniform(1, 3, n) for name in ("u", "v", "w")}
    labels = {"g": rng.choice(["b", "a", "T.c"], n), "h": rng.choice(["no", "yes"], n)}
    table = pd.DataFrame(numbers | labels).assign(k=rng.integers(1, 5, n).astype(float))
    return table.assign(y=3 + table.u * table.v + table.k + rng.normal(size=n) / 2)


TABLE = plain_table()
AWKWARD = [
    *("1", "0", "2024", "1st", "dose.mg", "np.log", ".", "a b", " pad", "a:b", "x~y", "50%", "é"),
    *("yield", "class", "lambda", "in", "scale", "log", "C", "I", "np", "bs", "df", "poly", "abs"),
    *("it's", 'say "a"', "a\\b", "f(x)", "x[1]", "{u}", "a+b", "-1", "Intercept", "contr", "Q"),
]
# Each variable is in one factor at most, so that no column repeats another.
FACTORS = {
    "u": ["{}", "log({})", "np.log({})", "poly({}, 2)", "scale({})", "I({} ** 2)", "{}.abs()"],
    "v": ["{}", "bs({}, df=4)", "center({})", "{{{} / 2}}", "exp({})", "standardize({})"],
    "w": ["{}", "I({} > 2)", "cr({}, df=3, constraints='center')", "np.sqrt({} + 1e-3)"],
    "g": ["{}", "C({})", "C({}, contr.sum)", "C({}, contr.treatment('b'))", "C({}, contr.helmert)"],
    "h": ["{}", "C({}, levels=['yes', 'no'])", "I({} == 'yes')"],
    "k": ["{}", "C({})", "C({}, contr.poly)"],
}


@settings(derandomize=True, max_examples=120, deadline=None, database=None)
@given(
    names=st.permutations(AWKWARD),
    shapes=st.fixed_dictionaries({name: st.sampled_from(FACTORS[name]) for name in FACTORS}),
    order=st.permutations(list(FACTORS)),
    signs=st.lists(st.sampled_from([" + ", "+", " * ", ":"]), min_size=0, max_size=2),
    left=st.sampled_from(["{}", "log({})", "scale({})"]),
    bare=st.booleans(),
)
def test_our_columns_are_formulaics(names, shapes, order, signs, left, bare):
    def formula(written):
        factors = [shapes[name].format(written(name)) for name in order]
        terms = "".join(f + sign for f, sign in zip(factors, [*signs, " + ", ""], strict=False))
        return f"{left.format(written('y'))} ~ {terms}"

    renamed = dict(zip(TABLE.columns, names, strict=False))

    def awkward(name):
        can_be_bare = (
            re.fullmatch(r"[^\W\d][\w.]*", renamed[name]) and shapes.get(name) != "{}.abs()"
        )
        return renamed[name] if bare and can_be_bare else f"`{renamed[name]}`"

    table = TABLE.rename(columns=renamed)
    frame = model_frame(formula(awkward), table)
    y, X = formulaic.model_matrix(formula(str), TABLE)
    assert_allclose(frame.response, y.iloc[:, 0])
    assert_allclose(frame.coded(), X.iloc[:, 1:].astype(float))
    widths = [len(columns) for columns in X.model_spec.term_indices.values()][1:]
    assert [len(term.columns) for term in frame.terms.values()] == widths
    assert not any("__column" in name for name in frame.design.names)
    assert_allclose(frame.transform(table.iloc[:4]), frame.coded()[:4])


@pytest.mark.parametrize(
    ("formula", "columns"),
    [
        ("y ~ C(k) + g", ["C(k)[2.0]", "C(k)[3.0]", "C(k)[4.0]", "g[a]", "g[b]"]),
        ("y ~ log(`a b`) + `a b`:h", ["log(`a b`)", "a b:h[no]", "a b:h[yes]"]),
        ("y ~ Q('a b') + log(dose.mg)", ["Q('a b')", "log(`dose.mg`)"]),
        (
            "y ~ scale(scale) + bs(df, df=3)",
            ["scale(scale)", *(f"bs(df, df=3)[{j}]" for j in "123")],
        ),
        ("y ~ sqrt(yield) + h %in% g - h:g", ["sqrt(`yield`)", "g[a]", "g[b]"]),
        ("y ~ I(day.dt.month)", ["I(day.dt.month)"]),
        ("I(y - `a b`) ~ `a b`", ["a b"]),
    ],
)
def test_columns_are_named_in_the_users_words(formula, columns):
    table = TABLE.rename(columns={"u": "a b", "v": "dose.mg", "w": "scale"})
    table = table.assign(
        df=TABLE.v**2, day=pd.date_range("2024", periods=200), **{"yield": TABLE.w}
    )
    assert list(model_frame(formula, table).design.names) == columns


@pytest.mark.parametrize(
    "term", ["cr(u, df=4)", "cc(u, df=4)", "bs(u, df=5, include_intercept=True)"]
)
def test_a_basis_that_holds_the_intercept_keeps_its_span(term):
    theirs = formulaic.model_matrix(term, TABLE).to_numpy()
    result = selinf.lasso_inference(f"y ~ {term}", TABLE, lam=1e-6)
    ours = model_frame(f"y ~ {term}", TABLE).coded()
    assert len(result.selected) == np.linalg.matrix_rank(theirs) - 1
    assert np.linalg.matrix_rank(np.hstack([theirs, ours])) == np.linalg.matrix_rank(theirs)


def test_hashed_labels_make_one_term():
    assert len(model_frame("y ~ hashed(k, levels=20)", TABLE).terms) == 1


def test_a_lag_is_taken_before_rows_are_dropped():
    table = TABLE.assign(u=TABLE.u.mask(TABLE.index == 5))
    frame = model_frame("y ~ lag(y) + u", table, missing="drop")
    assert np.flatnonzero(~frame.rows).tolist() == [0, 5]
    assert frame.features.loc[6, "lag(y)"] == TABLE.y[5]


@pytest.mark.parametrize("left", ["scale(y)", "log(y)", "I(y / u)", "poly(y, 1)", "Q('y')"])
def test_a_dot_leaves_out_every_column_of_the_response(left):
    assert not {"y", *re.findall(r"\bu\b", left)} & set(model_frame(f"{left} ~ .", TABLE).terms)


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("y ~ . - U", "`U`, which is not a column.*Did you mean `u`"),
        ("y ~ . - `u `", "`u `, which is not a column"),
        ("y ~ . - log(U)", "`U`, which is not a column"),
        ("y ~ . - u:V", "`V`, which is not a column"),
        ("y ~ . - scale", "`scale`, which is not a column"),
        ("y ~ Q('U')", "`U`, which is not a column"),
        ("Y ~ .", "`Y`, which is not a column"),
        ("log(y) ~ y + u", "both sides"),
        ("y ~ u + I(2 * y)", "both sides"),
        ("y ~ u:y", "both sides"),
        ("poly(y, 2) ~ u", "must give one column"),
        ("y ~ u + 2024", "between backticks"),
    ],
)
def test_a_formula_that_cannot_mean_what_it_says_is_refused(formula, message):
    with pytest.raises(ValueError, match=message):
        selinf.lasso_inference(formula, TABLE)


def test_the_response_is_no_feature_without_a_formula_either():
    with pytest.raises(ValueError, match="`y` is the response"):
        selinf.lasso_inference(TABLE, TABLE.y, sigma=1)


def test_a_transform_is_one_term_in_boosting():
    result = selinf.boosting_inference(
        "y ~ C(k) + bs(u, df=4) + v", TABLE, mstop=40, folds=3, rng=1
    )
    assert result.table["test"].to_dict() == {
        "C(k)": "chi(3)",
        "bs(u, df=4)": "chi(4)",
        "v": "normal",
    }
    typed = selinf.boosting_inference("y ~ k + v", TABLE.astype({"k": "category"}), mstop=30)
    assert_allclose(
        selinf.boosting_inference("y ~ C(k) + v", TABLE, mstop=30).table["p_value"],
        typed.table["p_value"],
    )
    # One whole step of a block's learner is least squares, on all rows and on a fold's.
    step = selinf.boosting_inference("y ~ bs(u, df=4)", TABLE, nu=1, mstop=1)
    X = formulaic.model_matrix("bs(u, df=4)", TABLE).to_numpy()
    assert_allclose(step.fitted, X @ np.linalg.lstsq(X, TABLE.y)[0])


def test_a_product_names_a_pair_for_interactions():
    starred = selinf.interaction_inference("y ~ u*v + w", TABLE, rng=1)
    listed = selinf.interaction_inference("y ~ u + v + w", TABLE, pairs=["u:v"], rng=1)
    assert_frame_equal(starred.table, listed.table)
    every = selinf.interaction_inference("y ~ u*v*C(k)", TABLE, rng=1)
    assert len(every.table) == 7 and any("three or more" in note for note in every.notes)
    with pytest.raises(ValueError, match="leave out `pairs`"):
        selinf.interaction_inference("y ~ u*v + w", TABLE, pairs="all")


def test_a_product_names_factors_for_a_factorial():
    table = TABLE.assign(a=TABLE.u > 2, b=TABLE.v > 2)
    plain = selinf.factorial_inference("y ~ a + b + h", table, heredity="none")
    starred = selinf.factorial_inference("y ~ a*b*h", table, heredity="none")
    assert_frame_equal(starred.candidates, plain.candidates)
    pairs = selinf.factorial_inference("y ~ (a + b + h)**2", table, heredity="none")
    assert pairs.candidates["order"].max() == 2


def test_a_holdout_keeps_the_first_tables_scale_and_levels():
    first, second = TABLE.iloc[:100], TABLE.iloc[100:]
    result = selinf.interaction_inference("y ~ scale(u)*h", first, basis="linear", rng=1)
    reordered = second.assign(h=pd.Categorical(second.h, ["yes", "no"]))
    held = pickle.loads(pickle.dumps(result)).holdout("y ~ scale(u)*h", reordered)
    X = formulaic.model_matrix("u*h", second).to_numpy()
    slope = np.linalg.lstsq(X, second.y)[0][-1]
    assert held["estimate"].item() == pytest.approx(slope * first.u.std())
