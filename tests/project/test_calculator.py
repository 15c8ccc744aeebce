"""The calculator's page, in a real browser, against plan_from_summary."""

import re
from urllib.parse import urlencode

import numpy as np
import pytest
from browsing import PHONE
from playwright.sync_api import expect

import optholdout as oh
from optholdout._base.notes import worded
from optholdout._base.wording import amount, chance_in_words, percent
from optholdout.reporting.page import PLAIN_WORDS
from optholdout.simulation.normal_population import NormalPopulation
from tools.calculator import FIGURES, LONGEST_NAME, NAMES, calculator_script
from tools.calculator_constants import sentences, template
from tools.notebooks import page_of, pages, title_of
from tools.preview import copy_assets, write_page

pytestmark = pytest.mark.slow  # each test uses a browser

PAGE = "start/05_calculator.ipynb"
EXAMPLE = {name: one.example for name, one in FIGURES.items() if one.rule is None}
SHARE = {"fraction": 0.1, "risk_reduction": 0.5}
CLOSE_CALL = {"c_statistic": 0.75, "parameters": 20, "N": 10_000}


@pytest.fixture(scope="module")
def address(tmp_path_factory):
    site = tmp_path_factory.mktemp("site")
    copy_assets(site)
    write_page(PAGE, {name: title_of(name) for name in pages()}, site)
    return (site / page_of(PAGE)).as_uri()


@pytest.fixture
def visit(page, address):
    """Open the page with a query, and in the end check that nothing went wrong in it."""
    faults = []
    page.on("request", lambda sent: sent.url.startswith("file:") or faults.append(sent.url))
    page.on("pageerror", lambda error: faults.append(str(error)))
    page.on("console", lambda line: faults.append(line.text))
    yield lambda query="", **more: page.goto(f"{address}?{query or urlencode(more)}")
    assert faults == []


@pytest.fixture(scope="module")
def compute(browser):
    """Call a function of the calculator's scripts on each of some cases."""
    script = calculator_script(("maths", "numbers", "summary_plan"))
    with browser.new_context() as context:
        blank = context.new_page()
        blank.add_script_tag(content=script)
        yield lambda function, cases: blank.evaluate(
            f"cases => JSON.parse(JSON.stringify(cases.map({function})))", cases
        )


def plan_for(given):
    figures = {name: given[name] for name in EXAMPLE}
    if "threshold" in given:
        cost = oh.ThresholdCost(threshold=given["threshold"])
    else:
        cost = oh.TopFractionCost(**{name: given[name] for name in SHARE})
    return oh.plan_from_summary(**figures, cost=cost, rng=0)


def headline(plan):
    return str(plan).splitlines()[0]


def spread(count, rng):
    """Yield figures from across the form's ranges, for each way of treating in turn."""

    def log_uniform(low, high):
        return float(np.exp(rng.uniform(np.log(low), np.log(high))))

    for case in range(count):
        c_statistic, prevalence = rng.uniform(0.55, 0.95), log_uniform(0.001, 0.9)
        odds = log_uniform(0.5, 3) * prevalence / (1 - prevalence)
        share = {"fraction": log_uniform(0.01, 0.9), "risk_reduction": rng.uniform(0.01, 1)}
        yield {
            "prevalence": prevalence,
            "c_statistic": c_statistic,
            "parameters": round(log_uniform(1, 500)),
            "N": round(log_uniform(500, 1e7)),
            "baseline_c": max(rng.uniform(0.45, c_statistic), 0.5),
            **(share if case % 2 else {"threshold": odds / (1 + odds)}),
        }


def test_it_gives_the_packages_verdict_warnings_and_figures(compute):
    chosen = [CLOSE_CALL, {"N": 15_000}, {"baseline_c": 0.78}, {"N": 1_500}]
    cases = [EXAMPLE | SHARE | one for one in chosen] + [*spread(40, np.random.default_rng(0))]
    said = []
    for given, found in zip(cases, compute("planFromSummary", cases), strict=True):
        plan = plan_for(given)
        assert found["headline"] == headline(plan), given
        assert found["warnings"] == [worded(one, PLAIN_WORDS) for one in plan.warnings], given
        assert found["chanceNoGain"] == pytest.approx(plan.chance_no_gain), given
        said += [found["headline"], *found["warnings"]]
        if plan.worthwhile:
            sizes = [*found["nearOptimal"], *found["interval"], found["minimumSize"]]
            expected = [*plan.near_optimal, *plan.interval, plan.minimum_size]
            assert sizes == pytest.approx(expected, abs=1), given
            ours = [found[name] for name in ("saving", "costPerPersonHeldOut", "expectedEvents")]
            theirs = [plan.saving, plan.cost_per_person_held_out, plan.expected_events]
            assert ours == pytest.approx(theirs, rel=1e-5), given
            assert found["savingInterval"] == pytest.approx(plan.saving_interval, rel=1e-5), given

    patterns = {re.sub(r"\\{\w+\\}", ".+", re.escape(one)) for one in sentences().values()}
    met = {one for one in patterns for text in said if re.fullmatch(one, text)}
    assert len(met) == len(sentences())  # they all differ, and the cases met each


def test_a_sentence_that_has_lost_its_figure_stops_the_build():
    assert template("Hold out 500.", size="500") == "Hold out {size}."
    with pytest.raises(ValueError, match="expects its size, 500, once"):
        template("Hold out a few.", size="500")


def test_a_share_and_a_threshold_are_each_put_in_the_others_terms(compute):
    risks = NormalPopulation.with_figures(0.08, 0.78).risk(
        np.random.default_rng(0).normal(size=400_000)
    )
    share, threshold = compute("planFromSummary", [EXAMPLE | SHARE, EXAMPLE | {"threshold": 0.1}])
    assert share["lowestRiskTreated"] == pytest.approx(np.quantile(risks, 0.9), rel=0.01)
    assert threshold["shareTreated"] == pytest.approx(np.mean(risks >= 0.1), rel=0.01)


def test_it_writes_numbers_as_the_package_does(compute):
    shares = [i / 2_000 for i in range(1, 2_001)]
    assert compute("percent", shares) == [percent(one) for one in shares]
    assert compute("chanceInWords", shares) == [chance_in_words(one) for one in shares]
    amounts = [0, 0.125, 2.5, 99.96, 1234.5, -0.6284, 3.21e-5, 7e8]
    assert compute("(one) => amount(one)", amounts) == [amount(one) for one in amounts]


READINGS = {
    "prevalence": {
        0.015: ["1,5", "1.5", " 1,5 % ", "1·5", "1,500", "+1.5", "15e-1"],
        0.005: ["0.5%", ",5%"],
        0.01: ["1"],
        "could mean 8% or 0.08%": ["0.08", "0,08", "8e-2"],
        "cannot be read": ["1 5", "1,5,0", "8%%", "1/12", "8 in 100", "0x10", "NaN", "1e999"],
        "is not a number from 0.1% to 90%": ["0", "-8", "95", "0.08%"],
        "Give a number": ["", " "],
    },
    "risk_reduction": {1: ["100"], 0.01: ["1%"], "could mean 100% or 1%": ["1"]},
    "c_statistic": {0.78: ["0,78", ".78", "0·78", "0,780", "78%"], "is not a number": ["78"]},
    "parameters": {15: ["15", "15.0"], "is not a whole number": ["1,5", "1.5", "1,500", "0"]},
    "N": {
        50_000: ["5e4", "5E+4", "50,000", "50.000", "50 000", "50\u202f000", "50'000", "50_000"],
        1_500_000: ["1,5e6", "1.500e6", "1.500.000", "15,00,000"],
        "cannot be read": ["50k", "5 0000", "1,500.000", "5000%", "5x10⁴", "Infinity"],
        "is not a whole number": ["50,00", "5000,5", "1e9"],
    },
}


def test_a_number_is_read_as_it_was_meant_or_refused(compute):
    cases = [
        [name, text, meaning]
        for name, meanings in READINGS.items()
        for meaning, texts in meanings.items()
        for text in texts
    ]
    readings = compute("([name, text]) => readFigure(text, FIGURES[name])", cases)
    for (name, text, meaning), found in zip(cases, readings, strict=True):
        if isinstance(meaning, str):
            assert meaning in found.get("fault", ""), (name, text, found)
        else:
            assert found == {"value": meaning}, (name, text)


def box(page, name):
    return page.locator(f".calculator [name={name}]")


def sheet_of(page):
    return "\n".join(page.locator(".answer, .findings, .basis").all_inner_texts())


def shown_plan(page):
    names = {}
    exec(page.locator(".python").text_content(), names)
    return names["plan"]


def test_a_threshold_is_typed_kept_in_the_address_and_repeated_in_python(page, visit):
    visit()
    section = page.locator("a[href$='#the-three-verdicts']")
    section.evaluate("link => link.setAttribute('href', link.href)")  # as Quarto does
    expect(page.locator("mark")).to_have_count(7)
    page.get_by_role("radio", name="risk threshold").check()
    expect(box(page, "fraction")).to_be_hidden()
    typed = {"threshold": "7,5", "N": "5e4", "outcome": 'a "fall" \\ à 100%', "service": "Ward 9"}
    for name, text in typed.items():
        box(page, name).fill(text)
    page.get_by_role("button", name="keep it. Parameters").click()
    expect(box(page, "threshold")).to_have_value("7.5%")
    expect(page.locator("mark")).to_have_count(3)

    plan, sheet = shown_plan(page), sheet_of(page)
    given = EXAMPLE | {"N": 50_000, "threshold": 0.075}
    assert plan.saving == plan_for(given).saving and typed["outcome"] in str(plan)
    assert sheet.startswith(headline(plan))
    assert f"gain {amount(plan.saving)} net true positives" in sheet and "1 to 12.3" in sheet
    assert f"{amount(1_000 * plan.cost_per_person_held_out, 2)} fewer net true positives" in sheet
    lower = plan_for(given | {"threshold": 0.0375})
    row = page.get_by_role("row", name="A lower threshold: 3.75%").get_by_role("cell")
    assert row.all_inner_texts()[1:3] == [f"{lower.size:,}", amount(lower.saving)]

    section.click()
    page.reload()
    assert sheet_of(page) == sheet
    page.get_by_role("button", name="Start again").click()
    expect(page.locator("mark")).to_have_count(7)
    page.go_back()
    expect(page.locator("mark")).to_have_count(3)
    page.goto("about:blank")
    page.go_back()
    assert sheet_of(page) == sheet


def test_each_slider_moves_the_answer_and_the_address(page, visit):
    visit()
    for slider in page.get_by_role("slider").all():
        before = sheet_of(page), page.evaluate("location.href")
        slider.press("PageUp")
        assert sheet_of(page) != before[0] and page.evaluate("location.href") != before[1]
    plan, sheet = shown_plan(page), sheet_of(page)
    assert sheet.startswith(headline(plan)) and f"prevent {amount(plan.saving)} events" in sheet
    row = page.get_by_role("row", name="works less").get_by_role("cell")
    assert row.all_inner_texts()[1:3] == [f"{plan.size:,}", amount(plan.saving / 2)]


def test_an_address_stays_text_and_nonsense_in_it_is_named(page, visit):
    markup = '</script><img src=x onerror="console.log(1)">'
    visit(**dict.fromkeys([*NAMES, markup], markup))
    assert markup in sheet_of(page) and markup in " ".join(str(shown_plan(page)).split())
    expect(page.locator(".notice")).to_contain_text("does not know")
    expect(page.locator(".calculator img")).to_have_count(0)
    visit(outcome="a\u202eb\x00\nc" + "d" * 500, utm_source="mail")
    expect(box(page, "outcome")).to_have_value("ab c".ljust(LONGEST_NAME, "d"))
    expect(page.locator(".notice")).to_have_text(
        "The name of the outcome was cut to 60 characters."
    )

    for query, words in {
        urlencode({"N": markup}): "People between updates: “</script>",
        "prevalence=%E0%A4%A": "cannot be read",
        "prevalence=8&prevalence=9": "“8 or 9” cannot be read",
        "baseline_c=0.9": "not swapped",
        "rule=constructor": "Choose who is treated",
        "fraction=20&threshold=20": "Choose who is treated",
    }.items():
        visit(query)
        assert words in sheet_of(page)
        assert page.locator(".python").text_content() == "" and page.locator(".print").is_disabled()


def test_the_sheet_has_doubts_of_its_own_only_where_they_apply(page, visit):
    for query, doubts in [
        ({}, []),
        (CLOSE_CALL, ["close call"]),
        ({"threshold": 90}, ["almost nobody"]),
    ]:
        visit(**query)
        assert re.findall("close call|almost nobody", sheet_of(page)) == doubts


def test_the_picture_draws_a_loss_below_the_zero_line(page, visit):
    for query, pays in [(CLOSE_CALL, True), ({"baseline_c": 0.78}, False)]:
        visit(**query)
        zero = float(page.locator("rect.loss").get_attribute("y"))
        points = page.locator("polyline").get_attribute("points").split()
        heights = np.array([zero - float(point.split(",")[1]) for point in points])
        assert heights[0] < -20 and (heights.max() > 20 if pays else heights.max() < 0.1)
        assert len(set(heights[heights < 0])) > 10  # a curve, and no floor


def test_it_leaves_room_on_a_phone_and_prints_alone_on_one_sheet(page, visit):
    page.set_viewport_size(PHONE)
    wordy = {"c_statistic": 0.6, "baseline_c": 0.5, "parameters": 120, "N": 6_000, "threshold": 8}
    visit(**wordy, **dict.fromkeys(NAMES, "W" * LONGEST_NAME))
    expect(page.locator(".warning")).to_have_count(4)
    box(page, "N").focus()
    answer = page.locator(".calculator .answer")
    expect(answer).to_be_in_viewport(ratio=0.99)
    assert answer.bounding_box()["height"] < PHONE["height"] / 6
    assert page.evaluate("document.documentElement.scrollWidth") <= PHONE["width"]

    for paper in ("A4", "Letter"):
        assert len(re.findall(rb"/Type /Page\b", page.pdf(format=paper))) == 1
    expect(box(page, "N")).to_be_visible()
    page.emulate_media(media="print")
    page.evaluate("dispatchEvent(new Event('beforeprint'))")
    printed = page.locator("body").inner_text().strip()
    assert printed.startswith("Holdout plan for WWW") and printed.endswith("WWW")
