"""Plans that spare the flagged or learn from the scored."""

import json
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from optholdout.explorers import explore_cohort
from scipy.special import expit
from sklearn.linear_model import LogisticRegression
from support import logistic_people, render_report

import optholdout as oh

SAMPLE = Path(__file__).parents[1] / "data" / "plan_v5_design.json"
ROWS, N = 3_000, 20_000
X, y, RISK = logistic_people(ROWS, effects=[1.0, 0.6, 0.4, 0.0], intercept=-2.2)
OLD = expit(0.9 * X[:, 0] - 2)
COST = oh.ThresholdCost(event_cost=1, treatment_cost=0.125, risk_reduction=0.5)
GIVEN = {"N": N, "cost": COST, "deployed": OLD, "baseline": np.zeros(ROWS), "repeats": 3, "rng": 0}


def planned(y=y, **more):
    return oh.plan_holdout(LogisticRegression(), X, y, **GIVEN | more)


@cache
def design(spare_flagged=False, use_scored=False):
    return planned(spare_flagged=spare_flagged, use_scored=use_scored)


def test_the_papers_design_gives_everybody_one_chance():
    plan = design()
    assert plan.price is plan.chances is None
    assert plan.fraction_for([0.01, 0.9]).tolist() == [plan.size / N] * 2


def test_sparing_holds_out_the_planned_number_and_few_of_the_flagged():
    plan, papers = design(True), design()
    chance = plan.fraction_for(OLD)
    assert N * chance.mean() == pytest.approx(plan.size, rel=0.01)
    assert (chance[OLD >= 0.25] < papers.size / N / 4).all()
    assert np.all(np.diff(chance[np.argsort(OLD)]) <= 0)
    true_harm = np.average(0.5 * (RISK - 0.25) * (OLD >= 0.25), weights=chance)
    assert plan.harm_interval[0] < true_harm < plan.harm_interval[1]
    assert plan.expected_events == pytest.approx(N * np.mean(chance * RISK), rel=0.1)


def test_each_option_saves_more_and_the_report_sets_it_beside_the_papers():
    both = design(True, True)
    assert design().saving < design(True).saving < both.saving
    assert both.price < design(True).price
    report = render_report(both)
    assert "This design beside the paper" in report and f"{design().size:,}" in report
    assert "its absence is a hint" in report


def test_a_plan_that_uses_the_scored_keeps_enough_to_fall_back_on():
    assert design().size / 3 < design(use_scored=True).size < design().size


@pytest.mark.parametrize("population", [400, 10**9])
def test_no_limit_makes_a_design_worse_than_the_papers_or_its_chances_absurd(population):
    plan = design(True, True).what_if(N=population)
    assert plan.saving >= design().what_if(N=population).saving
    assert plan.chances[1] > plan.chances[0] / 1_500


@settings(max_examples=5)
@given(st.integers(300, 3_000_000))
def test_the_chances_stay_in_order_and_add_up_for_any_population(population):
    plan = oh.Plan.load(SAMPLE).what_if(N=population)
    unflagged, flagged = plan.chances
    assert 0 < flagged <= unflagged <= 1
    assert population * plan.fraction_for(OLD).mean() == pytest.approx(plan.size, rel=0.02)


def test_active_usual_care_keeps_one_chance_and_says_so():
    plan = planned(baseline=1.0 * (X[:, 3] > 0), spare_flagged=True)
    assert np.ptp(plan.fraction_for(OLD)) == 0
    assert any("Usual care is taken to treat some" in one for one in plan.warnings)


@pytest.mark.slow
def test_weights_and_censoring_lead_to_the_same_design():
    kept = y | (np.arange(ROWS) % 2 == 0)
    sampled = GIVEN | {"deployed": OLD[kept], "baseline": 0 * OLD[kept], "prevalence": y.mean()}
    lost = np.random.default_rng(1).uniform(0, 6, ROWS)
    censored = oh.TimeToEvent(np.minimum(np.where(y, 0.5, 2), lost), y & (lost > 0.5), horizon=1)
    for plan in (
        oh.plan_holdout(LogisticRegression(), X[kept], y[kept], **sampled, spare_flagged=True),
        planned(censored, spare_flagged=True),
    ):
        assert N * plan.fraction_for(OLD).mean() == pytest.approx(plan.size, rel=0.03)
        assert plan.price == pytest.approx(design(True).price, rel=0.5)


@pytest.mark.parametrize("option", ["spare_flagged", "use_scored"])
@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"deployed": None}, "needs deployed"),
        ({"clusters": np.arange(ROWS) % 30}, "cannot be used with clusters"),
        ({"baseline": None, "k1": 0.1}, "Give baseline in its place"),
        ({"cost": oh.ErrorCost(), "baseline": None}, "whom the score flags"),
        ({"deployed": np.r_[0.9, OLD[1:] / 10]}, "flags 1 of"),
        ({"deployed": OLD / 10}, "treats everybody alike"),
    ],
)
def test_a_design_that_cannot_be_planned_is_refused_with_the_reason(option, change, words):
    with pytest.raises(ValueError, match=f"{option} .*{words}"):
        planned(**change, **{option: True})


def test_a_timetable_refuses_another_design():
    with pytest.raises(ValueError, match="timetable cannot allow"):
        oh.plan_updates_from_loss(oh.Plan.load(SAMPLE), yearly_loss=0.05, per_year=N, years=5)


def test_percentages_are_not_taken_for_risks():
    with pytest.raises(ValueError, match="risks"):
        oh.Plan.load(SAMPLE).fraction_for(100 * OLD)


def test_the_schedule_fills_the_holdout_at_its_own_chances():
    plan = oh.Plan.load(SAMPLE)
    schedule = oh.schedule_holdout(plan, arrivals_per_day=100, update="2031-01-01", outcome_days=0)
    chance, days = schedule.fraction_for(OLD), (schedule.closes - schedule.opens).days + 1
    assert plan.size < 100 * days * chance.mean() < 1.05 * plan.size
    assert chance.min() / chance.max() == pytest.approx(plan.chances[1] / plan.chances[0], rel=0.02)


def test_a_stored_design_opens_whole(assert_stored_whole):
    plan = oh.Plan.load(SAMPLE)
    assert_stored_whole(plan, json.loads(SAMPLE.read_text()))
    assert plan.what_if().chances == pytest.approx(plan.chances, rel=0.02)
    assert plan.subgroups.index.tolist() == [("sex", "F"), ("sex", "M")]


@pytest.mark.parametrize(
    "change",
    [
        {"chances": [0.01, 0.5]},
        {"chances": [0.2, 0.1]},
        {"cut_off": 0.9},
        {"design": None},
        {"equivalent_sizes": {"N": 5, "table": [0]}},
        {"burden": {"bands": 3}},
    ],
)
def test_a_damaged_design_is_refused(change, tmp_path):
    (tmp_path / "bad.json").write_text(json.dumps(json.loads(SAMPLE.read_text()) | change))
    with pytest.raises(ValueError, match=r"bad\.json is damaged"):
        oh.Plan.load(tmp_path / "bad.json")


def people():
    sex = np.where(np.arange(ROWS) % 2, "F", "M")
    columns = {"a": X[:, 0], "b": X[:, 1], "sex": sex, "old": OLD, "usual": 0, "died": 1 * y}
    return pd.DataFrame(columns).round(4)


@pytest.mark.slow
def test_the_command_line_plans_and_assigns_as_python_does(run_json):
    people().to_csv("people.csv", index_label="id")
    Path("a.key").write_text("an example key")
    printed = run_json(
        "cohort people.csv --outcome died --features a b --deployed old --baseline usual "
        "--treated usual --subgroups sex --spare-flagged --use-scored "
        "--population 20000 --repeats 2 --save plan.json"
    )
    assert [row["level"] for row in printed["subgroups"]] == ["F", "M"]
    assign = "assign people.csv --id id --key-file a.key --output out.csv --plan plan.json"
    assert "needs --deployed" in run_json(assign, 2)
    run_json(f"{assign} --deployed old")
    chance = oh.Plan.load("plan.json").fraction_for(people().old)
    held = oh.assign_holdout(range(ROWS), fraction=chance, key="an example key")
    assert np.ptp(chance) > 0 and (pd.read_csv("out.csv").held_out == held).all()


@pytest.mark.parametrize(
    ("cells", "words"),
    [("0\n2,100%", None), ("0\n2,", "is missing"), ("0\n2,50", "--fraction-column")],
)
def test_a_column_of_chances_is_read_or_refused(cells, words, run_json):
    Path("people.csv").write_text(f"id,chance\n1,{cells.replace('0', '0%', words is None)}\n")
    Path("a.key").write_text("an example key")
    line = "assign people.csv --id id --key-file a.key --output out.csv --fraction-column chance"
    if words:
        assert words in run_json(line, 2) and not Path("out.csv").exists()
    else:
        run_json(line)
        assert pd.read_csv("out.csv").held_out.tolist() == [0, 1]


@pytest.mark.slow
def test_the_form_reaches_all_three_options():
    form = explore_cohort(people()[:1_500])
    chosen = {"outcome": "died", "deployed": "old", "N": N, "subgroups": ("sex",)}
    for name, value in (chosen | {"spare_flagged": True, "use_scored": True}).items():
        form.controls[name].value = value
    form.features["a"].value = form.features["b"].value = True
    form.plan_button.click()
    assert form.plan.price > 0 and len(form.plan.subgroups) == 2
    assert "spare_flagged=True" in form.code and "use_scored=True" in form.code
