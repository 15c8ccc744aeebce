"""Cohorts in which some people were treated, by usual care or because of the live score."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from optholdout.explorers import explore_cohort
from scipy.special import expit
from sklearn.linear_model import LogisticRegression
from support import Page, logistic_people, render_report

import optholdout as oh
from optholdout.cohorts.cohort_data import validate_cohort
from optholdout.costs.usual_care import under_usual_care

EFFECTS, ROWS, N = np.array([0.8, 0.6, 0.4, 0.2]), 12_000, 50_000
TOP = oh.TopFractionCost(fraction=0.2, risk_reduction=0.5)
PRICED = oh.ThresholdCost(event_cost=10, treatment_cost=1, risk_reduction=0.5)
X, _, RISK = logistic_people(ROWS, effects=EFFECTS, intercept=-2)
LUCK, DEPLOYED = np.random.default_rng(1).random(ROWS), expit(X @ [0.9, 0, 0.5, 0] - 2)
QUICK = {"N": N, "cost": TOP, "repeats": 5, "rng": 0}


def top_fifth(scores):
    return scores > np.quantile(scores, 0.8)


def outcomes(treated):
    return RISK * (1 - 0.5 * treated) > LUCK


USUAL, FLAGGED = top_fifth(X[:, 1]), top_fifth(DEPLOYED)


def plan_for(marks, **changes):
    given = (
        {"X": X, "y": outcomes(marks) if len(marks) == ROWS else None, "treated": marks}
        | QUICK
        | changes
    )
    return oh.plan_holdout(LogisticRegression(), **given)


@cache
def under_the_score():
    return plan_for(FLAGGED, baseline=X[:, 1], deployed=DEPLOYED)


def true_saving(size, cost=TOP):
    """Refit on new people who get usual care, and cost both policies by hand."""
    prevented = []
    for seed in range(2, 22):
        new, _, risk = logistic_people(size, seed, effects=EFFECTS, intercept=-2)
        y = np.random.default_rng([seed, 1]).random(size) < risk * (1 - 0.5 * top_fifth(new[:, 1]))
        score = LogisticRegression().fit(new, y).predict_proba(X)[:, 1]
        more = 1.0 * (top_fifth(score) if cost is TOP else score >= 0.2) - USUAL
        prevented.append(np.mean(more * (0.5 * RISK if cost is TOP else 5 * RISK - 1)))
    return (N - size) * np.mean(prevented)


@pytest.mark.parametrize("cost", [TOP, PRICED])
def test_usual_care_costs_what_was_observed_and_the_saving_is_the_true_one(cost):
    plan, y = plan_for(USUAL, cost=cost), outcomes(USUAL)
    assert plan.k1 == pytest.approx(y.mean() if cost is TOP else 10 * y.mean() + USUAL.mean())
    assert plan.saving_interval[0] < true_saving(plan.size, cost) < plan.saving_interval[1]
    assert plan.saving == pytest.approx(true_saving(plan.size, cost), rel=0.2)
    assert plan_for(USUAL, cost=cost, baseline=USUAL).saving == plan.saving
    assert "baseline" not in " ".join(plan.warnings) and "usual care" in str(plan)


@pytest.mark.slow
@pytest.mark.study
def test_the_saving_is_as_uncertain_as_it_is_between_cohorts_that_a_score_treated():
    cost = oh.ThresholdCost(event_cost=1, treatment_cost=0.175, risk_reduction=0.7)
    savings, stated = [], []
    for seed in range(32):
        new, _, risk = logistic_people(3_000, seed, effects=EFFECTS, intercept=-2)
        flagged = expit(new @ [0.9, 0, 0.5, 0] - 2) >= cost.threshold
        y = np.random.default_rng([seed, 1]).random(3_000) < risk * (1 - 0.7 * flagged)
        given = {"cost": cost, "baseline": expit(new[:, 0] - 2), "repeats": 3, "rng": seed}
        plan = plan_for(flagged, X=new, y=y, **given)
        savings.append(plan.saving)
        stated.append(np.ptp(plan.saving_interval) / 3.29)
    assert np.mean(stated) == pytest.approx(np.std(savings, ddof=1), rel=0.2)


def test_no_holdout_is_shown_to_pay_where_clinicians_are_perfect():
    assert plan_for(top_fifth(RISK)).saving_interval[0] <= 0


def test_records_from_under_the_score_give_the_true_harm_and_saving():
    plan = under_the_score()
    harm = 0.5 * np.mean(RISK * (1.0 * FLAGGED - USUAL))
    assert plan.harm_interval[0] < harm < plan.harm_interval[1] < 2 * harm
    assert plan.saving_interval[0] < true_saving(plan.size) < plan.saving_interval[1]
    assert plan.curve.event_rate == pytest.approx(np.mean(RISK * (1 - 0.5 * USUAL)), rel=0.06)


def test_the_plan_says_what_another_risk_reduction_would_give(tmp_path):
    plan, y = under_the_score(), outcomes(FLAGGED)
    record, weaker = plan._evidence.treatment, oh.TopFractionCost(fraction=0.2, risk_reduction=0.25)
    harms = [
        one(y, X[:, 1], treated=FLAGGED) - one(y, DEPLOYED, treated=FLAGGED)
        for one in (weaker, TOP)
    ]
    assert record.deployed_changes[0] == pytest.approx(harms[0] - harms[1], rel=0.05)
    assert record.inferred == pytest.approx(y[FLAGGED].sum() / (y.sum() + y[FLAGGED].sum()))
    kept = Page(render_report(plan)).numbers("Events saved by keeping the score")
    assert (kept[0] - kept[1]) / plan.N == pytest.approx(harms[0] - harms[1], rel=0.05)
    plan.save(tmp_path / "plan.json")
    assert str(oh.Plan.load(tmp_path / "plan.json").what_if()) == str(plan)


def test_without_it_the_plan_and_the_report_state_the_premise():
    plan = plan_for(USUAL, treated=None, method="parametric")
    assert "nobody in the cohort is taken to have had it" in str(plan)
    assert "counted twice" in render_report(plan)
    assert "Treatment" not in str(
        plan_for(USUAL, treated=None, cost=oh.ErrorCost(), method="parametric")
    )


@given(st.floats(0, 0.6), st.integers(0, 99))
def test_undoing_a_treatment_and_giving_it_again_costs_what_was_observed(reduction, seed):
    rng = np.random.default_rng(seed)
    y, treated = rng.random(50) < 0.3, rng.permutation(50) < 10
    cost = oh.TopFractionCost(fraction=0.2, risk_reduction=reduction)
    assert cost(y, treated, treated=treated) == pytest.approx(y.mean())


@pytest.mark.parametrize("design", ["case-control", "survey", "censored"])
def test_other_designs_find_the_same_costs(design):
    rng, y = np.random.default_rng(2), outcomes(FLAGGED)
    chance = {"case-control": np.where(y, 1, 0.3), "survey": np.where(X[:, 0] > 0, 1, 0.4)}.get(
        design, 1
    )
    kept = rng.random(ROWS) < chance
    given = {"prevalence": y.mean()} if design == "case-control" else {"sample_weight": 1 / chance}
    if design == "censored":
        event, lost = np.where(y, rng.random(ROWS), 2), rng.exponential(3, ROWS)
        y, given = oh.TimeToEvent(np.minimum(event, lost), y & (event < lost), horizon=1), {}
    elif design == "survey":
        given["sample_weight"] = given["sample_weight"][kept]
    plan = plan_for(
        FLAGGED[kept], X=X[kept], y=y[kept], baseline=X[kept, 1], deployed=DEPLOYED[kept], **given
    )
    whole = under_the_score()
    assert plan.k1 == pytest.approx(whole.k1, rel=0.05) and plan.simulated_up_to
    assert plan.saving == pytest.approx(whole.saving, rel=0.2)


@pytest.mark.parametrize("adherence", [1, 0.6])
def test_treatment_that_follows_the_score_is_not_taken_for_usual_care(adherence):
    treated = FLAGGED & (np.random.default_rng(3).random(ROWS) < adherence)
    data = validate_cohort(X, outcomes(treated), treated=treated, deployed=DEPLOYED)
    found = under_usual_care(data, TOP)
    assert "follows the deployed score" in found.warnings[0] and found.baseline_cost is TOP


def test_clinicians_who_merely_agree_with_the_score_are_usual_care():
    treated = top_fifth(X[:, 0] + X[:, 2] + np.random.default_rng(3).normal(size=ROWS))
    data = validate_cohort(X, outcomes(treated), treated=treated, deployed=DEPLOYED)
    assert under_usual_care(data, TOP).baseline_cost is not TOP


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"cost": oh.ThresholdCost(threshold=0.2)}, "how much risk the treatment removes"),
        ({"cost": "neg_brier_score"}, "how much risk the treatment removes"),
        ({"cost": oh.TopFractionCost(fraction=0.2, risk_reduction=1)}, "below 1"),
        ({"treated": outcomes(USUAL)}, "leaves at most 50%"),
        ({"treated": 1 + USUAL}, "treated must be True or False"),
        ({"treated": USUAL[1:]}, "one value for each"),
    ],
)
def test_what_cannot_be_undone_is_refused(changes, message):
    with pytest.raises(ValueError, match=message):
        oh.plan_holdout(
            LogisticRegression(), X, outcomes(USUAL), **{"treated": USUAL} | QUICK | changes
        )


@pytest.mark.parametrize(
    "cost", [TOP, PRICED, oh.TopFractionCost(fraction=0.07, risk_reduction=0.5)]
)
def test_a_step_at_the_cut_off_is_noticed_and_a_clean_cohort_passes(cost):
    def warnings(y, **more):
        return " ".join(
            plan_for(
                FLAGGED, y=y, deployed=DEPLOYED, cost=cost, repeats=1, method="parametric", **more
            ).warnings
        )

    treated = DEPLOYED >= 0.2 if cost is PRICED else FLAGGED
    assert "event rate drops among" in warnings(outcomes(treated), treated=None)
    assert "drops" not in warnings(outcomes(0), treated=None)


@pytest.fixture
def table():
    columns = {
        "a": X[:, 0],
        "b": X[:, 1],
        "old": DEPLOYED,
        "rx": 1 * FLAGGED,
        "y": 1 * outcomes(FLAGGED),
    }
    return pd.DataFrame(columns).head(1_500)


@pytest.mark.parametrize("name", ["held_out", "Holdout", "isScored", "hold-out arm"])
def test_a_column_that_marks_a_holdout_is_named_by_every_interface(name, table, run_json):
    table[name] = table.index % 2
    plan = oh.plan_holdout(LogisticRegression(), table[["a", name]], table.y, **QUICK)
    table.to_csv("both.csv", index=False)
    table.query(f"`{name}` == 1").to_csv("one.csv", index=False)
    flags = "--outcome y --features a --population 9000 --repeats 2 --method parametric"
    both, one = (
        " ".join(run_json(f"cohort {file} {flags}")["warnings"]) for file in ("both.csv", "one.csv")
    )
    form = explore_cohort(table)
    form.controls["outcome"].value, form.features["a"].value = "y", True
    for said in (" ".join(plan.warnings), both, form.message):
        assert f"{name!r} seems to mark a holdout" in said
    assert "--treated" in both and "mark a holdout" not in one


def test_the_command_line_and_the_form_take_it(table, run_json):
    table.to_csv("people.csv", index=False)
    form, features = explore_cohort(table), table[["a", "b"]]
    chosen = {
        "outcome": "y",
        "baseline": "b",
        "deployed": "old",
        "treated": "rx",
        "N": N,
        "fraction": 20,
    }
    for name, value in chosen.items():
        form.controls[name].value = value
    form.features["a"].value = True
    assert "treated=rows['rx']" in form.code
    form.features["a"].value = False
    form.plan_button.click()
    assert form.plan.choice == "keep" and form.plan.inputs["Features"] == "None"
    line = "cohort people.csv --outcome y --features a b --baseline b --deployed old"
    line += f" --population {N} --repeats 5 --treat-fraction 0.2"
    columns = {"baseline": table.b, "deployed": table.old, "treated": table.rx}
    plan = oh.plan_holdout(oh.model_for(features), features, table.y, **columns, **QUICK)
    assert run_json(f"{line} --treated rx")["saving"] == pytest.approx(plan.saving, rel=1e-3)
    assert "line 2, column 'a'" in run_json(f"{line} --treated a", 2)
    unpriced = "cohort people.csv --outcome y --population 9000 --treated rx --cost squared-error"
    assert "--cost top-fraction" in run_json(unpriced, 2)


def test_a_refit_costs_its_updates_on_the_untreated_risk():
    y, old = outcomes(USUAL), lambda X: expit(X @ EFFECTS - 2)
    refit = oh.refit_on_holdout(
        LogisticRegression(),
        X,
        y,
        held_out=np.ones(ROWS),
        old_model=old,
        cost=PRICED,
        treated=USUAL,
        rng=0,
    )
    assert refit.costs["keep"] == pytest.approx(
        PRICED(y / (1 - 0.5 * USUAL) / 2, RISK) * 2 - np.mean(RISK >= 0.2)
    )
    with pytest.raises(ValueError, match="no cost was given"):
        oh.refit_on_holdout(LogisticRegression(), X, y, held_out=np.ones(ROWS), treated=USUAL)
