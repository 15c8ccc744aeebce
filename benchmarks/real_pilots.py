"""Plans from small samples of real cohorts, and from their published figures."""

from __future__ import annotations

from itertools import product
from typing import Any

import pandas as pd
from joblib import Parallel, delayed

import optholdout as oh
from benchmarks.populations import real
from benchmarks.populations.learners import LEARNERS
from benchmarks.populations.simulated import TOP_TENTH
from benchmarks.populations.truth import Truth, cohort_truth
from benchmarks.results import Figure, record

LOGISTIC, POPULATIONS = "logistic regression", (40_000, 400_000)
PILOTS = {
    (LOGISTIC, 1_000): 20,
    (LOGISTIC, 4_000): 8,
    ("boosting", 1_000): 6,
    ("boosting", 4_000): 3,
    ("forest", 1_000): 4,
    ("forest", 4_000): 2,
}


def judged(plan: oh.Plan, truth: Truth, **labels: Any) -> dict[str, Any]:
    """Return how a plan fares against the truth."""
    best, (low, high) = truth.best(plan.N), plan.interval
    return labels | {
        "N": plan.N,
        "regret": truth.regret(plan.size, plan.N),
        "regret_of_rule": truth.regret(10 * plan.N**0.5, plan.N),
        "ratio": plan.size / best,
        "covered": low <= best <= high,
        "width": high / low,
    }


def from_pilot(
    cohort: str, learner: str, rows: int, seed: int, truth: Truth
) -> list[dict[str, Any]]:
    """Plan from one random sample of a cohort, at the defaults and from its measurements alone."""
    X, y, baseline = real.load(cohort).sample(rows, seed)
    largest = oh.plan_holdout(
        LEARNERS[learner],
        X,
        y,
        N=max(POPULATIONS),
        cost=TOP_TENTH,
        baseline=baseline,
        progress=False,
        rng=seed,
    )
    findings = []
    for N in POPULATIONS:
        alone = judged(oh.plan_from_curve(largest.curve, N=N, k1=largest.k1, rng=seed), truth)
        finding = judged(largest.what_if(N=N), truth, cohort=cohort, learner=learner, rows=rows)
        findings.append(finding | {"regret_alone": alone["regret"], "width_alone": alone["width"]})
    return findings


def _target(learner: str, rows: int, alone: float) -> tuple[str, float]:
    if learner == LOGISTIC:
        limit = 0.008 if rows == 1_000 else 0.004
        return f"at most {limit}", limit
    return ("half of alone", alone / 2) if rows == 1_000 else ("no worse than alone", alone)


def pilot_figures(table: pd.DataFrame) -> list[Figure]:
    """Sum up the pilots."""
    figures = []
    for (learner, rows), part in table.groupby(["learner", "rows"], sort=False):
        name, unseen = (
            f"{learner.capitalize()}, {rows:,} rows",
            part[~part.cohort.isin(real.DEVELOPMENT)],
        )
        target, limit = _target(learner, rows, part.regret_alone.mean())
        every, others = (
            "{:.4f} ({:.4f}; {:.4f})".format(
                *one[["regret", "regret_alone", "regret_of_rule"]].mean()
            )
            for one in (part, unseen)
        )
        figures += [
            Figure(
                f"{name}: mean regret (measurements alone; 10 √N)",
                every,
                target,
                part.regret.mean() <= limit,
            ),
            Figure(f"{name}: the same, on the cohorts that chose no constant", others),
        ]
        if learner == LOGISTIC:
            ratios = part.groupby("N").ratio.median()
            widths = f"{part.width.median():.1f} ({part.width_alone.median():.1f})"
            figures += [
                Figure(
                    f"{name}: median size over the best, at each N",
                    " and ".join(f"{one:.2f}" for one in ratios),
                    "0.75 to 1.25",
                    ratios.between(0.75, 1.25).all(),
                ),
                Figure(f"{name}: median ratio of the interval's ends (measurements alone)", widths),
                Figure(f"{name}: coverage", f"{part.covered.mean():.0%}"),
            ]
    return figures


def summary_figures(truths: dict[str, Truth]) -> list[Figure]:
    """Judge plans from each cohort's published figures."""
    findings = []
    for cohort, truth in truths.items():
        figures = real.load(cohort).published_figures()
        plans = (oh.plan_from_summary(**figures, N=N, cost=TOP_TENTH, rng=0) for N in POPULATIONS)
        findings += [judged(plan, truth, cohort=cohort) for plan in plans]
    table = pd.DataFrame(findings)
    regret, unseen = table.regret.mean(), table[~table.cohort.isin(real.DEVELOPMENT)]
    return [
        Figure(
            "Published figures: mean regret (10 √N)",
            f"{regret:.4f} ({table.regret_of_rule.mean():.4f})",
            "at most 0.015",
            regret <= 0.015,
        ),
        Figure(
            "Published figures: the same, on the cohorts that chose no constant",
            f"{unseen.regret.mean():.4f} ({unseen.regret_of_rule.mean():.4f})",
        ),
        Figure(
            "Published figures: intervals that hold the best size (on those cohorts)",
            f"{table.covered.sum()} of {len(table)} ({unseen.covered.sum()} of {len(unseen)})",
        ),
    ]


def main() -> None:
    """Run the benchmark."""
    run, cohorts = Parallel(n_jobs=-1), real.available()
    pairs = list(product(cohorts, dict.fromkeys(learner for learner, _ in PILOTS)))
    truths = dict(zip(pairs, run(delayed(cohort_truth)(*pair) for pair in pairs), strict=True))
    findings = run(
        delayed(from_pilot)(cohort, learner, rows, seed, truths[cohort, learner])
        for (learner, rows), count in PILOTS.items()
        for cohort, seed in product(cohorts, range(count))
    )
    table = pd.DataFrame([finding for both in findings for finding in both])
    summaries = summary_figures({cohort: truths[cohort, LOGISTIC] for cohort in cohorts})
    record("real_pilots", [*pilot_figures(table), *summaries])


if __name__ == "__main__":
    main()
