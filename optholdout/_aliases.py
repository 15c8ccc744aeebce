"""Short and earlier paths of modules, such as ``optholdout.aspre`` and ``optholdout.cost``."""

from __future__ import annotations

import sys
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType

# Each alias, and the modules that hold its names. A released alias is never removed.
ALIASES = {
    "aspre": ["studies.aspre"],
    "assign": ["updating.assignment"],
    "assumptions": ["theory.assumptions"],
    "checks": ["_base.validation"],
    "cost": ["theory.cost", "curves.families"],
    "cost_models": ["measuring.cost_models"],
    "curve": ["curves.learning_curve"],
    "emergence": ["studies.emergence"],
    "emulation": ["estimation.emulation"],
    "emulator": ["estimation.emulation"],
    "explorers": ["display.explorers"],
    "families": ["curves.families"],
    "fit": ["curves.fit"],
    "gradients": ["estimation.gradients"],
    "growth": ["theory.growth"],
    "measure": ["measuring.measure_k2"],
    "next_size": ["estimation.next_size"],
    "parametric": ["estimation.parametric"],
    "plan": ["planning.plan"],
    "refit": ["updating.refit"],
    "schedule": ["updating.schedule"],
    "search": ["estimation.search"],
    "search_loop": ["estimation.search"],
    "strategies": ["studies.strategies"],
    "style": ["_base.style"],
    "trial": ["measuring.experiment"],
}


class AliasImporter:
    """The finder and loader that make each alias importable, at its first use."""

    def find_spec(self, name: str, path: object, target: object = None) -> ModuleSpec | None:
        """Claim the aliases, and no other module."""
        package, _, alias = name.rpartition(".")
        if package == __package__ and alias in ALIASES:
            return ModuleSpec(name, self)  # type: ignore[arg-type]  # importlib.abc loads slowly
        return None

    def create_module(self, spec: ModuleSpec) -> None:
        """Leave it to Python to make an empty module."""

    def exec_module(self, module: ModuleType) -> None:
        """Put the real module in the place of `module`, or gather the names of several in it."""
        paths = ALIASES[module.__name__.rpartition(".")[2]]
        homes = [import_module(f".{path}", __package__) for path in paths]
        if len(homes) == 1:
            sys.modules[module.__name__] = homes[0]
            return
        for home in homes:
            names = vars(home).items()
            vars(module).update((name, value) for name, value in names if name[0] != "_")
        vars(module)["__all__"] = [name for home in homes for name in home.__all__]
