"""Assemble a chapter from the notebooks that export its code.

A cell that holds only ``## [2. Title](../folder/notebook.ipynb)`` is a link in JupyterLab. On the
site it becomes section 2, with that notebook's text and folded code, and its equation (1) as (2.1).
"""

from __future__ import annotations

import ast
import posixpath
import re
from collections.abc import Iterator
from functools import cache
from itertools import groupby
from typing import Any, NamedTuple

from fastcore.nbio import read_nb

from tools.markdown import rewrite
from tools.notebooks import NOTEBOOKS, name_of, pages, resolve, split_options

_SECTION = re.compile(r"## \[(\d+)\. ([^\]]+)\]\(([^)]+\.ipynb)\)")
# A space before the bracket tells a reference to an equation from a call such as C(1).
_EQUATION = re.compile(r"(?<= )\((\d)\)")


class Section(NamedTuple):
    """A notebook's place in a chapter."""

    chapter: str
    number: int
    title: str
    notebook: str

    @property
    def anchor(self) -> str:
        """The identifier of its heading."""
        return "-".join(re.findall(r"\w+", self.title.lower()))


def _section_of(chapter: str, cell: Any) -> Section | None:
    found = _SECTION.fullmatch(cell.source.strip()) if cell.cell_type == "markdown" else None
    return Section(chapter, int(found[1]), found[2], resolve(chapter, found[3])) if found else None


@cache
def sections() -> list[Section]:
    """Return every section that comes from another notebook, in reading order."""
    found = (
        _section_of(page, cell) for page in pages() for cell in read_nb(NOTEBOOKS / page).cells
    )
    return [section for section in found if section]


def _is_exported(cell: Any) -> bool:
    return bool({"export", "exporti"} & set(cell.directives))


def _joined(cells: list[Any]) -> Iterator[Any]:
    """Yield the cells, with each run of exported ones as one."""
    for exported, run in groupby(cells, _is_exported):
        first, *rest = run
        if exported:
            first.source = "\n\n\n".join([first.source, *(split_options(one)[1] for one in rest)])
        yield from [first] if exported else [first, *rest]


def _summary(cell: Any) -> str | None:
    """Return the label under which a cell is folded, or None if the site leaves it out."""
    options, code = split_options(cell)
    body = ast.parse(code).body
    if "hide" in options or all(isinstance(n, ast.Import | ast.ImportFrom | ast.If) for n in body):
        return None
    if _is_exported(cell):
        names = [node.name for node in body if isinstance(node, ast.FunctionDef | ast.ClassDef)]
        shown = [name for name in names if name[0] != "_"] or names or ["constants"]
        return f"Source: {', '.join(shown[:3])}{' and more' if len(names) > len(shown[:3]) else ''}"
    if "fig-alt" in options:
        return "Code for the figure"
    return "Code for the check" if re.search(r"\bassert |\btest_\w+\(", code) else "Code"


def _cells(section: Section) -> Iterator[Any]:
    """Yield the cells of a notebook as they stand in its chapter."""

    def from_chapter(label: str, target: str) -> str:
        path = posixpath.relpath(
            resolve(section.notebook, target), posixpath.dirname(section.chapter)
        )
        return f"[{label}]({path})"

    _title, *cells = read_nb(NOTEBOOKS / section.notebook).cells
    for cell in _joined(cells):
        cell.id = f"{section.number}-{cell.id}"
        cell.source = _EQUATION.sub(rf"({section.number}.\1)", cell.source)
        if cell.cell_type == "markdown":
            cell.source = re.sub(r"(?m)^##", "###", rewrite(cell.source, from_chapter))
        else:
            if (summary := _summary(cell)) is None:
                continue
            kept = {key: value for key, value in cell.directives.items() if key == "fig-alt"}
            kept |= {"classes": "exported"} if _is_exported(cell) else {}
            cell.directives = kept | {"code-fold": "true", "code-summary": f'"{summary}"'}
        cell.directives_ = cell.directives
        yield cell


class Chapters:
    """The processor that puts each linked notebook in the place of its link."""

    def __init__(self, nb: Any) -> None:
        self.notebook = nb

    def begin(self) -> None:
        """Expand the notebook. nbdev calls this once."""
        chapter, cells = name_of(self.notebook), []
        for cell in self.notebook.cells:
            cells.append(cell)
            if section := _section_of(chapter, cell):
                cell.source = f"## {section.number}. {section.title} {{#{section.anchor}}}"
                cells += _cells(section)
        self.notebook.cells = cells
