"""Parquet, R, Stata, SPSS and SAS. files/write.R wrote the fixtures, in R."""

import datetime
import decimal
import gzip
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyreadstat
import pytest
from pyarrow import parquet
from support import needs

from selinf import read_table
from selinf.datasets._paper_files import CANDIDATES

FILES = Path(__file__).parent / "files"
SURVEYS = [f"survey_{version}.dta" for version in (8, 12, 13, 15)]
SURVEYS += ["survey.sav", "survey.zsav", "survey.rds"]
SAS = ["plain.sas7bdat", "plain_5.xpt", "plain_8.xpt"]


def values(column):
    return [None if pd.isna(value) else value for value in column]


def days(*texts):
    return [text and pd.Timestamp(text) for text in texts]


@pytest.mark.parametrize("name", ["classes.rds", "classes_v2.rds"])
def test_the_classes_of_r(name):
    table = read_table(FILES / name)
    assert table.index.tolist() == ["ann", "bob", "cy"]
    assert {name: values(column) for name, column in table.items()} == {
        "count": [1, None, 3],
        "big": [9007199254740993, -2, 30],
        "gappy": [9007199254740993, None, 30],
        "flag": [True, None, False],
        "zip": ["01234", "NA", None],
        "town": ["Zürich", "Zürich", "Genève"],
        "dose": ["low", "high", None],
        "arm": ["placebo", "drug", "placebo"],
        "day": days("2024-01-05", None, "1600-02-29"),
        "at": days("2024-07-05 10:30+02:00", None, "2024-01-05 00:00:01+01:00"),
        "wait": [pd.Timedelta(minutes=90), None, pd.Timedelta(hours=2)],
        "as_is": [0.5, 1.5, 2.5],
        "scaled": [-1, 0, 1],
        "pair.low": [1, 2, 3],
        "pair.high": [4, 5, 6],
    }
    assert table["dose"].dtype == pd.CategoricalDtype(["low", "mid", "high"], ordered=True)
    assert table["arm"].cat.categories.tolist() == ["placebo", "drug"]
    assert str(table["at"].dt.tz) == "Europe/Paris"


def test_the_ascii_format_of_r():
    table = read_table(FILES / "ascii.rds")
    pd.testing.assert_frame_equal(table, read_table(FILES / "classes.rds")[table.columns])


@pytest.mark.parametrize("name", ["tibble.rds", "data_table.rds", "matrix.rds", "workspace.RData"])
def test_the_tables_of_r(name):
    assert read_table(FILES / name).to_dict() == {"y": {0: 1.5, 1: 2.5}, "n": {0: 1, 1: 2}}


def test_other_objects_of_r():
    with pytest.raises(ValueError, match="`train` and `test`; name one as `sheet`"):
        read_table(FILES / "list.rds")
    assert read_table(FILES / "list.rds", sheet="test").shape == (1, 2)
    with pytest.raises(ValueError, match="no data frame or matrix"):
        read_table(FILES / "vector.rds")
    with pytest.warns(UserWarning, match="Left out `parts`"):
        assert list(read_table(FILES / "list_column.rds")) == ["y"]
    with pytest.warns(UserWarning, match="`y` twice"):
        table = read_table(FILES / "repeated_name.rds")
    assert table.to_dict("list") == {"y": [1.5, 2.5], "y.1": [1, 2]}


@pytest.mark.parametrize("name", SURVEYS)
def test_labels_dates_and_declared_missing_codes(name):
    with pytest.warns(UserWarning, match="`region` share the label|some values of `scale` and"):
        table = read_table(FILES / name)
    assert table.pop("at")[1].strftime("%F %T") == "2024-01-05 10:30:01"
    assert {name: values(column) for name, column in table.items()} == {
        "party": ["Right", "Left", "Centre", "Left"],
        "region": ["north", "other (2)", "other (3)", "north"],
        "scale": [1, 4, 7, 5],
        "kids": [0, 1, 2, 0],
        "zip": ["01234", "NA", "00501", "10001"],
        "day": days("2024-01-05", None, "1959-12-31", "2024-02-29"),
        "age": [31, None, 45, 60],
        "vote": ["leave", "stay", None, "stay"],
    }
    assert table["party"].cat.categories.tolist() == ["Left", "Centre", "Right"]


@pytest.mark.parametrize("name", SAS)
def test_sas(name):
    table = read_table(FILES / name)
    assert values(table["zip"]) == ["01234", "NA", "00501", "10001"]
    assert values(table["day"]) == days("2024-01-05", None, "1959-12-31", "2024-02-29")
    assert values(table["age"]) == [31, None, 45, 60]


def test_a_portable_file_of_spss(tmp_path):
    pyreadstat.write_por(pd.DataFrame({"Y": [1.5, 2.0], "G": ["01", "b"]}), tmp_path / "t.por")
    assert read_table(tmp_path / "t.por").to_dict("list") == {"Y": [1.5, 2], "G": ["01", "b"]}


@pytest.mark.parametrize("name", [*SURVEYS, *SAS, "classes.rds", "ascii.rds"])
@pytest.mark.parametrize("share", [0, 0.52, 0.9])
def test_a_file_that_is_cut_short_is_named(saved, name, share):
    content = (FILES / name).read_bytes()
    if content.startswith(b"\x1f\x8b"):
        content = gzip.decompress(content)
    with pytest.raises(ValueError, match=f"`{name}`.*damaged or cut short"):
        saved(content[: int(share * len(content))], name)


@pytest.fixture
def stata(tmp_path):
    def read(codes, labels, **options):
        table = pd.DataFrame({"a": codes})
        table.to_stata(tmp_path / "t.dta", write_index=False, value_labels={"a": labels})
        return values(read_table(tmp_path / "t.dta", **options)["a"])

    return read


def test_the_remedies_for_a_partly_labelled_column(stata, remedies):
    with pytest.warns(UserWarning, match="0 is 'None'") as caught:
        assert stata([0, 10, 2], {0: "None"}) == [0, 10, 2]
    results = [stata([0, 10, 2], {0: "None"}, **remedy) for remedy in remedies(caught[0].message)]
    assert results == [[0, 10, 2], ["None", "10", "2"], [None, 10, 2]]


def test_the_remedies_for_codes_that_mean_no_answer(stata, remedies):
    column = [31, 98, 99], {98: "Don't know", 99: "Refused"}
    with pytest.raises(ValueError, match="coded 98") as caught:
        stata(*column)
    results = [stata(*column, **remedy) for remedy in remedies(caught.value)]
    assert results == [[31, None, None], ["31", "Don't know", "Refused"], [31, 98, 99]]


def test_a_labelled_column_can_give_its_codes_or_lose_a_level(stata):
    column = [1, 2, 9], {1: "low", 2: "high", 9: "Refused"}
    assert stata(*column, numbers=["a"]) == [1, 2, 9]
    assert stata(*column, na_values=[9]) == ["low", "high", None]
    assert stata(*column, na_values=["Refused"]) == ["low", "high", None]


def test_the_months_of_stata_are_dates(tmp_path):
    months = pd.DataFrame({"month": days("2024-01-01", "2024-02-01")})
    months.to_stata(tmp_path / "t.dta", write_index=False, convert_dates={"month": "tm"})
    assert values(read_table(tmp_path / "t.dta")["month"]) == values(months["month"])


@needs(CANDIDATES)
def test_a_file_that_stata_wrote():
    table = read_table(CANDIDATES.fetch())
    expected = pd.read_stata(CANDIDATES.fetch())
    for name, column in expected.items():
        assert values(table[name]) == values(column)
    assert table["atage"].cat.categories.equals(expected["atage"].cat.categories)


def test_parquet_keeps_its_types(tmp_path):
    columns = {
        "zip": ["01234", "NA", None],
        "answer": ["yes", "no", "no"],
        "id": [2**53 + 1, None, 3],
        "day": [datetime.date(2024, 1, 5), None, datetime.date(1999, 1, 1)],
        "price": [decimal.Decimal("1.25"), None, decimal.Decimal("2.50")],
        "town": ["Caf\u00e9", "Cafe\u0301", " x"],
    }
    parquet.write_table(pa.table(columns), tmp_path / "t.parquet")
    table = read_table(tmp_path / "t.parquet")
    assert {name: values(column) for name, column in table.items()} == columns | {
        "day": days("2024-01-05", None, "1999-01-01"),
        "town": ["Café", "Café", " x"],
    }
    assert [dtype.kind for dtype in table.dtypes] == list("OOiMfO")


def test_arguments_apply_to_a_typed_file(tmp_path):
    table = pd.DataFrame(
        {
            "level": pd.Categorical(["low", "gone", "high"], ["low", "high", "gone"]),
            "n": [5, -99, 7],
            "site": [1.0, 2.0, 1.0],
            "dose": ["1,5", "2,25", "3"],
        }
    )
    path = tmp_path / "t.parquet"
    table.to_parquet(path)
    table = read_table(path, na_values=["gone", -99], text=["site"], decimal=",", skip=[3])
    assert table["level"].cat.categories.tolist() == ["low", "high"]
    assert {name: values(column) for name, column in table.items()} == {
        "level": ["low", None],
        "n": [5, None],
        "site": ["1", "2"],
        "dose": [1.5, 2.25],
    }


def test_text_of_r_in_an_undeclared_code_page(saved, remedies):
    # Text with no declared encoding, as R on Windows saved it: "test" becomes "tést".
    content = gzip.decompress((FILES / "list.rds").read_bytes()).replace(b"test", b"t\xe9st")
    with pytest.raises(ValueError, match="name its code page") as caught:
        saved(content, "list.rds")
    assert saved(content, "list.rds", sheet="tést", **remedies(caught.value)[0]).shape == (1, 2)


def test_an_old_stata_file_in_another_code_page(tmp_path):
    towns = pd.DataFrame({"town": ["Омск".encode("cp1251").decode("latin-1")]})
    towns.to_stata(tmp_path / "t.dta", write_index=False, version=114)
    assert read_table(tmp_path / "t.dta", encoding="cp1251")["town"].tolist() == ["Омск"]
