"""key, schedule, assign, monitor and refit, each fed by the one before it."""

import json
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

import optholdout as oh
from optholdout.cli import main

pytestmark = pytest.mark.filterwarnings("ignore::optholdout.HoldoutWarning")
DATA, ROWS = Path(__file__).parents[1] / "data", 6_000
KEY = "an example key, and no secret"
SCORE = "term,coefficient\nIntercept,-5\nage,0.05\nward = North,0.2\n"
SERVICE = (
    "--update 2024-04-30 --arrivals-per-day 50 --outcome-days 14 --max-fraction 0.25 "
    "--earliest 2024-01-01"
)
AGREED = "round.csv --schedule schedule.json --date seen"


def patients():
    rng = np.random.default_rng(0)
    age, smoker = rng.integers(30, 90, ROWS), rng.random(ROWS) < 0.3
    died = rng.random(ROWS) < expit(age / 20 - 5 + 1.2 * smoker)
    return pd.DataFrame(
        {
            "id": [f"{i:05}" for i in range(ROWS)],
            "seen": np.datetime64("2024-01-01") + np.arange(ROWS) // 50,
            "age": age,
            "urea": np.where(rng.random(ROWS) < 0.1, 999, rng.lognormal(1, 0.5, ROWS).round(2)),
            "smoker": np.where(smoker, "Y", "N"),
            "ward": rng.choice(["East", "North", "West"], ROWS),
            "status": np.where(died, "dead", "alive"),
            "days": np.where(died, rng.integers(1, 15, ROWS), rng.integers(5, 60, ROWS)),
        }
    )


@pytest.fixture(scope="module")
def prepared(tmp_path_factory):
    """A folder in which a holdout has been planned, scheduled and assigned."""
    folder = tmp_path_factory.mktemp("round")
    patients().to_csv(folder / "people.csv", index=False)
    patients()[:1_500].to_csv(folder / "pilot.csv", index=False)
    (folder / "score.csv").write_text(SCORE)
    (folder / "key").write_text(KEY)
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        for line in (
            "cohort pilot.csv --outcome status --event dead "
            "--features age urea smoker ward --missing urea=999 --score score.csv "
            "--treat-fraction 0.2 --risk-reduction 0.4 --population 40000 --hold-out 1000 "
            "--method parametric --repeats 3 --save plan.json",
            f"schedule --plan plan.json {SERVICE} --epoch one --key-file key --save schedule.json",
            "assign people.csv --id id --date seen --schedule schedule.json "
            "--key-file key --output round.csv",
        ):
            assert main(line.split()) == 0
    return folder


@pytest.fixture
def run(prepared, run_json, tmp_path):
    shutil.copytree(prepared, tmp_path, dirs_exist_ok=True)
    return run_json


def table():
    return pd.read_csv("round.csv", dtype={"id": str}, parse_dates=["seen"])


def test_a_key_is_made_once_and_never_shown(run, capsys):
    made = run("key new.key")
    assert main(["key", "new.key", "--fingerprint"]) == 0
    printed, key = capsys.readouterr().out, Path("new.key").read_text().strip()
    assert made["key_fingerprint"] in printed and key not in printed and len(key) == 64
    assert "would reassign everybody" in run("key new.key", 2)
    assert Path("new.key").read_text().strip() == key


def test_the_schedule_and_the_assignment_are_pythons(run):
    plan, people = oh.Plan.load("plan.json"), table()
    schedule = oh.schedule_holdout(
        plan,
        arrivals_per_day=50,
        update="2024-04-30",
        outcome_days=14,
        max_fraction=0.25,
        earliest="2024-01-01",
    )
    assert oh.Schedule.load("schedule.json") == schedule
    inside = people.seen.dt.date.between(schedule.opens, schedule.closes)
    drawn = oh.assign_holdout(people.id, fraction=schedule.fraction, key=KEY, epoch="one")
    assert 0 < inside.mean() < 1 and (people.held_out == drawn & inside).all()


def test_somebody_who_comes_again_keeps_the_arm_of_their_first_visit(run):
    again = patients().assign(seen=lambda people: people.seen + pd.Timedelta(days=30))
    pd.concat([again, patients()]).to_csv("visits.csv", index=False)
    run(
        "assign visits.csv --id id --date seen --schedule schedule.json --key-file key "
        "--output both.csv"
    )
    assert pd.read_csv("both.csv").held_out.tolist() == 2 * table().held_out.tolist()


def test_a_look_is_pythons_with_nothing_typed_twice(run):
    people = table()
    pending = (people.seen > "2024-03-01") & (people.status == "alive")
    people.assign(status=people.status.mask(pending)).to_csv("round.csv", index=False)
    found = run(
        f"monitor {AGREED} --score score.csv --today 2024-03-20 --report look.html --save look.json"
    )
    look = oh.monitor_holdout(
        oh.Schedule.load("schedule.json"),
        (people.status == "dead").mask(pending).astype(float),
        held_out=people.held_out,
        dates=people.seen,
        today="2024-03-20",
        old_risk=oh.read_score("score.csv").predict_proba(people)[:, 1],
    )
    assert found | {"inputs": {}} == json.loads(json.dumps(look.to_dict()))
    assert found["details"]["settled_by"] == "2024-03-01" and found["calibration"]
    assert oh.Monitoring.load("look.json").inputs["Outcome"] == "status = dead"
    assert "Continue the holdout" in Path("look.html").read_text("utf-8")


@pytest.mark.parametrize(("status", "events"), [("", 0), ("alive", 0), ("dead", 30)])
def test_a_first_look_needs_only_its_own_columns_and_one_value_or_none(status, events, run):
    table()[3_000:3_030].assign(status=status)[["seen", "status", "held_out"]].to_csv(
        "round.csv", index=False
    )
    found = run(f"monitor {AGREED}")
    assert found["difference_interval"] is None
    assert sum(found["details"][arm]["events"] for arm in ("held_out", "scored")) == events


def test_censored_outcomes_clinics_and_adherence_reach_both_commands(run):
    people = patients().assign(clinic=np.arange(ROWS) % 60)
    people = people.assign(
        held_out=1 * (people.clinic < 15), said_no=np.where(people.index % 97 == 0, "yes", "")
    )
    people.to_csv("round.csv", index=False)
    line = (
        "round.csv --size 3000 --fraction 0.25 --groups clinic --outcome status --event dead "
        "--time days --refused said_no"
    )
    y = oh.TimeToEvent(people.days, people.status == "dead", horizon=14)
    look = oh.monitor_holdout(
        3_000, y, held_out=people.held_out, fraction=0.25, groups=people.clinic
    )
    found, refit = (
        run(f"monitor {line} --horizon 14"),
        run(f"refit {line} --horizon 14 --features age"),
    )
    assert found["difference_interval"] == pytest.approx(look.difference_interval)
    assert refit["difference"] == pytest.approx(look.difference, abs=0.003)
    assert refit["details"]["conduct"] == found["details"]["conduct"]
    assert (
        found["details"]["conduct"]["held_out"]["refused"]
        == (people.said_no[people.held_out == 1] == "yes").sum()
    )
    assert run(f"monitor {line} --horizon 365")["details"]["earlier_horizon"]["length"] < 60


def test_a_refit_is_pythons_and_its_sql_scores_the_file_as_it_is(run):
    found = run(
        f"refit {AGREED} --score score.csv --id id --key-file key --export new.csv new.sql "
        "--save refit.json --report refit.html"
    )
    people = table().replace({"urea": {999: np.nan}})
    X, cost = (
        people[["age", "urea", "smoker", "ward"]],
        oh.TopFractionCost(fraction=0.2, risk_reduction=0.4),
    )
    refit = oh.refit_on_holdout(
        oh.model_for(X),
        X,
        people.status == "dead",
        held_out=people.held_out,
        old_model=oh.read_score("score.csv"),
        plan=oh.Schedule.load("schedule.json"),
        dates=people.seen,
        cost=cost,
        rng=0,
    )
    assert found["choice"] == refit.choice in ("revise", "refit") and found[
        "costs"
    ] == pytest.approx(refit.costs)
    assert (
        found["details"]["draws_checked"]
        and "includes the codes in --missing" in found["warnings"][-1]
    )
    with closing(sqlite3.connect(":memory:")) as database:
        X.to_sql("patients", database)
        risks = [
            row[-1]
            for row in database.execute(Path("new.sql").read_text().partition("\n-- The second")[0])
        ]
    assert risks == pytest.approx(refit.model.predict_proba(X)[:, 1], abs=1e-6)
    assert oh.read_score("new.csv") == oh.read_score("refit.json")
    assert run(f"refit {AGREED} --score refit.json")["choice"] == "keep"


def test_a_refit_leaves_out_the_unsettled_and_counts_the_lost(run):
    people = table()
    late, lost = people.seen > "2024-04-01", people.index % 50 == 0
    people.assign(status=people.status.mask(lost | (late & (people.status == "alive")))).to_csv(
        "round.csv", index=False
    )
    found, used = (
        run(f"refit {AGREED} --score score.csv"),
        people[~late & ~lost].query("held_out == 1"),
    )
    assert (found["size"], found["events"]) == (len(used), (used.status == "dead").sum())
    assert "after 2024-04-01" in found["warnings"][0] and "counted as lost" in found["warnings"][1]


def test_a_vendors_column_is_updated_in_its_log_odds(run):
    people = table()
    people.assign(vendor=expit(people.age / 20 - 6.5 + 1.2 * (people.smoker == "Y"))).to_csv(
        "round.csv", index=False
    )
    found = run(f"refit {AGREED} --deployed vendor --export new.csv")
    assert "logit(vendor)" in found["equation"]["coefficients"]
    assert "logit(vendor)" in run(f"refit {AGREED} --score new.csv")["equation"]["coefficients"]


def test_a_plan_that_spares_the_flagged_is_carried_through(run):
    shutil.copy(DATA / "plan_v5_design.json", "spared.json")
    run(
        "schedule --plan spared.json --update 2024-04-30 --arrivals-per-day 500 "
        "--outcome-days 0 --earliest 2024-01-01 --save schedule.json"
    )
    line = "people.csv --id id --schedule schedule.json --key-file key --output round.csv"
    assert "--deployed or --score" in run(f"assign {line}", 2)
    assert len(run(f"assign {line} --score score.csv")["chances"]) == 2
    given = "round.csv --schedule schedule.json --outcome status --event dead --score score.csv"
    look, refit = run(f"monitor {given}"), run(f"refit {given} --id id --key-file key")
    assert look["details"]["unequal_chances"] and look["difference"] == pytest.approx(
        refit["difference"]
    )


@pytest.mark.parametrize(
    ("line", "message"),
    [
        (
            "schedule --size 100 --update 2031-01-01 --outcome-days 1",
            "--arrivals-per-day or --per-year",
        ),
        ("schedule --size 100 --update 2031-01-01 --per-year 900", "--outcome-days"),
        (
            "schedule --size 100 --update 1/2/31 --per-year 900 --outcome-days 1",
            "--update must be a date",
        ),
        (f"schedule --size 9000 {SERVICE}", "at --max-fraction = 0.25, but --earliest"),
        (f"schedule --plan schedule.json {SERVICE}", "is a schedule already"),
        (f"schedule --plan score.csv {SERVICE}", "no saved plan"),
        (f"schedule --plan plan.json {SERVICE} --save plan.json", "over the input"),
        (f"schedule --plan plan.json {SERVICE} --key-file key --save key", "over the input"),
        (
            "assign people.csv --id id --schedule schedule.json --key-file score.csv "
            "--output x.csv",
            "--key-file has the fingerprint",
        ),
        (
            "assign people.csv --id id --schedule schedule.json --key-file key "
            "--epoch two --output x.csv",
            "--epoch is 'two'",
        ),
        (
            "assign people.csv --id id --fraction 0.1 --date seen --key-file key --output x.csv",
            "--date needs --schedule",
        ),
        ("monitor people.csv --schedule schedule.json", "--held-out: there is no column"),
        ("monitor round.csv --size 100 --outcome status --event dead", "--fraction is missing"),
        ("monitor round.csv --size 100 --fraction 0.2", "--outcome"),
        ("monitor round.csv --schedule schedule.json --today 2024-02-01", "need --date"),
        ("monitor round.csv --schedule none.json", "does not exist"),
        (f"monitor {AGREED} --report round.csv", "over the input"),
        (f"refit {AGREED} --score score.csv --export score.csv", "over the input"),
        (f"refit {AGREED} --export x.csv --save x.csv", "name the same file"),
        (f"refit {AGREED} --export x.xlsx", "in .csv or .sql"),
        (f"refit {AGREED} --model boosting --export x.csv --save x.json", "Use --model logistic"),
        (f"refit {AGREED} --id age --key-file key", "--held-out differs from the draw"),
        (f"refit {AGREED} --treat-fraction 0.3", "Give --score or --deployed"),
    ],
)
def test_a_mistake_gets_one_message_and_nothing_is_written(line, message, run):
    before = {path: path.read_bytes() for path in Path().iterdir()}
    assert message in run(line, 2)
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


def test_a_raised_chance_keeps_the_schedules_epoch_window_and_holdout(run):
    before, schedule = table(), oh.Schedule.load("schedule.json")
    patients().assign(chance=np.where(before.index < 4_000, schedule.fraction, 0.6)).to_csv(
        "raised.csv", index=False
    )
    line = "assign raised.csv --id id --schedule schedule.json --key-file key --output round.csv"
    assert run(f"{line} --date seen --fraction-column chance")["epoch"] == "one"
    after = table()
    assert after.held_out[:4_000].equals(before.held_out[:4_000])
    assert (after.held_out >= before.held_out).all()
    assert after.held_out.sum() > before.held_out.sum()
    assert after.seen[after.held_out == 1].max().date() == schedule.closes
    assert "If some did not, give --date" in run(line)["warnings"][0]
    assert "not allowed with --schedule" in run(f"{line} --size 10", 2)
