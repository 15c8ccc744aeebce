from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

import optholdout as oh
from optholdout.measuring import measure_k2

COSTS = "--treat-fraction 0.2 --risk-reduction 0.5"
DATED = "--date seen --per-year 20,000 --years 6"


@pytest.fixture(scope="module")
def table():
    rng = np.random.default_rng(0)
    day, (a, b) = rng.integers(1_400, size=2_500), rng.normal(size=(2, 2_500)).round(2)
    risk = expit(1.5 * (a * np.cos(day / 900) + b * np.sin(day / 900)) - 1)
    seen = pd.Timestamp("2020-01-01") + pd.to_timedelta(day, "D")
    return pd.DataFrame(
        {
            "a": a,
            "b": b,
            "old": expit(a - 1).round(3),
            "seen": seen,
            "y": 1 * (rng.random(2_500) < risk),
        }
    )


@pytest.fixture
def run(run_json):
    return lambda line, status=0: run_json(f"{line} {COSTS}", status)


def test_the_deployed_column_is_judged_and_is_no_feature(table, run):
    table.drop(columns="seen").to_csv("a.csv", index=False)
    plan = run("cohort a.csv --outcome y --deployed old --population 50,000 --repeats 5")
    assert plan["keep_deployed"] is False and plan["inputs"]["Features"] == "a, b"


@pytest.mark.slow
def test_dates_give_one_plan_in_every_kind_of_file(table, run, monkeypatch):
    monkeypatch.setattr(measure_k2, "_default_repeats", lambda rows, to_correct: 5)
    table.to_csv("a.csv", index=False, date_format="%d/%m/%Y")
    table.to_excel("a.xlsx", index=False)
    table.to_parquet("a.parquet")
    table.to_stata("a.dta", write_index=False, convert_dates={"seen": "td"})
    first = run(
        f"cohort a.csv --outcome y --exclude old {DATED} --save plan.json --report plan.html"
    )
    assert first["worthwhile"] and first["inputs"]["Features"] == "a, b"
    saved = oh.UpdatePlan.load("plan.json")
    assert saved.every == first["every"]
    for shown in (" ".join(str(saved).split()), Path("plan.html").read_text("utf-8")):
        assert "3.8 years, from January 2020 to October 2023" in shown
    for suffix in ("xlsx", "parquet", "dta"):
        assert run(f"cohort a.{suffix} --outcome y --exclude old {DATED}")["gain"] == first["gain"]


def test_a_stated_loss_gives_what_python_gives(run):
    figures = "--prevalence 0.1 --c-statistic 0.75 --parameters 10"
    printed = run(f"summary {figures} --yearly-loss 5% --per-year 5e4 --years 10 --outcome-days 90")
    cost = oh.TopFractionCost(fraction=0.2, risk_reduction=0.5)
    plan = oh.plan_from_summary(
        prevalence=0.1, c_statistic=0.75, parameters=10, N=250_000, cost=cost, rng=0
    )
    updates = oh.plan_updates_from_loss(
        plan, yearly_loss=0.05, per_year=50_000, years=10, outcome_days=90
    )
    assert (printed["every"], printed["size"]) == (updates.every, updates.size)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("", "required: --population"),
        ("--date seen", "needs both --per-year and --years"),
        ("--population 1e5 --years 5", "need --date or --yearly-loss"),
        (f"{DATED} --population 1e5", "in place of --population"),
        (f"{DATED} --repeats 5", "--repeats cannot be used"),
        (f"{DATED} --features a seen", "includes the date"),
        ("--date seen --per-year 1000 --years 0", "--years must"),
        ("--date y --per-year 1000 --years 5", "another role"),
        ("--population 1e5 --baseline old --deployed old", "another role"),
    ],
)
def test_flags_that_do_not_go_together_are_refused(flags, message, table, run):
    table.to_csv("a.csv", index=False)
    assert message in run(f"cohort a.csv --outcome y {flags}", status=2)


@pytest.mark.parametrize(
    ("value", "message"), [("", "line 5, column 'seen'"), ("soon", "--date holds 'soon'")]
)
def test_a_bad_date_is_named(value, message, table, run):
    table.assign(seen=table.seen.astype(str).mask(table.index == 3, value)).to_csv(
        "a.csv", index=False
    )
    assert message in run(f"cohort a.csv --outcome y {DATED}", status=2)
