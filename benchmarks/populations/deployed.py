"""Real features with known risks, a deployed score, and the true curve of each way of updating."""

from __future__ import annotations

from functools import cache
from typing import Any, NamedTuple

import numpy as np
from scipy.special import expit, logit
from sklearn.ensemble import HistGradientBoostingClassifier
from sklearn.linear_model import LogisticRegression

import optholdout as oh
from benchmarks.populations import real
from optholdout._base.types import Floats
from optholdout.costs.costing import decisions_of
from optholdout.measuring.ladder import fit_way

REFITS, REDUCTION = 40, 0.5
SIZES = np.geomspace(60, 12_000, 10).astype(int)
TOP = oh.TopFractionCost(fraction=0.15, risk_reduction=REDUCTION)
# The deployed log odds' error and shift, whether a price decides, and who chose the treated.
SCORES = {
    "A good score": (0, 0, False, None),
    "A stale score": (0.7, 0, False, None),
    "A score whose risks are too low": (0, -0.8, True, None),
    "A stale score, with usual care that treats": (0.7, 0, False, "baseline"),
    "A stale score, from its own records": (0.7, -0.4, True, "deployed"),
}


class World(NamedTuple):
    """A real cohort's features, with known risks and a deployed score."""

    X: Floats
    risk: Floats
    baseline: Floats
    deployed: Floats
    cost: Any
    chosen_by: str | None

    def treated_by(self, name: str | None) -> Floats:
        """Return each person's chance of treatment."""
        return 0 * self.risk if name is None else decisions_of(self.cost, getattr(self, name))


@cache
def world(cohort: str, score: str) -> World:
    """Take the truth from boosting on all rows, and the deployed score from a regression."""
    sample, (error, shift, is_priced, chosen_by) = real.load(cohort), SCORES[score]
    boosted = HistGradientBoostingClassifier(max_depth=3, max_iter=60, early_stopping=False)
    risk = boosted.fit(sample.X, sample.y).predict_proba(sample.X)[:, 1]
    log_odds = LogisticRegression().fit(sample.X, sample.y).decision_function(sample.X)
    drift = sample.X @ np.random.default_rng(0).normal(size=sample.X.shape[1])
    deployed = expit(log_odds + shift + error * log_odds.std() * drift / drift.std())
    price = REDUCTION * float(np.quantile(risk, 0.8))
    priced = oh.ThresholdCost(event_cost=1, treatment_cost=price, risk_reduction=REDUCTION)
    return World(
        sample.X, risk, sample.baseline_risk(), deployed, priced if is_priced else TOP, chosen_by
    )


@cache
def true_curves(cohort: str, score: str) -> dict[str, Floats]:
    """Return each way's k2 at the `SIZES`, from holdouts that get usual care."""
    known, rng = world(cohort, score), np.random.default_rng(0)
    shown = known.risk * (1 - REDUCTION * known.treated_by(known.chosen_by and "baseline"))
    old = logit(known.deployed)

    def cost_after(way: str, n: int) -> float:
        rows = rng.integers(len(shown), size=n)
        if not (y := (rng.random(n) < shown[rows]).astype(float)).any():
            return float(known.cost(known.risk, 0 * old))
        if way == "refit":
            return float(
                known.cost(
                    known.risk,
                    LogisticRegression().fit(known.X[rows], y).predict_proba(known.X)[:, 1],
                )
            )
        return float(
            known.cost(known.risk, fit_way(way, old[rows], known.X[rows], y)(old, known.X))
        )

    return {
        way: np.array([np.mean([cost_after(way, n) for _ in range(REFITS)]) for n in SIZES])
        for way in ("intercept", "recalibrate", "revise", "refit")
    }
