"""What a refit checks of the holdout's conduct, and what it keeps."""

import json
import pickle
from datetime import date

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from scipy.special import expit
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import roc_auc_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer
from support import render_report

import optholdout as oh
from optholdout.planning.earlier_holdouts import cohort_to_plan

pytestmark = pytest.mark.filterwarnings("ignore::optholdout.HoldoutWarning")
KEY, ROWS = "an example key, and no secret", 6_000
rng = np.random.default_rng(0)
X = pd.DataFrame(
    {"age": rng.normal(60, 10, ROWS).round(9), "<b>urea</b>": rng.lognormal(1, 0.5, ROWS)}
)
Y = rng.random(ROWS) < expit(X.age / 10 - 7.5)
IDS, DATES = [f"P{i:05}" for i in range(ROWS)], np.datetime64("2024-01-01") + np.arange(ROWS) // 50
OLD = oh.Equation({"Intercept": -6, "age": 0.06})
SCHEDULE = oh.schedule_holdout(
    1_000,
    arrivals_per_day=50,
    update="2024-04-30",
    outcome_days=14,
    max_fraction=0.25,
    epoch=7,
    key=KEY,
    approved_loss=0.02,
    earliest="2024-01-01",
)
INSIDE = (np.datetime64(SCHEDULE.opens) <= DATES) & (np.datetime64(SCHEDULE.closes) >= DATES)
HELD = oh.assign_holdout(IDS, fraction=SCHEDULE.fraction, key=KEY, epoch=7) & INSIDE


def refit(y=Y, **options):
    usual = {"held_out": HELD, "plan": SCHEDULE, "dates": DATES, "old_model": OLD, "rng": 0}
    return oh.refit_on_holdout(LogisticRegression(), X, y, **usual | options)


@pytest.fixture(scope="module")
def result():
    return refit(ids=IDS, key=KEY, subgroups=X[["age"]], refused=HELD & (X.index % 100 == 0))


def test_only_the_window_is_used_and_it_is_recorded(result):
    assert result.scored_rate == pytest.approx(Y[INSIDE & ~HELD].mean())
    assert (result.window, result.epoch) == ((SCHEDULE.opens, date(2024, 4, 16)), "7")
    assert result.key_fingerprint in str(SCHEDULE) and len(result.key_fingerprint) == 16


def test_the_report_sets_the_plan_beside_what_happened(result):
    page = render_report(result)
    assert f"People held out</th><td>1,000</td><td>{HELD.sum():,}<" in page
    assert f"<td>2.00%</td><td>{result.difference:z.2%}<" in page
    for words in (
        result.key_fingerprint,
        result.reason,
        "every arm agrees",
        "Refused",
        "age: under",
    ):
        assert words in page
    assert page.count("<img") == 2 and "<b>" not in page


def test_a_saved_refit_says_the_same_and_holds_no_row_and_no_key(result, tmp_path):
    result.save(tmp_path / "refit.json")
    again, text = oh.Refit.load(tmp_path / "refit.json"), (tmp_path / "refit.json").read_text()
    assert str(again) == str(result) and render_report(again) == render_report(result)
    assert again.subgroups.equals(result.subgroups) and again.calibration == result.calibration
    everything = text + render_report(result)
    assert KEY not in everything and "P0" not in text and len(text) < 20_000
    assert not any(
        str(value)[:9] in everything for value in X.to_numpy().ravel() if len(str(value)) > 9
    )
    assert pickle.loads(pickle.dumps(result)).to_dict() == result.to_dict()
    assert json.dumps(again.to_dict()) == json.dumps(result.to_dict())


def test_the_calibration_plots_are_of_the_held_out(result):
    old, new = result.plot()
    risks = OLD.predict_proba(X[HELD])[:, 1]
    predicted, observed = old.lines[1].get_data()
    assert (
        f"C-statistic {roc_auc_score(Y[HELD], risks):.2f}" in old.get_legend().texts[1].get_text()
    )
    assert 100 * risks.min() < predicted.min() and (observed > predicted).mean() > 0.7
    assert (
        np.abs(np.subtract(*new.lines[1].get_data())).mean() < np.abs(observed - predicted).mean()
    )
    plt.close(old.figure)


@pytest.mark.parametrize("fraction", [None, np.where(INSIDE, SCHEDULE.fraction, 0.5)[::-1]])
def test_with_the_key_a_single_person_who_was_moved_is_found(fraction):
    held = (
        HELD
        if fraction is None
        else oh.assign_holdout(IDS, fraction=fraction, key=KEY, epoch=7) & INSIDE
    )
    assert refit(held_out=held, fraction=fraction, ids=IDS, key=KEY).size == held.sum()
    for moved in (held.argmax(), (INSIDE & ~held).argmax()):
        with pytest.raises(ValueError, match="differs from the draw in 1 of"):
            refit(held_out=held ^ (X.index == moved), fraction=fraction, ids=IDS, key=KEY)


def test_refusers_who_were_counted_as_scored_reverse_the_gap_and_are_noticed():
    refused = HELD & Y & (X.index % 3 > 0)
    wrong, right = refit(held_out=HELD & ~refused), refit(refused=refused)
    assert wrong.difference_interval[1] < 0 < right.difference_interval[1]
    assert any("should have held out" in one for one in wrong.warnings)
    assert right.difference == refit().difference
    assert any("refused or crossed over" in one for one in right.warnings)


def test_the_lost_are_counted_in_their_arms_and_then_left_out():
    lost = HELD & (X.index % 6 == 0)
    found = refit(np.where(lost, np.nan, Y), lost=lost)
    assert found.size == (HELD & ~lost).sum() and found.held_out_rate == Y[HELD & ~lost].mean()
    assert f"held out {lost.sum() / HELD.sum():.0%} were lost" in found.warnings[-1]
    with pytest.raises(ValueError, match="is missing for"):
        refit(np.where(lost, np.nan, Y))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"key": "another key"}, "schedule was made with"),
        ({"epoch": 8}, "schedule's is '7'"),
        ({"ids": IDS}, "needs key"),
        ({"ids": IDS[1:], "key": KEY}, "one value for each"),
        ({"dates": DATES + 3_000}, "Nobody arrived in the window"),
        ({"dates": np.arange(ROWS)}, "must be real dates"),
    ],
)
def test_what_contradicts_the_schedule_is_refused(options, message):
    with pytest.raises(ValueError, match=message):
        refit(**options)


def test_an_equation_or_a_saved_refit_can_be_the_deployed_score(result, tmp_path):
    result.save(tmp_path / "refit.json")
    risks = result.model.predict_proba(X)[:, 1]
    for deployed, doubts in (
        (oh.read_score(tmp_path / "refit.json"), 0),
        (oh.Refit.load(tmp_path / "refit.json"), 1),
    ):
        data = cohort_to_plan({"X": X, "y": Y, "deployed": deployed}, 0)
        assert data.deployed == pytest.approx(risks) and len(data.warnings) == doubts


def test_a_later_visit_stays_with_the_first_and_does_not_stretch_the_window():
    twice = {"held_out": np.tile(HELD, 2), "dates": np.r_[DATES, DATES + 40], "ids": 2 * IDS}
    found = oh.refit_on_holdout(
        LogisticRegression(), pd.concat([X, X]), np.tile(Y, 2), **twice, plan=SCHEDULE, key=KEY
    )
    assert found.scored_rate == pytest.approx(Y[INSIDE & ~HELD].mean()) and not found.warnings


def test_a_model_that_fails_on_made_up_people_is_still_recorded(tmp_path):
    def fussy(table):
        if 300 < len(table) < 500 and table.age.nunique() < 60:
            raise RuntimeError("PRIVATE")
        return table

    model = make_pipeline(FunctionTransformer(fussy), LogisticRegression())
    oh.refit_on_holdout(model, X, Y, held_out=HELD).save(tmp_path / "refit.json")
    stored = json.loads((tmp_path / "refit.json").read_text())
    assert stored["no_equation"] == "it raised RuntimeError for some made-up people"
