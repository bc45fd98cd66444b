import datetime
import io
import zipfile

import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from test_table import NAMES, assert_clean, read, read_everything  # noqa: F401 (a fixture)

from stochtb.errors import FileError, InputError

# ruff: noqa: F811
SHEET = "xl/worksheets/sheet1.xml"
ROWS = [NAMES, ["Mahé", 1234567, 0.873], ["NA", 1234, 0.05]]


def workbook(formats=(), **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        page = book.create_sheet(title)
        for row in rows:
            page.append(row)
        for cell, style in formats:
            page[cell].number_format = style
    book.save(stream := io.BytesIO())
    return stream.getvalue()


def edited(content, edit, part=SHEET):
    stream = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(content)) as old, zipfile.ZipFile(stream, "w") as new:
        for name in old.namelist():
            new.writestr(name, edit(old.read(name)) if name == part else old.read(name))
    return stream.getvalue()


def replaced(content, old, new, part=SHEET):
    def edit(xml):
        assert old in xml
        return xml.replace(old, new)

    return edited(content, edit, part)


def test_the_table_is_found_under_a_title_on_a_later_sheet(read):
    rows = [["Results"], [], [None, "Name ", "CASES", "Urban share"]]
    rows += [[None, "Mahé", "12,34,567", "87.3%"], [], [None, "NA", 1234, 0.05, "a note"]]
    table = read(workbook(notes=[["name", "meaning"]], data=rows), *NAMES)
    assert_clean(table)
    assert table.rows.tolist() == [4, 6]


def test_two_sheets_that_fit_need_a_choice(read):
    content = workbook(old=[NAMES, ["x", 1, 1]], new=ROWS)
    with pytest.raises(InputError, match=r"More than one sheet .* 'old', 'new'"):
        read(content, *NAMES)
    with pytest.raises(InputError, match="Did you mean 'new'"):
        read(content, *NAMES, sheet="neww")
    assert_clean(read(content, *NAMES, sheet="New"))


def test_a_wrongly_declared_size_loses_no_rows(read):
    assert_clean(read(replaced(workbook(data=ROWS), b'"A1:C3"', b'"A1:A1"'), *NAMES))


def test_a_percentage_is_what_the_sheet_shows(read):
    content = workbook([("A2", "0%"), ("A3", '0"%"')], data=[["a (%)"], [0.87], [87], [87]])
    assert read(content).proportions("a (%)").tolist() == [0.87] * 3


@pytest.mark.parametrize(
    ("cell", "message"),
    [
        ("=1+1", "formula with no saved result"),
        ("#DIV/0!", "holds the error #DIV/0!"),
        (datetime.date(2024, 5, 1), r"date or time \(2024-05-01\)"),
        (True, "True, which is not a number"),
    ],
)
def test_a_cell_without_a_number_is_refused_only_when_asked_for(read, cell, message):
    table = read(workbook(data=[["a", "b"], [1, cell]]), "a", "b")
    assert table.numbers("a") == [1]
    with pytest.raises(InputError, match=f"Row 2, column 'b' of sheet 'data' .*{message}"):
        table.numbers("b")


def test_a_formulas_saved_result_is_used_unless_it_is_a_placeholder(read):
    content = workbook(data=[["a"], ["=1+1"]])
    assert read(replaced(content, b"<v />", b"<v>2</v>")).numbers("a") == [2]
    zero = replaced(content, b"<v />", b"<v>0</v>")
    with pytest.raises(InputError, match="no saved result"):
        read(zero).numbers("a")
    calculated = replaced(zero, b'fullCalcOnLoad="1"', b"", "xl/workbook.xml")
    assert read(calculated).numbers("a") == [0]


def test_a_workbook_past_a_limit_is_refused(read):
    with pytest.raises(FileError, match="1,048,576 rows"):
        read(replaced(workbook(data=ROWS), b'<row r="3"', b'<row r="999999999"'))
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for number in range(101):
            archive.writestr(f"{number}.xml", bytes(10**6))
    with pytest.raises(FileError, match="100 MB when unzipped"):
        read(stream.getvalue())


def test_a_cut_workbook_is_refused(read):
    with pytest.raises(FileError, match="as an xlsx workbook"):
        read(workbook(data=ROWS)[:-100])


SOUND = workbook([("C2", "0%")], data=[*ROWS, ["=A1", "#N/A", datetime.date(2024, 5, 1)]])


@given(
    st.sampled_from([None, SHEET, SHEET, "xl/workbook.xml", "xl/styles.xml"]),
    st.integers(0, 10**4),
    st.sampled_from([b"", b"9", b"-", b"e999", b"Z", b'"', b"<", b"\xff"]),
    st.integers(0, 3),
)
def test_any_damage_gives_a_table_or_our_own_error(read, part, place, insert, cut):
    def damage(content):
        at = place % len(content)
        return content[:at] + insert + content[at + cut :]

    content = edited(SOUND, damage, part) if part else damage(SOUND)
    read_everything(lambda: read(content))
