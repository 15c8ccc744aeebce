"""The reports on a phone and on paper."""

import re
from dataclasses import replace

from browsing import PHONE
from playwright.sync_api import expect

from optholdout import LearningCurve, plan_from_curve


def test_the_report_fits_a_phone_and_prints(page, tmp_path):
    name = "<b>" + "W" * 200
    curve = LearningCurve([100, 300, 1_000, 3_000], [0.50, 0.35, 0.28, 0.26], variance=1e-5)
    plan = plan_from_curve(curve, N=20_000, k1=0.4, rng=0)
    replace(plan, inputs={"Outcome": name}, warnings=(name,)).to_html(tmp_path / "plan.html")
    faults = []
    page.on("console", lambda line: faults.append(line.text))
    page.set_viewport_size(PHONE)
    page.set_content((tmp_path / "plan.html").read_text("utf-8"))
    expect(page.get_by_text(name)).to_have_count(2)
    assert page.evaluate("[...document.images].filter(image => image.naturalWidth).length") == 2
    assert page.evaluate("document.documentElement.scrollWidth") <= PHONE["width"]
    assert not faults
    assert 1 <= len(re.findall(rb"/Type /Page\b", page.pdf(format="A4"))) <= 3
