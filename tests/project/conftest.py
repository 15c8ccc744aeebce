import os
import shutil

import pytest


@pytest.fixture
def page():
    from playwright.sync_api import sync_playwright

    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    if chromium is None:
        required = os.environ.get("OPTHOLDOUT_REQUIRE_BROWSER") == "1"
        (pytest.fail if required else pytest.skip)("there is no chromium on the PATH")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium)
        yield browser.new_page(viewport={"width": 1400, "height": 900})
        browser.close()
