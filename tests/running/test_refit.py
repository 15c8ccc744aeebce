import numpy as np
import pandas as pd
import polars as pl
import pytest
from scipy import sparse, stats
from scipy.special import expit, logit
from sklearn.compose import make_column_transformer
from sklearn.ensemble import RandomForestClassifier
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder

from optholdout._base.validation import HoldoutWarning
from optholdout.running.refit import refit_on_holdout
from optholdout.running.trial_statistics import (
    balance,
    calibration_slope,
    event_rate,
    rate_difference,
)

pytestmark = pytest.mark.filterwarnings("error::optholdout.HoldoutWarning")

RNG = np.random.default_rng(0)
X = RNG.normal(size=(2_000, 3))
RISK = expit(X @ [1, 0.5, 0] - 1)
HELD = RNG.random(2_000) < 0.4
Y = (RNG.random(2_000) < RISK * np.where(HELD, 1, 0.6)).astype(int)
ROWS = np.arange(2_000)


def refit(**options):
    usual = {"estimator": LogisticRegression(), "X": X, "y": Y, "held_out": HELD, "old_risk": RISK}
    return refit_on_holdout(**usual | options)


def rate(events, people, level=0.95):
    return event_rate((np.arange(people) < events) * 1.0, np.arange(people), level)


def test_only_held_out_rows_reach_a_fresh_model():
    old = LogisticRegression(warm_start=True).fit(X, 1 - Y)
    before = old.coef_.copy()
    with pytest.warns(HoldoutWarning, match="scored did clearly worse"):
        result = refit(estimator=old, y=np.where(HELD, Y, 1 - Y))
    assert (result.model.coef_ == LogisticRegression().fit(X[HELD], Y[HELD]).coef_).all()
    assert (old.coef_ == before).all()


def test_the_report_matches_direct_calculation():
    result = refit()
    assert (result.size, result.events) == (HELD.sum(), Y[HELD].sum())
    assert result.difference == pytest.approx(Y[HELD].mean() - Y[~HELD].mean())
    inside, outside = X[HELD, 1], X[~HELD, 1]
    spread = np.sqrt((inside.var() + outside.var()) / 2)
    assert result.balance["x1"] == pytest.approx((inside.mean() - outside.mean()) / spread)
    assert result.calibration.ratio == pytest.approx(Y[HELD].sum() / RISK[HELD].sum())
    line = LogisticRegression(C=1e12, tol=1e-10).fit(logit(RISK[HELD, None]), Y[HELD])
    assert result.calibration.slope == pytest.approx(line.coef_.item(), rel=1e-5)
    assert f"{Y[HELD].mean():.2%} held out, {Y[~HELD].mean():.2%} scored" in repr(result)


@pytest.mark.parametrize(("events", "people"), [(0, 10), (3, 500), (56, 70), (20, 20)])
def test_one_rate_has_wilsons_interval(events, people):
    wilson = stats.binomtest(events, people).proportion_ci(0.95, "wilson")
    assert rate(events, people).interval == pytest.approx(tuple(wilson))


def test_the_difference_is_the_set_of_gaps_that_both_intervals_recover():
    first, second = (
        stats.binomtest(*arm).proportion_ci(0.95, "wilson") for arm in [(56, 70), (48, 80)]
    )
    angle = np.linspace(0, np.pi / 2, 10_000)
    low = 0.2 - (0.8 - first.low) * np.cos(angle) - (second.high - 0.6) * np.sin(angle)
    high = 0.2 + (first.high - 0.8) * np.cos(angle) + (0.6 - second.low) * np.sin(angle)
    found = rate_difference(rate(56, 70), rate(48, 80))
    assert found.interval == pytest.approx((low.min(), high.max()), abs=1e-6)


@pytest.mark.parametrize("clustered", [False, True])
def test_intervals_hold_their_level(clustered):
    rng, hits, runs = np.random.default_rng(1), np.zeros(2), 600
    for _ in range(runs):
        clinic = rng.choice(30, 1_500, p=rng.dirichlet(np.full(30, 3)))
        unit = clinic if clustered else np.arange(1_500)
        risk = rng.beta(2, 10, (2, 1_500))
        # Each unit's multiplier has mean 1, so the risks stay calibrated.
        effect = rng.uniform(0.4, 1.6, (2, 1_500))[:, unit]
        y = (rng.random((2, 1_500)) < risk * effect * [[1], [0.7]]) * 1.0
        gap = rate_difference(*(event_rate(arm, unit, 0.9) for arm in y)).interval
        slope = calibration_slope(y[0], risk[0], unit, 0.9).interval
        hits += [gap[0] < 0.3 / 6 < gap[1], slope[0] < 1 < slope[1]]
    assert hits / runs == pytest.approx([0.9, 0.9], abs=0.04)


def test_fair_assignment_is_seldom_flagged():
    rng, clinic = np.random.default_rng(2), ROWS // 50
    columns = {"skewed": rng.lognormal(0, 2, 2_000), "rare": ROWS < 3, "site": clinic % 7}
    flags = 0
    for _ in range(150):
        flags += bool(balance(columns.items(), rng.random(2_000) < 0.02, ROWS)[1])
        flags += bool(balance(columns.items(), (rng.random(40) < 0.3)[clinic], clinic)[1])
    assert flags <= 2


@pytest.mark.parametrize(
    "column",
    [
        X[:, 2] + HELD,
        (X[:, 2] + HELD) * 1e-30,
        HELD,
        np.where(HELD & (X[:, 2] > 0), np.nan, 1.0),
        np.where(HELD & (X[:, 2] > 0), "north", "south"),
        pd.Series(np.where(HELD & (X[:, 2] > 0), None, True), dtype="boolean"),
        pd.Series(HELD * (X[:, 2] > 0), dtype="category"),
        pd.Timestamp("2030-01-01", tz="UTC") + pd.to_timedelta(X[:, 2] + HELD, unit="D"),
    ],
)
def test_imbalance_is_found_in_any_kind_of_column(column):
    frame = pd.DataFrame({"age": X[:, 0], "odd": column, "constant": 0.1, "empty": None})
    model = make_pipeline(make_column_transformer(("passthrough", ["age"])), LogisticRegression())
    with pytest.warns(HoldoutWarning, match=r"more than chance in odd\."):
        result = refit(estimator=model, X=frame)
    assert 0.5 < abs(result.balance["odd"]) < 3
    assert result.balance["constant"] == result.balance["empty"] == 0


@pytest.mark.parametrize(
    "options",
    [
        {"X": pd.DataFrame(X, index=ROWS[::-1] // 2)},
        {"X": pl.DataFrame(X), "y": pl.Series(Y), "held_out": pl.Series(HELD)},
        {"X": sparse.coo_array(X)},
        {"X": X.tolist(), "held_out": HELD.astype(int).tolist()},
        {"y": np.where(Y, "died", "lived"), "pos_label": "died"},
        {"groups": ROWS},
    ],
    ids=lambda options: "-".join(options),
)
def test_other_containers_give_the_same(options):
    result, plain = refit(**options), refit()
    assert result.model.coef_ == pytest.approx(plain.model.coef_, abs=1e-6)
    assert list(result.balance.values()) == pytest.approx(list(plain.balance.values()))
    assert result.difference_interval == plain.difference_interval
    assert result.calibration == plain.calibration


def test_repeating_each_row_adds_no_certainty():
    rows = np.repeat(ROWS, 5)
    copies = refit(X=X[rows], y=Y[rows], held_out=HELD[rows], old_risk=RISK[rows], groups=rows)
    assert copies.difference_interval == pytest.approx(refit().difference_interval, rel=0.01)
    assert copies.calibration.slope_interval == pytest.approx(refit().calibration.slope_interval)


def test_the_event_warning_starts_below_ten_for_each_input():
    def with_events(count):
        return refit(y=np.isin(ROWS, np.flatnonzero(HELD)[:count]))

    assert with_events(30).warnings == ()
    with pytest.warns(HoldoutWarning, match="Too few events .* has 29, and 3 inputs"):
        with_events(29)


def test_inputs_are_counted_after_encoding():
    model = make_pipeline(OneHotEncoder(), LogisticRegression())
    with pytest.warns(HoldoutWarning, match="50 inputs"):
        refit(estimator=model, X=ROWS[:, None] % 50)


def test_doubts_about_groups_and_order():
    with pytest.warns(HoldoutWarning, match="both held-out and scored"):
        refit(groups=ROWS % 20)
    with pytest.warns(HoldoutWarning, match=r"too few groups \(1\)"):
        assert refit(groups=HELD.astype(int)).difference_interval is None
    with pytest.warns(HoldoutWarning, match="held_out has the index labels of X in another order"):
        refit(X=pd.DataFrame(X), held_out=pd.Series(HELD, index=ROWS[::-1]))


def test_what_cannot_be_known_is_none():
    alone = refit(held_out=np.ones(2_000, dtype=bool), old_risk=np.full(2_000, 0.2))
    assert alone.difference is alone.scored_rate is alone.calibration.slope is None
    assert "nobody to compare" in " ".join(repr(alone).split())
    assert refit(old_risk=None).calibration is None
    assert refit(held_out=ROWS >= 0, old_risk=0.1 + 0.8 * Y).calibration.slope is None
    assert 0.7 < refit(old_risk=RISK.round(1)).calibration.slope < 1.3


def test_one_seed_gives_one_forest():
    forest = RandomForestClassifier(3)
    first, again, other = (refit(estimator=forest, rng=s).model.predict(X) for s in (0, 0, 1))
    assert (first == again).all() and (first != other).any()


@pytest.mark.parametrize(
    ("options", "error", "words"),
    [
        ({"held_out": np.flatnonzero(HELD)}, ValueError, "held_out must hold one value"),
        ({"held_out": ROWS}, ValueError, "held_out must be True or False"),
        ({"held_out": HELD.astype(str)}, ValueError, "held_out must be True or False"),
        ({"held_out": ROWS < 0}, ValueError, "marks nobody"),
        ({"held_out": Y == 0}, ValueError, "None of the"),
        ({"y": Y[1:]}, ValueError, "y must hold one value"),
        ({"y": np.where(ROWS == 3, np.nan, Y)}, ValueError, "missing"),
        ({"old_risk": 100 * RISK}, ValueError, "Write 10% as 0.1"),
        ({"old_risk": RISK * ~HELD}, ValueError, "for the held out as well"),
        ({"old_risk": LogisticRegression()}, TypeError, "predict_proba"),
        ({"groups": [1, 2]}, ValueError, "groups must hold one value"),
        ({"level": 90}, ValueError, "level"),
        ({"estimator": LogisticRegression}, TypeError, "estimator must be"),
    ],
)
def test_bad_input_is_named(options, error, words):
    with pytest.raises(error, match=words):
        refit(**options)
