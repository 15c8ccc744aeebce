"""Write the reference entries, from the package's own docstrings and argument parser."""

from __future__ import annotations

import argparse
import inspect
import re
import textwrap
from collections.abc import Iterable, Iterator
from dataclasses import fields, is_dataclass
from functools import cache, cached_property
from importlib import import_module
from itertools import groupby
from typing import Any

import griffe
from fastcore.nbio import mk_cell

from tools.markdown import fenced
from tools.notebooks import name_of

PUBLIC_MODULES = ("aspre", "explorers", "strategies", "emergence")
# Each subject has the public names that these modules define, in this order.
MODULES = {
    "Plan a holdout": "planners published_figures plan plan_updates update_plan minimum_size",
    "Data and costs": "data_frames cost_models time_to_event standard_models validation",
    "Run a holdout": "assignment keys schedule monitor monitoring",
    "Update and hand over": "refit refit_record calibration updated_score score_files equation",
    "Curves and theory": "measure_k2 experiment learning_curve families fit cost assumptions "
    "growth",
    "The paper's algorithms": "gradients parametric next_size emulation search",
    "Explorers": "explorers",
    "Studies": "aspre strategies emergence",
}
PYTHON_PAGE = "reference/01_python.ipynb"
COMMANDS_PAGE = "reference/05_commands.ipynb"
_LINE = 76
_INDEX_HEAD = "| Name | What it is for |\n|----|------|"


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


def _describe(name: str, thing: Any) -> Iterator[str]:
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


def _section(name: str, level: int, blocks: Iterable[str]) -> str:
    # A heading inside the div would be missing from Quarto's contents list and from its search.
    return "\n\n".join([f"{'#' * level} `{name}`", "::: api", *blocks, ":::"])


def entry(name: str, thing: Any) -> str:
    """Return the entry for a function or a constant, or for a class and its members."""
    parts = [_section(name, 2, _describe(name, thing))]
    for member, value in members(thing).items():
        parts.append(_section(f"{name}.{member}", 3, _describe(member, value)))
    return "\n\n".join(parts)


def _first_sentence(thing: Any) -> str:
    if not (inspect.isroutine(thing) or inspect.isclass(thing)):
        return f"A constant `{type(thing).__name__}`."
    return re.split(r"(?<=[.?])\s|\n", inspect.getdoc(thing) or "")[0]


def anchor(name: str) -> str:
    """Return the identifier that pandoc gives to the heading of an entry."""
    return name.lower().replace(" ", "-")


def _names_in(modules: str) -> dict[str, Any]:
    """Return the public names of some modules, with each one's functions before its classes."""
    ordered = sorted(public_names().items(), key=lambda item: not inspect.isroutine(item[1]))
    return {
        name: thing
        for module in modules.split()
        for name, thing in ordered
        if thing.__module__.endswith(f".{module}")
    }


def name_reference() -> str:
    """Return an index of the public names by subject, and then their entries."""
    tables, entries = [], []
    for subject, modules in MODULES.items():
        things = _names_in(modules)
        rows = [f"| [`{n}`](#{anchor(n)}) | {_first_sentence(things[n])} |" for n in things]
        tables += [f"### {subject}", "\n".join([_INDEX_HEAD, *rows])]
        entries += [entry(*item) for item in things.items()]
    return "\n\n".join(["## Index", *tables, *entries])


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


def _command(parser: argparse.ArgumentParser) -> Iterator[str]:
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
    entries = (_section(f"optholdout {n}", 2, _command(one)) for n, one in commands().items())
    return "\n\n".join(entries)


class Reference:
    """The processor that adds the entries to a reference page, as Markdown."""

    def __init__(self, nb: Any) -> None:
        self.notebook = nb

    def begin(self) -> None:
        """Append the entries, if this page has any. nbdev calls this once."""
        page = name_of(self.notebook)
        if page in (PYTHON_PAGE, COMMANDS_PAGE):
            text = name_reference() if page == PYTHON_PAGE else command_reference()
            self.notebook.cells.append(mk_cell(text, "markdown"))
