"""The C-statistic and calibration slope that a plan promises, against direct refits."""

from __future__ import annotations

from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from scipy import special
from sklearn import clone
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import roc_auc_score

import optholdout as oh
from benchmarks.populations import real
from benchmarks.populations.learners import LEARNERS
from benchmarks.populations.simulated import TOP_TENTH
from benchmarks.results import Figure, cached, record

ROWS, SIZES, REFITS = 6_000, (700, 1_500, 3_000), 30
MODELS = "logistic regression", "boosting", "forest"
LIMITS = {"C-statistic": 0.01, "calibration slope": 0.1}


def refitted(sample: real.Sample, learner: str, size: int) -> list[float]:
    """Return the mean C-statistic and median slope of refits, on the rows that each left out."""
    rng, found = np.random.default_rng(size), []
    for _ in range(REFITS):
        train, test = np.split(rng.permutation(ROWS), [size])
        model = clone(LEARNERS[learner]).fit(sample.X[train], sample.y[train])
        risk, y = model.predict_proba(sample.X[test])[:, 1], sample.y[test]
        # A tree's risk of exactly 0 or 1 is taken as one in a thousand off, as a plan takes it.
        log_odds = special.logit(np.where(risk % 1 == 0, np.clip(risk, 1e-3, 1 - 1e-3), risk))
        slope = LogisticRegression(C=1e9, tol=1e-8).fit(log_odds[:, None], y).coef_[0, 0]
        found.append((roc_auc_score(y, risk), slope))
    c_statistics, slopes = np.array(found).T
    return [c_statistics.mean(), np.median(slopes)]


def errors(cohort: str, learner: str) -> list[dict[str, Any]]:
    """Return what the plan promises at each size, less what the refits show."""
    sample = real.load(cohort).sample(ROWS, 0)
    plan = oh.plan_holdout(
        LEARNERS[learner], sample.X, sample.y, N=400_000, cost=TOP_TENTH, progress=False, rng=0
    )
    direct = cached(
        f"quality {cohort} {learner}", lambda: [refitted(sample, learner, n) for n in SIZES]
    )
    promised = [
        (one.c_statistic, one.calibration_slope) for one in (plan.what_if(size=n) for n in SIZES)
    ]
    # A plan promises nothing if the measurements contradict its simulation.
    differences = np.abs(np.array(promised, dtype=float) - direct)
    return [{"learner": learner, **dict(zip(LIMITS, one, strict=True))} for one in differences]


def main() -> None:
    """Run the benchmark."""
    found = Parallel(n_jobs=-1)(
        delayed(errors)(*pair) for pair in product(real.available(), MODELS)
    )
    table = pd.DataFrame([row for rows in found for row in rows]).dropna()
    figures = []
    for (learner, part), (figure, limit) in product(
        table.groupby("learner", sort=False), LIMITS.items()
    ):
        error = part[figure]
        figures.append(
            Figure(
                f"{learner.capitalize()}: the {figure}'s mean error; its largest; within {limit}",
                f"{error.mean():.3f}; {error.max():.3f}; {np.sum(error <= limit)} of {len(error)}",
                "all",
                error.max() <= limit,
            )
        )
    record("refit_quality", figures)


if __name__ == "__main__":
    main()
