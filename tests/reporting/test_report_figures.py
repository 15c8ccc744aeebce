"""Every figure of the report and the summary, against brute force on a known power law.

The curve is measured without noise, so all the doubt is in k1 or N, and a simulated interval or
chance has a closed form. A line's numbers are compared as a list, so that none goes unchecked.
"""

import base64
import re
from dataclasses import replace
from functools import cache, partial
from html import unescape
from types import SimpleNamespace

import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy.special import expit
from scipy.stats import norm
from sklearn.linear_model import LogisticRegression
from support import render_report

import optholdout as oh

N, LEVEL, K1_SE, EVENT_RATE = 100_000, 0.8, 0.03, 0.3
SIZES = np.geomspace(2_000, 60_000, 10).round()
PAYS, DOUBTFUL, FUTILE = 0.4, 0.23, 0.19  # values of k1
CHECKS = "The paper's assumptions about the learning curve"
SLACK = 0.04  # about three standard errors of a share of 1,000 draws

each_unit = pytest.mark.parametrize("unit", ["events", "cost units"])
each_paying_k1 = pytest.mark.parametrize("k1", [PAYS, DOUBTFUL])


def k2(n):
    return 10_000 * n**-1.2 + 0.2


def saving(n, k1, N=N):
    return (k1 - k2(n)) * (N - n)


def best_size(k1):
    """Try every size. The last one scores nobody and saves nothing."""
    return int(saving(np.arange(1, N + 1), k1).argmax()) + 1


def shown(value, figures=3):
    """Equal to `value` once rounded to a few figures, or to a whole number where it is large."""
    last_place = 10 ** min(np.floor(np.log10(abs(value) or 1e-9)) - figures + 1, 0)
    return pytest.approx(value, abs=0.51 * last_place)


def chance(share):
    return pytest.approx(100 * share, abs=100 * SLACK)


def interval(figure, mean, se):
    """The ends of an interval for a `figure` that is monotone in one normal variable."""
    tails = np.array([[1 - LEVEL], [1 + LEVEL]]) / 2 + [-SLACK, SLACK]
    ends = sorted(sorted(map(figure, pair)) for pair in norm.ppf(tails, mean, se))
    return [pytest.approx((low + high) / 2, abs=(high - low) / 2) for low, high in ends]


@cache
def truth(k1):
    size = best_size(k1)
    near = np.flatnonzero(saving(np.arange(1, N + 1), k1) >= 0.99 * saving(size, k1)) + 1
    low, high = interval(best_size, k1, K1_SE)
    return SimpleNamespace(
        size=size,
        gap=k1 - k2(size),
        saved=shown(saving(size, k1)),
        near=[near[0], near[-1]],
        best=[low, 80] if high == N else [low, high, 80],  # N is written as "everyone"
        saved_interval=interval(lambda drawn: saving(size, drawn), k1, K1_SE),
        no_gain=norm.cdf(k2(N - 1), k1, K1_SE),
        events={"events": k1 * size, "cost units": EVENT_RATE * size},
    )


def numbers(*texts):
    found = re.findall(r"(?<![\w.])-?\d+(?:,\d{3})*(?:\.\d+)?", " ".join(texts))
    return [float(number.replace(",", "")) for number in found]


def texts(tags, html):
    return [unescape(text) for text in re.findall(rf"<(?:{tags})\b[^>]*>([^<]*)</", html)]


def table(html):
    rows = (texts("th|td", row) for row in re.findall("<tr>.*?</tr>", html))
    return {label: " | ".join(cells) for label, *cells in rows}


def figures(rows):
    return {label: numbers(text) for label, text in rows.items()}


def read(plan):
    """The report, and the printed summary, as a reader sees them."""
    html = render_report(plan)
    sections = {texts("h1|h2", part)[0]: part for part in html.split("<section>")[1:]}
    (headline,) = texts("h1", html)
    printed, lines, *_ = repr(plan).split("\n\n")
    assert printed == headline
    lines = re.sub(r"\n +", " ", lines).splitlines()
    summary = dict(re.split(" {2,}", line, maxsplit=1) for line in lines)
    return SimpleNamespace(
        plan=plan, headline=headline, top=sections[headline], sections=sections, summary=summary
    )


def doubts(page):
    return texts("li", page.sections["The doubts"].partition('class="cautions"')[0])


def cautions(page):
    return texts("li", page.sections["The doubts"].partition('class="cautions"')[2])


@cache
def case(k1, unit="cost units", *, costs=k2, **options):
    rate = k1 if unit == "events" else EVENT_RATE
    curve = oh.LearningCurve(SIZES, costs(SIZES), 1e-14, event_rate=rate)
    usual = {"N": N, "k1_se": K1_SE, "level": LEVEL, "method": "parametric", "rng": 7}
    # Only a cohort gives a plan in events, and a cohort's curve has no closed form.
    return read(replace(oh.plan_from_curve(curve, k1=k1, **usual | options), unit=unit))


@each_unit
@each_paying_k1
def test_the_recommendation(k1, unit):
    page, true = case(k1, unit), truth(k1)
    assert numbers(page.headline) == [true.size, N, round(100 * true.size / N)]
    assert page.headline.startswith("Hold out" if k1 == PAYS else "A holdout is not shown to pay")
    words = texts("p", page.top)[1]
    assert numbers(words) == [N - true.size, true.saved, *true.near, 99]
    assert re.search(rf"to {'prevent' if unit == 'events' else 'save'} about \S+ {unit}", words)


@each_unit
@each_paying_k1
def test_who_gives_up_what(k1, unit):
    part, true = case(k1, unit).sections["Who gives up what"], truth(k1)
    size, per = true.size, [1_000] if unit == "events" else []
    scale = 1_000 if per else 1
    (price,) = texts("p", case(k1, unit).sections["The price"])
    assert numbers(price) == [size, shown(1_000 * true.gap), 1_000, shown(true.gap * size)]
    assert numbers(*texts("p", part)) == ([] if per else [shown(true.events[unit])])

    def row(people, total):
        return [people, shown(scale * total / people), shown(total)]

    assert figures(table(part)) == {
        "Group": per,
        "Held out": row(size, k1 * size),
        "Scored": row(N - size, k2(size) * (N - size)),
        "Everyone, with this plan": row(N, k1 * size + k2(size) * (N - size)),
        "Everyone, with no score": row(N, k1 * N),
    }
    each = "per 1,000" if per else "each"
    assert table(part)["Group"].lower() == f"people | {unit} {each} | {unit} in all"


@each_unit
@each_paying_k1
def test_other_sizes(k1, unit):
    part, size = case(k1, unit).sections["If another size were chosen"], truth(k1).size
    choices = {"Half as many": size // 2, "As recommended": size, "Twice as many": 2 * size}
    if k1 == DOUBTFUL:  # the best size is beyond the measurements, and over half of N
        choices = {
            "Half as many": size // 2,
            "As recommended *": size,
            "Everyone (twice is too many)": N,
        }
    rows = table(part)
    assert rows.pop("Choice") == f"People held out | Extra {unit} | Saving on care without a score"
    assert figures(rows) == {
        label: [n, shown(saving(size, k1) - saving(n, k1)), shown(saving(n, k1))]
        for label, n in choices.items()
    }
    assert numbers(*texts("p", part)) == ([2_000, 60_000] if k1 == DOUBTFUL else [])


@each_unit
@each_paying_k1
def test_how_sure_a_paying_plan_is(k1, unit):
    page, true = case(k1, unit), truth(k1)
    ranges, pays, evidence = doubts(page)
    is_loss = [0] if k1 == DOUBTFUL else []
    best = true.best[:-1]  # without the level
    assert numbers(ranges) == [*true.saved_interval, 80, *is_loss, *best] and unit in ranges
    assert ("to everyone" in ranges) == (k1 == DOUBTFUL)
    assert numbers(pays) == [chance(1 - true.no_gain)]
    assert pays.endswith("over 99%.") == (true.no_gain < 0.01)
    assert numbers(evidence) == [SIZES[-1]]
    assert "better estimate of the cost of care without a score" in evidence


@each_unit
@each_paying_k1
def test_the_summary_of_a_paying_plan(k1, unit):
    page, true = case(k1, unit), truth(k1)
    forgone = [shown(1_000 * true.gap, 2), 1_000] if unit == "events" else [shown(true.gap)]
    assert figures(page.summary) == {
        "Best size": true.best,
        "Nearly as good": [*true.near, 99],
        "Saving": [true.saved, 80, *true.saved_interval],
        "Cost to each held out": forgone,
        "Events among them": [shown(true.events[unit])],
        "Estimates": [true.size, pytest.approx(true.size, rel=0.01)],
        "Assumptions": [1, 5],
        "Would help most": [],
    }
    assert unit in page.summary["Saving"]
    assert table(page.plan._repr_html_()) == page.summary


def test_the_warnings_reach_every_reader():
    page = case(DOUBTFUL, "events")
    loss, beyond = notes = cautions(page)
    assert numbers(loss) == [chance(norm.cdf(k2(truth(DOUBTFUL).size), DOUBTFUL, K1_SE))]
    assert numbers(beyond) == [60_000]
    assert texts("li", page.plan._repr_html_()) == notes
    assert " ".join(repr(page.plan).split()).endswith(f"Warnings - {loss} - {beyond}")
    assert not cautions(case(PAYS, "events"))


@each_unit
def test_a_plan_that_does_not_pay(unit):
    page, pays = case(FUTILE, unit), chance(norm.sf(k2(N - 1), FUTILE, K1_SE))
    assert best_size(FUTILE) == N
    assert page.headline.startswith("No holdout pays") and numbers(page.headline) == [N]
    assert not numbers(texts("p", page.top)[1]) and "Who gives up what" not in page.sections
    rows = table(page.sections["If another size were chosen"])
    assert rows.pop("Choice") == f"People held out | Extra {unit}"
    choices = {"A tenth": 10_000, "A quarter": 25_000, "Half": 50_000, "Everyone (no score)": N}
    assert figures(rows) == {name: [n, shown(-saving(n, FUTILE))] for name, n in choices.items()}
    assert [numbers(one) for one in doubts(page)] == [[pays], [SIZES[-1]]]
    assert figures(page.summary) == {
        "Chance that one pays": [pays],
        "Estimates": [],
        "Assumptions": [2, 5],
        "Would help most": [],
    }
    assert page.summary["Estimates"].startswith("power law none pays, emulator none pays")


def test_a_hopeless_plan_has_next_to_no_chance():
    page = case(0.05)
    assert doubts(page)[0].endswith("after all is under 1%.")
    assert numbers(page.summary["Chance that one pays"]) <= [1]


@pytest.mark.parametrize(
    ("share", "words"), [(0.004, "Under 1%"), (0.034, "3.4%"), (0.6, "60%"), (0.996, "Over 99%")]
)
def test_only_an_extreme_chance_is_given_as_a_bound(share, words):
    page = read(replace(case(DOUBTFUL, "events").plan, chance_no_gain=1 - share))
    assert doubts(page)[1].endswith(f" is {words.lower()}.")


def test_nearly_everyone_is_not_rounded_to_everyone():
    plan = replace(case(PAYS, "events").plan, size=N - 300)
    assert repr(plan).startswith("Hold out 99,700 of 100,000 people (over 99%).")


def test_an_uncertain_population_widens_the_saving():
    page, size = case(PAYS, k1_se=0, N_se=8_000), truth(PAYS).size
    ends = interval(lambda people: saving(size, PAYS, people), N, 8_000)
    assert numbers(page.summary["Saving"]) == [truth(PAYS).saved, 80, *ends]
    rows = figures(table(page.sections["To reproduce this plan"]))
    assert rows["People between updates (N)"] == [N, 8_000]
    assert rows["Cost each with no score (k1)"] == [PAYS]


def relapsing(n):
    return k2(n) + 0.3 * (n == SIZES[-1])


def concave(n):
    return 0.42 - 0.2 * (n / SIZES[-1]) ** 2


@pytest.mark.parametrize(
    ("k1", "costs", "fails", "unknown"),
    [
        (PAYS, k2, [], []),
        (FUTILE, k2, [], ["B3"]),
        (PAYS, relapsing, ["B2", "B3"], []),
        (PAYS, concave, ["B4"], []),
    ],
)
def test_the_verdicts_follow_the_shape_of_the_curve(k1, costs, fails, unknown):
    page = case(k1, costs=costs)
    verdicts = dict.fromkeys(["B2", "B3", "B4", "B5"], "Not contradicted")
    verdicts |= dict.fromkeys(fails, "Fails") | dict.fromkeys(unknown, "Cannot be checked")
    assert list(table(page.sections[CHECKS])) == [f"{v} ({b})" for b, v in verdicts.items()]
    line = page.summary["Assumptions"]
    faults = {"B2": "rises", "B3": "size", "B4": "diminish"}
    assert re.findall(r"(\w+) \((B\d) fails\)", line) == [(faults[name], name) for name in fails]
    assert ("none contradicted" in line) == (not fails)
    assert numbers(line) == [1 + len(unknown), 5]  # no curve can check B1


def test_the_checks_name_the_sizes_at_which_the_curve_turns():
    rows = figures(table(case(PAYS, costs=k2).sections[CHECKS]))
    break_even = (10_000 / (PAYS - 0.2)) ** (1 / 1.2)
    # It is interpolated between two measurements.
    assert rows["Not contradicted (B3)"] == [pytest.approx(break_even, rel=0.05)]
    rows = figures(table(case(PAYS, costs=relapsing).sections[CHECKS]))
    assert (rows["Fails (B2)"], rows["Fails (B3)"]) == (list(SIZES[-2:]), [SIZES[-1]])


def test_the_summary_gives_each_method_its_own_size_and_weight():
    sizes = {"parametric_size": 111, "emulation_size": 222}
    plan = replace(case(PAYS, "events").plan, method="auto", power_law_weight=0.874, **sizes)
    line = table(plan._repr_html_())["Estimates"]
    assert line == "power law 111, emulator 222 (weighed 87% to 13%)"


@pytest.mark.parametrize(
    ("shared", "size", "advice"),
    [
        (False, 6_249, "a measurement at a training size of about 6,200"),
        (True, 60_000, "a larger cohort"),
        (True, 87_654, "a larger cohort, to train on about 88,000 people"),
    ],
)
def test_the_advice_suits_the_source_of_the_measurements(shared, size, advice):
    curve = oh.LearningCurve(SIZES, k2(SIZES), covariance=np.eye(11) if shared else None)
    plan = replace(case(PAYS, "events").plan, curve=curve, next_size=size, k1_matters_most=False)
    assert table(plan._repr_html_())["Would help most"] == advice


def test_the_pictures_show_the_true_curve_and_total():
    page, size = case(PAYS, "events"), truth(PAYS).size
    sources = re.findall(r'base64,([^"]*)', render_report(page.plan, pictures=True))
    learning, total = (base64.b64decode(source).decode() for source in sources)
    assert "Events per scored person" in learning and "80% band" in learning
    assert f"Hold out {size:,}" in total
    axes = page.plan.plot(Figure().subplots(1, 2))
    curves = (k2, lambda n: PAYS * n + k2(n) * (N - n))
    for ax, curve, usual in zip(axes, curves, (PAYS, PAYS * N), strict=True):
        lines = {line.get_label(): line.get_xydata() for line in ax.lines}
        assert lines.pop("Care without a score")[:, 1] == pytest.approx(usual)
        n, drawn = np.vstack(list(lines.values())).T
        assert drawn[~np.isnan(drawn)] == pytest.approx(curve(n[~np.isnan(drawn)]), rel=1e-5)


def test_a_cohort_is_described_as_it_was_given():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(1_200, 3))
    y = rng.random(1_200) < expit(X.sum(axis=1) - 1)
    cost = oh.TopFractionCost(fraction=0.2, risk_reduction=0.5)
    options = {"sizes": [20, 50, 200, 800], "repeats": 5, "level": 0.95, "rng": 11}
    plan_by = partial(oh.plan_holdout, LogisticRegression(), X, y, N=9_000, cost=cost, **options)
    page = read(plan_by())
    k1 = y.mean() * (1 - 0.2 * 0.5)  # a fifth are treated at random, which halves their risk
    rows = figures(table(page.sections["To reproduce this plan"]))
    del rows["Software"]
    assert rows == {
        "Cohort": [1_200, y.sum()],
        "Model": [],
        "Cost": [0.2, 0.5],
        "Care without a score": [],
        "Measurements": [20, 4, 20, 800],
        "Sizes from those alone": [
            plan_by(method=name).size for name in ("parametric", "emulation")
        ],
        "Evidence": [800, page.plan.simulated_up_to],
        "People between updates (N)": [9_000],
        "Cost each with no score (k1)": [pytest.approx(k1)],
        "Method": [0.95],
        "Seed": [11],
    }
    size = numbers(page.headline)[0]
    assert numbers(page.headline) == [size, 9_000, shown(100 * size / 9_000, 2)]
    held_out = figures(table(page.sections["Who gives up what"]))["Held out"]
    assert held_out == [size, shown(1_000 * k1), shown(k1 * size)]
    assert numbers(page.summary["Events among them"]) == [round(k1 * size)]
