"""Three epochs of plan, schedule, assign, observe and refit, beside naive refitting."""

from datetime import date

import numpy as np
import pytest
from scipy.special import expit
from sklearn.linear_model import LogisticRegression

import optholdout as oh

N = 100_000
COST = oh.TopFractionCost(fraction=0.2, risk_reduction=0.6)
SEEDS = range(4)


def run_cycle(seed):
    """Return true over predicted risk in each refit's top fifth, by epoch and policy."""
    rng = np.random.default_rng(seed)
    # Each seed has its own world: risk turns by a sixth of a circle towards other features.
    start, aside = 1.2 * np.linalg.qr(rng.normal(size=(8, 2)))[0].T

    def untreated(X, years):
        angle = np.pi / 9 * years
        return expit(-2.5 + np.cos(angle) * (X @ start) + np.sin(angle) * (X @ aside))

    def scored(model, X):
        score = model.predict_proba(X)[:, 1]
        return score, score > np.quantile(score, 0.8)

    known_X = rng.normal(size=(5_000, 8))
    known_y = rng.random(5_000) < untreated(known_X, 0)
    careful = naive = LogisticRegression().fit(known_X, known_y)
    ratios = []
    for epoch in range(3):
        plan = oh.plan_holdout(careful, known_X, known_y, N=N, cost=COST, repeats=10, rng=rng)
        update = date(2030 + epoch, 1, 1)
        schedule = oh.schedule_holdout(
            plan, arrivals_per_day=N / 365, update=update, outcome_days=30
        )
        X, day, luck = rng.normal(size=(N, 8)), rng.integers(365, size=N), rng.random(N)
        risk, arrived = untreated(X, epoch + day / 365), np.datetime64(update) - 365 + day
        window = (arrived >= schedule.opens) & (arrived <= schedule.closes)
        held = oh.assign_holdout(
            np.flatnonzero(window), fraction=schedule.fraction, key=f"key {seed}", epoch=epoch
        )
        treated = scored(careful, X)[1][window] & ~held
        y = luck[window] < risk[window] * np.where(treated, 0.4, 1)
        careful = oh.refit_on_holdout(careful, X[window], y, held_out=held).model
        known_X, known_y = np.r_[known_X, X[window][held]], np.r_[known_y, y[held]]

        y = luck < risk * np.where(scored(naive, X)[1], 0.4, 1)
        recent = (day > 245) & (day <= 335)
        naive = LogisticRegression().fit(X[recent], y[recent])

        truth, judged = untreated(X, epoch + 1), [scored(one, X) for one in (careful, naive)]
        ratios.append([truth[top].mean() / score[top].mean() for score, top in judged])
    return ratios


@pytest.mark.filterwarnings("ignore::optholdout.HoldoutWarning")
@pytest.mark.slow
@pytest.mark.study
def test_the_holdout_refit_stays_calibrated_and_the_naive_one_does_not():
    holdout, naive = np.array([run_cycle(seed) for seed in SEEDS]).T
    # A hundred or so events in the top fifth leave each holdout ratio about 8% of noise.
    assert np.abs(np.log(holdout)).max() < 0.25
    assert holdout.mean() == pytest.approx(1, abs=0.07)
    assert naive.min() > 1.3
