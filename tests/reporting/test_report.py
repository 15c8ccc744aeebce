import base64
import re
from dataclasses import replace
from xml.etree import ElementTree

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from sklearn.compose import make_column_transformer
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline
from support import Page, render_report

import optholdout as oh

SIZES = np.geomspace(2_000, 80_000, 10).round()
ODD_NAMES = ["<script>alert(1)</script>", "</td><h1>age", '$x$ &amp; "q" {0}']


def true_k2(n):
    return 10_000 * n**-1.2 + 0.2


def exact_plan(N=100_000, k1=0.4, unit=1.0, **options):
    curve = oh.LearningCurve(SIZES, unit * true_k2(SIZES), (unit * 1e-5) ** 2)
    return oh.plan_from_curve(curve, N=N, k1=unit * k1, rng=7, **options)


@pytest.fixture(scope="module")
def plan():
    return exact_plan(method="parametric", k1_se=0.01)


def test_the_figures_are_those_of_the_true_curve(plan):
    page, size = Page(render_report(plan)), 27_254
    gap = 0.4 - true_k2(size)
    assert "Hold out 27,254 of 100,000" in page.text
    assert "{:,} to {:,}".format(*plan.interval) in page.text
    assert "23,843 to 31,196" in page.text
    assert f"{1_000 * gap:.0f} cost units for every 1,000 held out" in page.text
    assert f"or about {gap * size:,.0f} among them" in page.text
    assert page.numbers("Held out") == pytest.approx([size, 0.4, 0.4 * size], abs=0.5)
    for label, n in (("Half as many", size // 2), ("Twice as many", 2 * size)):
        saved = (0.4 - true_k2(n)) * (100_000 - n)
        assert page.numbers(label) == pytest.approx([n, gap * 72_746 - saved, saved], abs=0.5)


def test_it_says_what_reproduces_it(plan):
    rows = Page(render_report(plan)).rows
    assert rows["Seed"] == ["7"] and rows["Method"][0].startswith("parametric")
    assert rows["Cost each with no score (k1)"] == ["0.4, with a standard error of 0.01"]
    assert f"optholdout {oh.__version__}" in rows["Software"][0]
    assert f"numpy {np.__version__}" in rows["Software"][0]


def test_it_needs_no_other_file(plan):
    html = render_report(plan, pictures=True)
    page = Page(html)
    assert not {"script", "link", "iframe", "a"} & set(page.tags) and "url(" not in html
    pictures = [attributes for _, attributes in page.elements if "src" in attributes]
    assert len(pictures) == 2
    for picture in pictures:
        content = picture["src"].removeprefix("data:image/svg+xml;base64,")
        assert ElementTree.fromstring(base64.b64decode(content)).tag.endswith("svg")
        assert picture["alt"]


def test_a_stored_plan_gives_the_same_page_in_any_plotting_style(plan, tmp_path):
    plan.save(tmp_path / "plan.json")
    figures = plt.get_fignums()
    with plt.style.context("dark_background"):
        oh.Plan.load(tmp_path / "plan.json").to_html(tmp_path / "plan.html")
    assert (tmp_path / "plan.html").read_text("utf-8") == render_report(plan, pictures=True)
    assert plt.get_fignums() == figures


def test_a_plan_that_does_not_pay_promises_nothing():
    futile = exact_plan(k1=0.15, method="parametric")
    page = Page(render_report(futile))
    assert "No holdout pays" in page.text and "Who gives up what" not in page.text
    assert futile.warnings and all(note in page.text for note in futile.warnings)
    loss = (true_k2(50_000) - 0.15) * 50_000
    assert page.numbers("Half") == pytest.approx([50_000, loss], abs=0.5)


def test_a_size_that_was_not_measured_is_marked_and_twice_stops_at_everyone():
    assert "Twice as many *" in Page(render_report(exact_plan(N=10**6))).rows
    rows = Page(render_report(exact_plan(N=15_000))).rows
    assert rows["Everyone (twice is too many)"][::2] == ["15,000", "0"]


@pytest.mark.filterwarnings("error")
@settings(max_examples=8)
@given(
    N=st.sampled_from([2, 5_000, 100_000, 10**12]),
    k1=st.sampled_from([-1, 0.21, 0.4, 1e9]),
    unit=st.sampled_from([1e-9, 1, 1e9]),
    method=st.sampled_from(["auto", "parametric", "emulation"]),
)
@pytest.mark.slow
def test_any_plan_gives_finite_figures(N, k1, unit, method):
    text = Page(render_report(exact_plan(N, k1, unit, method=method), pictures=True)).text
    assert not re.search(r"\b(nan|inf|None)\b", text)


def test_column_names_stay_text_and_no_row_of_the_cohort_appears():
    rng = np.random.default_rng(0)
    X = pd.DataFrame(rng.normal(size=(600, 3)), columns=ODD_NAMES)
    X.index = ids = [f"patient-{i}" for i in range(600)]
    y = rng.random(600) < 1 / (1 + np.exp(1 - X.sum(axis=1)))
    model = make_pipeline(make_column_transformer(("passthrough", ODD_NAMES)), LogisticRegression())
    cost = oh.TopFractionCost(fraction=0.2, risk_reduction=0.5)
    plan = oh.plan_holdout(model, X, y, N=5_000, cost=cost, groups=ids, repeats=4, rng=0)
    page = Page(render_report(plan))
    assert all(name in page.rows["Model"][0] for name in ODD_NAMES)
    assert "script" not in page.tags and page.tags.count("h1") == 1
    assert "patient-" not in page.text
    assert not any(f"{abs(value):.12f}"[:8] in page.text for value in X.to_numpy().ravel())
    assert page.numbers("Held out")[1:] == pytest.approx(
        [1_000 * plan.k1, plan.expected_events], rel=0.01
    )


@settings(max_examples=6)
@given(text=st.lists(st.sampled_from([*ODD_NAMES, "<!--", "]]>", "&", "'", "é"]), min_size=1))
@pytest.mark.slow
def test_no_label_or_warning_changes_the_markup(plan, text):
    def page(words):
        named = plan.named(outcome=words[:99], treatment=words[:99], service=words[:99])
        return Page(render_report(replace(named, inputs={words: words}, warnings=(words,))))

    odd = page("".join(text))
    assert odd.tags == page("plain").tags
    assert odd.rows["".join(text)] == ["".join(text)]


def test_a_name_in_a_broken_encoding_can_still_be_written(plan, tmp_path):
    replace(plan, inputs={"File": "caf\udce9.csv"}).to_html(tmp_path / "plan.html")
    assert Page((tmp_path / "plan.html").read_text("utf-8")).rows["File"] == ["caf?.csv"]
