import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import expit
from sklearn.linear_model import LogisticRegression

from optholdout.models.recalibration import fit_line, recalibrated


@given(st.integers(0, 999), st.floats(0.05, 20), st.floats(-4, 4), st.floats(-7, 2))
def test_true_risks_give_back_their_own_line(seed, spread, slope, intercept):
    s = spread * np.random.default_rng(seed).standard_t(3, 2_000)
    line = fit_line(s, expit(intercept + slope / spread * s))
    assert line.slope * spread == pytest.approx(slope, abs=1e-4)


@given(st.integers(0, 999), st.booleans())
def test_recalibration_is_scikit_learns_penalised_fit(seed, weighted):
    rng = np.random.default_rng(seed)
    s, weight = rng.normal(3, 2, 80), rng.uniform(0.1, 5, 80) if weighted else np.ones(80)
    y = 1.0 * (s + 2 * rng.logistic(size=80) > 4)
    z = ((s - s.mean()) / s.std())[:, None]
    model = LogisticRegression(C=10, tol=1e-12).fit(z, y, weight / weight.mean())
    assert recalibrated(s, y, weight) == pytest.approx(model.predict_proba(z)[:, 1], abs=1e-5)


def test_a_persons_influence_is_the_change_in_the_slope_with_their_weight():
    rng = np.random.default_rng(0)
    s = rng.normal(size=200)
    y = 1.0 * (s + rng.logistic(size=200) > 1)
    line = fit_line(s, y)
    for person in range(5):
        more = fit_line(s, y, 1 + 1e-2 * (np.arange(200) == person))
        assert (more.slope - line.slope) / 1e-2 == pytest.approx(line.influence[person], rel=0.01)


def test_separated_or_constant_input_gives_finite_risks():
    s = np.linspace(-3, 3, 40)
    assert (np.diff(recalibrated(s, 1.0 * (s > 0))) > 0).all()
    assert recalibrated(np.full(4, 0.3), np.array([1.0, 0, 0, 0])).tolist() == [0.25] * 4
    assert not recalibrated(s, np.zeros(40)).any()
