import ast
import re
from functools import partial
from types import SimpleNamespace

import ipywidgets as widgets
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from optholdout.explorers import explore_cohort
from scipy.special import expit
from sklearn.linear_model import LogisticRegression
from support import render_report, widgets_in

import optholdout as oh
from optholdout.widgets import cohort_sources
from optholdout.widgets.cohort_script import Choices, Opening, write_script

HOSTILE = "<img src=x> $'); raise SystemExit #\n"
TIMETABLE = "A timetable of updates"


@pytest.fixture(autouse=True)
def few_repeats(monkeypatch):
    monkeypatch.setattr(oh, "plan_holdout", partial(oh.plan_holdout, repeats=5))


@pytest.fixture
def table():
    rng = np.random.default_rng(0)
    z = rng.normal(size=(3, 1_200))
    return pd.DataFrame(
        {
            "age": pd.array(np.rint(60 + 10 * z[0]), dtype="Int64"),
            HOSTILE: np.where(rng.random(1_200) < 0.1, np.nan, z[1]),
            "ward": pd.Categorical(rng.choice(["A", "B", None], 1_200)),
            7: z[2] > 0,
            "status": np.where(rng.random(1_200) < expit(z.sum(axis=0) - 1), "dead", "alive"),
            "ending": rng.choice(3, 1_200),
            "days": rng.exponential(900, 1_200),
            "seen": pd.date_range("2020", periods=1_200),
            "codes": [[1, 2]] * 1_200,
        },
        index=np.arange(1_200) // 2,
    )


def filled(table, features=("age",), **choices):
    form = explore_cohort(table)
    for name, value in ({"outcome": "status", "event": "dead"} | choices).items():
        form.controls[name].value = value
    for name in features:
        form.features[name].value = True
    return form


def markup_in(form):
    return "".join(one.value for one in widgets_in(form) if isinstance(one, widgets.HTML))


def call_in(form, table, monkeypatch):
    """Return the arguments that the form's code gives to plan_holdout."""
    monkeypatch.setattr(oh, "plan_holdout", lambda model, X, y, **more: {"X": X, "y": y} | more)
    exec(form.code.partition("\nplan = replace(")[0], names := {"table": table})
    return names["plan"]


@pytest.mark.slow
def test_the_form_gives_a_plan_a_report_and_the_code_that_repeats_them(
    table, tmp_path, monkeypatch
):
    table["status"] = table["status"].mask(np.arange(1_200) < 30)
    before = table.copy()
    form = filled(table, ["age", HOSTILE, "ward", 7], baseline="age", N=20_000)
    form.plan_button.click()
    assert form.plan.worthwhile and "Left out 30 of 1,200 rows" in " ".join(form.plan.warnings)
    assert form.plan.inputs["Cohort"].startswith("1,170 rows")
    assert form.plan.inputs["Outcome"] == "status = dead"
    pd.testing.assert_frame_equal(table, before)
    assert "&lt;img src=x&gt;" in markup_in(form) and "<img src=x>" not in markup_in(form)

    exec(form.code, names := {"table": table})
    assert names["plan"] == form.plan

    taken = tmp_path / "cohort.csv"
    taken.write_text("mine")
    for path, words in [
        (taken, "not saved"),
        (tmp_path / "no" / "a.html", "not saved"),
        (tmp_path / "a.pdf", ".html"),
    ]:
        form.report_path.value = str(path)
        form.save_button.click()
        assert words in form.message and taken.read_text() == "mine"
    form.report_path.value = str(tmp_path / "plan.html")
    for _ in range(2):
        form.save_button.click()
        assert form.message.startswith("Saved")
    assert f"{form.plan.size:,}" in (tmp_path / "plan.html").read_text("utf-8")

    form.controls["N"].value = 30_000
    assert form.plan is None and form.save_button.disabled and "N=30_000" in form.code

    first = (tmp_path / "plan.html").read_bytes()
    form.controls["N"].value, form.controls["size"].value = 20_000, "1,500"
    monkeypatch.setattr(oh, "plan_holdout", None)  # another size needs no refits
    form.plan_button.click()
    form.save_button.click()
    assert form.plan.size == 1_500
    assert "already exists" in form.message and (tmp_path / "plan.html").read_bytes() == first
    form.result.replace.value = True
    form.save_button.click()
    assert "in place of" in form.message and (tmp_path / "plan.html").read_bytes() != first
    assert not form.result.replace.value


def test_its_plan_is_close_to_one_written_by_hand(table):
    form = filled(table, ["age", 7])
    form.plan_button.click()
    X = np.c_[(table["age"].astype(float) - 60) / 10, table[7]]
    cost = oh.TopFractionCost(fraction=0.1, risk_reduction=0.5)
    own = oh.plan_holdout(LogisticRegression(), X, table.status == "dead", N=1e5, cost=cost, rng=0)
    assert form.plan.k1 == pytest.approx(own.k1)
    marks = [render_report(plan).count("<mark>") for plan in (form.plan, own)]
    assert marks[0] == marks[1] + 2  # the share who are treated, and the effect
    assert form.plan.saving == pytest.approx(own.saving, rel=0.02)


@pytest.mark.parametrize(
    ("place", "cost"),
    [
        (0, oh.TopFractionCost(fraction=0.1, risk_reduction=0.5)),
        (1, oh.ThresholdCost(threshold=0.2)),
        (2, oh.ThresholdCost(event_cost=10, treatment_cost=1, risk_reduction=0.5)),
        (3, oh.ErrorCost()),
    ],
)
def test_each_cost_and_model_reaches_the_call(table, place, cost, monkeypatch):
    form = filled(table)
    form.controls["cost"].index, form.controls["learner"].index = place, place % 3
    assert call_in(form, table, monkeypatch)["cost"] == cost


def test_several_values_may_mean_censored_and_a_flag_for_it_is_not_guessed(table, monkeypatch):
    form = filled(table, outcome="ending", event=0, time="days", horizon=365, censored=(1, 2))
    assert np.array_equal(call_in(form, table, monkeypatch)["y"].event, table["ending"] == 0)
    for censored, words in (((1,), "every value that means censored"), ((0, 1, 2), "Choose one")):
        form.controls["censored"].value = censored
        assert words in form.message and not form.code
    form = explore_cohort(table.assign(CNSR=table["ending"] % 2))
    form.controls["outcome"].value = "CNSR"
    assert form.controls["event"].value is None


def test_a_duration_is_a_time_and_blanks_need_a_value_for_censoring(table, monkeypatch):
    table["spent"] = pd.to_timedelta(table["days"], "D")
    form = filled(table, time="spent", horizon=52)
    assert "Choose the units" in form.message and "spent" not in form.features
    form.controls["unit"].value = "weeks"
    assert call_in(form, table, monkeypatch)["y"].time == pytest.approx(table["days"] / 7)
    table["cause"] = table["ending"].map({1: "heart", 2: "other"})
    form = filled(
        table, outcome="cause", event="heart", competing="other", time="days", horizon=365
    )
    assert "no value that means censored" in form.message
    form.controls["blanks_are_censored"].value = True
    assert np.array_equal(call_in(form, table, monkeypatch)["y"].event, table["ending"])


def test_follow_up_and_the_other_roles_reach_the_call(table, monkeypatch):
    table = table.dropna()
    roles = {"deployed": HOSTILE, "sample_weight": "age", "groups": 7, "clusters": "ward"}
    form = filled(table, outcome="ending", event=2, competing=1, time="days", horizon=365, **roles)
    call = call_in(form, table, monkeypatch)
    assert {role: call[role].name for role in roles} == roles
    assert call["y"].event.tolist() == table["ending"].map({0: 0, 1: 2, 2: 1}).tolist()
    assert call["y"].horizon == 365 and np.array_equal(call["y"].time, table["days"])


@pytest.mark.parametrize(
    ("choices", "words"),
    [
        ({"event": None}, "which of its values"),
        ({"features": ()}, "Tick the features"),
        ({"features": ["status"]}, "part of the outcome"),
        ({"features": ["days"], "time": "days", "horizon": 9}, "part of the outcome"),
        ({"time": "days"}, 'needs "Horizon'),
        ({"horizon": 365}, 'needs "Follow-up time"'),
        ({"unit": "days"}, 'needs "Follow-up time"'),
        ({"competing": "alive"}, 'needs "Follow-up time"'),
        ({"censored": ("alive",)}, 'needs "Follow-up time"'),
        ({"blanks_are_censored": True}, 'needs "Follow-up time"'),
        ({"clusters_available": 9}, 'needs "Clinic'),
        ({"spare_flagged": True}, 'needs "Risks under'),
        ({"clusters": 7, "size": 500}, "cannot be used with"),
        ({"features": (), "deployed": "age", "learner": "Gradient boosting"}, "needs features"),
        ({"purpose": TIMETABLE, "per_year": 900, "years": 5}, "how fast a score ages"),
        ({"purpose": TIMETABLE, "dates": "seen", "yearly_loss": 5}, "cannot be used with"),
        ({"purpose": TIMETABLE, "dates": "seen"}, 'Fill in "People each year"'),
        ({"N": "1,5"}, "not a count"),
        ({"N": "50.000"}, "ambiguous"),
        ({"time": "days", "horizon": "1.826"}, "ambiguous"),
        ({"N": "10%"}, "not a count"),
        ({"fraction": "1,5"}, "without commas"),
        ({"fraction": "nan"}, "not a plain number"),
        ({"cost": "Treat where it pays", "event_cost": "10%"}, "is a percentage"),
        ({"service_name": "x" * 200}, "at most"),
        ({"time": "days", "horizon": 9, "competing": "dead"}, "the event itself"),
        ({"outcome": "ending", "event": 1}, "has 3 values"),
        ({"fraction": 100}, "between 0 and 100"),
        ({"N": 0}, "at least 2"),
    ],
)
def test_a_choice_that_cannot_work_is_explained(table, choices, words):
    form = filled(table, **choices)
    assert words in form.message and form.plan_button.disabled and not form.code


def test_a_fraction_in_a_box_for_percentages_is_queried(table, monkeypatch):
    form = filled(table, fraction=0.2, prevalence=5)
    assert "If you mean 20%, write 20" in form.message
    assert call_in(form, table, monkeypatch)["prevalence"] == 0.05


def test_numbers_are_read_as_people_write_them(table, monkeypatch):
    prices = {"event_cost": "12,000", "treatment_cost": "4.5e2", "risk_reduction": " 30 % "}
    form = filled(table, N="5e4", cost="Treat where it pays", **prices)
    call = call_in(form, table, monkeypatch)
    assert call["N"] == form.controls["N"].value == 50_000
    assert call["cost"] == oh.ThresholdCost(event_cost=12e3, treatment_cost=450, risk_reduction=0.3)


def test_a_figure_that_was_assumed_or_is_not_used_is_named(table):
    form = filled(table, fraction=20, threshold=15)
    for said in (form.message, form.code):
        assert re.findall(r'Assumed (\S+) for "(\w+)', said) == [
            ("100,000", "People"),
            ("50", "Risk"),
        ]
    assert 'Not used in this kind of plan: "Risk at which to treat (%)"' in form.message
    assert "Assumed" not in filled(table, N=100_000, fraction=10, risk_reduction=50).code


@pytest.mark.parametrize("role", ["time", "baseline", "sample_weight", "clusters"])
def test_a_gap_in_a_role_stops_the_form_until_its_row_may_be_left_out(table, role, monkeypatch):
    table["gappy"] = np.r_[np.nan, table["days"].iloc[1:]]
    form = filled(table, **{role: "gappy"}, horizon=365 * (role == "time"))
    assert "no value in 1 of 1,200 rows" in form.message and not form.code
    form.controls["leave_out_gaps"].value = True
    assert len(call_in(form, table, monkeypatch)["X"]) == 1_199 and "Left out 1 of" in form.code


@pytest.mark.parametrize("error", [ValueError("Why."), KeyboardInterrupt(), MemoryError()])
@pytest.mark.parametrize("step", ["plan_holdout", "what_if"])
def test_a_plan_that_fails_at_any_step_leaves_only_a_message(table, error, step, monkeypatch):
    def fail(*_, **__):
        raise error

    unfinished = SimpleNamespace(what_if=fail)
    monkeypatch.setattr(
        oh, "plan_holdout", fail if step == "plan_holdout" else lambda *_, **__: unfinished
    )
    form = filled(table, size=500)
    form.plan_button.click()
    assert form.plan is None and form.save_button.disabled and not form.plan_button.disabled
    assert form.message.removeprefix("No plan was made. ") in (
        "Why.",
        "It was interrupted.",
        "MemoryError",
    )


@pytest.mark.parametrize("fate", ["unnamed", "rebound", "changed", "called rows"])
def test_the_code_never_plans_on_other_rows(table, fate, monkeypatch):
    notebook = {"table": table}
    monkeypatch.setattr(cohort_sources, "get_ipython", lambda: SimpleNamespace(user_ns=notebook))
    monkeypatch.setattr(oh, "plan_holdout", lambda model, X, y, **more: X)
    given = table.iloc[::-1].copy()
    ages = given["age"].tolist()
    if fate != "unnamed":
        notebook["rows" if fate == "called rows" else "some"] = given
    form = filled(given)
    assert ("rows = some" in form.code) == (fate in ("rebound", "changed"))
    if fate == "changed":
        given["age"] += 1
    elif fate == "rebound":
        notebook["some"] = table

    def ages_planned_on():
        form.controls["N"].value = (form.controls["N"].value or 5_000) + 1
        exec(form.code.partition("\nplan = replace(")[0], names := dict(notebook))
        return names["plan"]["age"].tolist()

    with pytest.raises(AssertionError, match="not the rows"):
        ages_planned_on()
    notebook["form"] = form
    assert ages_planned_on() == ages


def test_arrow_backed_columns_give_the_same_people(table, monkeypatch):
    pa = pytest.importorskip("pyarrow")
    usual = table[["age", "status", "days"]].assign(ward=table["ward"].astype(object))
    arrow = usual.convert_dtypes(dtype_backend="pyarrow")
    coded = pd.arrays.ArrowExtensionArray(pa.array(arrow["ward"]).dictionary_encode())
    risks = []
    for one in (usual, arrow, arrow.assign(ward=coded)):
        call = call_in(filled(one, ["age", "ward"]), one, monkeypatch)
        risks.append(oh.model_for(call["X"]).fit(call["X"], call["y"]).predict_proba(call["X"]))
    assert risks[0] == pytest.approx(risks[1]) and risks[0] == pytest.approx(risks[2])


def test_an_identifier_is_pointed_out_and_not_ticked_with_the_rest(table):
    form = filled(table.assign(serial=np.arange(1_200.0)), baseline="age")
    assert "an identifier?" in form.features["serial"].description
    next(one for one in widgets_in(form) if getattr(one, "description", "") == "Tick all").click()
    ticked = {name for name, box in form.features.items() if box.value}
    assert ticked == {HOSTILE, "ward", 7, "ending", "days"}


def test_false_can_be_the_event(table, monkeypatch):
    form = filled(table, outcome=7, event=False)
    assert np.array_equal(call_in(form, table, monkeypatch)["y"], ~table[7])


@pytest.mark.parametrize(
    ("values", "event"),
    [
        ([1, 0], 1),
        ([True, False], True),
        (["Yes", "No"], "Yes"),
        ([1, 2], None),
        ([*"ab"], None),
    ],
)
def test_the_event_is_chosen_only_where_it_is_plain(values, event):
    form = explore_cohort(pd.DataFrame({"y": values, "other": ["x", "y"]}))
    form.controls["outcome"].value = "y"
    assert form.controls["event"].value == event
    form.controls["outcome"].value = "other"
    assert form.controls["event"].value is None


def test_dates_and_nested_values_are_not_offered_and_bad_tables_are_refused(table):
    assert {"seen", "codes"}.isdisjoint(explore_cohort(table).features)
    with pytest.raises(TypeError, match="pandas DataFrame"):
        explore_cohort(np.zeros((5, 2)))
    with pytest.raises(ValueError, match="one plain name"):
        explore_cohort(table[["age", "age", "status"]])
    for hopeless in (table[["age", "days"]], table[:0]):
        with pytest.raises(ValueError, match="could be the outcome"):
            explore_cohort(hopeless)


@settings(max_examples=50, derandomize=True, deadline=None)
@given(st.lists(st.text(st.characters(codec="utf-8")), min_size=3, max_size=3, unique=True))
def test_no_name_changes_the_shape_of_the_script(names):
    def shape(feature, outcome, event):
        choices = Choices(
            outcome=outcome,
            event=event,
            features=[feature],
            N=9,
            cost="ErrorCost",
            names={"service": event},
        )
        script = write_script(Opening("table"), choices, [outcome], [feature])
        return [type(node) for node in ast.walk(ast.parse("".join(script)))]

    assert shape(*names) == shape("a", "b", "c")
