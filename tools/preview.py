"""Turn nbdev's processed notebooks into a linked site with pandoc alone."""

from __future__ import annotations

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

from tools.markdown import fenced, raw_html
from tools.notebooks import (
    ASSETS,
    NOTEBOOKS,
    ROOT,
    output_data,
    page_of,
    pages,
    path_to_root,
    sidebar,
    split_options,
    title_of,
)


def _output(output: Any) -> str:
    data = output_data(output)
    if "text/markdown" in data:
        return data["text/markdown"]
    text = data.get("text/plain") or "".join(output.get("text", ""))
    return raw_html(f'<pre class="output">{escape(text.rstrip())}</pre>') if text.strip() else ""


def _blocks(cell: Any) -> Iterator[str]:
    """Yield a cell as Markdown, honouring the Quarto options that the notebooks use."""
    if cell.cell_type == "markdown":
        yield cell.source
    if cell.cell_type != "code":
        return
    options, code = split_options(cell)
    if code and options.get("echo", True):
        if options.get("code-fold") is True:
            summary = escape(options.get("code-summary", "Code"))
            yield raw_html(f'<details class="code-fold"><summary>{summary}</summary>')
            yield fenced(code, "python")
            yield raw_html("</details>")
        else:
            yield fenced(code, "python")
    yield from map(_output, cell.outputs if options.get("output", True) else [])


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
            for section, names in sidebar().items()
        ],
        "before": link(order[place - 1]) if place else False,
        "after": link(order[place + 1]) if place + 1 < len(order) else False,
    }


def write_page(name: str, titles: dict[str, str], site: Path) -> None:
    """Process one notebook as nbdev does for Quarto, and write its page."""
    notebook = read_nb(NOTEBOOKS / name)
    FilterDefaults()(notebook)
    page = site / page_of(name)
    page.parent.mkdir(exist_ok=True)
    blocks = [block for cell in notebook.cells for block in _blocks(cell)]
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


def copy_assets(site: Path) -> None:
    """Copy the styles and the script that every page loads."""
    site.mkdir(parents=True, exist_ok=True)
    for file in (NOTEBOOKS / "styles.css", NOTEBOOKS / "narrow_screens.js", ASSETS / "preview.css"):
        shutil.copy(file, site)


def build_preview(site: Path) -> None:
    """Write every page of the sidebar."""
    copy_assets(site)
    titles = {name: title_of(name) for name in pages()}
    # nbdev finds its settings from the working folder.
    workers = min(os.cpu_count() or 1, 4)
    with ProcessPoolExecutor(workers, get_context("spawn"), os.chdir, (ROOT,)) as pool:
        list(pool.map(partial(write_page, titles=titles, site=site.resolve()), titles))
