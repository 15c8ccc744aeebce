"""The update that `refit_on_holdout` chooses, against always keeping and always refitting."""

from __future__ import annotations

import itertools
import warnings

import numpy as np
from joblib import Parallel, delayed
from scipy import special
from sklearn.linear_model import LogisticRegression

import optholdout as oh
from benchmarks.populations.drifting import COSTS, benefit, draw_people
from benchmarks.results import Figure, record
from optholdout._base.types import Floats

FEATURES, OLD_ROWS, RUNS = 15, 30_000, 60
SIZES = (300, 600, 1_200, 3_000, 10_000)
# The change in the intercept, the factor on the slope, and the turn of the effects in degrees.
CHANGES = {
    "No drift": (0, 1, 0),
    "Event rate up": (0.7, 1, 0),
    "Event rate down": (-0.7, 1, 0),
    "Slope down to 0.6": (0, 0.6, 0),
    "Effects turned by 25 degrees": (0, 1, 25),
    "Effects turned by 60 degrees": (0, 1, 60),
}
RATE_SHIFTS = ("Event rate up", "Event rate down")


def coefficients(model: LogisticRegression) -> Floats:
    """Return the intercept and the coefficients of any score that is linear in the log odds."""
    log_odds = special.logit(model.predict_proba(np.eye(FEATURES + 1, FEATURES, -1))[:, 1])
    return np.r_[log_odds[0], log_odds[1:] - log_odds[0]]


def one_run(change: str, size: int, seed: int) -> Floats:
    """Return the true benefit of the chosen update, keeping and refitting, under each cost."""
    rng = np.random.default_rng([seed, size, 1])
    along, aside = 1.1 * np.linalg.qr(rng.standard_normal((FEATURES, 2)))[0].T
    shift, slope, turn = CHANGES[change]
    effects = slope * (np.cos(np.radians(turn)) * along + np.sin(np.radians(turn)) * aside)
    truth = np.r_[shift - 2.2, effects]
    old = LogisticRegression().fit(*draw_people(np.r_[-2.2, along], OLD_ROWS, rng))
    X, y = draw_people(truth, size, rng)
    refit, rows = LogisticRegression().fit(X, y), []
    for cost in COSTS.values():
        with warnings.catch_warnings(action="ignore"):
            chosen = oh.refit_on_holdout(
                refit, X, y, held_out=np.ones(size), old_model=old, cost=cost, rng=seed
            )
        rows.append(
            benefit(np.array([*map(coefficients, (chosen.model, old, refit))]), truth, cost)
        )
    return np.array(rows)


def main() -> None:
    """Run every change at every size."""
    cases = itertools.product(CHANGES, SIZES, range(RUNS))
    runs = Parallel(n_jobs=-1)(delayed(one_run)(*case) for case in cases)
    means = np.reshape(runs, (len(CHANGES), len(SIZES), RUNS, len(COSTS), 3)).mean(axis=2)
    figures = []
    for (i, change), (j, cost) in itertools.product(enumerate(CHANGES), enumerate(COSTS)):
        chosen, kept, refitted = means[i, :, j].T
        share = chosen / np.maximum(kept, refitted)
        shown = ", ".join(f"{one:.1%}" for one in share)
        target, met = "at least 97%", share.min() >= 0.97
        if change in RATE_SHIFTS and cost == "threshold":
            target, met = f"{target}; over 100% at the first two", met and share[:2].min() > 1
        figures.append(Figure(f"{change}, {cost}", shown, target, met))
    for name, rival in (("keeping", 1), ("refitting", 2)):
        worst = (means[..., rival] / means[..., 1:].max(axis=-1)).min()
        figures.append(Figure(f"Always {name}, in its worst case", f"{worst:.0%}"))
    record("updating", figures)


if __name__ == "__main__":
    main()
