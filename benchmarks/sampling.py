"""Plans from censored, case-control and survey samples, against the fully observed population."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

import optholdout as oh
from benchmarks.populations.designs import case_control, censored, complete, survey
from benchmarks.populations.learners import LEARNERS
from benchmarks.populations.simulated import Linear, Setting, correlated, curved, mixed
from benchmarks.populations.truth import Truth, setting_truth
from benchmarks.results import Figure, best_time, record
from optholdout.cohorts.time_to_event import had_event

COHORTS = 100
SETTINGS = {
    "top tenth": Setting(features=10, prevalence=0.08, log_odds=Linear(0.6), rows=6_000),
    "net benefit": Setting(
        features=9,
        prevalence=0.15,
        log_odds=curved,
        distribution=mixed,
        cost=oh.ThresholdCost(threshold=0.2),
        rows=6_000,
    ),
}
Design = Callable[[Setting, int, np.random.Generator], dict[str, Any]]
DESIGNS: dict[str, Design] = {
    "Fully observed": complete,
    "40% censored, a competing risk": censored,
    "The same, censored by risk factors": partial(censored, dependence=0.4),
    "1:2 case-control": case_control,
    "Survey": survey,
}


def plan(setting: Setting, cohort: dict[str, Any], seed: int, **options: Any) -> oh.Plan:
    """Plan for one setting."""
    model, cost = LEARNERS[setting.learner], setting.cost
    return oh.plan_holdout(
        model, **cohort, N=setting.N, cost=cost, progress=False, rng=seed, **options
    )


def at_face_value(cohort: dict[str, Any]) -> dict[str, Any]:
    """Drop what says how a cohort was observed."""
    y = had_event(cohort["y"]) if isinstance(cohort["y"], oh.TimeToEvent) else cohort["y"]
    return {"X": cohort["X"], "y": y, "baseline": cohort["baseline"]}


def judge_one(
    setting: Setting, design: Design, truth: Truth, k1: float, seed: int
) -> dict[str, float]:
    """Plan from one cohort, and for some also with its design ignored."""
    cohort, N = design(setting, setting.rows, np.random.default_rng([14, seed])), setting.N
    found, most = plan(setting, cohort, seed), truth.saving(truth.best(N), N)
    (low, high), (least, greatest) = found.interval, found.saving_interval
    figures = {
        "k1": found.k1 / k1,
        "saving": found.saving / most,
        "regret": truth.regret(found.size, N),
        "covered": low <= truth.best(N) <= high,
        "saving_covered": least <= truth.saving(found.size, N) <= greatest,
    }
    if design is not complete and seed < COHORTS // 10:
        naive = plan(setting, at_face_value(cohort), seed)
        figures |= {"naive_k1": naive.k1 / k1, "naive_saving": naive.saving / most}
    return figures


def design_figures(name: str, table: pd.DataFrame) -> list[Figure]:
    """Sum up one design, whose `table` has a row for each setting and cohort."""
    means, pooled = table.groupby(level=0, sort=False).mean(), table.mean()

    def each(column: str, form: str) -> str:
        return ", ".join(format(value, form) for value in means[column])

    if "naive_k1" not in pooled:
        summary = f"{each('saving', '.1%')}; {each('regret', '.4f')}; {pooled.covered:.1%}"
        return [Figure(f"{name}: the saving; regret; coverage of the best size", summary)]
    return [
        *(
            Figure(
                f"{name}: {what}, as a share of the true one (ignoring the design)",
                f"{each(column, '.1%')} ({each('naive_' + column, '.0%')})",
                "within 5%",
                (abs(means[column] - 1) <= 0.05).all(),
            )
            for column, what in (("k1", "k1"), ("saving", "the saving"))
        ),
        Figure(
            f"{name}: mean regret",
            each("regret", ".4f"),
            "at most 0.01",
            (means.regret <= 0.01).all(),
        ),
        *(
            Figure(
                f"{name}: coverage of {what}",
                f"{pooled[column]:.1%} ({each(column, '.0%')})",
                "85% to 95%",
                0.85 <= pooled[column] <= 0.95,
            )
            for column, what in (("covered", "the best size"), ("saving_covered", "the saving"))
        ),
    ]


def time_figure(rows: int) -> Figure:
    """Time one plan with censoring, and one on the same rows with a yes-or-no outcome."""
    setting = Setting(features=20, prevalence=0.15, log_odds=Linear(0.3), distribution=correlated)
    cohort = censored(setting, rows, np.random.default_rng(0), dependence=0.3)
    with_times, without = (
        best_time(partial(plan, setting, one, 0), 2) for one in (cohort, at_face_value(cohort))
    )
    return Figure(
        f"Time of a plan from {rows:,} censored rows (from yes or no)",
        f"{with_times:.1f} s ({without:.1f} s)",
        "at most twice",
        with_times <= 2 * without,
    )


def main() -> None:
    """Run the benchmark."""
    run, figures = Parallel(n_jobs=-1), []
    truths = run(delayed(setting_truth)(setting) for setting in SETTINGS.values())
    for name, design in DESIGNS.items():
        tables = {}
        for (label, setting), truth in zip(SETTINGS.items(), truths, strict=True):
            everyone, risk = setting.people(1_000_000, np.random.default_rng(1))
            k1 = setting.cost(risk, everyone.baseline)
            tasks = (
                delayed(judge_one)(setting, design, truth, k1, seed) for seed in range(COHORTS)
            )
            tables[label] = pd.DataFrame(run(tasks))
        figures += design_figures(name, pd.concat(tables).astype(float))
    record("sampling", [*figures, time_figure(3_000), time_figure(100_000)])


if __name__ == "__main__":
    main()
