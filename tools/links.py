"""Make the links of a notebook work on the site, and link public names to the reference."""

from __future__ import annotations

import posixpath
from functools import cache
from typing import Any

from tools.chapters import sections
from tools.markdown import rewrite
from tools.notebooks import name_of, page_of, pages, resolve
from tools.reference import PYTHON_PAGE, anchor, members, public_names


@cache
def _entries() -> dict[str, str]:
    """Map each way of writing a public name to the address of its entry."""
    entries: dict[str, str] = {}
    for name, thing in public_names().items():
        for full in (name, *(f"{name}.{member}" for member in members(thing))):
            address = f"{page_of(PYTHON_PAGE)}#{anchor(full)}"
            entries[full] = entries[f"optholdout.{full}"] = entries[f"oh.{full}"] = address
        short = name.rpartition(".")[2]
        # A bare word such as `risk` is more often an argument than the function of that name.
        if "_" in short or short[0].isupper():
            entries.setdefault(short, entries[name])
    return entries


def address_of(target: str) -> str | None:
    """Return where a notebook, or a heading in one, is on the site, if it is."""
    notebook, mark, heading = target.partition("#")
    for section in sections():
        if section.notebook == notebook:
            return f"{page_of(section.chapter)}#{heading or section.anchor}"
    return f"{page_of(notebook)}{mark}{heading}" if notebook in pages() else None


class Links:
    """The processor that rewrites the Markdown of a notebook's cells and of their outputs."""

    def __init__(self, nb: Any) -> None:
        self.notebook = name_of(nb)

    def __call__(self, cell: Any) -> None:
        """Rewrite one cell. nbdev calls this for each."""
        if cell.cell_type == "markdown":
            cell.source = rewrite(cell.source, self._to_page, self._to_entry)
        for output in cell.get("outputs", []):
            if text := output.get("data", {}).get("text/markdown"):
                linked = rewrite("".join(text), self._to_page, self._to_entry)
                output["data"]["text/markdown"] = linked

    def _link(self, label: str, address: str | None) -> str:
        if address is None:
            return label
        return f"[{label}]({posixpath.relpath(address, posixpath.dirname(self.notebook) or '.')})"

    def _to_page(self, label: str, target: str) -> str:
        return self._link(label, address_of(resolve(self.notebook, target)))

    def _to_entry(self, code: str) -> str:
        return self._link(f"`{code}`", _entries().get(code.removesuffix("()")))
