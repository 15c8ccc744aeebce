"""How long each explorer takes to open, and to answer a move of a slider."""

from __future__ import annotations

import time
from collections.abc import Callable
from functools import partial

import numpy as np
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from benchmarks.results import Figure, record
from optholdout import TopFractionCost, aspre, explorers, plan_holdout
from optholdout.widgets.controls import Explorer


def move_times(explorer: Explorer, moves: int, rng: np.random.Generator) -> list[float]:
    """Move one slider after another to a new place, and time each redraw once."""
    controls, times = list(explorer.controls.values()), []
    for move in range(moves):
        control = controls[move % len(controls)]
        places = len(control.options)
        place = int(control.index + rng.integers(1, places)) % places
        start = time.perf_counter()
        control.index = place
        times.append(time.perf_counter() - start)
    return times


def main() -> None:
    """Time moves from the change of a slider to the new picture and sentence, in the kernel."""
    X, y = aspre.simulate_cohort(20_000, rng=0)
    model = make_pipeline(StandardScaler(), LogisticRegression())
    cost = TopFractionCost(fraction=0.1, risk_reduction=0.63)
    plan = plan_holdout(model, X, y, N=400_000, cost=cost, baseline=aspre.guideline_score(X), rng=0)
    cases: list[tuple[str, Callable[[], Explorer], int, int]] = [
        ("The trade-off", explorers.explore_trade_off, 100, 150),
        ("What if, on the example", explorers.explore_plan, 100, 150),
        ("What if, on a cohort's plan", partial(explorers.explore_plan, plan), 100, 150),
        ("The search", explorers.explore_search, 100, 150),
        ("Updating strategies", explorers.explore_strategies, 40, 1_000),
        ("Drift", explorers.explore_drift, 100, 150),
        ("Designs", explorers.explore_design, 40, 1_000),
        ("ASPRE", explorers.explore_aspre, 100, 150),
    ]
    figures, openings = [], []
    for name, explore, moves, limit in cases:
        start = time.perf_counter()
        explorer = explore()
        openings.append(time.perf_counter() - start)
        times = 1_000 * np.array(move_times(explorer, moves, np.random.default_rng(0)))
        measured = f"{times.max():,.0f} ms (median {np.median(times):,.0f} ms)"
        what = f"{name}: slowest of {moves} moves"
        figures.append(Figure(what, measured, f"{limit:,} ms", times.max() <= limit))
    figures.append(Figure("The slowest explorer to open", f"{max(openings):.1f} s"))
    record("explorers", figures)


if __name__ == "__main__":
    main()
