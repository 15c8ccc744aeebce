"""The updating strategies at the paper's size: time, memory and their order over ten histories."""

from __future__ import annotations

import resource
import sys
import time

import numpy as np

from benchmarks.results import Figure, record
from optholdout.studies.aspre import simulate_cohort
from optholdout.studies.strategies import simulate_strategies

SEEDS = range(10)
HOLDOUTS = ["Holdout of 10,000", "Holdout of 20,000"]
RIVALS = ["Naive", "Never update", "Maximum of two", "Treatment indicator"]


def peak_megabytes() -> float:
    """Return the most memory that this process has held."""
    unit = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e6


def main() -> None:
    """Simulate 200,000 people at 50 times, once for each seed."""
    X, _ = simulate_cohort(rng=0)
    runs, seconds = [], []
    for seed in SEEDS:
        start = time.perf_counter()
        runs.append(simulate_strategies(people=200_000, covariates=X, intercept=-5, rng=seed).means)
        seconds.append(time.perf_counter() - start)
    cost = {name: np.array([run[name] for run in runs]) for name in runs[0]}
    slowest, peak = max(seconds), peak_megabytes()
    figures = [
        Figure(
            "200,000 people at 50 times, slowest run", f"{slowest:.1f} s", "60 s", slowest <= 60
        ),
        Figure("Peak memory", f"{peak:.0f} MB", "1,000 MB", peak <= 1_000),
    ]
    for name in sorted(cost, key=lambda name: cost[name].mean()):
        kept = (cost["No score"] - cost[name]) / (cost["No score"] - cost["Oracle"])
        measured = f"{1_000 * cost[name].mean():.2f} events per 1,000"
        if name not in ("No score", "Oracle"):
            measured += f"; keeps {kept.min():.1%} to {kept.max():.1%} of the oracle's saving"
        figures.append(Figure(f"{name}, over {len(runs)} histories", measured))
    worse_holdout = np.max([cost[name] for name in HOLDOUTS], axis=0)
    for name in RIVALS:
        wins = f"{np.sum(worse_holdout < cost[name])} of {len(runs)}"
        figures.append(Figure(f"Histories in which both holdouts beat {name.lower()}", wins))
    record("strategies", figures)


if __name__ == "__main__":
    main()
