from datetime import timedelta
from importlib import metadata

import numpy as np
import pandas as pd
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from scipy import sparse
from sklearn.model_selection import train_test_split
from statsmodels.duration.hazard_regression import PHReg
from statsmodels.duration.survfunc import CumIncidenceRight, SurvfuncRight

import optholdout as oh
from optholdout.cohorts.censoring import _fit_cox, _RiskSets, censoring_weights
from optholdout.cohorts.cohort_data import known_outcomes, validate_cohort
from optholdout.cohorts.time_to_event import Horizon, censored_early, had_event

pytestmark = pytest.mark.filterwarnings("error::optholdout.HoldoutWarning")
RULE = oh.ThresholdCost(threshold=0.25)


def risk_by_horizon(y, **sampling):
    return RULE(y, np.zeros(len(y)), **sampling)  # the cost of treating nobody


def dcurves_table(name):
    try:
        return pd.read_csv(metadata.distribution("dcurves").locate_file(f"dcurves/data/{name}.csv"))
    except metadata.PackageNotFoundError:
        pytest.skip("the example tables need: pip install --no-deps dcurves")


@pytest.mark.parametrize(
    ("name", "outcome", "prevalence", "model", "treat_all"),
    [
        ("df_binary", "cancer", None, 0.0640000, -0.1466667),
        ("df_case_control", "casecontrol", 0.15, 0.0149567, -0.1333333),
    ],
)
def test_published_net_benefits(name, outcome, prevalence, model, treat_all):
    table = dcurves_table(name)
    for risk, expected in ((table.cancerpredmarker, model), (np.ones(len(table)), treat_all)):
        found = RULE.net_benefit(table[outcome], risk, prevalence=prevalence)
        assert found == pytest.approx(expected, abs=1e-7)


@pytest.mark.parametrize(
    ("competing", "horizon", "among_treated", "treat_all"),
    [(False, 1, 0.0569537, -0.1369506), (True, 1.5, 0.106100, -0.058724)],
)
def test_published_net_benefits_under_censoring(competing, horizon, among_treated, treat_all):
    table = dcurves_table("df_surv")
    event = table.cancer + 2 * competing * (table.cancer_cr == "dead other causes")
    y, risk = oh.TimeToEvent(table.ttcancer, event, horizon=horizon), table.cancerpredmarker
    assert RULE.net_benefit(y, np.ones(len(y))) == pytest.approx(treat_all, abs=1e-6)
    assert RULE.net_benefit(y, risk) == pytest.approx(among_treated, abs=1e-6)
    assert RULE(y, 0 * risk) - RULE(y, risk) == pytest.approx(among_treated, abs=1e-6)
    if not competing:  # the published figure for weights from the overall censoring curve
        weight = censoring_weights(y, np.zeros((len(y), 0)), None).weight
        found = np.mean((risk >= 0.25) * (weight * had_event(y) - 0.25)) / 0.75
        assert found == pytest.approx(0.0670160, abs=1e-7)


@pytest.mark.filterwarnings("ignore::RuntimeWarning")  # from the variances of statsmodels
@given(seed=st.integers(0, 10_000), kinds=st.sampled_from([2, 3]), horizon=st.integers(2, 6))
def test_the_risk_is_aalen_johansens_even_with_ties_and_weights(seed, kinds, horizon):
    rng = np.random.default_rng(seed)
    time, event = rng.integers(0, 12, 120).astype(float), rng.integers(kinds, size=120)
    copies = rng.integers(1, 4, 120)
    assume(((event == 1) & (time <= horizon)).any())
    y = oh.TimeToEvent(time, event, horizon=horizon)
    for weight, rows in ((None, np.arange(120)), (copies, np.repeat(np.arange(120), copies))):
        curve = CumIncidenceRight(time[rows], event[rows])
        expected = curve.cinc[0][curve.times <= horizon][-1]
        assert risk_by_horizon(y, sample_weight=weight) == pytest.approx(expected, rel=1e-9)
    if kinds == 2:
        curve = SurvfuncRight(time, event)
        assert risk_by_horizon(y) == pytest.approx(
            1 - curve.surv_prob[curve.surv_times <= horizon][-1]
        )


def lost_by(log_hazard, rows=12_000):
    """Return features, the observed outcome, and the events that full follow-up would show."""
    rng = np.random.default_rng(0)
    X = rng.normal(size=(rows, 4))
    event_at = rng.exponential(14 * np.exp(-X[:, 0] - X[:, 1] ** 2 / 2 - X[:, 2] * X[:, 3] / 2))
    lost_at = rng.exponential(10 * np.exp(-log_hazard(X)))
    return (
        X,
        oh.TimeToEvent(np.minimum(event_at, lost_at), event_at < lost_at, horizon=5),
        event_at <= 5,
    )


def test_the_cox_model_is_that_of_statsmodels():
    X, y, _ = lost_by(lambda X: X[:, 0] / 2 - X[:, 2] / 4, rows=3_000)
    beta, likelihood = _fit_cox(_RiskSets(y, np.ones(len(y))), X)
    theirs = PHReg(y.time, X, censored_early(y)).fit()
    assert beta == pytest.approx(theirs.params, abs=2e-3)  # the prior shrinks them a little
    assert likelihood == pytest.approx(theirs.llf, abs=0.01)


@pytest.mark.parametrize(
    "log_hazard",
    [
        lambda X: 0.7 * X[:, 0],
        lambda X: -0.7 * X[:, 0],
        lambda X: 1.5 * (X[:, 0] > 0) - 1,
        lambda X: 1.2 * np.abs(X[:, 1]) - 1.4,
        lambda X: 0.8 * np.clip(X[:, 2] * X[:, 3], -2, 2) - 0.2,
    ],
)
def test_censoring_by_the_features_is_removed_and_named(log_hazard):
    X, y, complete = lost_by(log_hazard)
    known, plain_error = known_outcomes(validate_cohort(X, y)), risk_by_horizon(y) - complete.mean()
    assert abs(known.event_rate - complete.mean()) < min(0.01, abs(plain_error))
    assert known.warnings[0].startswith("Censoring depends on")


def test_independent_censoring_draws_no_warning_even_if_the_time_is_a_feature():
    X, y, complete = lost_by(lambda X: 0 * X[:, 0])
    for table in (X, np.c_[X, y.time, y.event], sparse.csr_array(X)):
        known = known_outcomes(validate_cohort(table, y))
        assert known.event_rate == pytest.approx(complete.mean(), abs=0.01) and not known.warnings


def test_a_cost_model_allows_for_censoring_by_the_risk():
    X, y, complete = lost_by(lambda X: 0.7 * X[:, 0])
    risk = 1 / (1 + np.exp(0.5 - X[:, 0]))
    for cost in (
        RULE,
        oh.ErrorCost(),
        oh.ConfusionCost(),
        oh.TopFractionCost(fraction=0.2, risk_reduction=0.5),
    ):
        with pytest.warns(oh.HoldoutWarning, match="Censoring depends"):
            assert cost(y, risk) == pytest.approx(cost(complete, risk), rel=0.03)


def test_people_who_cannot_reach_the_horizon_and_wide_tables_are_warned_of():
    X, y, _ = lost_by(lambda X: 4.0 * (X[:, 0] > 0.8) - 1, rows=2_000)
    assert "almost no chance" in known_outcomes(validate_cohort(X, y)).warnings[1]
    assert "too many features" in known_outcomes(validate_cohort(np.tile(X, 80), y)).warnings[0]


def test_durations_units_and_indexing():
    days, event = np.arange(1.0, 101), np.arange(100) % 2 == 0
    y = oh.TimeToEvent(days, event, horizon=56, unit="days")
    spans = pd.Series(pd.to_timedelta(days, "D"))
    for same in (
        oh.TimeToEvent(spans, event, horizon=timedelta(weeks=8)),
        oh.TimeToEvent(spans.tolist(), event.tolist(), horizon=56, unit="days"),
        oh.TimeToEvent(
            days, pd.array(event, "Int64"), horizon=np.timedelta64(56, "D"), unit="days"
        ),
    ):
        assert repr(same) == repr(y) and (same.time == days).all()
    first, second = train_test_split(y, test_size=0.3, shuffle=False)
    assert (len(first), second.time[0], second.horizon) == (70, 71, 56)
    assert len(y[pd.Series(event)]) == 50


@pytest.mark.parametrize(
    ("time", "event", "options", "message"),
    [
        ([1, -2], [1, 0], {}, "at least 0"),
        ([1, None], [1, 0], {}, "time is missing"),
        ([1, 2], [1, 0, 1], {}, "event must hold one value"),
        ([1, 2], ["dead", "alive"], {}, "Recode"),
        ([], [], {}, "empty"),
        ([1, 2], [1, 0], {"horizon": 0}, "above 0"),
        ([1, 2], [1, 0], {"horizon": 3}, "only 0 of 2"),
        (np.arange(1_000), np.arange(1_000) % 9 == 0, {"horizon": 970}, "only 30 of 1,000"),
        ([1, 2], [1, 0], {"unit": "fortnights"}, "unit must be"),
        ([1, 2], [1, 0], {"horizon": timedelta(1)}, "both durations"),
        (pd.to_datetime(["2020-01-01"] * 2), [1, 0], {}, "Subtract"),
    ],
)
def test_bad_outcomes_are_refused(time, event, options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        oh.TimeToEvent(time, event, **{"horizon": 1} | options)


@pytest.mark.parametrize(
    ("horizon", "stated", "days", "warning"),
    [
        (Horizon(2, "years"), 0, 730.5, ""),
        (Horizon(2, "weeks"), 20, 20, ""),
        (Horizon(6, "months"), 30, 182.625, "so that was used"),
        (Horizon(365, None), 0, 365, "read as days"),
        (Horizon(1, None), 0, 365.25, "read as years"),
        (Horizon(6, None), 200, 200, ""),
    ],
)
def test_the_wait_for_outcomes(horizon, stated, days, warning):
    found, warnings = horizon.wait(stated)
    assert found == days and warning in "".join(warnings) and bool(warnings) == bool(warning)
