import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import optholdout as oh

WARD = """Spring audit

ID;Seen;Stay;Weight;Town;Site;Died
999;31/01/2024;26:00:00;70,5;Zürich;1;Yes
012;02/02/2024;12:00:00;999;ZÜRICH ;2;no
031;05/02/2024;48:00:00;82;Bern;2;NO
"""


@pytest.fixture(autouse=True)
def ward(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("ward.csv").write_text(WARD, encoding="utf-8")


@pytest.mark.parametrize(
    "missing", [{"weight": 999}, {"Weight": ["999"]}, "weight=999", ["weight=999"]]
)
def test_each_kind_of_column_gets_its_type(missing):
    table = oh.read_table("ward.csv", missing=missing, categorical="site")
    assert table.index.tolist() == [4, 5, 6] and table.attrs == {"warnings": ()}
    assert table["ID"].tolist() == ["999", "012", "031"] and table["Seen"].iloc[0] == "31/01/2024"
    assert (table["Stay"] / pd.Timedelta(hours=1)).tolist() == [26, 12, 48]
    np.testing.assert_array_equal(table[["Weight", "Died"]], [[70.5, 1], [np.nan, 0], [82, 0]])
    assert (
        list(table.select_dtypes("category")) == ["Town", "Site"] and table["Town"].nunique() == 2
    )


@pytest.mark.parametrize("suffix", ["xlsx", "parquet", "dta"])
def test_a_file_with_types_gives_them_back(suffix):
    pytest.importorskip("pyarrow")
    saved = pd.DataFrame(
        {
            "age": [71, 58],
            "seen": pd.to_datetime(["2024-01-31", "2024-02-01"]),
            "ward": pd.Categorical([*"ab"]),
        }
    )
    if suffix == "dta":
        saved.to_stata("file.dta", write_index=False)
    else:
        saved["stay"] = pd.to_timedelta([1.5, 3], "D")
        (saved.to_parquet if suffix == "parquet" else saved.to_excel)(f"file.{suffix}", index=False)
    table = oh.read_table(Path(f"file.{suffix}"))
    assert table["age"].tolist() == [71, 58] and table["ward"].tolist() == [*"ab"]
    assert pd.to_datetime(table["seen"]).tolist() == saved["seen"].tolist()
    assert suffix != "parquet" or table["stay"].tolist() == saved["stay"].tolist()


def test_a_bare_code_spares_an_identifier_and_is_queried_where_it_looks_real():
    pd.DataFrame({"id": range(200), "days": range(200), "age": [99, *[30, 40] * 99, 35]}).to_csv(
        "a.csv"
    )
    with warnings.catch_warnings(record=True, action="always") as caught:
        table = oh.read_table("a.csv", missing=[99])
    assert table.isna().sum().to_dict() == {"id": 0, "days": 1, "age": 1}
    kept, taken = table.attrs["warnings"]
    assert "kept in column 'id'" in kept and "missing in column 'days'" in taken
    assert [str(one.message) for one in caught] == [kept, taken]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"columns": ["wieght"]}, "^columns: there is no column.*Did you mean 'Weight'"),
        ({"columns": []}, "columns is empty"),
        ({"numeric": ["town"]}, "is in numeric, but holds"),
        ({"numeric": ["site"], "text": ["site"]}, "Choose one"),
        ({"missing": ["town"]}, "^missing takes values"),
        ({"sheet": "data"}, "Leave out sheet"),
        ({"sheet": 0}, "Give it as text"),
        ({"decimal": "."}, "check decimal"),
    ],
)
def test_an_error_names_the_argument_and_no_flag(options, words):
    with pytest.raises((ValueError, TypeError), match=words):
        oh.read_table("ward.csv", **options)


@pytest.mark.parametrize(
    ("text", "more", "words"),
    [
        ("y;x\n1;1.300\n0;980\n", "", "--decimal . or --decimal ,"),
        ("y,x\n1,3\n0,<5\n1,7\n", "", "give it with --missing"),
        ("y,x\n1,3\n0,5\n", "--sheet a", "Leave out --sheet"),
        ("y,x\n1,3\n0,5\n", "--encoding a", "--encoding 'a' is not known"),
        ("y,x\n1,3 days\n0,5 days\n", "--time x --horizon 2", "--horizon counts with --time-unit"),
    ],
)
def test_the_command_line_names_its_flags_in_the_same_errors(text, more, words, run_json):
    Path("a.csv").write_text(text)
    assert words in run_json(f"cohort a.csv --outcome y --population 9000 {more}", 2)
