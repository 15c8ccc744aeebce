"""Run a notebook in a real JupyterLab, for the browser tests and for the picture of the form."""

from __future__ import annotations

import json
import os
import secrets
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from playwright.sync_api import Locator, Page

from optholdout.studies import aspre


@contextmanager
def jupyter_lab(folder: Path) -> Iterator[tuple[str, str]]:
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


def run_all(page: Page, address: str, token: str, notebook: str) -> None:
    """Open a notebook, and run all its cells."""
    page.goto(f"{address}lab/tree/{notebook}?token={token}")
    page.wait_for_function(
        "window.jupyterapp?.shell.currentWidget?.sessionContext?.kernelDisplayStatus == 'idle'"
    )
    page.evaluate("jupyterapp.commands.execute('notebook:run-all-cells')")


def plan_in_form(form: Locator, file: Path, features: list[str]) -> None:
    """Upload a file of synthetic pregnancies to the form, fill it in, and press Plan."""
    with form.page.expect_file_chooser() as chooser:
        form.get_by_role("button", name="Upload").first.click()
    chooser.value.set_files(file)
    form.get_by_label("Outcome", exact=True).select_option(label="preeclampsia")
    form.get_by_label("Care without a score").select_option(label="checklist")
    for feature in features:
        form.get_by_label(f"{feature} (").check()
    typed = {
        "What the score predicts": "pre-eclampsia",
        "The treatment": "aspirin",
        "People between updates": "400,000",
        "Share who are treated (%)": "10",
        "Risk that treatment removes (%)": "60",
    }
    for label, text in typed.items():
        form.get_by_label(label, exact=True).fill(text)
    form.get_by_text("removes 60% of their risk").wait_for()
    form.get_by_role("button", name="Plan", exact=True).click()
    form.get_by_text("The plan is below").wait_for()


def write_pregnancies(file: Path, features: list[str], rows: int) -> None:
    """Save a synthetic cohort as a European spreadsheet would."""
    X, y = aspre.simulate_cohort(rows, rng=0)
    table = X[features].assign(checklist=aspre.guideline_score(X), preeclampsia=y)
    table.to_csv(file, sep=";", decimal=",", index=False)
