import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import expit
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.calibration import CalibratedClassifierCV
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import brier_score_loss
from sklearn.model_selection import GridSearchCV
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import optholdout as oh
from optholdout.cohorts.cohort_data import validate_cohort
from optholdout.cohorts.data_checks import sampling_warnings
from optholdout.cohorts.weights import inclusion_chances, representative
from optholdout.costs.costing import block_totals, checked_cost, treatment_of
from optholdout.costs.own_costs import as_cost
from optholdout.models.estimator_parts import weight_keyword

TOP_FIFTH = oh.TopFractionCost(fraction=0.2, risk_reduction=0.5)
PRICED = oh.ThresholdCost(event_cost=9, treatment_cost=1, risk_reduction=0.5)
COSTS = [TOP_FIFTH, PRICED, oh.ThresholdCost(threshold=0.3), oh.ConfusionCost(), oh.ErrorCost()]


@given(seed=st.integers(0, 10_000), cost=st.sampled_from(COSTS), scale=st.floats(1e-6, 1e6))
def test_a_weight_is_as_many_copies_of_a_row(seed, cost, scale):
    rng = np.random.default_rng(seed)
    y, risk, copies = rng.integers(2, size=40), rng.random(40).round(1), rng.integers(4, size=40)
    expected = cost(np.repeat(y, copies), np.repeat(risk, copies))
    assert cost(y, risk, sample_weight=scale * copies) == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize("prevalence", [0.02, 0.2, 0.6])
def test_a_plain_function_is_weighted_too(prevalence):
    rng = np.random.default_rng(0)
    y, risk, block = 1.0 * (np.arange(900) < 300), rng.random(900), rng.integers(10, size=900)
    weight = validate_cohort(np.ones((900, 1)), y, prevalence=prevalence).weight
    expected = brier_score_loss(y, risk, sample_weight=weight)
    assert checked_cost(as_cost(brier_score_loss), y, risk, weight) == pytest.approx(
        expected, rel=0.01
    )
    totals = [
        block_totals(as_cost(cost), y, risk, block, 10, weight)
        for cost in (brier_score_loss, oh.ErrorCost())
    ]
    assert totals[0] == pytest.approx(totals[1], rel=0.06)


@pytest.mark.parametrize("spread", [0.1, 0.5, 1])
def test_a_representative_sample_has_the_weighted_mean(spread):
    rng = np.random.default_rng(0)
    x = rng.normal(size=2_000)
    chance = inclusion_chances(weight := np.exp(spread * x))
    samples = [representative(np.arange(2_000), chance, rng) for _ in range(50)]
    assert len(set(samples[0])) == len(samples[0]) > 0.9 * weight.sum() / weight.max()
    assert x[np.array(samples)].mean() == pytest.approx(np.average(x, weights=weight), abs=0.04)


class Recorder(ClassifierMixin, BaseEstimator):
    seen = ()

    def fit(self, X, y):
        Recorder.seen += ((len(y), len(np.unique(X[:, 0])), y.mean()),)
        return self

    def predict_proba(self, X):
        return expit(np.outer(X[:, 0], [-1, 1]))


@pytest.mark.filterwarnings("ignore::optholdout.HoldoutWarning")
@pytest.mark.parametrize("grouped", [False, True])
def test_a_training_sample_is_a_random_sample_of_the_population(grouped):
    rng, y = np.random.default_rng(0), np.arange(3_000) % 3 == 0
    X, options = rng.normal(size=(3_000, 2)) + y[:, None], {"cost": TOP_FIFTH, "prevalence": 0.1}
    options["groups"] = np.arange(3_000) // 4 if grouped else None
    cohort = oh.Cohort(Recorder(), X, y, **options)
    for measure in (
        lambda: oh.measure_curve(Recorder(), X, y, sizes=[400], repeats=200, rng=0, **options),
        lambda: [cohort.measure(400, rng) for _ in range(200)],
    ):
        Recorder.seen = ()
        measure()
        rows, distinct, rates = np.transpose(Recorder.seen)
        assert (rows == 400).all() and (distinct == 400).all()
        assert rates.mean() == pytest.approx(0.1, abs=0.004)
    assert cohort.k1 == pytest.approx(0.09) and 1_700 < cohort.max_size < 1_800
    assert cohort.measure(cohort.max_size, rng) < cohort.k1


@pytest.mark.parametrize(
    ("cases", "controls", "options", "asks"),
    [
        (500, 500, {}, True),
        (495, 505, {}, True),
        (300, 900, {}, True),
        (470, 530, {}, False),
        (301, 900, {}, False),
        (500, 500, {"prevalence": 0.5}, False),
        (500, 500, {"sample_weight": np.arange(1, 1_001)}, False),
    ],
)
def test_a_split_that_looks_designed_draws_a_question(cases, controls, options, asks):
    data = validate_cohort(np.ones((cases + controls, 1)), [1] * cases + [0] * controls, **options)
    assert ("case-control" in "".join(sampling_warnings(data))) == asks


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"prevalence": 10}, "Write 10% as 0.1"),
        ({"prevalence": 0}, "prevalence must"),
        ({"sample_weight": -np.ones(200)}, "at least 0"),
        ({"sample_weight": np.zeros(200)}, "0 for every row"),
        ({"sample_weight": np.arange(200) % 2}, "one outcome"),
        ({"sample_weight": np.ones(3)}, "200 rows"),
        ({"sample_weight": "weight"}, "not a column's name"),
        ({"sample_weight": 1.2 ** np.arange(200)}, "so unequal"),
    ],
)
def test_bad_weights_are_refused(options, message):
    X = np.random.default_rng(0).normal(size=(200, 2))
    with pytest.raises((ValueError, TypeError), match=message):
        oh.measure_curve(LogisticRegression(), X, np.arange(200) % 2, cost=TOP_FIFTH, **options)


def test_weights_reach_the_learner_or_are_not_passed():
    steps = make_pipeline(StandardScaler(), LogisticRegression())
    assert weight_keyword(GridSearchCV(steps, {})) == "logisticregression__sample_weight"
    assert weight_keyword(CalibratedClassifierCV(LogisticRegression())) == "sample_weight"
    assert weight_keyword(CalibratedClassifierCV(steps)) is None
    assert weight_keyword(make_pipeline(StandardScaler(), KNeighborsClassifier())) is None


def true_positive_of(cost):
    return treatment_of(cost).true_positive


def test_a_threshold_alone_is_net_benefit_and_full_costs_are_it_in_other_units():
    assert repr(oh.ThresholdCost(threshold=0.2)) == "ThresholdCost(threshold=0.2)"
    assert true_positive_of(oh.ThresholdCost(threshold=0.2)).saves == 1
    assert true_positive_of(PRICED).saves == 3.5
    assert (
        true_positive_of(
            oh.ThresholdCost(event_cost=9, treatment_cost=1, risk_reduction=0.5, threshold=0.5)
        )
        is None
    )
    for options in ({}, {"threshold": 0.2, "event_cost": 1}):
        with pytest.raises(TypeError, match="or threshold alone"):
            oh.ThresholdCost(**options)
    with pytest.raises(ValueError, match="threshold must"):
        oh.ThresholdCost(threshold=1)
