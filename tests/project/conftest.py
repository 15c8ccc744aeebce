import os
import shutil

import pytest


@pytest.fixture(scope="module")
def browser():
    from playwright.sync_api import sync_playwright

    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    if chromium is None:
        required = os.environ.get("OPTHOLDOUT_REQUIRE_BROWSER") == "1"
        (pytest.fail if required else pytest.skip)("there is no chromium on the PATH")
    with sync_playwright() as playwright:
        # With no graphics card, Chromium would emulate one, which is slower than doing without.
        launched = playwright.chromium.launch(executable_path=chromium, args=["--disable-gpu"])
        yield launched
        launched.close()


@pytest.fixture
def page(browser):
    with browser.new_context(viewport={"width": 1400, "height": 900}) as context:
        yield context.new_page()
