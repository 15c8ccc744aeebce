import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from sklearn.linear_model import LogisticRegression

import optholdout as oh

COST = oh.TopFractionCost(fraction=0.2, risk_reduction=0.3)
FIGURES = {"prevalence": 0.14, "c_statistic": 0.75, "parameters": 8, "baseline_c": 0.62}
PLAN = oh.plan_from_summary(**FIGURES, N=6_000, cost=COST, rng=0)


@settings(max_examples=20, derandomize=True, deadline=None)
@given(st.integers(200, 5_999))
def test_the_figures_are_those_of_the_chosen_size_and_the_ranges_stay(size):
    chosen = PLAN.what_if(size=size)
    total = oh.total_cost(size, N=PLAN.N, k1=PLAN.k1, k2=PLAN.k2)
    assert (chosen.size, chosen.cost) == (size, pytest.approx(total))
    assert chosen.saving <= PLAN.saving
    assert chosen.expected_events == pytest.approx(size * PLAN.k1)
    assert (chosen.interval, chosen.near_optimal) == (PLAN.interval, PLAN.near_optimal)
    warnings = " ".join(chosen.warnings)
    assert ("less than 99%" in warnings) == (chosen.saving < 0.99 * PLAN.saving)
    assert ("Riley" in warnings) == (size < PLAN.minimum_size)
    assert chosen.what_if() == PLAN == chosen.what_if(size=PLAN.size)


def test_rounding_up_meets_rileys_minimum_and_reaches_the_file_and_the_report(tmp_path):
    assert "that many would still keep 99%" in " ".join(PLAN.warnings)
    chosen = PLAN.what_if(size=PLAN.minimum_size)
    assert not chosen.warnings and f"best estimate of {PLAN.size:,}" in str(chosen)
    chosen.save(tmp_path / "plan.json")
    assert oh.Plan.load(tmp_path / "plan.json") == chosen
    chosen.to_html(tmp_path / "plan.html")
    assert f"Hold out {chosen.size:,} of" in (tmp_path / "plan.html").read_text("utf-8")


@pytest.mark.parametrize("size", [0, 12, 6_000, 0.1, "many"])
def test_a_size_that_is_impossible_or_does_not_pay_is_refused(size):
    with pytest.raises((ValueError, TypeError), match="size"):
        PLAN.what_if(size=size)


def test_the_gain_over_a_deployed_score_follows_and_clusters_refuse():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(1_500, 3))
    y = rng.logistic(size=1_500) < X.sum(axis=1) - 1
    setting = {"N": 20_000, "cost": COST, "repeats": 5, "method": "parametric", "rng": 0}
    plan = oh.plan_holdout(LogisticRegression(), X, y, deployed=X[:, 0], **setting)
    chosen = plan.what_if(size=5_000)
    lost = plan.gain_over_deployed - chosen.gain_over_deployed
    assert lost == pytest.approx(plan.saving - chosen.saving) and lost > 0

    plan = oh.plan_holdout(LogisticRegression(), X, y, clusters=np.arange(1_500) % 30, **setting)
    with pytest.raises(ValueError, match="whole clusters"):
        plan.what_if(size=2_000)
