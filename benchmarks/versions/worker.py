"""Plan each pilot in a file, with the optholdout of the working directory, and print the findings.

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


def main(path: str, learner: str) -> None:
    """Read the pilots that `plans_of` stored."""
    pilots = np.load(path)
    columns = zip(*(pilots[name] for name in ("X", "y", "baseline")), strict=True)
    X, y, baseline = (pilots[name][0][:300] for name in ("X", "y", "baseline"))
    findings("logistic regression", X, y, baseline, 0)  # so that no import is timed
    seeds = pilots["seed"].tolist()
    print(
        json.dumps(
            [findings(learner, *one, seed) for one, seed in zip(columns, seeds, strict=True)]
        )
    )


if __name__ == "__main__":
    main(*sys.argv[1:])
