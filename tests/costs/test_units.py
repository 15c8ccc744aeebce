import re

import matplotlib.pyplot as plt
import pytest
from support import render_report

import optholdout as oh

PRICES = {"event_cost": 900, "treatment_cost": 60, "risk_reduction": 0.4}
FIGURES = {"prevalence": 0.1, "c_statistic": 0.75, "parameters": 8, "N": 50_000, "rng": 0}
SUMMARY = "summary --prevalence .1 --c-statistic .75 --parameters 8 --population 50000"
KINDS = [(oh.ThresholdCost, PRICES), (oh.ConfusionCost, {"false_negative": 5}), (oh.ErrorCost, {})]


@pytest.mark.parametrize(("kind", "settings"), KINDS)
def test_a_named_unit_changes_the_words_and_no_figure(kind, settings, tmp_path):
    plain, named = (
        oh.plan_from_summary(**FIGURES, cost=kind(**settings, **unit))
        for unit in ({}, {"unit": "GBP"})
    )
    assert (named.size, named.saving) == (plain.size, plain.saving)
    assert named.expected_events == plain.expected_events
    named.save(tmp_path / "plan.json")
    again = oh.Plan.load(tmp_path / "plan.json").what_if(N=90_000)
    updates = oh.plan_updates_from_loss(again, yearly_loss=0.1, per_year=50_000, years=10)
    for result in (again, updates):
        words = " ".join(f"{result} {render_report(result)}".split())
        assert "GBP" in words and not re.search("cost units|Gbp", words)


def test_a_unit_stays_text_in_a_page_and_on_an_axis():
    plan = oh.plan_from_summary(**FIGURES, cost=oh.ThresholdCost(**PRICES, unit=r"<b>$\oops$"))
    assert "<b>" not in render_report(plan) + plan._repr_html_()
    _, total = plan.plot()
    total.figure.canvas.draw()
    assert "oops" in total.get_ylabel()
    plt.close(total.figure)


@pytest.mark.parametrize("unit", ["", " ", None, 5, "a\nb", "x" * 31, "events"])
@pytest.mark.parametrize(("kind", "settings"), KINDS)
def test_a_unit_that_would_mislead_is_refused(kind, settings, unit):
    with pytest.raises(ValueError, match=r"^unit "):
        kind(**settings, unit=unit)


def test_a_table_of_costs_takes_a_unit_and_events_are_risks():
    curve = oh.LearningCurve([100, 300, 1_000, 3_000], [0.50, 0.35, 0.28, 0.26], variance=1e-5)
    plan = oh.plan_from_curve(curve, N=20_000, k1=0.4, unit="events", rng=0)
    assert plan.expected_events == pytest.approx(0.4 * plan.size) and "in 1,000" in str(plan)
    with pytest.raises(ValueError, match="k1 must be the share"):
        oh.plan_from_curve(curve, N=20_000, k1=40, unit="events")


def test_the_command_line_names_a_unit_where_there_are_prices(run_json):
    assert run_json(f"{SUMMARY} --cost confusion --cost-unit euros")["unit"] == "euros"
    assert "no part in --cost top-fraction" in run_json(f"{SUMMARY} --cost-unit euros", 2)
    alone = f"{SUMMARY} --cost threshold --threshold .2 --cost-unit euros"
    assert "--cost-unit names the unit of prices" in run_json(alone, 2)


@pytest.mark.parametrize(
    ("cost", "figures"),
    [
        (oh.TopFractionCost(fraction=0.15, risk_reduction=0.63), ["15%", "63%"]),
        (oh.ThresholdCost(**PRICES, unit="pounds"), ["16.7%", "900 pounds", "60", "40%"]),
        (oh.ThresholdCost(threshold=0.2), ["20%", "net benefit"]),
        (oh.ConfusionCost(false_negative=4), ["20%", "a false negative 4"]),
        (oh.ErrorCost("risk_weighted", 10, 200), ["10 plus 200", "risk-weighted"]),
    ],
)
def test_a_cost_states_its_figures_in_words(cost, figures):
    assert [figure for figure in figures if figure not in cost.describe()] == []
