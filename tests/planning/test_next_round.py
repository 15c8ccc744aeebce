"""Planning from the holdouts that made the deployed score."""

from functools import partial

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit
from sklearn.ensemble import RandomForestClassifier
from sklearn.linear_model import LogisticRegression
from support import logistic_people

import optholdout as oh
from optholdout.planning.earlier_holdouts import cohort_to_plan

pytestmark = pytest.mark.filterwarnings("ignore::optholdout.HoldoutWarning")
EFFECTS, COST = (
    np.r_[np.linspace(0.7, 0.2, 6), np.zeros(14)],
    oh.TopFractionCost(fraction=0.2, risk_reduction=0.5),
)
people = partial(logistic_people, effects=EFFECTS, intercept=-1.6)
FIRST, SECOND, NEW = people(700, 0), people(900, 1), people(60_000, 2)


def vendor(X):
    return expit(np.asarray(X) @ np.roll(EFFECTS, 2) - 1.6)


def refitted(holdout, model=None, **options):
    everyone = np.ones(len(holdout.y))
    return oh.refit_on_holdout(
        LogisticRegression() if model is None else model,
        holdout.X,
        holdout.y,
        held_out=everyone,
        rng=0,
        **options,
    )


def deployed_on(X, y, deployed):
    return cohort_to_plan({"X": X, "y": y, "deployed": deployed}, seed=0)


@pytest.mark.parametrize("model", [None, RandomForestClassifier(30, min_samples_leaf=3)])
def test_a_small_first_holdout_does_not_flatter_its_score_into_being_kept(model):
    refit, given = refitted(FIRST, model), {"N": 200_000, "cost": COST, "repeats": 5, "rng": 0}
    own = refit.model.predict_proba(FIRST.X)[:, 1]
    flattered, sound = (
        oh.plan_holdout(LogisticRegression(), *FIRST[:2], deployed=one, **given)
        for one in (own, refit)
    )
    harm = COST(NEW.risk, 0 * NEW.risk) - COST(NEW.risk, refit.model.predict_proba(NEW.X)[:, 1])
    assert "give as deployed the Refit" in " ".join(
        flattered.warnings
    ) and "trained" not in " ".join(sound.warnings)
    assert "gone stale since" in " ".join(sound.warnings)
    assert sound.harm_interval[0] < harm < sound.harm_interval[1] and not sound.keep_deployed


def test_its_rows_are_found_in_any_order_among_others():
    refit, order = refitted(FIRST), np.random.default_rng(0).permutation(1_600)
    X, y = np.r_[FIRST.X, SECOND.X][order], np.r_[FIRST.y, SECOND.y][order]
    risks, own = deployed_on(X, y, refit).deployed, refit.model.predict_proba(X)[:, 1]
    assert ((risks != own) == (order < 700)).all()
    # Leaving a person out moves their risk away from their outcome.
    assert (
        np.mean((risks - own)[y & (order < 700)]) < 0 < np.mean((risks - own)[~y & (order < 700)])
    )


def test_pooled_holdouts_are_cross_validated_through_every_update():
    first = refitted(FIRST, old_model=vendor)
    second = refitted(SECOND, old_model=first.model)
    X, y = np.r_[FIRST.X, SECOND.X], np.r_[FIRST.y, SECOND.y]
    assert first.choice == second.choice == "revise"
    both, last = deployed_on(X, y, [first, second]), deployed_on(X, y, second)
    own = second.model.predict_proba(X)[:, 1]
    assert (both.deployed != own).all() and (last.deployed[:700] == own[:700]).all()
    assert both.unseen_score == pytest.approx(vendor(X))
    assert last.unseen_score == pytest.approx(first.model.predict_proba(X)[:, 1])


def test_a_column_of_old_risks_is_no_feature_of_the_next_plan():
    table = pd.DataFrame(FIRST.X).add_prefix("x").assign(old=vendor(FIRST.X))
    data = deployed_on(table, FIRST.y, refitted(FIRST._replace(X=table), old_model="old"))
    assert "old" not in data.X and data.unseen_score == pytest.approx(table.old)


def test_a_censored_holdout_is_found_too():
    time = np.random.default_rng(0).uniform(0, 4, 700)
    y = oh.TimeToEvent(np.where(FIRST.y, time / 4, time), FIRST.y, horizon=1)
    refit = refitted(FIRST._replace(y=y))
    assert (
        deployed_on(FIRST.X, y, refit).deployed != refit.model.predict_proba(FIRST.X)[:, 1]
    ).all()


def test_new_people_get_its_own_risks_and_part_of_its_holdout_draws_a_warning():
    refit = refitted(FIRST)
    fresh = deployed_on(*SECOND[:2], refit)
    assert (
        fresh.deployed == refit.model.predict_proba(SECOND.X)[:, 1]
    ).all() and not fresh.warnings
    assert "About 50% of the rows" in deployed_on(FIRST.X[:350], FIRST.y[:350], refit).warnings[0]
    with pytest.raises(ValueError, match="the columns that it was fitted to"):
        deployed_on(FIRST.X[:, :5], FIRST.y, refit)


@pytest.mark.parametrize("way", ["intercept", "recalibrate", "revise", "refit"])
def test_the_risks_of_any_update_on_its_own_rows_draw_the_warning(way):
    X = np.c_[vendor(SECOND.X), SECOND.X]
    risks = oh.UpdatedScore(0, way).fit(X, SECOND.y).predict_proba(X)[:, 1]
    plan = oh.plan_holdout(
        LogisticRegression(), *SECOND[:2], N=9_000, cost=COST, deployed=risks, repeats=2, rng=0
    )
    assert "trained or recalibrated" in " ".join(plan.warnings)
