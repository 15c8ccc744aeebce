"""Fold away the code that a reader of the site can skip. ``#| code-fold: false`` keeps it open."""

from __future__ import annotations

import re
from typing import Any

from tools.notebooks import split_options

_SHORT = 4  # lines; so few are quicker to read than to unfold


def purpose(cell: Any) -> str | None:
    """Return the label under which a cell is folded, or None if it should stay in view."""
    options, code = split_options(cell)
    if "code-fold" in options or len(code.splitlines()) <= _SHORT:
        return None
    if "fig-alt" in options and re.search(r"\b(style|plt|ax)\.", code):
        return "Code for the figure"
    if re.search(r"\bMarkdown\(", code):
        return "Code for what follows"
    if not cell.outputs and re.search(r"^\s*(assert |test_\w+\(|np\.testing\.)", code, re.M):
        return "Code that checks this"
    return None


def fold_cell(cell: Any) -> None:
    """Add Quarto's options for folding to one cell. nbdev calls this for every cell."""
    if cell.cell_type == "code" and (label := purpose(cell)):
        cell.directives = cell.directives | {"code-fold": "true", "code-summary": f'"{label}"'}
