"""Plan with the optholdout of the working directory, and print the findings.

It uses only what every release has.
"""

from __future__ import annotations

import json
import sys
import time
from typing import Any
from unittest.mock import patch

import numpy as np

import optholdout as oh
from benchmarks.populations.learners import LEARNERS

POPULATIONS = (40_000, 400_000)
COST = oh.TopFractionCost(fraction=0.1, risk_reduction=0.5)


def findings(learner: str, X: Any, y: Any, baseline: Any, seed: int) -> dict[str, Any]:
    """Make a default plan, and count its fits and its seconds."""
    kind, fits = type(LEARNERS[learner]), []
    fit = kind.fit

    def counted(model: Any, X: Any, y: Any) -> Any:
        fits.append(len(y))
        return fit(model, X, y)

    with patch.object(kind, "fit", counted):
        start = time.process_time()
        plan = oh.plan_holdout(
            LEARNERS[learner],
            X,
            y,
            N=max(POPULATIONS),
            cost=COST,
            baseline=baseline,
            progress=False,
            rng=seed,
        )
        seconds = time.process_time() - start
    plans = (plan if N == plan.N else plan.what_if(N=N) for N in POPULATIONS)
    return {
        "fits": len(fits),
        "seconds": seconds,
        "sizes": [(one.N, one.size, *one.interval) for one in plans],
    }


def from_pilots(path: str, learner: str) -> list[dict[str, Any]]:
    """Plan from each pilot that `plans_of` stored, with its place as the seed."""
    stored = np.load(path)
    pilots = list(zip(*(stored[name] for name in ("X", "y", "baseline")), strict=True))
    X, y, baseline = (column[:300] for column in pilots[0])
    # So that no import is timed.
    oh.plan_holdout(
        LEARNERS["naive Bayes"],
        X[:, :2],
        y,
        N=999,
        cost=COST,
        baseline=baseline,
        repeats=2,
        progress=False,
    )
    return [findings(learner, X, y, care, seed) for seed, (X, y, care) in enumerate(pilots)]


def from_figures(figures: str) -> list[tuple[int, int]]:
    """Plan from published figures, which are given as JSON."""
    return [
        (N, oh.plan_from_summary(**json.loads(figures), N=N, cost=COST).size) for N in POPULATIONS
    ]


if __name__ == "__main__":
    route, *arguments = sys.argv[1:]
    print(json.dumps(from_pilots(*arguments) if route == "pilots" else from_figures(*arguments)))
