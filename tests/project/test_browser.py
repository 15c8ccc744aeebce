"""The site, the report and JupyterLab in a real browser. Each is one test, to start only once."""

import json
import os
import re
import secrets
import shutil
import subprocess
import sys
import threading
import time
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import unquote, urldefrag

from playwright.sync_api import expect

from optholdout import LearningCurve, plan_from_curve
from tools.notebooks import NOTEBOOKS, ROOT, page_of, pages
from tools.reference import COMMANDS_PAGE, anchor, commands, members, names_by_page
from tools.site import build_site

DESKTOP, PHONE = {"width": 1400, "height": 900}, {"width": 360, "height": 740}
EXPLORERS = 7

INSPECT = r"""() => {
  const all = (selector) => [...document.querySelectorAll(selector)];
  const prose = document.querySelector("main").cloneNode(true);
  prose.querySelectorAll("pre, code, math, script, style").forEach((part) => part.remove());
  const ids = all("[id]").map((element) => element.id);
  const faults = [
    ...all("img").filter((i) => !i.naturalWidth).map((i) => `missing figure ${i.src}`),
    ...all("img").filter((i) => i.alt.length < 15).map((i) => `no alt text ${i.src.slice(0, 80)}`),
    ...(prose.textContent.match(/\\[a-zA-Z]{2,}|\$[^\s\d][^$\n]*\$|\$\$/g) ?? [])
      .map((tex) => `raw TeX ${tex}`),
    ...all("span.math, merror").map((part) => `raw TeX ${part.textContent}`),
    ...(prose.textContent.match(/\]\([^)]*\)|^:::/gm) ?? []).map((raw) => `raw Markdown ${raw}`),
    ...all("pre").filter((pre) => /^#\s?\|/m.test(pre.textContent)).map(() => "a cell option"),
    ...all("pre").filter((pre) => /^(\w*Box\(|interactive\(|<Figure)/.test(pre.textContent))
      .map((pre) => `blank widget or figure ${pre.textContent.slice(0, 40)}`),
    ...ids.filter((id, place) => ids.indexOf(id) < place).map((id) => `repeated id ${id}`),
  ];
  if (all("h2, details.code-fold, .api").some((part) => !part.closest("main, nav")))
    faults.push("text outside <main>");
  if (all("td a").some((link) => getComputedStyle(link).wordBreak !== "normal"))
    faults.push("links in tables may break inside a word");
  if (all("main h2").length && !all(":is(#toc, #TOC) a").length) faults.push("no contents list");
  if (!document.querySelector("main h1").textContent.trim()) faults.push("no title");
  return { faults, ids, links: all("a[href]").map((link) => link.href) };
}"""


class QuietHandler(SimpleHTTPRequestHandler):
    def log_message(self, *_):
        pass


@contextmanager
def serving(folder):
    with ThreadingHTTPServer(("127.0.0.1", 0), partial(QuietHandler, directory=folder)) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}/"
        finally:
            server.shutdown()


def keep_local(page, address, outside):
    """Block every request that leaves our own server, and list it in `outside`."""

    def block(route):
        outside.append(f"outside request {route.request.url}")
        route.abort()

    page.route(lambda url: not url.startswith(address), block)


def inspect_pages(page, site, address):
    """Load every page at both widths. Return the faults, and the ids on each page."""
    faults, heard, ids, links, sizes = [], [], {}, {}, []
    keep_local(page, address, heard)
    page.on("console", lambda line: line.type == "error" and heard.append(line.text))
    page.on("pageerror", lambda error: heard.append(str(error)))
    page.on("response", lambda reply: sizes.append(int(reply.headers.get("content-length", 0))))
    for name in map(page_of, pages()):
        page.set_viewport_size(DESKTOP)
        page.goto(address + name)
        found = page.evaluate(INSPECT)
        ids[name], links[name] = found["ids"], set(found["links"])
        for width in (DESKTOP, PHONE):
            page.set_viewport_size(width)
            if page.evaluate("document.documentElement.scrollWidth") > width["width"]:
                heard.append(f"overflows sideways at {width['width']} pixels")
        if sum(sizes) > 3_000_000:
            heard.append(f"weighs {sum(sizes):,} bytes")
        faults += [f"{name}: {fault}" for fault in found["faults"] + heard]
        heard.clear()
        sizes.clear()
    for name, targets in links.items():
        for link in (link.removeprefix(address) for link in targets if link.startswith(address)):
            file, section = urldefrag(link)
            file = file or "index.html"
            if not (site / file).is_file() or (section and unquote(section) not in ids[file]):
                faults.append(f"{name}: broken link {link}")
    return faults, ids


def check_static_sliders(page):
    explorers = page.locator(".explorer").all()
    assert len(explorers) == EXPLORERS
    for explorer in explorers:
        picture, answer = explorer.locator("img"), explorer.locator(".answer")
        sliders = explorer.locator("input[type=range]").all()
        assert sliders
        for slider in sliders:
            expect(slider).to_be_enabled()
            start, before, words = (
                slider.input_value(),
                picture.get_attribute("src"),
                answer.inner_text(),
            )
            slider.press("ArrowRight" if start == "0" else "ArrowLeft")
            assert picture.get_attribute("src") != before
            assert answer.inner_text() != words
            assert picture.evaluate("image => image.decode().then(() => image.naturalWidth)")
            slider.fill(start)
            assert answer.inner_text() == words
    expect(explorers[0].locator(".answer")).to_contain_text("Hold out 27,254 of the 100,000")


def test_site(page, tmp_path):
    """Inspect a fresh site, or the one in the folder that OPTHOLDOUT_SITE names."""
    site = ROOT / os.environ.get("OPTHOLDOUT_SITE", tmp_path / "_docs")
    if "OPTHOLDOUT_SITE" not in os.environ:
        build_site(site)
    with serving(site) as address:
        faults, ids = inspect_pages(page, site, address)
        assert not faults, "\n".join(faults)

        entries = {COMMANDS_PAGE: [f"optholdout {command}" for command in commands()]}
        for notebook, things in names_by_page().items():
            entries[notebook] = [*things, *(f"{n}.{m}" for n in things for m in members(things[n]))]
        for notebook, names in entries.items():
            assert {anchor(name) for name in names} <= set(ids[page_of(notebook)])

        page.set_viewport_size(PHONE)
        page.goto(address + "index.html")
        expect(page.locator(".calculator .answer")).to_contain_text("Hold out")
        link = page.locator("nav a[href$='start/sliders.html']").first
        expect(link).not_to_be_in_viewport()
        page.get_by_role("button", name=re.compile("Contents|Toggle sidebar")).first.click()
        link.click()
        page.wait_for_url("**/sliders.html")
        check_static_sliders(page)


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
