"""A service whose population drifts, whose clinicians treat, and whose score is acted on."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from scipy.special import expit

import optholdout as oh
from optholdout._base.types import Floats
from optholdout.costs.costing import decisions_of

FEATURES, ROUNDS, N, RISK_REDUCTION = 10, 5, 30_000, 0.6
COSTS = {
    "Treating where it pays": oh.ThresholdCost(
        event_cost=1, treatment_cost=0.12, risk_reduction=RISK_REDUCTION
    ),
    "Treating a fixed share": oh.TopFractionCost(fraction=0.15, risk_reduction=RISK_REDUCTION),
}
# The degrees by which the effects turn in a round, and whether each turn continues the last.
DRIFTS = {
    "steady drift": (5, True),
    "wandering drift": (12, False),
    "fast steady drift": (10, True),
}
_INTERCEPT_SD, _STEPS = 0.05, 20  # of its change in a round; and the steps in one
_STRENGTH, _INTERCEPT, _UNRECORDED = 1.2, -2.4, 0.3


class Arrivals(NamedTuple):
    """The people of one round. The service never sees `risk` or `luck`."""

    X: Floats
    triage: Floats  # the clinicians' own estimate of risk, which is recorded for everyone
    risk: Floats  # without treatment
    luck: Floats

    def some(self, rows: slice) -> Arrivals:
        """Return those who arrive in one part of the round."""
        return Arrivals(*(column[rows] for column in self))

    def records(self, cost: Any, acted_on: Floats) -> dict[str, Any]:
        """Return what the service records if it treats by the risks `acted_on`."""
        treated = decisions_of(cost, acted_on) > 0.5
        y = self.luck < self.risk * (1 - RISK_REDUCTION * treated)
        return {"X": self.X, "y": y, "treated": treated, "baseline": self.triage}

    def saving(self, cost: Any, risks: Floats, held_out: int = 0) -> float:
        """Return the expected saving on usual care from acting on `risks` for all but the first."""
        risk, triage, acted_on = (one[held_out:] for one in (self.risk, self.triage, risks))
        return len(risk) * float(cost(risk, triage) - cost(risk, acted_on))


class Service:
    """One history of the population, under one of the `DRIFTS`."""

    def __init__(self, drift: str, rng: np.random.Generator) -> None:
        degrees, is_steady = DRIFTS[drift]
        self._times = np.linspace(-1, ROUNDS + 1, (ROUNDS + 2) * _STEPS + 1)
        along, aside = np.linalg.qr(rng.standard_normal((FEATURES, 2)))[0].T
        walks = (
            np.cumsum(rng.standard_normal((len(self._times), FEATURES + 1)), axis=0) / _STEPS**0.5
        )
        angles = np.radians(degrees) * self._times[:, None]
        effects = np.cos(angles) * along + np.sin(angles) * aside
        if not is_steady:
            effects = along + np.radians(degrees) * walks[:, 1:] / FEATURES**0.5
        effects *= _STRENGTH / np.linalg.norm(effects, axis=1, keepdims=True)
        self._paths = np.c_[_INTERCEPT + _INTERCEPT_SD * walks[:, 0], effects].T
        self._noticed = np.argsort(-np.abs(along))[:2]

    def arrivals(self, start: float, end: float, rows: int, rng: np.random.Generator) -> Arrivals:
        """Draw people in order of arrival. Time counts rounds, and the first decision is at 1."""
        time, X = np.linspace(start, end, rows), rng.standard_normal((rows, FEATURES))
        unrecorded, whim = rng.standard_normal((2, rows)) * [[_UNRECORDED], [1]]
        intercept, *effects = (np.interp(time, self._times, path) for path in self._paths)
        terms = X * np.transpose(effects)
        risk = expit(intercept + terms.sum(axis=1) + unrecorded)
        # Clinicians weigh two features, see something that is in no record, and are erratic.
        seen = terms[:, self._noticed].sum(axis=1) + unrecorded
        return Arrivals(
            X, expit(_INTERCEPT + 0.3 + 0.6 * seen + 0.5 * whim), risk, rng.random(rows)
        )
