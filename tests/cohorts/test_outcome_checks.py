import numpy as np
import pandas as pd
import pytest

import optholdout as oh
from optholdout.cohorts.cohort_data import known_outcomes, validate_cohort
from optholdout.cohorts.outcome_checks import repeated_person_warnings

ROWS = 1_500


def followed(seed=0, lost_by=0.0, closes=np.inf):
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(ROWS, 3))
    event_at = rng.exponential(10 * np.exp(-X @ [0.7, 0.5, 0]))
    lost_at = np.minimum(rng.exponential(12 * np.exp(-lost_by * X[:, 2])), closes)
    return X, np.minimum(event_at, lost_at), event_at < lost_at


def warnings_of(X, time, event, **roles):
    outcome = oh.TimeToEvent(time, event, horizon=3)
    return " ".join(known_outcomes(validate_cohort(X, outcome, **roles)).warnings)


@pytest.mark.parametrize("seed", range(3))
def test_reversed_codes_are_named_and_right_ones_are_not(seed):
    X, time, died = followed(seed)
    assert "1 means censored" in warnings_of(X, time, ~died)
    reasons = np.where(died, 0, 1 + np.arange(ROWS) % 2)
    assert "1 means censored" in warnings_of(X, time, reasons)
    assert not warnings_of(X, time, died)
    assert "1 means censored" not in warnings_of(*followed(seed, lost_by=1.5))


def test_the_close_of_a_study_shows_reversed_codes_with_no_features():
    X, time, died = followed(closes=6)
    assert "last day" in warnings_of(0 * X, time, ~died) and not warnings_of(0 * X, time, died)
    with pytest.warns(oh.HoldoutWarning, match="1 means censored"):
        oh.ErrorCost()(oh.TimeToEvent(time, ~died, horizon=3), np.full(ROWS, 0.2))


@pytest.mark.parametrize("name", ["CNSR", "os_censored", "isAlive"])
def test_a_name_counts_only_where_the_features_bear_it_out(name):
    X, time, died = followed(lost_by=0.55)
    flag = pd.Series(1 * ~died, name=name)
    assert "1 means censored" in warnings_of(X, time, flag)
    assert "1 means censored" not in warnings_of(X, time, flag.to_numpy())
    assert "1 means censored" not in warnings_of(X, time, 1 - flag)


def in_intervals(irregular):
    X, time, died = followed()
    rng = np.random.default_rng(1)
    cuts = [np.sort(rng.uniform(0, one, 2)) if irregular else np.arange(1, one) for one in time]
    person = np.repeat(np.arange(ROWS), [len(one) + 1 for one in cuts])
    start = np.concatenate([np.r_[0, one] for one in cuts])
    stop = np.concatenate([np.r_[one, last] for one, last in zip(cuts, time, strict=True)])
    order = rng.permutation(len(person))
    columns = X[person], person, start, stop, died[person] & (stop == time[person])
    return [column[order] for column in columns]


@pytest.mark.parametrize("irregular", [False, True])
def test_start_stop_rows_are_named(irregular):
    X, person, start, stop, died = in_intervals(irregular)
    changing = X + np.random.default_rng(2).normal(size=X.shape)
    assert "start-stop" in warnings_of(X, stop, died)
    assert "start-stop" in warnings_of(changing, stop, died, groups=person)
    assert "start-stop" in warnings_of(pd.DataFrame(changing).assign(t0=start), stop, died)
    assert irregular or "start-stop" in warnings_of(np.c_[changing, start + 1], stop, died)
    outcome = oh.TimeToEvent(stop, died, horizon=3)
    assert repeated_person_warnings(outcome, pd.DataFrame({"patient_id": person}))
    assert not repeated_person_warnings(outcome, pd.DataFrame({"id": range(len(stop))}))


def test_people_who_are_scored_twice_clinics_and_counts_are_not_intervals():
    X, time, died = followed()
    twice = np.r_[X, X], np.r_[time, time / 2], np.r_[died, died]
    assert not warnings_of(*twice, groups=np.tile(np.arange(ROWS), 2))
    for size in (2, 50):
        assert not warnings_of(X, time, died, groups=np.arange(ROWS) // size)
    assert "start-stop" not in warnings_of(
        np.c_[X > 0, np.arange(ROWS) % 3], np.ceil(time) + 2, died
    )
