"""Separators, marks, dates and labels in text files."""

import numpy as np
import pandas as pd
import pytest

SPACED = {
    "plain": "y g\n1.5 a\n2.5 b\n",
    "aligned": "   y   g  \n 1.5   a\n 2.5   b  \n",
    "write.table": '"y" "g"\n"1" 1.5 "a"\n"2" 2.5 "b"\n',
    "quote=FALSE": "y g\n1 1.5 a\n2 2.5 b\n",
    "row.names=FALSE": '"y" "g"\n1.5 "a"\n2.5 "b"\n',
    "col.names=NA": '"" "y" "g"\n"1" 1.5 "a"\n"2" 2.5 "b"\n',
    'dec=","': '"y" "g"\n"1" 1,5 "a"\n"2" 2,5 "b"\n',
    'dec=",", quote=FALSE': "y g\n1,5 a\n2,5 b\n",
    'sep="\\t"': '"y"\t"g"\n"1"\t1.5\t"a"\n"2"\t2.5\t"b"\n',
    'sep=","': '"y","g"\n"1",1.5,"a"\n"2",2.5,"b"\n',
}


@pytest.mark.parametrize("content", SPACED.values(), ids=SPACED)
def test_spaces_and_the_forms_of_write_table(saved, content):
    assert saved(content).to_dict() == {"y": {0: 1.5, 1: 2.5}, "g": {0: "a", 1: "b"}}


def test_write_table_with_escapes_commas_and_row_names(saved):
    table = saved('"g" "y"\n"ann" "a, \\"b\\"" NA\n"bob" "c, d" 2\n')
    assert table["g"].to_dict() == {"ann": 'a, "b"', "bob": "c, d"}
    assert table["y"].isna().tolist() == [True, False]
    assert saved('"x"\n"1" 1.5\n"2" 2.5\n').to_dict("list") == {"x": [1.5, 2.5]}


def test_spaces_within_labels_separate_nothing(saved):
    assert saved("town\nNew York\nArea 51\n")["town"].tolist() == ["New York", "Area 51"]
    assert list(saved("my town,my size\nArea 51,3\nArea 52,4\n")) == ["my town", "my size"]


# A file, its warning, its column `a`, and that column under each remedy that the warning names.
DOUBTS = {
    "postcodes": ("a\n01234\n10001\n", "every digit", ["01234", "10001"], [None, [1234, 10001]]),
    "per cent": ("a\n5%\n12.5 %\n", "fractions", [0.05, 0.125], [None, ["5%", "12.5 %"]]),
    "answers": (
        'a,b\n1,x\n"1,3",y\n',
        "several answers",
        ["1", "1,3"],
        [[1, 1.3], None],
    ),
    "case": ("a\nMale\nmale\n", "only in case", ["Male", "male"], [None]),
    "day or month": (
        "a\n01/02/2024\n03/04/2024\n",
        "more than one date",
        ["01/02/2024", "03/04/2024"],
        [
            list(pd.to_datetime(["2024-02-01", "2024-04-03"])),
            list(pd.to_datetime(["2024-01-02", "2024-03-04"])),
        ],
    ),
}


@pytest.mark.parametrize(("content", "says", "default", "settled"), DOUBTS.values(), ids=DOUBTS)
def test_a_doubt_is_voiced_and_each_remedy_settles_it(
    saved, remedies, content, says, default, settled
):
    with pytest.warns(UserWarning, match=says) as caught:
        assert saved(content)["a"].tolist() == default
    assert caught[0].filename.endswith("conftest.py")  # the caller of read_table
    for remedy, expected in zip(remedies(caught[0].message), settled, strict=True):
        assert saved(content, **remedy)["a"].tolist() == (expected or default)


def test_labels_split_by_spaces_need_sep(saved, remedies):
    content = "first last\nAnn Lee\nBo Chen\n"
    with pytest.warns(UserWarning, match="one column") as caught:
        assert saved(content).shape == (2, 1)
    assert saved(content, **remedies(caught[0].message)[0])["last"].tolist() == ["Lee", "Chen"]


@pytest.mark.filterwarnings("ignore:.*several answers")
@pytest.mark.parametrize("answers", ['"1,3"', '"10,11"', '"1,2,3"', '"1, 3"'])
def test_commas_between_answers_rescale_no_other_column(saved, answers):
    table = saved(f"race,w\n1,1.250\n{answers},2.500\n2,3.125\n4,4.750\n")
    assert table["w"].tolist() == [1.25, 2.5, 3.125, 4.75]
    assert table["race"].tolist() == ["1", answers.strip('"'), "2", "4"]


@pytest.mark.parametrize("sep", [";", "\t"])
def test_commas_that_may_be_answers_do_not_settle_a_point(saved, remedies, sep):
    content = "race;w\n1;1.250\n1,3;2.500\n".replace(";", sep)
    with pytest.raises(ValueError, match=r"'1\.250' in line 2") as caught:
        saved(content)
    point, comma = remedies(caught.value)
    assert saved(content, **point).to_dict("list") == {"race": ["1", "1,3"], "w": [1.25, 2.5]}
    assert saved(content, **comma).to_dict("list") == {"race": [1, 1.3], "w": [1250, 2500]}


def test_a_point_among_decimal_commas_groups_thousands_with_a_warning(saved, remedies):
    content = "a;b\n1.200;0,25\n35;-1,5\n"
    with pytest.warns(UserWarning, match="thousands separator") as caught:
        assert saved(content)["a"].tolist() == [1200, 35]
    comma, point = remedies(caught[0].message)
    assert saved(content, **comma)["a"].tolist() == [1200, 35]
    assert saved(content, **point)["a"].tolist() == [1.2, 35]


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (["N", "T", "F"], ["N", "T", "F"]),
        (["Y", "F"], ["Y", "F"]),
        (["T", "N"], ["T", "N"]),
        (["Y", "no"], [True, False]),
        (["$1,200.50", "-$3"], [1200.5, -3]),
        (["0", "0.5", "10"], [0, 0.5, 10]),
        (["9007199254740993", "NA"], [9007199254740993, pd.NA]),
        (["Caf\u00e9", "Cafe\u0301", "Caf\u00e9\u200b"], ["Café"] * 3),
        (["New York", "New\u00a0York", "New  York"], ["New York"] * 3),
    ],
)
def test_a_column_is_what_it_spells(saved, cells, expected):
    assert saved("a;b\n" + "".join(f"{cell};1\n" for cell in cells))["a"].tolist() == expected


@pytest.mark.parametrize("cells", [["5%", "7", "9%"], ["5%", "6%", "refused", "9%"]])
def test_percentages_among_other_values_are_refused(saved, cells):
    with pytest.raises(ValueError, match="mostly numbers"):
        saved("a;b\n" + "".join(f"{cell};1\n" for cell in cells))


@pytest.mark.parametrize(
    ("cell", "expected"),
    [
        ("2024-01-13", "2024-01-13"),
        ("2024-01-13T10:30:00", "2024-01-13 10:30"),
        ("2024-01-13 10:30:00+01:00", "2024-01-13 09:30Z"),
        ("13/01/2024", "2024-01-13"),
        ("1/13/2024 2:30 PM", "2024-01-13 14:30"),
        ("01.02.2024", "2024-02-01"),
        ("13 Jan 2024", "2024-01-13"),
    ],
)
def test_dates_that_cannot_be_mistaken_are_dates(saved, cell, expected):
    days = saved(f"day,y\n{cell},1\nNA,2\n")["day"]
    assert days[0] == pd.Timestamp(expected)
    assert days[1] is pd.NaT


def test_a_spreadsheets_count_of_days_is_pointed_out(saved, remedies):
    content = "visit_date,update\n45296,45296\n45335.5,45335\n"
    with pytest.warns(UserWarning, match="`visit_date` holds numbers") as caught:
        saved(content)
    dates, numbers = remedies(caught[0].message)
    assert saved(content, **dates).iloc[1].tolist() == [pd.Timestamp("2024-02-13 12:00"), 45335]
    assert saved(content, **numbers)["visit_date"].tolist() == [45296, 45335.5]


def test_a_title_above_columns_split_by_spaces(saved):
    with pytest.warns(UserWarning, match="line 1 as a title"):
        assert list(saved("Our three trials\nx y\n1 2\n3 4\n5 7\n")) == ["x", "y"]


def test_an_impossible_date_keeps_the_column_as_text(saved):
    with pytest.warns(UserWarning, match="not all valid dates"):
        assert saved("a\n2024-02-28\n2024-02-30\n")["a"][1] == "2024-02-30"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"skip": [0]}, "skip"),
        ({"skip": [2], "keep": [2]}, "both `skip` and `keep`"),
        ({"text": ["a"], "numbers": ["a"]}, "both `text` and `numbers`"),
        ({"numbers": ["A"]}, "Did you mean `a`"),
        ({"numbers": ["b"]}, "line 2 holds 'x'"),
        ({"date_format": "dd/mm/yyyy"}, "date_format"),
        ({"sep": "::"}, "one character"),
    ],
)
def test_a_bad_argument_is_named(saved, options, message):
    with pytest.raises(ValueError, match=message):
        saved("a,b\n1,x\n2,y\n", **options)


def test_a_long_file_keeps_its_line_numbers(saved):
    values = np.arange(1, 501)
    content = "g,y\n" + "".join(f"a,{value}\n" for value in values) + f"Total,{values.sum()}\n"
    with pytest.warns(UserWarning, match="line 502"):
        assert saved(content)["y"].tolist() == values.tolist()
