import numpy as np
import pandas as pd
import pytest
from scipy.optimize import brentq
from scipy.special import expit, logit
from sklearn.base import clone
from sklearn.compose import make_column_transformer
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder
from sklearn.utils.estimator_checks import check_estimator
from support import logistic_people

import optholdout as oh
from optholdout.models.revision import LADDER

pytestmark = pytest.mark.filterwarnings("ignore::optholdout.HoldoutWarning")
EFFECTS = np.linspace(0.7, 0.1, 6)
COST = oh.ThresholdCost(event_cost=1, treatment_cost=0.1, risk_reduction=0.5)


def any_old_score(X):
    """Give risks for whatever table the estimator checks send."""
    first = X[:, [0]].toarray() if hasattr(X, "tocsr") else np.asarray(X)[:, :1]
    return 0.5 + 0.4 * np.tanh(np.nan_to_num(first.astype(float).ravel()))


@pytest.mark.parametrize("method", LADDER)
def test_each_update_is_a_scikit_learn_classifier(method):
    results = check_estimator(oh.UpdatedScore(any_old_score, method), on_fail=None, on_skip=None)
    failed = {one["check_name"]: one["exception"] for one in results if one["status"] == "failed"}
    assert len(results) > 40 and not failed


def people(rows, seed=0, shift=0.0, effects=EFFECTS):
    return logistic_people(rows, seed, effects=effects, intercept=shift - 2)[:2]


OLD = LogisticRegression().fit(*people(40_000, seed=99))


def update(X, y, old=OLD, model=None, **options):
    options = {"held_out": np.ones(len(y)), "cost": COST, "rng": 0} | options
    return oh.refit_on_holdout(model or LogisticRegression(), X, y, old_model=old, **options)


def test_the_first_steps_are_the_textbook_fits():
    X, y = people(20_000, shift=0.5, effects=0.7 * EFFECTS)
    old = OLD.decision_function(X)
    kept, moved, recalibrated = (oh.UpdatedScore(OLD, method).fit(X, y) for method in LADDER[:3])
    textbook = LogisticRegression(C=1e9).fit(old[:, None], y)
    assert np.allclose(kept.predict_proba(X), OLD.predict_proba(X))
    assert moved.intercept_ == pytest.approx(
        brentq(lambda a: np.mean(expit(a + old) - y), -5, 5), abs=2e-3
    )
    assert recalibrated.slope_ == pytest.approx(textbook.coef_.item(), abs=2e-3)


def test_revision_shrinks_only_as_far_as_the_data_say():
    still, turned = (
        oh.UpdatedScore(OLD).fit(*people(8_000, effects=one)) for one in (EFFECTS, EFFECTS[::-1])
    )
    assert still.tau_ < 0.15 < 0.5 < turned.tau_
    slopes = np.diff(logit(turned.predict_proba(np.eye(7, 6, -1))[:, 1]), prepend=0).cumsum()
    assert np.allclose(slopes[1:] - slopes[0], EFFECTS[::-1], atol=0.1)


def test_a_clone_keeps_what_the_old_model_learnt():
    X, y = people(300)
    copy = clone(oh.UpdatedScore(OLD, "keep")).fit(X, y)
    assert np.allclose(copy.predict_proba(X), OLD.predict_proba(X))


@pytest.mark.parametrize(
    ("change", "choices"),
    [
        ({}, {"keep"}),
        ({"shift": 0.8}, {"intercept"}),
        ({"effects": EFFECTS[::-1]}, {"revise", "refit"}),
    ],
)
def test_the_choice_follows_the_change(change, choices):
    refit = update(*people(2_000, **change))
    assert refit.choice in choices and set(refit.costs) == set(refit.log_losses) == set(LADDER)
    assert refit.reason.split(",")[0][:40] in str(refit)


def test_an_unchanged_score_is_usually_kept():
    refits, (X, _) = [update(*people(600, seed)) for seed in range(12)], people(20_000, 50)
    risk = expit(X @ EFFECTS - 2)
    nothing, old = COST(risk, 0 * risk), COST(risk, OLD.predict_proba(X)[:, 1])
    chosen = np.mean([COST(risk, refit.model.predict_proba(X)[:, 1]) for refit in refits])
    assert sum(refit.choice == "keep" for refit in refits) > 6
    assert nothing - chosen > 0.97 * (nothing - old)


def test_scored_rows_take_no_part():
    X, y = people(2_000, shift=0.8)
    held = np.arange(2_000) < 800
    first, second = (update(X, np.where(held, y, other), held_out=held) for other in (y, ~y))
    assert first.log_losses == second.log_losses
    assert np.array_equal(first.model.predict_proba(X), second.model.predict_proba(X))


def test_a_column_of_risks_serves_as_the_model_does():
    X, y = people(1_500, effects=EFFECTS[::-1])
    table = pd.DataFrame(X).add_prefix("x").assign(old=OLD.predict_proba(X)[:, 1])
    by_model, by_column = update(X, y), update(table, y, "old")
    assert by_model.choice == by_column.choice
    assert np.allclose(by_model.model.predict_proba(X), by_column.model.predict_proba(table))


def test_an_old_model_that_lists_the_event_first_is_read_the_right_way_round():
    X, y = people(20_000, seed=3)
    old = LogisticRegression().fit(X, np.where(y, "died", "lived"))
    X, y = people(1_000)
    refit = update(X, np.where(y, "died", "lived"), old, pos_label="died")
    assert np.abs(refit.model.predict_proba(X)[:, 1] - old.predict_proba(X)[:, 0]).mean() < 0.03
    assert "lower for people" not in " ".join(refit.warnings)


def test_a_category_whose_effect_is_new_is_learnt_through_a_pipeline():
    rng = np.random.default_rng(0)
    X = pd.DataFrame({"age": rng.normal(size=4_000), "ward": rng.choice(list("abc"), 4_000)})
    model = make_pipeline(
        make_column_transformer((OneHotEncoder(), ["ward"]), remainder="passthrough"),
        LogisticRegression(),
    )
    old = clone(model).fit(X, rng.random(4_000) < expit(X.age - 2))
    risk = expit(X.age - 2 + 1.5 * (X.ward == "c"))
    refit = update(X, rng.random(4_000) < risk, old, model, groups=np.arange(4_000) // 4)
    assert np.abs(refit.model.predict_proba(X)[:, 1] - risk).mean() < 0.02


@pytest.mark.parametrize(
    ("old", "message"),
    [
        (None, "none was given"),
        ("risk", "has none of that name"),
        (9, "Check the position"),
        (0, "from 0 to 1"),
        (LogisticRegression(), "not fitted"),
        (np.full(300, 0.1), "column of X"),
    ],
)
def test_a_bad_old_model_is_refused(old, message):
    with pytest.raises((ValueError, TypeError), match=message):
        update(*people(300), old)


def test_an_update_can_add_a_feature_that_the_old_model_lacks():
    X, y = people(20_000, seed=3)
    old = LogisticRegression().fit(pd.DataFrame(X[:, 1:], columns=list("bcdef")), y)
    X, y = people(2_000)
    table = pd.DataFrame(X, columns=list("abcdef")).iloc[:, ::-1]
    refit = update(table, y, old)
    assert np.abs(refit.model.predict_proba(table)[:, 1] - expit(X @ EFFECTS - 2)).mean() < 0.025


def test_a_plan_refuses_an_old_model_whose_event_is_unclear():
    X, y = people(1_000)
    labels = np.where(y, "died", "lived")
    update = oh.UpdatedScore(LogisticRegression().fit(X, labels), "intercept")
    with pytest.raises(ValueError, match="unclear which is the event"):
        oh.plan_holdout(update, X, labels, pos_label="died", N=10_000, cost=COST, repeats=2)


def test_decisions_and_a_whole_refit_are_recognised():
    first = update(*people(300), OLD.predict)
    assert "only 0 and 1" in " ".join(first.warnings)
    with pytest.raises(TypeError, match=r"Give its \.model"):
        update(*people(300), first)


@pytest.mark.parametrize("seed", range(4))
def test_a_revision_converges_though_a_few_people_have_outlying_features(seed):
    rng = np.random.default_rng(seed)
    skewed = np.exp(1.3 * rng.normal(size=(3_000, 3)))
    y = rng.logistic(size=3_000) < np.log(skewed).sum(axis=1) / 2 - 1.5
    X = np.c_[1 / (1 + np.exp(2.5 - np.minimum(0.2 * skewed.sum(axis=1), 14))), skewed]
    risks = oh.UpdatedScore(0, "revise").fit(X, y).predict_proba(X)[:, 1]
    # At the mode, only the intercept's weak prior keeps the residuals from summing to nothing.
    assert abs(np.sum(y - risks)) < 0.16 * 1.5
