import argparse
import csv
import io
import json
import re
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
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from openpyxl.styles import Font

from optholdout.cli.assign_command import add_arguments, run
from optholdout.cli.flag_words import in_flag_words
from optholdout.running.assignment import assign_holdout
from optholdout.tables import writing

DATA = Path(__file__).parents[1] / "data"
KEY = "only an example key"
IDS = [f"{number:03}" for number in range(40)]
PLAIN = "id,clinic\n" + "".join(f"{one},c{int(one) % 8}\n" for one in IDS)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("key").write_text(KEY + "\n")
    Path("in.csv").write_text(PLAIN)


def command(file="in.csv", **options):
    parser = argparse.ArgumentParser(exit_on_error=False)
    add_arguments(parser)
    usual = {"id": "id", "fraction": 0.5, "key_file": "key", "output": "out" + Path(file).suffix}
    given = {name: value for name, value in (usual | options).items() if value is not None}
    words = [f"--{name.replace('_', '-')}={value}" for name, value in given.items()]
    arguments = parser.parse_args([str(file), *(word.removesuffix("=True") for word in words)])
    try:
        return run(arguments)
    except ValueError as error:
        raise ValueError(in_flag_words(error, arguments)) from error


def flags(ids=IDS, **options):
    return assign_holdout(ids, **{"fraction": 0.5, "key": KEY} | options).astype(int).tolist()


def written(path="out.csv"):
    return pd.read_csv(path)["held_out"].tolist()


def test_a_stored_assignment_is_reproduced():
    command(DATA / "people.csv", id="patient", fraction="40%", epoch=2031)
    assert Path("out.csv").read_bytes() == (DATA / "assigned_scheme_1.csv").read_bytes()


def test_options_agree_with_the_function():
    clinics = [f"c{int(one) % 8}" for one in IDS]
    summary = json.loads(command(id=" ID", group="Clinic", epoch=2, json=True))
    assert written() == flags(groups=clinics, epoch=2)
    assert (summary["held_out"], summary["groups"]) == (sum(written()), 8)
    assert summary["groups_held_out"] * 5 == summary["held_out"]
    assert "Held out 7 of 40" in command(fraction=None, size=7)
    assert written() == flags(fraction=None, size=7)


def test_identifiers_saved_as_floats_are_the_same_people():
    pd.DataFrame({"id": np.arange(40.0)}).to_csv("in.csv", index=False)
    command()
    assert written() == flags(range(40))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize(("gap", "end"), [(",", "\n"), (";", "\r\n"), ("\t", "\r")])
def test_every_other_byte_stays(encoding, gap, end):
    lines = [
        "Clinic list",
        "",
        "id|café|n{}",
        '"007"| 1.50 |NA{}',
        "",
        '8|"a|""b""\nc"|1e3{}',
        "é|x|{}",
    ]
    text = end.join(lines).replace("|", gap)
    Path("in.csv").write_bytes(text.format("", "", "", "").encode(encoding))
    command()
    added = [f"{gap}{value}" for value in ["held_out", *flags(["007", 8, "é"])]]
    assert Path("out.csv").read_bytes() == text.format(*added).encode(encoding)


@settings(suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(
    st.lists(st.text('a0 ,"\r\n\u2028\x0c', max_size=6), min_size=1, max_size=5),
    st.sampled_from([csv.QUOTE_ALL, csv.QUOTE_MINIMAL]),
)
def test_any_text_survives(notes, quoting):
    rows = [
        ["id", "note", "age"],
        *([one, note, "5"] for one, note in zip(IDS, notes, strict=False)),
    ]
    with open("in.csv", "w", newline="", encoding="utf-8") as stream:
        csv.writer(stream, quoting=quoting).writerows(rows)
    command()
    with open("out.csv", newline="", encoding="utf-8") as stream:
        added = ["held_out", *map(str, flags())]
        assert list(csv.reader(stream)) == [[*r, new] for r, new in zip(rows, added, strict=False)]


@pytest.mark.parametrize("text", ["id,a,\n1,x\n2,y,\n", "id,a\n1,x,\n2,y,,\n"])
def test_ragged_rows_get_the_value_under_its_name(text):
    Path("in.csv").write_text(text)
    command(fraction=1)
    assert pd.read_csv("out.csv")[["id", "a", "held_out"]].values.tolist() == [
        [1, "x", 1],
        [2, "y", 1],
    ]


def save_workbook(rewrite=lambda xml: xml):
    book = openpyxl.Workbook()
    book.active.append(["Read me"])
    sheet = book.create_sheet("People & visits")
    for row in [["Title"], [], ["id", "seen", "note", "twice"]]:
        sheet.append(row)
    for number in range(40):
        sheet.append([number, datetime(2030, 1, 1), "=1+1", "=2*3" if number % 2 else None])
        sheet.cell(number + 4, 1).number_format = "000"
        sheet.cell(number + 4, 3).data_type = "s"
    sheet["E5"].font = sheet["G5"].font = sheet["G6"].font = Font(bold=True)
    book.save(saved := io.BytesIO())
    with zipfile.ZipFile(saved) as old, zipfile.ZipFile("in.xlsx", "w") as new:
        for name in old.namelist():
            xml = old.read(name).decode()
            if name.endswith("sheet2.xml"):
                xml = rewrite(re.sub("</f><v ?(/>|></v>)", "</f><v>6</v>", xml))
            new.writestr(name, xml)


@pytest.mark.parametrize(
    "rewrite",
    [
        lambda xml: xml,
        lambda xml: re.sub("<(/?)(?=[a-z])", r"<\1x:", xml).replace("xmlns=", "xmlns:x="),
        lambda xml: re.sub(r'<c r="[A-D]\d+"', "<c", xml),
    ],
    ids=["plain", "prefixed", "no addresses"],
)
def test_a_workbook_keeps_its_types_formulas_results_and_other_sheets(rewrite):
    save_workbook(rewrite)
    command("in.xlsx")
    old, new = (openpyxl.load_workbook(name).worksheets[1] for name in ("in.xlsx", "out.xlsx"))
    assert [cell.value for cell in new["E"]] == [None, None, "held_out", *flags()]
    for cell in (cell for row in old for cell in row if cell.column != 5):
        copy = new[cell.coordinate]
        assert (copy.value, copy.data_type) == (cell.value, cell.data_type)
        assert (copy.number_format, copy.font.b) == (cell.number_format, cell.font.b)
    frame = pd.read_excel("out.xlsx", sheet_name=1, header=2)
    assert frame["held_out"].tolist() == flags() and frame["twice"].sum() == 120
    with zipfile.ZipFile("in.xlsx") as before, zipfile.ZipFile("out.xlsx") as after:
        changed = [name for name in before.namelist() if before.read(name) != after.read(name)]
    assert changed == ["xl/worksheets/sheet2.xml"]


def test_the_stated_extent_of_a_sheet_grows():
    pd.read_csv("in.csv").to_excel("in.xlsx", index=False)
    command("in.xlsx", column="épreuve")
    book = openpyxl.load_workbook("out.xlsx", read_only=True)
    assert next(book.active.values) == ("id", "clinic", "épreuve")
    book.close()


def test_identifiers_rounded_by_a_spreadsheet_are_pointed_out():
    for ids, doubted in [([1.23456789012345e17], True), (["123456789012345678"], False)]:
        pd.DataFrame({"id": ids}).to_excel("in.xlsx", index=False)
        assert ("rounded" in command("in.xlsx")) == doubted


@pytest.mark.parametrize(
    ("row", "words"),
    [
        ("12,345;North", "not the plain number"),
        ("12.345;North", "not the plain number"),
        ("12 345;North", "not the plain number"),
        ("17,0;North", "not the plain number"),
        ("2;north", "on line 2 and on line 3 differ only in letter case"),
        ("943 476 5919;South", None),
    ],
)
def test_doubtful_spellings_are_pointed_out(row, words):
    Path("in.csv").write_text(f"id;clinic\n1;North\n{row}\n")
    doubts = json.loads(command(group="clinic", json=True))["warnings"]
    assert [words in doubt for doubt in doubts] == ([True] if words else [])


def test_parquet_keeps_its_types():
    ids = [2**53 + number for number in range(40)]
    table = pa.table({"id": ids, "codes": [[1, None]] * 40, "x": np.ones(40, "float32")})
    pq.write_table(table, "in.parquet")
    command("in.parquet")
    result = pq.read_table("out.parquet")
    assert result.drop_columns("held_out").equals(table)
    assert result["held_out"].to_pylist() == flags(ids)
    pq.write_table(pa.table({"id": np.float32([2**24 + 1])}), "in.parquet")
    with pytest.raises(ValueError, match="in row 1, which is too large for a float32"):
        command("in.parquet")


@pytest.mark.parametrize("source", [".csv", ".tsv", ".xlsx", ".parquet"])
@pytest.mark.parametrize("target", [".csv", ".tsv", ".xlsx", ".parquet"])
def test_any_format_becomes_any_other(source, target):
    frame = pd.DataFrame({"id": IDS, "change": "-1.50", "note": 'é, "b"'})
    gaps = {".csv": ",", ".tsv": "\t"}
    if source in gaps:
        frame.to_csv("in" + source, sep=gaps[source], index=False)
    else:
        (frame.to_excel if source == ".xlsx" else frame.to_parquet)("in" + source, index=False)
    command("in" + source, output=(out := "out" + target))
    if target in gaps:
        result = pd.read_csv(out, sep=gaps[target], dtype=str)
    else:
        result = pd.read_excel(out, dtype=str) if target == ".xlsx" else pd.read_parquet(out)
    assert result.pop("held_out").astype(int).tolist() == flags()
    assert result.to_dict() == frame.to_dict()


@pytest.mark.parametrize("text", ["=1+1", "+A1", "-2+3", "@SUM(A1)", " =A1"])
def test_no_text_becomes_a_formula(text):
    Path("in.csv").write_text(f"id,note\n1,{text}\n")
    assert "as in the input" in command()
    assert Path("out.csv").read_text().splitlines()[1][:-2] == f"1,{text}"
    command(output="text.xlsx")
    cell = openpyxl.load_workbook("text.xlsx").active["B2"]
    assert (cell.value, cell.data_type) == (text, "s")
    with pytest.raises(ValueError, match="would become a spreadsheet formula"):
        command("text.xlsx", output="back.csv", column="again")
    assert not Path("back.csv").exists()


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_the_key_means_the_same_however_it_was_saved(encoding):
    Path("key").write_bytes(f"{KEY} \r\n".encode(encoding))
    assert KEY not in command() + command(json=True)
    assert written() == flags()


def test_binary_and_short_keys_work_with_a_warning():
    for key, words in [(b"\x80\n" * 16, "all of its bytes"), (b"1234", "guessed")]:
        Path("key").write_bytes(key)
        assert words in command()
        assert written() == flags(key=key)


@pytest.mark.parametrize("gap", ["", " ", "NA", "n/a", "NULL", ".", "#REF!"])
def test_a_missing_identifier_is_reported_by_line(gap):
    Path("in.csv").write_text(f"id,age\n1,50\n\n{gap},60\n")
    with pytest.raises(ValueError, match=r"Column 'id' holds .* on line 4, .*missing"):
        command()


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"output": "./in.csv"}, "over the input"),
        ({"output": "link.csv"}, "over the input"),
        ({"output": "key"}, "over the input"),
        ({"output": "nowhere/out.csv"}, "folder does not exist"),
        ({"file": "key", "output": "out.csv"}, "same file"),
        ({"file": "absent.csv"}, "does not exist"),
        ({"key_file": KEY}, "Cannot read --key-file"),
        ({"key_file": "blank"}, "empty"),
        ({"id": "idd"}, "Did you mean 'id'"),
        ({"group": "ward"}, "--group"),
        ({"column": "Clinic"}, "already a column"),
        ({"column": "=1+1"}, "plain name"),
        ({"column": "é", "encoding": "ascii"}, "encoding"),
        ({"fraction": "10"}, "as in 0.1 or 10%"),
        ({"fraction": "half"}, "--fraction"),
        ({"fraction": "nan"}, "--fraction"),
        ({"fraction": None, "size": "0.1"}, "--size"),
        ({"fraction": None, "size": 41}, "--size must be at most 40"),
        ({"epoch": ""}, "--epoch"),
    ],
)
def test_bad_input_changes_nothing_and_hides_the_key(options, words):
    Path("link.csv").symlink_to("in.csv")
    Path("blank").write_text("\n")
    before = {path: path.read_bytes() for path in Path().iterdir()}
    with pytest.raises((ValueError, argparse.ArgumentError), match=words) as caught:
        command(**options)
    assert KEY not in str(caught.value)
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


def test_a_failed_write_leaves_the_earlier_output(monkeypatch):
    def fill_the_disk(target, *rest):
        target.write_text("id,cli")
        raise OSError(28, "No space left on device")

    command()
    before = {path: path.read_bytes() for path in Path().iterdir()}
    monkeypatch.setattr(writing, "write_packed", fill_the_disk)
    with pytest.raises(ValueError, match=r"Cannot write out.csv \(No space"):
        command(epoch=2)
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


def test_the_command_starts_without_the_heavy_libraries():
    code = "import sys, optholdout.cli.assign_command; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"sklearn", "pandas", "matplotlib", "openpyxl", "scipy.stats"} & set(loaded)
