"""Run the worker under either version of the package."""

from __future__ import annotations

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from benchmarks.populations import known, real
from benchmarks.results import cached

RELEASE, ROOT = "6ac05fa", Path(__file__).parents[2]
REAL = "real"  # the kind of a cohort with its own outcomes


class Pilots(NamedTuple):
    """Random samples of one population, and the learner to plan for."""

    cohort: str
    kind: str
    learner: str
    rows: int
    plans: int
    same_rows: bool = False  # so that only the plan's seed changes

    def samples(self) -> list[real.Sample]:
        """Return the pilot studies."""
        people = real.load(self.cohort) if self.kind == REAL else known.load(self.cohort, self.kind)
        return [people.sample(self.rows, 0 if self.same_rows else i) for i in range(self.plans)]


def _worker(released: bool, *arguments: str | Path) -> Any:
    with tempfile.TemporaryDirectory() as folder:
        if released:
            command = ["git", "archive", RELEASE, "optholdout"]
            archive = subprocess.run(command, cwd=ROOT, check=True, capture_output=True).stdout
            subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
        worker = subprocess.run(
            [sys.executable, "-m", "benchmarks.versions.worker", *arguments],
            cwd=folder if released else ROOT,
            env=os.environ | {"PYTHONPATH": str(ROOT), "OMP_NUM_THREADS": "1"},
            check=True,
            stdout=subprocess.PIPE,
        )
    return json.loads(worker.stdout)


def summary_sizes(figures: dict[str, Any], released: bool) -> list[list[int]]:
    """Return each population with the size that some published figures give it."""
    return _worker(released, "figures", json.dumps(figures))


def plans_of(pilots: Pilots, released: bool) -> list[dict[str, Any]]:
    """Return the worker's findings for each pilot."""
    with tempfile.TemporaryDirectory() as folder:
        X, y, baseline = map(np.array, zip(*pilots.samples(), strict=True))
        np.savez(path := Path(folder, "pilots.npz"), X=X, y=y, baseline=baseline)
        return _worker(released, "pilots", path, pilots.learner)


def released_plans_of(pilots: Pilots) -> list[dict[str, Any]]:
    """Return the release's findings, whose seconds may be from an earlier run."""
    return cached(" ".join(map(str, (RELEASE, *pilots))), lambda: plans_of(pilots, released=True))
