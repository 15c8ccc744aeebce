"""Lay out equations so that they wrap on a phone, and space them as TeX would."""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import Any

_DISPLAYED = re.compile(r"\$\$(.+?)\$\$", re.DOTALL)
# Browsers leave no space on either side of a function's name.
_FUNCTION = re.compile(r"(\\(?:log|ln|cos|operatorname\{\w+\})) (?=[\w\\|])")
_FACTOR = re.compile(r"(?<=[ ${(])(\w|\\beta|\\nu) (?=\\(?:log|ln|exp|cos)\b)")
_TOKEN = re.compile(
    r"(?P<opens>[{(\[]|\\(?:begin|langle|lVert)\b)|(?P<closes>[})\]]|\\(?:end|rangle|rVert)\b)"
    r"|(?P<bar>\|)|(?<= )(?P<sign>[-+=]|\\sim|\\approx)(?= )"
)


def terms(formula: str) -> Iterator[str]:
    """Cut a formula before each sign, such as = or +, that is outside all brackets."""
    depth, between_bars, start = 0, False, 0
    for token in _TOKEN.finditer(formula):
        depth += bool(token["opens"]) - bool(token["closes"])
        between_bars ^= bool(token["bar"])
        if token["sign"] and not depth and not between_bars:
            yield formula[start : token.start()].strip()
            start = token.start()
    yield formula[start:].strip()


def _clause(formula: str) -> str:
    first, *rest = terms(formula)
    # An empty group keeps a leading sign spaced as it is between two terms.
    pieces = [f"$${first}$$", *(f"$${{}} {term}$$" for term in rest)]
    return f"[{' '.join(pieces)}]{{.clause}}"


def _in_clauses(equation: re.Match[str]) -> str:
    clauses = map(_clause, re.split(r"\\q?quad", equation[1]))
    return f"[{' '.join(clauses)}]{{.equation}}"


def wrap_equations(cell: Any) -> None:
    r"""Let an equation break at ``\qquad``, then between terms. nbdev calls this for every cell."""
    if cell.cell_type == "markdown":
        spaced = _FACTOR.sub(r"\1\\, ", _FUNCTION.sub(r"\1\\, ", cell.source))
        # Chromium draws \bar so thin that it can vanish.
        cell.source = _DISPLAYED.sub(_in_clauses, re.sub(r"\\bar\b", r"\\overline", spaced))
