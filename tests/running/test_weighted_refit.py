import numpy as np
import pytest
from scipy.special import expit
from sklearn.linear_model import LogisticRegression
from support import logistic_people

import optholdout as oh

EFFECTS, INTERCEPT = np.array([0.9, 0.6, 0.0]), -3.0
pytestmark = pytest.mark.filterwarnings("error::optholdout.HoldoutWarning")


def window(seed, rows=40_000):
    """Return a window in which the score halves the risk of the scored."""
    X, _, risk = logistic_people(rows, seed, effects=EFFECTS, intercept=INTERCEPT)
    rng = np.random.default_rng([seed, 1])
    held = rng.random(rows) < 0.4
    return X, rng.random(rows) < risk * np.where(held, 1, 0.5), held, risk, rng


def sampled(design, seed, **options):
    X, y, held, risk, rng = window(seed)
    chance = np.where(y, 1, 0.08)
    if design == "survey":  # it differs by arm and by a feature, and ignores the outcome
        chance = np.where(held, 0.5, 0.1) * np.where((X[:, 0] > 0) == held, 1, 0.25)
    kept = rng.random(len(y)) < chance
    stated = {"prevalence": y[held].mean()} if design == "prevalence" else {}
    stated = stated or {"sample_weight": 1 / chance[kept]}
    columns = {"held_out": held[kept], "old_risk": risk[kept]} | stated | options
    return oh.refit_on_holdout(LogisticRegression(), X[kept], y[kept], rng=0, **columns)


@pytest.fixture(scope="module")
def rate():
    return logistic_people(2_000_000, effects=EFFECTS, intercept=INTERCEPT).risk.mean()


@pytest.mark.parametrize("design", ["prevalence", "case-control weights", "survey"])
def test_a_sample_gives_the_populations_score_and_figures(design, rate):
    refit = sampled(design, seed=0)
    assert refit.model.intercept_[0] == pytest.approx(INTERCEPT, abs=0.2)
    assert refit.model.coef_[0] == pytest.approx(EFFECTS, abs=0.2)
    assert refit.held_out_rate == pytest.approx(rate, rel=0.15)
    assert refit.calibration.ratio == pytest.approx(1, abs=0.15)
    assert max(map(abs, refit.balance.values())) < 0.12 and "weighted" in str(refit)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::optholdout.HoldoutWarning")
@pytest.mark.parametrize("design", ["prevalence", "survey"])
def test_the_intervals_hold_their_level(design, rate):
    refits = [sampled(design, seed) for seed in range(100)]
    for truth, intervals in [
        (rate / 2, [one.difference_interval for one in refits]),
        (1, [one.calibration.slope_interval for one in refits]),
        (1, [one.calibration.ratio_interval for one in refits]),
    ]:
        assert np.mean([low < truth < high for low, high in intervals]) > 0.82
    assert sum(bool(one.warnings) for one in refits) <= 2


@pytest.mark.parametrize("design", ["prevalence", "case-control weights"])
def test_a_right_score_is_not_moved_towards_the_samples_rate(design, rate):
    def truth(X):
        return expit(X @ EFFECTS + INTERCEPT)

    refit = sampled(design, seed=1, old_model=truth, cost=oh.ThresholdCost(threshold=0.1))
    new = logistic_people(50_000, 9, effects=EFFECTS, intercept=INTERCEPT).X
    assert refit.model.predict_proba(new)[:, 1].mean() == pytest.approx(rate, rel=0.12)


def test_whole_number_weights_are_repeated_rows_and_zero_drops_a_row():
    X, y, held, risk, rng = window(2, rows=6_000)
    copies = rng.integers(4, size=len(y))
    rows, model = np.repeat(np.arange(len(y)), copies), LogisticRegression(C=1e9, tol=1e-9)
    weighted = oh.refit_on_holdout(model, X, y, held_out=held, old_risk=risk, sample_weight=copies)
    plain = oh.refit_on_holdout(
        model, X[rows], y[rows], held_out=held[rows], old_risk=risk[rows], groups=rows
    )
    assert weighted.size == np.count_nonzero(copies[held])
    assert weighted.model.coef_ == pytest.approx(plain.model.coef_, abs=1e-4)
    assert weighted.difference == pytest.approx(plain.difference)
    assert weighted.balance == pytest.approx(plain.balance)
    assert weighted.calibration.slope == pytest.approx(plain.calibration.slope)
    assert weighted.difference_interval == pytest.approx(plain.difference_interval, rel=0.05)


def test_weights_combine_with_censoring():
    X, y, held, _, rng = window(3)
    kept = y | (rng.random(len(y)) < 0.2)
    end = rng.uniform(1, 15, len(y))
    time = np.where(y, rng.uniform(0, 5, len(y)), np.inf)
    outcome = oh.TimeToEvent(np.minimum(time, end), time <= end, horizon=5)
    options = {"held_out": held[kept], "sample_weight": np.where(y, 1, 5)[kept]}
    refit = oh.refit_on_holdout(LogisticRegression(), X[kept], outcome[kept], **options)
    assert refit.held_out_rate == pytest.approx(y[held].mean(), rel=0.08)
    with pytest.raises(ValueError, match="prevalence cannot be used with a time to event"):
        oh.refit_on_holdout(LogisticRegression(), X, outcome, held_out=held, prevalence=0.1)


@pytest.mark.parametrize(
    ("weight", "message"),
    [
        (lambda y, held: 1.0 * ~held, "held_out marks nobody"),
        (lambda y, held: 1.0 * ~(held & y), "None of the .* had the event"),
        (lambda y, held: -np.ones(len(y)), "sample_weight must be finite and at least 0"),
        (lambda y, held: np.ones(5), "sample_weight must hold one value"),
    ],
)
def test_weights_that_leave_nothing_to_fit_are_refused(weight, message):
    X, y, held, *_ = window(4, rows=2_000)
    with pytest.raises(ValueError, match=message):
        oh.refit_on_holdout(
            LogisticRegression(), X, y, held_out=held, sample_weight=weight(y, held)
        )
