import shlex

import numpy as np
import pandas as pd
import pytest

import optholdout as oh
from optholdout.cli.command_line import build_parser
from optholdout.cli.flag_words import collected_warnings
from optholdout.cli.inputs import read_cohort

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


@pytest.fixture
def cohort(table):
    """Read a changed table as the command would, and return it with any warnings."""

    def read(flags, changed=table, file="people.csv"):
        getattr(changed, f"to_{file.partition('.')[2]}")(file, index=False)
        line = f"cohort {file} --outcome status --features a b {flags}"
        with collected_warnings() as warnings:
            data, _ = read_cohort(build_parser().parse_args(shlex.split(line)))
        return data, " ".join([*warnings, *data.warnings])

    return read


FOLLOWED = "--time days --horizon 1000"
STROKES = f"{FOLLOWED} --event stroke --competing died"


def test_several_reasons_for_censoring_can_be_stated(table, cohort):
    expected = table.status.map({"alive": 0, "stroke": 1, "died": 2})
    codes = table.assign(status=np.choose(expected, [1 + table.id % 2, 0, 3]))
    for flags in ("--censored 1 2 --event 0", "--censored 1,2"):
        data, said = cohort(f"{FOLLOWED} --competing 3 {flags}", codes)
        assert np.array_equal(data.follow_up.event, expected) and not said
    for flags, message in [
        ("--event 0 --competing 3", "List every value that means censored in --censored"),
        ("--event 0 --censored 1 2", "must leave one value"),
        ("--event 3 --censored 1 2 --competing 3", "--event must be"),
        ("--censored 1 2 3 --competing 3", "in both"),
    ]:
        with pytest.raises(ValueError, match=message):
            cohort(f"{FOLLOWED} {flags}", codes)
    assert (
        "count them as censored"
        in cohort(f"{FOLLOWED} --event 0 --competing 3 --missing status=2", codes)[1]
    )


def test_blank_outcomes_can_be_counted_as_censored(table, cohort):
    for kept in (table.status != "alive", (table.status != "alive") | (table.id % 2 == 0)):
        blanks = table.assign(status=table.status.where(kept))
        data, said = cohort(
            f"{STROKES} --censored blank {'alive' * blanks.status.eq('alive').any().item()}", blanks
        )
        assert np.array_equal(data.follow_up.event == 0, table.status == "alive") and not said


def test_an_identifier_that_is_not_used_shows_start_stop_rows(table, cohort):
    earlier = table.assign(a=-table.a, days=table.days / 2, status="alive")
    assert "start-stop" in cohort(STROKES, pd.concat([earlier, table]))[1]


@pytest.mark.parametrize(
    ("name", "flags"), [("CNSR", FOLLOWED), ("survived", ""), ("event_free", "")]
)
def test_an_outcome_named_for_no_event_draws_a_question(table, cohort, name, flags):
    flagged = table.assign(**{name: 1 * (table.status == "alive")})
    assert "--event 0 or --event 1" in cohort(f"{flags} --outcome {name}", flagged)[1]
    assert not cohort(f"{flags} --outcome {name} --event 0", flagged)[1]


@pytest.mark.parametrize("file", ["people.parquet", "people.csv"])
def test_a_duration_is_a_follow_up_time(table, cohort, file):
    spans = table.assign(days=pd.to_timedelta(table.days + 0.5, "D"))
    data, _ = cohort(f"{STROKES} --horizon 100 --time-unit weeks", spans, file)
    assert data.follow_up.time == pytest.approx((table.days + 0.5) / 7)
    worded = table.assign(days=[f"{one} months" for one in table.days])
    data, _ = cohort(f"{STROKES} --time-unit months", worded, file)
    assert np.array_equal(data.follow_up.time, table.days)
    with pytest.raises(ValueError, match=r"holds durations.*time_unit"):
        cohort(STROKES, spans, file)


@pytest.mark.parametrize(
    ("flag", "column", "code"),
    [
        ("", "days", 99_999),
        ("--weights", "weight", -9),
        ("--deployed", "id", 9_999),
        ("--clusters", "site", "UNK"),
        ("--groups", "id", -99),
    ],
)
def test_missing_leaves_out_the_rows_that_lack_a_role(table, cohort, flag, column, code):
    flags, gaps = f"{STROKES} {flag} {column if flag else ''}", table.index < 30
    coded, blank = (table.assign(**{column: table[column].mask(gaps, one)}) for one in (code, None))
    for changed, missing in ((coded, code), (coded, f"{column}={code}"), (blank, f"{column}=")):
        data, said = cohort(f"{flags} --missing={missing}", changed)
        assert data.X.a.tolist() == table.a[30:].tolist() and said.startswith(
            "Left out 30 of 1,200"
        )
    with pytest.raises(ValueError, match=f"line 2, .* --missing {column}="):
        cohort(flags, blank)


def test_a_bare_code_does_not_take_a_real_time_or_site(table, cohort):
    years = table.assign(
        days=table.days // 365, site=table.id % 12, a=table.a.mask(table.index < 9, 9)
    )
    data, said = cohort(f"{STROKES} --horizon 3 --clusters site --missing 9", years)
    assert len(data) == 1_200 and data.X.a.isna().sum() == 9
    assert "add days=9 to" in said and "add site=9 to" in said


@pytest.mark.parametrize(
    ("form", "flags", "file"),
    [
        ("%m.%Y", "", "people.csv"),
        ("%d-%b-%y", "", "people.parquet"),
        ("%d%m%Y", "--date-format %d%m%Y", "people.csv"),
        (None, "", "people.parquet"),
    ],
)
def test_the_span_of_the_dates_is_shown_as_it_was_read(table, cohort, form, flags, file):
    seen = pd.Series(pd.date_range("2016-01-01", "2021-12-01", periods=1_200))
    dated = table.assign(seen=seen.dt.strftime(form) if form else seen)
    data, said = cohort(f"{STROKES} --date seen {flags}", dated, file)
    assert (
        data.readings["seen"] == "date: 5.9 years, from January 2016 to December 2021" and not said
    )


def test_a_count_of_days_with_thousands_marked_is_read_in_its_unit(table, cohort):
    dated = table.assign(seen=[f"{day:,}.0" for day in 42_370 + 2 * table.id])
    data, _ = cohort(f"{STROKES} --date seen --date-unit days", dated)
    assert np.ptp(data.dates) == pytest.approx(2 * 1_199 / 365.25)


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
