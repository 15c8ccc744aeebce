"""Take the picture of the form that its page shows: ``python -m tools.form_picture``."""

from __future__ import annotations

import io
import shutil
from pathlib import Path
from tempfile import TemporaryDirectory

from PIL import Image, ImageOps
from playwright.sync_api import sync_playwright

from tools.jupyter_lab import jupyter_lab, plan_in_form, run_all, write_pregnancies
from tools.notebooks import NOTEBOOKS
from tools.outputs import WIDEST_INCHES

PAGE = NOTEBOOKS / "start/06_form.ipynb"
FEATURES = ["weight_kg", "chronic_hypertension", "mean_arterial_pressure", "plgf"]


def screenshot(folder: Path) -> bytes:
    """Return the form as it looks once it has made a plan, down to the plan's first lines."""
    shutil.copy(PAGE, folder)
    write_pregnancies(file := folder / "pregnancies.csv", FEATURES, 10_000)
    with jupyter_lab(folder) as (address, token), sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page(viewport={"width": 1220, "height": 5000}, device_scale_factor=1.5)
        page.set_default_timeout(120_000)
        run_all(page, address, token, PAGE.name)
        plan_in_form(form := page.locator(".optholdout-form"), file, FEATURES)
        whole, last = form.bounding_box(), form.get_by_text("Nearly as good").bounding_box()
        assert whole and last
        whole["height"] = last["y"] + last["height"] - whole["y"]
        return page.screenshot(clip=whole)


def main() -> None:
    """Write the picture beside its page."""
    with TemporaryDirectory() as folder:
        picture = Image.open(io.BytesIO(screenshot(Path(folder)))).convert("RGB")
    picture = ImageOps.expand(ImageOps.expand(picture, 18, "white"), 3, "grey")
    dpi = picture.width / WIDEST_INCHES + 1
    few_colours = picture.quantize(32, Image.Quantize.FASTOCTREE)
    few_colours.save(PAGE.with_name("form.png"), dpi=(dpi, dpi), optimize=True)


if __name__ == "__main__":
    main()
