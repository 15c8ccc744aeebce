"""The first page of each report: its names, its defaults, and other effects of treatment."""

import json
import re
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pytest
import support
from scipy.special import expit
from sklearn.linear_model import LogisticRegression
from support import Page, logistic_people, render_report

import optholdout as oh
from optholdout.reporting import page as layout
from optholdout.reporting.stopping_section import CONSENT

pytestmark = pytest.mark.filterwarnings("ignore::optholdout.HoldoutWarning")
DATA = Path(__file__).parents[1] / "data"
FIGURES = {"prevalence": 0.08, "c_statistic": 0.75, "parameters": 12, "N": 80_000, "rng": 0}
NAMES = {"outcome": "a stroke", "treatment": "warfarin", "service": "North clinics"}
SUMMARY = "summary --prevalence 8% --c-statistic 0.75 --parameters 12 --population 80000"
KINDS = {"plan": oh.Plan, "update": oh.UpdatePlan, "monitoring": oh.Monitoring, "refit": oh.Refit}
SAMPLES = sorted(path for kind in KINDS for path in DATA.glob(f"{kind}_*.json"))
TOP = oh.TopFractionCost(fraction=0.1, risk_reduction=0.5)
PRICED = oh.ThresholdCost(event_cost=1_000, treatment_cost=50, risk_reduction=0.5, threshold=0.1)


@pytest.fixture(autouse=True)
def without_pictures(monkeypatch):
    """Save the time of drawing, which other tests check."""
    monkeypatch.setattr(layout, "picture_source", lambda draw: "data:,")
    monkeypatch.setattr(support, "draw_only", layout.picture_source)


@cache
def planned(cost=TOP, **figures):
    return oh.plan_from_summary(**FIGURES | figures, cost=cost)


def first_page(html):
    return Page(html[html.index('<div class="first-page">') : html.index("</div>\n")])


def read(result):
    return first_page(render_report(result))


def protocol(result):
    return Page(re.search("<blockquote>.*</blockquote>", render_report(result))[0]).text


def near(values, share=0.006):
    """Equal to within a share of the largest; by default, the rounding of three figures."""
    return pytest.approx(values, abs=share * np.abs(values).max())


@pytest.mark.parametrize("path", SAMPLES, ids=lambda path: path.stem)
def test_every_stored_result_has_a_plain_first_page_and_keeps_its_names(path, tmp_path):
    kind = KINDS[path.stem.partition("_")[0]]
    named = kind.load(path).named(**NAMES)
    named.save(tmp_path / "named.json")
    html = render_report(kind.load(tmp_path / "named.json"))
    assert html == render_report(named)
    text = first_page(html).text
    assert re.search("North clinics.*The price.*The doubts.*The assumptions.*A stroke", text)
    before_appendix = Page(html.partition("<details>")[0]).text
    symbols = (
        r"\w\(\w*[=)]|\bB[1-5]\b|\bk[12]\b|\bp = |\b(nan|inf|None)\b(?! was|\.)|logit|log loss"
    )
    assert not re.search(symbols, before_appendix)
    assert "warfarin" in str(named) and "<details open" not in html


def test_a_released_plan_gets_its_cost_in_words():
    stored = json.loads((DATA / "plan_v2_summary.json").read_text())
    share, effect = map(float, re.findall(r"=([\d.]+)", stored["inputs"]["Cost"]))
    rows = read(oh.Plan.load(DATA / "plan_v2_summary.json")).rows
    assert f"The {share:.0%} of people" in rows["Who is treated"][0]
    assert f"prevents {effect:.0%}" in rows["What treatment does"][0]


def test_the_sample_with_names_opens_whole(assert_stored_whole):
    plan = oh.Plan.load(path := DATA / "plan_v5_named.json")
    assert_stored_whole(plan, json.loads(path.read_text()))
    assert "gets warfarin" in read(plan).rows["Who is treated"][0]


@pytest.mark.parametrize(
    ("field", "value"),
    [
        ("names", {"outcome": 5}),
        ("names", "stroke"),
        ("cost_model", {"kind": "print", "arguments": {}}),
        ("cost_model", {"kind": "ThresholdCost", "arguments": {"threshold": 7}}),
        ("shares_treated", {"usual": 0.1, "score": 2}),
    ],
)
def test_a_damaged_record_is_refused(field, value, tmp_path):
    stored = json.loads((DATA / "plan_v5_named.json").read_text())
    (tmp_path / "plan.json").write_text(json.dumps(stored | {field: value}))
    with pytest.raises(ValueError, match="is damaged"):
        oh.Plan.load(tmp_path / "plan.json")


def test_names_follow_the_plan_through_the_whole_cycle(tmp_path):
    plan = planned().named(**NAMES)
    assert plan.to_dict() == planned().to_dict()
    options = {"arrivals_per_day": 200, "update": "2031-01-01", "outcome_days": 9}
    oh.schedule_holdout(plan, **options).save(tmp_path / "schedule.json")
    schedule = oh.Schedule.load(tmp_path / "schedule.json")
    X, y, _ = logistic_people(2_000, effects=[1.0], intercept=-2)
    arms = {"held_out": np.arange(2_000) % 2 == 0, "fraction": 0.5}
    timetable = oh.plan_updates_from_loss(plan, yearly_loss=0.05, per_year=50_000, years=8)
    for result in (
        plan.what_if(N=50_000),
        timetable.what_if(years=6),
        oh.monitor_holdout(schedule, y, **arms),
        oh.monitor_holdout(timetable, y, **arms),
        oh.refit_on_holdout(LogisticRegression(), X, y, plan=schedule, **arms, rng=0),
    ):
        assert "more cases of stroke" in read(result).text.replace("fewer", "more")
        renamed = str(result.named(service="", treatment="aspirin"))
        assert "a stroke" in renamed and "aspirin" in renamed and "North" not in renamed


@pytest.mark.parametrize("name", [5, b"stroke", ["stroke"], "x" * 121, "a\x00b", "caf\udce9"])
def test_a_name_must_be_a_few_words(name):
    with pytest.raises(ValueError, match=r"name of the service .* Give a few words"):
        planned().named(service=name)


def test_a_dollar_sign_in_a_name_is_not_mathematics():
    axes = planned().named(outcome=r"a bill of $5 to $\nope").plot()
    axes[0].figure.canvas.draw()
    assert r"\$5" in axes[0].get_ylabel()


@pytest.mark.parametrize(
    ("flags", "defaults"),
    [
        ("", {"Who is treated", "What treatment does", "Care without a score"}),
        ("--treat-fraction 0.1 --baseline-c 0.6", {"What treatment does"}),
        ("--risk-reduction 0.5 --baseline-c 0.6", {"Who is treated"}),
        ("--cost threshold --threshold 0.1 --baseline-c 0.6", set()),
        ("--cost confusion --baseline-c 0.6", {"Prices"}),
        (
            "--treat-fraction 0.1 --baseline-c 0.6 --yearly-loss 5% --per-year 5e4 --years 8",
            {"What treatment does", "Wait for outcomes"},
        ),
    ],
)
def test_only_what_nobody_stated_is_marked_as_a_default(run_json, flags, defaults):
    command = SUMMARY.partition(" --population")[0] if "--years" in flags else SUMMARY
    run_json(f"{command} {flags} --name-outcome stroke --report plan.html --save plan.json")
    page = first_page(html := Path("plan.html").read_text("utf-8"))
    assert set(re.findall(r">([^<>]*) <mark>Default", html)) == defaults
    assert "Assumed" not in page.text and page.rows["The outcome"][0].startswith("Stroke")
    assert html.count("This was a default") == len(defaults)
    saved = (oh.UpdatePlan if "--years" in flags else oh.Plan).load("plan.json")
    assert render_report(saved) == html
    assert render_report(saved.what_if()).count("<mark>") == len(defaults)


@pytest.mark.parametrize("stated", [0.2, 0.8, 1])
def test_under_a_fixed_share_other_effects_are_those_of_planning_again(stated):
    reductions = sorted({stated / 2, stated, min(1.5 * stated, (1 + stated) / 2)})
    figures = {"baseline_c": 0.6, "deployed_c": 0.68}
    plans = [planned(replace(TOP, risk_reduction=r), **figures) for r in reductions]
    page = read(plans[1])
    assert len({plan.size for plan in plans}) == 1 and "the same in each case" in page.text
    for label, figure in {
        "Events saved by keeping the score": lambda p: p.N * (p.k1 - p.deployed_cost),
        "More that an update saves": lambda p: p.gain_over_deployed,
        "Price for every 1,000 held out": lambda p: 1_000 * p.cost_per_person_held_out,
    }.items():
        assert page.numbers(label) == near([figure(plan) for plan in plans])


def test_a_timetable_under_other_effects_is_that_of_planning_again():
    service = {"yearly_loss": 0.08, "per_year": 50_000, "years": 10}
    for cost, share in ((TOP, 0.006), (PRICED, 0.1)):
        plans = [planned(replace(cost, risk_reduction=r), baseline_c=0.7) for r in (0.5, 0.75)]
        stated, better = (oh.plan_updates_from_loss(plan, **service) for plan in plans)
        gains = [
            one.saving_at(stated.every, stated.size) - one.saving_never for one in (stated, better)
        ]
        page, unit = read(stated), cost.unit.capitalize()
        never = page.numbers(f"{unit} saved if never updated")[1:]
        assert never == near([stated.saving_never, better.saving_never], share)
        assert page.numbers("More that regular updates save")[1:] == near(gains, share)


@pytest.mark.slow
def test_under_a_threshold_other_effects_are_those_of_real_refits():
    def people(rows, seed):
        return logistic_people(rows, seed, effects=np.linspace(0.6, 0.1, 6), intercept=-2.9)

    def usual(X):
        return expit(0.55 * X[:, 0] - 2.6)

    cost, (X, y, _) = replace(PRICED, treatment_cost=100, threshold=0.2), people(12_000, 0)
    plan = oh.plan_holdout(
        LogisticRegression(), X, y, N=50_000, cost=cost, baseline=usual(X), repeats=5, rng=0
    )
    X, _, truth = people(100_000, 1)
    refits = (LogisticRegression().fit(*people(plan.size, 2 + i)[:2]) for i in range(10))
    risks = [refit.predict_proba(X)[:, 1] for refit in refits]
    costs = [replace(cost, risk_reduction=r) for r in (0.25, 0.5, 0.75)]
    benefit = np.array([np.mean([c(truth, usual(X)) - c(truth, r) for r in risks]) for c in costs])
    page = read(plan)
    assert page.numbers("Cost units saved") == near(benefit * (plan.N - plan.size), 0.15)
    assert benefit[0] < 0 and "worked less well, it would be best to use no score" in page.text
    treated = np.mean(np.array(risks) >= 0.2)
    shown = re.search(r"about ([\d.]+)% of people", page.text)[1]
    assert float(shown) == pytest.approx(100 * treated, rel=0.15)
    events = re.search(r"and ([\d.]+) more events\.", page.text)[1]
    reached = np.mean([truth @ (r >= 0.2) for r in risks]) - truth @ (usual(X) >= 0.2)
    assert float(events) == pytest.approx(plan.size * 0.5 * reached / len(X), rel=0.15)


def test_costs_that_imply_one_threshold_move_alike():
    cells = oh.ConfusionCost(false_positive=50, false_negative=1_000, true_positive=550)
    priced, alone, in_cells = (
        read(planned(cost, baseline_c=0.6)).numbers("Cost units saved")
        for cost in (PRICED, oh.ThresholdCost(threshold=0.1), cells)
    )
    assert in_cells == near(priced) and 450 * np.array(alone) == near(priced)


@pytest.mark.parametrize(
    ("cost", "meaning"),
    [
        (oh.ThresholdCost(threshold=0.2), "would have had the event, or 4 fewer who would not"),
        (PRICED, "one event counts 1,000 and one treatment 50"),
        (oh.ConfusionCost(), "one wrong decision"),
        (oh.ConfusionCost(false_negative=9), "has the event counts 9"),
        (oh.ErrorCost(slope=8), "out by 50 percentage points counts 2"),
    ],
)
def test_a_cost_unit_is_defined(cost, meaning):
    assert meaning in read(planned(cost)).text


def test_warnings_that_would_crowd_the_first_page_follow_it():
    plan = planned(baseline_c=0.68, N=6_000)
    of_data = [f"Column {i} {'is odd. ' * 20}" for i in range(6)]
    html = render_report(replace(plan, warnings=(*of_data, *plan.warnings)))
    assert all(one in html for one in of_data) and "Column 5" not in first_page(html).text
    assert plan.warnings[0] in first_page(html).text and "more warnings" in first_page(html).text


def test_a_look_and_a_refit_say_when_the_plan_was_overrun():
    plan = planned(baseline_c=0.6)
    X, y, _ = logistic_people(rows := 3 * plan.size, effects=[1.0], intercept=-2)
    arms = {"held_out": (held := np.arange(rows) % 2 == 0), "fraction": 0.5}
    for prevented, is_breach in ((0, False), (0.6, True)):
        seen = y & (held | (np.random.default_rng(1).random(rows) >= prevented))
        look = read(oh.monitor_holdout(plan, seen, **arms))
        refit = read(oh.refit_on_holdout(LogisticRegression(), X, seen, plan=plan, **arms, rng=0))
        for text in (look.text, refit.text):
            assert f"{held.sum() - plan.size:,} more than the {plan.size:,}" in text
            assert ("clearly more than was approved" in text) == is_breach


def test_the_paragraph_for_a_protocol_has_the_plans_figures():
    plan = planned(baseline_c=0.6).named(outcome="stroke")
    words, (low, high) = protocol(plan), plan.saving_interval
    assert f"hold out {plan.size:,} of 80,000" in words and f"{low:.0f} to {high:.0f}" in words
    assert f"{1_000 * plan.cost_per_person_held_out:.2f} more cases of stroke" in words
    assert re.findall(r"\[.*?\]", words) == ["[the service]", CONSENT, "[the treatment]"]
    assert re.findall(r"\[.*?\]", protocol(plan.named(**NAMES))) == [CONSENT]
    kept = protocol(planned(baseline_c=0.6, deployed_c=0.75))
    assert "will be kept, and nobody will be held out" in kept
