"""The landing page's calculator, in a real browser, against plan_from_summary."""

import re

import numpy as np
import pytest
from playwright.sync_api import expect

import optholdout as oh
from tools.calculator import calculator_html


@pytest.fixture
def calculator(page):
    faults = []
    page.on("request", lambda request: faults.append(request.url))
    page.on("pageerror", lambda error: faults.append(str(error)))
    page.on("console", lambda line: faults.append(line.text))
    page.set_content(calculator_html())
    yield page
    assert faults == []


def settings(count, rng):
    """Yield figures from the whole of the form's ranges."""

    def log_uniform(low, high):
        return float(np.exp(rng.uniform(np.log(low), np.log(high))))

    for _ in range(count):
        c_statistic = rng.uniform(0.55, 0.95)
        yield {
            "prevalence": log_uniform(0.001, 0.9),
            "cStatistic": c_statistic,
            "parameters": round(log_uniform(1, 500)),
            "N": round(log_uniform(500, 1e8)),
            "baselineC": max(rng.uniform(0.45, c_statistic), 0.5),
            "fraction": log_uniform(0.01, 0.9),
            "riskReduction": rng.uniform(0.01, 1),
        }


def plan_for(given):
    return oh.plan_from_summary(
        prevalence=given["prevalence"],
        c_statistic=given["cStatistic"],
        parameters=given["parameters"],
        N=given["N"],
        baseline_c=given["baselineC"],
        cost=oh.TopFractionCost(fraction=given["fraction"], risk_reduction=given["riskReduction"]),
        rng=0,
    )


def test_it_is_within_two_percent_of_the_package(calculator):
    cases = list(settings(150, np.random.default_rng(0)))
    answers = calculator.evaluate(
        "cases => cases.map((one) => ({ ...planFromSummary(one), savingAt: null }))", cases
    )
    interval_errors = []
    for given, found in zip(cases, answers, strict=True):
        plan = plan_for(given)
        assert found["worthwhile"] == plan.worthwhile, given
        if plan.worthwhile:
            ours = [found["size"], *found["nearOptimal"], found["saving"], found["minimumSize"]]
            theirs = [plan.size, *plan.near_optimal, plan.saving, plan.minimum_size]
            assert ours == pytest.approx(theirs, rel=0.02), given
            interval_errors += list(np.abs(np.divide(found["interval"], plan.interval) - 1))
    assert 200 < len(interval_errors) < 300  # both verdicts were met
    # The package pairs its draws at random, so its own interval moves with the seed.
    assert np.median(interval_errors) < 0.02 and np.quantile(interval_errors, 0.95) < 0.1


def test_the_form_moves_and_shows_the_python_that_repeats_it(calculator):
    answer, picture = calculator.locator(".answer"), calculator.locator("svg")
    for slider in calculator.get_by_role("slider").all():
        before = answer.inner_text(), picture.inner_html()
        for _ in range(3):
            slider.press("ArrowRight")
        assert answer.inner_text() != before[0] and picture.inner_html() != before[1]
    calculator.get_by_label("People between updates", exact=True).fill("34567")

    names = {}
    exec(calculator.locator(".python").text_content(), names)
    size = re.match(r"Hold out ([\d,]+) of 34,567 people", answer.inner_text())[1]
    assert int(size.replace(",", "")) == pytest.approx(names["plan"].size, rel=0.02)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"prevalence": ""}, "give a number from 0.1 to 90"),
        ({"cStatistic": "78"}, "give a number from 0.55 to 0.95"),
        ({"parameters": "2.5"}, "give a whole number"),
        ({"baselineC": "0.9"}, "higher C-statistic"),
        ({"baselineC": "0.78"}, "No holdout pays"),
        ({"N": "5000"}, "below Riley's minimum"),
    ],
)
def test_it_says_when_there_is_no_good_answer(calculator, changes, words):
    for name, value in changes.items():
        calculator.locator(f"[name={name}]").fill(value)
    expect(calculator.locator(".answer")).to_contain_text(words)
    assert not re.search("NaN|Infinity|undefined", calculator.locator("form").inner_html())
