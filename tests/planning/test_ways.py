"""Every way of updating a deployed score, the doubts about it, and one verdict everywhere."""

import json
import re
from dataclasses import replace
from functools import cache, partial
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from optholdout.explorers import explore_plan
from scipy import stats
from scipy.special import expit, logit
from sklearn.linear_model import LogisticRegression
from support import logistic_people, render_report

import optholdout as oh
from optholdout.measuring.deployed_score import DeployedGap
from optholdout.planning.plan import evidence_of
from optholdout.planning.score_quality import chance_worse

DATA = Path(__file__).parents[1] / "data"
EFFECTS, N = np.linspace(0.7, 0.2, 6), 60_000
TOP, NET = oh.TopFractionCost(fraction=0.2, risk_reduction=0.5), oh.ThresholdCost(threshold=0.2)
people = partial(logistic_people, effects=EFFECTS, intercept=-2)
X, y, RISK = people(6_000, 0)
NEW = people(60_000, 1)
SCORES = {
    "true": lambda X: expit(X @ EFFECTS - 2),
    "too low": lambda X: expit(X @ EFFECTS - 2.9),
    "stale": lambda X: expit(X @ EFFECTS[::-1] - 2),
}


def plan_with(score, cost=TOP, features=X, **changes):
    given = {"N": N, "cost": cost, "baseline": expit(0.5 * X[:, 3] - 1.7), "repeats": 5, "rng": 0}
    return oh.plan_holdout(
        LogisticRegression(), features, y, deployed=SCORES[score](X), **given | changes
    )


@cache
def planned(name):
    # The vendor's score sees four inputs that the features lack.
    return plan_with("too low", NET, X[:, :2]) if name == "vendor" else plan_with(name)


def true_costs(way, score, cost, size, columns=6, count=40):
    """Return the cost on new people of each of many real updates."""

    def with_score(X):
        return np.c_[SCORES[score](X), X[:, :columns]]

    samples = (people(size, seed) for seed in range(2, 2 + count))
    fits = (oh.UpdatedScore(0, way).fit(with_score(one.X), one.y) for one in samples)
    return np.array([cost(NEW.risk, fit.predict_proba(with_score(NEW.X))[:, 1]) for fit in fits])


def test_a_vendors_low_risks_are_corrected_and_the_size_suits_that():
    plan = planned("vendor")
    k1, kept = (
        NET(NEW.risk, expit(0.5 * NEW.X[:, 3] - 1.7)),
        NET(NEW.risk, SCORES["too low"](NEW.X)),
    )

    def gain(n):
        return (N - n) * (kept - true_costs("intercept", "too low", NET, n, 2).mean()) - n * (
            k1 - kept
        )

    assert plan.choice == "intercept" and "correct its intercept" in str(plan)
    assert plan.gain_interval[0] < (achieved := gain(plan.size)) < plan.gain_interval[1]
    assert achieved > 0.98 * max(map(gain, (150, 300, 600, 1_200, 2_400)))
    assert plan.harm_interval[0] < k1 - kept < plan.harm_interval[1]
    assert plan.cost_per_person_held_out == pytest.approx(plan.k1 - plan.deployed_cost)


@pytest.mark.parametrize("features", [None, np.zeros((6_000, 0)), pd.DataFrame(index=range(6_000))])
def test_the_deployed_risks_alone_are_enough_for_the_lower_rungs(features):
    plan = plan_with("too low", NET, features)
    assert plan.choice == "intercept" and plan.simulated_up_to
    assert plan.gain_over_deployed == pytest.approx(planned("vendor").gain_over_deployed, rel=0.1)


def test_risks_alone_on_the_command_line_and_under_a_cost_that_only_ranks(run_json):
    pd.DataFrame({"old": SCORES["too low"](X), "y": 1 * y}).to_csv("a.csv", index=False)
    line = "cohort a.csv --outcome y --deployed old --population 60000 --repeats 5"
    assert run_json(f"{line} --cost threshold --threshold 0.2")["choice"] == "intercept"
    ranking = run_json(line)
    assert ranking["choice"] == "keep" and "only their order" in " ".join(ranking["warnings"])


def test_an_updated_score_fixes_the_way_and_is_simulated():
    table = pd.DataFrame({"a": X[:, 0], "old": SCORES["too low"](X)})
    given = {"N": N, "cost": NET, "baseline": expit(0.5 * X[:, 3] - 1.7), "repeats": 5, "rng": 0}
    plan = oh.plan_holdout(oh.UpdatedScore("old", "intercept"), table, y, **given)
    assert (plan.choice, plan.keep_deployed) == ("intercept", None) and plan.simulated_up_to
    assert plan.size == pytest.approx(planned("vendor").size, rel=0.35)


@pytest.mark.parametrize("way", ["recalibrate", "revise", "refit"])
def test_an_updated_score_is_weighed_alone_even_where_a_lower_rung_gains_more(way):
    old = SCORES["too low"](X)
    given = {"N": N, "cost": NET, "deployed": old, "repeats": 3, "rng": 0}
    plan = oh.plan_holdout(oh.UpdatedScore(0, way), np.c_[old, X[:, :4]], y, **given)
    assert (planned("vendor").choice, plan.choice) == ("intercept", way)
    assert "other gains" not in str(plan)


def test_points_are_weighed_as_the_risks_that_they_rank():
    points = 40 * logit(SCORES["stale"](X)) + 300
    plan = oh.plan_holdout(
        LogisticRegression(),
        X,
        y,
        N=N,
        cost=TOP,
        deployed=points,
        baseline=X[:, 3],
        repeats=5,
        rng=0,
    )
    assert plan.gain_over_deployed == pytest.approx(planned("stale").gain_over_deployed, rel=0.1)


def test_whole_clusters_are_planned_for_the_chosen_way():
    plan = plan_with("too low", NET, X[:, :2], clusters=np.arange(6_000) % 100)
    assert plan.choice in ("intercept", "recalibrate") and 1 <= plan.cluster_count <= 6


def test_the_workers_do_not_matter():
    assert plan_with("stale", n_jobs=2) == planned("stale")


def test_another_population_weighs_the_ways_again_after_saving(tmp_path):
    planned("stale").save(tmp_path / "plan.json")
    loaded = oh.Plan.load(tmp_path / "plan.json")
    assert loaded == planned("stale") and loaded.what_if(N=200).choice == "keep"
    assert str(loaded.what_if(N=10**6)) == str(planned("stale").what_if(N=10**6))
    stored = json.loads((tmp_path / "plan.json").read_text())
    for change in (
        {"choice": "keep"},
        {"way": "guess"},
        {"harm_interval": [1, 2]},
        {"other_ways": [{}]},
    ):
        (tmp_path / "bad.json").write_text(json.dumps(stored | change))
        with pytest.raises(ValueError, match="damaged"):
            oh.Plan.load(tmp_path / "bad.json")


@given(st.floats(2.5, 7))
def test_keeping_is_the_verdict_only_if_it_beats_every_way(power):
    plan = planned("stale").what_if(N=round(10**power))
    gains = [one.gain for one in plan._figures["weighed"]]
    assert plan.keep_deployed == (plan.choice == "keep") == (max(gains) <= 0)
    assert gains[0] >= max(gains) - 0.011 * (plan.saving + max(gains))


def test_the_chance_of_a_bad_refit_is_that_of_a_gamma_excess():
    rng = np.random.default_rng(0)
    excess, margin = rng.uniform(1, 2, 50), rng.normal(0.5, 1, 50)
    for scatter in (0.3, 1.2):
        luck = rng.gamma(scatter**-2, scatter**2, (20_000, 1))
        assert chance_worse(excess, margin, scatter) == pytest.approx(
            np.mean(luck * excess > excess + margin), abs=0.005
        )


def test_the_chances_are_those_of_losing_to_the_deployed_score():
    figures = {
        "prevalence": NEW.risk.mean(),
        "c_statistic": 0.77,
        "parameters": 6,
        "cost": TOP,
        "rng": 0,
    }
    plan = oh.plan_from_summary(**figures, N=2_000, baseline_c=0.55, deployed_c=0.755)
    alone = oh.plan_from_summary(**figures, N=2_000, baseline_c=0.55)
    assert plan.size == alone.size and alone.chance_no_gain < 0.01 and alone.chance_worse < 0.01
    assert plan.keep_deployed and plan.chance_no_gain > 0.9
    # That score is the true log odds with noise, which gives the stated C-statistic.
    log_odds, noise = logit(NEW.risk), np.random.default_rng(0).normal(size=60_000)
    kept = TOP(NEW.risk, log_odds + 0.37 * log_odds.std() * noise)
    worse = np.mean(true_costs("refit", "true", TOP, plan.size, count=200) > kept)
    assert plan.chance_worse == pytest.approx(worse, abs=0.12)
    assert plan.deployed_cost - plan.k2(1e9) == pytest.approx(
        kept - TOP(NEW.risk, NEW.risk), rel=0.2
    )


def test_the_measured_gain_is_as_uncertain_as_it_is_between_cohorts():
    plan = plan_with("stale", method="parametric", repeats=20)
    cohorts = (people(6_000, seed) for seed in range(100, 300))
    gaps = [TOP(one.y, SCORES["stale"](one.X)) - TOP(one.y, one.risk) for one in cohorts]
    low, high = plan.gain_interval
    assert (high - low) / 2 == pytest.approx(1.645 * N * np.std(gaps), rel=0.3)
    assert 0.05 * plan.saving < plan.gain_over_deployed and plan.chance_no_gain < 0.1


@pytest.mark.parametrize("error", [1e-5, 3e-4, 3e-3])
def test_the_simulated_gap_is_corrected_as_quadrature_says(error):
    corrected = evidence_of(planned("stale")).estimate.corrected
    alone = corrected.deployed_gaps(4_000, None, np.random.default_rng(0))
    measured = DeployedGap(alone.mean() + 0.002, error)
    found = corrected.deployed_gaps(4_000, measured, np.random.default_rng(0)) - alone
    unit, level = corrected.simulation.information_gain, np.linspace(-0.02, 0.02, 40_001)
    floor = (1e-4 * unit) ** 2 + (0.05 * corrected.excess(np.array([4_000.0])).mean()) ** 2
    noise = np.sqrt(max(error**2 - alone.var(), error**2 / 4) + floor)
    prior = sum(
        0.5**i * stats.norm.pdf(level, 0, unit * sd)
        for i, sd in enumerate((0.01, 0.03, 0.1, 0.3, 1))
    )
    mass = prior * stats.norm.pdf(0.002, level, noise)
    mean = np.average(level, weights=mass)
    assert found.mean() == pytest.approx(mean, rel=0.03)
    assert found.var() == pytest.approx(np.average((level - mean) ** 2, weights=mass), rel=0.2)


def test_nothing_advises_a_holdout_under_the_verdict_to_keep():
    plan = planned("true")
    page, answer = re.sub("<img.*?>", "", render_report(plan)), explore_plan(plan).answer
    labels = [text.get_text() for ax in plan.plot() for text in ax.get_legend().get_texts()]
    assert (
        plan.choice == "keep"
        and answer.startswith("Keep the deployed score")
        and plan.chance_no_gain > 0.5
    )
    for said in (str(plan), page, answer, " ".join(labels)):
        assert not re.search(
            r"Hold out \d|As recommended|Best size|with this plan|urrent practice", said
        )


def test_a_timetable_replaces_the_score_only_where_that_is_shown_to_pay():
    service = {"yearly_loss": 0.05, "per_year": 20_000, "years": 10}
    clear = oh.plan_updates_from_loss(planned("stale"), **service)
    assert str(clear).startswith("Update the deployed score now: ")
    unsure = replace(planned("stale"), gain_interval=(-139.0, 1_570.0))
    doubtful = oh.plan_updates_from_loss(unsure, **service)
    assert (
        "now:" not in str(doubtful) and "not shown to pay (a gain of -139" in doubtful.warnings[0]
    )
    assert doubtful.saving_never < clear.saving_never


@pytest.mark.slow
def test_a_dated_timetable_starts_from_the_deployed_score(tmp_path):
    rng = np.random.default_rng(0)
    year, X = rng.uniform(0, 5, 20_000), rng.normal(size=(20_000, 4))

    def risk(X, year):
        angle = np.radians(8 * year)
        return expit(1.2 * (X[:, 0] * np.cos(angle) + X[:, 1] * np.sin(angle)) - 2)

    y, old = rng.random(20_000) < risk(X, year), risk(X, 0)
    given = {"dates": 2020 + year, "per_year": 600, "years": 3, "cost": TOP, "rng": 0}
    plan = oh.plan_updates(LogisticRegression(), X, y, deployed=old, **given)
    later = risk(X, rng.uniform(5, 8, 20_000))
    assert plan.saving_never == pytest.approx(
        1_800 * (TOP(later, 0 * old) - TOP(later, old)), rel=0.2
    )
    assert (
        plan.saving_never < 0.8 * oh.plan_updates(LogisticRegression(), X, y, **given).saving_never
    )
    plan.save(tmp_path / "plan.json")
    assert oh.UpdatePlan.load(tmp_path / "plan.json") == plan


def test_a_plan_that_was_saved_before_keeps_its_figures_until_it_is_asked_again():
    plan = oh.Plan.load(DATA / "plan_v3.json")
    assert plan.cost_per_person_held_out == pytest.approx(plan.k1 - plan.k2(plan.size), rel=0.01)
    assert (plan.choice, plan.harm_interval) == (
        "refit",
        None,
    ) and "losing the deployed" not in str(plan)
    again = plan.what_if()
    assert again.cost_per_person_held_out == pytest.approx(again.k1 - again.deployed_cost)


def test_a_live_score_is_refused_if_it_beats_the_best_and_costs_what_its_figure_says(run_json):
    line = "summary --prevalence 0.1 --c-statistic 0.78 --parameters 10 --population 1e5"
    plan, as_usual_care = run_json(f"{line} --deployed-c 0.7"), run_json(f"{line} --baseline-c 0.7")
    assert plan["choice"] == "refit" and plan["deployed_cost"] == pytest.approx(
        as_usual_care["k1"], rel=1e-3
    )
    assert "--deployed-c (0.8) is above --c-statistic" in run_json(f"{line} --deployed-c 0.8", 2)


def test_copies_of_each_row_need_as_many_times_the_rows():
    given = {"cost": TOP, "repeats": 5, "rng": 0}
    single = oh.plan_holdout(LogisticRegression(), X[:1_000], y[:1_000], N=N, **given)
    rows = np.repeat(np.arange(1_000), 3)
    copied = oh.plan_holdout(LogisticRegression(), X[rows], y[rows], groups=rows, N=3 * N, **given)
    assert copied.simulated_up_to and copied.size == pytest.approx(3 * single.size, rel=0.25)
    assert np.diff(copied.saving_interval) == pytest.approx(
        3 * np.diff(single.saving_interval), rel=0.25
    )


@pytest.mark.parametrize("cost", [TOP, NET])
@pytest.mark.parametrize(
    "scores", [np.full(6_000, 0.1), 1.0 * (RISK > 0.3), RISK.round(1), 1 - RISK]
)
def test_a_crude_or_backward_score_is_updated_or_kept_without_an_error(scores, cost):
    some = slice(1_500)
    plan = oh.plan_holdout(
        LogisticRegression(),
        X[some],
        y[some],
        N=N,
        cost=cost,
        deployed=scores[some],
        repeats=2,
        rng=0,
    )
    assert plan.k2(N) <= plan.deployed_cost + 0.1 * (plan.k1 - plan.k2(N)) and plan.simulated_up_to


def test_a_lucky_measurement_promises_nothing_from_a_token_revision():
    (revise,) = (one for one in evidence_of(planned("true")).for_each_way() if one.way == "revise")
    sizes = np.array([revise.simulation.n[0], revise.curve.n.max()])

    def gains(gap):
        evidence = replace(revise, deployed=DeployedGap(gap, 1e-4))
        return evidence.estimate.deployed(evidence.deployed)[0] - evidence.estimate.k2(sizes)

    assert gains(0.002) - gains(0) == pytest.approx([0, 0.002], abs=1e-4)
