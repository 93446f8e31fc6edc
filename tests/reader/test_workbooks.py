import datetime

import openpyxl
import pandas as pd
import pytest

from selinf import read_table


def test_cells_keep_their_types(sheet):
    rows = [
        ["w", "n", "flag", "day", "wait", "answer"],
        [1.125, 1, True, datetime.date(2024, 1, 2), datetime.timedelta(hours=30), "yes"],
        [2.375, 2, False, datetime.datetime(2024, 3, 4, 5, 6), None, "no"],
    ]
    table = sheet(rows, decimal=",")
    assert [dtype.kind for dtype in table.dtypes] == list("fibMmO")
    assert table.iloc[0].tolist() == [
        *[1.125, 1, True],
        *[pd.Timestamp("2024-01-02"), pd.Timedelta(hours=30), "yes"],
    ]
    assert table["day"][1] == pd.Timestamp("2024-03-04 05:06")


def test_text_among_numbers_is_read_and_the_numbers_are_untouched(sheet):
    rows = [["w"], [1.125], ["2,5"], ["n/a"], [-99]]
    column = sheet(rows, decimal=",", na_values=[-99])["w"]
    assert column.fillna(0).tolist() == [1.125, 2.5, 0, 0]


@pytest.mark.filterwarnings("ignore:.*every digit")
def test_a_postcode_typed_as_text_makes_its_column_labels(sheet):
    assert sheet([["zip"], ["01234"], [10001]])["zip"].tolist() == ["01234", "10001"]


def test_numbers_stored_as_text_stay_text_until_asked_for(sheet, remedies):
    rows = [["code"], ["1.10"], ["1.1"]]
    with pytest.warns(UserWarning, match="stored as text") as caught:
        assert sheet(rows)["code"].tolist() == ["1.10", "1.1"]
    numbers, text = remedies(caught[0].message)
    assert sheet(rows, **numbers)["code"].tolist() == [1.1, 1.1]
    assert sheet(rows, **text)["code"].cat.categories.tolist() == ["1.1", "1.10"]


@pytest.mark.parametrize("cell", ["2024-01-13", "13.01.2024"])
def test_dates_stored_as_text_stay_text_until_asked_for(sheet, remedies, cell):
    with pytest.warns(UserWarning, match="dates stored as text") as caught:
        assert sheet([["day"], [cell]])["day"].tolist() == [cell]
    date_format, text = remedies(caught[0].message)
    assert sheet([["day"], [cell]], **date_format)["day"][0] == pd.Timestamp("2024-01-13")
    assert sheet([["day"], [cell]], **text)["day"].tolist() == [cell]


def test_text_that_only_resembles_a_number_is_refused(sheet):
    with pytest.raises(ValueError, match=r"row 3 holds '\(0\.75\)'"):
        sheet([["x"], [1.5], ["(0.75)"], [2.5]])


def test_a_sheet_of_notes_is_passed_over(tmp_path, remedies):
    path = tmp_path / "book.xlsx"
    with pd.ExcelWriter(path) as book:
        pd.DataFrame({"About": ["Doses are in mg"]}).to_excel(book, sheet_name="Notes", index=False)
        pd.DataFrame({"x": [1], "y": [2]}).to_excel(book, sheet_name="Data", index=False)
    with pytest.warns(UserWarning, match="Passed over `Notes`") as caught:
        assert list(read_table(path)) == ["x", "y"]
    assert list(read_table(path, **remedies(caught[0].message)[0])) == ["x", "y"]


def test_namibia_stays(sheet, remedies):
    rows = [["country"], ["DE"], ["NA"]]
    with pytest.warns(UserWarning, match="'NA', which stays") as caught:
        assert sheet(rows)["country"].tolist() == ["DE", "NA"]
    missing, text = remedies(caught[0].message)
    assert sheet(rows, **missing)["country"].isna().tolist() == [False, True]
    assert sheet(rows, **text)["country"].tolist() == ["DE", "NA"]


def test_merged_cells_give_their_value_to_all_that_they_cover(sheet):
    rows = [["arm", "dose", "y"], ["drug", 5, 1], [None, None, 2], [None, 7, 3], ["none", 0, 4]]
    with pytest.warns(UserWarning, match="merged cells that start in row 2"):
        table = sheet(rows, merged=["A2:A3", "B2:B3"])
    assert table["arm"].fillna("").tolist() == ["drug", "drug", "", "none"]
    assert table["dose"].tolist() == [5, 5, 7, 0]


def test_a_merged_title_and_a_merged_header(sheet):
    rows = [["Trial"], ["id", "Before", None], [None, "a", "b"], [1, 2, 3], [2, 5, 6], [3, 1, 1]]
    with pytest.warns(UserWarning, match="title|put together"):
        table = sheet(rows, merged=["A1:C1", "A2:A3", "B2:C2"])
    assert table.to_dict("list") == {"id": [1, 2, 3], "a": [2, 5, 1], "b": [3, 6, 1]}


@pytest.mark.parametrize(("cell", "says"), [("#DIV/0!", "Errors"), ("=A2*2", "no stored result")])
def test_a_cell_without_a_value_is_missing_with_a_warning(sheet, cell, says):
    with pytest.warns(UserWarning, match=says) as caught:
        table = sheet([["x", "y"], [1, 2], [2, cell], [3, "#N/A"]])
    assert "`B3`" in str(caught[0].message) and "B4" not in str(caught[0].message)
    assert table["y"].isna().tolist() == [False, True, True]


@pytest.mark.parametrize("state", ["hidden", "veryHidden"])
def test_hidden_and_empty_sheets_are_read_only_by_name(tmp_path, state):
    book = openpyxl.Workbook()
    for name in ("2024", "lists"):
        page = book.create_sheet(name)
        page.append([f"from {name}"])
        page.append([1])
    book["lists"].sheet_state = state
    path = tmp_path / "book.xlsx"
    book.save(path)
    assert list(read_table(path)) == list(read_table(path, sheet=2024)) == ["from 2024"]
    assert list(read_table(path, sheet="lists")) == ["from lists"]
    with pytest.raises(ValueError, match="Did you mean `2024`"):
        read_table(path, sheet=2023)


def test_a_stray_cell_far_away_is_refused_before_the_sheet_is_loaded(tmp_path):
    book = openpyxl.Workbook()
    book.active["A1"] = "x"
    book.active["XFD1000000"] = 1
    book.save(tmp_path / "book.xlsx")
    with pytest.raises(ValueError, match="above the limit"):
        read_table(tmp_path / "book.xlsx")


def test_a_file_called_xls_may_be_text_but_not_a_web_page(saved):
    assert saved("a\tb\n1\t2\n", "export.xls").to_dict("list") == {"a": [1], "b": [2]}
    with pytest.raises(ValueError, match="HTML"):
        saved("<html><table>\n<tr><td>1</td></tr>\n</table></html>", "export.xls")
