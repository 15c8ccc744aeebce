"""Record what a release offers and stores, and list where the package breaks such a record."""

from __future__ import annotations

import inspect
import json
import pkgutil
import re
import sys
from collections.abc import Iterator
from importlib import import_module
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

import optholdout as oh
from optholdout._aliases import ALIASES
from tools.notebooks import ROOT
from tools.reference import commands

RELEASES = ROOT / "tests" / "data" / "releases"
SEARCHES = (oh.ParametricSearch, oh.EmulationSearch)
# Every record holds the assignment of these identifiers under this key, so neither may change.
_KEY = "a key that is no secret, for this check"
_IDS = [*range(300), *(f"P{i:05}" for i in range(300)), "017", " 17 ", "Ünï", 17.0, 2**63 + 5]

Parameters: TypeAlias = list[list[Any]] | None  # each is a name, a kind and whether it is required


def parameters_of(function: Any) -> Parameters:
    """Return the parameters of a function or class, or None if it has no signature."""
    try:
        signature = inspect.signature(function)
    except (TypeError, ValueError):
        return None
    return [[p.name, p.kind.name, p.default is p.empty] for p in signature.parameters.values()]


def _interface(thing: Any) -> dict[str, Any]:
    members: dict[str, Parameters] = {}
    if inspect.isclass(thing):
        fields = [name for base in thing.__mro__ for name in inspect.get_annotations(base)]
        for name in sorted({*dir(thing), *fields}):
            member = getattr(thing, name, None)
            if not name.startswith("_"):
                is_method = inspect.isfunction(member) or inspect.ismethod(member)
                members[name] = parameters_of(member) if is_method else None
    has_signature = inspect.isclass(thing) or inspect.isroutine(thing)
    return {"parameters": parameters_of(thing) if has_signature else None, "members": members}


def _names() -> dict[str, Any]:
    found = [module.name for module in pkgutil.walk_packages(oh.__path__, "optholdout.")]
    paths = [path for path in found if "._" not in path] + [f"optholdout.{a}" for a in ALIASES]
    return {
        f"{path}:{name}": _interface(getattr(import_module(path), name))
        for path in ["optholdout", *paths]
        for name in getattr(import_module(path), "__all__", ())
    }


def _flags() -> dict[str, list[str]]:
    return {
        name: sorted(set(re.findall(r"(?<![\w-])--[a-z][\w-]+", parser.format_help())))
        for name, parser in commands().items()
    }


def _stored(folder: Path) -> dict[str, Any]:
    contents = {path.name: oh.Plan.load(path).to_dict() for path in folder.glob("plan_*.json")}
    for path in folder.glob("updates_*.json"):
        contents[path.name] = oh.UpdatePlan.load(path).to_dict()
    for kind in SEARCHES:
        search = kind.load(folder / f"{kind.__name__}.json")
        n, k2 = search.curve.n.tolist(), search.curve.k2.tolist()
        contents[kind.__name__] = {"n": n, "k2": k2, "steps": len(search.trace)}
    return json.loads(json.dumps(contents))  # tuples become lists, as in a record


def _assigned() -> list[str]:
    options: list[dict[str, Any]] = [
        {"fraction": 0.3},
        {"fraction": 0.3, "epoch": "2027"},
        {"size": 100},
        {"fraction": 0.3, "groups": np.arange(len(_IDS)) // 7},
    ]
    masks = [oh.assign_holdout(_IDS, key=_KEY, **option) for option in options]
    return ["".join("1" if held else "0" for held in mask) for mask in masks]


def accepts_every_call(old: Parameters, new: Parameters) -> bool:
    """Say whether each call that suited the `old` parameters suits the `new` ones."""
    if old is None or new is None:
        return old is None

    def positional(parameters: list[list[Any]]) -> list[str]:
        return [name for name, kind, _ in parameters if kind.startswith("POSITIONAL")]

    def required(parameters: list[list[Any]]) -> set[str]:
        return {name for name, kind, needed in parameters if needed and not kind.startswith("VAR")}

    return (
        {name for name, _, _ in old} <= {name for name, _, _ in new}
        and positional(new)[: len(positional(old))] == positional(old)
        and required(new) <= required(old)
    )


def _lost(old: Any, new: Any, path: str) -> Iterator[str]:
    """Yield the path of each value in `old` that `new` lacks. New keys are no loss."""
    if isinstance(old, dict) and isinstance(new, dict):
        for key, value in old.items():
            yield from _lost(value, new.get(key, ...), f"{path}/{key}")
    elif old != new:
        yield path


def breaks(folder: Path) -> Iterator[str]:
    """Yield each way in which the package fails the release recorded in `folder`."""
    offered = json.loads((folder / "offered.json").read_text("utf-8"))
    for path, old in offered["names"].items():
        try:
            new = _interface(pkgutil.resolve_name(path))
        except (ImportError, AttributeError):
            yield f"{path} is gone"
            continue
        if not accepts_every_call(old["parameters"], new["parameters"]):
            yield f"{path} takes other arguments"
        for name, parameters in old["members"].items():
            if name not in new["members"]:
                yield f"{path}.{name} is gone"
            elif not accepts_every_call(parameters, new["members"][name]):
                yield f"{path}.{name} takes other arguments"
    flags = _flags()
    for command, old_flags in offered["flags"].items():
        for flag in sorted(set(old_flags) - set(flags.get(command, ()))):
            yield f"{command} {flag} is gone"
    for path in _lost(offered["stored"], _stored(folder), "stored"):
        yield f"{path} opens with another value"
    if offered["assigned"] != _assigned():
        yield "people are assigned differently"


def _sample_plans(rng: np.random.Generator) -> Iterator[tuple[str, oh.Plan | oh.UpdatePlan]]:
    """Yield a plan of each kind that is stored differently, with a name for its file."""
    from sklearn.linear_model import LogisticRegression

    X, rows, model = rng.normal(size=(1_500, 6)), np.arange(1_500), LogisticRegression()
    y = X[:, :2].sum(axis=1) + rng.logistic(size=len(X)) > 2
    common: dict[str, Any] = {"cost": oh.ThresholdCost(threshold=0.2), "rng": 0}
    cohorts: dict[str, dict[str, Any]] = {
        "cohort": {"y": y, "baseline": X[:, 0] > 1},
        "deployed": {"y": y, "deployed": 1 / (1 + np.exp(2 - X[:, 0]))},
        "clusters": {"y": y, "clusters": rows % 60, "sample_weight": 1 + rows % 2},
        "censored": {"y": oh.TimeToEvent(np.where(y, 2, 1 + rows % 9), y, horizon=5, unit="years")},
    }
    for name, columns in cohorts.items():
        yield f"plan_{name}", oh.plan_holdout(model, X, N=50_000, repeats=10, **columns, **common)
    plan = oh.plan_from_summary(prevalence=0.08, c_statistic=0.75, parameters=9, N=50_000, **common)
    yield "plan_summary", plan
    yield "plan_chosen", plan.what_if(size=500)
    service: dict[str, Any] = {"per_year": 20_000, "years": 10}
    yield "updates_loss", oh.plan_updates_from_loss(plan, yearly_loss=0.05, **service)
    dates = np.linspace(2015, 2020, len(X))
    yield "updates_dated", oh.plan_updates(model, X, y, dates=dates, **service, **common)


def record(folder: Path) -> None:
    """Write a sample of each stored format, and the package's interface, into a new `folder`."""
    folder.mkdir()
    rng, k2 = np.random.default_rng(0), oh.PowerLaw(10_000, 1.2, 0.2)
    for name, plan in _sample_plans(rng):
        plan.save(folder / f"{name}.json")
    for kind in SEARCHES:
        search = kind(N=100_000, k1=0.4, rng=0)
        search.run(lambda n: (rng.normal(k2(n), 0.01), 0.01**2), budget=9)
        search.save(folder / f"{kind.__name__}.json")
    oh.plan_from_curve(search.curve, N=100_000, k1=0.4, rng=0).save(folder / "plan_curve.json")
    offered = {
        "names": _names(),
        "flags": _flags(),
        "stored": _stored(folder),
        "assigned": _assigned(),
    }
    (folder / "offered.json").write_text(json.dumps(offered) + "\n", "utf-8")


if __name__ == "__main__":
    if len(sys.argv) != 2 or (RELEASES / sys.argv[1]).exists():
        sys.exit("Name one release that has no record yet: python -m tools.releases COMMIT")
    record(RELEASES / sys.argv[1])
