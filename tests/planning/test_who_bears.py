"""The loss by band of risk and by subgroup, against the known risks of simulated people."""

import json
import re
from functools import cache

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import roc_auc_score
from support import logistic_people, render_report

import optholdout as oh
from optholdout.cohorts.subgroups import OTHER, as_subgroups, round_cuts

ROWS, N = 6_000, 50_000
X, y, RISK = logistic_people(ROWS, effects=[1.2, 0.6], intercept=-2)
COST = oh.ThresholdCost(event_cost=1, treatment_cost=0, risk_reduction=0.5, threshold=0.25)
TRUE_LOSS = 0.5 * RISK * (RISK >= 0.25)
GROUPS = pd.DataFrame(
    {
        "frail": X[:, 0] > 1,
        "home": ["island"] * 3 + ["<b>hamlet</b>"] * 30 + ["town"] * (ROWS - 33),
    }
)
QUICK = {"N": N, "cost": COST, "repeats": 3, "sizes": [100, 400, 1_600], "method": "parametric"}


def planned(rows=slice(None), y=y, **more):
    given = QUICK | {"baseline": np.zeros(ROWS)[rows], "subgroups": GROUPS[rows], "rng": 0} | more
    return oh.plan_holdout(LogisticRegression(), X[rows], y[rows], **given)


@cache
def plain():
    return planned()


def assert_near_the_truth(table):
    for level in (False, True):
        row, truth = table.loc["frail", level], TRUE_LOSS[GROUPS.frail == level].mean()
        assert abs(row.cost_per_person_held_out - truth) < row.cost_high - row.cost_low


def test_each_group_has_its_true_loss_and_its_share_of_the_holdout():
    plan, table = plain(), plain().subgroups
    assert_near_the_truth(table)
    frail = table.loc["frail", True]
    assert frail.people == pytest.approx(plan.size * GROUPS.frail.mean(), rel=0.03)
    assert frail.events == pytest.approx(plan.size * np.mean(y * GROUPS.frail), rel=0.05)
    assert frail.c_low < roc_auc_score(y[GROUPS.frail], RISK[GROUPS.frail]) < frail.c_high


def test_the_bands_add_up_and_nobody_below_the_threshold_loses():
    bands = plain().risk_bands
    assert bands.people.sum() == pytest.approx(plain().size, rel=0.01)
    mean = np.average(bands.cost_per_person_held_out, weights=bands.people)
    assert mean == pytest.approx(TRUE_LOSS.mean(), rel=0.1)
    assert bands.cost_per_person_held_out.iloc[0] == 0


@pytest.mark.parametrize("deployed_c", [None, 0.7])
@pytest.mark.parametrize(
    "cost",
    [
        COST,
        oh.ThresholdCost(event_cost=1, treatment_cost=0.1, risk_reduction=0.5),
        oh.TopFractionCost(fraction=0.1, risk_reduction=0.5),
        oh.ErrorCost(),
    ],
)
def test_the_bands_from_published_figures_add_up_to_the_loss_by_quadrature(cost, deployed_c):
    figures = {"prevalence": 0.15, "c_statistic": 0.8, "parameters": 5, "baseline_c": 0.62}
    plan = oh.plan_from_summary(**figures, deployed_c=deployed_c, N=10**7, cost=cost, rng=0)
    bands = plan.risk_bands
    mean = np.average(bands.cost_per_person_held_out, weights=bands.people)
    assert mean == pytest.approx(plan.cost_per_person_held_out, rel=0.03)
    assert bands.events.sum() == pytest.approx(0.15 * plan.size, rel=0.01)


def test_a_timetable_reports_the_bands_of_one_holdout():
    updates = oh.plan_updates_from_loss(plain(), yearly_loss=0.2, per_year=N, years=10)
    table = render_report(updates).partition("Who bears the loss")[2].partition("</table>")[0]
    people = re.findall(r"</t[hd]>\s*<td[^>]*>([\d,]+)</td>\s*<td[^>]*>[\d,]+</td>", table)
    assert sum(int(one.replace(",", "")) for one in people) == pytest.approx(updates.size, abs=5)


@pytest.mark.parametrize(("rows", "has_score"), [(150, True), (300, True), (400, False)])
def test_a_small_cohort_has_wider_bands_and_hides_none(rows, has_score):
    deployed = RISK[:rows] if has_score else None
    plan = planned(slice(rows), deployed=deployed, repeats=2, sizes=[30, 60, 100], subgroups=None)
    assert plan.risk_bands.notna().all(axis=None)
    assert plan.risk_bands.cost_per_person_held_out.iloc[-1] > 0.1


def test_a_case_control_sample_gives_the_populations_losses():
    kept = y | (np.arange(ROWS) % 3 == 0)
    assert_near_the_truth(planned(kept, prevalence=y.mean()).subgroups)


def test_a_censored_cohort_gives_the_losses_by_the_horizon():
    lost = np.random.default_rng(1).uniform(0, 4, ROWS)
    time = np.minimum(np.where(y, 0.5, 2), lost)
    outcome = oh.TimeToEvent(time, y & (lost > 0.5), horizon=1)
    plan = oh.plan_holdout(
        LogisticRegression(), X, outcome, **QUICK, baseline=0 * RISK, subgroups=GROUPS, rng=0
    )
    assert_near_the_truth(plan.subgroups)


@pytest.mark.slow
def test_whole_clusters_have_the_table_too():
    assert_near_the_truth(planned(clusters=np.arange(ROWS) % 40).subgroups)


def test_nothing_that_is_handed_over_names_a_few_people(tmp_path):
    plain().save(path := tmp_path / "plan.json")
    report = render_report(plain())
    for text in (path.read_text(), report, str(plain()), json.dumps(plain().to_dict())):
        assert "island" not in text
    assert "<b>hamlet" not in report and "&lt;b&gt;hamlet" in report
    assert plain().subgroups.loc["home", OTHER].isna().all()
    assert any("too small to check" in one and "hamlet" in one for one in plain().warnings)
    pd.testing.assert_frame_equal(oh.Plan.load(path).subgroups, plain().subgroups)


def test_a_small_groups_figures_do_not_follow_its_own_outcomes():
    def hamlet(events):
        outcomes = y.copy()
        outcomes[3:33] = np.arange(30) < events
        row = planned(y=outcomes).subgroups.loc["home", "<b>hamlet</b>"]
        return row.events / row.people, row.c_statistic

    (none, no_ranking), (eight, _) = hamlet(0), hamlet(8)
    assert eight == pytest.approx(none, rel=0.1) and np.isnan(no_ranking)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"subgroups": GROUPS[:10]}, "10 rows"),
        ({"subgroups": "frail"}, "must hold columns"),
        ({"subgroups": pd.DataFrame({"seen": pd.date_range("2020", periods=ROWS)})}, "dates"),
        ({"baseline": None, "k1": 0.1}, "Give baseline in its place"),
        ({"cost": "neg_log_loss", "baseline": None}, "a cost that each person bears"),
    ],
)
def test_what_cannot_be_divided_is_refused_with_the_reason(change, words):
    with pytest.raises((ValueError, TypeError), match=words):
        planned(**change)


@given(st.lists(st.sampled_from(["a", "b", None, 1, 2.5, OTHER]), min_size=1, max_size=80))
def test_every_row_is_in_one_level_and_no_named_level_is_small(values):
    subgroups, _ = as_subgroups("subgroups", {"column": values}, len(values))
    found = list(subgroups.each(np.arange(len(values))))
    assert (sum(rows for *_, rows in found) == 1).all()
    assert all(rows.sum() >= 10 for _, level, rows in found if level != OTHER)


@given(st.lists(st.floats(-1e9, 1e9), min_size=1, max_size=50).map(np.array))
def test_a_cut_has_people_on_both_sides(values):
    assert all(values.min() < cut <= values.max() for cut in round_cuts(values, (0.25, 0.5, 0.75)))


def test_the_summary_names_the_band_that_loses_most():
    loss = plain().risk_bands.loc["risk"].cost_per_person_held_out
    said = " ".join(str(plain()).split())
    assert f"at a risk of {loss.idxmax()}, an extra {loss.max():.2f} (" in said
