from datetime import date, datetime, timedelta
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from optholdout.running.assignment import assign_holdout
from optholdout.running.schedule import schedule_holdout

SERVICE = {"arrivals_per_day": 20, "update": date(2031, 1, 1), "outcome_days": 30}


def schedule(plan=500, **options):
    return schedule_holdout(plan, **SERVICE | options)


@given(st.integers(1, 20_000), st.floats(1, 1e6), st.floats(0.01, 0.9999), st.floats(0.05, 1))
@pytest.mark.filterwarnings("ignore:The window would have opened")
def test_the_window_is_the_shortest_that_reaches_the_size(size, rate, chance, most):
    found = schedule(size, arrivals_per_day=rate, probability=chance, max_fraction=most)

    def reached(days, fraction):
        return stats.poisson.sf(size - 1, rate * days * fraction)

    assert found.closes == date(2030, 12, 2)
    assert (found.closes - found.opens).days + 1 == found.days
    assert 0 < found.fraction <= most
    assert found.probability == pytest.approx(reached(found.days, found.fraction))
    assert found.probability >= chance - 1e-9
    assert reached(found.days - 1, most) < chance
    assert reached(found.days, found.fraction / 1.011) < chance


def test_real_assignments_reach_the_size_as_often_as_stated():
    found, rng = schedule(50, probability=0.8), np.random.default_rng(0)
    counts = [
        assign_holdout(range(arrived), fraction=found.fraction, key="k", epoch=epoch).sum()
        for epoch, arrived in enumerate(rng.poisson(20 * found.days, 1_500))
    ]
    assert stats.binomtest(sum(n >= 50 for n in counts), 1_500, found.probability).pvalue > 0.001


@pytest.mark.parametrize(
    "options",
    [
        {"plan": SimpleNamespace(size=500, worthwhile=True)},
        {"plan": np.int64(500)},
        {"update": "2031-01-01"},
        {"update": datetime(2031, 1, 1, 23, 59)},
        {"update": pd.Timestamp("2031-01-01 09:00", tz="UTC")},
        {"update": np.datetime64("2031-01-01T09:00:00.000000000")},
        {"outcome_days": 29.1},
        {"outcome_days": timedelta(days=30)},
        {"outcome_days": pd.Timedelta(hours=720)},
        {"outcome_days": np.timedelta64(720, "h")},
    ],
    ids=str,
)
def test_other_ways_to_say_the_same(options):
    assert schedule(**options) == schedule()


def test_earliest_is_inclusive_and_its_remedy_works():
    opens = schedule().opens
    assert schedule(earliest=opens) == schedule()
    later = opens + timedelta(days=1)
    with pytest.raises(ValueError, match="Raise max_fraction to") as caught:
        schedule(earliest=later)
    advised = float(str(caught.value).split("Raise max_fraction to ")[1].split(",")[0])
    assert schedule(earliest=later, max_fraction=advised).opens >= later


@pytest.mark.parametrize(
    ("options", "error", "words"),
    [
        ({"plan": SimpleNamespace(size=500, worthwhile=False)}, ValueError, "not worthwhile"),
        ({"plan": 0.1}, ValueError, "plan .* whole number"),
        ({"plan": "500"}, TypeError, "plan"),
        ({"arrivals_per_day": 0}, ValueError, "arrivals_per_day"),
        ({"arrivals_per_day": 1e-320}, ValueError, "arrivals_per_day"),
        ({"max_fraction": 0}, ValueError, "max_fraction"),
        ({"probability": 1}, ValueError, "probability"),
        ({"outcome_days": -1}, ValueError, "outcome_days"),
        ({"outcome_days": 1e9}, ValueError, "outcome_days"),
        ({"update": "01/02/2031"}, ValueError, "update must be a date"),
        ({"update": pd.NaT}, ValueError, "update must be a date"),
        ({"update": 2031}, TypeError, "update must be a date"),
        ({"earliest": "2032-01-01"}, ValueError, "leaves 0 .* Move update later"),
    ],
)
def test_bad_input_is_named(options, error, words):
    with pytest.raises(error, match=words):
        schedule(**options)


def test_a_window_in_the_past_is_pointed_out():
    with pytest.warns(UserWarning, match="which is past"):
        schedule_holdout(100, arrivals_per_day=10, update="2001-01-01", outcome_days=30)
