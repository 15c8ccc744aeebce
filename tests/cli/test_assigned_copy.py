"""The copy that assign writes differs from its input in one column, and in nothing else."""

import gzip
import json
import os
import signal
import subprocess
import sys
import zipfile
from datetime import datetime
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pyreadstat
import pytest
from openpyxl.worksheet.table import Table

import optholdout as oh
from optholdout import cli
from optholdout.tables import writing

DATA = Path(__file__).parents[1] / "data"
KEY = "0123456789abcdef" * 4
IDS = list(range(1, 21))
TEXT = "id,age\n" + "".join(f"{one},{50 + one}\n" for one in IDS)
FLAGS = oh.assign_holdout(IDS, fraction=0.5, key=KEY).astype(int).tolist()
WORDS = ["--id", "id", "--fraction", "0.5", "--key-file", "key", "--json", "--output"]
posix_only = pytest.mark.skipif(os.name != "posix", reason="needs permissions and signals")


@pytest.fixture
def assign(tmp_path, monkeypatch, capsys):
    """Return the command's warnings, or its error as text."""
    monkeypatch.chdir(tmp_path)
    Path("key").write_text(KEY)
    Path("in.csv").write_text(TEXT)

    def run(file, output):
        before = set(os.listdir())
        status = cli.main(["assign", str(file), *WORDS, output])
        printed = capsys.readouterr()
        assert set(os.listdir()) == before | ({output} if status == 0 else set())
        return printed.err if status else json.loads(printed.out)["warnings"]

    return run


def people(*more):
    book = openpyxl.Workbook()
    for row in [["id", "age", *more], *([one, 50 + one, *more] for one in IDS)]:
        book.active.append(row)
    return book, book.active


@pytest.mark.parametrize(
    ("pattern", "warns"),
    [
        ('"P"00000', True),
        ("00000;@", True),
        (r"000\-00\-0000", True),
        ("#,##0", True),
        ("yyyy-mm-dd", True),
        ("General", False),
        ("0", False),
        ("0.00", False),
        ("@", False),
        ("0_);[Red](0)", False),
    ],
)
def test_an_identifier_shown_otherwise_than_it_is_stored(assign, pattern, warns):
    book, sheet = people()
    sheet["A9"].number_format = pattern
    book.save("in.xlsx")
    assert ["as in row 9" in one for one in assign("in.xlsx", "out.csv")] == [True] * warns
    assert "yy" in pattern or pd.read_csv("out.csv").held_out.tolist() == FLAGS


def test_a_text_identifier_that_ends_at_midnight_keeps_its_arm_and_its_text(assign):
    ids = [f"P{one} 2024-01-31 00:00:00" for one in IDS]
    pd.DataFrame({"id": ids, "age": 50}).to_excel("in.xlsx", index=False)
    assert len(assign("in.xlsx", "out.csv")) == 1
    released = oh.assign_holdout([one[:-9] for one in ids], fraction=0.5, key=KEY)
    assert pd.read_csv("out.csv")[["id", "held_out"]].values.tolist() == [
        list(pair) for pair in zip(ids, released, strict=True)
    ]


def test_a_table_is_widened_with_its_filter_and_one_elsewhere_is_not(assign):
    book, sheet = people()
    sheet.add_table(Table(displayName="People", ref="A1:B21"))
    notes = book.create_sheet("notes")
    notes.append(["a", "b"])
    notes.add_table(Table(displayName="Notes", ref="A1:B2"))
    book.save("in.xlsx")
    assert assign("in.xlsx", "out.xlsx") == []
    copy = openpyxl.load_workbook("out.xlsx")
    table = copy.active.tables["People"]
    assert (table.ref, table.autoFilter.ref, copy["notes"].tables["Notes"].ref) == (
        "A1:C21",
        "A1:C21",
        "A1:B2",
    )
    assert [(one.id, one.name) for one in table.tableColumns] == [
        (1, "id"),
        (2, "age"),
        (3, "held_out"),
    ]
    assert b'tableColumns count="3"' in zipfile.ZipFile("out.xlsx").read("xl/tables/table1.xml")


def test_a_filter_is_widened_with_its_sort_order_and_its_name(assign):
    book, sheet = people()
    sheet.auto_filter.ref = "A1:B21"
    sheet.auto_filter.add_sort_condition("B2:B21")
    book.save("in.xlsx")
    assert assign("in.xlsx", "out.xlsx") == []
    found = openpyxl.load_workbook("out.xlsx").active.auto_filter
    assert (found.ref, found.sortState.ref, found.sortState.sortCondition[0].ref) == (
        "A1:C21",
        "A1:C21",
        "B2:B21",
    )
    assert b"$A$1:$C$21" in zipfile.ZipFile("out.xlsx").read("xl/workbook.xml")


def test_a_filter_on_the_header_alone_is_widened(assign):
    book, sheet = people()
    sheet.auto_filter.ref = "A1:B1"
    book.save("in.xlsx")
    assert assign("in.xlsx", "out.xlsx") == []
    assert openpyxl.load_workbook("out.xlsx").active.auto_filter.ref == "A1:C1"


def test_a_table_that_cannot_take_the_column_is_pointed_out(assign):
    book, sheet = people("note")
    sheet.add_table(Table(displayName="People", ref="A1:B21"))
    book.save("in.xlsx")
    assert "stops short" in assign("in.xlsx", "out.xlsx")[0]
    book, sheet = people()
    sheet.add_table(Table(displayName="People", ref="A1:B21", tableType="queryTable"))
    book.save("in.xlsx")
    assert "filled by a query" in assign("in.xlsx", "other.xlsx")
    sheet.tables["People"].tableType, sheet.tables["People"].totalsRowCount = None, 1
    book.save("in.xlsx")
    assert "Row 21 is the table's row of totals" in assign("in.xlsx", "other.xlsx")


def test_formulas_without_results_are_kept_or_refused(assign):
    book, sheet = people("dose")
    sheet["C5"] = "=B5/3"
    book.save("in.xlsx")
    assert "row 5, column 'dose'" in assign("in.xlsx", "out.csv")
    assert assign("in.xlsx", "out.xlsx") == []
    assert openpyxl.load_workbook("out.xlsx").active["C5"].value == "=B5/3"


FAR = pa.array(
    [datetime(9999, 12, 31), datetime(1, 1, 1), None, datetime(2024, 1, 31, 0, 0, 0, 7)] * 5
)
FINE = pa.array([1_700_000_000_000_000_001, -5, None, 0] * 5, pa.timestamp("ns"))


def test_old_parquet_times_keep_their_far_dates_and_their_nanoseconds(assign):
    table = pa.table({"id": IDS, "far": FAR, "fine": FINE, "gap": np.full(20, np.nan)})
    pq.write_table(table, "in.parquet", use_deprecated_int96_timestamps=True, store_schema=False)
    assert assign("in.parquet", "out.parquet") == assign("in.parquet", "out.csv") == []
    assert (
        pq.read_table("out.parquet", coerce_int96_timestamp_unit="us")["far"].to_pylist()
        == FAR.to_pylist()
    )
    assert pq.read_table("out.parquet")["fine"].combine_chunks() == FINE
    assert pq.ParquetFile("out.parquet").schema.column(1).physical_type == "INT96"
    assert pd.read_csv("out.csv").far[0] == "9999-12-31 00:00:00"


def test_far_dates_beside_nanoseconds_in_one_column_are_refused(assign):
    pq.write_table(
        pa.table({"id": [1], "end": FAR[:1]}),
        "in.parquet",
        use_deprecated_int96_timestamps=True,
        compression="none",
    )
    midnight = bytes(8) + (5_373_484).to_bytes(4, "little")  # no nanoseconds, then the Julian day
    content = Path("in.parquet").read_bytes()
    Path("in.parquet").write_bytes(content.replace(midnight, b"\x01" + midnight[1:]))
    assert "both nanoseconds and dates beyond" in assign("in.parquet", "out.parquet")


@pytest.mark.parametrize("output", ["out.tsv", "out.xlsx", "out.parquet"])
def test_spaces_and_awkward_text_survive_a_change_of_format(assign, output):
    rows = [["P1", 'said, "no"', "  7"], ["P2", " ", "2024-01-31 00:00:00"], ["P3", "a\nb", "8 "]]
    pd.DataFrame(rows, columns=["id", " note", "code"]).to_csv("in.csv", index=False)
    assert assign("in.csv", output) == []
    if output == "out.parquet":
        copy = pd.read_parquet(output)
    else:
        copy = (
            pd.read_excel(output, dtype=str)
            if "xlsx" in output
            else pd.read_csv(output, sep="\t", dtype=str)
        )
    assert (list(copy)[:3], copy.values[:, :3].tolist()) == (["id", " note", "code"], rows)


def test_text_that_a_sheet_cannot_hold_is_refused(assign):
    Path("in.csv").write_text("id,note\nP1,a\uffffb\nP2,x\n", encoding="utf-8")
    assert "control character" in assign("in.csv", "out.xlsx")


@pytest.mark.parametrize("output", ["out.csv", "out.csv.gz", "out.zip"])
def test_compressed_text_is_copied_and_compressed_as_its_name_says(assign, output):
    Path("in.gz").write_bytes(gzip.compress(TEXT.encode()))
    assert assign("in.gz", output) == []
    assert pd.read_csv(output).values.tolist() == [
        [one, 50 + one, flag] for one, flag in zip(IDS, FLAGS, strict=True)
    ]


def test_a_statistical_file_is_assigned_by_its_stored_values(assign):
    table = pd.DataFrame({"id": np.array(IDS, dtype=float), "sex": [1, 2] * 10})
    pyreadstat.write_sav(table, "in.sav", variable_value_labels={"sex": {1: "F"}})
    assert ["without their labels" in one for one in assign("in.sav", "out.csv")] == [True]
    assert pd.read_csv("out.csv").equals(table.astype(int).assign(held_out=FLAGS))
    assert "in that format" in assign("in.sav", "out.sav") + assign("in.csv", "out.dta")
    assert "shown in a format" in " ".join(assign(DATA / "ward.sas7bdat", "out.tsv"))


@pytest.mark.parametrize(
    ("source", "output", "writer"),
    [
        ("in.csv", "out.csv", "extended_text"),
        ("in.csv", "out.tsv", "_as_delimited"),
        ("in.csv", "out.xlsx", "_write_workbook"),
        ("in.xlsx", "out.xlsx", "extend_workbook"),
    ],
)
def test_a_copy_that_reads_back_differently_never_takes_its_name(
    assign, monkeypatch, source, output, writer
):
    people()[0].save("in.xlsx")
    write = getattr(writing, writer)
    monkeypatch.setattr(writing, writer, lambda *words: write(*words[:-1], [*words[-1][:-1], 7]))
    assert "Row 21 of the table did not read back" in assign(source, output)


@pytest.mark.parametrize(
    "spoil", [lambda text: text.replace(b",51", b",15"), lambda text: text[: text.rindex(b"20,70")]]
)
def test_a_changed_value_or_a_lost_row_is_caught(assign, monkeypatch, spoil):
    write = writing.extended_text
    monkeypatch.setattr(writing, "extended_text", lambda *words: spoil(write(*words)))
    assert "did not read back" in assign("in.csv", "out.csv")


def test_a_parquet_copy_is_read_back(assign, monkeypatch):
    write = pq.write_table
    monkeypatch.setattr(
        pq, "write_table", lambda table, *more, **_: write(table.take([*IDS[:-1], 0]), *more)
    )
    assert "Column 'id' did not read back" in assign("in.csv", "out.parquet")


@posix_only
@pytest.mark.parametrize(
    ("source", "earlier", "copy"),
    [
        (0o600, None, 0o600),
        (0o440, None, 0o640),
        (0o666, None, 0o644),
        (0o600, 0o644, 0o600),
        (0o644, 0o600, 0o600),
    ],
)
def test_the_copy_is_no_easier_to_read_than_the_input(assign, source, earlier, copy):
    Path("in.csv").chmod(source)
    if earlier:
        Path("out.csv").touch()
        Path("out.csv").chmod(earlier)
    usual = os.umask(0o022)
    try:
        assign("in.csv", "out.csv")
    finally:
        os.umask(usual)
    assert Path("out.csv").stat().st_mode & 0o777 == copy


@posix_only
def test_the_copy_is_not_opened_to_another_group(assign):
    others = [1] if os.geteuid() == 0 else set(os.getgroups()) - {Path("in.csv").stat().st_gid}
    if not others:
        pytest.skip("this user has only one group")
    os.chown("in.csv", -1, min(others))
    Path("in.csv").chmod(0o640)
    assign("in.csv", "out.csv")
    assert Path("out.csv").stat().st_mode & 0o777 == 0o600


STOP_MIDWAY = """
import os, sys
from openpyxl import Workbook
from optholdout.cli import main
Workbook.save = lambda *_: os.kill(os.getpid(), {})
sys.exit(main())
"""


@posix_only
@pytest.mark.parametrize("name", ["SIGTERM", "SIGHUP"])
def test_termination_leaves_no_rows_in_any_temporary_file(assign, name):
    number, before = int(getattr(signal, name)), set(os.listdir())
    done = subprocess.run(
        [sys.executable, "-c", STOP_MIDWAY.format(number), "assign", "in.csv", *WORDS, "out.xlsx"],
        env=os.environ | {"TMPDIR": os.getcwd()},
        preexec_fn=lambda: signal.signal(number, signal.SIG_DFL),
        capture_output=True,
    )
    assert (done.returncode, done.stderr, set(os.listdir())) == (128 + number, b"", before)
