"""Assigning and refitting with a chance for each person, and learning from the scored."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import expit, logit
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import roc_auc_score
from sklearn.naive_bayes import GaussianNB
from support import logistic_people

import optholdout as oh
from optholdout.models.imputation import rounded_in_order

pytestmark = pytest.mark.filterwarnings("ignore::optholdout.HoldoutWarning")

ROWS, KEY = 12_000, "an example key"
FEATURES, _, RISK = logistic_people(ROWS, effects=[1.0, 0.7, 0.4, 0.0], intercept=-2.2)
OLD = expit(0.9 * FEATURES[:, 0] - 2)
X, FLAGGED = np.c_[FEATURES, OLD], OLD >= 0.25
COST = oh.ThresholdCost(event_cost=1, treatment_cost=0.125, risk_reduction=0.5)
HALVED, SPARED = np.where(FLAGGED, 0.5, 1), np.where(FLAGGED, 0.05, 0.5)


def window(chance, factor=HALVED, seed=1):
    """Return who is held out, and outcomes whose risk the score multiplies by `factor`."""
    rng = np.random.default_rng(seed)
    held = rng.random(ROWS) < chance
    return held, rng.random(ROWS) < RISK * np.where(held, 1, factor)


def update(held, y, **more):
    given = {"held_out": held, "old_model": -1, "cost": COST, "rng": 0} | more
    return oh.refit_on_holdout(LogisticRegression(), X, y, **given)


def error_of(refit):
    return np.abs(refit.model.predict_proba(X)[:, 1] - RISK).mean()


@given(st.lists(st.sampled_from([0, 0.1, 0.5, 1]), min_size=1, max_size=12))
def test_each_person_gets_the_answer_that_their_own_chance_would_give_everybody(chances):
    held = oh.assign_holdout(range(len(chances)), fraction=chances, key=KEY)
    for person, chance in enumerate(chances):
        assert held[person] == oh.assign_holdout([person], fraction=chance, key=KEY)[0]


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({"fraction": [0.1, 0.2]}, "3"),
        ({"fraction": [0.1, 20, 0.1]}, "fraction"),
        ({"fraction": [0.1, np.nan, 0.1]}, "fraction"),
        ({"fraction": [0.1, 0.2, 0.3]}, "rows of one person"),
        ({"fraction": [0.1, 0.2, 0.1], "groups": ["a", "a", "a"]}, "rows of one group"),
    ],
)
def test_chances_that_cannot_be_right_are_refused(given, words):
    with pytest.raises(ValueError, match=words):
        oh.assign_holdout(["x", "y", "x"], key=KEY, **given)


def test_the_rates_are_those_of_inverse_probability_weighting():
    held, y = window(SPARED)
    refit = oh.refit_on_holdout(
        LogisticRegression(), FEATURES, y, held_out=held, fraction=SPARED, old_risk=OLD
    )
    by_hand = sum(band.mean() * y[band & held].mean() for band in (FLAGGED, ~FLAGGED))
    assert refit.held_out_rate == pytest.approx(by_hand)
    assert refit.calibration.ratio == pytest.approx(RISK.mean() / OLD.mean(), rel=0.1)
    low, high = refit.difference_interval
    assert low < np.mean(RISK * (1 - HALVED)) < high and not refit.warnings


def test_forgetting_the_chances_or_giving_the_wrong_ones_is_noticed():
    held, y = window(SPARED)
    for fraction, words in ((None, "chances differed"), (0.55 - SPARED, "should have held out")):
        refit = oh.refit_on_holdout(
            LogisticRegression(), FEATURES, y, held_out=held, fraction=fraction
        )
        assert words in " ".join(refit.warnings)


def test_the_exempt_are_left_out_and_the_refit_says_what_it_cannot_know():
    held, y = window(chance := np.where(FLAGGED, 0, 0.3))
    refit = oh.refit_on_holdout(LogisticRegression(), FEATURES, y, held_out=held, fraction=chance)
    assert refit.scored_rate == pytest.approx(y[~held & ~FLAGGED].mean())
    assert "cannot show what the score does for such people" in " ".join(refit.warnings)
    with pytest.raises(ValueError, match="fraction is 0 at position"):
        oh.refit_on_holdout(LogisticRegression(), X, y, held_out=FLAGGED, fraction=chance)


def test_the_table_of_subgroups_shows_what_happened():
    held, y = window(0.5)
    frail, rare = FEATURES[:, 0] > 1, np.arange(ROWS) < 40
    groups = pd.DataFrame({"frail": frail, "rare": rare})
    table = oh.refit_on_holdout(
        LogisticRegression(), FEATURES, y, held_out=held, subgroups=groups, rng=0
    ).subgroups
    row = table.loc["frail", True]
    assert abs(row.people - (frail & held).sum()) < 3 and row.people % 5 == row.events % 5 == 0
    gap = y[frail & held].mean() - y[frail & ~held].mean()
    assert row.cost_per_person_held_out == pytest.approx(gap, abs=0.005)
    truth = roc_auc_score(y[frail & held], RISK[frail & held])
    assert row.c_statistic == pytest.approx(truth, abs=0.02)
    assert table.loc["rare", True].drop("people").isna().all()


@pytest.mark.parametrize("cost", [COST, None])
def test_the_scored_bring_a_small_holdouts_score_nearer_the_untreated_risk(cost):
    held, y = window(0.03)
    refit = update(held, y, use_scored=True, cost=cost)
    naive = LogisticRegression().fit(FEATURES, y).predict_proba(FEATURES)[:, 1]
    assert (refit.size, refit.scored_used) == (held.sum(), (~held).sum())
    assert error_of(refit) < min(error_of(update(held, y)), np.abs(naive - RISK).mean())
    assert refit.held_out_rate == y[held].mean()


def test_a_breach_of_the_assumption_gives_the_refit_on_the_held_out_alone():
    held, y = window(0.3, HALVED * expit(-3 * FEATURES[:, 1]))
    refit = update(held, y, use_scored=True)
    assert refit.scored_used == 0 and "contradict the assumption" in " ".join(refit.warnings)
    assert error_of(refit) == error_of(update(held, y))


@pytest.mark.slow
def test_the_scored_help_a_censored_or_sampled_holdout_too():
    held, y = window(SPARED)
    lost = np.random.default_rng(2).uniform(0, 5, ROWS)
    censored = oh.TimeToEvent(np.minimum(np.where(y, 0.5, 2), lost), y & (lost > 0.5), horizon=1)
    weight = np.where(y, 1, 2 * (np.arange(ROWS) % 2))
    for outcome, more in ((censored, {}), (y, {"sample_weight": weight})):
        refit = update(held, outcome, use_scored=True, fraction=SPARED, **more)
        assert refit.scored_used and error_of(refit) < 0.015
        assert refit.difference_interval[0] < 0.03 < refit.difference_interval[1]


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"old_model": None, "cost": None}, "needs old_model"),
        ({"held_out": np.ones(ROWS)}, "needs scored rows"),
        ({"groups": np.arange(ROWS) % 30}, "as large as clinics"),
        ({"use_scored": "no"}, "True or False"),
    ],
)
def test_the_scored_are_refused_where_the_effect_cannot_be_taken_out(change, words):
    with pytest.raises((ValueError, TypeError), match=words):
        update(*window(0.1), **{"use_scored": True} | change)


@given(st.lists(st.floats(0, 1), min_size=1, max_size=40).map(np.array))
def test_rounding_keeps_every_running_total(chances):
    rounded = rounded_in_order(chances, np.arange(len(chances)))
    assert set(rounded) <= {0, 1}
    assert np.abs(np.cumsum(rounded - chances)).max() <= 0.5 + 1e-9


def test_the_slope_is_that_of_everybody_when_the_calibration_curve_bends():
    bent, chance = np.where(FLAGGED, 0.15, OLD), np.where(FLAGGED, 0.03, 0.5)
    twice, both = np.tile(logit(OLD), 2)[:, None], np.repeat([1, 0], ROWS)
    truth = LogisticRegression(C=1e9).fit(twice, both, np.r_[bent, 1 - bent]).coef_.item()
    rng, covered = np.random.default_rng(0), []
    for _ in range(60):
        held, y = rng.random(ROWS) < chance, rng.random(ROWS) < bent
        refit = oh.refit_on_holdout(
            GaussianNB(), OLD[:, None], y, held_out=held, fraction=chance, old_risk=OLD
        )
        low, high = refit.calibration.slope_interval
        covered.append(low <= truth <= high)
    assert truth < 0.7 and 0.78 < np.mean(covered) < 1
