"""The sliders and the form in JupyterLab, in one test so that it starts only once."""

import json
import os
import secrets
import shutil
import subprocess
import sys
import time
from contextlib import contextmanager

from browsing import EXPLORERS, keep_local
from playwright.sync_api import expect

from tools.notebooks import NOTEBOOKS


@contextmanager
def jupyter_lab(folder):
    """Serve `folder`, with none of the user's own settings. Yield the address and the token."""
    token, private = secrets.token_hex(16), folder / ".private"
    homes = ("JUPYTER_CONFIG_DIR", "JUPYTER_DATA_DIR", "JUPYTER_RUNTIME_DIR", "IPYTHONDIR")
    command = [
        *(sys.executable, "-m", "jupyterlab", "--no-browser", "--allow-root", "--ip=127.0.0.1"),
        *("--port=0", f"--ServerApp.root_dir={folder}", "--LabApp.expose_app_in_browser=True"),
        *("--LabApp.news_url=", "--LabApp.extension_manager=readonly"),
        "--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate",
    ]
    settings = dict.fromkeys(homes, str(private)) | {"JUPYTER_TOKEN": token}
    with subprocess.Popen(command, env=os.environ | settings) as server:
        try:
            deadline = time.monotonic() + 120
            # The server writes the page that opens it after its details, so these are whole.
            while not list(private.glob("jpserver-*-open.html")):
                assert server.poll() is None and time.monotonic() < deadline, "no JupyterLab"
                time.sleep(0.2)
            yield json.loads(next(private.glob("jpserver-*.json")).read_text())["url"], token
        finally:
            server.terminate()


def check_form(form, folder, patience):
    form.get_by_label("Outcome", exact=True).select_option(label="preeclampsia")
    form.get_by_label("Care without a score").select_option(label="checklist")
    for feature in ("mean_arterial_pressure", "plgf"):
        form.get_by_label(feature).check()
    script = expect(form.locator("pre"))
    script.to_contain_text("features = ['mean_arterial_pressure', 'plgf']", timeout=patience)
    form.get_by_role("button", name="Plan", exact=True).click()
    expect(form).to_contain_text("Nearly as good", timeout=patience)
    form.get_by_role("button", name="Save the report").click()
    expect(form.get_by_role("status")).to_contain_text("Saved", timeout=patience)
    assert "Hold out" in (folder / "plan.html").read_text("utf-8")


def test_jupyter_lab(page, tmp_path):
    shutil.copy(NOTEBOOKS / "start/03_sliders.ipynb", tmp_path)
    patience = 120_000
    page.set_default_timeout(patience)
    # JupyterLab draws only the cells that are in view.
    page.set_viewport_size({"width": 1400, "height": 11_000})
    with jupyter_lab(tmp_path) as (address, token):
        keep_local(page, address, [])
        page.goto(f"{address}lab/tree/03_sliders.ipynb?token={token}")
        page.wait_for_function(
            "window.jupyterapp?.shell.currentWidget?.sessionContext?.kernelDisplayStatus == 'idle'"
        )
        page.evaluate("jupyterapp.commands.execute('notebook:run-all-cells')")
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
        check_form(page.locator(".optholdout-form"), tmp_path, patience)
        expect(page.locator("[data-mime-type='application/vnd.jupyter.stderr']")).to_have_count(0)
