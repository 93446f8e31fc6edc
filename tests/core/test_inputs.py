import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import selinf


@pytest.fixture
def table():
    rng = np.random.default_rng(3)
    frame = pd.DataFrame(
        {
            "dose": rng.uniform(1, 5, 90),
            "site": rng.choice(["north", "None", "south"], 90),
            "smoker": rng.random(90) < 0.4,
        }
    )
    return frame.assign(y=frame.dose + (frame.site == "south") + frame.smoker + rng.normal(size=90))


def fit(X, y, **options):
    return selinf.lasso_inference(X, y, lam=1e-3, **options)


def test_text_and_booleans_equal_their_dummies(table):
    by_hand = np.column_stack(
        [table.dose, table.site == "north", table.site == "south", table.smoker]
    )
    result = fit("y ~ .", table)
    assert result.selected == ["dose", "site[north]", "site[south]", "smoker"]
    assert_allclose(result.table, fit(by_hand, table.y).table)


def test_declared_levels_set_the_baseline_and_unused_ones_vanish(table):
    table["site"] = pd.Categorical(table.site, ["west", "south", "north", "None"])
    assert fit("y ~ site", table).selected == ["site[north]", "site[None]"]


def test_a_formula_transforms_multiplies_and_subtracts(table):
    north, south = (table.dose * (table.site == level) for level in ("north", "south"))
    by_hand = np.column_stack(
        [table.dose, table.site == "north", table.site == "south", np.log(table.dose), north, south]
    )
    result = fit("np.exp(y / 9) ~ dose * site + np.log(dose)", table)
    assert result.selected[-1] == "dose:site[south]"
    assert_allclose(result.table, fit(by_hand, np.exp(table.y / 9)).table, rtol=1e-6)
    assert fit("y ~ . - site", table).selected == ["dose", "smoker"]


def test_columns_outside_the_formula_may_hold_anything(table):
    untidy = table.assign(note=None, when=pd.Timestamp("2020-01-01"))
    assert_frame_equal(fit("y ~ dose", untidy).table, fit("y ~ dose", table).table)


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("y ~ dosee", "Did you mean `dose`"),
        ("y ~ np.log(Dose)", "Did you mean `dose`"),
        ("dose + site", "response ~ terms"),
        ("y + dose ~ site", "response ~ terms"),
        ("y ~ dose - 1", "removes the intercept"),
        ("y ~ dose +", "cannot be read"),
        ("y ~ y + dose", "both sides"),
        ("y ~ 1", "no columns"),
        ("y ~ np.log(dose - 3)", r"`np.log\(dose - 3\)` is undefined in \d+ rows"),
        ("y ~ site + offset(dose)", "argument `offset`"),
        ("y ~ nonesuch(dose)", "cannot be evaluated"),
    ],
)
def test_a_bad_formula_is_explained(table, formula, message):
    with pytest.raises(ValueError, match=message):
        fit(formula, table)


@pytest.mark.parametrize(
    ("column", "message"),
    [
        (lambda t: [f"patient {i}" for i in t.index], "`extra` .* looks like an identifier"),
        (lambda t: pd.date_range("2020", periods=90), "`extra` holds dates"),
        (lambda t: t.dose.astype(object).mask(t.index == 7, "n/k"), "row 7 holds 'n/k'"),
        (lambda t: t.dose.astype(str), "`extra` holds numbers stored as text"),
        (lambda t: t.dose + 1j, "`extra` holds complex"),
        (lambda t: 32 - 1.8 * t.dose, "`extra` is a duplicate of `dose`"),
        (lambda t: t.dose + t.smoker, "`extra` is a linear combination of `dose` and `smoker`"),
    ],
)
def test_an_unusable_column_is_explained(table, column, message):
    with pytest.raises(ValueError, match=message):
        fit("y ~ .", table.assign(extra=column(table)))


def test_duplicates_are_found_among_more_columns_than_rows():
    X = np.random.default_rng(0).normal(size=(20, 400))
    X[:, 300] = -2 * X[:, 11]
    with pytest.raises(ValueError, match="`x301` is a duplicate of `x12`"):
        selinf.lasso_inference(X, X[:, 0], sigma=1)


def test_a_large_mean_costs_no_accuracy(table):
    shifted = table.assign(dose=table.dose + 1e7, y=table.y + 1e6)
    assert_frame_equal(fit("y ~ .", shifted).table, fit("y ~ .", table).table, rtol=1e-5)


def test_the_callers_labels_and_later_tables_are_left_alone():
    rng = np.random.default_rng(1)
    X, y = pd.DataFrame(rng.normal(size=(40, 3))), pd.Series(rng.normal(size=40), name=7)
    selinf.lasso_inference(X, y, lam=1).table.columns.name = "mine"
    assert X.columns.tolist() == [0, 1, 2] and y.name == 7
    assert selinf.lasso_inference(X, y, lam=1).table.columns.name is None
