"""`plan_updates` under known drift, against a tenth every year and against never updating."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from joblib import Parallel, delayed
from sklearn.linear_model import LogisticRegression

import optholdout as oh
from benchmarks.populations.drifting import COSTS, Drifting
from benchmarks.results import Figure, best_time, record

RUNS = 20
SMALL: dict[str, Any] = {"features": 20, "rows": 12_000, "span": 4, "per_year": 20_000, "years": 8}
CASES = {
    "Slow, 4 degrees a year": Drifting("steady", 4),
    "Fast, 15 degrees a year": Drifting("steady", 15),
    "Random walk, 12 degrees in a year": Drifting("random walk", 12),
    "Sudden, 35 degrees every five years": Drifting("sudden", 35),
    "Slow, threshold cost": Drifting("steady", 4, "threshold"),
    "Fast, threshold cost": Drifting("steady", 15, "threshold"),
    "Slow, 6 degrees, small cohort": Drifting("steady", 6, **SMALL),
    "Fast, 20 degrees, small cohort": Drifting("steady", 20, **SMALL),
    "Random walk, 15 degrees, small cohort": Drifting("random walk", 15, **SMALL),
}
STILL = (Drifting("none", 0), Drifting("none", 0, "threshold"), Drifting("none", 0, **SMALL))


def planned(world: Drifting) -> oh.UpdatePlan:
    """Plan from one cohort of a population."""
    X, y, dates = world.cohort(world.seed)
    service: dict[str, Any] = {
        "per_year": world.per_year,
        "years": world.years,
        "cost": COSTS[world.cost],
    }
    return oh.plan_updates(LogisticRegression(), X, y, dates=dates, **service, rng=world.seed)


def one_run(world: Drifting) -> tuple[float, ...]:
    """Return the true savings of the plan, its rivals and the best, and what the plan found."""
    plan, never = planned(world), world.total_benefit(world.years, 0)
    saving = world.total_benefit(plan.every, plan.size)
    low, high = plan.gain_interval
    return (
        saving,
        world.total_benefit(1, world.per_year / 10),
        never,
        max(world.best[0], saving),
        plan.worthwhile,
        plan.drift == "sudden",
        plan.seasonal,
        low <= saving - never <= high,
    )


def runs_of(world: Drifting) -> np.ndarray:
    """Return a column for each seed."""
    tasks = (delayed(one_run)(replace(world, seed=seed)) for seed in range(RUNS))
    return np.array(Parallel(n_jobs=-1)(tasks)).T


def main() -> None:
    """Run every case, and time two."""
    figures, runs = [], {name: runs_of(world) for name, world in CASES.items()}
    for name, (plan, tenth, never, best, *_) in runs.items():
        ours, *rivals = (np.mean(saving / best) for saving in (plan, tenth, never))
        least = 0 if CASES[name].kind == "sudden" else 0.98
        figures.append(
            Figure(
                name,
                "{:.1%}; a tenth a year {:.1%}; never {:.1%}".format(ours, *rivals),
                "at least 98%, and above both" if least else "above both",
                ours >= least and ours > max(rivals),
            )
        )
        print(figures[-1], runs[name][4:].mean(axis=1), flush=True)
    still = np.hstack([runs_of(world) for world in STILL])
    keeps = 1 - still[4].mean()
    figures.append(
        Figure("No drift: advises keeping", f"{keeps:.0%}", "at least 80%", keeps >= 0.8)
    )

    sudden = runs["Sudden, 35 degrees every five years"]
    smooth = np.hstack([one for one in runs.values() if one is not sudden])
    seasons, others = runs_of(Drifting("seasonal", 15)), np.hstack([still, smooth, sudden])
    figures += [
        Figure(
            "Called sudden: when it is; when it is smooth",
            f"{sudden[5].mean():.0%}; {smooth[5].mean():.0%}",
        ),
        Figure(
            "Called seasonal: when it is (15 degrees); otherwise",
            f"{seasons[6].mean():.0%}; {others[6].mean():.0%}",
        ),
        Figure(
            "The 90% interval covers the gain from updating, under smooth drift",
            f"{smooth[7, smooth[4] > 0].mean():.0%}",
        ),
    ]
    small, large = (
        best_time(partial(planned, Drifting("steady", 10, rows=rows)), 2)
        for rows in (30_000, 300_000)
    )
    figures += [
        Figure("30,000 dated rows, one core", f"{small:.1f} s", "under 30 s", small < 30),
        Figure(
            "Ten times the rows",
            f"{large:.1f} s, {large / small:.1f} times",
            "at most 10 times",
            large <= 10 * small,
        ),
    ]
    record("update_intervals", figures)


if __name__ == "__main__":
    main()
