"""Write the reference entries, from the package's own docstrings and argument parser."""

from __future__ import annotations

import argparse
import inspect
import re
import textwrap
from collections.abc import Iterator
from dataclasses import fields, is_dataclass
from functools import cache, cached_property
from html import escape
from importlib import import_module
from itertools import groupby
from typing import Any

import griffe

from tools.notebooks import fenced

PUBLIC_MODULES = ("aspre", "explorers", "strategies", "emergence")
# Each topic holds the public names that these modules define. Any other module comes last.
TOPICS = {
    "Plans": ("planners", "published_figures", "plan", "minimum_size"),
    "Regular updates": ("plan_updates", "update_plan"),
    "Learning curves": ("measure_k2", "experiment", "learning_curve", "fit", "families"),
    "Costs and outcomes": ("cost_models", "time_to_event"),
    "The best size for a known curve": ("cost", "gradients", "assumptions"),
    "Estimates": ("parametric", "emulation"),
    "Searches": ("search", "next_size"),
    "Running a holdout": ("keys", "assignment", "schedule", "refit", "updated_score"),
    "Explorers": ("explorers",),
    "ASPRE": ("aspre",),
    "Simulations and theory": ("strategies", "emergence", "growth"),
}
_LINE = 76
_CLOSING = fenced("</details>", "{=html}")


@cache
def public_names() -> dict[str, Any]:
    """Return every public object by the name that follows ``optholdout.``."""
    package = import_module("optholdout")
    names = {name: getattr(package, name) for name in package.__all__ if name not in PUBLIC_MODULES}
    for short in PUBLIC_MODULES:
        module = import_module(f"optholdout.{short}")
        names |= {f"{short}.{name}": getattr(module, name) for name in module.__all__}
    return names


def members(owner: Any) -> dict[str, Any]:
    """Return the public methods and properties that a class has from this package."""
    if not inspect.isclass(owner):
        return {}
    kinds = (property, cached_property, classmethod, staticmethod)
    return {
        name: getattr(owner, name)
        for base in reversed(owner.__mro__)
        if base is owner or base.__module__.startswith(("optholdout", "__main__"))
        for name, member in vars(base).items()
        if not name.startswith("_") and (inspect.isfunction(member) or isinstance(member, kinds))
    }


def _signature(name: str, function: Any) -> str:
    """Return a call without its annotations, which the docstring gives in plainer words."""
    parts: list[str] = []
    starred = False
    for item in inspect.signature(function).parameters.values():
        if item.name == "self" or item.name.startswith("_"):
            continue
        if item.kind is item.KEYWORD_ONLY and not starred:
            parts.append("*")
        starred |= item.kind in (item.KEYWORD_ONLY, item.VAR_POSITIONAL)
        bare = str(item.replace(annotation=item.empty, default=item.empty))
        default = getattr(item.default, "__name__", repr(item.default))
        default = "..." if "<" in default or len(default) > 50 else default
        parts.append(bare if item.default is item.empty else f"{bare}={default}")
    call = f"{name}({', '.join(parts)})"
    if len(call) > _LINE:
        lines = textwrap.wrap(", ".join(parts), _LINE - 4, break_on_hyphens=False)
        call = "\n    ".join([f"{name}(", *lines]) + "\n)"
    return f"```python\n{call}\n```"


def _bullet(name: str, kind: object, description: str) -> str:
    label = [f"**`{name}`**"] if name else []
    label += [f"*{str(kind).strip()}*"] if kind else []
    return f"- {' '.join(label)}<br>{' '.join(description.split())}"


def _docstring(thing: Any) -> Iterator[str]:
    docstring = griffe.Docstring(inspect.getdoc(thing) or "")
    for section in griffe.parse_numpy(docstring, warnings=False):
        if isinstance(section, griffe.DocstringSectionText):
            yield section.value
            continue
        yield f"**{(section.title or section.kind.value).capitalize()}**"
        if isinstance(section, griffe.DocstringSectionAdmonition):
            yield section.value.contents
        elif isinstance(section, griffe.DocstringSectionExamples):
            for kind, text in section.value:
                yield text if kind.value == "text" else f"```python\n{text}\n```"
        else:
            # griffe splits "N, k1" into two items, which would repeat their description.
            alike = groupby(section.value, lambda item: (item.annotation, item.description))
            yield "\n".join(
                _bullet(", ".join(getattr(item, "name", "") for item in items), *meaning)
                for meaning, items in alike
            )


def _is_built_by_users(owner: type) -> bool:
    """Tell a class that users call from a result or a warning that they only receive."""
    text = inspect.getdoc(owner) or ""
    record = is_dataclass(owner) or issubclass(owner, tuple)
    result = record and "Attributes\n" in text and "Parameters\n" not in text
    return not (result or inspect.isabstract(owner) or issubclass(owner, BaseException))


def _describe(name: str, thing: Any, level: int) -> Iterator[str]:
    yield f"{'#' * level} `{name}`"
    if inspect.isroutine(thing) and not isinstance(thing, cached_property):
        yield _signature(name.rpartition(".")[2], thing)
    elif inspect.isclass(thing):
        if _is_built_by_users(thing):
            yield _signature(name.rpartition(".")[2], thing)
    elif not isinstance(thing, property | cached_property):
        yield f"A constant `{type(thing).__name__}`."
        if is_dataclass(thing):
            values = (f"{item.name} = {getattr(thing, item.name)!r}" for item in fields(thing))
            yield fenced("\n".join(values), "python")
        return
    yield from _docstring(thing)
    for member, value in members(thing).items():
        yield from _describe(f"{name}.{member}", value, level + 1)


def _card(blocks: list[str]) -> str:
    return "\n\n".join(['<div class="api">', *blocks, "</div>"]) + "\n\n"


def _first_sentence(thing: Any) -> str:
    if not (inspect.isroutine(thing) or inspect.isclass(thing)):
        return f"A constant `{type(thing).__name__}`."
    return re.split(r"(?<=[.?])\s|\n", inspect.getdoc(thing) or "")[0]


class Entry:
    """The entry for a function or a class, folded to one line. nbdev's `show_doc` calls this."""

    def __init__(self, thing: Any, name: str | None = None, title_level: int = 3) -> None:
        name = name or thing.__qualname__
        _, *blocks = _describe(name, thing, title_level)
        words = re.sub(r"`+([^`]+)`+", r"<code>\1</code>", escape(_first_sentence(thing), False))
        opening = f'<details class="api"><summary><code>{name}</code> {words}</summary>'
        # Without the div, a method's heading opens a section that Quarto closes too late.
        body = ["<div>", *blocks, "</div>"]
        self.markdown = "\n\n".join([fenced(opening, "{=html}"), *body, _CLOSING]) + "\n\n"

    def _repr_markdown_(self) -> str:
        return self.markdown

    def __repr__(self) -> str:
        return "<reference entry>"


def anchor(name: str) -> str:
    """Return the identifier that pandoc gives to the heading of an entry."""
    return name.lower().replace(" ", "-")


def _topics() -> dict[str, dict[str, Any]]:
    """Sort the public names into topics, each with its functions before its classes."""
    places = {module: topic for topic, modules in TOPICS.items() for module in modules}
    topics: dict[str, dict[str, Any]] = {topic: {} for topic in (*TOPICS, "Other names")}
    for name, thing in sorted(
        public_names().items(), key=lambda item: (not inspect.isroutine(item[1]), item[0].lower())
    ):
        topics[places.get(thing.__module__.rpartition(".")[2], "Other names")][name] = thing
    return {topic: things for topic, things in topics.items() if things}


def name_reference() -> str:
    """Return a section for each topic: an index, and then an entry for each public name."""
    blocks = []
    for topic, things in _topics().items():
        rows = ["| Name | What it is for |", "|----|------|"]
        rows += [f"| [`{n}`](#{anchor(n)}) | {_first_sentence(things[n])} |" for n in things]
        blocks += [f"## {topic}", "\n".join(rows)]
        blocks += [_card(list(_describe(name, thing, 3))) for name, thing in things.items()]
    return "\n\n".join(blocks)


def commands() -> dict[str, argparse.ArgumentParser]:
    """Return the parser of each command, by its name."""
    parser = import_module("optholdout.cli.command_line").build_parser()
    (group,) = (item for item in parser._actions if isinstance(item, argparse._SubParsersAction))
    return dict(group.choices)


def _plain(text: str) -> str:
    return re.sub(r"([\\*_<>\[\]$]|-(?=-))", r"\\\1", text)


def _flag(action: argparse.Action) -> str:
    value = "" if action.nargs == 0 else str(action.metavar or action.dest.upper())
    if action.choices:
        value = "{" + ",".join(map(str, action.choices)) + "}"
    name = f"{', '.join(action.option_strings)} {value}{' ...' * (action.nargs == '+')}".strip()
    text = _plain((action.help or "") % vars(action))
    return _bullet(name, "required" if action.required else "", text[:1].upper() + text[1:])


def _command(name: str, parser: argparse.ArgumentParser) -> Iterator[str]:
    yield f"### `optholdout {name}`"
    yield fenced(parser.format_usage().removeprefix("usage: "), "text")
    yield _plain(parser.description or "")
    for group in parser._action_groups:
        flags = [
            a for a in group._group_actions if a.dest != "help" and a.help != argparse.SUPPRESS
        ]
        if flags:
            title = "Arguments" if group is parser._positionals else group.title or ""
            yield f"**{_plain(title)}**"
            yield "\n".join(map(_flag, flags))


def command_reference() -> str:
    """Return an entry for each command, with its flags grouped as ``--help`` groups them."""
    return "".join(_card(list(_command(name, parser))) for name, parser in commands().items())
