import copy
import json
import re
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import optholdout as oh
from optholdout.studies.algorithm_comparison import K1, POWER_LAW, N, double_descent, excess_costs

SAMPLE = Path(__file__).parents[1] / "data" / "plan_v1.json"
SIZES = np.repeat(np.geomspace(3_000, 90_000, 14).round(), 4)
each_method = pytest.mark.parametrize("method", ["auto", "parametric", "emulation"])
pytestmark = pytest.mark.filterwarnings("error")


def plan_for(k2=POWER_LAW, n=SIZES, sd=0.005, variance=None, seed=0, **options):
    curve = oh.LearningCurve(n, np.random.default_rng(seed).normal(k2(n), sd, len(n)), variance)
    return oh.plan_from_curve(curve, **{"N": N, "k1": K1, "rng": 0} | options)


def assert_sound(plan):
    json.dumps(plan.to_dict(), allow_nan=False)
    assert not re.search(r"\b(nan|inf)\b", str(plan))
    for low, high in (plan.interval, plan.near_optimal):
        assert 1 <= low <= plan.size <= high <= plan.N
    assert plan.saving >= 0 and plan.worthwhile == (plan.size < plan.N)


@each_method
def test_a_clean_curve_gives_the_right_plan_and_no_warning(method):
    plan = plan_for(variance=0.005**2, method=method)
    assert plan.warnings == () and excess_costs(POWER_LAW, plan.size) < 5
    assert plan.cost == pytest.approx(oh.total_cost(plan.size, N=N, k1=K1, k2=plan.k2))
    assert plan.saving == pytest.approx(K1 * N - 28_912.5, rel=0.02)
    assert plan.cost_per_person_held_out == pytest.approx(K1 - POWER_LAW(plan.size), rel=0.02)
    every = np.arange(20_000, 35_000)
    saving = (K1 - plan.k2(every)) * (N - every)
    assert plan.size == every[saving.argmax()]
    assert plan.near_optimal == tuple(every[saving >= 0.99 * saving.max()][[0, -1]])


@each_method
@pytest.mark.parametrize(
    ("phrase", "case"),
    [
        ("not expected to beat care without a score", {"k1": 0.15}),
        ("may never beat care without a score", {"k1_se": 0.2}),
        ("beyond the measured sizes", {"n": SIZES[SIZES < 12_000]}),
        ("below the smallest measured size", {"n": SIZES[SIZES > 35_000], "sd": 1e-4}),
        ("not look like a power law", {"k2": double_descent}),
        ("stated variances", {"variance": 1e-9}),
        ("The curve is flat", {"k2": lambda n: 0.3}),
        ("The curve rises", {"k2": lambda n: 0.2 + n / 1e6}),
        ("noise is unknown", {"n": np.array([3_000, 20_000, 60_000])}),
    ],
)
def test_each_warning_is_raised_by_its_cause_and_not_without_it(method, phrase, case):
    doubtful = plan_for(method=method, **case)
    assert_sound(doubtful)
    assert any(phrase in note for note in doubtful.warnings)
    assert not any(phrase in note for note in plan_for(method=method).warnings)


def test_auto_follows_the_evidence():
    smooth, bumpy = plan_for(), plan_for(double_descent)
    assert smooth.power_law_weight > 0.25 > 1e-6 > bumpy.power_law_weight
    assert (
        excess_costs(double_descent, bumpy.size)
        < 50
        < 2_000
        < excess_costs(double_descent, bumpy.parametric_size)
    )


@each_method
@pytest.mark.parametrize("variance", [None, 0])
def test_a_noise_free_power_law_is_solved(method, variance):
    plan = plan_for(n=np.unique(SIZES), sd=0, variance=variance, method=method)
    assert abs(plan.size - 27_254) <= 2 and np.ptp(plan.interval) < 30 and not plan.warnings


@each_method
@pytest.mark.parametrize("level", [0.3, 0.4, 0.5])
@pytest.mark.parametrize("variance", [None, 0, 1e-4])
def test_an_exactly_flat_curve(method, level, variance):
    plan = plan_for(lambda n: level, sd=0, variance=variance, method=method)
    assert_sound(plan)
    assert plan.warnings
    if not variance:
        assert plan.size == (3_000 if level < K1 else N)


def test_fewer_than_three_sizes_are_refused():
    with pytest.raises(ValueError, match=r"at least 3 distinct sizes, but has 2 \(10, 20\)"):
        plan_for(n=np.array([10, 10, 20, 20]))


@each_method
@pytest.mark.parametrize(("scale", "offset"), [(1e6, 0), (1e-12, 0), (1, 1e4), (2, -3)])
def test_units_are_arbitrary(method, scale, offset):
    plan = plan_for(method=method, k1_se=0.01)
    curve = oh.LearningCurve(SIZES, scale * plan.curve.k2 + offset)
    moved = oh.plan_from_curve(
        curve, N=N, k1=scale * K1 + offset, k1_se=scale * 0.01, method=method, rng=0
    )
    assert moved.size == plan.size and moved.warnings == plan.warnings
    assert moved.interval == pytest.approx(plan.interval, rel=1e-3)


@settings(max_examples=60)
@given(st.integers(0, 10**6), st.sampled_from(["auto", "parametric", "emulation"]))
def test_any_measurements_give_a_sound_plan(seed, method):
    rng = np.random.default_rng(seed)
    sizes = np.cumsum(np.ceil(10 ** rng.uniform(-1, rng.uniform(0, 7), rng.integers(3, 9))))
    n = np.repeat(sizes, rng.integers(1, 4, len(sizes)))
    k2 = rng.normal(rng.normal() * n ** -rng.uniform(0, 2), 10 ** rng.uniform(-9, 0))
    variance = [None, 0, 10 ** rng.uniform(-14, 0, len(n))][rng.integers(3)]
    people = 2 + int(10 ** rng.uniform(0, 10))
    curve = oh.LearningCurve(n, k2, variance)
    assert_sound(
        oh.plan_from_curve(curve, N=people, k1=rng.normal(), N_se=people / 9, method=method, rng=0)
    )


def test_sample_variances_of_the_repeats_change_nothing():
    plan = plan_for()
    own = np.repeat(plan.curve.k2.reshape(-1, 4).var(axis=1, ddof=1), 4)
    assert plan_for(variance=own).size == plan.size


def test_the_automatic_interval_holds_its_level():
    n = np.repeat(np.geomspace(3_000, 60_000, 8).round(), 3)
    intervals = [plan_for(n=n, sd=0.02, seed=seed).interval for seed in range(60)]
    assert np.mean([low <= 27_254 <= high for low, high in intervals]) > 0.83


def test_it_knows_when_k1_is_the_weak_point():
    assert plan_for(k1_se=0.05).k1_matters_most and not plan_for(k1_se=1e-4).k1_matters_most


@each_method
def test_what_if_equals_planning_afresh(method):
    changes = {"N": 400_000, "k1": 0.3, "level": 0.8}
    assert plan_for(method=method, k1=0.1).what_if(**changes) == plan_for(method=method, **changes)


@pytest.mark.parametrize("rng", [None, np.random.default_rng(1), np.int64(5)])
def test_the_recorded_seed_reproduces_the_plan(rng):
    plan = plan_for(rng=rng)
    assert plan_for(rng=plan.seed) == plan == copy.deepcopy(plan)


@pytest.mark.parametrize("k1", [0.1, 0.4])
def test_save_and_load(k1, tmp_path):
    plan = plan_for(k1=k1)
    plan.save(tmp_path / "plan.json")
    loaded = oh.Plan.load(tmp_path / "plan.json")
    assert loaded == plan and loaded.what_if(N=50_000) == plan.what_if(N=50_000)


def test_version_1_opens_whole(tmp_path, assert_stored_whole):
    plan, stored = oh.Plan.load(SAMPLE), json.loads(SAMPLE.read_text())
    assert_stored_whole(plan, stored)
    assert f"{stored['size']:,}" in str(plan) and plan.what_if(N=10 * plan.N).size > plan.size


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"version": 99}, "Upgrade"),
        ({"format": "other"}, "format"),
        ({"size": "many"}, "damaged"),
        ({"interval": [1]}, "damaged"),
        ({"curve": {"n": [1]}}, "damaged"),
        ({"method": "guess"}, "damaged"),
    ],
)
def test_a_damaged_file_is_named(change, message, tmp_path):
    (tmp_path / "bad.json").write_text(json.dumps(json.loads(SAMPLE.read_text()) | change))
    with pytest.raises(ValueError, match=rf"bad\.json.*{message}"):
        oh.Plan.load(tmp_path / "bad.json")


@pytest.mark.parametrize("case", [{}, {"k1": 0.1}, {"k2": lambda n: 0.3, "sd": 0}, {"N": 500}])
def test_plots_draw_on_the_given_axes(case):
    plan, (figure, pair) = plan_for(**case), plt.subplots(1, 2)
    figures = plt.get_fignums()
    assert list(plan.plot(pair)) == list(pair) and plan.plot(pair[1]) is pair[1]
    figure.canvas.draw()
    assert plt.get_fignums() == figures and pair[1].get_xlabel() == "People held out"
    plt.close(figure)


def test_a_higher_is_better_measure_is_diagnosed():
    aucs = oh.LearningCurve(1_000 * 2 ** np.arange(7), [0.62, 0.68, 0.72, 0.75, 0.76, 0.77, 0.775])
    assert any("rises" in note for note in oh.plan_from_curve(aucs, N=N, k1=0.8).warnings)
    for estimate in (oh.estimate_parametric, oh.estimate_emulation):
        with pytest.warns(oh.HoldoutWarning, match="lower is better"):
            estimate(aucs, N=N, k1=0.8)
