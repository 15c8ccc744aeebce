"""The site in a real browser, in one test so that it is built only once."""

import json
import os
import re
import threading
from contextlib import contextmanager
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from itertools import groupby
from urllib.parse import unquote, urldefrag

from browsing import DESKTOP, EXPLORERS, PHONE
from playwright.sync_api import expect

from tools.notebooks import ROOT, page_of, pages
from tools.reference import COMMANDS_PAGE, PYTHON_PAGE, anchor, commands, members, public_names
from tools.site import build_site

INSPECT = r"""() => {
  const all = (selector) => [...document.querySelectorAll(selector)];
  const prose = document.querySelector("main").cloneNode(true);
  prose.querySelectorAll("pre, code, math, script, style").forEach((part) => part.remove());
  const ids = all("[id]").map((element) => element.id), seen = new Set();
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
    ...ids.filter((id) => seen.has(id) || !seen.add(id)).map((id) => `repeated id ${id}`),
  ];
  if (all("h2, details.code-fold, .api").some((part) => !part.closest("main, nav")))
    faults.push("text outside <main>");
  if (all("td a").some((link) => getComputedStyle(link).wordBreak !== "normal"))
    faults.push("links in tables may break inside a word");
  if (all("main h2").length && !all(":is(#toc, #TOC) a").length) faults.push("no contents list");
  if (!document.querySelector("main h1").textContent.trim()) faults.push("no title");
  // Playwright passes one string far faster than thousands.
  return JSON.stringify({ faults, ids, links: all("a[href]").map((link) => link.href) });
}"""

# Two frames let the signs of scrolling catch up with a change of width.
INSPECT_WIDTH = """async () => {
  await new Promise((done) => requestAnimationFrame(() => requestAnimationFrame(done)));
  const faults = document.documentElement.scrollWidth > innerWidth ? ["overflows sideways"] : [];
  const allowance = parseFloat(getComputedStyle(document.documentElement).scrollPaddingTop);
  if (document.querySelector("header").offsetHeight > allowance)
    faults.push("the bar hides anchors");
  for (const block of document.querySelectorAll("main :is(.clause, table, pre, div, p)")) {
    if (!block.checkVisibility()) continue;
    const words = block.textContent.trim().slice(0, 60);
    const isCut = block.scrollWidth > block.clientWidth + 1;
    if (block.matches(".clause") && isCut) faults.push(`equation does not fit: ${words}`);
    const scrolls = isCut && getComputedStyle(block).overflowX !== "visible";
    const sign = block.previousElementSibling?.matches(".scroll-sign") ?? false;
    if (scrolls !== sign) faults.push(`${sign ? "needless" : "no"} sign of scrolling: ${words}`);
  }
  return faults;
}"""
# What a statistician might type, and a place that must head one of the first three results.
SEARCHES = {
    "censored": "how_to/study_designs.html",
    "survival": "how_to/study_designs.html#survival-models",
    "risk threshold": "how_to/cohort.html#choose-the-cost-model",
    "interval coverage": "start/limits.html#what-the-interval-leaves-out",
    "competing risks": "how_to/study_designs.html#time-to-event",
    "Cox model": "how_to/study_designs.html#survival-models",
    "IPCW": "methods/weighting.html#censoring-weights",
    "weights survey": "how_to/study_designs.html#case-control",
    "cluster randomized": "how_to/study_designs.html#whole-clinics",
    "ICC": "methods/weighting.html",
    "events per variable": "how_to/published_figures.html",
    "recalibration": "how_to/handing_over.html",
    "decision curve": "methods/estimating_k2.html#net-benefit",
    "interim analysis": "methods/monitoring.html",
    "intention to treat": "methods/monitoring.html#the-conduct",
    "randomisation": "how_to/running_the_holdout.html#assign-people",
    "concept drift": "methods/updating.html",
    "fairness": "how_to/harming_fewer.html#who-bears-the-loss",
    "informed consent": "how_to/harming_fewer.html#refusals",
    "plan_holdout": "reference/python.html#plan_holdout",
}


class LocalHandler(SimpleHTTPRequestHandler):
    def end_headers(self):
        # The browser then refuses any outside request, and says so in its console. Playwright's
        # routing would do that too, but it turns off the cache and passes each request to Python.
        policy = "default-src 'self' data: blob: 'unsafe-inline' 'unsafe-eval'"
        self.send_header("Content-Security-Policy", policy)
        super().end_headers()

    def log_message(self, *_):
        pass


@contextmanager
def serving(folder):
    with ThreadingHTTPServer(("127.0.0.1", 0), partial(LocalHandler, directory=folder)) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}/"
        finally:
            server.shutdown()


def inspect_pages(page, site, address):
    """Load every page at both widths. Return the faults, and the ids on each page."""
    faults, heard, ids, links, sizes = [], [], {}, {}, []
    page.on("console", lambda line: line.type == "error" and heard.append(line.text))
    page.on("pageerror", lambda error: heard.append(str(error)))
    page.on("response", lambda reply: sizes.append(int(reply.headers.get("content-length", 0))))
    widths = [PHONE, DESKTOP]
    for name in map(page_of, pages()):
        widths.reverse()  # each page loads at the width that the last one ended with
        page.goto(address + name)
        for width in widths:
            page.set_viewport_size(width)
            heard += [f"{one}, at {width['width']} pixels" for one in page.evaluate(INSPECT_WIDTH)]
        found = json.loads(page.evaluate(INSPECT))
        ids[name], links[name] = set(found["ids"]), set(found["links"])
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


def check_sliders_after_leaving(page, address):
    """A browser may put the sliders back where they were, and the pictures must follow."""
    explorer = page.locator(".explorer").first
    slider, answer = explorer.locator("input").first, explorer.locator(".answer")

    def shown():
        return answer.inner_text(), explorer.locator("img").get_attribute("src")

    frames = {slider.input_value(): shown()}
    slider.fill("0")
    frames["0"] = shown()
    assert len(set(frames.values())) == 2
    page.goto(address + "start/problem.html")
    for come_back in (page.go_back, page.reload):
        come_back()
        expect(slider).to_be_enabled()
        expect(answer).to_have_text(frames[slider.input_value()][0])
        assert shown() == frames[slider.input_value()]


def search(page, query):
    """Type into the open search box, and return the links that it offers."""
    page.locator(".aa-Input").fill(query)
    links = page.locator(f".aa-Item a[href*='?q={query}#'], .aa-Item a[href$='?q={query}']")
    expect(links.first, f"Search finds nothing for {query}").to_be_visible()
    return links


def check_heading_is_in_view(page):
    page.wait_for_timeout(300)  # Quarto moves the text once it has measured the bar
    # The bar slides away as the page scrolls down, and returns at the least scroll up.
    is_just_below_bar = """() => {
      const heading = document.querySelector(`${location.hash} > :is(h2, h3)`);
      const top = heading.getBoundingClientRect().top;
      const bar = document.querySelector("header").offsetHeight;
      return bar <= top && top < 3 * bar;
    }"""
    page.wait_for_function(is_just_below_bar, timeout=5000)


def check_search(page, address):
    page.goto(address + "start/problem.html")
    page.locator("#quarto-search button").click()
    missed = {}
    for query, place in SEARCHES.items():
        links = search(page, query).evaluate_all("links => links.map((link) => link.href)")
        places = [re.sub(r"\?[^#]*", "", link).removeprefix(address) for link in links]
        results = groupby(places, lambda link: urldefrag(link).url)
        first = [next(of_one_page) for _, of_one_page in results][:3]
        if not any(link.startswith(place) for link in first):
            missed[query] = first
    assert not missed
    for width in (DESKTOP, PHONE):
        page.set_viewport_size(width)
        page.goto(address + "start/problem.html")
        page.locator("#quarto-search button").click()
        search(page, "survival models").first.click()
        page.wait_for_url("**/study_designs.html*#survival-models")
        check_heading_is_in_view(page)
        page.locator("main a[href$='#whole-clinics']").first.click()
        check_heading_is_in_view(page)


def test_site(page, tmp_path):
    """Inspect a fresh site, or the one in the folder that OPTHOLDOUT_SITE names."""
    site = ROOT / os.environ.get("OPTHOLDOUT_SITE", tmp_path / "_docs")
    if "OPTHOLDOUT_SITE" not in os.environ:
        build_site(site)
    with serving(site) as address:
        faults, ids = inspect_pages(page, site, address)
        assert not faults, "\n".join(faults)

        things = public_names()
        entries = {
            COMMANDS_PAGE: [f"optholdout {command}" for command in commands()],
            PYTHON_PAGE: [*things, *(f"{n}.{m}" for n in things for m in members(things[n]))],
        }
        for notebook, names in entries.items():
            assert {anchor(name) for name in names} <= ids[page_of(notebook)]

        if (site / "search.json").exists():  # the pandoc preview has no search
            check_search(page, address)

        page.set_viewport_size(PHONE)
        page.goto(address + "start/calculator.html")
        expect(page.locator(".calculator .answer")).to_contain_text("Hold out")
        assert len(re.findall(rb"/Type /Page\b", page.pdf(format="Letter"))) == 1
        link = page.locator("nav a[href$='start/sliders.html']").first
        expect(link).not_to_be_in_viewport()
        page.get_by_role("button", name=re.compile("Contents|Toggle sidebar")).first.click()
        link.click()
        page.wait_for_url("**/sliders.html")
        check_static_sliders(page)
        check_sliders_after_leaving(page, address)
