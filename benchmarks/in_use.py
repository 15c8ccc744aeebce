"""Plans for a score in use: their verdicts, intervals, warnings and speed."""

from __future__ import annotations

import itertools
import warnings
from functools import partial
from typing import Any

import numpy as np
from joblib import Parallel, delayed
from scipy import special
from sklearn.linear_model import LogisticRegression
from threadpoolctl import threadpool_limits

import optholdout as oh
from benchmarks.populations import real
from benchmarks.populations.deployed import REDUCTION, SCORES, SIZES, TOP, true_curves, world
from benchmarks.results import Figure, best_time, record
from optholdout._base.types import Floats
from optholdout.cohorts.cohort_data import validate_cohort
from optholdout.costs.costing import decisions_of
from optholdout.measuring.deployed_score import has_seen
from optholdout.measuring.influence_checks import step_warnings
from optholdout.planning.plan import evidence_of

N, RUNS = 50_000, 6
COHORTS, ROWS = ("flchain", "HI", "happiness", "stroke"), (1_000, 4_000)


def judged(cohort: str, score: str, rows: int, seed: int, **options: Any) -> list[float]:
    """Plan from one sample. Return the loss, the best saving, two coverages and the best gain."""
    known, curves, rng = (
        world(cohort, score),
        true_curves(cohort, score),
        np.random.default_rng([rows, seed]),
    )
    some = rng.choice(len(known.risk), rows, replace=False)
    treated = rng.random(rows) < known.treated_by(known.chosen_by)[some]
    y = rng.random(rows) < known.risk[some] * (1 - REDUCTION * treated)
    plan = oh.plan_holdout(
        LogisticRegression(),
        known.X[some],
        y,
        N=N,
        cost=known.cost,
        baseline=treated if known.chosen_by == "baseline" else known.baseline[some],
        deployed=known.deployed[some],
        treated=treated if known.chosen_by else None,
        repeats=10,
        rng=seed,
        **options,
    )
    k1, kd = (known.cost(known.risk, scores) for scores in (known.baseline, known.deployed))

    def gain(way: str, n: Any) -> Any:
        return (N - n) * (kd - np.interp(-1 / n, -1 / SIZES, curves[way])) - n * (k1 - kd)

    best = max(0, *(gain(way, np.geomspace(SIZES[0], N, 200)).max() for way in curves))
    achieved = gain(evidence_of(plan).way, plan.size)
    assert plan.gain_interval is not None
    assert plan.harm_interval is not None
    return [
        best - (0 if plan.keep_deployed else achieved),
        best + N * (k1 - kd),
        plan.gain_interval[0] <= achieved <= plan.gain_interval[1],
        plan.harm_interval[0] <= k1 - kd <= plan.harm_interval[1],
        best,
    ]


def one_setting(cohort: str, score: str) -> Floats:
    """Return `judged` for each size and run, with the simulation and without."""
    with threadpool_limits(1):
        return np.array(
            [
                [
                    [
                        judged(cohort, score, rows, seed, method=method)
                        for method in ("auto", "emulation")
                    ]
                    for seed in range(RUNS)
                ]
                for rows in ROWS
            ]
        )


def verdict_figures() -> list[Figure]:
    """Judge every kind of score on every cohort."""
    cohorts = [name for name in COHORTS if name in real.available()]
    runs = Parallel(n_jobs=-1)(
        delayed(one_setting)(*one) for one in itertools.product(cohorts, SCORES)
    )
    table = np.reshape(runs, (len(cohorts), len(SCORES), len(ROWS), RUNS, 2, -1))
    loss, attainable, gain_covered, harm_covered, missed = np.moveaxis(table, -1, 0)
    # Pooled over cohorts, since in some of them next to nothing can be saved.
    figures = []
    for (i, score), (j, rows) in itertools.product(enumerate(SCORES), enumerate(ROWS)):
        whole = attainable[:, i, j, :, 0].sum()
        default, measured = loss[:, i, j].sum(axis=(0, 1)) / whole
        rivals = f"{measured:.3f}; {missed[:, i, j, :, 0].sum() / whole:.3f}"
        figures.append(
            Figure(
                f"{score}: regret from {rows:,} rows (measurements alone; always keeping)",
                f"{default:.3f} ({rivals})",
            )
        )
    return figures + [
        Figure(f"All of those: coverage of the {name}", f"{covered[..., 0].mean():.0%}")
        for name, covered in (("gain", gain_covered), ("harm", harm_covered))
    ]


def grouped_regrets(seed: int) -> list[float]:
    """Return the regrets for 1,000 rows, four to a person, with and without the simulation."""
    rng, effects = np.random.default_rng([seed, 3]), np.linspace(0.6, 0.1, 10)

    def visits(rows: int, rng: np.random.Generator) -> tuple[Floats, Any, Floats]:
        own = np.repeat(rng.normal(size=(rows // 4 + 1, 11)), 4, axis=0)[:rows]
        X = 0.8 * own[:, :10] + 0.6 * rng.normal(size=(rows, 10))
        risk = special.expit(X @ effects - 2.6 + 1.5 * own[:, 10])
        return X, rng.random(rows) < risk, risk

    test, _, risk = visits(40_000, rng)
    fits = ([LogisticRegression().fit(*visits(n, rng)[:2]) for _ in range(10)] for n in SIZES[2:])
    k2 = [np.mean([TOP(risk, fit.decision_function(test)) for fit in row]) for row in fits]

    def saving(n: Any) -> Any:
        return (N - n) * (TOP(risk, test[:, 2]) - np.interp(-1 / n, -1 / SIZES[2:], k2))

    X, y, _ = visits(1_000, rng)
    given: dict[str, Any] = {
        "N": N,
        "cost": TOP,
        "baseline": X[:, 2],
        "groups": np.arange(1_000) // 4,
        "rng": seed,
    }
    plan = oh.plan_holdout(LogisticRegression(), X, y, repeats=10, **given)
    measured = oh.plan_from_curve(plan.curve, N=N, k1=plan.k1, rng=seed)
    return [
        1 - saving(one.size) / saving(np.geomspace(SIZES[2], N, 200)).max()
        for one in (plan, measured)
    ]


def warning_figures() -> list[Figure]:
    """Count the two warnings on real outcomes, with a score from other rows of the same cohort."""
    found = []
    for name, seed in itertools.product(real.available(), range(60)):
        whole, rng = real.load(name), np.random.default_rng(seed)
        order = rng.permutation(len(whole.y))
        rows, others = order[:5_000], order[5_000:7_500]
        X, y, old = (
            whole.X[rows],
            whole.y[rows],
            LogisticRegression().fit(whole.X[others], whole.y[others]),
        )
        risks = old.predict_proba(X)[:, 1]
        revised = oh.UpdatedScore(old).fit(X, y).predict_proba(X)[:, 1]
        acted_on = y * (rng.random(len(y)) > REDUCTION * decisions_of(TOP, risks))
        clean, influenced = (validate_cohort(X, one, deployed=risks) for one in (y, acted_on))
        steps = [bool(step_warnings(one, TOP)) for one in (clean, influenced)]
        found.append(steps + [has_seen(clean, one, 1.0) for one in (risks, revised)])
    labels = (
        "Warning of a step: on clean rows",
        "Warning of a step: where the flagged had half their risk",
        "Warning that the score has seen the rows: where it has not",
        "Warning that the score has seen the rows: after a revision on them",
    )
    return [
        Figure(label, f"{rate:.1%}")
        for label, rate in zip(labels, np.mean(found, axis=0), strict=True)
    ]


def speed_figures() -> list[Figure]:
    """Time default plans with and without a deployed score."""
    figures = []
    for rows, score in itertools.product((1_000, 4_000, 50_000), list(SCORES)[1:3]):
        known, rng = world("HI", score), np.random.default_rng(0)
        some = rng.integers(len(known.risk), size=rows)
        plan = partial(
            oh.plan_holdout,
            LogisticRegression(),
            known.X[some],
            rng.random(rows) < known.risk[some],
            N=400_000,
            cost=known.cost,
            baseline=known.baseline[some],
            rng=0,
        )
        # In turns, so that a busy moment on the machine cannot fall on one side alone.
        turns = [
            [best_time(partial(plan, deployed=one), 1) for one in (None, known.deployed[some])]
            for _ in range(5)
        ]
        without, with_it = np.min(turns, axis=0)
        ways = "four ways" if known.cost.needs_risks else "two ways"
        figures.append(
            Figure(
                f"Time with a deployed score, over that without: {rows:,} rows, {ways}",
                f"{with_it / without:.2f}, at {with_it:.1f} s",
                "at most 2",
                with_it <= 2 * without,
            )
        )
    return figures


def main() -> None:
    """Run every part."""
    warnings.simplefilter("ignore")
    default, measured = np.mean(
        Parallel(n_jobs=-1)(delayed(grouped_regrets)(seed) for seed in range(40)), axis=0
    )
    grouped = Figure(
        "Regret from 1,000 grouped rows (measurements alone)", f"{default:.3f} ({measured:.3f})"
    )
    record("in_use", [*verdict_figures(), grouped, *warning_figures(), *speed_figures()])


if __name__ == "__main__":
    main()
