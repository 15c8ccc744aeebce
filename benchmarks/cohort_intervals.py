"""Plans from simulated cohorts: their coverage, and their regret where the truth is not linear."""

from __future__ import annotations

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

import optholdout as oh
from benchmarks.populations.learners import LEARNERS
from benchmarks.populations.simulated import (
    Linear,
    Setting,
    correlated,
    curved,
    mixed,
    sparse,
    stepped,
)
from benchmarks.populations.truth import Truth, setting_truth
from benchmarks.results import Figure, record

COHORTS = {"logistic regression": 100, "naive Bayes": 100, "boosting": 40, "forest": 8}
TOP_FIFTH = oh.TopFractionCost(fraction=0.2, risk_reduction=0.5)
PRICED = oh.ThresholdCost(event_cost=5, treatment_cost=1, risk_reduction=0.6)
SETTINGS = {
    "10 normal features, prevalence 30%": Setting(
        features=10, prevalence=0.3, log_odds=Linear(0.6)
    ),
    "10 normal features, prevalence 5%": Setting(
        features=10, prevalence=0.05, log_odds=Linear(0.6)
    ),
    "20 correlated features, the top fifth treated": Setting(
        features=20,
        prevalence=0.15,
        log_odds=Linear(0.3, -0.1),
        distribution=correlated,
        cost=TOP_FIFTH,
    ),
    "9 mixed features, a curved truth, a threshold": Setting(
        features=9, prevalence=0.25, log_odds=curved, distribution=mixed, cost=PRICED
    ),
    "7 mixed features, squared error, 4,000 rows": Setting(
        features=7,
        prevalence=0.1,
        log_odds=Linear(0.4),
        distribution=mixed,
        cost=oh.ErrorCost(),
        rows=4_000,
    ),
    "3 of 14 features matter, error rate, 4,000 rows": Setting(
        features=14, prevalence=0.4, log_odds=sparse, cost=oh.ConfusionCost(), rows=4_000
    ),
    "Naive Bayes, 8 correlated features": Setting(
        features=8,
        prevalence=0.2,
        log_odds=Linear(0.45),
        distribution=correlated,
        learner="naive Bayes",
    ),
    "Boosting, 3 of 6 features matter": Setting(
        features=6, prevalence=0.3, log_odds=sparse, learner="boosting"
    ),
}
NON_LINEAR = {
    learner: Setting(features=6, prevalence=0.2, log_odds=stepped, learner=learner)
    for learner in LEARNERS
}


def judge_one(setting: Setting, truth: Truth, seed: int) -> dict[str, float]:
    """Plan from one new cohort, at the defaults and from its measurements alone."""
    (X, y, baseline), N = (
        setting.people(setting.rows, np.random.default_rng([1, seed]))[0],
        setting.N,
    )
    plan = oh.plan_holdout(
        LEARNERS[setting.learner],
        X,
        y,
        N=N,
        cost=setting.cost,
        baseline=baseline,
        progress=False,
        rng=seed,
    )
    alone = oh.plan_from_curve(plan.curve, N=N, k1=plan.k1, rng=seed)
    (low, high), (least, most) = plan.interval, plan.saving_interval
    return {
        "rows": setting.rows,
        "covered": low <= truth.best(N) <= high,
        "saving_covered": least <= truth.saving(plan.size, N) <= most,
        "log_width": np.log(high / low),
        "log_width_alone": np.log(alone.interval[1] / alone.interval[0]),
        "regret": truth.regret(plan.size, N),
        "regret_alone": truth.regret(alone.size, N),
        "regret_of_rule": truth.regret(10 * N**0.5, N),
    }


def judge(settings: dict[str, Setting], most: int) -> pd.DataFrame:
    """Return a row for each cohort of each setting."""
    run, tables = Parallel(n_jobs=-1), {}
    truths = run(delayed(setting_truth)(setting) for setting in settings.values())
    for (name, setting), truth in zip(settings.items(), truths, strict=True):
        seeds = range(min(COHORTS[setting.learner], most))
        tables[name] = pd.DataFrame(run(delayed(judge_one)(setting, truth, seed) for seed in seeds))
    return pd.concat(tables).astype(float)


def coverage_figures(table: pd.DataFrame) -> list[Figure]:
    """Sum up the intervals."""
    by_setting, pooled = table.groupby(level=0, sort=False).mean(), table.mean()
    width, alone = table[table.rows == 1_000][["log_width", "log_width_alone"]].median()
    return [
        *(
            Figure(f"Coverage: {name}", f"{share:.0%}", "at least 82%", share >= 0.82)
            for name, share in by_setting.covered.items()
        ),
        Figure(
            f"Coverage of the best size, in all {len(table)} cohorts",
            f"{pooled.covered:.1%}",
            "87% to 93%",
            0.87 <= pooled.covered <= 0.93,
        ),
        Figure("Coverage of the saving", f"{pooled.saving_covered:.1%}"),
        Figure(
            "From 1,000 rows, the median ratio of the interval's ends (measurements alone)",
            f"{np.exp(width):.1f} ({np.exp(alone):.1f})",
            "half on the log scale",
            width <= alone / 2,
        ),
        Figure("Mean regret (measurements alone; 10 √N)", _regrets(pooled)),
    ]


def _regrets(means: pd.Series) -> str:
    return f"{means.regret:.4f} ({means.regret_alone:.4f}; {means.regret_of_rule:.4f})"


def main() -> None:
    """Run the benchmark."""
    figures = coverage_figures(judge(SETTINGS, 100))
    for learner, means in judge(NON_LINEAR, 20).groupby(level=0, sort=False).mean().iterrows():
        what = f"A stepped truth, {learner}: mean regret (measurements alone; 10 √N)"
        figures.append(
            Figure(what, _regrets(means), "no worse than alone", means.regret <= means.regret_alone)
        )
        figures.append(Figure(f"A stepped truth, {learner}: coverage", f"{means.covered:.0%}"))
    record("cohort_intervals", figures)


if __name__ == "__main__":
    main()
