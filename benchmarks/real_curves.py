"""Regret on 150 real learning curves.

The curves are from the Learning Curve Database 0.1.0 (Mohr et al.), under the MIT licence in
lcdb_LICENSE.txt. Each is one learner on one OpenML data set, with the error rate as its cost.
"""

from __future__ import annotations

import json
from pathlib import Path
from typing import Any

import numpy as np

import optholdout as oh
from benchmarks.results import Figure, record
from optholdout._base.types import Floats

CURVES = Path(__file__).with_name("lcdb_curves.jsonl")


def regret(case: dict[str, Any], size: int) -> float:
    """Return the share of the attainable saving that `size` loses on the true curve."""

    def saving(n: Floats) -> Floats:
        k2 = np.interp(np.log(n), np.log(case["true_n"]), case["true_k2"])
        return (case["k1"] - k2) * (case["N"] - n)

    most = saving(np.arange(64.0, case["N"] + 1)).max()
    return float(np.clip(1 - saving(np.array(float(size))) / most, 0, 1))


def regrets(case: dict[str, Any]) -> dict[str, float]:
    """Return the regret of each method on one curve."""
    curve = oh.LearningCurve(case["n"], case["k2"])
    plan = oh.plan_from_curve(curve, N=case["N"], k1=case["k1"], rng=0)
    sizes = {
        "automatic": plan.size,
        "emulator alone": plan.emulation_size,
        "power law alone": plan.parametric_size,
        "always 10%": case["N"] // 10,
    }
    return {method: regret(case, size) for method, size in sizes.items()}


def main() -> None:
    """Run the benchmark; a failure on any curve stops it."""
    rows = [regrets(json.loads(line)) for line in CURVES.read_text().splitlines()]
    figures = [Figure("Curves planned without a failure", str(len(rows)), "150", len(rows) == 150)]
    for method in rows[0]:
        values = [row[method] for row in rows]
        mean, median = float(np.mean(values)), float(np.median(values))
        what, measured = f"Mean and median regret, {method}", f"{mean:.3f} and {median:.4f}"
        if method == "automatic":
            met = mean <= 0.080 and median <= 0.004
            figures.append(Figure(what, measured, "at most 0.080 and 0.004", met))
        else:
            figures.append(Figure(what, measured))
    record("real_curves", figures)


if __name__ == "__main__":
    main()
