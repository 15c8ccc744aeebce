"""Python, the command line and the form are three ways onto one path."""

import inspect
import json
import re
from dataclasses import fields, replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from optholdout.explorers import explore_cohort
from sklearn.linear_model import LogisticRegression
from support import logistic_people, render_report, widgets_in

import optholdout as oh
from optholdout.cli.flags import flag_for
from optholdout.cohorts.cohort_data import CohortData
from optholdout.cohorts.roles import ROLES
from optholdout.measuring import measure_k2
from tools.reference import commands

DATA = Path(__file__).parents[1] / "data"
COST = oh.TopFractionCost(fraction=0.1, risk_reduction=0.5)
X, y, RISK = logistic_people(900, effects=[1.0, 0.6], intercept=-1.5)
QUICK = {"N": 20_000, "cost": COST, "repeats": 2, "sizes": [20, 40, 60], "method": "parametric"}


@pytest.fixture
def table():
    rng = np.random.default_rng(0)
    columns = {
        "age": X[:, 0].round(3),
        "marker": np.where(rng.random(900) < 0.1, np.nan, X[:, 1].round(3)),
        "ward": rng.choice(["east", "north", "west"], 900),
        "died": 1 * y,
        "weight": rng.integers(1, 4, 900),
    }
    return pd.DataFrame(columns)


def warnings_in(report):
    cautions = re.findall('class="cautions">(.*?)</ul>', report)
    return re.findall("<li>(.*?)</li>", "".join(cautions))


def test_each_role_reaches_every_interface_that_it_names(table):
    entries = (oh.plan_holdout, oh.plan_updates, oh.refit_on_holdout, oh.TimeToEvent)
    arguments = {name for entry in entries for name in inspect.signature(entry).parameters}
    kept = {item.name for item in fields(CohortData)} | {"time", "sample_weight"}
    help_text = commands()["cohort"].format_help() + commands()["refit"].format_help()
    form = explore_cohort(table)
    shown = widgets_in(form)
    for role in ROLES:
        assert role.argument in arguments & kept
        assert not role.flag or f"{flag_for(role.flag)} COLUMN" in help_text
        assert not role.label or form.controls[role.argument] in shown


@pytest.mark.slow
def test_the_three_interfaces_give_one_plan(table, run_json, monkeypatch):
    monkeypatch.setattr(measure_k2, "_default_repeats", lambda rows, to_correct: 5)
    table.to_csv("people.csv", index=False)
    line = "cohort people.csv --outcome died --weights weight --baseline age --population 20000"
    form, features = explore_cohort(table), table[["age", "marker", "ward"]]
    chosen = {"outcome": "died", "baseline": "age", "sample_weight": "weight", "N": 20_000}
    for name, value in (chosen | {"fraction": 10, "risk_reduction": 50}).items():
        form.controls[name].value = value
    for name in features:
        form.features[name].value = True
    form.plan_button.click()
    columns = {"baseline": table.age, "sample_weight": table.weight}
    plan = oh.plan_holdout(oh.model_for(features), features, y, N=2e4, cost=COST, rng=0, **columns)
    assert replace(form.plan, inputs=plan.inputs) == plan
    by_command = run_json(f"{line} --features age marker ward")
    assert (by_command["size"], by_command["saving"]) == (plan.size, pytest.approx(plan.saving))
    assert form.plan.inputs.items() <= by_command["inputs"].items()
    assert "east" not in json.dumps(plan.to_dict())


def test_a_standard_model_reads_new_people_whose_categories_differ(table):
    features = table[["age", "marker", "ward"]]
    model = oh.model_for(features).fit(features, y)
    some = features.query("ward != 'east'").astype({"ward": "category"})
    expected = model.predict_proba(features)[some.index]
    assert model.predict_proba(some) == pytest.approx(expected)
    with pytest.raises(TypeError, match="pandas DataFrame"):
        oh.model_for(X)
    with pytest.raises(ValueError, match="kind must be one of"):
        oh.model_for(features, "tree")


@pytest.mark.parametrize(
    ("argument", "words"),
    [
        ("baseline", "the baseline"),
        ("deployed", "the deployed score"),
        ("sample_weight", "the weights"),
        ("time", "the follow-up time"),
    ],
)
def test_a_code_for_a_missing_value_is_found_in_any_role_that_holds_numbers(argument, words):
    def warnings(values):
        given = {"y": y, argument: values}
        if argument == "time":
            given = {"y": oh.TimeToEvent(values, y, horizon=5)}
        return " ".join(oh.plan_holdout(LogisticRegression(), X, **given, **QUICK, rng=0).warnings)

    clean = np.random.default_rng(0).choice([1.0, 2, 3, 9], 900, p=[0.1, 0.1, 0.1, 0.7])
    clean = RISK if argument in ("baseline", "deployed") else clean
    assert "look like codes" not in warnings(clean)
    assert f"99 in {words}" in warnings(np.where(np.arange(900) < 3, 99, clean))


def stepped_curve():
    n = np.repeat(np.geomspace(100, 30_000, 14).round(), 3)
    k2 = np.random.default_rng(0).normal(np.where(n < 3_000, 0.38, 0.25), 0.003)
    pd.DataFrame({"n": n, "k2": k2}).to_csv("costs.csv", index=False)
    return "curve costs.csv --population 100000 --k1 0.4 --method parametric"


@pytest.mark.parametrize("more", ["", "--hold-out 9000", "--level 0.8 --k1-se 0.2"])
def test_a_saved_warning_is_given_once_and_in_each_readers_words(more, run_json):
    printed = run_json(f"{stepped_curve()} {more} --save plan.json --report plan.html")
    assert sum("--method auto" in one for one in printed["warnings"]) == 1
    assert "--" not in "".join(warnings_in(Path("plan.html").read_text("utf-8")))
    again = oh.Plan.load("plan.json").what_if().what_if(N=200_000)
    assert [one[-43:] for one in again.warnings if "power law" in one] == [
        " The automatic method would allow for that."
    ]


def test_a_version_4_file_from_the_command_line_gives_its_warning_once_too(tmp_path):
    doubt = "The curve does not look like a power law. The automatic method would allow for that."
    flagged = doubt.replace("The automatic method", "--method auto")
    stored = json.loads((DATA / "plan_v4.json").read_text())
    stored |= {"warnings": ["A user's own.", flagged], "doubts": [doubt]}
    (tmp_path / "old.json").write_text(json.dumps(stored))
    plan = oh.Plan.load(tmp_path / "old.json")
    assert plan.warnings == ("A user's own.", flagged)
    assert warnings_in(render_report(plan)) == [doubt, "A user's own."]
    assert flagged not in (later := plan.what_if().warnings) and "A user's own." in later


def test_an_error_names_the_argument_the_flag_or_the_field(table, run_json):
    table["weight"] = table.died
    with pytest.raises(ValueError, match=r"^sample_weight is 0 for every row of one outcome"):
        oh.plan_holdout(LogisticRegression(), X, y, sample_weight=table.weight, **QUICK)
    table.to_csv("people.csv", index=False)
    line = "cohort people.csv --outcome died --weights weight --population 20000"
    assert "error: --weights is 0 for every row" in run_json(line, 2)
    form = explore_cohort(table)
    form.controls["outcome"].value, form.controls["sample_weight"].value = "died", "weight"
    form.features["age"].value = True
    form.plan_button.click()
    assert '"Survey weights") is 0' in form.message and "sample_weight" not in form.message


def test_a_report_does_not_depend_on_the_labels_of_its_inputs():
    plan = oh.plan_holdout(LogisticRegression(), X, y, prevalence=0.1, **QUICK, rng=0)
    labels = ["Column store", "Follow-up", "Chosen size", "Not simulated, because"]
    relabelled = replace(plan, inputs=dict.fromkeys(labels, "the user's own"))
    assert str(relabelled) == str(plan) and "Sampling" in str(plan)
    page = render_report(relabelled)
    assert "With its weights" in page and "lost to follow-up" not in page
    assert page.partition("To reproduce")[2].count("the user's own") == len(labels)


@pytest.mark.parametrize(
    ("name", "kind"), [("plan_v5.json", oh.Plan), ("update_plan_v3.json", oh.UpdatePlan)]
)
def test_the_latest_formats_open_whole(name, kind, tmp_path):
    def values_in(path):  # a part that a plan lacks is stored as null, or not at all
        def given(record):
            return {key: value for key, value in record.items() if value is not None}

        return json.loads(path.read_text(), object_hook=given)

    plan = kind.load(DATA / name)
    plan.save(tmp_path / name)
    assert values_in(tmp_path / name) == values_in(DATA / name)
    assert plan.what_if().saving == pytest.approx(plan.saving, rel=0.01)
    page = render_report(plan)
    assert "How each column was read" in page and "lost to follow-up" in page
    assert "--" in "".join(plan.warnings) and "--" not in "".join(warnings_in(page))


def test_measured_figures_and_their_intervals_open_whole(assert_stored_whole):
    plan = oh.Plan.load(path := DATA / "plan_v5_clusters.json")
    assert_stored_whole(plan, json.loads(path.read_text()))
    assert plan.what_if().c_statistic_interval == pytest.approx(
        plan.c_statistic_interval, abs=0.002
    )
    assert "1.8 (1.0 to 9.4, extrapolated)" in render_report(plan)


@pytest.mark.parametrize(
    "change",
    [
        {"notes": None},
        {"notes": {"a": [[1, 2]]}},
        {"notes": {"a": 5}},
        {"readings": "text"},
        {"sampling": 5},
        {"horizon": None},
        {"deployed": "text"},
        {"simulation": []},
        {"paired": None},
        {"unknown": 1},
    ],
)
def test_a_damaged_version_5_is_refused(change, tmp_path):
    stored = json.loads((DATA / "plan_v5.json").read_text())
    (tmp_path / "bad.json").write_text(json.dumps(stored | change))
    with pytest.raises(ValueError, match=r"bad\.json is damaged"):
        oh.Plan.load(tmp_path / "bad.json")


def test_a_plan_can_still_be_built_from_the_released_arguments():
    plan = oh.Plan.load(DATA / "plan_v4.json")
    public = {item.name: getattr(plan, item.name) for item in fields(plan) if item.name[0] != "_"}
    names = ("paired", "simulation", "deployed", "clusters", "horizon", "true_positive")
    private = {f"_{name}": getattr(plan._evidence, name) for name in names}
    doubts = tuple(json.loads((DATA / "plan_v4.json").read_text())["doubts"])
    public["warnings"] = tuple(map(str, plan.warnings))
    built = oh.Plan(**public, **private, _doubts=doubts)
    assert built.to_dict() == plan.to_dict()
    assert built.what_if(N=2 * plan.N).to_dict() == plan.what_if(N=2 * plan.N).to_dict()
