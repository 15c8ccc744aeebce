import re
from functools import cache
from xml.etree import ElementTree

import matplotlib.pyplot as plt
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import optholdout as oh
from optholdout import aspre, explorers

NAMES = ["trade_off", "plan", "search", "strategies", "drift", "design", "aspre"]
SIZES = np.geomspace(1_000, 60_000, 12).round()


@cache
def opened(name):
    return getattr(explorers, f"explore_{name}")()


def answer(explorer, **changes):
    """Draw a frame directly, since a widget would swallow an exception, and check it."""
    svg, words = explorer.frame(**changes)
    labels = " ".join(ElementTree.fromstring(svg).itertext())
    assert words.endswith(".") and not re.search(r"\b(nan|inf)\b", words + labels, re.I), words
    return words


def numbers(words):
    return [float(text.replace(",", "")) for text in re.findall(r"\d[\d,]*(?:\.\d+)?", words)]


def hospital_plan(*, k1=0.4, unit=1.0, offset=0.0, N=100_000):
    k2 = np.random.default_rng(0).normal(10_000 * SIZES**-1.2 + 0.2, 0.01)
    curve = oh.LearningCurve(SIZES, unit * k2 + offset, (unit * 0.01) ** 2)
    return oh.plan_from_curve(curve, N=N, k1=unit * k1 + offset, rng=0)


@pytest.mark.parametrize("name", NAMES)
def test_a_move_redraws_one_figure_in_place(name):
    figures = plt.get_fignums()
    explorer = opened(name)
    picture, opening, words = explorer.picture, bytes(explorer.picture.value), explorer.answer
    for control in explorer.controls.values():
        start = control.index
        control.index = 0 if start else 1
        assert bytes(picture.value) != opening and explorer.answer != words, control.description
        control.index = start
    # Anything left over from another frame would show in the bytes.
    assert explorer.picture is picture and bytes(picture.value) == opening
    assert plt.get_fignums() == figures


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", NAMES)
@settings(max_examples=12)
@given(data=st.data())
def test_no_position_raises_or_warns(name, data):
    explorer, chosen = opened(name), {}
    for key, control in explorer.controls.items():
        values = [value for _, value in control.options]
        ends = st.sampled_from([values[0], values[-1]])
        chosen[key] = data.draw(ends | st.sampled_from(values), label=key)
    answer(explorer, **chosen)


@settings(max_examples=15)
@given(
    N=st.sampled_from([10_000, 70_000, 300_000]),
    k1=st.sampled_from([0.2, 0.4, 0.8]),
    b=st.sampled_from([1, 1.25, 1.6]),
    c=st.sampled_from([0, 0.2, 0.5]),
)
def test_the_trade_off_states_what_trying_every_size_finds(N, k1, b, c):
    n = np.arange(1.0, N + 1)
    saving = (k1 - 10_000 * n**-b - c) * (N - n)
    words = answer(opened("trade_off"), N=N, k1=k1, b=b, c=c)
    if saving.max() <= 0:
        assert words.startswith("No holdout pays")
    else:
        near = n[saving >= 0.99 * saving.max()]
        assert numbers(words)[:2] == [n[saving.argmax()], N]
        assert f"from {near[0]:,.0f} to {near[-1]:,.0f}" in words


def test_what_if_opens_on_the_plan_and_agrees_with_planning_afresh():
    plan = hospital_plan()
    explorer = explorers.explore_plan(plan)
    assert numbers(explorer.answer)[:2] == [plan.size, plan.N]
    assert "{:,} to {:,}".format(*plan.interval) in explorer.answer
    assert numbers(answer(explorer, N=200_000))[0] == hospital_plan(N=200_000).size
    cheapest = explorer.controls["k1"].options[0][1]
    assert answer(explorer, k1=cheapest).startswith("No holdout pays")


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "odd", [{"k1": 0.1}, {"unit": 1e-9}, {"unit": 1e6}, {"offset": -1e4}, {"N": 3}, {"N": 10**15}]
)
def test_what_if_takes_any_plan_to_the_ends_of_its_sliders(odd):
    explorer = explorers.explore_plan(hospital_plan(**odd))
    for key, control in explorer.controls.items():
        labels, values = zip(*control.options, strict=True)
        assert len(set(labels)) == len(labels) > 1
        for value in (values[0], values[-1]):
            answer(explorer, **{key: value})


def test_what_if_refuses_anything_but_a_plan():
    with pytest.raises(TypeError, match=r"plan must be a Plan.*plan_holdout"):
        explorers.explore_plan("plan.json")


@pytest.mark.parametrize(("truth", "best"), [("Power law", 27_254), ("Double descent", 17_981)])
def test_the_search_names_the_true_best_size_at_every_step(truth, best):
    explorer = opened("search")
    for _, count in explorer.controls["measurements"].options:
        assert best in numbers(answer(explorer, truth=truth, measurements=count))


def test_the_strategies_say_when_no_holdout_pays():
    explorer = opened("strategies")
    assert explorer.answer.startswith("The holdout pays")
    assert answer(explorer, drift=0).startswith("This holdout does not pay")
    assert answer(explorer, effect=0).startswith("No holdout pays")


def test_aspre_opens_on_the_self_consistent_scenario():
    known, explorer = aspre.SELF_CONSISTENT, opened("aspre")
    n = np.arange(1.0, known.N + 1)
    best = n[((known.k2(n) - known.k1) * (known.N - n)).argmin()]
    assert numbers(explorer.answer)[:2] == [best, known.N]
    assert numbers(answer(explorer, effect=0.2))[0] == best
    assert answer(explorer, effect=0).startswith("No holdout pays")


@pytest.mark.parametrize("truth", ["Power law", "Double descent"])
def test_the_search_measures_next_where_the_expected_improvement_peaks(truth):
    steps = opened("search")._draw.keywords["steps"][truth]
    sizes = np.arange(5_000, 100_000, 500)
    for step in steps.values():
        improvement = step.emulated.emulator.expected_improvement(sizes)
        assert step.next_size == sizes[improvement.argmax()]
