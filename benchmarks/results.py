"""Record a benchmark's figures for the benchmarks page."""

from __future__ import annotations

import json
import os
import platform
import time
from collections.abc import Callable
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from optholdout._base.storage import write_text

RESULTS = Path(__file__).with_name("results")
CACHE = Path(__file__).parents[1] / ".benchmark_cache"


@dataclass(frozen=True)
class Figure:
    """One measured figure. `met` is None where it has no target."""

    what: str
    measured: str
    target: str = ""
    met: bool | None = None


def record(name: str, figures: list[Figure]) -> None:
    """Print `figures` and store them as results/NAME.json."""
    rows = [asdict(f) | {"met": None if f.met is None else bool(f.met)} for f in figures]
    for row in rows:
        verdict = {None: "", True: "met", False: "MISSED"}[row["met"]]
        print(f"{row['what']}: {row['measured']}  {row['target']}  {verdict}".rstrip())
    machine = f"{os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}"
    content = {"command": f"python -m benchmarks.{name}", "machine": machine, "figures": rows}
    RESULTS.mkdir(exist_ok=True)
    write_text(RESULTS / f"{name}.json", json.dumps(content, indent=1) + "\n")


def cached(name: str, work: Callable[[], Any]) -> Any:
    """Keep slow work that no change to a plan affects, such as a true curve, as JSON."""
    path = CACHE / f"{name}.json"
    if not path.exists():
        CACHE.mkdir(exist_ok=True)
        write_text(path, json.dumps(work()))
    return json.loads(path.read_text())


def best_time(work: Callable[[], object], repeats: int = 5) -> float:
    """Return the shortest of several wall-clock timings, in seconds."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)
