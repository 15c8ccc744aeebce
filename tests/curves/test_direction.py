import warnings

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import optholdout as oh
from optholdout.curves.direction import direction_of
from optholdout.curves.learning_curve import pool

SIZES = np.array([500, 1_000, 2_000, 4_000, 8_000, 16_000])


@given(st.integers(0, 10_000), st.sampled_from([1e-9, 1, 1e6]), st.sampled_from([-50, 0, 1_000]))
def test_a_curve_is_flat_exactly_when_no_power_law_correlates_with_it(seed, scale, offset):
    k2 = np.random.default_rng(seed).normal(size=len(SIZES))
    best = max(np.corrcoef(SIZES**-b, k2)[0, 1] for b in np.geomspace(1e-3, 10, 200))
    direction = direction_of(pool(oh.LearningCurve(SIZES, scale * (k2 + offset))))
    assert (direction == "unclear") == (best > 0)
    assert (direction == "rises") == (sorted(k2) == list(k2))


@pytest.mark.parametrize(
    ("k2", "warns"),
    [
        ([0.30, 0.26, 0.24, 0.22, 0.21, 0.21], False),
        ([0.30, 0.29, 0.31, 0.30, 0.31, 0.31], True),
        ([0.30] * 6, True),
        ([0.30, 0.31, 0.32, 0.33, 0.34, 0.35], True),
    ],
)
def test_both_estimates_and_the_plan_agree(k2, warns):
    curve, known = oh.LearningCurve(SIZES, k2, 1e-4), {"N": 100_000, "k1": 0.4}
    with warnings.catch_warnings(action="ignore"):
        estimates = [
            oh.estimate_parametric(curve, rng=0, **known),
            oh.estimate_emulation(curve, **known),
        ]
    for estimate in estimates:
        assert ("do not clearly fall" in " ".join(estimate.warnings)) == warns
    said = " ".join(oh.plan_from_curve(curve, rng=0, **known).warnings)
    assert ("The curve rises" in said or "The curve is flat" in said) == warns
