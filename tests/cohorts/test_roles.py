"""Each role gets its checks through every entry point."""

import warnings

import numpy as np
import pandas as pd
import pytest
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import brier_score_loss
from support import logistic_people

import optholdout as oh
from optholdout.cohorts.cohort_data import known_outcomes, validate_cohort
from optholdout.costs.costing import cost_warnings
from optholdout.costs.own_costs import as_cost

X, y, RISK = logistic_people(900, effects=[1.0, 0.6], intercept=-1.5)
ROW, TOP = np.arange(900), oh.TopFractionCost(fraction=0.1, risk_reduction=0.5)
DAYS = np.where(y, ROW % 300 + 1, 200 + ROW)


def said_by(call):
    with warnings.catch_warnings(record=True, action="always") as caught:
        result = call()
    return " ".join([*(str(one.message) for one in caught), *getattr(result, "warnings", ())])


ENTRIES = {
    "cost": lambda y, **roles: TOP(y, RISK, **roles),
    "net benefit": lambda y, **roles: oh.ThresholdCost(threshold=0.2).net_benefit(y, RISK, **roles),
    "cohort": lambda y, **roles: oh.Cohort(LogisticRegression(), X, y, cost=TOP, **roles),
    "curve": lambda y, **roles: oh.measure_curve(
        LogisticRegression(), X, y, cost=TOP, sizes=[40], repeats=1, **roles
    ),
    "refit": lambda y, **roles: oh.refit_on_holdout(
        LogisticRegression(), X, y, held_out=ROW % 2, **roles
    ),
}


@pytest.mark.parametrize("entry", ENTRIES.values(), ids=ENTRIES)
def test_a_code_in_the_time_or_the_weights_is_named(entry):
    def followed(days):
        return oh.TimeToEvent(days, y, horizon=300)

    weight = 10.0 + ROW % 41
    assert not said_by(lambda: entry(followed(DAYS), sample_weight=weight))
    coded = np.where(ROW % 25 == 1, 9999, DAYS)
    assert "9999 in the follow-up time" in said_by(lambda: entry(followed(coded)))
    coded = np.where(ROW % 25 == 1, 99, weight)
    assert "99 in the weights" in said_by(lambda: entry(y, sample_weight=coded))


def test_the_close_of_a_study_is_no_code():
    for last, is_code in ((90, False), (365, False), (999, True)):
        follow_up = oh.TimeToEvent(np.where(y, ROW % 40 + 1, last), y, horizon=90)
        assert bool(validate_cohort(X, follow_up).warnings) == is_code
    never = oh.TimeToEvent(np.where(~y & (ROW < 90), 32_767, DAYS), y, horizon=90)
    assert "an extreme value in the follow-up time" in validate_cohort(X, never).warnings[0]


def test_an_updated_score_checks_its_times():
    follow_up = oh.TimeToEvent(np.where(ROW < 40, 9999, DAYS), y, horizon=300)
    update = oh.UpdatedScore(lambda X: np.full(len(X), 0.2), "intercept")
    assert "9999 in the follow-up time" in said_by(lambda: update.fit(X, follow_up))


@pytest.mark.parametrize(
    "cost", [oh.ThresholdCost(threshold=0.1), oh.ConfusionCost(), oh.ErrorCost()]
)
def test_a_cost_that_is_called_directly_points_out_what_are_not_risks(cost):
    assert "Write 10% as 0.1" in said_by(lambda: cost(y, 100 * RISK))
    assert "from 0 to 1" in said_by(lambda: cost(y, X[:, 0]))
    assert "If -1 stands for a missing" in said_by(lambda: cost(y, np.where(ROW < 9, -1, RISK)))
    assert not said_by(lambda: cost(y, RISK)) and not said_by(lambda: TOP(y, 100 * RISK))
    assert "999 in the risks" in said_by(lambda: TOP(y, np.where(ROW < 9, 999, RISK)))


@pytest.mark.parametrize("role", ["baseline", "deployed"])
def test_an_own_cost_needs_risks_unless_it_only_ranks(role):
    in_percent = validate_cohort(X, y, **{role: 100 * RISK})
    for cost in (brier_score_loss, "neg_log_loss", lambda y, risk: np.mean((risk > 0.2) != y)):
        with pytest.raises(ValueError, match=f"{role} runs from .* Write 10% as 0.1"):
            cost_warnings(as_cost(cost), in_percent)
    assert not cost_warnings(as_cost("roc_auc"), in_percent)


def shortened(values):
    """Keep four bytes of each double, as SAS does."""
    return (values.view(np.uint64) >> 32 << 32).view(float)


@pytest.mark.parametrize(
    "store",
    [
        np.float32,
        shortened,
        lambda risks: np.array([f"{one:.9g}" for one in np.float32(risks)], float),
    ],
)
def test_lost_digits_do_not_drop_people_below_a_threshold(store):
    risks, cost = RISK.round(2), oh.ThresholdCost(threshold=0.02)
    assert (np.asarray(store(risks), float)[risks == 0.02] < 0.02).all()
    assert cost(y, store(risks)) == cost(y, risks)
    assert np.array_equal(validate_cohort(X, y, deployed=store(risks)).deployed, risks)
    assert np.array_equal(validate_cohort(X, y, deployed=RISK).deployed, RISK)


def test_a_time_in_single_precision_reaches_the_horizon():
    years = np.float32(np.where(y, 0.3, 0.7))
    assert not known_outcomes(validate_cohort(X, oh.TimeToEvent(years, y, horizon=0.7))).warnings


@pytest.mark.parametrize("role", ["clusters", "groups"])
@pytest.mark.parametrize(
    ("spellings", "planned", "assigned"),
    [
        (["{}", "{}.0", " {} "], 10, 10),
        (["Site {}", "SITE {}", "Site {} "], 10, 20),
        (["Site {}", "Site  {}", "Site\N{NO-BREAK SPACE}{}"], 10, 30),
        (["{}", "0{}", "{}"], 20, 20),
        (["St. {}", "St {}", "St {}"], 20, 20),
    ],
)
def test_planning_counts_sites_as_assigning_does_or_says_how_they_differ(
    role, spellings, planned, assigned
):
    sites = [spellings[row % 3].format(row % 10 + 1) for row in ROW]
    data = validate_cohort(X, y, **{role: pd.Series(sites)})
    assert getattr(data, role).max() + 1 == planned
    assert [f"count {assigned} " in one for one in data.warnings] == [True] * (assigned > 10)
    with warnings.catch_warnings(action="ignore"):
        assert oh.assign_holdout(ROW, groups=sites, cluster_count=assigned, key="k").all()
        assert not oh.assign_holdout(ROW, groups=sites, cluster_count=assigned - 1, key="k").all()
    refit = said_by(lambda: ENTRIES["refit"](y, groups=sites))
    assert ("differ only" in refit) == (assigned > 10)


@pytest.mark.parametrize("unknown", [999, -1, "Unknown", "", "N/A"])
def test_a_label_for_unknown_is_named(unknown):
    sites = [unknown if row < 50 else row % 12 for row in ROW]
    (warning,) = validate_cohort(X, y, clusters=sites).warnings
    assert f"'{unknown}' in clusters" in warning


def test_ordinary_labels_draw_no_warning():
    large = np.where(ROW < 300, 99, ROW % 120)
    for labels in (
        large,
        ROW % 10 / 4,
        pd.to_datetime(ROW % 9, unit="D"),
        ROW % 2 == 0,
        ROW % 99 + 1,
    ):
        data = validate_cohort(X, y, groups=labels)
        assert not data.warnings and np.array_equal(data.groups, pd.factorize(labels)[0])


@pytest.mark.parametrize(("count", "heavy"), [(1, 150), (1, 1_500), (3, 200), (20, 40)])
def test_a_few_heavy_weights_do_not_set_the_largest_sample(count, heavy):
    X, y, _ = logistic_people(5_000, effects=[1.0], intercept=-1.5)
    weight = np.where(np.arange(5_000) < count, heavy, 1.0)
    data = known_outcomes(validate_cohort(X, y, sample_weight=weight))
    kish = weight.sum() ** 2 / (weight @ weight)
    assert data.largest_sample > kish and f"as much as {kish:,.0f} " in data.warnings[0]
    assert data.event_rate == pytest.approx(np.average(y, weights=weight))
