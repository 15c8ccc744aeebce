import json
from functools import cache
from itertools import combinations
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.figure import Figure
from sklearn.linear_model import LogisticRegression

import optholdout as oh
from benchmarks.populations.designs import Clinics
from benchmarks.populations.simulated import TOP_TENTH
from optholdout.estimation.design_effect import ClusteredCurve, Clusters, fit_clusters
from optholdout.measuring.cluster_costs import ClusterCosts, ScoreScatter
from optholdout.widgets.explorers import _draw_plan

DATA = Path(__file__).parents[1] / "data"
CURVE = oh.PowerLaw(3, 0.8, 0.1)
KEY = "a key that is long enough"


def plan_for(service, **options):
    options = {"N": service.N, "cost": TOP_TENTH, "repeats": 10, "rng": 0} | options
    return oh.plan_holdout(LogisticRegression(), **service.cohort() | options)


@cache
def planned(spread):
    return plan_for(Clinics(30, spread, rows=5_000, N=24_000, seed=50))


def test_the_curve_is_the_mean_over_every_choice_of_clusters():
    sizes = np.array([100.0, 200, 300, 500, 900, 2_000])
    individuals = SimpleNamespace(k2=CURVE, draws=lambda n: CURVE(n)[None])
    curve = ClusteredCurve(individuals, Clusters(6, 6, tuple(sizes), 0.3, (0.002,)), N=4_000)
    for count, n in zip(curve.counts[:-1], curve.sizes, strict=False):
        held = np.array(list(combinations(sizes, count)))
        people = held.sum(axis=1)
        effective = 1 / (1 / people + 0.002 * ((held**2).sum(axis=1) / people**2 + 0.3))
        assert curve.k2(n) == pytest.approx(
            np.average(CURVE(effective), weights=4_000 - people), rel=0.02
        )


@pytest.mark.parametrize("ratio", [0, 0.003, 0.05])
def test_a_known_variance_ratio_is_recovered(ratio):
    rng, counts = np.random.default_rng(0), np.tile([4.0, 16, 64], (40, 1))
    n, effective = 100 * counts, 1 / (1 / (100 * counts) + ratio * (1 / counts + 1 / 400))
    extra = CURVE(effective) - CURVE(n) + rng.normal(0, 0.2 * (CURVE(effective) - 0.1))
    scatter = ScoreScatter(design_effect=1 + 100 * ratio, cluster_size=100, dof=4_000)
    costs = ClusterCosts(extra, n, n, 1 / counts, np.full(400, 100.0), scatter)
    found = fit_clusters(costs, CURVE, None)
    assert np.median(found.variance_ratios) == pytest.approx(ratio, rel=0.15, abs=3e-4)
    assert found.variance_ratios[0] <= ratio <= found.variance_ratios[-1]


@pytest.mark.slow
def test_clinics_that_differ_need_more_people_and_the_count_is_near_the_best():
    alike, differing = planned(0), planned(0.3)
    assert alike.design_effect < 1.5 and differing.design_effect > 3
    assert differing.cluster_count > alike.cluster_count
    assert differing.price_of_clusters > 3 * alike.price_of_clusters
    counts = [1, differing.cluster_count, 15]
    true = Clinics(30, 0.3, rows=5_000, N=24_000, seed=50).true_savings(counts, 30)
    assert true.argmax() == 1
    assert differing.saving_interval[0] < true[1] < differing.saving_interval[1]


def test_every_size_is_a_whole_number_of_clusters_and_what_if_keeps_them():
    plan = planned(0.3)
    for one, each in ((plan, 800), (plan.what_if(N=240_000), 8_000)):
        assert (
            one.size == each * one.cluster_count
            and one.size_range[0] < one.size < one.size_range[1]
        )
        assert not np.any(np.r_[one.interval, one.near_optimal] % each)
        assert one.saving == pytest.approx((one.k1 - one.k2(one.size)) * (one.N - one.size))
    assert plan.what_if(N=240_000).design_effect > plan.design_effect
    assert str(plan).startswith(f"Hold out {plan.cluster_count} of 30 clusters: about")
    with pytest.raises(ValueError, match="fewer people than the 30 clusters"):
        plan.what_if(N=20)


def test_the_comparison_is_with_the_plan_for_individuals_on_any_number_of_workers():
    service = Clinics(8, 0.2, rows=1_200, N=8_000)
    options = {"sizes": [60, 200, 600], "repeats": 5, "deployed": service.cohort()["X"][:, 1]}
    plan, individuals = (
        plan_for(service, clusters_available=4, **options),
        plan_for(service, clusters=None, **options),
    )
    assert plan.individual_size == individuals.size and plan.size % 2_000 == 0
    assert plan.price_of_clusters == pytest.approx(individuals.saving - plan.saving)
    # Each way of updating has its own estimate of the deployed score's cost.
    other_way = plan.N * (plan.deployed_cost - individuals.deployed_cost)
    assert plan.gain_over_deployed == pytest.approx(
        individuals.gain_over_deployed - plan.price_of_clusters + other_way
    )
    assert "only 8 clusters" in str(plan)
    assert plan == plan_for(service, clusters_available=4, n_jobs=2, **options)


def test_it_says_so_when_only_individuals_would_pay(tmp_path):
    plan = planned(0.3)
    best = plan.what_if(k1=1)._evidence.estimate.k2(np.array([5_000.0]))[0]
    none = plan.what_if(k1=(best + plan.k2(plan.N)) / 2)
    assert not none.worthwhile and none.individual_size < none.N
    assert none.warnings[0].startswith("No number of whole clusters pays")
    none.to_html(tmp_path / "plan.html")
    none.save(tmp_path / "plan.json")
    assert oh.Plan.load(tmp_path / "plan.json") == none


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"clusters": np.arange(400) % 3}, "at least 4 clusters"),
        ({"clusters": np.arange(400)}, "seems to name people"),
        ({"clusters": [1, 2]}, "clusters must hold one value"),
        ({"clusters_available": 1}, "clusters_available must"),
        ({"clusters": None, "clusters_available": 12}, "needs clusters"),
    ],
)
def test_bad_clusters_are_refused(options, message):
    with pytest.raises(ValueError, match=message):
        plan_for(Clinics(8, 0, rows=400, N=8_000), **options)


def test_what_holds_out_individuals_refuses_a_plan_for_clusters():
    with pytest.raises(ValueError, match="cluster_count=plan"):
        oh.schedule_holdout(planned(0), arrivals_per_day=9, update="2099-01-01", outcome_days=0)
    with pytest.raises(ValueError, match="without clusters"):
        oh.plan_updates_from_loss(planned(0), yearly_loss=0.1, per_year=9_000, years=9)


@given(groups=st.lists(st.integers(0, 15), min_size=1, max_size=60), share=st.floats(0, 1))
def test_exactly_that_many_clusters_are_assigned_and_more_only_adds(groups, share):
    groups, total = np.array(groups), len(set(groups))
    count, ids = int(share * total), range(len(groups))
    held = oh.assign_holdout(ids, groups=groups, cluster_count=count, key=KEY)
    assert len(set(groups[held])) == count and not set(groups[held]) & set(groups[~held])
    assert oh.assign_holdout(ids, groups=groups, cluster_count=min(count + 1, total), key=KEY)[
        held
    ].all()
    assert (oh.assign_holdout(ids, groups=groups, size=int(held.sum()), key=KEY) == held).all()
    with pytest.raises(ValueError, match="at most"):
        oh.assign_holdout(ids, groups=groups, cluster_count=total + 1, key=KEY)


@pytest.mark.parametrize(
    ("name", "kind"), [("plan_v4.json", oh.Plan), ("update_plan_v2.json", oh.UpdatePlan)]
)
def test_the_formats_that_added_clusters_open_whole(name, kind, tmp_path, assert_stored_whole):
    plan = kind.load(DATA / name)
    assert_stored_whole(plan, json.loads((DATA / name).read_text()))
    assert plan.what_if().saving == pytest.approx(plan.saving, rel=0.01)
    plan.to_html(tmp_path / "plan.html")
    assert "Net benefit" in (tmp_path / "plan.html").read_text("utf-8")


@pytest.mark.parametrize(
    "change",
    [
        {"clusters": None},
        {"cluster_count": 11},
        {"clusters_available": 13},
        {"design_effect": None},
        {"size_range": [1, 2]},
        {"true_positive": {"threshold": 0.2, "saves": 0}},
        {"net_benefit": 9},
        {"horizon": {"length": 5, "unit": "aeons"}},
    ],
)
def test_a_damaged_version_4_is_refused(change, tmp_path):
    (tmp_path / "bad.json").write_text(
        json.dumps(json.loads((DATA / "plan_v4.json").read_text()) | change)
    )
    with pytest.raises(ValueError, match="damaged"):
        oh.Plan.load(tmp_path / "bad.json")


def test_the_explorer_answers_in_clusters():
    plan = planned(0.3)
    answer = _draw_plan(Figure().subplots(), plan=plan, N=plan.N, k1=plan.k1, level=0.9)
    assert f"{plan.cluster_count} of 30 clusters" in answer
