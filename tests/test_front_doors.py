"""One battery of properties, which every front door must have."""

import copy
import pickle

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import polars
import pyarrow
import pytest
from doors import DOORS
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal, assert_series_equal
from scipy.special import expit

COLUMNS = ["estimate", "std_error", "p_value", "conf_low", "conf_high"]


def doors(having=None):
    chosen = [door for door in DOORS if having not in door.lacks]
    return pytest.mark.parametrize("door", chosen, ids=lambda door: door.name)


def involves_a(term):
    return "a" in str(term).split(":")


@doors()
def test_the_result_has_the_shared_shape(door):
    result = door(*door.data())
    assert list(result.table.columns[:5]) == list(result.naive.columns[:5]) == COLUMNS
    assert len(result.table) and np.isfinite(result.table[COLUMNS].to_numpy()).all()
    assert result.table["p_value"].between(0, 1).all()
    assert any("exact" in note or "asymptotic" in note for note in result.notes)
    assert result.notes[0].startswith("Target")
    assert " ".join(result.notes[-1].split()[-2:]) in " ".join(result.summary().split())
    assert_frame_equal(pickle.loads(pickle.dumps(result)).conf_int(0.5), result.conf_int(0.5))
    ax = plt.subplots()[1]
    assert result.plot(ax=ax) is ax and ax.has_data()


@doors()
def test_targets_take_the_mean_of_each_row(door):
    X, y = door.data()
    term = "a:b" if door.name == "interactions" else "a"
    column = X[term.split(":")].prod(axis=1)
    result, slope = door(X, y), 0.1 / column.std()
    predictor = slope * (column - column.mean())
    link = {"logistic": expit, "beta": expit, "poisson": np.exp}.get(door.options.get("family"))
    targets = result.targets(link(predictor) if link else predictor)
    assert targets.index.equals(result.table.index)
    if door.name == "trend":
        assert_allclose(targets, predictor, atol=1e-8)
    else:
        assert targets[term] == pytest.approx(slope)
        # Other products are tested alone, so they borrow from this one.
        assert term == "a:b" or np.allclose(targets.drop(term), 0)
    for bad in (predictor[1:], np.nan * predictor):
        with pytest.raises(ValueError, match="`mean` must"):
            result.targets(bad)


@doors()
def test_doubts_are_data_and_stand_out(door):
    X, y = door.data()
    result = door(X, y)
    # These data keep every assumption, so only the selection or the sampling may be doubted.
    assert {doubt.code for doubt in result.doubts} <= {"narrow-region", "weak-effect", "few-draws"}
    assert result.plot_diagnostics().axes[0].has_data()
    if door.name == "trend":
        y = y + 9 * np.convolve(np.random.default_rng(0).normal(size=len(y)), np.ones(4), "same")
    else:  # each row five times over
        X, y = (part.loc[part.index.repeat(5)].reset_index(drop=True) for part in (X, y))
    doubted = door(X, y)
    doubt = next(doubt for doubt in doubted.doubts if doubt.code == "dependence")
    assert doubt.remedy and f"Doubt: {doubt.message} {doubt.remedy}" in doubted.notes
    assert "! DOUBT (dependence)" in doubted.summary()
    assert "<strong>Doubt (dependence).</strong>" in doubted._repr_html_()
    assert pickle.loads(pickle.dumps(door(X, y))).doubts == doubted.doubts


@doors("seed")
def test_the_same_seed_gives_the_same_answer(door):
    X, y = door.data()
    assert_frame_equal(door(X, y, rng=5).table, door(X, y, rng=5).table, check_exact=True)
    twins = [door(X, y, rng=np.random.default_rng(5)) for _ in range(2)]
    assert_frame_equal(twins[0].table, twins[1].table, check_exact=True)
    unseeded = door(X, y, rng=None)
    assert_frame_equal(door(X, y, rng=unseeded.seed).table, unseeded.table, check_exact=True)


@doors()
def test_inputs_are_untouched(door):
    X, y = door.data()
    before = copy.deepcopy((X, y, door.options))
    door(X, y)
    assert_frame_equal(X, before[0], check_exact=True)
    assert_series_equal(y, before[1], check_exact=True)
    assert door.options == before[2]
    X, y = X.to_numpy(copy=True), y.to_numpy(copy=True)
    X.flags.writeable = y.flags.writeable = False
    door(X, y)


@doors()
def test_later_edits_of_the_inputs_do_not_reach_a_result(door):
    X, y = door.data()
    result, untouched = door(X, y), door(X.copy(), y.copy())
    before = pickle.dumps(result)
    X.iloc[:] = X.iloc[::-1].to_numpy(copy=True)
    y.iloc[:] = y.iloc[::-1].to_numpy(copy=True)
    assert pickle.dumps(result) == before
    assert result.summary() == untouched.summary()


@doors("formula")
def test_a_formula_a_table_and_an_array_agree(door):
    X, y = door.data()
    expected = door(X, y).table
    assert_frame_equal(door("outcome ~ .", X.assign(outcome=y)).table, expected)
    unnamed = door(X.to_numpy(), y.to_numpy()).table
    assert_allclose(unnamed[COLUMNS], expected[COLUMNS], rtol=1e-7)
    assert unnamed.index[0].startswith("x1")


@doors("units")
@pytest.mark.parametrize("factor", [1e-6, 1e5, -1, -250])
def test_rescaling_a_column_changes_only_units_and_sign(door, factor):
    X, y = door.data()
    expected, table = door(X, y).table[COLUMNS], door(X.assign(a=X["a"] * factor), y).table[COLUMNS]
    rows = [term for term in table.index if involves_a(term)]
    assert rows
    table.loc[rows, ["estimate", "conf_low", "conf_high"]] *= factor
    table.loc[rows, "std_error"] *= abs(factor)
    table[["conf_low", "conf_high"]] = np.sort(table[["conf_low", "conf_high"]], axis=1)
    assert_frame_equal(table, expected, rtol=1e-6)


@doors()
def test_levels_nest_and_need_no_new_selection(door):
    X, y = door.data()
    result = door(X, y)
    narrow, middle, wide = (result.conf_int(level) for level in (0.5, 0.9, 0.999))
    for inner, outer in ((narrow, middle), (middle, wide)):
        assert (outer.conf_low < inner.conf_low).all() and (inner.conf_high < outer.conf_high).all()
    assert_frame_equal(door(X, y, level=0.9).table[["conf_low", "conf_high"]], middle)
    assert_frame_equal(result.conf_int(), result.table[["conf_low", "conf_high"]])


@doors()
def test_the_interval_touches_zero_at_the_level_of_the_p_value(door):
    result = door(*door.data())
    moderate = result.table[result.table["p_value"].between(1e-8, 0.999)].iloc[:10]
    assert len(moderate)
    for term, row in moderate.iterrows():
        assert result.conf_int(1 - row.p_value).loc[term].abs().min() < 1e-5 * row.std_error
    table = result.table
    assert ((table.p_value < 0.05) == ((table.conf_low > 0) | (table.conf_high < 0))).all()


@doors("empty")
def test_an_empty_selection_prints_and_plots(door):
    result = door(*door.data(), **door.selects_nothing)
    assert result.selected == [] and result.table.empty and result.naive.empty
    assert list(result.table.columns[:5]) == COLUMNS and result.conf_int(0.5).empty
    assert "No term was selected" in result.summary()
    assert "No term was selected" in result._repr_html_()
    assert result.plot().texts[0].get_text() == "No term was selected."


def spoiled(column, value):
    column = column.astype(object if isinstance(value, str) else float)
    column.iloc[3] = value
    return column


@doors("columns")
@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda X: X.assign(b=spoiled(X.b, np.nan)), "`b` has 1 missing value"),
        (lambda X: X.assign(b=spoiled(X.b, np.inf)), "`b` has 1 infinite value"),
        (lambda X: X.assign(b=2.5), "`b` is constant"),
        (lambda X: X.assign(b="same"), "`b` is constant"),
        (lambda X: X.rename(columns={"b": "a"}), "Duplicate column names: `a`"),
        (lambda X: X.assign(c=X.a), "`c` is a duplicate of `a`"),
        (lambda X: X.iloc[1:], "values for .* rows"),
        (lambda X: X.iloc[::-1], "different row indexes"),
    ],
)
def test_a_bad_column_is_named(door, change, message):
    X, y = door.data()
    with pytest.raises(ValueError, match=message):
        door(change(X), y)


@doors()
def test_a_bad_response_is_named(door):
    X, y = door.data()
    for value in (np.nan, np.inf, door.impossible):
        with pytest.raises(ValueError, match="`outcome`"):
            door(X, spoiled(y, value))


@doors()
@pytest.mark.parametrize("level", [0, 1, 95, "0.95", np.nan])
def test_a_bad_level_is_named(door, level):
    with pytest.raises(ValueError, match="`level`"):
        door(*door.data(), level=level)


@doors()
def test_rows_are_dropped_only_on_request_and_counted(door):
    X, y = door.data()
    result = door(X, spoiled(y, np.nan), missing="drop")
    assert_frame_equal(result.table, door(X.drop(index=3), y.drop(index=3)).table)
    assert any(note.startswith(f"Dropped 1 of {len(y):,} rows") for note in result.notes)


@doors("formula")
@pytest.mark.parametrize("name", ["char_freq_$", "<b>", "a b", "=1+1", r"$\broken{$", "1/0", "x`y"])
def test_a_name_stays_text(door, name):
    X, y = door.data()
    table = X.rename(columns={"a": name}).assign(outcome=y)
    result = door("outcome ~ .", table)
    assert_allclose(result.table[COLUMNS], door(X, y).table[COLUMNS])
    assert name in result.table.index[0] and name in result.summary()
    assert "<b>" not in result._repr_html_()
    result.plot().figure.canvas.draw()


@doors()
def test_nothing_done_to_its_fields_relabels_a_result(door):
    X, y = door.data()
    result, untouched = door(X, y), door(X, y)
    for name in dir(result):
        value = (
            None if name.startswith("_") or name in ("notes", "doubts") else getattr(result, name)
        )
        if isinstance(value, list):
            value.reverse()
        elif isinstance(value, dict):
            value.clear()
        elif isinstance(value, pd.DataFrame | pd.Series):
            value.index = value.index[::-1]
    assert result.selected == untouched.selected
    assert result.summary() == untouched.summary()
    assert_frame_equal(result.conf_int(), untouched.conf_int())
    assert_frame_equal(result.conf_int(0.5), untouched.conf_int(0.5))
    mean = np.linspace(0.4, 0.6, len(y))
    assert_series_equal(result.targets(mean), untouched.targets(mean))


@doors()
def test_a_column_added_to_the_table_stays(door):
    result = door(*door.data())
    result.table["mine"] = 1
    assert "mine" in result.table


@doors()
@pytest.mark.parametrize("library", ["polars", "lazy", "arrow"])
def test_other_kinds_of_table_keep_their_names(door, library):
    X, y = door.data()
    expected = door(X, y).table
    convert = {
        "polars": polars.from_pandas,
        "lazy": lambda table: polars.from_pandas(table).lazy(),
        "arrow": pyarrow.table,
    }[library]
    assert_frame_equal(door("outcome ~ .", convert(X.assign(outcome=y))).table, expected)
    assert_frame_equal(door(convert(X), polars.from_pandas(y)).table, expected)


@doors("columns")
def test_redundant_columns_are_left_out_on_request(door):
    X, y = door.data()
    result = door(X.assign(same=1, twin=-2 * X.a), y, redundant="drop")
    assert_frame_equal(result.table, door(X, y).table)
    assert any("`same` is constant; `twin` is a duplicate of `a`" in n for n in result.notes)


@doors()
def test_two_labels_work_wherever_zero_and_one_do(door):
    X, y = door.data()
    high = y > y.median() if y.nunique() > 2 else y > 0
    labels = high.map({False: "no", True: "yes"})
    if door.options.get("family") == "beta":
        with pytest.raises(ValueError, match="strictly between"):
            door(X, labels)
        return
    result = door(X, labels)
    assert_frame_equal(result.table, door(X, high.astype(int)).table)
    assert "The response counts `yes` as 1 and `no` as 0." in result.notes


@doors()
def test_nullable_types_and_a_shuffled_index_change_nothing(door):
    X, y = door.data()
    index = pd.Index(np.random.default_rng(0).permutation(len(y)))
    result = door(X.convert_dtypes().set_axis(index), y.convert_dtypes().set_axis(index))
    assert_allclose(result.table[COLUMNS], door(X, y).table[COLUMNS], rtol=1e-7)
