import json
import pickle
import re
from dataclasses import replace
from functools import cache
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import expit, ndtri
from scipy.stats import qmc
from sklearn.dummy import DummyClassifier
from sklearn.linear_model import LogisticRegression
from sklearn.neighbors import KNeighborsClassifier

import optholdout as oh
from benchmarks.populations.drifting import COSTS, Drifting, benefit

SAMPLE = Path(__file__).parents[1] / "data" / "update_plan_v1.json"
COST = COSTS["top tenth"]
SERVICE = {"per_year": 30_000, "years": 6}
WORLDS = {
    kind: Drifting(kind, degrees, features=4, rows=10_000, span=4, **SERVICE)
    for kind, degrees in {"none": 0, "steady": 15, "sudden": 60, "seasonal": 30}.items()
}


def plan_for(kind, model=None, **changes):
    X, y, dates = WORLDS[kind].cohort(0)
    options = {"dates": dates, "cost": COST, "rng": 0} | SERVICE | changes
    return oh.plan_updates(LogisticRegression() if model is None else model, X, y, **options)


planned = cache(plan_for)


@cache
def published():
    return oh.plan_from_summary(
        prevalence=0.1, c_statistic=0.75, parameters=10, N=10**6, cost=COST, rng=0
    )


def shown(plan, folder):
    """Print, draw and report a plan, and return the text."""
    plt.close(plan.plot()[0].figure)
    plan.to_html(folder / "plan.html")
    text = str(plan) + re.sub('src="[^"]*"', "", (folder / "plan.html").read_text("utf-8"))
    assert not re.search(r"\b(nan|inf)\b", text)
    return " ".join(text.split())


@pytest.mark.parametrize("cost", COSTS.values())
def test_the_true_benefit_agrees_with_simulated_people(cost):
    X = np.c_[np.ones(2**18), ndtri(qmc.Sobol(2, seed=0).random_base2(18))]
    score, truth = np.array([-2.2, 0.9, 0.5]), np.array([-2.5, 1.1, 0])
    risk = expit(X @ truth)
    saved = cost(risk, 0 * risk) - cost(risk, expit(X @ score))
    assert benefit(score, truth, cost) == pytest.approx(saved, rel=0.003)


@pytest.mark.slow
def test_under_steady_drift_the_plan_is_near_the_true_best():
    plan, world = planned("steady"), WORLDS["steady"]
    saving = world.total_benefit(plan.every, plan.size)
    assert plan.worthwhile and plan.drift == "gradual" and not plan.seasonal
    assert saving > 0.98 * world.best[0] and saving > world.total_benefit(1, 3_000)
    assert plan.good_intervals[0] <= world.best[1] <= plan.good_intervals[1]
    assert plan.saving == pytest.approx(saving, rel=0.15)


@pytest.mark.parametrize(
    ("kind", "words"),
    [
        ("none", "cannot be told from none"),
        ("sudden", "looks sudden"),
        ("seasonal", "looks seasonal"),
    ],
)
@pytest.mark.slow
def test_each_kind_of_drift_is_named(kind, words, tmp_path):
    assert words in shown(planned(kind), tmp_path)
    assert words not in shown(planned("steady"), tmp_path)


def test_with_no_drift_the_score_is_kept_and_nothing_is_scheduled():
    plan = planned("none")
    assert (plan.worthwhile, plan.every, plan.size, plan.updates) == (False, 6, 0, 0)
    assert plan.gain < 0 and plan.saving == plan.saving_never > 0
    with pytest.raises(ValueError, match="not worthwhile"):
        oh.schedule_holdout(plan, update="2099-01-01", outcome_days=0)


def test_an_interval_beyond_the_span_draws_a_warning():
    plan = planned("steady").what_if(per_year=50, years=60)
    assert plan.every > 4 and "interval is longer than the cohort's span" in " ".join(plan.warnings)


def test_the_schedule_takes_the_size_and_the_arrivals():
    plan, when = planned("steady"), {"update": "2099-01-01", "outcome_days": 0}
    by_hand = oh.schedule_holdout(plan.size, arrivals_per_day=30_000 / 365.25, **when)
    assert oh.schedule_holdout(plan, **when) == by_hand
    with pytest.raises(TypeError, match="arrivals_per_day"):
        oh.schedule_holdout(plan.size, **when)


@pytest.mark.slow
def test_one_seed_gives_one_plan_on_any_number_of_workers():
    assert plan_for("steady", n_jobs=2).to_dict() == planned("steady").to_dict()


@pytest.mark.slow
def test_the_units_of_cost_do_not_matter():
    first, second = (
        plan_for("steady", cost=oh.ErrorCost("squared", *line)) for line in ((0, 1), (-7, 1e4))
    )
    assert first.every == second.every and first.size == pytest.approx(second.size, rel=0.03)


@pytest.mark.slow
def test_people_who_return_do_not_look_like_drift():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(1_500, 3))
    y, person = rng.random(1_500) < expit(X[:, 0] - 1), np.repeat(np.arange(1_500), 3)
    dates = rng.uniform(2020, 2024, 1_500)[person] + rng.uniform(0, 1, 4_500)
    apart, together = (
        oh.plan_updates(
            KNeighborsClassifier(5),
            X[person],
            y[person],
            dates=dates,
            cost=COST,
            groups=groups,
            rng=0,
            **SERVICE,
        )
        for groups in (None, person)
    )
    assert apart.drift != "undetected" == together.drift


def test_a_model_that_learns_nothing_is_not_updated(tmp_path):
    plan = plan_for(
        "steady",
        DummyClassifier(),
        baseline=WORLDS["steady"].cohort(0)[0] @ WORLDS["steady"].truth(np.array(-2.0))[1:],
    )
    assert not plan.worthwhile and "No score pays" in shown(plan, tmp_path)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"years": 0}, "years"),
        ({"per_year": -5}, "per_year"),
        ({"per_year": 2}, "only 12 people"),
        ({"outcome_days": 4_000}, "no outcome would arrive"),
        ({"dates": "day"}, "not a column's name"),
        ({"cost": oh.ErrorCost("absolute")}, "true risks"),
    ],
)
def test_bad_input_is_refused(change, message):
    with pytest.raises((ValueError, TypeError), match=message):
        plan_for("none", **change)


def test_too_few_events_are_refused():
    X, y, dates = (column[:300] for column in WORLDS["none"].cohort(0))
    with pytest.raises(ValueError, match="plan_updates_from_loss"):
        oh.plan_updates(LogisticRegression(), X, y, dates=dates, cost=COST, **SERVICE)


@settings(max_examples=15)
@given(loss=st.floats(0.02, 0.4), per_year=st.integers(5_000, 500_000), years=st.integers(3, 20))
def test_a_stated_loss_is_solved_as_by_counting(loss, per_year, years):
    plan = published()
    updates = oh.plan_updates_from_loss(plan, yearly_loss=loss, per_year=per_year, years=years)

    def counted(every, size):
        score, since = np.divmod((np.arange(40_000) + 0.5) * years / 40_000, every)
        trained = plan.k2([plan.curve.n.max(), max(size, 1)])[np.minimum(score, 1).astype(int)]
        age = since + (score > 0) * size / per_year
        held = (score < score.max()) & (since > every - 2 * size / per_year)
        return per_year * years * np.mean((plan.k1 - trained) * (1 - loss) ** age * (1 - held / 2))

    assert updates.saving == pytest.approx(counted(updates.every, updates.size), rel=2e-3)
    for parts in (1, 2, 5, 12):
        for size in (300, 600):
            assert counted(years / parts, size) < 1.005 * updates.saving


@pytest.mark.filterwarnings("error")
@settings(max_examples=12)
@given(
    loss=st.sampled_from([0, 1e-9, 0.05, 0.999]),
    service=st.sampled_from(
        [(100, 1, 0), (10**9, 100, 0), (10**5, 0.04, 0), (10**4, 3, 900), (10**4, 0.5, 2)]
    ),
)
@pytest.mark.slow
def test_extreme_services_get_an_answer_that_can_be_shown_and_stored(
    loss, service, tmp_path_factory
):
    folder, names = tmp_path_factory.mktemp("plan"), ("per_year", "years", "outcome_days")
    plan = oh.plan_updates_from_loss(
        published(), yearly_loss=loss, **dict(zip(names, service, strict=True))
    )
    shown(plan, folder)
    plan.save(folder / "plan.json")
    assert oh.UpdatePlan.load(folder / "plan.json").to_dict() == plan.to_dict()


def test_a_stated_loss_starts_from_the_score_that_the_plan_advises():
    stale = oh.Plan.load(SAMPLE.with_name("plan_v3.json"))
    good = replace(stale, keep_deployed=True, deployed_cost=stale.k2(10**6))
    for plan, first in ((good, good.deployed_cost), (stale, stale.k2(stale.size))):
        updates = oh.plan_updates_from_loss(plan, yearly_loss=0, per_year=plan.N // 2, years=2)
        assert updates.saving_never == pytest.approx(plan.N * (plan.k1 - first))
        assert not updates.worthwhile
        assert str(updates).startswith("Update the deployed score now") == (plan is stale)


def test_a_date_among_the_features_and_a_moving_event_rate_draw_warnings():
    X, y, dates = (column[:3_000] for column in WORLDS["none"].cohort(0))
    y = np.maximum(y, (dates > 2029) & (np.arange(3_000) % 5 == 0))
    plan = oh.plan_updates(
        LogisticRegression(), np.c_[X, dates - 2028], y, dates=dates, cost=COST, rng=0, **SERVICE
    )
    for words in ("Column 4 follows the date", "event rate moved"):
        assert words in " ".join(plan.warnings) and words not in " ".join(
            planned("steady").warnings
        )


@pytest.mark.parametrize(("plan", "loss"), [("plan.json", 0.1), (None, 5), (None, -0.1), (None, 1)])
def test_a_bad_plan_or_loss_is_refused(plan, loss):
    with pytest.raises((ValueError, TypeError), match=r"must be a Plan|Write 5% as"):
        oh.plan_updates_from_loss(plan or published(), yearly_loss=loss, **SERVICE)


def test_a_users_text_stays_text(tmp_path):
    plan = replace(planned("steady"), inputs={"<b>": "<script>"}, warnings=("<img>",))
    assert not re.search(
        "<b>|<script>|<img>", shown(plan, tmp_path).partition("DOCTYPE")[2] + plan._repr_html_()
    )


@pytest.mark.parametrize("kind", WORLDS)
def test_a_stored_plan_decides_as_it_did(kind, tmp_path):
    plan = planned(kind)
    plan.save(tmp_path / "plan.json")
    for again in (oh.UpdatePlan.load(tmp_path / "plan.json"), pickle.loads(pickle.dumps(plan))):
        assert str(again) == str(plan) and again.what_if().to_dict() == plan.to_dict()


def test_version_1_opens_whole(tmp_path, assert_stored_whole):
    plan = oh.UpdatePlan.load(SAMPLE)
    assert_stored_whole(plan, json.loads(SAMPLE.read_text()))
    assert plan.saving_at(plan.every, plan.size) == pytest.approx(plan.saving, rel=1e-3)
    with pytest.raises(ValueError, match=r"UpdatePlan\.load"):
        oh.Plan.load(SAMPLE)


@pytest.mark.parametrize(
    "change",
    [
        {"every": 0},
        {"size": -1},
        {"worthwhile": False},
        {"drift": "stated"},
        {"dates": None},
        {"decay": {}},
        {"years": "many"},
        {"updates": 99},
    ],
)
def test_a_damaged_file_is_named(change, tmp_path):
    (tmp_path / "bad.json").write_text(json.dumps(json.loads(SAMPLE.read_text()) | change))
    with pytest.raises(ValueError, match=r"bad\.json is damaged"):
        oh.UpdatePlan.load(tmp_path / "bad.json")
