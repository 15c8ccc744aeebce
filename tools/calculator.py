"""Put the calculator on the landing page, in the place of a cell that holds only its mark."""

from __future__ import annotations

from typing import Any

from tools.markdown import raw_html
from tools.notebooks import ASSETS

MARK = "<!-- calculator -->"
_OPENING = """## Try it

Give [the figures from a score's paper](how_to/01_published_figures.ipynb). This runs in your
browser, and sends nothing anywhere."""


def calculator_html() -> str:
    """Return the form with its scripts, which need nothing from outside."""
    form, *scripts = (
        (ASSETS / name).read_text("utf-8")
        for name in ("calculator.html", "summary_plan.js", "calculator.js")
    )
    return form + "".join(f"<script>\n{script}</script>" for script in scripts)


def insert_calculator(cell: Any) -> None:
    """Replace the marked cell. nbdev calls this for every cell."""
    if cell.source.strip() == MARK:
        cell.source = f"{_OPENING}\n\n{raw_html(calculator_html())}"
