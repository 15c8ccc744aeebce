import json
import re
from dataclasses import replace
from datetime import date, timedelta
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from statsmodels.duration.survfunc import SurvfuncRight
from statsmodels.stats.proportion import proportion_confint
from support import render_report

import optholdout as oh
from optholdout.running.confidence_sequence import boundary
from optholdout.running.stopping_rule import Stratum, harm_that_would_show

pytestmark = pytest.mark.filterwarnings("ignore::optholdout.HoldoutWarning")
DATA, START = Path(__file__).parents[1] / "data", np.datetime64("2024-01-01")
COST = oh.TopFractionCost(fraction=0.1, risk_reduction=0.5)


def people(rows=10_000, held_risk=0.1, scored_risk=0.1, fraction=0.2, seed=1):
    rng = np.random.default_rng(seed)
    held = rng.random(rows) < fraction
    y = 1.0 * (rng.random(rows) < np.where(held, held_risk, scored_risk))
    return y, held, np.sort(rng.integers(200, size=rows))


def look(y, held, size=4_000, fraction=0.2, **more):
    return oh.monitor_holdout(size, y, held_out=held, fraction=fraction, **more)


def words(result):
    return " ".join(str(result).split())


@pytest.fixture(scope="module")
def plan():
    return oh.plan_from_summary(
        prevalence=0.1, c_statistic=0.75, parameters=8, N=50_000, cost=COST, rng=0
    )


@given(st.floats(0.01, 50), st.floats(0.5, 0.999))
def test_the_boundary_is_where_the_mixture_of_likelihood_ratios_reaches_its_limit(t, level):
    alpha, s = 1 - level, boundary(t, level) * np.sqrt(t)
    tilt, rho2 = np.sqrt(2 * np.log(2 / alpha)), -2 * np.log(alpha) + np.log(1 - 2 * np.log(alpha))
    # Each is a marginal density of S over that with no drift.
    null = stats.norm.pdf(s, 0, np.sqrt(t))
    wald = stats.norm.pdf(s, [tilt * t, -tilt * t], np.sqrt(t)).mean() / null
    robbins = stats.norm.pdf(s, 0, np.sqrt(t + rho2 * t**2)) / null
    assert 0.9 * wald + 0.1 * robbins == pytest.approx(1 / alpha, rel=1e-6)


@pytest.mark.parametrize("level", [0.8, 0.95])
def test_the_interval_is_newcombes_from_the_wider_of_two_limits_at_the_boundary(level):
    y, held, _ = people(scored_risk=0.08)
    found = look(y, held, level=level)
    alpha = 2 * stats.norm.sf(boundary(held.sum() / 4_000, level))
    reaches = []
    for arm in (y[held], y[~held]):
        limits = [
            proportion_confint(arm.sum(), len(arm), alpha, one) for one in ("wilson", "jeffreys")
        ]
        reaches.append(np.abs(np.subtract(limits, arm.mean())).max(axis=0))
    below, above = np.hypot(reaches[0], reaches[1][::-1])
    assert found.difference == pytest.approx(gap := y[held].mean() - y[~held].mean())
    assert found.difference_interval == pytest.approx((gap - below, gap + above))


def test_the_boundary_follows_the_variance_when_the_chance_is_cut():
    rng = np.random.default_rng(0)
    chance = np.repeat([0.2, 0.05], 100_000)
    y, held = rng.random(200_000) < 0.5, rng.random(200_000) < chance
    low, high = look(y, held, 25_000, chance).difference_interval
    variances = 100_000 / np.array([0.2 * 0.8, 0.05 * 0.95])
    t = 20_000 / 25_000 * variances.sum() / variances[0]
    error = 0.5 * np.sqrt(variances.sum()) / 200_000
    assert (high - low) / 2 == pytest.approx(boundary(t, 0.9) * error, rel=0.02)


@pytest.mark.parametrize(
    ("risks", "options", "action", "reason"),
    [
        ((0.1, 0.1), {}, "continue", "of the 4,000 people"),
        ((0.1, 0.1), {"size": 1_500}, "close", "It is full"),
        ((0.05, 0.1), {}, "review", "seems to do harm"),
        ((0.05, 0.1), {"size": 1_500}, "review", "seems to do harm"),
        ((0.16, 0.1), {}, "continue", "of the 4,000"),
        ((0.16, 0.1), {"approved_loss": 0.01}, "review", "more than was approved"),
        ((0.16, 0.1), {"approved_loss": 0.05}, "continue", "of the 4,000"),
        ((0.1, 0.1), {"fraction": 0.25}, "review", "planned shares"),
    ],
)
def test_the_action_leads_the_text_and_the_page(risks, options, action, reason):
    found = look(*people(10_000, *risks)[:2], **options)
    assert found.action == action and reason in found.reason
    assert str(found).startswith(f"{action.capitalize()} the holdout. {found.reason}")
    assert f"<h1>{action.capitalize()} the holdout." in render_report(found)


@pytest.mark.parametrize(
    ("y", "held"),
    [
        ([np.nan] * 4, [1, 0, 0, 0]),
        ([0, 0, 0, None], [1, 0, 0, 0]),
        ([1, 1, pd.NA], [1, 0, 0]),
        (["no", "no", "yes"], [0, 0, 0]),
        ([0], [1]),
    ],
)
@pytest.mark.parametrize("dated", [False, True])
def test_a_very_early_look_gives_no_interval_and_can_be_shown(y, held, dated, tmp_path):
    found = look(y, held, dates=["2024-01-31"] * len(y) if dated else None)
    assert (found.action, found.difference_interval) == ("continue", None)
    assert "too early" in words(found) and "nan" not in words(found)
    found.to_html(tmp_path / "look.html")
    found.save(tmp_path / "look.json")
    assert oh.Monitoring.load(tmp_path / "look.json") == found


def test_gross_harm_is_seen_before_the_held_out_have_ten_events():
    y, held, _ = people(2_000, 0.005, 0.2)
    assert y[held].sum() < 10 and look(y, held).action == "review"


@pytest.mark.slow
def test_rare_events_raise_few_false_alarms_in_52_looks():
    alarms = 0
    for seed in range(10):
        y, held, _ = people(20_800, 0.02, 0.02, fraction=0.05, seed=seed)
        looks = (look(y[:n], held[:n], 1_040, 0.05) for n in range(400, 20_801, 400))
        alarms += any(one.action == "review" for one in looks)
    assert alarms <= 1


def with_pending(y, day, wait=60, forgotten=0.0):
    """Know of an event at once, and of its absence after a wait."""
    unknown = ((day > 199 - wait) & (y == 0)) | (
        np.random.default_rng(0).random(len(y)) < forgotten
    )
    return np.where(unknown, np.nan, y)


@pytest.mark.parametrize(
    "as_dates",
    [
        lambda day: START + day,
        lambda day: day,
        lambda day: pd.Series(START + day).dt.strftime("%d/%m/%Y"),
        lambda day: pd.to_timedelta(day, "D"),
    ],
)
def test_events_that_arrive_sooner_are_left_out_with_their_peers(as_dates):
    y, held, day = people(scored_risk=0.07)
    order = np.random.default_rng(0).permutation(len(y))
    found = look(with_pending(y, day)[order], held[order], dates=as_dates(day[order]))
    settled = look(y[day <= 139], held[day <= 139])
    assert found.difference_interval == pytest.approx(settled.difference_interval)
    assert found.held_out == held.sum() and not found.warnings


def test_outcomes_that_are_never_filled_in_do_not_hold_the_look_back():
    y, held, day = people(scored_risk=0.07)
    seen = with_pending(y, day, forgotten=0.03)
    found, rows = look(seen, held, dates=START + day), (day <= 139) & ~np.isnan(seen)
    assert found.difference == pytest.approx(y[rows & held].mean() - y[rows & ~held].mean())
    assert "arrived by 2024-05-19" in words(found)


def test_a_stated_wait_protects_against_pending_outcomes_that_are_coded_as_none():
    y, held, day = people()
    found = look(y * (day <= 139), held, dates=START + day, outcome_days=60, today="2024-07-18")
    assert found.held_out_rate == pytest.approx(y[held & (day <= 139)].mean())


def test_with_no_dates_the_order_is_used_only_if_the_blanks_are_at_the_end():
    y, held, day = people(40_000, 0.1, 0.06)
    seen, order = with_pending(y, day, wait=90), np.random.default_rng(0).permutation(len(y))
    in_order, shuffled = look(seen, held, 8_000), look(seen[order], held[order], 8_000)
    assert in_order.held_out_rate == pytest.approx(y[held & (day <= 109)].mean(), abs=1e-3)
    assert "order of arrival" in in_order.warnings[0] and "Give dates" in shuffled.warnings[0]
    low, high = shuffled.difference_interval
    assert shuffled.difference > 0.055 and low < 0.04 < high


def test_pending_rows_at_the_end_change_only_the_count():
    y, held, _ = people()
    longer = look(np.r_[y, np.full(len(y), np.nan)], np.r_[held, held], 8_000)
    assert longer.difference_interval == look(y, held, 8_000).difference_interval
    assert longer.held_out == 2 * held.sum()


def test_unequal_chances_compare_like_with_like():
    rng, flagged = np.random.default_rng(0), np.arange(40_000) % 8 == 0
    chance = np.where(flagged, 0.05, 0.4)
    held = rng.random(40_000) < chance
    y = rng.random(40_000) < np.where(flagged, np.where(held, 0.4, 0.2), 0.1)
    gaps = [y[held & rows].mean() - y[~held & rows].mean() for rows in (flagged, ~flagged)]
    found = look(y, held, 15_000, chance, approved_loss=0.01)
    assert y[held].mean() < y[~held].mean() and found.action == "continue"
    assert found.difference == pytest.approx(np.average(gaps, weights=[1, 7]))
    assert found.loss == pytest.approx(np.average(gaps, weights=np.bincount(~flagged[held])))


def test_clinics_are_counted_as_clinics():
    rng, clinic = np.random.default_rng(3), np.arange(20_000) % 40
    y, held = rng.random(20_000) < rng.beta(4, 16, 40)[clinic], clinic < 10
    people_wide, clinic_wide = (
        np.ptp(look(y, held, 5_000, 0.25, groups=groups).difference_interval)
        for groups in (None, clinic)
    )
    assert clinic_wide > 3 * people_wide
    alone = look(y, clinic < 1, 5_000, 1 / 40, groups=clinic)
    assert alone.difference_interval is None and "too few groups" in alone.warnings[0]


def follow_up(today, horizon=100):
    rng = np.random.default_rng(0)
    held, day = rng.random(20_000) < 0.3, rng.uniform(0, today, 20_000)
    time = rng.exponential(np.where(held, 300, 450))
    y = oh.TimeToEvent(
        np.minimum(time, today - day), time <= today - day, horizon=horizon, ongoing=True
    )
    return y, held


def kaplan_meier_gap(y, held, horizon):
    curves = (SurvfuncRight(y.time[arm], y.event[arm]) for arm in (~held, held))
    scored, own = (one.surv_prob[one.surv_times <= horizon][-1] for one in curves)
    return scored - own


def test_censored_outcomes_give_the_gap_between_kaplan_meier_curves():
    y, held = follow_up(300)
    assert look(y, held, 6_000, 0.3).difference == pytest.approx(kaplan_meier_gap(y, held, 100))


def test_before_anybody_reaches_the_horizon_an_earlier_one_is_used_and_named():
    y, held = follow_up(60)
    found = look(y, held, 6_000, 0.3)
    horizon = float(re.search(r"Follow-up to ([\d.]+)", words(found))[1])
    assert horizon == pytest.approx(54, abs=1)
    assert found.difference == pytest.approx(kaplan_meier_gap(y, held, horizon), abs=1e-3)


def test_an_ongoing_outcome_is_refused_wherever_the_horizon_must_be_reached():
    (y, held), X = follow_up(60), np.zeros((20_000, 1))
    for use in (
        lambda: oh.TimeToEvent(y.time, y.event, horizon=100),
        lambda: oh.refit_on_holdout(oh.UpdatedScore(0), X, y, held_out=held),
        lambda: COST(y, X[:, 0]),
    ):
        with pytest.raises(ValueError, match="were followed that long"):
            use()


def test_weights_stand_for_people():
    y, held, _ = people()
    kept = (y == 1) | (np.arange(len(y)) % 4 == 0)
    found = look(y[kept], held[kept], sample_weight=np.where(y, 1, 4)[kept])
    assert found.held_out == pytest.approx(held.sum(), rel=0.05)
    assert found.held_out_rate == pytest.approx(y[held].mean(), rel=0.06)


@pytest.mark.parametrize(("change", "drifted"), [(1, False), (0.6, True)])
def test_drift_is_judged_on_the_held_out_alone(change, drifted):
    rng = np.random.default_rng(0)
    risk, held = rng.beta(2, 12, 20_000), rng.random(20_000) < 0.2
    y = rng.random(20_000) < risk * np.where(held, 1, 0.5)
    found = look(y, held, 8_000, old_risk=change * risk)
    assert (found.drifted, found.action) == (drifted, "continue")
    assert found.calibration.ratio == pytest.approx(y[held].sum() / (change * risk[held]).sum())


def test_those_who_leave_their_arm_are_counted_and_stay_in_it():
    y, held, _ = people()
    row = np.arange(len(y))
    refused, crossed, lost = held & (row % 10 == 0), row % 50 == 0, row % 100 == 1
    found = look(np.where(lost, np.nan, y), held, refused=refused, crossed_over=crossed, lost=lost)
    assert found.held_out_rate == y[held & ~lost].mean() and found.held_out == (held & ~lost).sum()
    assert (
        f"held out: {refused.sum()} refused, 0 crossed over, {(lost & held).sum()} lost"
        in words(found)
    )
    assert "refused or crossed over" in found.warnings[0]


def test_counting_those_who_refuse_as_scored_calls_for_a_review():
    y, held, _ = people(40_000, 0.3, 0.3)
    found = look(y, held & ~((y == 1) & (np.arange(len(y)) % 4 == 0)), 16_000)
    assert found.action == "review" and "arm that they were assigned to" in found.warnings[0]


SCHEDULE = {
    "arrivals_per_day": 100,
    "update": "2024-09-01",
    "outcome_days": 30,
    "max_fraction": 0.2,
}


def arrivals(schedule, per_day, days):
    day = np.datetime64(schedule.opens) + np.repeat(np.arange(days), per_day)
    held = np.arange(len(day)) % 5 == 0
    return {"y": np.arange(len(day)) % 7 == 0, "held_out": held, "dates": day}


def test_a_slow_holdout_is_told_the_chance_and_the_date_that_would_fill_it():
    schedule = oh.schedule_holdout(2_000, **SCHEDULE)
    found = oh.monitor_holdout(schedule, **arrivals(schedule, 80, 50))
    left, today = schedule.days - 50, schedule.opens + timedelta(49)
    assert (found.action, found.held_out) == ("continue", 800)
    assert stats.poisson.sf(1_199, 80 * left * found.fill_fraction) == pytest.approx(
        0.955, abs=0.007
    )
    chances = [
        stats.poisson.sf(1_199, 80 * schedule.fraction * ((found.fill_date - today).days - i))
        for i in (0, 1)
    ]
    assert chances[0] >= 0.95 > chances[1]
    assert f"raise the chance to {100 * found.fill_fraction:.3g}%" in words(found)


@pytest.mark.parametrize(("per_day", "action"), [(70, "review"), (90, "close")])
def test_the_end_of_the_window(per_day, action):
    schedule = oh.schedule_holdout(2_000, **SCHEDULE)
    found = oh.monitor_holdout(schedule, **arrivals(schedule, per_day, schedule.days))
    assert found.action == action and "window has ended" in found.reason


def test_people_outside_the_window_are_left_out_unless_some_were_held_out():
    schedule = oh.schedule_holdout(2_000, **SCHEDULE)
    rows = arrivals(schedule, 100, schedule.days + 20)
    stretched = oh.monitor_holdout(schedule, **rows)
    rows["held_out"] &= rows["dates"] <= np.datetime64(schedule.closes)
    found = oh.monitor_holdout(schedule, **rows)
    assert f"of {100 * schedule.days:,} people" in words(found) and not found.warnings
    assert stretched.held_out == found.held_out + 400 and "outside" in stretched.warnings[0]


def test_a_plan_supplies_the_size_the_chance_and_the_approved_loss(plan):
    y, held, _ = people(40_000, 0.16, 0.1, fraction=plan.size / plan.N)
    found = oh.monitor_holdout(plan, y, held_out=held)
    assert (found.size, found.approved_loss) == (plan.size, plan.cost_per_person_held_out)
    assert "more than was approved" in found.reason and not found.warnings
    priced = replace(plan, unit="pounds")
    assert "Give approved_loss" in oh.monitor_holdout(priced, y, held_out=held).warnings[0]


def test_a_plan_for_clusters_needs_the_groups_and_runs_to_its_end():
    plan = oh.Plan.load(DATA / "plan_v5_clusters.json")
    clinic = np.arange(plan.N) % plan.clusters_available
    rows = {"y": np.arange(plan.N) % 11 == 0, "held_out": clinic < plan.cluster_count}
    with pytest.raises(ValueError, match="whole clusters"):
        oh.monitor_holdout(plan, **rows)
    assert oh.monitor_holdout(plan, **rows, groups=clinic).action == "close"
    early = {name: values[:-1] for name, values in (rows | {"groups": clinic}).items()}
    assert oh.monitor_holdout(plan, **early).action == "continue"


def test_a_plans_report_states_the_rule_and_what_it_can_show(plan):
    page, loss = render_report(plan), plan.cost_per_person_held_out
    risks = plan.expected_events / plan.size - np.array([0, loss])
    error = np.sqrt(np.sum(risks * (1 - risks) / [plan.size, plan.N - plan.size]))
    assert f"extra risk of more than {1_000 * loss:.2g}" in page
    assert f"planned benefit</th><td>{stats.norm.cdf(loss / error - boundary(1, 0.9)):.0%}" in page
    timetable = oh.plan_updates_from_loss(plan, yearly_loss=0.05, per_year=50_000, years=10)
    assert "Chance of showing the planned benefit" in render_report(timetable)
    spared = render_report(oh.Plan.load(DATA / "plan_v5_design.json"))
    assert "would be noticed nine times in ten" in spared


def test_the_harm_that_would_show_is_shown_nine_times_in_ten():
    rise = harm_that_would_show([Stratum(1, 1_000, 4_000, 0.1, 0)])
    runs = (people(5_000, 0.1, 0.1 * (1 + rise), seed=seed)[:2] for seed in range(200))
    assert np.mean([look(*run, 1_000).action == "review" for run in runs]) == pytest.approx(
        0.9, abs=0.06
    )


def test_the_pictures_end_at_this_look():
    y, held, day = people()
    found = look(y, held, dates=START + day)
    count, gap = found.plot()
    assert count.lines[1].get_ydata()[-1] == held.sum()
    assert gap.lines[0].get_ydata()[-1] == pytest.approx(100 * found.difference)
    assert len(gap.lines[0].get_ydata()) > 5
    plt.close(gap.figure)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"y": [0, 1, 2, 0]}, "takes the values"),
        ({"y": ["dead", "alive", None, "alive"]}, "with pos_label"),
        ({"y": ["dead", "alive", None, "alive"], "pos_label": "died"}, "takes the values"),
        ({"y": []}, "one outcome for each"),
        ({"held_out": [1, 0, 0]}, "held_out must hold one value"),
        ({"held_out": [1, 0, 0, np.nan]}, "held_out is missing"),
        ({"fraction": None}, "fraction is missing"),
        ({"fraction": 20}, "Write 10% as 0.1"),
        ({"fraction": 0}, "that row is held out"),
        ({"level": 90}, "Write 10% as 0.1"),
        ({"approved_loss": 5}, "approved_loss must be from 0 to 1"),
        ({"today": "2024-01-01"}, "need dates"),
        ({"dates": ["2024-02-01"] * 4, "today": "2024-01-01"}, "first person arrived on"),
        ({"dates": [1, 2, 3, 4], "today": "2024-01-01"}, "needs real dates"),
        ({"dates": ["2024-02-01"] * 3 + ["9999-12-31"]}, "stands for unknown"),
        ({"dates": ["03/04/2024"] * 4}, "two ways"),
        ({"plan": 0.2}, "whole number"),
        (
            {
                "plan": oh.Schedule(9, date(2030, 1, 1), date(2030, 1, 9), 9, 0.2, 9, 0.9),
                "dates": ["2024-02-01"] * 4,
            },
            "Nobody arrived in the window",
        ),
    ],
)
def test_bad_input_is_refused_with_its_cause(options, message):
    usual = {"plan": 100, "y": [0, 1, 0, 0], "held_out": [1, 0, 0, 0], "fraction": 0.2}
    with pytest.raises(ValueError, match=message):
        oh.monitor_holdout(**usual | options)


@pytest.mark.parametrize(
    ("name", "kind"),
    [("monitoring", oh.Monitoring), ("schedule", oh.Schedule), ("refit", oh.Refit)],
)
def test_the_samples_of_each_format_open_whole_and_damage_is_refused(name, kind, tmp_path):
    sample = DATA / f"{name}_v1.json"
    stored, again = json.loads(sample.read_text()), tmp_path / "again.json"
    kind.load(sample).save(again)

    def without_empty_names(record):  # which the samples lack
        return {
            key: one for key, one in record.items() if key != "names" or any((one or {}).values())
        }

    assert json.loads(again.read_text(), object_hook=without_empty_names) == stored
    for field in stored.keys() - {"format", "version", "no_equation"}:
        again.write_text(json.dumps(stored | {field: [["?"]]}))
        with pytest.raises(ValueError, match="is damaged"):
            kind.load(again)


@pytest.fixture
def halfway():
    """A schedule, and the outcomes, arms and dates of its first 90 days."""
    schedule = oh.schedule_holdout(
        3_000, arrivals_per_day=100, update="2090-01-01", outcome_days=30, max_fraction=0.2
    )
    y, held, _ = people(9_000, fraction=schedule.fraction)
    return schedule, y, held, np.datetime64(schedule.opens) + np.arange(9_000) // 100


@pytest.mark.parametrize(("is_held", "days"), [(False, 365), (True, 365), (False, 40)])
def test_a_mistyped_date_does_not_pass_for_today(halfway, is_held, days):
    schedule, y, held, dates = halfway
    right = oh.monitor_holdout(schedule, y, held_out=held, dates=dates)
    dates[np.flatnonzero(held == is_held)[-1]] += days
    found = oh.monitor_holdout(schedule, y, held_out=held, dates=dates)
    assert found.action == "continue" and abs((found.fill_date - right.fill_date).days) <= 1
    assert f"such as {dates.max()}" in found.warnings[0]


def test_months_that_straddle_the_ends_of_the_window(halfway):
    schedule, y, held, dates = halfway
    dates = dates[0] + (dates - dates[0]) * (schedule.closes - schedule.opens).days // 89
    schedule = replace(schedule, opens=schedule.opens + timedelta(10))
    found = oh.monitor_holdout(schedule, y, held_out=held, dates=dates.astype("datetime64[M]"))
    (warning,) = found.warnings
    assert "the last was taken to be complete" in warning


def test_visits_are_not_passed_off_as_people(halfway):
    _, y, held, _ = halfway
    found = look(np.tile(y, 2), np.tile(held, 2), groups=np.tile(np.arange(9_000), 2))
    assert f"they are from {held.sum():,} groups" in found.reason


def test_an_event_that_is_spelt_otherwise_is_refused():
    with pytest.raises(ValueError, match="Spell it as they are"):
        look(["Died", None] * 50, np.arange(100) < 20, pos_label="died")


def test_a_refit_needs_only_the_outcomes_from_its_window(halfway):
    schedule, y, held, dates = halfway
    X = pd.DataFrame({"age": np.arange(9_000) % 50})
    late = np.arange(9_000) > 8_000
    dates[late], y[late], held[late] = np.datetime64(schedule.closes) + 1, np.nan, False
    given = {"held_out": held, "plan": schedule, "rng": 0}
    assert oh.refit_on_holdout(oh.model_for(X), X, y, dates=dates, **given).size == held.sum()
    with pytest.raises(ValueError, match=r"missing for 999 .* Wait .* lost"):
        oh.refit_on_holdout(oh.model_for(X), X, y, **given)
