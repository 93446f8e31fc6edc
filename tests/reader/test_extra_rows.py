"""Rows that are not data, each in a CSV file and in a workbook."""

import csv
import io

import pandas as pd
import pytest
from support import ROOT

from selinf import read_table
from selinf.compendium import Report

NAMES = ["site", "x", "y"]
DATA = [["A", 1.5, 10], ["A", 2.5, 21], ["B", 4.25, 32], ["B", 8.5, 47]]
TABLE = {"site": ["A", "A", "B", "B"], "x": [1.5, 2.5, 4.25, 8.5], "y": [10, 21, 32, 47]}
IMPORT_IDS = [f'{{"ImportId":"QID{k}"}}' for k in range(3)]


@pytest.fixture(params=["csv", "xlsx"])
def read(request, saved, sheet):
    def as_csv(rows, **options):
        text = io.StringIO()
        csv.writer(text).writerows(rows)
        return saved(text.getvalue(), **options)

    return as_csv if request.param == "csv" else sheet


EXTRAS = {
    "total": ([NAMES, *DATA, ["Total", 16.75, 110]], "6"),
    "total first": ([NAMES, ["TOTAL", 16.75, 110], *DATA], "2"),
    "rounded mean": ([NAMES, *DATA, ["Average", 4.2, 27.5]], "6"),
    "sum and mean": ([NAMES, *DATA, ["Sum:", 4.19, 110]], "6"),
    "one total": ([NAMES, *DATA, ["Grand total", None, 110]], "6"),
    "unlabelled": ([NAMES, *DATA, [None, 16.75, 110]], "6"),
    "in Finnish": ([NAMES, *DATA, ["Yhteensä", 16.75, 110]], "6"),
    "statistics": (
        [NAMES, *DATA, ["Mean", 4.19, 27.5], ["SD", 3.1, 15.8], ["N", 4, 4]],
        "6, 7 and 8",
    ),
    "subtotals": (
        [
            NAMES,
            *DATA[:2],
            ["A Total", 4, 31],
            *DATA[2:],
            ["B Total", 12.75, 79],
            ["Grand Total", 16.75, 110],
        ],
        "4, 7 and 8",
    ),
    "title": ([["Trial 7"], [], NAMES, *DATA], "1"),
    "title of two cells": ([["Exported by", "lab"], NAMES, *DATA], "1"),
    "padded title": ([["Exported by", "lab", None], NAMES, *DATA], "1"),
    "comment": ([["# exported", " twice"], NAMES, *DATA], "1"),
    "units": ([NAMES, [None, "mg", "kg"], *DATA], "2"),
    "no units": ([NAMES, [None, "-", "-"], *DATA], "2"),
    "same unit": ([NAMES, [None, "cm", "cm"], *DATA], "2"),
    "one unit": ([NAMES, [None, "(mg)", None], *DATA], "2"),
    "questions": ([NAMES, ["Where?", "How much?", "Your age"], *DATA], "2"),
    "Qualtrics": ([NAMES, ["site", "Dose", "Age"], IMPORT_IDS, *DATA], "2 and 3"),
    "header again": ([NAMES, *DATA[:2], NAMES, *DATA[2:]], "4"),
    "source": ([NAMES, *DATA, ["Source: survey", None, None]], "6"),
    "footnotes": ([NAMES, *DATA, [], ["* provisional"], ["Doses are in milligrams"]], "7 and 8"),
}


@pytest.mark.parametrize(("rows", "lines"), EXTRAS.values(), ids=EXTRAS)
def test_a_row_that_is_not_data_is_left_out_with_its_line(read, remedies, rows, lines):
    with pytest.warns(UserWarning, match=f"Left out (line|row)s? {lines} as") as caught:
        assert read(rows).to_dict("list") == TABLE
    assert read(rows, **remedies(caught[0].message)[0]).to_dict("list") == TABLE


@pytest.mark.parametrize("case", ["total", "unlabelled", "subtotals", "source"])
def test_the_caller_can_keep_it(read, remedies, case):
    rows, _ = EXTRAS[case]
    with pytest.warns(UserWarning) as caught:
        read(rows)
    assert len(read(rows, **remedies(caught[0].message)[1])) == len(rows) - 1


def test_a_row_taken_for_units_can_be_data_or_the_names(read, remedies):
    rows, _ = EXTRAS["questions"]
    with pytest.warns(UserWarning) as caught:
        read(rows)
    _, keep, header = remedies(caught[0].message)
    assert read(rows, **keep, text=["x", "y"])["x"][0] == "How much?"
    assert list(read(rows, **header)) == rows[1]


def test_a_company_called_total_stays(read, remedies):
    rows = [NAMES, *DATA[:2], ["Total", 3.5, 12], *DATA[2:]]
    with pytest.warns(UserWarning, match="Kept (line|row) 4") as caught:
        assert len(read(rows)) == 5
    keep, skip = remedies(caught[0].message)
    assert len(read(rows, **keep)) == 5
    assert read(rows, **skip).to_dict("list") == TABLE
    with pytest.warns(UserWarning, match="Left out (line|row) 7"):
        assert len(read([*rows, ["Total", 20.25, 122]], **keep)) == 5


def test_a_level_called_n_above_the_total_stays(read):
    with pytest.warns(UserWarning, match="Left out (line|row) 7 as"):
        assert len(read([NAMES, *DATA, ["N", 20, 90], ["Total", 36.75, 200]])) == 5


def test_a_first_case_that_refused_every_question_is_not_dropped(read):
    with pytest.raises(ValueError, match="holds 'refused'"):
        read([NAMES, ["C", "refused", "refused"], *DATA])


def test_a_total_in_a_column_of_numbers(read):
    with pytest.warns(UserWarning, match="Left out (line|row) 5"):
        table = read([["year", "n"], [2021, 5], [2022, 7], [2023, 9], ["Total", 21]])
    assert table.to_dict("list") == {"year": [2021, 2022, 2023], "n": [5, 7, 9]}


@pytest.mark.parametrize(
    "rows",
    [
        [*DATA, ["C", None, None]],
        [*DATA, ["New York", None, None]],
        [*DATA, ["Max", 8.5, 47]],
        [*DATA, ["Total Recall", 3, 5]],
        [["A", 1, 2], ["B", 2, 3], ["C", 3, 5]],
        [["low", 1, 2], ["high", 3, 4], ["average", 2, 3], ["low", 1, 1], ["average", 7, 9]],
        [["C", None, None], *DATA],
    ],
)
def test_data_that_resemble_such_rows_stay_without_a_word(read, rows):
    assert read([NAMES, *rows])["site"].tolist() == [row[0] for row in rows]


def test_question_texts_above_nothing_but_labels(read):
    rows = [["q1", "q2"], ["Which party?", "Which town?"], ["a", "x"], ["b", "x"], ["a", "z"]]
    with pytest.warns(UserWarning, match="Left out (line|row) 2"):
        assert read(rows)["q1"].tolist() == ["a", "b", "a"]


@pytest.mark.parametrize(
    ("upper", "lower", "names"),
    [
        (["id", "Before", None, "After", None], [None, *"abcd"], ["id", *"abcd"]),
        (
            [None, "Before", None, "After", None],
            ["id", *"abab"],
            ["id", "Before a", "Before b", "After a", "After b"],
        ),
        (
            ["id", "Before", "Before", "After", "After"],
            [None, *"abab"],
            ["id", "Before a", "Before b", "After a", "After b"],
        ),
    ],
)
def test_two_rows_of_names_are_joined(read, remedies, upper, lower, names):
    rows = [upper, lower, [1, 5, 6, 7, 8], [2, 9, 8, 7, 6], [3, 1, 1, 1, 1]]
    with pytest.warns(UserWarning, match="(line|row)s 1 and 2") as caught:
        assert list(read(rows)) == names
    table = read(rows, **remedies(caught[0].message)[0])
    assert table[names[-1]].tolist() == [8, 6, 1]


def test_a_stray_word_in_the_first_row_is_refused_and_not_dropped(read, remedies):
    rows = [["id", "x"], ["a", "lost"], ["b", 2], ["c", 3], ["d", 4]]
    with pytest.raises(ValueError, match=r"(line|row) 2 holds 'lost'") as caught:
        read(rows)
    missing, text, skip = remedies(caught.value)
    assert read(rows, **missing)["x"].isna().tolist() == [True, False, False, False]
    assert read(rows, **text)["x"].tolist() == ["lost", "2", "3", "4"]
    assert read(rows, **skip)["x"].tolist() == [2, 3, 4]


def test_a_short_line_can_be_skipped(saved, remedies):
    content = "a,b,c\n1,2,3\n4,5\n6,7,8\n"
    with pytest.raises(ValueError, match="Line 3 has 2 fields") as caught:
        saved(content)
    assert saved(content, **remedies(caught.value)[0])["c"].tolist() == [3, 8]


def test_the_committed_tables_open_whole():
    paths = sorted((ROOT / "figures").glob("**/*.csv"))
    assert paths
    for path in paths:
        first, second = path.read_text(encoding="utf-8-sig").splitlines()[:2]
        if first.startswith(",") and second.startswith(","):  # two rows of names
            labels = list(range(len(first) - len(first.lstrip(","))))
            with pytest.warns(UserWarning, match="put together"):
                table = read_table(path)
            assert len(table) == len(pd.read_csv(path, header=[0, 1], index_col=labels))
        else:
            assert len(read_table(path)) == len(pd.read_csv(path)), path.name


SAVED = {
    "described": pd.DataFrame(TABLE).describe(),
    "signs": pd.DataFrame({"b": [1.5, 2.5, None]}, ["-x", "=y", "selective, true sigma"]),
}


@pytest.mark.parametrize("table", SAVED.values(), ids=SAVED)
def test_a_table_that_a_notebook_saves_opens_whole(tmp_path, table):
    Report(tmp_path).table(table, "saved")
    assert read_table(tmp_path / "saved.csv").to_dict("list") == {
        name: pytest.approx(column.tolist(), nan_ok=True) for name, column in table.items()
    }


def test_a_saved_row_of_means_stays(tmp_path, remedies):
    table = pd.DataFrame({"a": [1.0, 3.0, 2.0]}, ["fold 1", "fold 2", "mean"])
    Report(tmp_path).table(table, "saved")
    with pytest.warns(UserWarning, match="Kept line 4") as caught:
        assert read_table(tmp_path / "saved.csv").equals(table)
    keep, skip = remedies(caught[0].message)
    assert read_table(tmp_path / "saved.csv", **keep).equals(table)
    assert read_table(tmp_path / "saved.csv", **skip).equals(table[:2])


def test_either_of_two_rows_can_be_named_as_the_header(read, remedies):
    rows = [["Our data", 2024], ["a", "b"], [1, 2], [3, 4], [5, 7]]
    with pytest.raises(ValueError, match="could hold the names") as caught:
        read(rows)
    second, first = remedies(caught.value)
    assert list(read(rows, **second)) == ["a", "b"]
    with pytest.warns(UserWarning, match="Left out (line|row) 2"):
        assert list(read(rows, **first)) == ["Our data", "2024"]
