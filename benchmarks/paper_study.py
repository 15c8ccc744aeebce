"""The cost that each method loses in the paper's study, with a new design in every run."""

from __future__ import annotations

import numpy as np
from joblib import Parallel, delayed

import optholdout as oh
from benchmarks.results import Figure, record
from optholdout.studies.algorithm_comparison import K1, KERNEL, TRUTHS, N, excess_costs, noisy_curve

RUNS = 500
TARGETS = {"Power law": 40, "Double descent": 700}


def chosen_sizes(shape: str, run: int) -> dict[str, int]:
    """Return the size that each method picks from one set of 200 measurements."""
    curve = noisy_curve(TRUTHS[shape], 200, np.random.default_rng([len(shape), run]))
    plan = oh.plan_from_curve(curve, N=N, k1=K1, rng=0)
    return {
        "default emulator": plan.emulation_size,
        "automatic": plan.size,
        "parametric": plan.parametric_size,
        "paper's emulator": oh.estimate_emulation(curve, N=N, k1=K1, kernel=KERNEL).size,
    }


def main() -> None:
    """Run the benchmark."""
    figures = []
    for shape, target in TARGETS.items():
        rows = Parallel(n_jobs=-1)(delayed(chosen_sizes)(shape, run) for run in range(RUNS))
        for method in rows[0]:
            lost = excess_costs(TRUTHS[shape], np.array([row[method] for row in rows]))
            what = f"{shape}, {method}: mean excess cost in {RUNS} runs"
            measured = f"{lost.mean():,.0f} (standard error {lost.std() / RUNS**0.5:,.1f})"
            if method in ("default emulator", "automatic"):
                figures.append(Figure(what, measured, f"at most {target}", lost.mean() <= target))
            else:
                figures.append(Figure(what, measured))
    record("paper_study", figures)


if __name__ == "__main__":
    main()
