"""Fold away the code that only draws a figure. ``#| code-fold: false`` keeps it open."""

from __future__ import annotations

import re
from typing import Any

from tools.notebooks import split_options

_SHORT = 4  # lines; so few are quicker to read than to unfold


def fold_cell(cell: Any) -> None:
    """Add Quarto's options for folding to one cell. nbdev calls this for every cell."""
    if cell.cell_type != "code":
        return
    options, code = split_options(cell)
    draws = "fig-alt" in options and re.search(r"\b(style|plt|ax)\.", code)
    if draws and "code-fold" not in options and len(code.splitlines()) > _SHORT:
        cell.directives |= {"code-fold": "true", "code-summary": '"Code for the figure"'}
