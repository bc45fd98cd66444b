import re
import warnings

import numpy as np
import pandas as pd
import pytest
from folders import SHARED
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from stochtb.errors import FileError, InputError, StochTBError
from stochtb.tables.read import read_table

NAMES = ["name", "cases", "urban_share"]
CLEAN = "name,cases,urban_share\nMahé,1234567,0.873\nNA,1234,0.05\n"
GERMAN = "name;cases;urban_share\nMahé;1.234.567;0,873\nNA;1.234;0,05\n"
WHO = SHARED / "data" / "who"


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("tables") / "table.csv"

    def read(content, *required, **options):
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_table(path, "test", required=required, **options)

    return read


def assert_clean(table):
    assert table.text("name") == ["Mahé", "NA"]
    assert table.numbers("cases").tolist() == [1234567, 1234]
    assert table.numbers("urban_share").tolist() == [0.873, 0.05]


SAVED = {
    "clean": CLEAN,
    "marked": CLEAN.encode("utf-8-sig"),
    "Unicode text": CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "old Mac": CLEAN.replace("\n", "\r"),
    "semicolons": GERMAN,
    "declared": "\ufeffsep=;\r\n" + GERMAN,
    "declared and unusual": "sep=:\n" + CLEAN.replace(",", ":"),
    "Indian": 'name,cases,urban_share\nMahé,"12,34,567",87.3%\nNA,"1,234",5 %',
    "spaces": "name;cases;urban_share\nMahé;1\u202f234\u00a0567;87,3\u00a0%\nNA;1 234;5,0E-2",
    "headers": CLEAN.replace("name,cases,urban_share", " NAME , Cases\u00a0,Urban  Share"),
    "empty rows": "\n\n" + CLEAN.replace("\n", "\n\n,,\n \n"),
    "title": "Cases, by district, in 2019\nName\n\n" + CLEAN,
    "padded title": '"Results" for 2019;;\n;;\n' + GERMAN,
    "trailing commas": CLEAN.replace("3\n", "3,\n").replace("5\n", "5,\n"),
    "unused duplicates": CLEAN.replace("share", "share,note,Note"),
    "fenced": f"```csv\n{CLEAN}```\n",
}


@pytest.mark.parametrize("way", SAVED)
def test_a_table_reads_the_same_however_it_was_saved(read, way):
    table = read(SAVED[way], *NAMES)
    assert table.columns[:3] == NAMES
    assert_clean(table)


@pytest.mark.parametrize(
    "content", [CLEAN, GERMAN, "Results, 2019\n" + GERMAN, "Results\n" + CLEAN]
)
def test_the_header_is_found_without_names_to_look_for(read, content):
    assert_clean(read(content))


def test_windows_1252_reads_the_same_with_a_warning(read):
    with pytest.warns(UserWarning, match="read as Windows-1252. Line 2 .*Mahé"):
        assert_clean(read(GERMAN.encode("cp1252"), *NAMES))


def test_rows_are_numbered_as_in_an_editor(read):
    table = read('sep=,\nTitle\n\na,b\n"x\ny",1\n\nz\n', "a", "b")
    assert table.rows.tolist() == [5, 8]
    assert table.text("a") == ["x\ny", "z"]
    assert_array_equal(table.numbers("b"), [1, np.nan])


def test_names_that_differ_only_in_case_stay_apart(read):
    table = read("N,n\n1,2", optional=["n", "N", "m"])
    assert [table.numbers("N")[0], table.numbers("n")[0], "m" in table] == [1, 2, False]


@pytest.mark.parametrize(
    ("content", "value"),
    [
        ("a,b\n1.234,1", 1.234),
        ("a\n1.234", 1.234),
        ("a\n1,234\n0,5", 1.234),
        ('a,b\n"1,234",0.5', 1234),
        ("a;b\n1,234;0,5", 1.234),
        ("a;b\n1.234;0,5", 1234),
        ("a;b\n1.234;0,5\n2.5;1", 1.234),
        ("a\tb\n1,234\t1,00,000", 1234),
        ("a;b\n0,234;1", 0.234),
        ("a;b\n−1'234.5;1", -1234.5),
    ],
)
def test_the_rest_of_the_table_settles_the_decimal_mark(read, content, value):
    assert read(content, "a").numbers("a")[0] == value


@pytest.mark.parametrize(
    "content",
    [
        'a,b\n"1,234",1',
        "a;b\n1,234;1",
        "a;b\n1.234;1",
        "a\tb\n1.234\t1",
        "a;b;c\n1,234;0,5;0.5",
        "a;b\n1,234;1\n0,5;1\n0.5;1",
        "a;b\n1,234;1,2\n5;see note",
        'a,codes\n1.234,"1,2"',
    ],
)
def test_an_unsettled_number_is_never_guessed(read, content):
    message = r"Row 2, column 'a' of '.*table.csv' is ambiguous: .* 1234 or 1\.234"
    with pytest.raises(InputError, match=message):
        read(content, "a").numbers("a")


@pytest.mark.parametrize(
    "cell", ["1,2,3", "12,34.5", "1 23", "1.2.2024", "1_000", "10²", "<5", "inf", "1e999", "%"]
)
def test_a_malformed_number_is_refused_only_when_asked_for(read, cell):
    table = read(f"a;b\n{cell};1", "a", "b")
    assert table.numbers("b") == [1]
    with pytest.raises(InputError, match=r"Row 2, column 'a' .* a number"):
        table.numbers("a")


def test_a_header_can_say_that_proportions_are_percentages(read):
    table = read("a (%),b percent,c\n87,0.87,87\n0.5,0.5,0.5\n20%,0.2,1")
    assert table.proportions("a (%)").tolist() == [0.87, 0.005, 0.2]
    with pytest.raises(InputError, match="header says percent, but no value is above 1"):
        table.proportions("b percent")
    with pytest.raises(InputError, match="not a proportion"):
        table.proportions("c")


REFUSED = {
    "There is nothing": "\n,,\n",
    "no rows under the header": "a,b\n",
    "row of column names": "1,2\n3,4",
    "no column 'b' .* has 'a', 'c'": "a,c\n1,2",
    r"Columns 2 \('b'\) and 3 \('B'\)": "a,b,B\n1,2,3",
    "Row 3 .* 3 cells, but the header has 2": "a,b\n1,2\n1,234,5",
    "Row 3 .* 4 cells, but the header has 3": "a,b,c\n1,2,\n1,234,5,",
    "Row 2 .* quotation mark": 'a,b\n"x,1\ny,2\n"z",3',
    "Row 3 .* quotation mark": 'a,b\nx,1\n"y,2\nz,3',
    "not a text file": b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR",
    "not valid UTF-8": b"a,b\n\x81,1",
    "old xls": b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1",
    "1,048,576 rows": "a,b\n" * 1_050_000,
    "16,384 columns": "a,b" + "," * 20_000,
    "10,000,000 cells": "sep=,\na,b" + "," * 10_000_001,
}


@pytest.mark.parametrize("message", REFUSED)
def test_a_broken_table_is_refused_with_its_cause(read, message):
    with pytest.raises(StochTBError, match=message):
        read(REFUSED[message], "a", "b")


def test_a_file_past_the_size_limit_is_refused(tmp_path):
    with (tmp_path / "big.csv").open("wb") as stream:
        stream.truncate(50_000_001)
    with pytest.raises(FileError, match="larger than 50 MB"):
        read_table(tmp_path / "big.csv", "test")


def test_a_dataframe_reads_like_a_file():
    frame = pd.DataFrame(
        {"Cases": ["12,34,567", None, 1234], "urban share": pd.array([0.873, None, 0.05])},
        index=pd.Index(["Mahé ", None, "NA"], name="name"),
    )
    table = read_table(frame, "test", required=NAMES)
    assert_clean(table)
    assert table.rows.tolist() == [1, 3]


@pytest.mark.parametrize("name", ["TB_burden_countries", "MDR_RR", "TB_data_dictionary"])
def test_whos_downloads_read_as_pandas_reads_them(name):
    path = next(WHO.glob(f"{name}*.csv"), None) or pytest.skip("WHO's files are absent")
    expected = pd.read_csv(path)
    table = read_table(path, "WHO")
    assert (table.columns, len(table)) == (list(expected), len(expected))
    for column in expected.select_dtypes("number"):
        assert_allclose(table.numbers(column), expected[column], rtol=1e-14)


@given(
    st.lists(st.integers(-(10**12), 10**12), min_size=1, max_size=4),
    st.integers(0, 4),
    st.sampled_from([",.", ".,", " ,", "\u00a0.", "'."]),
    st.sampled_from(",;\t"),
)
def test_a_formatted_number_is_read_rightly_or_called_ambiguous(
    read, digits, places, marks, between
):
    values = [number / 10**places for number in digits]
    cells = [f"{value:,.{places}f}".translate(str.maketrans(",.", marks)) for value in values]
    table = read(f"a{between}b\n" + "".join(f'"{cell}"{between}x\n' for cell in cells), "a")
    try:
        found = table.numbers("a").tolist()
    except InputError as error:
        assert "ambiguous" in str(error)
        assert places in (0, 3)
    else:
        # Between commas, 1.234 alone is an ordinary decimal.
        assert found == values or (between, marks, places) == (",", ".,", 0)


def read_everything(read):
    """Any exception but a StochTBError escapes, and so fails the test."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)
            table = read()
    except StochTBError:
        return
    assert len(table.labelled(re.compile("total"))) == len(table) > 0
    for column in table.columns:
        for parse in (table.text, table.numbers, table.proportions):
            try:
                assert len(parse(column)) == len(table)
            except StochTBError:
                continue


PIECES = [*'ab,;\t|"\n\r.019e%- \u00a0\ufeff\0é٣', "sep=", "a,b\n", "a;b%\n", "1,234", "NA"]


@settings(max_examples=300)
@given(
    st.binary()
    | st.builds(
        lambda pieces, encoding: "".join(pieces).encode(encoding, "replace"),
        st.lists(st.sampled_from(PIECES), max_size=40),
        st.sampled_from(["utf-8", "utf-16", "cp1252"]),
    ),
    st.sampled_from([(), ("a",), ("a", "b")]),
)
def test_any_file_gives_a_table_or_our_own_error(read, content, required):
    read_everything(lambda: read(content, *required))


TEXT = st.lists(st.sampled_from(PIECES), max_size=4).map("".join)
CELLS = st.one_of(
    st.none(), st.floats(), st.integers(), TEXT, st.booleans(), st.decimals(), st.dates(),
    st.complex_numbers(), st.lists(st.integers(), max_size=2), st.just(10**400),
)  # fmt: skip


@given(st.lists(st.tuples(CELLS, CELLS), max_size=3), st.tuples(*[TEXT | st.integers()] * 2))
def test_any_dataframe_gives_a_table_or_our_own_error(rows, header):
    frame = pd.DataFrame(rows, columns=list(header), dtype=object)
    read_everything(lambda: read_table(frame, "test"))
