"""Real people with known risks, a stale score that flags an eighth, and what acting on it does."""

from __future__ import annotations

from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.special import expit

import optholdout as oh
from benchmarks.populations import known
from optholdout._base.types import Floats, Mask
from optholdout.simulation.logistic_limit import limiting_coefficients

FLAGGED, REDUCTION, STALENESS = 1 / 8, 0.5, 0.7
AS_ASSUMED = "halves the risk of the flagged"
EFFECTS = (AS_ASSUMED, "depends on a feature", "reaches everybody", "falsely reassures")


class Service(NamedTuple):
    """The people of a real cohort under a deployed score."""

    X: Floats
    risk: Floats  # without treatment
    deployed: Floats
    usual_care: Mask  # who is treated without the score
    threshold: float

    @property
    def cost(self) -> oh.ThresholdCost:
        """Net benefit at the threshold, in events."""
        price = REDUCTION * self.threshold
        return oh.ThresholdCost(event_cost=1, treatment_cost=price, risk_reduction=REDUCTION)

    @property
    def flagged(self) -> Mask:
        """Whom the score flags."""
        return self.deployed >= self.threshold

    def benefit(self, treated: Mask) -> Floats:
        """Return what each person gains if these are treated, and not those of usual care."""
        return REDUCTION * (1.0 * treated - self.usual_care) * (self.risk - self.threshold)

    def risk_if_held_out(self) -> Floats:
        """Return the risks under usual care."""
        return self.risk * (1 - REDUCTION * self.usual_care)

    def risk_if_scored(self, effect: str) -> Floats:
        """Return the risks under the score, which has one of the `EFFECTS`."""
        # Of the features that split people fairly evenly, the second strongest.
        above = np.median(self.X, axis=0) < self.X
        strength = np.abs((self.risk - self.risk.mean()) @ self.X) * (above.mean(axis=0) > 0.2)
        high, flagged = above[:, np.argsort(strength)[-2]], self.flagged
        factors = (
            1 - REDUCTION * flagged,
            1 - flagged * np.where(high, 0.8, 0.1),
            (1 - REDUCTION * flagged) * np.where(high, 0.6, 0.9),
            np.where(flagged, 1 - REDUCTION, 1.3),
        )
        return np.minimum(self.risk * factors[EFFECTS.index(effect)], 1)


def _best_linear(terms: Floats, risk: Floats) -> Floats:
    terms = np.c_[np.ones(len(risk)), terms]
    return terms @ limiting_coefficients(terms, risk)


@cache
def service(cohort: str, is_active: bool) -> Service:
    """Return a cohort whose usual care treats nobody, or the eighth that its baseline picks."""
    X, risk, baseline = known.load(cohort, "trees")
    X, rng = np.clip(X, -6, 6), np.random.default_rng(0)
    fresh, drift = _best_linear(X, risk), X @ rng.normal(size=X.shape[1])
    deployed = expit(_best_linear(fresh + STALENESS * fresh.std() * drift / drift.std(), risk))
    # Just below the quantile, so that no tie depends on rounding.
    threshold = float(np.quantile(deployed, 1 - FLAGGED)) - 1e-9
    ranked = baseline + 1e-6 * rng.random(len(risk))
    usual_care = (ranked > np.quantile(ranked, 1 - FLAGGED)) & is_active
    return Service(X, risk, deployed, usual_care, threshold)
