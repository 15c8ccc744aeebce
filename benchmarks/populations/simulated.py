"""Simulated populations, in which every person's true risk is known."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.optimize import brentq
from scipy.special import expit, logit
from sklearn import clone

import optholdout as oh
from benchmarks.populations.learners import LEARNERS
from benchmarks.populations.real import Sample
from optholdout._base.types import Floats
from optholdout.costs.costing import CostModel

TOP_TENTH = oh.TopFractionCost(fraction=0.1, risk_reduction=0.5)
_TEST_ROWS = 100_000


def normal(Z: Floats) -> Floats:
    """Leave independent normal features as they are."""
    return Z


def correlated(Z: Floats) -> Floats:
    """Give each feature a correlation of a half with the next."""
    return (Z + np.roll(Z, 1, axis=1)) / np.sqrt(2)


def mixed(Z: Floats) -> Floats:
    """Make a third of the features binary and a third skewed."""
    X = Z.copy()
    X[:, 1::3], X[:, 2::3] = 2.0 * (Z[:, 1::3] > 0.6), np.exp(Z[:, 2::3] / 2)
    return X


@dataclass(frozen=True)
class Linear:
    """Log odds whose coefficients fall evenly from the first feature to the last."""

    first: float
    last: float = 0.05

    def __call__(self, X: Floats) -> Floats:
        """Return the log odds."""
        return X @ np.linspace(self.first, self.last, X.shape[1])


def sparse(X: Floats) -> Floats:
    """Return log odds that depend on three features alone."""
    return X[:, :3] @ np.array([0.6, 0.6, -0.5])


def curved(X: Floats) -> Floats:
    """Return log odds that are mostly linear, with a curve and an interaction."""
    return Linear(0.55)(X) + 0.15 * X[:, 1] ** 2 + 0.25 * X[:, 0] * X[:, 2]


def interacting(X: Floats) -> Floats:
    """Return log odds that are mostly products and waves."""
    return 0.4 * (X[:, 0] + X[:, 3]) + X[:, 1] * X[:, 2] + np.sin(2 * X[:, 3]) + 0.4 * X[:, 4] ** 2


def stepped(X: Floats) -> Floats:
    """Return log odds that jump in corners of the features' range."""
    corner, band = (X[:, 1] > 0.5) & (X[:, 2] > 0), np.abs(X[:, 3]) > 1.2
    return 0.3 * X[:, 0] + 1.8 * corner + 1.2 * band + 1.5 * (band & (X[:, 4] < -0.3))


@dataclass(frozen=True, kw_only=True)
class Setting:
    """A population, a model and a cost. Care without a score knows the first feature alone."""

    features: int
    prevalence: float
    log_odds: Callable[[Floats], Floats]
    distribution: Callable[[Floats], Floats] = normal
    learner: str = "logistic regression"
    cost: CostModel = TOP_TENTH
    rows: int = 1_000
    N: int = 100_000

    def _features(self, count: int, rng: np.random.Generator) -> Floats:
        return self.distribution(rng.standard_normal((count, self.features)))

    @cached_property
    def _intercept(self) -> float:
        log_odds = self.log_odds(self._features(_TEST_ROWS, np.random.default_rng(0)))
        return float(brentq(lambda a: expit(a + log_odds).mean() - self.prevalence, -15, 15))

    def people(self, count: int, rng: np.random.Generator) -> tuple[Sample, Floats]:
        """Return a cohort and its true risks."""
        X = self._features(count, rng)
        risk = expit(self._intercept + self.log_odds(X))
        practice = expit(logit(self.prevalence) + X[:, 0] / 2)
        return Sample(X, (rng.random(count) < risk).astype(float), practice), risk

    def true_curve(self, refits: int) -> oh.LearningCurve:
        """Return the costs, against true risks, of models that are each trained on new people."""
        rng = np.random.default_rng(0)
        test, risk = self.people(_TEST_ROWS, rng)
        sizes = np.rint(np.sqrt(self.N) * np.geomspace(1, 64, 9)).astype(int)
        n, costs = np.repeat(sizes, refits), []
        for size in n:
            train = self.people(size, rng)[0]
            model = clone(LEARNERS[self.learner]).fit(train.X, train.y)
            costs.append(self.cost(risk, model.predict_proba(test.X)[:, 1]))
        return oh.LearningCurve(n, costs, k1=self.cost(risk, test.baseline))
