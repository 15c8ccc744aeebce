import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from optholdout.estimation.decay import fit_decay, mantel_p, u_centred
from optholdout.measuring.period_costs import PeriodCosts

TIME = np.linspace(0.1, 4.9, 20)
LAG = np.abs(TIME - TIME[:, None])


def noise(rng, P=20):
    values, effects = rng.normal(size=(P, P)), 50 * rng.normal(size=P)
    return (values + values.T + effects + effects[:, None]) * (1 - np.eye(P))


def fitted(costs, benefit=100.0):
    periods = PeriodCosts(costs, TIME, np.exp(2j * np.pi * TIME), benefit, [])
    return fit_decay(periods, None, 5, np.random.default_rng(0))


@given(P=st.integers(4, 12), seed=st.integers(0, 1_000))
def test_u_centring_is_the_residual_from_least_squares_on_period_effects(P, seed):
    costs, (i, j) = noise(np.random.default_rng(seed), P), np.triu_indices(P, 1)
    design = np.eye(P)[i] + np.eye(P)[j]
    residuals = costs[i, j] - design @ np.linalg.lstsq(design, costs[i, j], rcond=None)[0]
    assert np.allclose(u_centred(costs)[i, j], residuals)


def test_without_drift_the_test_rejects_at_its_level():
    rng = np.random.default_rng(0)
    p = np.array([mantel_p(noise(rng, 8), LAG[:8, :8], rng) for _ in range(400)])
    assert 0.06 < np.mean(p <= 0.1) < 0.14


@pytest.mark.parametrize(
    "true", [lambda a: 6 * a, lambda a: 2 * a**2, lambda a: 40 * -np.expm1(-a)]
)
def test_the_decay_is_recovered_beside_large_period_effects(true):
    decay, age = fitted(true(LAG) + noise(np.random.default_rng(0))), np.array([1.0, 2, 4])
    assert decay.drift == "gradual" and np.allclose(decay.mean(age), true(age), rtol=0.15, atol=0.6)


def test_a_step_is_dated():
    after = TIME > 3.2
    decay = fitted(20.0 * (after != after[:, None]) + noise(np.random.default_rng(0)))
    assert decay.drift == "sudden" and decay.change_date == pytest.approx(3.26, abs=0.15)
    assert decay.mean(np.array(1.0)) == pytest.approx(20 / 5, rel=0.15)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("cost", [0.0, 0.3])
def test_costs_that_never_differ_show_no_drift(cost):
    decay = fitted(cost * (1 - np.eye(20)), benefit=0.0)
    assert decay.drift == "undetected" and np.isfinite(decay.draws(TIME)).all()
