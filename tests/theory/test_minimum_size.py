import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import norm
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import log_loss

import optholdout as oh

EXAMPLE = {"prevalence": 0.174, "parameters": 24}


def test_the_published_example():
    found = oh.minimum_size(**EXAMPLE, r_squared=0.288)
    assert found.criteria == (623, 662, 221) and int(found) == found.size == 662
    assert found.events == pytest.approx(662 * 0.174)
    assert "at least 662 people, with about 115 events" in repr(found)
    assert oh.minimum_size(**EXAMPLE, c_statistic=0.89).r_squared == pytest.approx(0.2910, abs=5e-5)


@pytest.mark.parametrize(("prevalence", "c_statistic"), [(0.05, 0.7), (0.5, 0.8), (0.8, 0.95)])
def test_r_squared_is_that_of_a_simulated_regression(prevalence, c_statistic):
    rng = np.random.default_rng(0)
    y = rng.random(300_000) < prevalence
    x = (rng.normal(size=len(y)) + y * 2**0.5 * norm.ppf(c_statistic))[:, None]
    fitted = log_loss(y, LogisticRegression().fit(x, y).predict_proba(x))
    simulated = 1 - np.exp(2 * (fitted - log_loss(y, np.full(len(y), y.mean()))))
    found = oh.minimum_size(prevalence=prevalence, parameters=5, c_statistic=c_statistic)
    assert found.r_squared == pytest.approx(simulated, rel=0.03)


@given(st.floats(1e-4, 0.9999), st.integers(1, 500), st.floats(0.500001, 0.999999))
def test_more_parameters_never_need_fewer_and_outcomes_can_swap(prevalence, parameters, c):
    few, many, swapped = (
        oh.minimum_size(prevalence=rate, parameters=p, c_statistic=c)
        for rate, p in [
            (prevalence, parameters),
            (prevalence, 2 * parameters),
            (1 - prevalence, parameters),
        ]
    )
    assert 1 <= few.size <= many.size
    assert swapped.r_squared == pytest.approx(few.r_squared, abs=1e-9)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({}, "Give one of"),
        ({"c_statistic": 0.8, "r_squared": 0.2}, "Give one of"),
        ({"c_statistic": 80}, "c_statistic must be above 0.5"),
        ({"c_statistic": 0.5}, "c_statistic must be above 0.5"),
        ({"r_squared": 0.7}, "below 0.603.*Nagelkerke"),
        ({"r_squared": 0}, "r_squared must be above 0"),
        ({"r_squared": 0.2, "prevalence": 17.4}, "Write 10% as 0.1"),
        ({"r_squared": 0.2, "parameters": 2.5}, "parameters must be a whole"),
    ],
)
def test_bad_input_is_named(options, words):
    with pytest.raises(ValueError, match=words):
        oh.minimum_size(**EXAMPLE | options)
