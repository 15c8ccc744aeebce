"""The reports on a phone and on paper."""

import re
from dataclasses import replace
from pathlib import Path

from browsing import PHONE
from playwright.sync_api import expect
from support import render_report

import optholdout as oh

DATA = Path(__file__).parents[1] / "data"
PIXELS_A_MILLIMETRE = 96 / 25.4
# Inside the margins, the narrower of A4 and US Letter, by the shorter.
PAPER = {"width": int(178 * PIXELS_A_MILLIMETRE), "height": int(253 * PIXELS_A_MILLIMETRE)}


def sheets(page):
    return len(re.findall(rb"/Type /Page\b", page.pdf(format="A4")))


def test_the_report_fits_a_phone_and_prints(page, tmp_path):
    name = "<b>" + "W" * 200
    curve = oh.LearningCurve([100, 300, 1_000, 3_000], [0.50, 0.35, 0.28, 0.26], variance=1e-5)
    plan = oh.plan_from_curve(curve, N=20_000, k1=0.4, rng=0).named(service=name[:120])
    replace(plan, inputs={"File": name}, warnings=(name,)).to_html(tmp_path / "plan.html")
    faults = []
    page.on("console", lambda line: faults.append(line.text))
    page.set_viewport_size(PHONE)
    page.set_content((tmp_path / "plan.html").read_text("utf-8"))
    expect(page.get_by_text(name)).to_have_count(2)
    assert page.evaluate("[...document.images].filter(image => image.naturalWidth).length") == 2
    assert 1 <= sheets(page) <= 3
    expect(page.get_by_text("Seed")).to_be_hidden()
    page.get_by_text("Appendix").click()
    expect(page.get_by_text("Seed")).to_be_visible()
    assert page.evaluate("document.documentElement.scrollWidth") <= PHONE["width"]
    assert not faults


def test_the_first_page_of_each_kind_of_report_is_one_sheet(page):
    samples = {
        "plan_v5_named": oh.Plan,
        "plan_v5_design": oh.Plan,
        "update_plan_v3": oh.UpdatePlan,
        "monitoring_v1": oh.Monitoring,
        "refit_v1": oh.Refit,
    }
    for name, kind in samples.items():
        result = kind.load(DATA / f"{name}.json")
        many = (*result.warnings, *["A warning of the usual length. " * 6] * 5)
        page.set_content(render_report(replace(result, warnings=many)))
        page.emulate_media(media="print")
        page.set_viewport_size(PAPER)
        assert page.locator(".first-page").bounding_box()["height"] <= PAPER["height"], name
        page.emulate_media(media="screen")
        page.set_viewport_size(PHONE)
        assert page.evaluate("document.documentElement.scrollWidth") <= PHONE["width"], name
