"""Read the notebooks and their order in the book."""

from __future__ import annotations

import posixpath
from functools import cache
from pathlib import Path
from typing import Any

import yaml
from fastcore.nbio import read_nb
from nbdev.config import nbpath2html

ROOT = Path(__file__).parents[1]
NOTEBOOKS, ASSETS = ROOT / "nbs", ROOT / "tools" / "assets"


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


@cache
def pages() -> list[str]:
    """Return the notebooks that are pages of the site, in reading order."""
    return [name for names in sidebar().values() for name in names]


def name_of(notebook: Any) -> str:
    """Return the path of a notebook that has been read."""
    return Path(notebook.path_).resolve().relative_to(NOTEBOOKS.resolve()).as_posix()


def resolve(notebook: str, target: str) -> str:
    """Return the path of what a notebook links to."""
    return posixpath.normpath(posixpath.join(posixpath.dirname(notebook), target))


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


def output_data(output: Any) -> dict[str, str]:
    """Return what a cell's output shows, by MIME type."""
    return {kind: "".join(value) for kind, value in output.get("data", {}).items()}


def split_options(cell: Any) -> tuple[dict[str, Any], str]:
    """Return the ``#|`` options of a code cell, and its code without them."""
    options = {name: yaml.safe_load(value or "true") for name, value in cell.directives.items()}
    lines = [line for line in cell.source.splitlines() if not line.startswith(("#|", "# |"))]
    return options, "\n".join(lines).strip()
