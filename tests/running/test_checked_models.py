"""The old model and the new one are each checked against the data."""

import copy
import pickle

import lightgbm
import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from scipy.special import expit
from sklearn import clone
from sklearn.base import BaseEstimator
from sklearn.compose import make_column_transformer
from sklearn.ensemble import (
    BaggingClassifier,
    ExtraTreesClassifier,
    StackingClassifier,
    VotingClassifier,
)
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import log_loss
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler, TargetEncoder
from sklearn.tree import DecisionTreeClassifier
from support import logistic_people

import optholdout as oh
from optholdout.cohorts.cohort_data import validate_cohort
from optholdout.measuring.ladder import updated_risks
from optholdout.models.estimators import global_seeds_kept
from optholdout.models.old_score import old_risks
from optholdout.planning.earlier_holdouts import cohort_to_plan

pytestmark = pytest.mark.filterwarnings("ignore::optholdout.HoldoutWarning")
X, y, RISK = logistic_people(3_000, effects=[1.0, 0.5], intercept=-2)
NEW = logistic_people(4_000, 1, effects=[1.0, 0.5], intercept=-2).X
STUDY = y | (np.arange(3_000) % 3 == 0)
TREES = ExtraTreesClassifier(10, max_depth=25)


def refitted(model, X, y, **options):
    return oh.refit_on_holdout(model, X, y, held_out=np.ones(len(X)), rng=0, **options)


def censored(horizon=5, **options):
    rng = np.random.default_rng(0)
    event_at, lost_at = rng.exponential(25 * np.exp(-0.7 * X[:, 0])), rng.exponential(5, 3_000)
    outcome = oh.TimeToEvent(
        np.minimum(event_at, lost_at), event_at < lost_at, horizon=horizon, **options
    )
    return outcome, np.mean(event_at <= horizon)


@pytest.mark.parametrize(
    "model", [TREES, make_pipeline(StandardScaler(), TREES), DecisionTreeClassifier()]
)
def test_risks_that_ignore_the_weights_are_corrected(model):
    follow_up, rate = censored()
    for refit, truth in [
        (refitted(model, X[STUDY], y[STUDY], prevalence=y.mean()), y.mean()),
        (refitted(model, X, follow_up), rate),
    ]:
        assert refit.model.predict_proba(NEW)[:, 1].mean() == pytest.approx(truth, rel=0.15)
        assert "do not follow the weights" in " ".join(refit.warnings)


def test_a_corrected_model_still_acts_as_its_classifier():
    model = refitted(TREES, X[STUDY], y[STUDY], prevalence=y.mean()).model
    risks = model.predict_proba(NEW)
    for same in (copy.deepcopy(model), pickle.loads(pickle.dumps(model)), make_pipeline(model)):
        assert np.array_equal(same.predict_proba(NEW), risks)
    assert np.array_equal(model.predict(NEW), risks[:, 1] > 0.5)
    assert np.allclose(np.exp(model.predict_log_proba(NEW)), risks)
    assert model.feature_importances_.shape == (2,) and type(clone(model)) is ExtraTreesClassifier
    assert np.array_equal(old_risks(model, NEW), risks[:, 1])


def test_the_correction_reaches_an_updated_score_and_the_next_round():
    follow_up, rate = censored()
    update = oh.UpdatedScore(lambda X: np.full(len(X), 0.2), "refit", TREES).fit(X, follow_up)
    assert update.predict_proba(NEW)[:, 1].mean() == pytest.approx(rate, rel=0.15)
    arguments = {"X": X, "y": follow_up, "deployed": refitted(TREES, X, follow_up)}
    assert cohort_to_plan(arguments, 0).deployed.mean() == pytest.approx(rate, rel=0.15)


@pytest.mark.parametrize("sampling", [{}, {"sample_weight": 1 + np.arange(3_000) % 2}])
def test_class_weights_draw_a_warning_and_are_left_as_they_are(sampling):
    refit = refitted(LogisticRegression(class_weight="balanced"), X, y, **sampling)
    assert type(refit.model) is LogisticRegression and "class weights" in refit.warnings[0]
    assert not refitted(LogisticRegression(), X, y, **sampling).warnings


def test_clinics_with_different_rates_do_not_pass_for_a_fault_of_the_model():
    clinic = np.digitize(np.arange(3_000), [2_400, 2_700])
    events = y | ((clinic > 0) & (np.arange(3_000) % 2 == 0))
    refit = refitted(LogisticRegression(), X, events, groups=clinic, sample_weight=1 + STUDY)
    assert type(refit.model) is LogisticRegression


def test_an_ensemble_of_pipelines_can_be_weighted():
    steps, (follow_up, rate) = make_pipeline(StandardScaler(), LogisticRegression()), censored()
    for model in (
        VotingClassifier([("a", steps), ("b", LogisticRegression())], voting="soft"),
        StackingClassifier([("a", steps)], cv=2),
        BaggingClassifier(steps, 3),
    ):
        risks = refitted(model, X, follow_up).model.predict_proba(NEW)[:, 1]
        assert risks.mean() == pytest.approx(rate, rel=0.15)


TABLE = pd.DataFrame(X, columns=["age in years", "marker"])
QUIET = {"verbose": -1, "num_threads": 1}


@pytest.mark.parametrize(
    "fit",
    [
        lambda: lightgbm.LGBMClassifier(n_estimators=5, **QUIET).fit(TABLE, y),
        lambda: lightgbm.train({"objective": "binary"} | QUIET, lightgbm.Dataset(TABLE, y), 5),
        lambda: sm.Logit(y, sm.add_constant(TABLE)).fit(disp=0),
        lambda: sm.GLM(y, sm.add_constant(TABLE, prepend=False), sm.families.Binomial()).fit(),
        lambda: smf.logit("y ~ Q('age in years') + marker", TABLE.assign(y=1 * y)).fit(disp=0),
    ],
)
def test_an_old_model_gets_its_columns_by_name(fit):
    old = fit()
    risks = old_risks(old, TABLE)
    assert np.corrcoef(risks, RISK)[0, 1] > 0.85
    assert np.array_equal(old_risks(old, TABLE.assign(new=1.0).iloc[:, ::-1]), risks)


def test_a_regression_keeps_its_names_without_its_data_and_x1_may_be_a_real_name():
    old = sm.Logit(y, sm.add_constant(TABLE)).fit(disp=0)
    risks = old_risks(old, TABLE)
    old.remove_data()
    assert np.array_equal(old_risks(old, TABLE.iloc[:, ::-1]), risks)
    numbered = lightgbm.LGBMClassifier(n_estimators=2, **QUIET).fit(
        TABLE.set_axis(["x1", "x2"], axis=1), y
    )
    with pytest.raises(ValueError, match="'x2', which X lacks"):
        old_risks(numbered, TABLE.set_axis(["x3", "x1"], axis=1))


def test_names_that_are_not_there_are_pointed_out():
    old = lightgbm.LGBMClassifier(n_estimators=5, **QUIET).fit(TABLE, y)
    with pytest.warns(oh.HoldoutWarning, match="matched by position"):
        old_risks(old, TABLE.set_axis(["age", "marker"], axis=1))
    with pytest.raises(ValueError, match="'age_in_years', which X lacks"):
        old_risks(old, TABLE.set_axis(["marker", "age"], axis=1))


class StepFunction:
    def __init__(self, x, y):
        self.x, self.y = x, y

    def __call__(self, time):
        return np.interp(time, self.x, self.y)


class TrueCurves(BaseEstimator):
    """The model of `censored`, up to a last time, which gives curves as scikit-survival does."""

    def __init__(self, last):
        self.last = last

    def survival(self, X, times):
        return np.exp(-np.outer(np.exp(0.7 * X[:, 0]) / 25, times))

    def predict_survival_function(self, X):
        times = np.linspace(0, self.last, 51)
        return [StepFunction(times, one) for one in self.survival(X, times)]


class TrueTable(TrueCurves):
    """The same, with a column for each person, as in lifelines."""

    def predict_survival_function(self, X, times=None):
        times = np.linspace(0, self.last, 51) if times is None else times
        return pd.DataFrame(self.survival(X, times).T, times)


@pytest.mark.parametrize("kind", [TrueCurves, TrueTable])
def test_an_old_survival_model_must_reach_the_horizon(kind):
    few, (follow_up, _) = slice(1_200), censored()
    refit = refitted(LogisticRegression(), X[few], follow_up[few], old_model=kind(10))
    assert refit.calibration.ratio == pytest.approx(1, abs=0.15)
    with pytest.raises(ValueError, match="end at 2, before the horizon of 5"):
        refitted(LogisticRegression(), X[few], follow_up[few], old_model=kind(2))


def test_a_score_for_another_horizon_is_pointed_out():
    one_year = refitted(LogisticRegression(), X, censored(1, unit="years")[0])
    five_years = censored(unit="years")[0]
    again = refitted(LogisticRegression(), X, five_years, old_model=one_year.model)
    assert "by the same horizon" in " ".join(again.warnings)
    planned = cohort_to_plan({"X": X, "y": five_years, "deployed": one_year}, 0)
    assert "horizon of 1 year, but this plan's is 5 years" in planned.warnings[0]


def test_a_revision_does_not_learn_each_persons_own_outcome():
    practice = np.random.default_rng(5).integers(500, size=3_000).astype(str)  # which has no effect
    table, old = TABLE.assign(practice=practice), expit(X[:, 0] - 2)
    encode = make_column_transformer((TargetEncoder(), ["practice"]), remainder="passthrough")
    model, data = (
        make_pipeline(encode, LogisticRegression()),
        validate_cohort(table, y, old_risk=old),
    )
    train, test = data.take(np.arange(2_000)), data.take(np.arange(2_000, 3_000))

    def revised(columns, model):
        update = oh.UpdatedScore(lambda X: expit(X.iloc[:, 0] - 2), "revise", model)
        return update.fit(train.X[columns], y[:2_000]).predict_proba(test.X[columns])[:, 1]

    with global_seeds_kept():
        np.random.seed(0)  # noqa: NPY002  # the encoder shuffles its folds
        ((_, planned),) = updated_risks(["revise"], model, train, test, [2_000])
        found = revised(table.columns, model), planned
    without_practice = log_loss(test.events, revised(TABLE.columns, None))
    assert max(log_loss(test.events, risks) for risks in found) < without_practice + 0.005


@pytest.mark.parametrize(("intercept", "choice"), [(-2, "keep"), (0.5, "intercept")])
def test_too_few_events_are_named_whichever_update_wins(intercept, choice):
    def old(X):
        return expit(X @ [1.0, 0.5] + intercept)

    refit = refitted(LogisticRegression(), X[:80], y[:80], old_model=old)
    assert refit.choice == choice and any("Too few events" in one for one in refit.warnings)
