"""Fail unless the committed modules are exactly what the notebooks export."""

from __future__ import annotations

import shutil
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

ROOT = Path(__file__).parents[1]


def modules(project: Path) -> dict[str, str]:
    """Return the text of each module in a project, by its path."""
    files = (project / "optholdout").rglob("*.py")
    return {file.relative_to(project).as_posix(): file.read_text("utf-8") for file in files}


def out_of_step(project: Path) -> list[str]:
    """Export into an empty copy, which also exposes a module whose notebook is gone."""
    with TemporaryDirectory() as folder:
        copy = Path(folder)
        shutil.copytree(project / "nbs", copy / "nbs")
        shutil.copy(project / "pyproject.toml", copy)
        # Only the modules whose names start with an underscore are written by hand.
        exported = shutil.ignore_patterns("[!_]*.py", "_modidx.py", "__pycache__")
        shutil.copytree(project / "optholdout", copy / "optholdout", ignore=exported)
        export = Path(sys.executable).with_name("nbdev-export")
        subprocess.run([export], cwd=copy, check=True)
        fresh, committed = modules(copy), modules(project)
    return sorted(name for name in fresh | committed if fresh.get(name) != committed.get(name))


if __name__ == "__main__":
    if stale := out_of_step(ROOT):
        sys.exit(f"Out of step with the notebooks: {', '.join(stale)}. Run `make export`.")
    print("The modules are in step with the notebooks.")
