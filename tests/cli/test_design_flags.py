import numpy as np
import pandas as pd
import pytest

import optholdout as oh

QUICK = "--population 20,000 --sizes 60 150 300 --repeats 2 --method parametric"
PLAN = f"cohort people.csv --outcome status --features a b --cost threshold --threshold 20% {QUICK}"
TIMED = f"{PLAN} --event stroke --time days --horizon 1,000 --competing Died"


@pytest.fixture
def table(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    rng = np.random.default_rng(0)
    a, b = rng.normal(size=(2, 1_200)).round(2)
    times = rng.exponential(
        [np.full(1_200, 3_000), 4_000 / np.exp(a + b / 2), np.full(1_200, 9_000)]
    )
    table = pd.DataFrame({"id": range(1_200), "a": a, "b": b, "days": times.min(axis=0).round()})
    table["status"] = np.array(["alive", "stroke", "died"])[times.argmin(axis=0)]
    table = table.assign(
        weight=1 + (a < 0), site=[f"site {one}" for one in rng.integers(12, size=1_200)]
    )
    table.to_csv("people.csv", index=False)
    return table


@pytest.fixture
def run(run_json, table):
    return run_json


def test_follow_up_and_weights_give_the_rate_that_python_does(table, run):
    plan = run(f"{TIMED} --time-unit days --weights weight")
    y = oh.TimeToEvent(
        table.days, table.status.map({"alive": 0, "stroke": 1, "died": 2}), horizon=1_000
    )
    rate = oh.ThresholdCost(threshold=0.2)(y, np.zeros(1_200), sample_weight=table.weight)
    assert plan["curve"]["event_rate"] == pytest.approx(rate, rel=0.01)
    assert plan["net_benefit"] == pytest.approx(plan["saving"] / 20_000)
    assert plan["inputs"]["Follow-up"].startswith("by 1,000 days")


def test_codes_and_a_prevalence(table, run):
    table.assign(status=table.status.map({"alive": 0, "stroke": 1, "died": 2})).to_csv("people.csv")
    assert (
        "competing"
        in run(f"{PLAN} --time days --horizon 1000 --competing 2")["inputs"]["Follow-up"]
    )
    plan = run(f"{PLAN} --missing status=2 --prevalence 10%")
    assert plan["curve"]["event_rate"] == pytest.approx(0.1)


def test_follow_up_that_is_left_out_is_pointed_to(table, run):
    table.rename(columns={"days": "futime"}).to_csv("people.csv")
    plan = run(f"{PLAN} --event stroke --missing status=died")
    assert any("'futime' is not used" in warning for warning in plan["warnings"])


def test_a_blank_that_may_mean_censored_is_refused(table, run):
    table.assign(status=table.status.replace("alive", "")).to_csv("people.csv")
    assert "no value stands for censoring" in run(TIMED, 2)


def test_a_timetable_waits_for_the_horizon(run):
    line = TIMED.replace("--population 20,000", "--yearly-loss 10% --per-year 9,000 --years 15")
    plan = run(line)
    assert plan["outcome_days"] == 1_000 and any("--time-unit" in one for one in plan["warnings"])


def test_a_plan_for_clusters_is_assigned_exactly(run):
    count = run(f"{TIMED} --clusters site --weights weight")["cluster_count"]
    oh.create_key_file("key")
    line = "assign people.csv --id id --key-file key --output out.csv --cluster-count"
    assert run(f"{line} {count} --group site")["groups_held_out"] == count
    assert pd.read_csv("out.csv").groupby("site").held_out.mean().sum() == count
    assert "--cluster-count needs --group" in run(f"{line} 2", 2)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--time days", "--time needs --horizon"),
        ("--competing died", "--competing needs --time"),
        ("--event stroke --time days --horizon 900", "name it in --competing"),
        ("--event stroke --time days --horizon 900 --competing lost", "--competing must name"),
        (
            "--event stroke --time days --horizon 9,000 --competing died",
            "--horizon is 9,000, but only",
        ),
        ("--event stroke --time days --horizon 5years", "--time-unit"),
        ("--event stroke --time a --horizon 1 --competing died", "includes the time"),
        (
            "--event stroke --time days --horizon 900 --competing died --prevalence 0.1",
            "--weights instead",
        ),
        ("--event stroke --missing status=died --weights site", "line 2, column 'site'"),
        (
            "--event stroke --missing status=died --clusters weight",
            "--clusters must hold at least 4",
        ),
    ],
)
def test_mistakes_are_named_in_flags(run, flags, message):
    assert message in run(f"{PLAN} {flags}", 2)
