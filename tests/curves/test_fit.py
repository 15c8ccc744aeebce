import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import curve_fit

import optholdout as oh
from optholdout.curves.families import FAMILIES
from optholdout.curves.fit import fit_quietly

EXAMPLES = {
    "power_law": (30, 0.6, 0.2),
    "power_law4": (30, 0.6, 0.2, 800),
    "mmf": (0.8, 1.1, 0.2, 2_000),
    "exponential": (0.8, 2e-4, 0.2),
}


@pytest.mark.parametrize("family", EXAMPLES)
def test_each_family_recovers_its_parameters(family):
    n = np.geomspace(100, 50_000, 15).round()
    fit = oh.fit_curve(oh.LearningCurve(n, FAMILIES[family](n, *EXAMPLES[family])), family)
    assert fit.params == pytest.approx(EXAMPLES[family], rel=1e-4)


@given(st.integers(0, 10_000))
def test_no_local_fit_beats_the_global_one(seed):
    rng = np.random.default_rng(seed)
    params, n = rng.uniform([1, 0.2, 0], [20, 1.5, 1]), np.geomspace(10, 5_000, 12).round()
    sd = rng.uniform(0.01, 0.2, 12)
    k2 = rng.normal(oh.PowerLaw(*params)(n), sd)
    bounds = [0, 1e-3, -np.inf], [np.inf, 10, np.inf]
    local, _ = curve_fit(
        FAMILIES["power_law"], n, k2, params, sd, bounds=bounds, max_nfev=300, ftol=1e-3
    )
    ours = fit_quietly(oh.LearningCurve(n, k2, sd**2)).k2
    misfits = [(((k2 - curve(n)) / sd) ** 2).sum() for curve in (ours, oh.PowerLaw(*local))]
    assert misfits[0] <= misfits[1] + 1e-7


def test_the_covariance_is_scipys():
    n = np.geomspace(2_000, 80_000, 30).round()
    k2 = np.random.default_rng(0).normal(oh.PowerLaw(10_000, 1.2, 0.2)(n), 0.01)
    curve = oh.LearningCurve(n, k2, 1e-4)
    _, cov = curve_fit(
        FAMILIES["power_law"],
        curve.n,
        curve.k2,
        (1e4, 1.2, 0.2),
        np.full(30, 0.01),
        absolute_sigma=True,
    )
    assert np.allclose(oh.fit_curve(curve).cov, cov, rtol=1e-3, atol=0)
