"""The model frame: its terms, new rows, other kinds of input, and one message for all faults."""

import numpy as np
import pandas as pd
import polars
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy import sparse

import selinf
from selinf._table.reading import model_frame


@pytest.fixture
def table():
    rng = np.random.default_rng(3)
    frame = pd.DataFrame(
        {
            "dose": rng.uniform(1, 5, 120),
            "site": rng.choice(["west", "north", "south"], 120),
            "age": rng.integers(20, 70, 120),
        }
    )
    return frame.assign(y=frame.dose + 2 * (frame.site == "south") + rng.normal(size=120))


def test_terms_know_their_columns_and_levels(table):
    frame = model_frame("y ~ site + poly(dose, 2) + age", table).keeping(["age", "site"])
    assert {name: term.columns for name, term in frame.terms.items()} == {
        "site": ("site[south]", "site[west]"),
        "poly(dose, 2)": ("poly(dose, 2)[1]", "poly(dose, 2)[2]"),
        "age": ("age",),
    }
    assert frame.terms["site"].levels.tolist() == ["north", "south", "west"]
    assert frame.term_of_column.tolist() == [0, 0, 1, 1, 2] and frame.keep == ("site", "age")
    with pytest.raises(ValueError, match="Did you mean `site`"):
        frame.keeping(["sites"])


def test_weights_and_clusters_follow_the_rows_that_stay(table):
    table.loc[0, "dose"] = np.nan
    frame = model_frame(
        "y ~ .", table, missing="drop", per_row={"weights": "age", "cluster": "site"}
    )
    assert list(frame.terms) == ["dose"]
    assert_allclose(frame.weights, table.age[1:])
    assert (pd.crosstab(frame.clusters, table.site[1:].to_numpy()) > 0).sum().tolist() == [1, 1, 1]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda t: t.assign(site="east"), "east"),
        (lambda t: t.drop(columns="dose"), "lack `dose`"),
        (lambda t: t.assign(dose=np.nan), "missing or undefined"),
        (lambda t: t.assign(dose="high"), "dose"),
    ],
)
@pytest.mark.parametrize("formula", ["y ~ dose + site", "y ~ log(dose) + C(site)"])
def test_new_rows_that_cannot_be_coded_are_refused(table, formula, change, message):
    with pytest.raises(ValueError, match=message):
        model_frame(formula, table).transform(change(table))


def test_polars_levels_are_sorted_unless_declared(table):
    frame = polars.from_pandas(table)
    for dtype, levels in (
        (polars.Categorical, ["north", "south", "west"]),
        (polars.Enum(["west", "south", "north"]), ["west", "south", "north"]),
    ):
        typed = frame.with_columns(polars.col("site").cast(dtype))
        assert model_frame("y ~ .", typed).terms["site"].levels.tolist() == levels


def test_sparse_input_equals_dense():
    rng = np.random.default_rng(0)
    counts = rng.poisson(0.7, (80, 4)).astype(float)
    expected = selinf.lasso_inference(counts[:, :3], counts[:, 3], lam=1).table
    matrix = sparse.csr_array(counts)
    assert_frame_equal(selinf.lasso_inference(matrix[:, :3], matrix[:, [3]], lam=1).table, expected)
    assert_frame_equal(selinf.lasso_inference("x4 ~ .", matrix, lam=1).table, expected)
    named = pd.DataFrame(counts, columns=["x1", "x2", "x3", "y"]).astype(pd.SparseDtype(float, 0))
    assert_frame_equal(selinf.lasso_inference("y ~ .", named, lam=1).table, expected)
    assert_allclose(selinf.fission.split(matrix, "poisson", rng=1).original(), counts)


@pytest.mark.parametrize(
    "amounts", [["5%", "10%", "15%"], ["$5", "$7.50", "$9"], ["5 €", "6 €", "7,5 €"]]
)
def test_percentages_and_prices_are_not_levels(table, amounts):
    with pytest.raises(ValueError, match="`site` holds numbers stored as text"):
        selinf.lasso_inference("y ~ .", table.assign(site=amounts * 40))


@pytest.mark.parametrize("kind", [str, "category"])
def test_labels_that_look_alike_are_one_level(table, kind):
    spellings = [
        "São Paulo",
        "Sa\u0303o Paulo",
        "São\u00a0Paulo",
        "São  Paulo ",
        "Rio",
        "Rio\u200b",
    ]
    frame = model_frame("y ~ .", table.assign(site=pd.Series(spellings * 20, dtype=kind)))
    assert frame.features["site"].value_counts().to_dict() == {"São Paulo": 80, "Rio": 40}
    assert "were merged" in frame.notes[0]


def test_labels_that_differ_in_case_get_a_warning(table):
    with pytest.warns(UserWarning, match="`Male` and `male` differ only in case"):
        frame = model_frame("y ~ .", table.assign(site=["Male", "male", "female"] * 40))
    assert len(frame.terms["site"].levels) == 3


def test_one_message_names_every_fault(table):
    table["rare"] = np.where(table.index == 0, "odd", "usual")
    table.loc[0, "age"] = np.nan
    untidy = table.assign(
        one=1,
        twice=2 * table.dose,
        coast=table.site.map({"west": "coast", "north": "inland", "south": "inland"}),
        total=table.dose + table.age,
        patient=[f"p{k}" for k in range(120)],
        seen=pd.date_range("2024", periods=120),
    )
    with pytest.raises(ValueError) as caught:
        selinf.lasso_inference("y ~ .", untidy, family="poisson")
    for part in (
        "`age` has 1 missing value",
        'missing="drop"',
        "`patient` has 119 different labels",
        "`seen` holds dates",
        "In the 119 of 120 rows that are complete, `rare` and `one` are constant",
        "`twice` is a duplicate of `dose`",
        "`coast[inland]` is a duplicate of `site[west]`",
        "`total` is a linear combination of `dose` and `age`",
        'redundant="drop"',
        "the poisson family needs counts",
    ):
        assert part in str(caught.value)
    options = {"lam": 1, "missing": "drop", "redundant": "drop"}
    result = selinf.lasso_inference("y ~ . - patient - seen", untidy, **options)
    assert_frame_equal(result.table, selinf.lasso_inference("y ~ . - rare", table, **options).table)


def test_a_message_says_when_dropping_rows_leaves_too_few(table):
    table["pool"] = table.age.where(table.index < 12)
    with pytest.raises(ValueError, match=r"(?s)108 of 120 rows. Leaving out `pool`.*give `sigma`"):
        selinf.lasso_inference("y ~ .", table.assign(pool=table.pool**2))


def test_one_aliased_level_is_left_out_of_its_factor(table):
    table.insert(0, "southern", (table.site == "south") * 1.0)
    result = selinf.interaction_inference("y ~ .", table, redundant="drop", lam=1e-3, rng=1)
    assert {"southern", "site[west]"} < set(result.main_coefficients().index)
    assert not any("site[south]" in term for term in result.table.index)


def test_a_factors_coefficients_are_its_levels_contrasts(table):
    result = selinf.interaction_inference("y ~ .", table, basis="linear", method="reuse", lam=1e-3)
    ordinary = selinf.lasso_inference("y ~ .", table, lam=1e-6).naive
    assert_frame_equal(result.main_coefficients(), ordinary)


DAYS = np.delete(np.arange(60), [7, 8, 30])
DATES = pd.Timestamp("2024-02-01") + pd.to_timedelta(DAYS, "D")


@pytest.mark.parametrize(
    "dates",
    [
        DATES,
        DATES.as_unit("s").to_numpy(),
        DATES.tz_localize("UTC"),
        DATES.to_period("D"),
        DATES.date,
        DATES.strftime("%Y-%m-%d"),
        DATES - DATES[0],
    ],
    ids=["index", "seconds", "zone", "periods", "objects", "text", "durations"],
)
def test_a_trend_counts_dates_in_days(dates):
    y = np.abs(DAYS - 25) + np.random.default_rng(0).normal(size=len(DAYS))
    expected = selinf.trend_inference(DAYS, y, rng=1)
    result = selinf.trend_inference(dates, y, rng=1)
    assert_allclose(result.table, expected.table)
    assert result.table.index.dtype.kind in "mM"
    knots = np.searchsorted(DAYS, expected.selected)
    assert result.selected == result.table.index[knots].tolist()
    assert_allclose(result.fit.predict(dates[5:9]), expected.fit.predict(DAYS[5:9]))
    assert_allclose(selinf.trend.fit(dates, y, 9).fitted, selinf.trend.fit(DAYS, y, 9).fitted)
    assert result.plot().has_data()
    if result.table.index.dtype.kind == "m":
        for line in result.plot().lines:
            assert_allclose(line.get_xdata(), DAYS - DAYS[0])


def test_a_trend_takes_a_formula_with_a_column_of_sigmas():
    table = selinf.datasets.spectrum("star").iloc[:200].copy()
    table.loc[50, ["flux", "sigma"]] = np.nan, np.inf
    result = selinf.trend_inference("flux ~ log(wavelength)", table, sigma="sigma", rng=1)
    x = np.log(table.wavelength)
    assert_allclose(
        result.table, selinf.trend_inference(x, table.flux, sigma=table.sigma, rng=1).table
    )
    with pytest.raises(ValueError, match="one column of positions"):
        selinf.trend_inference("flux ~ bs(wavelength)", table, missing="drop")
