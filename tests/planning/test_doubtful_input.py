"""Stored plans that make no sense, and curves that do not fall."""

import json
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import optholdout as oh
from optholdout._base import storage
from optholdout.curves.direction import direction_of
from optholdout.curves.learning_curve import pool

SAMPLE = json.loads((Path(__file__).parents[1] / "data" / "plan_v1.json").read_text())
SIZES = np.repeat(np.geomspace(60, 2_400, 12).round(), 5)
COSTS = np.random.default_rng(0).normal(0.1 + 0.8 / SIZES**0.8, 0.004)


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("N", 10**400),
        ("N", "many"),
        ("size", 0),
        ("size", 10**14),
        ("interval", [10**20, 3]),
        ("interval", [0, 3]),
        ("interval", [1, 2, 3]),
        ("near_optimal", [5, 10**14]),
        ("saving_interval", [5, -5]),
        ("cost_interval", [1, float("inf")]),
        ("saving", float("nan")),
        ("saving", 1e300),
        ("saving_interval", [1e300, 1e301]),
        ("cost", 10**400),
        ("cost_per_person_held_out", -1e200),
        ("chance_no_gain", 7),
        ("power_law_weight", -1),
        ("expected_events", -3),
        ("next_size", -1),
        ("seed", "x"),
        ("seed", -1),
        ("seed", 1.5),
        ("worthwhile", "no"),
        ("worthwhile", False),
        ("paired", "no"),
        ("warnings", "one text"),
        ("warnings", [3]),
        ("unit", 3),
        ("inputs", [1]),
        ("level", 90),
    ],
)
def test_an_absurd_value_is_refused_by_name(name, value, tmp_path):
    (tmp_path / "plan.json").write_text(json.dumps(SAMPLE | {name: value}))
    with pytest.raises(ValueError, match=f"is damaged.*({name}|OverflowError)"):
        oh.Plan.load(tmp_path / "plan.json")


def test_an_enormous_file_is_not_parsed(tmp_path, monkeypatch):
    monkeypatch.setattr(storage, "MAX_STORED_BYTES", 100)
    (tmp_path / "plan.json").write_text(json.dumps(SAMPLE))
    with pytest.raises(ValueError, match="far more than a stored plan"):
        oh.Plan.load(tmp_path / "plan.json")


@given(
    N=st.sampled_from([2, 30, 5_000, 10**15]),
    k1=st.sampled_from([-1, 0, 0.105, 0.3]),
    scale=st.sampled_from([1e-12, 1, 1e50]),
    method=st.sampled_from(["auto", "parametric", "emulation"]),
    spread=st.sampled_from([0, 10]),
)
def test_every_real_plan_opens(tmp_path_factory, N, k1, scale, method, spread):
    curve = oh.LearningCurve(SIZES, scale * COSTS)
    errors = {"k1_se": spread * scale, "N_se": spread * N / 100}
    plan = oh.plan_from_curve(curve, N=N, k1=scale * k1, method=method, rng=0, **errors)
    plan.save(path := tmp_path_factory.mktemp("plan") / "plan.json")
    assert oh.Plan.load(path) == plan


def warned(n, k2, k1=0.2):
    return " ".join(oh.plan_from_curve(oh.LearningCurve(n, k2), N=50_000, k1=k1, rng=0).warnings)


@pytest.mark.parametrize(
    ("k2", "k1"), [(-COSTS, 0.2), (-COSTS, -0.2), (1 - COSTS, 0.8), (1 - COSTS, 1)]
)
def test_scores_in_place_of_costs_are_named(k2, k1):
    said = warned(SIZES, k2, k1)
    assert "rises" in said and "wrong sign" in said and "flat" not in said


def test_other_reasons_for_a_flat_curve_are_named():
    noise = np.random.default_rng(1).normal(0.1, 0.004, 60)
    assert "wrong sign" in warned(SIZES, -noise)
    assert "exactly the same" in warned(SIZES, np.full(60, 0.1))
    assert "only from 1,000 to 1,590" in warned(1_000 + 10 * np.arange(60), noise)
    assert "wrong sign" not in warned(SIZES, COSTS) + warned(SIZES, COSTS - 1, k1=0)


def test_noise_alone_seldom_rises_and_a_noisy_rise_does():
    noise = np.random.default_rng(0).normal(0, 0.004, (300, 60))
    flat, rising = (
        [direction_of(pool(oh.LearningCurve(SIZES, trend + one))) for one in noise].count("rises")
        for trend in (0, -0.8 / SIZES**0.8)
    )
    assert flat <= 1 and rising == 300


def test_a_chance_from_draws_is_never_none_or_all():
    plan = oh.plan_from_curve(oh.LearningCurve(SIZES, COSTS), N=50_000, k1=0.01, rng=0)
    assert "Chance that one pays   under 1%" in str(plan)
