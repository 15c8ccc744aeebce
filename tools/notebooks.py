"""Read the notebooks and their order in the book."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import yaml
from fastcore.nbio import read_nb
from nbdev.config import nbpath2html

ROOT = Path(__file__).parents[1]
NOTEBOOKS = ROOT / "nbs"


def all_notebooks() -> list[str]:
    """Return the path of every notebook, from the folder that holds them all."""
    paths = [*NOTEBOOKS.glob("*.ipynb"), *NOTEBOOKS.glob("[!.]*/*.ipynb")]
    return sorted(path.relative_to(NOTEBOOKS).as_posix() for path in paths)


def sidebar() -> dict[str, list[str]]:
    """Return the paths of the notebooks in each section, in reading order."""
    settings = yaml.safe_load((NOTEBOOKS / "sidebar.yml").read_text("utf-8"))
    return {
        part["section"]: part["contents"] for part in settings["website"]["sidebar"]["contents"]
    }


def book() -> dict[str, list[str]]:
    """Return the sidebar as the folder stands, so that a preview can show work in progress."""
    present = all_notebooks()
    parts = {part: [name for name in names if name in present] for part, names in sidebar().items()}
    listed = {name for names in parts.values() for name in names}
    parts["Not in the sidebar"] = [name for name in present if name not in listed]
    return {part: names for part, names in parts.items() if names}


def page_of(notebook: str) -> str:
    """Return the path of a notebook's page on the site."""
    return nbpath2html(notebook).as_posix()


def path_to_root(notebook: str) -> str:
    """Return the prefix that leads from a notebook's page to the top of the site."""
    return "../" * notebook.count("/")


def title_of(notebook: str) -> str:
    """Return the heading that opens a notebook."""
    cells = read_nb(NOTEBOOKS / notebook).cells
    opening = next(cell.source for cell in cells if cell.cell_type == "markdown")
    return opening.splitlines()[0].lstrip("# ")


def split_options(cell: Any) -> tuple[dict[str, Any], str]:
    """Return the ``#|`` options of a code cell, and its code without them."""
    options = {name: yaml.safe_load(value or "true") for name, value in cell.directives.items()}
    lines = [line for line in cell.source.splitlines() if not line.startswith(("#|", "# |"))]
    return options, "\n".join(lines).strip()


def fenced(text: str, language: str) -> str:
    """Return `text` as a Markdown code block, whatever fences it holds itself."""
    fence = "```"
    while fence in text:
        fence += "`"
    return f"{fence}{language}\n{text.rstrip()}\n{fence}"
