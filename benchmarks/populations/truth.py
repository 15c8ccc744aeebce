"""The true learning curve of a population, and how a plan is judged against it."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

import optholdout as oh
from benchmarks.populations import known, real
from benchmarks.populations.learners import LEARNERS
from benchmarks.populations.simulated import TOP_TENTH, Setting
from benchmarks.results import cached
from optholdout._base.types import Floats
from optholdout.planning.curve_estimate import CurveEstimate

GRID = np.geomspace(100, 400_000, 2_000)
_REPEATS = {"logistic regression": 150, "boosting": 50, "forest": 25}
_SIZES = {"logistic regression": 11, "boosting": 11, "forest": 9}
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


def _cached_truth(name: str, measure: Callable[[], oh.LearningCurve]) -> Truth:
    def plain() -> dict[str, Any]:
        curve = measure()
        return {"n": curve.n.tolist(), "k2": curve.k2.tolist(), "k1": curve.k1}

    return Truth(oh.LearningCurve(**cached(f"curve {name}", plain)))


def cohort_truth(cohort: str, learner: str) -> Truth:
    """Measure the curve on all of a real cohort's rows."""
    X, y, baseline = real.load(cohort)
    sizes = np.geomspace(max(8 / y.mean(), 200), 0.79 * len(y), _SIZES[learner]).astype(int)
    return _cached_truth(
        f"{cohort} {learner}",
        lambda: oh.measure_curve(
            LEARNERS[learner],
            X,
            y,
            cost=TOP_TENTH,
            baseline=baseline,
            sizes=sizes,
            repeats=_REPEATS[learner],
            progress=False,
            rng=0,
        ),
    )


def known_truth(cohort: str, kind: str, learner: str = "logistic regression") -> Truth:
    """Train on new samples of a population that is both real and known."""
    refits = _REFITS.get(learner, 30 if kind in known.CODINGS else 150)
    return _cached_truth(
        f"{cohort} {kind} {learner}", lambda: known.load(cohort, kind).true_curve(learner, refits)
    )


def setting_truth(setting: Setting) -> Truth:
    """Train on new people from a simulated population."""
    return Truth(setting.true_curve(_REFITS.get(setting.learner, 150)))
