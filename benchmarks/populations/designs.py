"""Ways to observe a simulated population: with censoring, by outcome, by survey or by clinic."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy.optimize import brentq
from scipy.special import expit
from sklearn.linear_model import LogisticRegression

import optholdout as oh
from benchmarks.populations.simulated import TOP_TENTH, Setting
from optholdout._base.types import Floats

HORIZON, CENSORED, COMPETING = 5.0, 0.4, 0.12


def complete(setting: Setting, rows: int, rng: np.random.Generator) -> dict[str, Any]:
    """Return a random sample in which every outcome is known."""
    return setting.people(rows, rng)[0]._asdict()


def censored(
    setting: Setting, rows: int, rng: np.random.Generator, dependence: float = 0
) -> dict[str, Any]:
    """Return a cohort in which 40% are censored before the horizon.

    Each person's cumulative incidence by the horizon is their risk in `setting`. Censoring has a
    Weibull law, with a log hazard of `dependence` times the first two features.
    """
    X, y, baseline = setting.people(rows, rng)[0]
    competes = (y == 0) & (rng.random(rows) < COMPETING * 2 * expit(X[:, 1]))
    ends = np.where((y == 1) | competes, HORIZON * rng.beta(1.3, 1, rows), 2 * HORIZON)
    unscaled = (rng.exponential(size=rows) * np.exp(-dependence * X[:, :2].sum(axis=1))) ** 0.7
    scale = brentq(lambda s: np.mean(s * unscaled < np.minimum(ends, HORIZON)) - CENSORED, 1, 100)
    lost = scale * unscaled
    event = (y + 2 * competes) * (ends <= lost)
    outcome = oh.TimeToEvent(np.minimum(ends, lost), event, horizon=HORIZON, unit="years")
    return {"X": X, "y": outcome, "baseline": baseline}


def case_control(setting: Setting, rows: int, rng: np.random.Generator) -> dict[str, Any]:
    """Return one case for every two controls."""
    X, y, baseline = setting.people(round(rows / setting.prevalence), rng)[0]
    chosen = np.r_[np.flatnonzero(y)[: rows // 3], np.flatnonzero(1 - y)[: 2 * rows // 3]]
    sample = {"X": X[chosen], "y": y[chosen], "baseline": baseline[chosen]}
    return sample | {"prevalence": setting.prevalence}


def survey(setting: Setting, rows: int, rng: np.random.Generator) -> dict[str, Any]:
    """Return a sample that favours high values of two features, up to fivefold."""
    X, y, baseline = setting.people(round(rows / 0.6), rng)[0]
    chance = 0.2 + 0.8 * expit(2 * X[:, :2].sum(axis=1))
    chosen = rng.random(len(y)) < chance
    sample = {"X": X[chosen], "y": y[chosen], "baseline": baseline[chosen]}
    return sample | {"sample_weight": 1 / chance[chosen]}


@dataclass(frozen=True)
class Clinics:
    """Clinics of unequal sizes, each with its own intercept, coefficients and mix of patients."""

    count: int
    spread: float  # the standard deviation of each coefficient between clinics
    rows: int
    N: int
    seed: int = 0

    @cached_property
    def _clinics(self) -> tuple[Floats, Floats, Floats]:
        rng, mean = np.random.default_rng([self.seed, 3]), np.r_[-2.2, np.linspace(0.6, 0.05, 8)]
        effects = mean + rng.normal(0, self.spread, (self.count, 9))
        return rng.dirichlet(np.full(self.count, 2)), effects, rng.normal(0, 0.25, (self.count, 8))

    def people(self, counts: Any, rng: np.random.Generator) -> tuple[Any, Floats, Floats]:
        """Return the clinics, features and true risks of so many people from each clinic."""
        _, effects, means = self._clinics
        clinic = np.repeat(np.arange(self.count), counts)
        X = means[clinic] + rng.standard_normal((len(clinic), 8))
        return clinic, X, expit(effects[clinic, 0] + (X * effects[clinic, 1:]).sum(axis=1))

    def cohort(self) -> dict[str, Any]:
        """Return the arguments of `plan_holdout` for a sample of the service."""
        rng = np.random.default_rng([self.seed, 4])
        clinic, X, risk = self.people(rng.multinomial(self.rows, self._clinics[0]), rng)
        return {"X": X, "y": rng.random(self.rows) < risk, "baseline": X[:, 0], "clusters": clinic}

    def true_savings(self, counts: Any, draws: int) -> Floats:
        """Hold out each number of clinics at their full sizes, and cost the score on the rest."""
        rng, sizes = np.random.default_rng(0), np.rint(self.N * self._clinics[0]).astype(int)
        tested, X_test, true = self.people(rng.multinomial(30_000, self._clinics[0]), rng)
        savings = np.zeros((draws, len(counts)))
        for draw in range(draws):
            rank, (clinic, X, risk) = rng.permutation(self.count), self.people(sizes, rng)
            y = rng.random(len(risk)) < risk
            for column, count in enumerate(counts):
                held, rest = rank[clinic] < count, rank[tested] >= count
                score = np.zeros(rest.sum())
                if 0 < y[held].sum() < held.sum():
                    score = (
                        LogisticRegression().fit(X[held], y[held]).decision_function(X_test[rest])
                    )
                gain = TOP_TENTH(true[rest], X_test[rest, 0]) - TOP_TENTH(true[rest], score)
                savings[draw, column] = gain * (~held).sum()
        return savings.mean(axis=0)
