"""Turn nbdev's processed notebooks into a linked site with pandoc alone."""

from __future__ import annotations

import base64
import json
import os
import shutil
import subprocess
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from html import escape
from multiprocessing import get_context
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import pypandoc
from fastcore.nbio import read_nb
from nbdev.processors import FilterDefaults
from PIL import Image

from tools.notebooks import (
    NOTEBOOKS,
    ROOT,
    book,
    fenced,
    page_of,
    path_to_root,
    split_options,
    title_of,
)

ASSETS = Path(__file__).with_name("assets")


def _raw(html: str) -> str:
    return fenced(html, "{=html}")


def _output(output: Any, alt: str, figure: Path) -> str:
    """Return one output as Markdown, and write its picture, if any, to `figure`."""
    data = {kind: "".join(value) for kind, value in output.get("data", {}).items()}
    if "text/markdown" in data:
        return data["text/markdown"]
    if "text/html" in data:
        return _raw(f'<div class="output">{data["text/html"]}</div>')
    size = ""
    if "image/svg+xml" in data:
        figure = figure.with_suffix(".svg")
        figure.write_text(data["image/svg+xml"], "utf-8")
    elif "image/png" in data:
        figure = figure.with_suffix(".png")
        figure.write_bytes(base64.b64decode(data["image/png"]))
        # At 100 pixels to the inch, the lettering is the same size in every figure that fits.
        with Image.open(figure) as image:
            width, height = (round(100 * n / image.info.get("dpi", [100])[0]) for n in image.size)
        size = f' width="{width}" height="{height}"'
    else:
        text = data.get("text/plain") or "".join(output.get("text", ""))
        return _raw(f'<pre class="output">{escape(text.rstrip())}</pre>') if text.strip() else ""
    return _raw(f'<figure><img src="figures/{figure.name}" alt="{escape(alt)}"{size}></figure>')


def _blocks(cell: Any, figures: Path) -> Iterator[str]:
    """Yield a cell as Markdown, honouring the Quarto options that the notebooks use."""
    if cell.cell_type == "markdown":
        yield cell.source
    if cell.cell_type != "code":
        return
    options, code = split_options(cell)
    if not options.get("include", True):
        return
    if code and options.get("echo", True):
        if options.get("code-fold") is True:
            summary = escape(options.get("code-summary", "Code"))
            yield _raw(f"<details><summary>{summary}</summary>")
            yield fenced(code, "python")
            yield _raw("</details>")
        else:
            yield fenced(code, "python")
    for index, output in enumerate(cell.outputs if options.get("output", True) else []):
        figure = figures.with_name(f"{figures.name}-{cell.idx_}-{index}")
        yield _output(output, options.get("fig-alt", ""), figure)


def _navigation(current: str, titles: dict[str, str]) -> dict[str, Any]:
    """Return the template's variables for the sidebar and the links to neighbouring pages."""
    root = path_to_root(current)

    def link(name: str) -> dict[str, Any]:
        text = escape(titles[name].replace("`", ""))
        return {"href": root + page_of(name), "text": text, "current": name == current}

    order = list(titles)
    place = order.index(current)
    return {
        "root": root,
        "sections": [
            {
                "name": section,
                "open": current in names or order[0] in names,
                "pages": [link(name) for name in names],
            }
            for section, names in book().items()
        ],
        "before": link(order[place - 1]) if place else False,
        "after": link(order[place + 1]) if place + 1 < len(order) else False,
    }


def write_page(name: str, titles: dict[str, str], site: Path) -> None:
    """Process one notebook as nbdev does for Quarto, and write its page."""
    notebook = read_nb(NOTEBOOKS / name)
    FilterDefaults()(notebook)
    page = site / page_of(name)
    figures = page.parent / "figures"
    figures.mkdir(parents=True, exist_ok=True)
    blocks = [b for cell in notebook.cells for b in _blocks(cell, figures / page.stem)]
    heading = {key: notebook.frontmatter_.get(key, "") for key in ("title", "description")}
    with TemporaryDirectory() as folder:
        defaults = Path(folder, "defaults.json")
        settings = {
            "variables": _navigation(name, titles),
            "html-math-method": {"method": "mathml"},
        }
        defaults.write_text(json.dumps(settings, ensure_ascii=False), "utf-8")
        command = [pypandoc.get_pandoc_path(), "--from=markdown", f"--defaults={defaults}"]
        command += [f"--template={ASSETS / 'page.html'}", "--toc", "--toc-depth=2", "--wrap=none"]
        command += ["--columns=9999"]  # so that the browser, not the dashes, sizes table columns
        front = f"---\n{json.dumps(heading, ensure_ascii=False)}\n---"
        text = "\n\n".join([front, *blocks])
        subprocess.run([*command, f"--output={page}"], input=text.encode(), check=True)


def build_preview(site: Path) -> None:
    """Write a page for every notebook."""
    site.mkdir(parents=True, exist_ok=True)
    for file in (NOTEBOOKS / "styles.css", ASSETS / "preview.css"):
        shutil.copy(file, site)
    titles = {name: title_of(name) for names in book().values() for name in names}
    # Processing runs each notebook's exported cells, and nbdev finds its settings from the folder.
    workers = min(os.cpu_count() or 1, 4)
    with ProcessPoolExecutor(workers, get_context("spawn"), os.chdir, (ROOT,)) as pool:
        list(pool.map(partial(write_page, titles=titles, site=site.resolve()), titles))
