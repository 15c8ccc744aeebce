import json
from dataclasses import replace

import numpy as np
import pytest
from scipy.special import expit, logit
from sklearn import clone
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import roc_auc_score
from sklearn.tree import DecisionTreeClassifier
from support import logistic_people, render_report

import optholdout as oh

pytestmark = pytest.mark.filterwarnings("error")
TOP_TENTH = oh.TopFractionCost(fraction=0.1, risk_reduction=0.5)


def wavy_people(rows, rng):
    """Draw people whose risk the population model follows only roughly."""
    X = rng.uniform(-2, 2, (rows, 2))
    risk = expit(np.sin(3 * X[:, 0]) + X[:, 1] - 1)
    return X, rng.random(rows) < risk


def skewed_people(rows, rng):
    """Draw people whose one feature is their risk, which is far from linear in the log odds."""
    risk = expit(rng.normal(-2.5, 1.5, rows))
    return 5 * risk[:, None], rng.random(rows) < risk


@pytest.mark.parametrize(
    ("model", "people"),
    [
        (LogisticRegression(), skewed_people),
        (DecisionTreeClassifier(min_samples_leaf=40), wavy_people),
    ],
)
def test_the_promise_is_what_refits_on_new_people_show(model, people):
    rng = np.random.default_rng(0)
    plan = oh.plan_holdout(
        model, *people(12_000, rng), N=50_000, cost=oh.ErrorCost(), repeats=10, rng=0
    )
    plan, (X, y), found = plan.what_if(size=1_500), people(30_000, rng), []
    for _ in range(15):
        risk = clone(model).fit(*people(1_500, rng)).predict_proba(X)[:, 1]
        log_odds = logit(np.where(risk % 1 == 0, np.clip(risk, 1e-3, 1 - 1e-3), risk))
        slope = LogisticRegression(C=1e9).fit(log_odds[:, None], y).coef_[0, 0]
        found.append((roc_auc_score(y, risk), slope))
    c_statistics, slopes = np.array(found).T
    assert plan.c_statistic == pytest.approx(c_statistics.mean(), abs=0.015)
    assert plan.calibration_slope == pytest.approx(np.median(slopes), abs=0.1)


@pytest.mark.parametrize("design", ["survey", "treated"])
def test_the_promise_is_for_the_population_without_treatment(design):
    X, y, risk = logistic_people(30_000, effects=np.array([1.2, 0.5]), intercept=-1.5)
    rng, true = np.random.default_rng(1), roc_auc_score(y, risk)
    if design == "survey":
        chance = np.where(np.abs(X[:, 0]) > 1, 1, 0.3)
        kept = rng.random(len(y)) < chance
        cohort = {"X": X[kept], "y": y[kept], "sample_weight": 1 / chance[kept]}
    else:
        treated = rng.random(len(y)) < 0.1
        cohort = {"X": X, "y": y & ~(treated & (rng.random(len(y)) < 0.5)), "treated": treated}
    plan = oh.plan_holdout(
        LogisticRegression(), **cohort, N=100_000, cost=TOP_TENTH, repeats=5, rng=0
    )
    low, high = plan.what_if(size=5_000).c_statistic_interval
    assert low - 0.005 < true < high + 0.005 and high - low < 0.04


@pytest.fixture(scope="module")
def plan():
    X, y, _ = logistic_people(800, effects=np.linspace(0.9, 0, 6), intercept=-1.5)
    return oh.plan_holdout(LogisticRegression(), X, y, N=20_000, cost=TOP_TENTH, repeats=10, rng=0)


def test_only_known_digits_are_shown(plan):
    shown = replace(
        plan,
        c_statistic=0.7912,
        c_statistic_interval=(0.762, 0.821),
        calibration_slope=1.146,
        calibration_slope_interval=(0.93, 1.36),
    )
    assert "C-statistic 0.79 (0.76 to 0.82), calibration slope 1.1 (0.9 to 1.4)" in " ".join(
        repr(shown).split()
    )
    assert "1.1 (0.9 to 1.4)" in render_report(shown)


def test_the_intervals_follow_the_level(plan):
    (low, high), (least, most) = (
        plan.c_statistic_interval,
        plan.what_if(level=0.5).c_statistic_interval,
    )
    assert low < least < plan.c_statistic < most < high


def test_the_measured_figures_are_stored(plan, tmp_path):
    plan.save(path := tmp_path / "plan.json")
    assert oh.Plan.load(path).what_if(size=300) == plan.what_if(size=300)


@pytest.mark.parametrize(
    ("name", "value"), [("n", [5, 4]), ("value", [1e9] * 6), ("error", [-1] * 6)]
)
def test_damaged_measurements_are_refused(plan, tmp_path, name, value):
    plan.save(path := tmp_path / "plan.json")
    stored = json.loads(path.read_text())
    stored["quality"]["c_statistic"][name] = value
    path.write_text(json.dumps(stored))
    with pytest.raises(ValueError, match=r"plan\.json"):
        oh.Plan.load(path)


def test_a_handful_of_events_gives_no_interval():
    X, y, _ = logistic_people(150, effects=np.array([3.0]), intercept=-5.5)
    plan = oh.plan_holdout(LogisticRegression(), X, y, N=20_000, cost=TOP_TENTH, rng=0)
    assert y.sum() < 13 and plan.c_statistic > 0.8 and plan.c_statistic_interval is None
