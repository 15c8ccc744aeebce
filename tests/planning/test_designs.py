"""Plans, timetables and refits from censored and sampled cohorts."""

from dataclasses import replace
from datetime import date
from functools import cache

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit
from sklearn.base import BaseEstimator
from sklearn.linear_model import LogisticRegression
from sklearn.naive_bayes import GaussianNB
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import optholdout as oh
from benchmarks.populations import designs
from benchmarks.populations.simulated import TOP_TENTH, Linear, Setting

SETTING = Setting(features=5, prevalence=0.15, log_odds=Linear(0.6, 0.5))
MODEL, N = LogisticRegression(), 50_000
DESIGNS = {
    "censored": designs.censored,
    "dependent": lambda *given: designs.censored(*given, dependence=0.5),
    "case-control": designs.case_control,
    "survey": designs.survey,
}


def cohort(design, rows=12_000, seed=0):
    return DESIGNS[design](SETTING, rows, np.random.default_rng(seed))


@cache
def planned(design):
    return oh.plan_holdout(MODEL, **cohort(design), N=N, cost=TOP_TENTH, repeats=5, rng=0)


@cache
def population():
    return SETTING.people(100_000, np.random.default_rng(1))


class Exponential(BaseEstimator):
    """A proportional-hazards model with the conventions of scikit-survival."""

    def fit(self, X, y):
        Z, beta = np.c_[np.ones(len(X)), X], np.zeros(X.shape[1] + 1)
        event, time = (y[name] for name in y.dtype.names)
        beta[0] = np.log(event.sum() / time.sum())
        for _ in range(8):
            expected = time * np.exp(Z @ beta)
            beta += np.linalg.solve(
                (Z.T * expected) @ Z + np.eye(len(beta)), (event - expected) @ Z
            )
        self.beta_, self.rows_, self.longest_ = beta, len(y), time.max()
        return self

    def predict_survival_function(self, X):
        hazards = np.exp(self.beta_[0] + X @ self.beta_[1:])
        return [lambda time, hazard=hazard: np.exp(-hazard * time) for hazard in hazards]


@pytest.mark.parametrize("design", DESIGNS)
def test_the_plan_is_that_of_the_fully_observed_population(design):
    (people, risk), plan = population(), planned(design)
    k1, rng = TOP_TENTH(risk, people.baseline), np.random.default_rng(2)
    fits = (MODEL.fit(*SETTING.people(plan.size, rng)[0][:2]) for _ in range(10))
    k2 = np.mean([TOP_TENTH(risk, fit.decision_function(people.X)) for fit in fits])
    assert plan.k1 == pytest.approx(k1, rel=0.06) and plan.simulated_up_to
    assert plan.saving == pytest.approx((N - plan.size) * (k1 - k2), rel=0.15)
    assert ("Censoring depends" in str(plan)) == (design == "dependent")


@pytest.mark.parametrize("design", ["censored", "case-control"])
def test_the_design_is_saved_and_reported(design, tmp_path):
    plan = planned(design)
    plan.save(tmp_path / "plan.json")
    plan.to_html(tmp_path / "plan.html")
    assert oh.Plan.load(tmp_path / "plan.json").what_if(N=9_000) == plan.what_if(N=9_000)
    premise = "lost to follow-up" if design == "censored" else "stands for the population"
    assert premise in (tmp_path / "plan.html").read_text("utf-8")


def test_complete_follow_up_and_equal_weights_change_nothing():
    X, y, _ = SETTING.people(600, np.random.default_rng(0))[0]
    followed = oh.TimeToEvent(np.where(y, 1, 2), y, horizon=2)
    options = {"cost": TOP_TENTH, "sizes": [50, 200], "repeats": 5, "rng": 0}
    plain = oh.measure_curve(MODEL, X, y, **options)
    assert oh.measure_curve(MODEL, X, followed, **options) == plain
    assert oh.measure_curve(MODEL, X, y, sample_weight=np.full(600, 7), **options) == plain


def test_a_survival_model_plans_as_a_classifier_does():
    options = {**cohort("censored", 3_000), "N": N, "cost": oh.ThresholdCost(threshold=0.2)}
    options |= {"repeats": 5, "sizes": [100, 300, 900], "rng": 0}
    survival = oh.plan_holdout(make_pipeline(StandardScaler(), Exponential()), **options)
    classifier = oh.plan_holdout(MODEL, **options)
    assert survival.simulated_up_to and survival.curve.failures == 0
    assert survival.saving == pytest.approx(classifier.saving, rel=0.1)
    assert survival.net_benefit == pytest.approx(survival.saving / N)
    with pytest.raises(TypeError, match="must be a TimeToEvent"):
        oh.plan_holdout(Exponential(), **options | {"y": options["y"].event == 1})


def test_the_time_among_the_features_and_a_horizon_in_the_wrong_unit_are_warned_of():
    data = cohort("censored", 2_000)
    X, y = pd.DataFrame(data["X"]).assign(q=data["y"].time).rename(columns=str), data["y"]
    options = {"cost": TOP_TENTH, "sizes": [200], "repeats": 2, "rng": 0}
    with pytest.warns(oh.HoldoutWarning) as caught:
        oh.measure_curve(MODEL, X, oh.TimeToEvent(y.time, y.event, horizon=0.3), **options)
    found = " ".join(str(one.message) for one in caught)
    assert "'q' looks like follow-up time" in found and "in the units of time" in found
    with pytest.raises(ValueError, match="sample_weight instead"):
        oh.measure_curve(MODEL, X, y, prevalence=0.1, **options)


def test_net_benefit_is_the_same_whichever_way_the_threshold_is_stated():
    figures = {"prevalence": 0.1, "c_statistic": 0.75, "parameters": 8, "N": N, "rng": 0}
    alone = oh.plan_from_summary(**figures, cost=oh.ThresholdCost(threshold=0.2))
    priced = oh.plan_from_summary(
        **figures, cost=oh.ThresholdCost(event_cost=1_000, treatment_cost=100, risk_reduction=0.5)
    )
    assert priced.size == pytest.approx(alone.size, rel=0.001)
    assert priced.net_benefit_interval == pytest.approx(alone.net_benefit_interval, rel=0.001)
    assert priced.what_if(N=2 * N).net_benefit > priced.net_benefit and "Net benefit" in str(priced)
    assert "Net benefit" in str(
        oh.plan_updates_from_loss(priced, yearly_loss=0.1, per_year=N, years=8)
    )
    assert oh.plan_from_summary(**figures, cost=TOP_TENTH).net_benefit is None


def test_the_schedule_and_the_timetable_wait_for_the_horizon():
    plan, service = planned("censored"), {"yearly_loss": 0.1, "per_year": N, "years": 30}
    schedule = oh.schedule_holdout(plan, arrivals_per_day=100, update="2099-01-01")
    assert (date(2099, 1, 1) - schedule.closes).days == 1_827
    with pytest.warns(oh.HoldoutWarning, match="so that was used"):
        assert (
            oh.schedule_holdout(plan, arrivals_per_day=100, update="2099-01-01", outcome_days=30)
            == schedule
        )
    timetable = oh.plan_updates_from_loss(plan, **service)
    at_once = oh.plan_updates_from_loss(
        replace(plan, _evidence=replace(plan._evidence, horizon=None)), **service
    )
    assert timetable.every > 5 > at_once.every and timetable.saving < at_once.saving
    assert timetable.what_if(outcome_days=0).outcome_days == 5 * 365.25
    assert oh.schedule_holdout(timetable, update="2099-01-01").closes == schedule.closes
    with pytest.raises(ValueError, match="none would be in time"):
        oh.plan_updates_from_loss(plan, **service | {"years": 4})
    with pytest.raises(TypeError, match="outcome_days is missing"):
        oh.schedule_holdout(planned("survey"), arrivals_per_day=100, update="2099-01-01")


@pytest.mark.parametrize(("turn", "drift"), [(0, "undetected"), (0.25, "gradual")])
def test_a_study_that_closes_on_one_day_is_not_taken_for_drift(turn, drift):
    rng = np.random.default_rng(0)
    entry, X = rng.uniform(0, 8, 12_000), rng.normal(size=(12_000, 3))
    log_hazard = X[:, 0] * np.cos(turn * entry) + X[:, 1] * np.sin(turn * entry)
    times = [
        np.minimum(8 - entry, rng.exponential(10, 12_000)),
        rng.exponential(12 / np.exp(log_hazard)),
    ]
    y = oh.TimeToEvent(np.min(times, axis=0), np.argmin(times, axis=0), horizon=2, unit="years")
    cost = oh.ThresholdCost(threshold=0.2)
    plan = oh.plan_updates(
        GaussianNB(), X, y, dates=2010 + entry, per_year=N, years=12, cost=cost, rng=0
    )
    assert (plan.drift, plan.outcome_days, plan.every > 2) == (drift, 730.5, True)
    assert any(
        warning.startswith("Left out the last 3,0") or warning.startswith("Left out the last 2,9")
        for warning in plan.warnings
    )


@pytest.mark.filterwarnings("ignore:Censoring depends")
@pytest.mark.parametrize(
    "model", [MODEL, make_pipeline(StandardScaler(), MODEL), KNeighborsClassifier(200)]
)
def test_a_refit_learns_the_risk_by_the_horizon_from_the_held_out_alone(model):
    (X, y, _), held = cohort("dependent").values(), np.arange(12_000) < 8_000
    true = expit(SETTING._intercept + SETTING.log_odds(X))
    refit = oh.refit_on_holdout(model, X, y, held_out=held, old_risk=true, rng=0)
    alone = oh.refit_on_holdout(model, X[held], y[held], held_out=held[held], rng=0)
    risk = refit.model.predict_proba(X[:2_000])[:, 1]
    assert (risk == alone.model.predict_proba(X[:2_000])[:, 1]).all() and refit.size == 8_000
    assert risk.mean() == pytest.approx(0.15, abs=0.02)
    assert refit.held_out_rate == pytest.approx(0.15, abs=0.012)
    assert refit.difference_interval[0] < 0 < refit.difference_interval[1]
    assert (refit.calibration.ratio, refit.calibration.slope) == pytest.approx((1, 1), abs=0.15)


def test_a_refit_gives_a_survival_model_the_censored_unless_events_compete():
    X, y, _ = cohort("censored", 3_000).values()
    held, single = np.ones(3_000, bool), oh.TimeToEvent(y.time, y.event == 1, horizon=5)
    old = oh.refit_on_holdout(Exponential(), X, single, held_out=held).model
    assert (old.rows_, old.longest_) == (3_000, 5)
    X, y, _ = cohort("censored", 3_000, seed=1).values()
    refit = oh.refit_on_holdout(Exponential(), X, y, held_out=held)
    risks = [1 - curve(5) for curve in refit.model.predict_survival_function(X)]
    assert np.mean(risks) == pytest.approx(refit.held_out_rate, abs=0.01)
    chosen = oh.refit_on_holdout(Exponential(), X, y, held_out=held, old_model=old, rng=0)
    assert chosen.model.predict_proba(X)[:, 1].mean() == pytest.approx(0.15, abs=0.025)
    assert chosen.log_losses["refit"] == pytest.approx(chosen.log_losses["keep"], rel=0.03)


def test_updates_are_chosen_and_fitted_under_censoring():
    X, y, _ = cohort("censored", 6_000).values()

    def old(shift):
        return lambda X: expit(shift + SETTING._intercept + SETTING.log_odds(X))

    options = {"held_out": np.ones(6_000, bool), "cost": oh.ThresholdCost(threshold=0.2), "rng": 0}
    assert oh.refit_on_holdout(MODEL, X, y, old_model=old(0), **options).choice == "keep"
    mended = oh.refit_on_holdout(MODEL, X, y, old_model=old(-0.8), **options)
    assert mended.choice != "keep"
    assert mended.model.predict_proba(X)[:, 1].mean() == pytest.approx(0.15, abs=0.015)
    assert oh.UpdatedScore(old(-0.8), "intercept").fit(X, y).intercept_ == pytest.approx(
        0.8, abs=0.15
    )


def test_a_rare_outcome_is_planned_from_few_controls():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(400_000, 4))
    risk = expit(X.sum(axis=1) / 2 - 7.2)
    y = rng.random(400_000) < risk
    rows = np.r_[np.flatnonzero(y)[:400], np.flatnonzero(~y)[:1_200]]
    options = {"N": 10**6, "cost": TOP_TENTH, "prevalence": risk.mean(), "repeats": 5, "rng": 0}
    plan = oh.plan_holdout(MODEL, X[rows], y[rows], **options)
    ceiling = 10**6 * (TOP_TENTH(risk, 0 * risk) - TOP_TENTH(risk, risk))
    assert 0.75 * ceiling < plan.saving < 1.1 * ceiling and plan.simulated_up_to > 30_000


def test_slips_in_a_time_to_event_are_named():
    X, y, _ = cohort("censored", 1_500).values()
    X, options = pd.DataFrame(X), {"cost": TOP_TENTH, "sizes": [100], "repeats": 2, "rng": 0}
    earlier = oh.TimeToEvent(pd.Series(y.time), y.event, horizon=2.5)
    for table, outcome, message in [
        (np.c_[X, y.event], earlier, "Column 5 may give the outcome away"),
        (X[::-1], earlier, "time has the index labels"),
        (X, oh.TimeToEvent(y.time, 1 + (y.event == 1), horizon=5), "subtract 1"),
    ]:
        with pytest.warns(oh.HoldoutWarning) as caught:
            oh.measure_curve(MODEL, table, outcome, **options)
        assert any(message in str(one.message) for one in caught)
    for pairs in (np.c_[y.time, y.event], np.rec.fromarrays([y.event, y.time])):
        with pytest.raises(ValueError, match="give TimeToEvent"):
            oh.measure_curve(MODEL, X, pairs, **options)
    with pytest.raises(ValueError, match="Among the scored"):
        oh.refit_on_holdout(MODEL, X, y, held_out=y.time > 1)
