"""A cohort that is saved with codes gets the plan of the same cohort saved plainly."""

import json
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pyreadstat
import pytest
from scipy.special import expit

from optholdout import cli

RNG = np.random.default_rng(0)
LEVEL = RNG.integers(8, size=1_000)
AGE = RNG.normal(66, 12, 1_000).round()
DIED = RNG.random(1_000) < expit(0.05 * (AGE - 66) + np.array([1, -2, 0, -3, 1, -3, -1, -2])[LEVEL])
PLAIN = pd.DataFrame(
    {
        "age": np.where(np.arange(1_000) % 20, AGE, np.nan),
        "dx": [f"c{level}" for level in LEVEL],
        "died": DIED.astype(int),
    }
)


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def run(table, flags=""):
        if not isinstance(table, str):
            table.to_csv("people.csv", index=False)
        line = f"cohort {table if isinstance(table, str) else 'people.csv'} --outcome died {flags}"
        # These tests are of reading, so they skip the simulation.
        quick = "--population 20000 --sizes 60 150 400 --repeats 2 --method parametric --json"
        status = cli.main(shlex.split(f"{line} {quick}"))
        printed = capsys.readouterr()
        return json.loads(printed.out) | {"stderr": printed.err} if status == 0 else printed.err

    return run


def assert_plain(run, plan, *warned):
    plain = run(PLAIN)
    assert plan["curve"]["k2"] == pytest.approx(plain["curve"]["k2"])
    extra = [one for one in plan["warnings"] if one not in plain["warnings"]]
    assert len(extra) == len(warned) and all(map(str.__contains__, extra, warned)), extra


@pytest.mark.parametrize(
    ("code", "flags"),
    [
        (999, "999"),
        (-99, "-99"),
        (-99, "AGE=999,-99 --missing age=-99"),
        ("UNK", "unk"),
        ("<=5", "'<=5'"),
    ],
)
def test_declared_missing_values_are_gaps(run, code, flags):
    plan = run(PLAIN.astype({"age": object}).fillna(code), f"--missing {flags}")
    assert_plain(run, plan, *["is '999', as given"] * ("," in flags))


def test_an_undeclared_code_is_named_with_its_remedy(run):
    (warning,) = (one for one in run(PLAIN.fillna(999))["warnings"] if "999" in one)
    assert warning.endswith("--missing COLUMN=CODE: 999 in column 'age'.")
    assert "--missing" in run(PLAIN.astype({"age": object}).fillna("UNK"))


def test_a_code_for_one_column_leaves_the_others_and_may_mark_the_outcome(run):
    table = pd.concat([PLAIN, PLAIN[:10].assign(died=66)])
    assert "--missing" in run(table)
    assert_plain(run, run(table, "--missing died=66"), "Left out 10 of 1,010 rows")


def test_a_bare_code_leaves_the_groups_alone(run):
    plan = run(PLAIN.fillna(999).assign(ward=range(1_000)), "--missing 999 --groups ward")
    assert plan["inputs"]["Column ward"] == "groups: 1,000 categories, none missing"


def test_codes_for_categories(run):
    assert_plain(
        run, run(PLAIN.assign(dx=[f"{level:04}" for level in LEVEL])), "'dx' has leading zeros"
    )
    digits = PLAIN.assign(dx=LEVEL + 10)
    assert "'dx' looks like codes" in " ".join(run(digits)["warnings"])
    assert_plain(run, run(digits, "--categorical DX"))
    assert "like codes" not in " ".join(run(digits, "--numeric dx")["warnings"])
    mixed = digits.replace({"dx": {17: "17A"}})
    assert "--categorical" in run(mixed)
    assert_plain(run, run(mixed, "--categorical dx"))


@pytest.mark.parametrize(
    ("flags", "complaint"),
    [
        ("--numeric dx", "is not a number"),
        ("--numeric age --categorical age", "in both"),
        ("--categorical nothing", "no column 'nothing'"),
        ("--missing nothing=9", "no column 'nothing'"),
        ("--missing age 999", "Write age=999"),
    ],
)
def test_a_declaration_that_cannot_hold_is_refused(run, flags, complaint):
    assert complaint in run(PLAIN, flags)


@pytest.mark.parametrize(
    ("codes", "labels", "flags"),
    [
        ((0, 1), ("Alive", "Dead"), ""),
        ((1, 0), ("Alive", "Dead"), "--event dead"),
        ((1, 2), ("Alive", "Dead"), "--event 2"),
        ((2, 1), ("No", "Yes"), ""),
        ((1, 2), ("No", "Yes"), "--event 2"),
        ((1, 2), ("Yes", "No"), "--event 2"),
        ((1, 0), ("No", "Yes"), "--event yes"),
    ],
)
def test_labelled_files_give_the_plain_plan(run, codes, labels, flags):
    table = PLAIN.assign(dx=LEVEL, died=np.array(codes)[PLAIN.died])
    named = {
        "dx": {level: f"c{level}" for level in range(8)},
        "died": dict(zip(codes, labels, strict=True)),
    }
    table.to_stata("people.dta", write_index=False, value_labels=named)
    pyreadstat.write_sav(
        table.fillna(999), "people.sav", variable_value_labels=named, missing_ranges={"age": [999]}
    )
    for file in ("people.dta", "people.sav"):
        assert_plain(run, run(file, flags))


def test_each_column_is_accounted_for_on_standard_error_and_in_the_report(run):
    table = PLAIN.assign(
        id=range(1_000), seen="2024-01-31", old=AGE / 200, ward=LEVEL, blank=np.nan
    )
    table["sex"] = np.where(np.arange(1_000) < 4, "yes", "no")
    table.loc[:3, "died"] = np.nan
    plan = run(table, "--exclude seen --baseline old --groups ward --report plan.html")
    expected = {
        "age": "feature: numbers, 4.9% missing",
        "dx": "feature: 8 categories, none missing",
        "died": "outcome: 0 or 1, 0.4% missing",
        "id": "left out as an identifier",
        "seen": "left out",
        "old": "baseline: numbers, none missing",
        "ward": "groups: 8 categories, none missing",
        "blank": "feature: empty",
        "sex": "feature: 0 or 1, none missing",
    }
    assert plan["stderr"].splitlines()[:9] == [
        f"{name:5}  {text}" for name, text in expected.items()
    ]
    page = Path("plan.html").read_text("utf-8")
    assert all(page.count(f">{name}</th><td>{text}</td>") == 1 for name, text in expected.items())
    assert "Column age" not in page
    said = " ".join(plan["warnings"])
    assert (
        "column 'blank'" in said and "Constant in the rows used" in said and "column 'sex'" in said
    )


def test_follow_up_time_is_named_with_its_flag(run):
    plan = run(PLAIN.assign(futime=RNG.exponential(300, 1_000).round() / (1 + DIED)))
    assert any(
        "'futime' looks like follow-up" in one and "--exclude" in one for one in plan["warnings"]
    )
