import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import expit
from sklearn.linear_model import LogisticRegression
from support import logistic_people

import optholdout as oh
from optholdout.cohorts.cohort_data import validate_cohort
from optholdout.measuring.experiment import Experiment
from optholdout.simulation.linear_refits import LinearDraw, controlled
from optholdout.simulation.logistic_limit import limiting_coefficients

pytestmark = pytest.mark.filterwarnings("error")
TOP_TENTH = oh.TopFractionCost(fraction=0.1, risk_reduction=0.5)


@given(st.integers(0, 10_000), st.floats(0.1, 6), st.floats(0, 2), st.floats(-6, 2))
def test_the_limit_leaves_nothing_for_the_terms_to_explain(seed, slope, curve, intercept):
    X = np.random.default_rng(seed).normal(size=(400, 3))
    terms = np.c_[np.ones(400), X, X[:, 0] - X[:, 1], X[:, 2] > 2]  # one collinear, and one rare
    true = expit(intercept + slope * X[:, 0] + curve * np.sin(2 * X[:, 1]))
    residuals = true - expit(terms @ limiting_coefficients(terms, true))
    assert np.abs(residuals @ terms).max() < 0.01 * true.sum()


@pytest.mark.parametrize("cost", [TOP_TENTH, oh.ErrorCost(), oh.ThresholdCost(threshold=0.2)])
@pytest.mark.parametrize("n", [600, 6_000])
def test_the_control_follows_a_logistic_regression(cost, n):
    X, y, true = logistic_people(2_000, effects=np.linspace(0.6, 0, 6), intercept=-1.8)
    experiment = Experiment(LogisticRegression(), validate_cohort(X, y), cost)
    drawn, rng = (
        LinearDraw(np.c_[np.ones(2_000), X], true, true, experiment),
        np.random.default_rng(0),
    )
    pairs = []
    for _ in range(15):
        people, uniform = sample = drawn.sample(n, rng)
        model = LogisticRegression(tol=1e-8).fit(X[people], uniform < true[people])
        refitted = cost(true, model.predict_proba(X)[:, 1]) - cost(true, true)
        pairs.append((drawn.control(sample), refitted))
    control, refitted = np.array(pairs).T
    assert np.corrcoef(control, refitted)[0, 1] > 0.95
    assert control.mean() == pytest.approx(refitted.mean(), rel=0.1)


@pytest.mark.parametrize("slope", [0, 0.5, 1])
def test_controls_keep_the_mean_and_the_scatter_of_any_model_and_state_their_error(slope):
    rng, found = np.random.default_rng(0), []
    for _ in range(400):
        paired, further = rng.normal(1, 0.3, (4, 6)), rng.normal(1, 0.3, (192, 6))
        found.append(controlled(2 + slope * paired + rng.normal(0, 0.2, (4, 6)), paired, further))
    tables, effective = map(np.array, zip(*found, strict=True))
    assert np.mean(tables) == pytest.approx(2 + slope, abs=0.02)
    assert np.std(tables) == pytest.approx(np.hypot(0.3 * slope, 0.2), rel=0.1)
    stated = np.sqrt(np.mean(tables.var(axis=1) / effective[:, None]))
    assert stated == pytest.approx(tables.mean(axis=1).std(), rel=0.2)


class Counted(LogisticRegression):
    fits = 0

    def fit(self, X, y):
        Counted.fits += 1
        return super().fit(X, y)


@pytest.mark.slow
def test_the_seed_hardly_moves_a_size_that_takes_few_fits():
    X, y, _ = logistic_people(2_000, effects=np.linspace(0.6, 0, 10), intercept=-1.8)
    plans = [
        oh.plan_holdout(Counted(), X, y, N=200_000, cost=TOP_TENTH, baseline=X[:, 0], rng=seed)
        for seed in range(4)
    ]
    low, high = plans[0].interval
    assert np.std(np.log([plan.size for plan in plans])) < 0.12 * np.log(high / low) / 2
    assert Counted.fits <= 4 * 220
