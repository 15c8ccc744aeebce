"""Write fenced blocks of Markdown, and rewrite its links."""

from __future__ import annotations

import re
from collections.abc import Callable

# Fenced code, headings and images match first, so that nothing inside them is rewritten.
_TOKEN = re.compile(
    r"^(?P<fence>```+).*?^(?P=fence)|^#+ [^\n]*|!\[[^\]]*\]\([^)]*\)"
    r"|\[(?P<label>[^\[\]]+)\]\((?P<target>[^)\s]+)\)|``.+?``|`(?P<code>[^`\n]+)`"
    r"|\$\$.*?\$\$|\$[^$\n]+\$",
    re.MULTILINE | re.DOTALL,
)


def fenced(text: str, language: str) -> str:
    """Return `text` as a code block, whatever fences it holds itself."""
    fence = "```"
    while fence in text:
        fence += "`"
    return f"{fence}{language}\n{text.rstrip()}\n{fence}"


def raw_html(html: str) -> str:
    """Return a block that reaches the page as it is."""
    return fenced(html, "{=html}")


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
