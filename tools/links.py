"""Make the links of a notebook work on the site, and link public names to the reference."""

from __future__ import annotations

import posixpath
import re
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

from tools.notebooks import NOTEBOOKS, page_of, path_to_root
from tools.reference import anchor, members, public_names

API_PAGE = page_of("reference/01_api.ipynb")

# Fenced code, headings and images match first, so that nothing inside them is rewritten.
_TOKEN = re.compile(
    r"^(?P<fence>```+).*?^(?P=fence)|^#+ [^\n]*|!\[[^\]]*\]\([^)]*\)"
    r"|\[(?P<label>[^\[\]]+)\]\((?P<target>[^)\s]+)\)|``.+?``|`(?P<code>[^`\n]+)`",
    re.MULTILINE | re.DOTALL,
)


def rewrite(
    markdown: str,
    link: Callable[[str, str], str],
    code: Callable[[str], str] = lambda text: f"`{text}`",
) -> str:
    """Replace each relative link by ``link(label, target)`` and each code span by `code`."""

    def replace(found: re.Match[str]) -> str:
        if found["target"] and not re.match(r"#|\w+:", found["target"]):
            return link(found["label"], found["target"])
        return code(found["code"]) if found["code"] else found[0]

    return _TOKEN.sub(replace, markdown)


@cache
def _entries() -> dict[str, str]:
    """Map each way of writing a public name to the name of its entry."""
    entries: dict[str, str] = {}
    for name, thing in public_names().items():
        for full in (name, *(f"{name}.{member}" for member in members(thing))):
            entries[full] = entries[f"optholdout.{full}"] = entries[f"oh.{full}"] = full
        short = name.rpartition(".")[2]
        # A bare word such as `risk` is more often an argument than the function of that name.
        if "_" in short or short[0].isupper():
            entries.setdefault(short, name)
    return entries


class Links:
    """The processor that rewrites the Markdown of a notebook's cells and of their outputs."""

    def __init__(self, nb: Any) -> None:
        self.notebook = Path(nb.path_).resolve().relative_to(NOTEBOOKS.resolve()).as_posix()

    def __call__(self, cell: Any) -> None:
        """Rewrite one cell. nbdev calls this for each."""
        if cell.cell_type == "markdown":
            cell.source = rewrite(cell.source, self._to_page, self._to_entry)
        for output in cell.get("outputs", []):
            if text := output.get("data", {}).get("text/markdown"):
                linked = rewrite("".join(text), self._to_page, self._to_entry)
                output["data"]["text/markdown"] = linked

    def _to_page(self, label: str, target: str) -> str:
        from_root = posixpath.join(posixpath.dirname(self.notebook), target)
        if posixpath.normpath(from_root).startswith("../"):
            return label  # The repository's other files are not on the site.
        file, mark, section = target.partition("#")
        return f"[{label}]({page_of(file) if file.endswith('.ipynb') else file}{mark}{section})"

    def _to_entry(self, code: str) -> str:
        name = _entries().get(code.removesuffix("()"))
        if name is None:
            return f"`{code}`"
        return f"[`{code}`]({path_to_root(self.notebook)}{API_PAGE}#{anchor(name)})"
