"""Encodings, dates, durations and damage, and the arms that they must not change."""

import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pyreadstat
import pytest

import optholdout as oh
from optholdout.tables.reading import read_cells, read_declared

KEY = "0123456789abcdef" * 4
SAS_DAY, SPSS_DAY = 20_546, 20_546 + 137_775  # 2 April 2016
pytestmark = pytest.mark.filterwarnings("error::optholdout.HoldoutWarning")


@pytest.fixture(autouse=True)
def assign(run_json):
    Path("key").write_text(KEY)

    def run(file, flags=""):
        line = f"assign {file} --id id --fraction 0.5 --key-file key --output {file}.csv {flags}"
        said = " ".join(run_json(line)["warnings"])
        return pd.read_csv(f"{file}.csv", dtype=str), said

    return run


def has_the_arms_of(copy, ids):
    with warnings.catch_warnings(action="ignore"):
        return np.array_equal(copy.held_out == "1", oh.assign_holdout(ids, fraction=0.5, key=KEY))


def write(kind, table, **formats):
    getattr(pyreadstat, f"write_{kind}")(pd.DataFrame(table), "file", variable_format=formats)
    return "file"


def with_bytes(old, new):
    Path("file").write_bytes(Path("file").read_bytes().replace(old, new))


@pytest.mark.parametrize(
    ("kind", "formats", "value", "text"),
    [
        (
            "xport",
            "DATE9. MONYY7. YYQ6. WEEKDATE9. YYMMDDS8. NLDATE20. JULIAN7.",
            SAS_DAY,
            "2016-04-02",
        ),
        ("xport", "DTMONYY7. E8601DN10. DATETIME20.", SAS_DAY * 86_400 + 90, "2016-04-02 00:01:30"),
        ("sav", "ADATE10 MOYR8 QYR8 WKYR10", SPSS_DAY * 86_400, "2016-04-02"),
        ("dta", "%td %-td %tdCCYY-NN-DD %d", SAS_DAY, "2016-04-02"),
        ("dta", "%tc %tC", SAS_DAY * 86_400_000, "2016-04-02"),
        ("dta", "%tm", 675, "2016-04-01"),
        ("dta", "%tq", 225, "2016-04-01"),
        ("dta", "%th", 113, "2016-07-01"),
        ("dta", "%tw", 2_913, "2016-01-08"),
        ("dta", "%ty", 2016, "2016-01-01"),
    ],
)
def test_every_date_format_is_a_date_and_one_far_date_does_no_harm(kind, formats, value, text):
    for shown in formats.split():
        file = write(kind, {"seen": [value, np.nan, 9e15]}, seen=shown)
        assert read_cells(file).columns == [[text, "", "9e+15"]], shown


@pytest.mark.parametrize(
    ("kind", "shown"), [("sav", "DTIME11"), ("xport", "TIME8."), ("xport", "HOUR5.")]
)
def test_a_duration_keeps_its_days(kind, shown, assign):
    file = write(kind, {"id": [1, 2, 3], "stay": [7_200.5, 266_400, -600]}, stay=shown)
    assert assign(file)[0].stay.tolist() == ["02:00:00.500000", "74:00:00", "-00:10:00"]
    assert (read_declared(file).stay * 24).tolist() == pytest.approx([2, 74, -1 / 6], abs=1e-3)


@pytest.mark.parametrize(
    ("encoding", "town"), [("utf-8", "Köln"), ("cp1251", "Омск"), ("cp1252", "Œuf€")]
)
@pytest.mark.parametrize("version", [114, 117])
def test_an_old_stata_file_is_decoded_and_nobody_moves(encoding, town, version, assign):
    stored = town.encode(encoding)
    blank = "@" * len(stored)
    table = pd.DataFrame({"id": [f"{blank}-{i}" for i in range(40)], "site": 1})
    table.to_stata("file", version=version, write_index=False, value_labels={"site": {1: blank}})
    with_bytes(blank.encode(), stored)
    assert read_declared("file", encoding=encoding).attrs["labels"]["site"] == {1: town}
    for flags in [f"--encoding {encoding}", *[""] * (encoding != "cp1251")]:
        copy, said = assign("file", flags)
        assert copy.id[0] == f"{town}-0" and "would give other arms" in said
        assert has_the_arms_of(copy, pd.read_stata("file").id)


def test_a_corrected_date_or_duration_moves_nobody(assign):
    days = SAS_DAY + np.arange(40.0)
    copy, said = assign(write("xport", {"id": days}, id="WORDDATE18."))
    assert copy.id[0] == "2016-04-02" and has_the_arms_of(copy, days) and "other arms" in said
    copy, _ = assign(write("xport", {"id": days}, id="DATE9."))
    assert has_the_arms_of(copy, copy.id)
    copy, said = assign(write("sav", {"id": 3_600.0 * np.arange(40)}, id="TIME8"))
    assert has_the_arms_of(copy, [f"{hour % 24:02}:00:00" for hour in range(40)])
    assert copy.id[39] == "39:00:00" and "row 25" in said


def test_a_workbooks_escapes_are_undone_and_nobody_moves(assign):
    stored = [f"P{i}_x000D_" for i in range(40)]
    pd.DataFrame({"id": stored, "note_x000D_": ["a_x000A_b", "a_x0020_b"] * 20}).to_excel(
        "in.xlsx", index=False
    )
    cells = read_cells("in.xlsx")
    assert cells.names == ["id", "note"] and cells.columns[1][:2] == ["a\nb", "a_x0020_b"]
    copy, said = assign("in.xlsx")
    assert copy.id[0] == "P0\r" and has_the_arms_of(copy, stored) and "other arms" in said


def test_text_that_looks_like_an_escape_stays_text_in_a_workbook(run_json):
    Path("in.csv").write_text("id,note\n1,a_x000D_b\n2,c\n")
    run_json("assign in.csv --id id --fraction 0.5 --key-file key --output out.xlsx")
    assert read_cells("out.xlsx").columns[1] == ["a_x000D_b", "c"]


@pytest.mark.parametrize("name", ["latin-1", "latin_1", "ISO-8859-1", "windows-1252"])
def test_a_transport_file_takes_pythons_names_for_encodings(name):
    write("xport", {"UNIT": ["@g/L", "mg"]})
    with_bytes(b"@g/L", b"\xb5g/L")
    assert read_cells("file", encoding=name).columns == [["\xb5g/L", "mg"]]
    with pytest.warns(oh.HoldoutWarning, match="cp1252"):
        assert read_cells("file").columns == [["\xb5g/L", "mg"]]
    for wrong, message in (("utf-8", "Give its encoding"), ("nothing", "is not known")):
        with pytest.raises(ValueError, match=message):
            read_cells("file", encoding=wrong)


@pytest.mark.parametrize("version", [5, 8])
def test_a_transport_file_must_be_one_whole_table(version):
    table = pd.DataFrame(np.random.default_rng(0).normal(size=(101, 3)), columns=list("ABC"))
    pyreadstat.write_xport(table, "file", file_format_version=version)
    whole = Path("file").read_bytes()
    assert len(read_declared("file")) == 101
    for content, message in [
        (whole + whole[240:], "holds 2 tables"),
        (whole * 3, "holds 3 tables"),
        (whole[:-160], "cut short"),
        (whole[:-100], "cut short"),
    ]:
        Path("file").write_bytes(content)
        with pytest.raises(ValueError, match=message):
            read_declared("file")


@pytest.mark.parametrize("kind", ["sav", "dta", "por"])
def test_a_file_that_is_cut_short_is_refused_with_that_remedy(kind):
    write(kind, {"A": np.arange(500.0) / 7, "B": np.arange(500.0)})
    whole = Path("file").read_bytes()
    for kept in (len(whole) // 2, len(whole) * 9 // 10):
        Path("file").write_bytes(whole[:kept])
        with pytest.raises(ValueError, match="cut short"):
            read_declared("file")


@pytest.mark.parametrize(
    "above",
    ["#Person,Age\n#STRING,NUMBER\n#1,1\n", "#Person,Age at entry\n", "## version 4\n#id,age\n"],
)
def test_metadata_above_the_header_is_not_people(above):
    Path("file").write_text(above + "id,age\n" + "".join(f"P{i},5{i}\n" for i in range(9)))
    with pytest.warns(oh.HoldoutWarning, match="start with #"):
        assert read_cells("file").columns[0] == [f"P{i}" for i in range(9)]


@pytest.mark.parametrize(
    "text",
    [
        "#id,site\nP1,Leeds\nP2,York\nP3,Hull\n",
        "#id,age\nP1,NA\nP2,50\nP3,60\n",
        "id,age\n#12,4\n#N/A,5\n13,6\n",
        "#order,a\n#x1,2\n#x2,3\n#x3,4\n",
    ],
)
def test_a_header_or_an_identifier_may_start_with_a_hash(text):
    Path("file").write_text(text)
    assert len(read_cells("file").lines) == 3


def test_a_comment_under_the_header_is_pointed_out():
    people = "".join(f"P{i},5{i}\n" for i in range(9))
    Path("file").write_text("id,age\n#text,years\n" + people)
    with pytest.raises(ValueError, match="line 2, starts with #"):
        read_cells("file")
    for stray in ("# end,of file", "id,age", "(9 rows),"):
        Path("file").write_text(f"id,age\n{people}{stray}\n")
        with pytest.warns(oh.HoldoutWarning, match="Line 11 looks like a comment"):
            read_cells("file")


def test_a_parquet_type_that_is_no_identifier_is_refused_in_words(run_json):
    pd.DataFrame({"id": pd.date_range("2020", periods=3)}).to_parquet("file")
    assert "Turn it into text" in run_json(
        "assign file --id id --fraction 0.5 --key-file key --output out", 2
    )
