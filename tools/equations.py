"""Lay out equations so that they wrap on a phone, and space them as TeX would."""

from __future__ import annotations

import re
from typing import Any

_DISPLAYED = re.compile(r"\$\$(.+?)\$\$", re.DOTALL)
# Browsers leave no space on either side of a function's name.
_FUNCTION = re.compile(r"(\\(?:log|ln|cos|operatorname\{\w+\})) (?=[\w\\|])")
_FACTOR = re.compile(r"(?<=[ ${(])(\w|\\beta|\\nu) (?=\\(?:log|ln|exp|cos)\b)")


def _in_parts(equation: re.Match[str]) -> str:
    parts = (f"$${part.strip()}$$" for part in equation[1].split(r"\qquad"))
    return f"[{' '.join(parts)}]{{.equation}}"


def wrap_equations(cell: Any) -> None:
    r"""Let each displayed equation break at its ``\qquad``. nbdev calls this for every cell."""
    if cell.cell_type == "markdown":
        spaced = _FACTOR.sub(r"\1\\, ", _FUNCTION.sub(r"\1\\, ", cell.source))
        # Chromium draws \bar so thin that it can vanish.
        cell.source = _DISPLAYED.sub(_in_parts, re.sub(r"\\bar\b", r"\\overline", spaced))
