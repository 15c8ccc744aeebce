"""Short and earlier paths of modules, such as ``optholdout.aspre`` and ``optholdout.cost``."""

from __future__ import annotations

import sys
from collections.abc import Callable
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType

# Each alias, and the modules that hold its names, or none for a package. A released alias is never removed.
ALIASES = {
    "aspre": ["studies.aspre"],
    "assign": ["running.assignment"],
    "assumptions": ["theory.assumptions"],
    "checks": ["_base.validation"],
    "cost": ["theory.cost", "curves.families"],
    "cost_models": ["costs.cost_models"],
    "curve": ["curves.learning_curve"],
    "display": [],
    "display.explorers": ["widgets.explorers"],
    "emergence": ["studies.emergence"],
    "emulation": ["estimation.emulation"],
    "emulator": ["estimation.emulation"],
    "explorers": ["widgets.explorers"],
    "families": ["curves.families"],
    "fit": ["curves.fit"],
    "gradients": ["estimation.gradients"],
    "growth": ["theory.growth"],
    "measure": ["measuring.measure_k2"],
    "measuring.cost_models": ["costs.cost_models"],
    "measuring.survival_models": ["models.survival_models"],
    "measuring.time_to_event": ["cohorts.time_to_event"],
    "next_size": ["estimation.next_size"],
    "parametric": ["estimation.parametric"],
    "plan": ["planning.plan"],
    "refit": ["running.refit"],
    "schedule": ["running.schedule"],
    "search": ["estimation.search"],
    "search_loop": ["estimation.search"],
    "strategies": ["studies.strategies"],
    "style": ["_base.style"],
    "trial": ["measuring.experiment"],
    "updating": [],
}
# All of them, because a user's pickle of an updated score names some that are not public.
_UPDATING = "assignment keys refit schedule update_choice"
ALIASES |= {f"updating.{name}": [f"running.{name}"] for name in _UPDATING.split()}
ALIASES |= {f"updating.{name}": [f"models.{name}"] for name in ("revision_terms", "updated_score")}


def submodule_finder(package: str) -> Callable[[str], ModuleType]:
    """Return a ``__getattr__`` for `package`, which imports an alias inside it at its first use."""

    def find(name: str) -> ModuleType:
        if f"{package}.{name}".partition(".")[2] in ALIASES:
            return import_module(f"{package}.{name}")
        raise AttributeError(f"module {package!r} has no attribute {name!r}")

    return find


class AliasImporter:
    """The finder and loader that make each alias importable, at its first use."""

    def find_spec(self, name: str, path: object, target: object = None) -> ModuleSpec | None:
        """Claim the aliases, and no other module."""
        package, _, alias = name.partition(".")
        if package == __package__ and alias in ALIASES:
            # importlib.abc loads slowly, so this class is no Loader by type.
            return ModuleSpec(name, self, is_package=not ALIASES[alias])  # type: ignore[arg-type]
        return None

    def create_module(self, spec: ModuleSpec) -> None:
        """Leave it to Python to make an empty module."""

    def exec_module(self, module: ModuleType) -> None:
        """Put the real module in the place of `module`, or gather the names of several in it."""
        paths = ALIASES[module.__name__.partition(".")[2]]
        homes = [import_module(f".{path}", __package__) for path in paths]
        if len(homes) == 1:
            sys.modules[module.__name__] = homes[0]
            return
        vars(module)["__getattr__"] = submodule_finder(module.__name__)
        for home in homes:
            names = vars(home).items()
            vars(module).update((name, value) for name, value in names if name[0] != "_")
        vars(module)["__all__"] = [name for home in homes for name in home.__all__]
