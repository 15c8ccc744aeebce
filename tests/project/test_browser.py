"""The site in a real browser, in one test so that it is built only once."""

import os
import re
import threading
from contextlib import contextmanager
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import unquote, urldefrag

from browsing import DESKTOP, EXPLORERS, PHONE, keep_local
from playwright.sync_api import expect

from tools.notebooks import ROOT, page_of, pages
from tools.reference import COMMANDS_PAGE, anchor, commands, members, names_by_page
from tools.site import build_site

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
