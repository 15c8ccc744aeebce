"""Fold away the code that a reader of the site can skip. ``#| code-fold: false`` keeps it open."""

from __future__ import annotations

import re
from typing import Any

from tools.notebooks import split_options

_SHORT = 4  # lines; so few are quicker to read than to unfold


def purpose(cell: Any) -> str | None:
    """Return the label under which a cell is folded, or None if it should stay in view."""
    options, code = split_options(cell)
    lines = code.splitlines()
    if "code-fold" in options or not options.get("echo", True):
        return None
    long = len(lines) > _SHORT
    # A short example that ends in an assertion still teaches.
    check = r"^\s*(assert |test_\w+\()" if long else r"\Aassert |^test_\w+\("
    if not cell.outputs and re.search(check, code, re.MULTILINE):
        return "Code that checks this"
    if not long:
        return None
    if "fig-alt" in options and re.search(r"\b(style|plt|ax)\.", code):
        return "Code for the figure"
    shown = {kind for output in cell.outputs for kind in output.get("data", {})}
    if "text/markdown" in shown or ("text/html" in shown and "DataFrame(" in code):
        return "Code for what follows"
    return "Imports" if all(re.match(r"import |from |$", line) for line in lines) else None


def fold_cell(cell: Any) -> None:
    """Add Quarto's options for folding to one cell. nbdev calls this for every cell."""
    if cell.cell_type == "code" and (label := purpose(cell)):
        cell.directives = cell.directives | {"code-fold": "true", "code-summary": f'"{label}"'}
