import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import expit
from sklearn import metrics

from optholdout import ConfusionCost, ErrorCost, ThresholdCost, TopFractionCost
from optholdout.costs.costing import checked_cost
from optholdout.costs.own_costs import as_cost

PRICES = {"event_cost": 1_000, "treatment_cost": 100, "risk_reduction": 0.5}
TOP = TopFractionCost(fraction=0.1, risk_reduction=0.5)
MODELS = [
    TOP,
    ThresholdCost(**PRICES),
    ConfusionCost(false_negative=4, true_positive=0.5, true_negative=-1),
    ErrorCost(),
    ErrorCost("absolute", -3, 2),
    ErrorCost("risk_weighted", 1, 5),
]
shares = st.floats(0.001, 0.999)


def people(most=60):
    risks = st.sampled_from([0, 0.2, 0.5, 1]) | st.floats(0, 1)  # with many ties
    rows = st.lists(st.tuples(st.sampled_from([0.0, 1.0]), risks), min_size=1, max_size=most)
    return rows.map(lambda pairs: np.array(pairs).T)


def simulate(rng, size):
    risk = expit(rng.normal(size=size) - 1.5)
    return (rng.random(size) < risk).astype(float), risk


@given(people(6), shares, st.floats(0, 1))
def test_top_fraction_is_the_mean_over_every_way_of_breaking_ties(rows, fraction, reduction):
    y, risk = rows
    outcomes = []
    for order in itertools.permutations(range(len(y))):
        places, events = fraction * len(y), 0
        for person in sorted(order, key=lambda i: -risk[i]):
            treated = min(places, 1)
            places -= treated
            events += y[person] * (1 - reduction * treated)
        outcomes.append(events / len(y))
    cost = TopFractionCost(fraction=fraction, risk_reduction=reduction)
    assert cost(y, risk) == pytest.approx(np.mean(outcomes), abs=1e-12)


def test_top_fraction_matches_the_formula_on_a_large_cohort():
    y, risk = simulate(np.random.default_rng(0), 5_000)
    assert TOP(y, risk) == pytest.approx(y.mean() - 0.5 * 0.1 * y[np.argsort(risk)[-500:]].mean())


@given(people(), shares)
def test_top_fraction_needs_only_ranks_and_cannot_beat_knowing_the_outcome(rows, fraction):
    y, risk = rows
    cost = TopFractionCost(fraction=fraction, risk_reduction=0.6)
    ranks = np.unique(risk, return_inverse=True)[1]
    assert cost(y, risk) == pytest.approx(cost(y, 7 * ranks - 100))
    assert cost(y, y) - 1e-12 <= cost(y, risk) <= cost(y, -y) + 1e-12
    assert cost(y, 0 * risk) == pytest.approx(y.mean() * (1 - 0.6 * fraction))


def test_top_fraction_spread_between_people_gives_its_sampling_variance():
    rng = np.random.default_rng(0)
    cost = TopFractionCost(fraction=0.2, risk_reduction=1)
    samples = [simulate(rng, 1_000) for _ in range(2_000)]
    flat = np.zeros(1_000)
    actual = np.var([cost(y, risk) - cost(y, flat) for y, risk in samples])
    gaps = [cost._per_person(y, risk) - cost._per_person(y, flat) for y, risk in samples]
    assert np.var(gaps, axis=1).mean() / 1_000 == pytest.approx(actual, rel=0.1)


@given(people(), st.sampled_from([0, 0.2, 0.5, 1]) | shares)
def test_threshold_cost_matches_a_ledger(rows, threshold):
    ledger = [100 + 500 * y if risk >= threshold else 1_000 * y for y, risk in rows.T]
    assert ThresholdCost(**PRICES, threshold=threshold)(*rows) == pytest.approx(np.mean(ledger))


@given(people(), st.lists(st.floats(-10, 10), min_size=4, max_size=4), shares)
def test_confusion_cost_matches_scikit_learns_matrix(rows, cells, threshold):
    y, risk = rows
    counts = metrics.confusion_matrix(y, risk >= threshold, labels=[0, 1]).ravel()
    names = ("true_negative", "false_positive", "false_negative", "true_positive")
    cost = ConfusionCost(**dict(zip(names, cells, strict=True)), threshold=threshold)
    assert cost(y, risk) == pytest.approx(counts @ cells / len(y), abs=1e-9)


@given(shares, st.floats(0.05, 1), st.floats(1e-3, 1e6), st.floats(-100, 100))
def test_no_threshold_beats_the_default(share, reduction, scale, shift):
    risk = np.linspace(0, 1, 301)
    prices = {"event_cost": scale, "treatment_cost": share * reduction * scale}
    cells = {"true_negative": shift, "false_positive": shift + share, "false_negative": scale}
    for make, options in [
        (ThresholdCost, prices | {"risk_reduction": reduction}),
        (ConfusionCost, cells),
    ]:
        least = min(make(**options, threshold=t)(risk, risk) for t in np.linspace(0, 1, 51))
        assert make(**options)(risk, risk) <= least + 1e-10 * (scale + 100)


@given(people())
def test_errors_match_scikit_learn(rows):
    y, risk = rows
    assert ErrorCost()(y, risk) == pytest.approx(metrics.mean_squared_error(y, risk))
    absolute = metrics.mean_absolute_error(y, risk)
    assert ErrorCost("absolute", 2, 3)(y, risk) == pytest.approx(2 + 3 * absolute)
    truth = 0.1 + y / 2
    weighted = metrics.mean_squared_error(truth, risk, sample_weight=truth) * truth.mean()
    assert ErrorCost("risk_weighted")(truth, risk) == pytest.approx(weighted)


def test_the_fitted_line_is_least_squares():
    errors, costs = np.array([0.1, 0.12, 0.15, 0.2]), np.array([31, 33, 41, 49])
    line = ErrorCost.fit(errors, costs, kind="absolute")
    residuals = costs - line.intercept - line.slope * errors
    assert line.kind == "absolute"
    assert [residuals.sum(), residuals @ errors] == pytest.approx([0, 0], abs=1e-9)


@pytest.mark.parametrize("cost", MODELS, ids=repr)
@given(rows=people(), seed=st.integers(0, 99))
def test_order_and_duplication_of_rows_do_not_matter(cost, rows, seed):
    mixed = np.random.default_rng(seed).permutation(np.tile(rows, 3), axis=1)
    before = mixed.copy()
    assert cost(*mixed) == pytest.approx(cost(*rows), abs=1e-9)
    assert (mixed == before).all()


@pytest.mark.parametrize("cost", MODELS, ids=repr)
@pytest.mark.parametrize("rate", [0.02, 0.3, 0.8])
def test_no_single_risk_beats_the_uninformed_one(cost, rate):
    y = np.random.default_rng(0).beta(2, 2 / rate - 2, 201)
    least = min(cost(y, np.full(201, risk)) for risk in np.linspace(0, 1, 201))
    assert cost(y, np.full(201, as_cost(cost).uninformed_risk(y))) <= least + 1e-9


def test_the_uninformed_risk_of_a_log_loss_is_the_event_rate():
    def log_loss(y, risk):
        return -np.mean(y * np.log(risk) + (1 - y) * np.log(1 - risk))

    assert as_cost(log_loss).uninformed_risk((np.arange(100) < 13) * 1.0) == 0.13


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: TopFractionCost(fraction=0, risk_reduction=0.5), "fraction must be above 0"),
        (lambda: TopFractionCost(fraction=0.1, risk_reduction=63), "risk_reduction.*Write 10%"),
        (lambda: TopFractionCost(fraction="0.1", risk_reduction=1), "fraction must be a number"),
        (lambda: ThresholdCost(**PRICES | {"treatment_cost": 600}), "treat nobody"),
        (lambda: ThresholdCost(**PRICES | {"treatment_cost": 0}), "treat everybody"),
        (lambda: ThresholdCost(**PRICES | {"event_cost": -1}), "event_cost must be at least 0"),
        (lambda: ThresholdCost(**PRICES, threshold=20), "threshold must be from 0 to 1"),
        (lambda: ConfusionCost(false_negative=np.nan), "false_negative must be a finite"),
        (lambda: ErrorCost("brier"), "kind must be one of 'squared'"),
        (lambda: ErrorCost.fit([0.1, 0.1], [1, 2]), "two different errors"),
        (lambda: TOP([0, 1], [0.5]), "one value for each person"),
        (lambda: TOP([], []), "one value for each person"),
        (lambda: TOP([1, 2], [0.1, 0.2]), "y must be 1 for an event"),
        (lambda: TOP([0, 1], [0.1, np.nan]), "risk must be finite.*position 1"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises((ValueError, TypeError), match=message):
        call()


@pytest.mark.parametrize("value", [None, np.nan, np.inf, "0.1", [0.1, 0.2], 1j])
def test_a_plain_function_must_give_one_finite_number(value):
    with pytest.raises(ValueError, match="cost must return one finite number"):
        checked_cost(as_cost(lambda y, risk: value), np.ones(3), np.ones(3))


@given(shares, st.integers(1, 60), st.integers(1, 12), st.integers(0, 1_000))
def test_a_quota_costs_the_same_with_weights_of_one(fraction, count, levels, seed):
    rng, cost = np.random.default_rng(seed), TopFractionCost(fraction=fraction, risk_reduction=0.5)
    true, score = rng.random(count), 1.0 * rng.integers(levels, size=count)
    weighted = checked_cost(cost, true, score, np.ones(count))
    assert checked_cost(cost, true, score) == pytest.approx(weighted)
