import json
from functools import cache, partial
from pathlib import Path

import numpy as np
import pytest
from scipy.special import expit
from sklearn.ensemble import RandomForestClassifier
from sklearn.linear_model import LogisticRegression
from support import logistic_people

import optholdout as oh
from optholdout.planning.plan import refit_plan

SAMPLE = Path(__file__).parents[1] / "data" / "plan_v3.json"
COST = oh.TopFractionCost(fraction=0.2, risk_reduction=0.5)
EFFECTS, N = np.array([0.9, 0.6, 0.4, 0.2, 0.0]), 20_000


people = partial(logistic_people, effects=EFFECTS, intercept=-2)


X, y, RISK = people(5_000, 0)
SCORES = {"perfect": RISK, "stale": expit(X @ EFFECTS[::-1] - 2)}


def plan_with(deployed, **changes):
    settings = {"N": N, "cost": COST, "repeats": 5, "method": "parametric", "rng": 0} | changes
    return oh.plan_holdout(LogisticRegression(), X, y, deployed=deployed, **settings)


@cache
def planned(name):
    return plan_with(SCORES.get(name))


def report(plan, folder):
    plan.to_html(folder / "plan.html")
    return (folder / "plan.html").read_text("utf-8")


def test_a_perfect_score_is_kept_and_a_stale_one_is_updated(tmp_path):
    kept, updated = planned("perfect"), planned("stale")
    assert kept.keep_deployed and kept.gain_over_deployed < 0
    assert not updated.keep_deployed and updated.gain_interval[0] > 0
    for plan, verdict in ((kept, "Keep the deployed"), (updated, "Update the deployed")):
        assert str(plan).startswith(verdict) and f"<h1>{verdict}" in report(plan, tmp_path)
        assert plan.gain_over_deployed == pytest.approx(N * plan.deployed_cost - plan.cost)


def test_the_gain_is_what_a_new_population_would_see():
    plan, (new_X, _, risk) = planned("stale"), people(200_000, 1)
    refits = [LogisticRegression().fit(*people(plan.size, seed)[:2]) for seed in range(2, 12)]
    k2 = np.mean([COST(risk, model.decision_function(new_X)) for model in refits])
    updating = plan.size * COST(risk, 0 * risk) + (N - plan.size) * k2
    low, high = plan.gain_interval
    assert low < N * COST(risk, new_X @ EFFECTS[::-1]) - updating < high < 2 * low


def test_the_deployed_score_changes_neither_usual_care_nor_the_size_of_a_refit():
    plain, plan = planned("none"), planned("stale")
    assert (plain.keep_deployed, plain.gain_over_deployed) == (None, None)
    refit = refit_plan(plan)
    assert (plain.k1, plain.size, plain.saving) == (refit.k1, refit.size, refit.saving)


def test_a_score_that_is_worse_than_current_practice_is_withdrawn():
    plan = plan_with(SCORES["stale"], k1=COST(y, RISK) - 0.01)
    assert not plan.worthwhile and str(plan).startswith("Withdraw the deployed score")


@pytest.mark.parametrize(
    "model", [LogisticRegression(), RandomForestClassifier(20, min_samples_leaf=10, random_state=0)]
)
def test_a_score_that_was_trained_on_the_cohort_draws_a_warning(model):
    def warns(rows):
        return "seems to have been trained" in " ".join(
            plan_with(model.fit(*rows).predict_proba(X)[:, 1]).warnings
        )

    assert warns((X, y)) and not warns(people(5_000, 1)[:2])


def test_one_column_in_both_roles_draws_a_warning():
    assert "are the same" in " ".join(plan_with(RISK, baseline=RISK).warnings)


@pytest.mark.parametrize(
    ("deployed", "message"),
    [
        (RISK[1:], "one value for each"),
        (LogisticRegression(), "not a model"),
        (100 * RISK, "from 0 to 1"),
    ],
)
def test_bad_risks_are_refused(deployed, message):
    with pytest.raises((ValueError, TypeError), match=f"deployed.*{message}"):
        plan_with(deployed, cost=oh.ErrorCost())


def test_a_kept_score_is_not_scheduled():
    with pytest.raises(ValueError, match="keeping the deployed"):
        oh.schedule_holdout(
            planned("perfect"), arrivals_per_day=50, update="2099-01-01", outcome_days=0
        )


def test_version_3_opens_whole_and_a_damaged_one_does_not(tmp_path, assert_stored_whole):
    plan, stored = oh.Plan.load(SAMPLE), json.loads(SAMPLE.read_text())
    assert_stored_whole(plan, stored)
    assert plan.what_if().gain_over_deployed == pytest.approx(
        stored["gain_over_deployed"], rel=0.01
    )
    for change in ({"deployed": None}, {"keep_deployed": True}, {"gain_interval": [1e9, 2e9]}):
        (tmp_path / "bad.json").write_text(json.dumps(stored | change))
        with pytest.raises(ValueError, match="damaged"):
            oh.Plan.load(tmp_path / "bad.json")
