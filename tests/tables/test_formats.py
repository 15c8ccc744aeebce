"""Typed, compressed, foreign and oversized files."""

import bz2
import gzip
import io
import lzma
import pickle
import re
import shutil
import sqlite3
import sys
import tarfile
import zipfile
from contextlib import closing
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pyreadstat
import pytest

from optholdout import HoldoutWarning
from optholdout.tables import file_formats, parquet, statistical_files, workbooks
from optholdout.tables.column_codes import Declared, MissingCodes
from optholdout.tables.reading import read_cells, read_declared

pytestmark = pytest.mark.filterwarnings("error::optholdout.HoldoutWarning")

DATA = Path(__file__).parents[1] / "data"
TEXT = "age\ttown\n71\tZürich\n58\tLeeds\n".encode()
NAN = float("nan")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def values(path, **options):
    table = read_declared(path, **options)
    return {name: [None if pd.isna(one) else one for one in table[name]] for name in table}


def saved(content, name="file"):
    Path(name).write_bytes(content)
    return name


def zipped(**members):
    with zipfile.ZipFile(stream := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return stream.getvalue()


def tarred():
    with tarfile.open(fileobj=(stream := io.BytesIO()), mode="w") as archive:
        archive.addfile(tarfile.TarInfo("empty.csv"))
    return stream.getvalue()


def in_zip(content):
    return zipped(**{"__MACOSX/._a.csv": b"x", "folder/": b"", "folder/a.csv": content})


@pytest.mark.parametrize("pack", [gzip.compress, bz2.compress, lzma.compress, in_zip])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_compressed_text_is_the_same_table(pack, encoding):
    packed = pack(TEXT.decode().encode(encoding))
    assert values(saved(packed)) == {"age": [71, 58], "town": ["Zürich", "Leeds"]}
    with pytest.raises(ValueError, match="cannot be unpacked"):
        read_declared(saved(packed[:-12], "file.zip"))


@pytest.mark.parametrize(
    ("content", "name"),
    [
        (gzip.compress(b"X\n\0\0\0\x03\0\x04"), "R data"),
        (lzma.compress(b"RDX3\nX\n"), "R data"),
        (gzip.compress(tarred()), "tar archive"),
        (gzip.compress(b"<stata_dta><header>"), "holds a Stata file"),
        (zipped(**{"a.csv": TEXT, "b.csv": TEXT}), "zip archive of 2 files"),
        (zipped(**{"mimetype": "", "META-INF/manifest.xml": ""}), "OpenDocument"),
        (zipped(**{"[Content_Types].xml": "", "word/document.xml": ""}), "Word"),
        (zipped(**{"[Content_Types].xml": "", "xl/workbook.bin": ""}), "xlsb"),
        (pickle.dumps(pd.DataFrame({"a": [1]})), "pickle"),
        (b'[{"age": 71, "died": 1}]', "JSON"),
        (b'{"age": 71}\n{"age": 58}\n', "JSON"),
        (b"<html><table>", "HTML"),
        (b"%PDF-1.7\n", "PDF"),
        (np.random.default_rng(0).bytes(5_000), "not a text file"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_another_format_is_refused_under_its_name(content, name):
    with pytest.raises(ValueError, match=name) as caught:
        read_declared(saved(content, "table.csv"))
    assert "encoding" not in str(caught.value)


def test_files_from_other_libraries_are_named():
    pd.DataFrame({"a": [1]}).to_feather("Feather")
    np.save("NumPy", np.ones(3)), Path("NumPy.npy").rename("NumPy")
    with closing(sqlite3.connect("SQLite")) as database:
        database.execute("CREATE TABLE people (age)")
    for name in ("Feather", "NumPy", "SQLite"):
        with pytest.raises(ValueError, match=f"is an? {name}"):
            read_declared(name)


@pytest.mark.parametrize("header", ["ORCID,age", "PAR1_level,age", "[id],[age]", "BZh,age", "X\n"])
def test_a_header_that_starts_like_a_signature_is_text(header):
    row = "1,2" if "," in header else "1"
    assert len(read_declared(saved(f"{header}\n{row}\n".encode()))) == 1


CODED = pd.DataFrame(
    {
        "age": [71, 995, 58, 64.5, 80],
        "smoker": [1.0, 3, 2, 9, 1],
        "diabetes": [1.0, 2, 2, 8, 1],
        "pain": [0.0, 4, 5, 7, 10],
        "icd": ["42", "428", "", "42", "V30"],
    }
)
LABELS = {
    "age": {995: "Refused"},
    "smoker": {1: "Never", 2: "Former", 3: "Current", 9: "Unknown"},
    "diabetes": {1: "Yes", 2: "No", 8: "Don't know"},
    "pain": {0: "None", 10: "Worst"},
}
MEANT = {
    "age": [71, None, 58, 64.5, 80],
    "smoker": ["Never", "Current", "Former", "Unknown", "Never"],
    "diabetes": [1, 0, 0, None, 1],
    "pain": [0, 4, 5, 7, 10],
    "icd": ["42", "428", None, "42", "V30"],
}


@pytest.mark.parametrize(
    "write",
    [
        lambda: CODED.to_stata("file", write_index=False, value_labels=LABELS),
        lambda: CODED.to_stata("file", write_index=False, value_labels=LABELS, version=118),
        lambda: pyreadstat.write_sav(CODED, "file", variable_value_labels=LABELS),
        lambda: pyreadstat.write_sav(CODED, "file", variable_value_labels=LABELS, compress=True),
    ],
)
def test_value_labels_are_honoured_and_can_be_overruled(write):
    write()
    assert values("file") == MEANT
    assert values("file", columns=lambda _: ["smoker"], declared=lambda _: Declared("numeric")) == {
        "smoker": [1, 3, 2, None, 1]
    }
    named = values(
        "file", declared=lambda _: Declared("categorical", MissingCodes(["former", "7"]))
    )
    assert named["pain"] == ["None", "4", "5", None, "Worst"] and named["smoker"][2] is None
    assert read_cells("file").columns[0] == ["71", "995", "58", "64.5", "80"]
    with pytest.raises(ValueError, match=r"not readable as an? S"):
        read_declared(saved(Path("file").read_bytes()[:400]))


def test_stata_codes_may_share_a_label():
    labels = LABELS | {"smoker": {1: "No", 2: "Ever", 3: "Ever"}, "age": {995: "NA", 996: "NA"}}
    CODED.to_stata("file", write_index=False, value_labels=labels)
    found = values("file")
    assert found == MEANT | {"smoker": ["No", "Ever", "Ever", "9", "No"]}


def test_declared_missing_values_are_missing():
    table = pd.DataFrame({"age": [71, 901, 999, 58], "town": ["a", "zz", "b", "b"]})
    pyreadstat.write_sav(
        table, "spss", missing_ranges={"age": [{"lo": 900, "hi": 910}, 999], "town": ["zz"]}
    )
    assert values("spss") == {"age": [71, None, None, 58], "town": ["a", None, "b", "b"]}
    tagged = pd.DataFrame({"age": [71.0, "a", 58.0]})
    pyreadstat.write_dta(
        tagged,
        "stata",
        missing_user_values={"age": ["a"]},
        variable_value_labels={"age": {"a": "Lost"}},
    )
    assert values("stata") == {"age": [71, None, 58]}


@pytest.mark.parametrize("write", [pyreadstat.write_xport, pyreadstat.write_por])
def test_transport_files_keep_zeros_and_refuse_dates(write):
    write(pd.DataFrame({"AGE": [0, 64.5, NAN], "SEEN": pd.Timestamp("2024-01-31")}), "file")
    assert values("file", columns=lambda _: ["age"]) == {"AGE": [0, 64.5, None]}
    with pytest.raises(ValueError, match="'SEEN', holds dates"):
        read_declared("file")


def test_sas_labels_come_from_the_catalogue_beside_the_file():
    expected = {"id": [1, 2, 3, 4], "age": [71, None, 0, 64.5], "smoker": [1, 2, 3, 1]}
    with pytest.warns(HoldoutWarning, match="Column 'smoker' has a SAS format"):
        assert values(shutil.copy(DATA / "ward.sas7bdat", "other.sas7bdat")) == expected
    shutil.copy(DATA / "ward.sas7bcat", "formats.sas7bcat")
    expected["smoker"] = ["Never", "Former", "Current", "Never"]
    assert values("other.sas7bdat") == values(DATA / "ward.sas7bdat") == expected


def test_only_spss_and_sas_need_the_extra(monkeypatch):
    CODED.to_stata("stata", write_index=False, value_labels=LABELS)
    monkeypatch.setitem(sys.modules, "pyreadstat", None)
    assert values("stata") == MEANT
    with pytest.raises(ValueError, match=r"a SAS file.*optholdout\[readstat\]"):
        read_declared(DATA / "ward.sas7bdat")


def test_a_parquet_column_keeps_its_own_type():
    columns = {"icd": ["42", "428", "42"], "mixed": ["11", "11A", "12"], "flag": ["0", "1", "1"]}
    pd.DataFrame(columns | {"site": pd.Categorical([7, 3, 7]), "n": [7, 3, 7]}).to_parquet("file")
    assert values("file") == columns | {"flag": [0, 1, 1], "site": ["7", "3", "7"], "n": [7, 3, 7]}
    numeric = values(
        "file", columns=lambda _: ["icd", "site"], declared=lambda _: Declared("numeric")
    )
    assert numeric == {"icd": [42, 428, 42], "site": [7, 3, 7]}


@pytest.mark.parametrize(
    ("step", "reading"),
    [(0.5, "was read as numbers"), (1, "was read as numbers"), (7, "read as categories")],
)
def test_many_numbers_stored_as_text_are_pointed_out(step, reading):
    numbers = 40 + step * np.arange(40)
    pd.DataFrame({"age": numbers.astype(str)}).to_parquet("file")
    with pytest.warns(HoldoutWarning, match=f"'age' is stored as text.*{reading}"):
        assert values("file")["age"] == (numbers if step <= 1 else numbers.astype(str)).tolist()


def test_a_missing_code_is_matched_as_a_number_and_not_by_its_digits():
    codes = MissingCodes(["999", "1", "-99.9", "n.k", "unused"])
    text = b"a;b\n999,0;1.000\n9990;1\n-99,9;2.500\nN.K.;3\n"
    found = values(saved(text), declared=lambda _: Declared("auto", codes), decimal=",")
    assert found == {"a": [None, 9990, None, None], "b": [1000, None, 2500, 3]}
    assert codes.met == {"999", "1", "-99.9", "n.k"}


@pytest.mark.parametrize("delimiter", ",\t")
def test_stray_quotes_do_not_join_rows(delimiter):
    def table(*notes):
        rows = ["id,note,age", *(f"P{i},{note},5{i}" for i, note in enumerate(notes))]
        return saved("\n".join(rows).replace(",", delimiter).encode())

    with pytest.raises(ValueError, match="lines 2 to 4, look like 3 rows"):
        read_declared(table('"big', "ok", '5 ft 3"', "ok"))
    with pytest.raises((ValueError, HoldoutWarning), match="look like 2 rows"):
        read_declared(table('"big', '5 ft 3"', "ok"))
    assert len(read_declared(table('"one, two, three\nand, four"', "ok", "ok"))) == 3


def workbook(rows, edit=lambda xml: xml, **formats):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    for address, pattern in formats.items():
        book.active[address].number_format = pattern
    book.save("plain.xlsx")
    with zipfile.ZipFile("plain.xlsx") as old:
        return saved(zipped(**{name: edit(old.read(name)) for name in old.namelist()}))


@pytest.mark.parametrize(
    ("result", "recalculate", "read"),
    [
        ("<v/>", False, None),
        ("<v>0</v>", True, None),
        ("<v>0</v>", False, [0, 0]),
        ("<v>7</v>", True, [7, 7]),
    ],
)
def test_a_formula_needs_a_saved_result(result, recalculate, read):
    def edit(xml):
        xml = re.sub(rb"</f><v ?/?>(</v>)?", b"</f>" + result.encode(), xml)
        return xml if recalculate else xml.replace(b'fullCalcOnLoad="1"', b"")

    file = workbook([["kg", "age", "bmi"], [60, 1, "=A2/3"], [70, 2, "=A3/3"]], edit)
    assert values(file, columns=lambda _: ["kg"]) == {"kg": [60, 70]}
    if read:
        assert values(file)["bmi"] == read
    else:
        with pytest.raises(ValueError, match="row 2, column 'bmi': the formulas have no saved"):
            read_declared(file)


def test_a_saved_zero_among_other_results_is_a_result():
    def edit(xml):
        return re.sub(
            rb"(A(\d)&gt;65</f>)<v ?/?>(</v>)?", lambda f: f[1] + b"<v>%d</v>" % (f[2] == b"3"), xml
        )

    assert values(workbook([["age", "old"], [60, "=A2>65"], [70, "=A3>65"]], edit))["old"] == [0, 1]


@pytest.mark.parametrize("formula", ["=SUBTOTAL(109,People[kg])", "=SUM(B2:B4)"])
def test_a_row_of_totals_is_known_by_its_formulas(formula):
    def edit(xml):
        return re.sub(rb"</f><v ?/?>(</v>)?", b"</f><v>7</v>", xml)

    rows = [["id", "kg", "all"], *([i, 60, "=SUM(B2:B4)"] for i in range(3))]
    assert len(read_declared(workbook(rows, edit))) == 3
    with pytest.raises(ValueError, match="line 5, is a summary row"):
        read_declared(workbook([*rows, [3, formula]], edit))


def test_rows_that_may_be_an_address_or_are_ragged_draw_a_warning():
    for text in (
        b'id,at\n1,"Flat 1\nA St, B\nC, D"\n2,x\n',
        b'a\tb\tc\n1\t"x\t5\n2\tok\n3\ty"\t5\n4\tz\t5\n',
    ):
        with pytest.warns(HoldoutWarning, match="look like 3 rows"):
            assert len(read_declared(saved(text))) == 2


def test_a_sheet_that_would_run_on_is_refused(monkeypatch):
    monkeypatch.setattr(workbooks, "MAX_SHEET_ROWS", 500)
    monkeypatch.setattr(workbooks, "_SPARE_CELLS", 100_000)
    rows = [["id", "age"], *([i, 50] for i in range(20))]
    with pytest.raises(ValueError, match="row numbered beyond"):
        read_declared(
            workbook(rows, lambda xml: re.sub(rb'r="([AB]?)21"', rb'r="\g<1>2000000000"', xml))
        )
    formatted = workbook(rows, **{f"XFD{i}": "0.0" for i in range(1, 20)})
    assert values(formatted) == {"id": list(range(20)), "age": [50] * 20}
    with pytest.raises(ValueError, match="far to the right"):
        read_declared(workbook([[*row, *[None] * 9_000, "x"] for row in rows]))
    monkeypatch.setattr(workbooks, "MAX_BYTES", 4_000)
    with pytest.raises(ValueError, match="more text than the limit"):
        read_declared(workbook([["id", "note"], *([i, "x" * 100] for i in range(20))]))


LONG_TEXT = pa.DictionaryArray.from_arrays(np.zeros(200_000, dtype="int32"), ["x" * 100_000])


@pytest.mark.parametrize(
    "column",
    [
        LONG_TEXT,
        pa.ListArray.from_arrays(np.arange(0, 200_001, 1_000), LONG_TEXT),
        pa.StructArray.from_arrays([LONG_TEXT], ["inner"]),
    ],
    ids=["text", "list", "struct"],
)
def test_parquet_is_measured_before_it_is_unpacked(column):
    pq.write_table(
        pa.table({"note": column, "n": np.ones(len(column))}), "file", store_schema=False
    )
    for read in (read_declared, read_cells):
        with pytest.raises(ValueError, match=r"unpacks to 20,0\d\d,\d+,\d+ bytes"):
            read("file")
    assert len(read_declared("file", columns=lambda _: ["n"])) == len(column)


@pytest.mark.parametrize(
    ("column", "options"),
    [
        (
            ["x" * 1_000] * 2_000,
            {"column_encoding": {"a": "DELTA_BYTE_ARRAY"}, "use_dictionary": False},
        ),
        (["x" * 1_000] * 2_000, {"use_dictionary": False}),
        (np.zeros(200_000), {}),
    ],
    ids=["prefixes", "compression", "runs"],
)
def test_every_way_that_parquet_packs_is_measured(column, options, monkeypatch):
    monkeypatch.setattr(parquet, "MAX_BYTES", 1_000_000)
    pq.write_table(pa.table({"a": column}), "file", compression="zstd", **options)
    with pytest.raises(ValueError, match=r"unpacks to [12],"):
        read_declared("file")


def test_a_missing_code_matches_in_single_precision():
    pd.DataFrame({"bmi": np.float32([99.9, 25])}).to_stata("file", write_index=False)
    assert values("file", declared=lambda _: Declared("auto", MissingCodes(["99.9"]))) == {
        "bmi": [None, 25]
    }


def test_a_formula_may_give_empty_text():
    file = workbook(
        [["a", "b"], [1, '=""'], [2, 5]], lambda xml: xml.replace(b'r="B2"', b'r="B2" t="str"')
    )
    assert values(file)["b"] == [None, 5]


def test_the_limits_apply_after_unpacking(monkeypatch):
    with pytest.raises(ValueError, match="limit for a file of its size is 100,000,000"):
        read_declared(saved(gzip.compress(b"1,1\n" * 2**20) * 30))
    monkeypatch.setattr(statistical_files, "MAX_BYTES", 10_000)
    pyreadstat.write_sav(pd.DataFrame({"a": np.zeros(2_000)}), "spss", compress=True)
    with pytest.raises(ValueError, match="unpacks to 16,000 bytes"):
        read_declared("spss")
    monkeypatch.setattr(file_formats, "MAX_CELLS", 3)
    CODED.to_stata("stata")
    for name in ("stata", saved(gzip.compress(TEXT))):
        with pytest.raises(ValueError, match="limit of 3 cells"):
            read_declared(name)
