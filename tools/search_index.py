"""Write the index that Quarto's search box reads, with an entry for each heading of each page.

Quarto's own index has no entry for a subsection, and is mostly folded source code.
"""

from __future__ import annotations

import json
import re
from collections.abc import Iterator
from html import escape, unescape
from pathlib import Path

from tools.notebooks import page_of, pages

_UNSEEN = re.compile(
    r'<details class="code-fold">.*?</details>|<(script|style|annotation)\b.*?</\1>', re.DOTALL
)
_HEADING = re.compile(r'<section id="([^"]+)" class="level[23]\b[^>]*>\s*<h\d.*?>(.*?)</h\d>', re.S)
_BREAK = re.compile(r"</(?:p|li|td|th|div|pre|h\d)>|<br>")
_TAG = re.compile(r'<(?:"[^"]*"|[^">])*+>')


def _text(html: str) -> str:
    """Return the words of some HTML, escaped as the search box needs them."""
    words = unescape(_TAG.sub("", _BREAK.sub(" ", html))).split()
    return escape(" ".join(words), quote=False)


def entries(page: str, html: str) -> Iterator[dict[str, str]]:
    """Yield the entry for the opening of a page, and one for each section and subsection."""
    main = html[html.index('<h1 class="title') : html.index("</main>")]
    title, _, body = _UNSEEN.sub("", main).partition("</h1>")
    opening, *rest = _HEADING.split(body)
    parts = [("", "", opening), *zip(rest[::3], rest[1::3], rest[2::3], strict=True)]
    for anchor, heading, content in parts:
        address = f"{page}#{anchor}" if anchor else page
        yield {
            "objectID": address,
            "href": address,
            "title": _text(title),
            "section": _text(heading),
            "text": _text(content),
        }


def write_search_index(site: Path) -> None:
    """Index the pages that Quarto has written."""
    found = [
        entry
        for page in map(page_of, pages())
        for entry in entries(page, (site / page).read_text("utf-8"))
    ]
    (site / "search.json").write_text(json.dumps(found), "utf-8")
