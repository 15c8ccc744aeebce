"""The form that starts from a file, and the steps that run its plan."""

import base64
import json
import re
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from optholdout.explorers import explore_cohort
from support import logistic_people, widgets_in

import optholdout as oh
from optholdout.measuring import measure_k2

FIGURES = {"N": "20,000", "fraction": "10", "risk_reduction": "50"}
FLAGS = "--population 20000 --treat-fraction 0.1 --risk-reduction 0.5"


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(measure_k2, "_default_repeats", lambda rows, to_correct: 5)


def people(rows=900):
    X, y, risk = logistic_people(rows, effects=[1.0, 0.6], intercept=-1.5)
    rng = np.random.default_rng(0)
    columns = {
        "ID": [f"{i:05}" for i in range(rows)],
        "Seen": pd.date_range("2030", "2030-12-31", rows).strftime("%Y-%m-%d"),
        "Age": np.where(rng.random(rows) < 0.05, 999, (60 + 10 * X[:, 0]).round(1)),
        "Marker": X[:, 1].round(2),
        "Town": rng.choice(["Zürich", "ZÜRICH ", "Bern"], rows),
        "CRP": rng.choice(["12", "7", "48", "<5"], rows),
        "Old": risk.round(4),
        "Died": np.where(y, "Yes", "no"),
    }
    return pd.DataFrame(columns)


def messy(table):
    return ("Ward 4, audit\n\n" + table.to_csv(sep=";", decimal=",", index=False)).encode("cp1252")


def upload(field, name, content):
    about = {"type": "", "size": len(content), "last_modified": datetime.now(UTC)}
    field.upload.value = ({"name": name, "content": memoryview(content)} | about,)


def fill(form, features=(), **choices):
    for name, value in choices.items():
        form.controls[name].value = value
    for name in features:
        form.features[name].value = True
    return form


def links_in(widget):
    markup = "".join(str(getattr(one, "value", "")) for one in widgets_in(widget))
    found = re.findall(r'download="(.*?)" href="[^,]*,(.*?)"', markup)
    return {name: base64.b64decode(content) for name, content in found}


@pytest.mark.slow
def test_an_upload_gives_the_command_lines_plan_and_code_that_repeats_it(run_json):
    form = explore_cohort()
    upload(form.controls["file"], "ward.csv", messy(people()))
    assert "Read 900 rows" in form.source.message and "'<5' is not a plain" in form.source.message
    assert "--" not in form.source.message and set(form.features).isdisjoint({"ID", "Seen", "CRP"})
    fill(form, ["Age", "Marker", "Town"], outcome="Died", missing="age=999")
    assert 'Fill in "People between updates" and "Share who' in form.message and not form.code
    fill(form, **FIGURES, outcome_name="death in hospital").plan_button.click()

    with pytest.warns(oh.HoldoutWarning, match="Western European"):
        exec(form.code, names := {})
    assert names["plan"] == form.plan
    line = "cohort uploads/ward.csv --outcome died --features age marker town --missing age=999"
    by_command = run_json(f"{line} {FLAGS} --save command.json")
    assert (form.plan.size, form.plan.saving) == (by_command["size"], by_command["saving"])
    assert len(form.plan.warnings) == len(by_command["warnings"])

    links = links_in(form)
    assert b"death in hospital" in links["plan.html"] and b"Western European" in links["plan.html"]
    form.result.buttons["plan"].click()
    assert Path("plan.json").read_bytes() == links["plan.json"]
    own, commands = (json.loads(Path(name).read_text()) for name in ("plan.json", "command.json"))
    assert own["size"] == form.plan.size
    assert own["flags"] == commands["flags"] | {"outcome": "Died", "cost": "top-fraction"}


def test_choices_outlast_a_new_reading_or_are_said_to_be_gone():
    Path("ward.csv").write_bytes(messy(people(200)))
    form = fill(explore_cohort("ward.csv"), ["Age"], outcome="Died", baseline="Old", **FIGURES)
    code = form.code
    fill(form, encoding="nonsense")
    assert "\"Encoding\" 'nonsense' is not known" in form.source.message and not form.code
    assert fill(form, encoding="").code == code
    fill(form, ["CRP"], missing="<5", categorical=("Old",))
    assert "No longer chosen" in form.source.message and "baseline=" not in form.code
    assert "features = ['Age', 'CRP']" in form.code

    Path("ward.csv").write_text("Weight,Died\n70,1\n80,0\n")
    form.plan_button.click()
    assert form.plan is None and "'Old'" in form.message


def test_a_workbook_with_two_tables_asks_for_the_sheet():
    with pd.ExcelWriter("book.xlsx") as book:
        people(60).to_excel(book, sheet_name="2029", index=False)
        people(80).to_excel(book, sheet_name="2030", index=False, startrow=2)
    form = explore_cohort(Path("book.xlsx"))
    assert 'Give "Sheet" with one of' in form.source.message
    fill(form, sheet="2030")
    assert (
        len(form.table) == 80
        and "sheet='2030'" in fill(form, ["Age"], outcome="Died", **FIGURES).code
    )


def test_an_upload_is_private_and_replaces_nothing():
    form = explore_cohort()
    for name, rows in [("ward.csv", 50), ("ward.csv", 60), ("../ward.csv", 70)]:
        upload(form.controls["file"], name, messy(people(rows)))
        assert len(form.table) == rows and not form.controls["file"].upload.value
    kept = list(Path().rglob("*.csv"))
    assert len(kept) == 3 and {path.parent.name for path in kept} == {"uploads"}
    assert not any(path.stat().st_mode & 0o077 for path in kept)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("ageing", "flags"),
    [({"dates": "Seen"}, "--date seen"), ({"yearly_loss": "5%"}, "--yearly-loss 5%")],
)
def test_a_timetable_is_the_command_lines(ageing, flags, run_json):
    people(1_500).to_csv("ward.csv", index=False)
    service = {
        "purpose": "A timetable of updates",
        "per_year": "9,000",
        "years": 6,
        "outcome_days": 30,
    }
    form = fill(
        explore_cohort("ward.csv"), ["Marker"], outcome="Died", **FIGURES, **service, **ageing
    )
    form.plan_button.click()
    flags += (
        " --per-year 9000 --years 6 --outcome-days 30 --treat-fraction 0.1 --risk-reduction 0.5"
    )
    by_command = run_json(f"cohort ward.csv --outcome died --features marker {flags}")
    assert all(getattr(form.plan, name) == by_command[name] for name in ("every", "size", "saving"))


@pytest.mark.slow
def test_the_steps_take_a_saved_plan_to_an_equation():
    people().to_csv("past.csv", index=False)
    people(4_000).to_csv("new.csv", index=False)
    form = explore_cohort("past.csv")
    fill(form, ["Age", "Marker"], outcome="Died", missing="999", size=400, **FIGURES)
    form.plan_button.click()
    form.result.buttons["plan"].click()
    steps = explore_cohort().running.steps  # months later, in a new form

    def run(command, given):
        for flag, value in given.items():
            steps[command].boxes[flag].value = value
        steps[command].button.click()
        return steps[command].message

    assert "Wrote a new key" in run("key", {})
    assert "--per-year" in run("schedule", {"--update": "2031-01-31"})
    run("schedule", {"--per-year": "4000", "--outcome-days": "30"})
    assert "Wrote assigned.csv" in run("assign", {"": "new.csv", "--id": "ID", "--date": "Seen"})
    assert "already exists" in run("assign", {})
    assert "--missing 999" in run("monitor", {"": "assigned.csv"})
    run("refit", {"--deployed": "Old"})
    assert set(links_in(steps["refit"])) == {"update.html", "new_score.csv", "refit.json"}
    assigned = pd.read_csv("assigned.csv")
    assert oh.Refit.load("refit.json").size == assigned["held_out"].sum() >= 400
