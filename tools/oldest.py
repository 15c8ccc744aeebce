"""Print pip constraints that pin the floors in settings.ini, for `make test-oldest`."""

from __future__ import annotations

import re
from configparser import ConfigParser
from pathlib import Path

SETTINGS = Path(__file__).parents[1] / "settings.ini"


def pinned(requirement: str) -> str:
    """Turn `dask[distributed]>=2024.8` into `dask==2024.8`: a constraint may not name extras."""
    floor = re.match(r"([\w.-]+).*?>=([\w.]+)", requirement)
    if floor is None:
        raise ValueError(f"{requirement} has no floor in settings.ini. Give it one with >=.")
    return f"{floor[1]}=={floor[2]}"


def constraints(settings: str) -> list[str]:
    """Pin what users install: the requirements, and every extra but `dev`."""
    config = ConfigParser(default_section="unused")
    config.read_string(settings)
    extras = [packages for name, packages in config["extras"].items() if name != "dev"]
    wanted = " ".join([config["DEFAULT"]["requirements"], *extras]).split()
    return [pinned(one) for one in wanted if not one.startswith("optholdout[")]


if __name__ == "__main__":
    print(*constraints(SETTINGS.read_text("utf-8")), sep="\n")
