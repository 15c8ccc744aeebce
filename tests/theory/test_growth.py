import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from optholdout.theory.growth import (
    SinusoidalDrift,
    fitted_order,
    growth_orders,
    holdout_cost_bound,
)

CONSTANTS = {"k1": 0.1, "error_cost": 1, "error_scale": 2, "drift_rate": 0.3}


@pytest.mark.parametrize("usefulness", [1, 0.5])
def test_the_simulator_agrees_with_one_that_follows_every_person(usefulness):
    N, updates, n, rng = 4_000, 2, 400, np.random.default_rng(0)
    phase, totals = 2 * np.pi * np.arange(8) / 8, np.zeros(200)
    for repeat in range(200):
        for start in np.arange(updates) / updates:
            held = start - rng.uniform(0, n / N, (n // 8, 8))
            score = (rng.random(held.shape) < 0.3 + 0.1 * np.sin(3 * held + phase)).mean(axis=0)
            scored = start + rng.uniform(0, 1 / updates - n / N, (N // updates - n, 1))
            errors = np.mean((score - 0.3 - 0.1 * np.sin(3 * scored + phase)) ** 2, axis=1)
            totals[repeat] += 0.1 * n + np.sum(errors**usefulness)
    simulated = SinusoidalDrift(usefulness=usefulness).holdout(N, updates, n)
    assert simulated == pytest.approx(totals.mean(), abs=4 * totals.std() / np.sqrt(len(totals)))


def test_naive_updating_without_drift_follows_its_recurrence():
    error, total = 0.0, 0.0
    for _ in range(10):
        total, error = total + error / 10, (0.1 - error) ** 2
    assert SinusoidalDrift(speed=0).naive(1e12, 10) / 1e12 == pytest.approx(total, rel=1e-4)


@given(
    st.integers(5, 10), st.integers(1, 50), st.integers(1, 200), st.floats(0.2, 1), st.floats(0, 9)
)
def test_the_bound_is_never_exceeded(digits, updates, each, usefulness, speed):
    N, n = 10.0**digits, 8 * each
    constants = CONSTANTS | {"drift_rate": speed / 10, "usefulness": usefulness}
    bound = holdout_cost_bound(n, N=N, interval=1 / updates, **constants)
    assert SinusoidalDrift(speed, usefulness).holdout(N, updates, n) <= bound


@pytest.mark.parametrize("usefulness", [1, 0.7, 0.4])
def test_the_orders_are_those_that_minimise_the_bound(usefulness):
    def least(N):
        n, intervals = np.geomspace(1, N**0.5, 500), np.geomspace(N**-0.49, 1, 200)
        bounds = np.array(
            [
                holdout_cost_bound(n, N=N, interval=d, usefulness=usefulness, **CONSTANTS)
                for d in intervals
            ]
        )
        row, column = np.unravel_index(bounds.argmin(), bounds.shape)
        return n[column], intervals[row], bounds.min()

    N, orders = [1e20, 1e40], growth_orders(tune_interval=True, usefulness=usefulness)
    found = [fitted_order(N, values) for values in np.transpose([least(people) for people in N])]
    assert found == pytest.approx([orders.size, orders.interval, orders.cost], abs=0.01)


@pytest.mark.parametrize("usefulness", [1, 0.4])
def test_at_a_fixed_interval_the_bound_is_least_at_the_square_root(usefulness):
    N, n, settings = [1e8, 1e12], np.geomspace(1, 1e7, 5_000), {"usefulness": usefulness}
    bounds = [holdout_cost_bound(n, N=p, interval=0.25, **settings | CONSTANTS) for p in N]
    found = fitted_order(N, n[np.argmin(bounds, axis=1)]), fitted_order(N, np.min(bounds, axis=1))
    orders = growth_orders(**settings)
    assert found == pytest.approx((orders.size, orders.cost), abs=0.01)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"n": 501}, "n must be at most"),
        ({"interval": 2}, "interval must"),
        ({"interval": 0}, "interval"),
        ({"usefulness": 0}, "usefulness must"),
        ({"drift_rate": -1}, "drift_rate must"),
    ],
)
def test_bad_input_is_named(changes, message):
    with pytest.raises(ValueError, match=message):
        holdout_cost_bound(**{"n": 10, "N": 1_000, "interval": 0.5} | CONSTANTS | changes)
