"""Holdouts of whole clusters: simulated clinics with a known best count, and the stroke trial."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from sklearn.linear_model import LogisticRegression

import optholdout as oh
from benchmarks.populations import real
from benchmarks.populations.designs import Clinics
from benchmarks.populations.simulated import TOP_TENTH, Linear, Setting
from benchmarks.results import Figure, cached, record

SERVICES, DRAWS, RANDOM_RUNS = 12, 100, 30
RANDOM_SITES = Setting(features=8, prevalence=0.15, log_odds=Linear(0.5))
SETTINGS = {
    "12 clinics that differ": Clinics(12, 0.2, rows=6_000, N=36_000),
    "60 clinics that are alike": Clinics(60, 0.0, rows=6_000, N=60_000),
    "60 clinics that differ": Clinics(60, 0.2, rows=6_000, N=60_000),
    "200 clinics that differ greatly": Clinics(200, 0.35, rows=8_000, N=80_000),
}


def judge_one(service: Clinics) -> dict[str, float]:
    """Plan from one service's cohort, and judge that and two rivals by brute force."""
    plan = oh.plan_holdout(
        LogisticRegression(),
        **service.cohort(),
        N=service.N,
        cost=TOP_TENTH,
        progress=False,
        rng=service.seed,
    )
    assert plan.cluster_count is not None and plan.individual_size is not None
    each = service.N / service.count
    counts = np.unique(np.rint(np.geomspace(1, service.count / 2, 10)))
    savings = np.array(cached(repr(service), lambda: service.true_savings(counts, DRAWS).tolist()))

    def saving(count: float) -> float:
        return float(np.interp(np.log(count), np.log(counts), savings))

    return {
        "count": plan.cluster_count,
        "best": counts[savings.argmax()],
        "regret": 1 - saving(plan.cluster_count) / savings.max(),
        "as_individuals": 1 - saving(np.ceil(plan.individual_size / each)) / savings.max(),
        "a_tenth": 1 - saving(round(service.count / 10)) / savings.max(),
        "saving": plan.saving / saving(plan.cluster_count),
        "covered": plan.saving_interval[0] <= saving(plan.cluster_count) <= plan.saving_interval[1],
    }


def simulated_figures() -> list[Figure]:
    """Sum up each setting."""
    figures, covered = [], []
    for name, setting in SETTINGS.items():
        tasks = (delayed(judge_one)(replace(setting, seed=seed)) for seed in range(SERVICES))
        means = pd.DataFrame(Parallel(n_jobs=-1)(tasks)).astype(float).mean()
        covered.append(means.covered)
        figures += [
            Figure(
                f"{name}: mean count (the best); the saving as a share of the true one",
                f"{means['count']:.1f} ({means.best:.1f}); {means.saving:.0%}",
            ),
            Figure(
                f"{name}: mean regret (the size for individuals, rounded up; a tenth)",
                f"{means.regret:.3f} ({means.as_individuals:.3f}; {means.a_tenth:.3f})",
            ),
        ]
    return [*figures, Figure("Coverage of the saving, in all of those", f"{np.mean(covered):.0%}")]


def with_random_sites(seed: int) -> tuple[float, bool, float]:
    """Plan from a new cohort whose sites mean nothing, for sites that are fifty times as large."""
    rng = np.random.default_rng([seed, 9])
    X, y, baseline = RANDOM_SITES.people(4_000, rng)[0]
    plan = oh.plan_holdout(
        LogisticRegression(),
        X,
        y,
        N=200_000,
        cost=TOP_TENTH,
        baseline=baseline,
        clusters=rng.integers(100, size=4_000),
        progress=False,
        rng=seed,
    )
    assert plan.design_effect and plan.design_effect_interval and plan.individual_size
    return (
        plan.design_effect,
        plan.design_effect_interval[0] < 1.05,
        plan.size / plan.individual_size,
    )


def random_site_figures() -> list[Figure]:
    """Sum up the design effects, where the truth is 1."""
    runs = Parallel(n_jobs=-1)(delayed(with_random_sites)(seed) for seed in range(RANDOM_RUNS))
    effect, covered, ratio = np.array(runs).T
    return [
        Figure(
            "Random sites: design effects under 2 (the median; the largest)",
            f"{np.sum(effect < 2)} of {RANDOM_RUNS} ({np.median(effect):.1f}; {effect.max():.1f})",
            "nine in ten",
            np.mean(effect < 2) >= 0.9,
        ),
        Figure(
            "Random sites: intervals that reach 1; the median size over that for individuals",
            f"{covered.sum():.0f} of {RANDOM_RUNS}; {np.median(ratio):.2f}",
        ),
    ]


def stroke_figures() -> list[Figure]:
    """Plan the stroke trial by hospital, and for a dozen hospitals like them."""
    X, y, age = real.load("stroke")
    hospital, figures = pd.read_csv(real.STROKE_TRIAL)["HOSPNUM"], []
    for N, available in ((40_000, None), (400_000, None), (40_000, 12)):
        plan = oh.plan_holdout(
            LogisticRegression(),
            X,
            y,
            N=N,
            cost=TOP_TENTH,
            baseline=age,
            clusters=hospital,
            clusters_available=available,
            n_jobs=-1,
            progress=False,
            rng=0,
        )
        assert plan.clusters_available is not None and plan.price_of_clusters is not None
        low, high = (round(size * plan.clusters_available / N) for size in plan.interval)
        what = f"The stroke trial, {N:,} patients in {plan.clusters_available} hospitals"
        figures += [
            Figure(
                f"{what}: hospitals (90% interval); patients (as individuals)",
                f"{plan.cluster_count} ({low} to {high}); {plan.size:,} ({plan.individual_size:,})",
            ),
            Figure(
                f"{what}: deaths prevented; the price of clusters; the design effect",
                f"{plan.saving:,.0f}; {plan.price_of_clusters:,.0f}; {plan.design_effect:.1f}",
            ),
        ]
    return figures


def main() -> None:
    """Run the benchmark."""
    stroke = stroke_figures() if "stroke" in real.available() else []
    record("clusters", simulated_figures() + random_site_figures() + stroke)


if __name__ == "__main__":
    main()
