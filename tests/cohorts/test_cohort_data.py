from dataclasses import FrozenInstanceError

import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.sparse import csr_array
from sklearn.linear_model import LogisticRegression

import optholdout as oh
from optholdout.cohorts.cohort_data import validate_cohort
from optholdout.cohorts.columns import take_column

ROW = np.arange(60)
X, Y = np.column_stack([ROW, -ROW]), ROW % 2
COST = oh.ErrorCost()


@pytest.mark.parametrize("table", [np.asarray, pd.DataFrame, pl.DataFrame, csr_array])
@given(rows=st.lists(st.integers(0, 59), min_size=1))
def test_every_column_follows_its_rows(table, rows):
    risks = {"true_risk": ROW / 100, "old_risk": ROW / 200}
    data = validate_cohort(table(X), Y, groups=ROW // 3, baseline=-ROW, held_out=ROW < 9, **risks)
    rows = np.array(rows)
    sample = data.take(rows)
    features = sample.X.toarray() if table is csr_array else sample.X
    assert np.array_equal(take_column(features, 0), rows)
    assert np.array_equal(sample.events, rows % 2)
    assert np.array_equal(sample.groups, rows // 3)
    assert np.array_equal(sample.baseline, -rows)
    assert np.array_equal(sample.target, rows / 100)
    assert np.array_equal(sample.old_risk, rows / 200)
    assert np.array_equal(sample.held_out, rows < 9)
    assert (len(sample), sample.group_count) == (len(rows), len(set(rows // 3)))


def test_the_data_is_frozen():
    with pytest.raises(FrozenInstanceError):
        validate_cohort(X, Y).events = 1 - Y


def test_a_column_named_fit_is_not_taken_for_a_model():
    data = validate_cohort(X, Y, baseline=pd.DataFrame({"fit": ROW / 100}))
    assert np.array_equal(data.baseline, ROW / 100)


def test_a_cohort_measures_from_its_own_k1():
    cohort = oh.Cohort(LogisticRegression(), X, Y, cost=COST)
    before = cohort.measure(40, rng=0)
    cohort.k1 += 1
    assert cohort.measure(40, rng=0) == pytest.approx(before + 1)


def test_any_column_in_another_order_is_named():
    risk = pd.Series(ROW / 100)[::-1]
    data = validate_cohort(pd.DataFrame(X), Y, true_risk=risk, old_risk=risk)
    assert [warning.split()[0] for warning in data.warnings] == ["true_risk", "old_risk"]


@pytest.mark.parametrize(
    ("function", "options"),
    [
        (oh.Cohort, {"cost": COST}),
        (oh.measure_curve, {"cost": COST}),
        (oh.plan_holdout, {"cost": COST, "N": 1_000}),
        (oh.refit_on_holdout, {"held_out": ROW < 30}),
    ],
)
@pytest.mark.parametrize(
    ("changed", "message"),
    [
        ({"estimator": LogisticRegression}, "estimator must be a scikit-learn classifier"),
        ({"X": ROW}, "X must be a table"),
        ({"y": Y[:50]}, "X has 60 rows but y has 50"),
        ({"pos_label": 2}, "pos_label must be one of"),
        ({"groups": ROW[:50]}, "groups must hold one value for each person"),
    ],
)
def test_every_way_in_gives_the_same_error(function, options, changed, message):
    with pytest.raises((TypeError, ValueError), match=message):
        function(**{"estimator": LogisticRegression(), "X": X, "y": Y} | options | changed)


def test_a_cost_function_may_change_the_arrays_that_it_is_given():
    def clipped_brier_score(y, risk):
        np.clip(y, 0, 1, out=y)
        return np.mean((y - np.clip(risk, 0.01, 0.99, out=risk)) ** 2)

    cohort = oh.Cohort(LogisticRegression(), X, Y, cost=clipped_brier_score, baseline=ROW / 100)
    assert 0.2 < cohort.measure(40, rng=0) < 0.5
