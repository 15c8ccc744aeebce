"""The true learning curve of a population, and how a plan is judged against it."""

from __future__ import annotations

from typing import Any

import numpy as np

import optholdout as oh
from benchmarks.populations import real
from benchmarks.populations.learners import LEARNERS
from benchmarks.populations.simulated import TOP_TENTH, Setting
from optholdout._base.types import Floats
from optholdout.planning.curve_estimate import CurveEstimate

GRID = np.geomspace(100, 400_000, 2_000)
_REPEATS = {"logistic regression": 150, "boosting": 50, "forest": 25}
_REFITS = {"boosting": 30, "forest": 12}


def best_sizes(gaps: Floats, N: int) -> Any:
    """Return the best size for each curve of k2 - k1 on the `GRID`, or N where none pays."""
    savings = -gaps * np.maximum(N - GRID, 0)
    return np.where(savings.max(axis=-1) > 0, GRID[savings.argmax(axis=-1)], N)


class Truth:
    """A smooth curve through very many refits. It uses no model of the population."""

    def __init__(self, curve: oh.LearningCurve) -> None:
        assert curve.k1 is not None
        # These people are the population, so the sampling error that they share is no error.
        points = oh.LearningCurve(curve.n, curve.k2)
        self.gaps = CurveEstimate(points, "auto", paired=False, seed=0).k2(GRID) - curve.k1

    def best(self, N: int) -> float:
        """Return the best size."""
        return float(best_sizes(self.gaps, N))

    def saving(self, size: float, N: int) -> float:
        """Return what a holdout of this size saves."""
        return float(-np.interp(size, GRID, self.gaps) * (N - size))

    def regret(self, size: float, N: int) -> float:
        """Return the share of the attainable saving that this size loses."""
        return float(np.clip(1 - self.saving(size, N) / self.saving(self.best(N), N), 0, 1))


def cohort_truth(cohort: str, learner: str) -> Truth:
    """Measure the curve on all of a real cohort's rows."""
    X, y, baseline = real.load(cohort)
    plan = oh.plan_holdout(
        LEARNERS[learner],
        X,
        y,
        N=400_000,
        cost=TOP_TENTH,
        baseline=baseline,
        method="emulation",
        repeats=_REPEATS[learner],
        progress=False,
        rng=0,
    )
    return Truth(plan.curve)


def setting_truth(setting: Setting) -> Truth:
    """Train on new people from a simulated population."""
    return Truth(setting.true_curve(_REFITS.get(setting.learner, 150)))
