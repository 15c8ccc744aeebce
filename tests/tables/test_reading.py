import csv
import datetime
import io
import sys
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from optholdout._base.validation import HoldoutWarning
from optholdout.tables import file_formats
from optholdout.tables.column_codes import Declared
from optholdout.tables.reading import find_column, read_cells, read_declared

CLEAN = """age,weight,town,smoker,income
34,70.5,Zürich,yes,12500.5
51,,Leeds,no,1300
47,64.125,Leeds,no,980
29,-3.5,Leeds,yes,45000
"""
EXPECTED = pd.DataFrame(
    {
        "age": [34.0, 51, 47, 29],
        "weight": [70.5, np.nan, 64.125, -3.5],
        "town": ["Zürich", "Leeds", "Leeds", "Leeds"],
        "smoker": [1.0, 0, 0, 1],
        "income": [12500.5, 1300, 980, 45000],
    }
)
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")
ROWS = list(csv.reader(io.StringIO(CLEAN)))


@pytest.fixture
def saved(tmp_path):
    def save(content, encoding="utf-8"):
        path = tmp_path / "table.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode(encoding))
        return path

    return save


@pytest.fixture
def workbook(tmp_path):
    def save(**sheets):
        book = openpyxl.Workbook()
        book.remove(book.active)
        for title, rows in sheets.items():
            sheet = book.create_sheet(title)
            for row in rows:
                sheet.append(row)
        book.save(tmp_path / "book.xlsx")
        return tmp_path / "book.xlsx"

    return save


def assert_clean(frame):
    pd.testing.assert_frame_equal(frame.reset_index(drop=True), EXPECTED, check_exact=True)


def column_of(*values):
    return "x\tother\n" + "".join(f"{value}\t1\n" for value in values)


SPELLINGS = {
    "clean": CLEAN,
    "windows line ends": CLEAN.replace("\n", "\r\n"),
    "old mac line ends": CLEAN.replace("\n", "\r"),
    "tabs": CLEAN.replace(",", "\t"),
    "bars": CLEAN.replace(",", "|"),
    "decimal commas": EUROPEAN,
    "thousands points": EUROPEAN.replace("12500", "12.500").replace("1300", "1.300"),
    "thousands spaces": EUROPEAN.replace("12500", "12\N{NO-BREAK SPACE}500"),
    "thousands commas": CLEAN.replace("1300", '"1,300"'),
    "spaces": CLEAN.replace(",", " , "),
    "space before quote": CLEAN.replace(",Leeds", ', "Leeds"'),
    "label case": CLEAN.replace("Leeds", "LEEDS.", 1).replace("yes", "TRUE", 1).replace("no", "0"),
    "separate accent": CLEAN.replace("ü", "u\N{COMBINING DIAERESIS}"),
    "typographic minus": CLEAN.replace("-", "\N{MINUS SIGN}"),
    "padding": CLEAN.replace("Zürich", "Zürich\0\0"),
    "title": "Audit, spring 2024\n\n" + CLEAN,
    "padded title": "Audit,,,,\n,,,,\n" + CLEAN,
    "title with commas": "Audit, ward 4, spring\n" + EUROPEAN,
    "export details": "Exported:,2024-01-01\n" * 8 + CLEAN,
    "group names": "Person,,Home,Habits,Work\n" + CLEAN,
    "separator line": "sep=;\n" + EUROPEAN,
    "code fence": f"```csv\n{CLEAN}```\n",
    "rule": CLEAN.replace("income\n", "income\n-,-,-,-,-\n"),
    "empty rows": CLEAN.replace("\n", "\n\n  \n,,,,\n"),
    "trailing separator": CLEAN.replace("\n", ",\n"),
    "trailing separator in data": CLEAN.replace("0\n", "0,\n"),
    "row numbers": EXPECTED.to_csv(),
    **{
        f"missing {gap}": CLEAN.replace(",,", f",{gap},") for gap in ["NA", "n/a", ".", "-", "None"]
    },
}


@pytest.mark.parametrize("name", SPELLINGS)
def test_every_spelling_gives_the_clean_table(saved, name):
    assert_clean(read_declared(saved(SPELLINGS[name])))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
def test_unicode_encodings_are_detected(saved, encoding):
    assert_clean(read_declared(saved(CLEAN, encoding)))


def test_code_pages(saved):
    with pytest.warns(HoldoutWarning, match="line 2.*cp1252.*give encoding"):
        assert_clean(read_declared(saved(CLEAN, "cp1252")))
    russian = saved(column_of("Москва", "Тверь"), "cp1251")
    assert list(read_declared(russian, encoding="cp1251").x) == ["Москва", "Тверь"]
    with pytest.raises(ValueError, match=r"line 6.*Give encoding"):
        read_declared(saved(CLEAN.encode() + "1,2,Orléans,no,3\n".encode("cp1252")))
    for unknown in ("klingon", "hex"):
        with pytest.raises(ValueError, match=r"encoding.*is not known"):
            read_declared(saved(CLEAN), encoding=unknown)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        ("n,k2\n\n", "no rows of data"),
        ("100,0.3\n200,0.2\n", "line 1, holds numbers, not names"),
        (CLEAN + "Total,131,,,59780\n", "line 6, is a summary row"),
        (CLEAN + "30,7", "line 6, has 2 cells where the header has 5"),
        (CLEAN.replace("Zürich", "Zürich, CH"), "line 2, has 6 cells"),
        (CLEAN.replace("51,", '51,"'), "line 3, cannot be split.*quotation mark"),
        (CLEAN.replace("income\n", "income\nyears,kg,,,EUR\n"), "line 2, column 'age': 'years'"),
        (CLEAN.replace("Zürich", '"Zü\nrich"').replace("47", "<5"), "line 5, column 'age': '<5'"),
        (CLEAN.replace("income", "age"), "2 columns are called 'age'"),
        (column_of(1, 2, "inf"), "line 4.*finite"),
        (column_of(1, 2, "1e999"), "line 4.*finite"),
        (column_of(1, 2, "#DIV/0!"), "line 4.*#DIV/0!"),
        (column_of("5%", 7, 8), "line 2.*5%"),
        (column_of("1.5", "2.5", "3,5"), "line 4.*decimal mark"),
        (column_of(*(f"{i} kg" for i in range(50, 70))), "line 2.*50 kg"),
        (column_of(*["not done"] * 50, *range(20)), "line 2.*not done"),
        ("n;k2\n1.300;1\n980;2\n", "line 2.*is 1.3 with.*1300 with.*decimal=.,."),
        (column_of("1,300", 980), "decimal=.,."),
        (b"\xd0\xcf\x11\xe0 and so on", "old .xls"),
        (b"\x1f\x8b and so on", "compressed"),
        (b"PK\x03\x04 cut short", "not a readable xlsx"),
        (b"PAR1 cut short", "not a readable Parquet"),
    ],
)
def test_a_doubtful_file_stops_with_the_cause(saved, content, message):
    with pytest.raises(ValueError, match=message):
        read_declared(saved(content))


@pytest.mark.parametrize(
    "date",
    [
        *[
            "2024-01-31",
            "2024-01-31T10:00:00Z",
            "2024/01/31",
            "31/01/2024",
            "1/31/24",
            "31.01.2024",
        ],
        *["31 Jan 2024", "31JAN2024", "January 31, 2024", "Jan-24", "2024-01", "10:30"],
    ],
)
def test_dates_do_not_become_categories(saved, date):
    with pytest.raises(ValueError, match=r"line 3, column 'x'.*is a date"):
        read_declared(saved(column_of("", date, date)))


@pytest.mark.parametrize(
    "labels",
    [
        ["<40", "40-64", "65+"],
        ["1_2", "2_1", "1_1"],
        ["+", "-", "+"],
        ["yes", "none", "none"],
        ["None", "Mild", "Unknown"],
        ["yes", "no", "maybe"],
        ["Total", "Partial", "Total"],
        [f"E{i}.9" for i in range(10, 40)],
    ],
)
def test_categories_stay_categories(saved, labels):
    assert list(read_declared(saved(column_of(*labels))).x) == labels


def test_decimal_marks(saved):
    either = saved("n;k2\n1.300;1\n980;2\n")
    assert list(read_declared(either, decimal=",").n) == [1300, 980]
    assert list(read_declared(either, decimal=".").n) == [1.3, 980]
    assert list(read_declared(saved("n;k2\n1.300;0,3\n980;0,2\n")).n) == [1300, 980]
    assert list(read_declared(saved("n,k2\n1.300,1\n980,2\n")).n) == [1.3, 980]
    assert list(read_declared(saved(column_of("12,5 %", "50%"))).x) == [0.125, 0.5]
    with pytest.raises(ValueError, match=r"'70\.5' does not have the decimal mark ','"):
        read_declared(saved(CLEAN), decimal=",")
    with pytest.raises(ValueError, match="decimal must be one of"):
        read_declared(saved(CLEAN), decimal="comma")


def test_unused_columns_are_not_judged(saved):
    path = saved("a,seen,crp,crp,b\n1,2024-01-31,<5,1,2\n\n3,2024-02-01,7,1,4\n")
    frame = read_declared(path, columns=lambda names: [names[-1], names[0]])
    assert frame.to_dict() == {"b": {2: 2, 4: 4}, "a": {2: 1, 4: 3}}


def test_identifiers_stay_text(saved):
    ids = ["007", "7", "a7", "A7", "90071992547409931", "90071992547409932"]
    assert (
        list(read_declared(saved(column_of(*ids)), declared=lambda _: Declared("verbatim")).x)
        == ids
    )


def test_a_stray_value_deep_in_a_long_file_is_found(saved):
    with pytest.raises(ValueError, match="line 4,002, column 'x': 'high'"):
        read_declared(saved(column_of(*range(4000), "high", *range(700))))


@given(st.lists(st.floats(allow_infinity=False), min_size=1, max_size=8), st.sampled_from(".,"))
def test_numbers_are_read_exactly(tmp_path_factory, numbers, mark):
    path = tmp_path_factory.getbasetemp() / "numbers.csv"
    path.write_text(("x;y\n" + "".join(f"{x!r};0.5\n" for x in numbers)).replace(".", mark))
    np.testing.assert_array_equal(read_declared(path).x, numbers)


def test_workbooks(workbook):
    notes = [["Read me"], ["Exported in spring"]]
    native = [list(EXPECTED), *EXPECTED.astype(object).where(EXPECTED.notna(), None).to_numpy()]
    offset = [["Audit"], [], *([None, *row] for row in native)]
    assert_clean(read_declared(workbook(notes=notes, data=offset)))
    assert_clean(read_declared(workbook(data=offset), decimal=","))
    two = workbook(first=[["a", "b"], [1, 2]], Second=ROWS)
    assert_clean(read_declared(two, sheet="second"))
    for sheet in (None, "third"):
        with pytest.raises(ValueError, match="Give sheet with one of 'first', 'Second'"):
            read_declared(two, sheet=sheet)
    with pytest.raises(ValueError, match=r"row 2, column 'seen'.*is a date"):
        read_declared(workbook(data=[["seen", "b"], [datetime.date(2024, 1, 31), 2]]))


def test_a_workbook_keeps_the_zeros_that_it_shows(workbook):
    path = workbook(data=[["id", "weight"], [7, 70.5], ["012", 3]])
    book = openpyxl.load_workbook(path)
    book.active["A2"].number_format = "000"
    book.save(path)
    cells = read_cells(path)
    assert cells.columns == [["007", "012"], ["70.5", "3"]]
    assert (cells.dialect.kind, cells.dialect.sheet, cells.lines) == ("xlsx", "data", [2, 3])


def test_parquet(tmp_path, monkeypatch):
    path = tmp_path / "table.parquet"
    stored = EXPECTED.astype({"age": "Int32", "town": "category", "smoker": "boolean"})
    stored.set_axis([9, 4, 7, 1]).to_parquet(path)
    assert_clean(read_declared(path))
    assert read_cells(path).as_cells().columns[0] == ["34", "51", "47", "29"]
    stored.assign(seen=pd.Timestamp("2024-01-31"), crp=["1", "2", "<5", "4"]).to_parquet(path)
    with pytest.raises(ValueError, match="'seen', holds dates"):
        read_declared(path)
    with pytest.raises(ValueError, match="row 3, column 'crp': '<5'"):
        read_declared(path, columns=lambda names: ["crp"])
    with pytest.raises(ValueError, match="Leave out sheet"):
        read_declared(path, sheet="data")
    monkeypatch.setitem(sys.modules, "pyarrow", None)
    with pytest.raises(ValueError, match=r"optholdout\[parquet\]"):
        read_declared(path)


def test_limits(saved, workbook, tmp_path, monkeypatch):
    with pytest.raises(ValueError, match="10,001 columns"):
        read_declared(saved("a," * 10_000 + "a\n" + "1," * 10_000 + "1\n"))
    path = workbook(data=ROWS)
    with zipfile.ZipFile(path, "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("padding", bytes(20_000_000))
    with pytest.raises(ValueError, match="unpacks to"):
        read_declared(path)
    with pytest.raises(ValueError, match="does not exist"):
        read_declared(tmp_path / "absent.csv")
    monkeypatch.setattr(file_formats, "MAX_CELLS", 19)
    with pytest.raises(ValueError, match="limit of 19 cells"):
        read_declared(saved(CLEAN))
    monkeypatch.setattr(file_formats, "MAX_BYTES", 50)
    with pytest.raises(ValueError, match="the limit is 50"):
        read_declared(saved(CLEAN))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize(("delimiter", "newline"), [(",", "\n"), (";", "\r\n"), ("\t", "\r\n")])
def test_cells_can_be_written_back_byte_for_byte(saved, encoding, delimiter, newline):
    def written(rows, delimiter, newline, encoding):
        text = io.StringIO(newline="")
        csv.writer(text, delimiter=delimiter, lineterminator=newline).writerows(rows)
        return text.getvalue().encode(encoding)

    rows = [["Audit"], [], [" ID", "note"], ["007", ' a,b;"c"\nd '], ["NA", "1,50"], ["1e3", "é"]]
    original = written(rows, delimiter, newline, encoding)
    cells = read_cells(saved(original))
    again, dialect = [*cells.above, cells.header, *zip(*cells.columns, strict=True)], cells.dialect
    assert written(again, dialect.delimiter, dialect.newline, dialect.encoding) == original
    assert (cells.names, cells.lines) == (["ID", "note"], [4, 6, 7])


@pytest.mark.parametrize(
    "content", ["id\nA\nB\n", "id\n\nA\nB\n", "id,ward\n\nA,x\nB,y\n", ",id\n0,A\n1,B\n"]
)
def test_no_person_is_mistaken_for_a_header(saved, content):
    cells = read_cells(saved(content))
    assert cells.columns[cells.names.index("id")] == ["A", "B"]


def test_find_column():
    assert find_column(["N", "n"], "n") == "n"
    assert find_column(["Blood  Pressure"], " blood pressure") == "Blood  Pressure"
    with pytest.raises(ValueError, match="--id: 2 columns"):
        find_column(["Id", "ID"], "id", "--id")
    with pytest.raises(ValueError, match=r"Did you mean 'outcome_1'.*'age', 'outcome_1'"):
        find_column(["age", "outcome_1"], "outcome")
