"""The sliders and the form in JupyterLab, in one test so that it starts only once."""

import json

from browsing import EXPLORERS, keep_local
from playwright.sync_api import expect

from tools.jupyter_lab import jupyter_lab, plan_in_form, run_all, write_pregnancies
from tools.notebooks import NOTEBOOKS


def check_form(form, folder):
    features = ["mean_arterial_pressure", "plgf"]
    write_pregnancies(folder / "people.csv", features, 4_000)
    plan_in_form(form, folder / "people.csv", features)
    with form.page.expect_download() as download:
        form.get_by_text("Download the report").click()
    form.get_by_role("button", name="Save the report").click()
    form.get_by_text(f"Saved {folder.resolve()}").wait_for()
    report = (folder / "plan.html").read_bytes()
    assert b"aspirin" in report and download.value.path().read_bytes() == report


def test_jupyter_lab(page, tmp_path):
    sliders, form = (
        json.loads((NOTEBOOKS / f"start/{name}.ipynb").read_bytes())
        for name in ("03_sliders", "06_form")
    )
    sliders["cells"] += form["cells"]  # so that one kernel runs both
    (tmp_path / "both.ipynb").write_text(json.dumps(sliders))
    patience = 120_000
    page.set_default_timeout(patience)
    # JupyterLab draws only the cells that are in view.
    page.set_viewport_size({"width": 1400, "height": 11_000})
    with jupyter_lab(tmp_path) as (address, token):
        keep_local(page, address, [])
        run_all(page, address, token, "both.ipynb")
        explorers = page.locator(".optholdout-explorer")
        expect(explorers).to_have_count(EXPLORERS, timeout=patience)
        for explorer in explorers.all():
            picture, answer = explorer.locator("img"), explorer.get_by_role("status")
            before, words = picture.get_attribute("src"), answer.inner_text()
            explorer.locator(".noUi-handle").first.press("ArrowRight")
            expect(answer).not_to_have_text(words, timeout=patience)
            expect(picture).not_to_have_attribute("src", before, timeout=patience)
            assert picture.evaluate("image => image.decode().then(() => image.naturalWidth)")
        expect(page.locator(".jp-OutputArea img")).to_have_count(EXPLORERS)
        check_form(page.locator(".optholdout-form"), tmp_path)
        expect(page.locator("[data-mime-type='application/vnd.jupyter.stderr']")).to_have_count(0)
