"""Populations whose risks drift, in which the benefit of any linear score is known."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import expit, ndtr, ndtri

from optholdout import ThresholdCost, TopFractionCost
from optholdout._base.types import Floats

COSTS: dict[str, TopFractionCost | ThresholdCost] = {
    "top tenth": TopFractionCost(fraction=0.1, risk_reduction=0.5),
    "threshold": ThresholdCost(event_cost=1, treatment_cost=0.1, risk_reduction=0.5),
}
_NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(60)
_WEIGHTS = _WEIGHTS / _WEIGHTS.sum()


def benefit(score: Floats, truth: Floats, cost: TopFractionCost | ThresholdCost) -> Floats:
    """Return the saving per person on knowing nothing, for standard normal features.

    The last axis of `score` and of `truth` holds an intercept and then the coefficients.
    """
    score, truth = np.broadcast_arrays(score, truth)
    spread, true_spread = (np.linalg.norm(b[..., 1:], axis=-1)[..., None] for b in (score, truth))
    overlap = (score[..., 1:] * truth[..., 1:]).sum(axis=-1)[..., None]
    correlation = np.clip(overlap / spread / true_spread, -0.9999, 0.9999)
    if isinstance(cost, TopFractionCost):
        cut, price = ndtri(1 - cost.fraction), 0.0
    else:
        assert cost.threshold is not None
        cut = (np.log(cost.threshold / (1 - cost.threshold)) - score[..., :1]) / spread
        price = cost.treatment_cost or 0
    # Integrate over the treated tail of the score, and over what the score misses of the truth.
    tail, (points, weights) = ndtr(-cut), np.polynomial.legendre.leggauss(16)
    level = -ndtri(np.maximum(tail * ((points + 1) / 2) ** 2, 1e-300))
    missed = np.sqrt(1 - correlation**2)[..., None] * _NODES[20:40]
    log_odds = truth[..., :1, None] + true_spread[..., None] * (
        (correlation * level)[..., None] + missed
    )
    treated_risk = expit(log_odds) @ _WEIGHTS[20:40] @ (weights * (points + 1) / 2)
    rate = expit(truth[..., :1] + true_spread * _NODES) @ _WEIGHTS
    if isinstance(cost, TopFractionCost):
        return cost.risk_reduction * cost.fraction * (treated_risk - rate)
    treating_all = np.maximum(cost.risk_reduction * rate - price, 0)
    return tail[..., 0] * (cost.risk_reduction * treated_risk - price) - treating_all


def draw_people(truth: Floats, rows: int, rng: np.random.Generator) -> tuple[Floats, Floats]:
    """Return features and outcomes, under one `truth` or under one for each row."""
    X = rng.standard_normal((rows, truth.shape[-1] - 1))
    risk = expit(truth[..., 0] + (X * truth[..., 1:]).sum(axis=1))
    return X, (rng.random(rows) < risk).astype(float)


@dataclass(frozen=True)
class Drifting:
    """A service whose coefficients turn. Its cohort ends, and its score starts, at time 0."""

    kind: str  # "none", "steady", "random walk", "sudden" or "seasonal"
    degrees: float  # the turn in a year, at each sudden change, or either way with the seasons
    cost: str = "top tenth"
    features: int = 10
    rows: int = 30_000
    span: float = 5
    per_year: int = 50_000
    years: float = 10
    seed: int = 0

    @cached_property
    def _path(self) -> Floats:
        """Unit vectors, one for each week."""
        rng = np.random.default_rng([self.seed, 1])
        times = np.arange(-self.span, self.years + 1, 1 / 52)
        axes = np.linalg.qr(rng.standard_normal((self.features, self.features)))[0]
        turn = np.radians(self.degrees)
        if self.kind == "random walk":
            path = [axes[0]]
            for step in rng.normal(0, turn / np.sqrt(52 * self.features), (len(times), len(axes))):
                path.append((path[-1] + step) / np.linalg.norm(path[-1] + step))
            return np.array(path)
        changes = np.floor(times / self.span + rng.uniform(0.3, 0.7))  # one in each span
        turns = {"sudden": changes, "seasonal": np.sin(2 * np.pi * times)}.get(self.kind, times)
        return np.outer(np.cos(turn * turns), axes[0]) + np.outer(np.sin(turn * turns), axes[1])

    def truth(self, time: Floats) -> Floats:
        """Return the intercept and the coefficients at each time."""
        direction = self._path[np.rint((time + self.span) * 52).astype(int)]
        return np.concatenate([np.full((*time.shape, 1), -2.5), 1.1 * direction], axis=-1)

    def cohort(self, seed: int) -> tuple[Floats, Floats, Floats]:
        """Return features, outcomes and dates in years."""
        rng = np.random.default_rng([seed, 2])
        time = rng.uniform(-self.span, 0, self.rows)
        return *draw_people(self.truth(time), self.rows, rng), 2030 + time

    def _fits(self, start: float, end: float, rows: float, normal: Floats) -> Floats:
        """Draw logistic regressions on `rows` people from their large-sample distribution."""
        mean = self.truth(np.linspace(start, end, 21)).mean(axis=0)
        spread = np.linalg.norm(mean[1:])
        risk, along = expit(mean[0] + spread * _NODES), np.r_[0, mean[1:] / spread]
        m0, m1, m2 = (_WEIGHTS @ (risk * (1 - risk) * _NODES**k) for k in range(3))
        information = m0 * np.eye(len(mean)) + (m2 - m0) * np.outer(along, along)
        information[0] += m1 * along
        information[:, 0] += m1 * along
        return mean + normal @ np.linalg.cholesky(np.linalg.inv(rows * information)).T

    def _saving(self, fits: Floats, start: float, end: float) -> float:
        steps = max(round(4 * (end - start)), 3)
        times = start + (end - start) * (np.arange(steps) + 0.5) / steps
        return float(benefit(fits[:, None], self.truth(times), COSTS[self.cost]).mean())

    def total_benefit(self, every: float, size: float, share: float = 0.5) -> float:
        """Return the saving over the years of use, if `share` are held out before each update.

        The first score is the best of those trained on the latest rows of the cohort.
        """
        half = np.random.default_rng(0).standard_normal((8, self.features + 1))
        normal = np.r_[half, -half] / half.std()
        starts = np.arange(0, self.years - 1e-9, every)
        ends, window = np.r_[starts[1:], self.years], size / share / self.per_year
        fits = max(
            (self._fits(-self.span * q, 0, self.rows * q, normal) for q in 0.5 ** np.arange(5)),
            key=lambda first: self._saving(first, 0, ends[0]),
        )
        total = 0.0
        for start, end in zip(starts, ends, strict=True):
            total += self.per_year * (end - start) * self._saving(fits, start, end)
            if end < self.years:
                total -= size * self._saving(fits, end - window, end)
                fits = self._fits(end - window, end, size, normal)
        return total

    @cached_property
    def best(self) -> tuple[float, float, float]:
        """The greatest total benefit of any regular updating, with its interval and size."""
        from scipy.optimize import minimize_scalar

        found = [(self.total_benefit(self.years, 0), self.years, 0.0)]
        for every in self.years / np.array([2, 3, 4, 5, 6, 7, 8, 10, 12, 15, 20, 26]):
            search = minimize_scalar(
                lambda log_size, every=every: -self.total_benefit(every, np.exp(log_size)),
                bounds=(np.log(300), np.log(self.per_year * every / 2)),
                options={"xatol": 0.1},
            )
            found.append((-search.fun, every, np.exp(search.x)))
        return max(found)
