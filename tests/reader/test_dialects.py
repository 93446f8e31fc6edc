import bz2
import csv
import gzip
import io
import lzma
import zipfile

import numpy as np
import pandas as pd
import pytest
import rdata
from hypothesis import given, settings
from hypothesis import strategies as st
from pandas.testing import assert_frame_equal

from selinf import read_table

CLEAN = pd.DataFrame(
    {
        "income": [1234.5, np.nan, -0.25, 1000000.0],
        "children": [0, 2, 1200, 3],
        "religion": ["None", 'Müller; a, "b"', np.nan, "=1+1"],
        "smoker": [True, False, False, True],
    }
)


dialects = st.fixed_dictionaries(
    {
        "sep": st.sampled_from(",;\t|"),
        "marks": st.sampled_from(
            [(".", ""), (".", ","), (",", ""), (",", "."), (",", "\u00a0"), (".", "'")]
        ),
        "encoding": st.sampled_from(
            ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"]
        ),
        "newline": st.sampled_from(["\n", "\r\n", "\r"]),
        "quoting": st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
        "title": st.sampled_from(
            [[], [["Survey 2024"], []], [["Survey", "", "", ""], ["by:", "us"]]]
        ),
        "blank": st.sampled_from([None, [], [""] * 4]),
        "pad": st.sampled_from(["", " "]),
        "row_names": st.sampled_from([None, [""], []]),
        "missing": st.sampled_from(["", "NA", "N/A", "NaN", "null", "#N/A", "."]),
        "flags": st.sampled_from([("no", "yes"), ("FALSE", "TRUE"), ("N", "Y"), ("F", "T")]),
        "pack": st.sampled_from([bytes, gzip.compress, bz2.compress, lzma.compress]),
    }
)
amounts = st.lists(
    st.integers(-(10**9), 10**9).map(lambda cents: cents / 100), min_size=3, max_size=3
)


@pytest.mark.filterwarnings("ignore:.*(Windows-1252|as a title|as a thousands separator)")
@settings(derandomize=True, max_examples=200, deadline=None, database=None)
@given(dialects, amounts)
def test_any_ordinary_dialect_reads_back(tmp_path_factory, d, income):
    expected = CLEAN.assign(income=[income[0], np.nan, *income[1:]])

    def number(value, spec):
        return format(value, spec).translate({ord("."): d["marks"][0], ord(","): d["marks"][1]})

    rows = [[*(d["row_names"] or []), *expected.columns]]
    for k, row in enumerate(expected.itertuples(), 1):
        cells = [
            d["missing"] if np.isnan(row.income) else number(row.income, ",.2f"),
            number(row.children, ","),
            d["missing"] if pd.isna(row.religion) else row.religion,
            d["flags"][row.smoker],
        ]
        rows.append(
            [str(k)] * (d["row_names"] is not None) + [d["pad"] + c + d["pad"] for c in cells]
        )
    if d["blank"] is not None:
        rows = [*rows[:2], d["blank"], *rows[2:], d["blank"]]
    text = io.StringIO()
    csv.writer(
        text, delimiter=d["sep"], lineterminator=d["newline"], quoting=d["quoting"]
    ).writerows(d["title"] + rows)
    path = tmp_path_factory.getbasetemp() / "dialect.csv"
    path.write_bytes(d["pack"](text.getvalue().encode(d["encoding"])))
    assert_frame_equal(read_table(path), expected)


def write_zip(table, path):
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("folder/table.csv", table.to_csv())
        archive.writestr("__MACOSX/._table.csv", "")


WRITERS = {
    "xlsx": lambda table, path: table.replace({"=1+1": " =1+1"}).to_excel(
        path, index=False, startrow=2, startcol=1
    ),
    "parquet": lambda table, path: table.convert_dtypes().to_parquet(path),
    "dta": lambda table, path: table.assign(
        smoker=table.smoker.map({True: "yes", False: "no"}), religion=table.religion.fillna("")
    ).to_stata(path, write_index=False, version=118),
    "rds": lambda table, path: rdata.write_rds(path, table.astype({"religion": "string[python]"})),
    "RData": lambda table, path: rdata.write_rda(
        path, {"t": table.astype({"religion": "string[python]"}), "n": 3}
    ),
    "zip": write_zip,
}


@pytest.mark.parametrize("suffix", WRITERS)
def test_every_format_gives_the_same_table_and_a_damaged_one_an_error(tmp_path, suffix):
    path = tmp_path / f"table.{suffix}"
    WRITERS[suffix](CLEAN, path)
    # Stata has no booleans, and the text that stands in for them stays text.
    expected = CLEAN.assign(smoker=["yes", "no", "no", "yes"]) if suffix == "dta" else CLEAN
    assert_frame_equal(read_table(path), expected)
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])
    with pytest.raises(ValueError, match=r"Cannot read `table.*damaged or cut short"):
        read_table(path)


def test_several_sheets_need_a_choice(tmp_path):
    with pd.ExcelWriter(tmp_path / "book.xlsx") as book:
        for name in ("wave1", "wave2"):
            pd.DataFrame({"x": [1.234, 2.5], name: [1, 2]}).to_excel(
                book, sheet_name=name, index=False
            )
    with pytest.raises(ValueError, match="`wave1` and `wave2`; name one as `sheet`"):
        read_table(tmp_path / "book.xlsx")
    assert read_table(tmp_path / "book.xlsx", sheet="wave2").to_dict("list") == {
        "x": [1.234, 2.5],
        "wave2": [1, 2],
    }


def test_a_stata_label_on_one_number_does_not_make_categories(tmp_path):
    pd.DataFrame({"age": [31, 99, 45, 60]}).to_stata(
        tmp_path / "t.dta", write_index=False, value_labels={"age": {99: "refused"}}
    )
    with pytest.raises(ValueError, match="row 2 holds 'refused'"):
        read_table(tmp_path / "t.dta")
    assert read_table(tmp_path / "t.dta", na_values=["refused"])["age"].isna().tolist() == [
        False,
        True,
        False,
        False,
    ]


@pytest.mark.parametrize(
    ("content", "message", "options", "expected"),
    [
        ("a;b\n1,234;x\n2,500;y\n", "'1,234' in line 2.*decimal=", {"decimal": ","}, [1.234, 2.5]),
        (
            "a;b\n1.234;x\n2.500;y\n",
            "'1.234' in line 2.*decimal=",
            {"thousands": "."},
            [1234, 2500],
        ),
        (
            "a,b\n1,x\n\n2,x\nabout 3,y\n4,y\n",
            "line 5 holds 'about 3'.*na_values",
            {"text": ["a"]},
            ["1", "2", "about 3", "4"],
        ),
        ("5,6\n7,8\n", "looks like data.*header=False", {"header": False}, [5, 7]),
        ("a\n1,5\n2,5\n", "sep=", {"sep": ";"}, [1.5, 2.5]),
        ("Our data, 2024\na,b\n1,2\n3,4\n5,6\n", "header", {"header": 2}, [1, 3, 5]),
        (
            "a,b\nЖизнь,1\n".encode("cp1251"),
            "Line 2 is not UTF-8.*encoding=",
            {"encoding": "cp1251"},
            ["Жизнь"],
        ),
        (
            b"a,b\nZo\xc3\xab,1\nRen\xe9,2\n",
            "Line 3 is not UTF-8, though",
            {"encoding": "cp1252"},
            ["ZoÃ«", "René"],
        ),
    ],
)
def test_an_ambiguity_names_the_argument_that_settles_it(
    saved, content, message, options, expected
):
    with pytest.raises(ValueError, match=message):
        saved(content)
    assert saved(content, **options).iloc[:, 0].tolist() == expected


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "no rows"),
        ("a,b,c\n1,2,3\n4,5\n6,7,8\n", "Line 3 has 2 fields"),
        ("a,b\n1,2\n4,5,6\n7,8\n9,9\n", "Line 3 has 3 fields"),
        ('a,b\n1,"x\n2,y\n3,z\n', "quotation marks from line 2"),
        ("a,a\n1,2\n", "`a` twice"),
        ('a,b\n1.5,1\n2.5,2\n"3,5",3\n4.5,4\n', "line 4 holds '3,5'"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR" + bytes(range(256)), "encoding"),
    ],
)
def test_a_broken_file_is_explained(saved, content, message):
    with pytest.raises(ValueError, match=message):
        saved(content)


def test_a_guessed_code_page_is_not_silent(saved):
    with pytest.warns(UserWarning, match="Windows-1252"):
        assert saved("a,b\nJosé,1\n".encode("cp1252"))["a"][0] == "José"


def test_what_is_kept(saved):
    table = saved('"",sign,sex,code,dose\nMazda,-,F,NA,-\nFiat,+,F,007,2\n', text=["code"])
    assert table.index.tolist() == ["Mazda", "Fiat"]
    assert table.iloc[:, :3].to_dict("list") == {
        "sign": ["-", "+"],
        "sex": ["F", "F"],
        "code": ["NA", "007"],
    }
    assert table["dose"].isna().tolist() == [True, False]


def test_floats_come_back_exactly(saved):
    table = pd.DataFrame(np.random.default_rng(0).normal(size=(500, 3)) * [1e-20, 1, 1e20])
    assert_frame_equal(
        saved(table.to_csv(index=False)), table.rename(columns=str), check_exact=True
    )
