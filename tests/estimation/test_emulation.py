import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import optholdout as oh
from optholdout.studies.algorithm_comparison import (
    K1,
    KERNEL,
    POWER_LAW,
    N,
    double_descent,
    excess_costs,
    noisy_curve,
)

HOSPITAL = {"N": N, "k1": K1}
both_kernels = pytest.mark.parametrize("kernel", [None, KERNEL], ids=["default", "paper"])


def test_the_posterior_is_the_authors(reference):
    case = reference["emulator_posterior"]
    emulator = oh.estimate_emulation(
        oh.LearningCurve(case["n"], case["k2"], case["variance"]),
        N=case["N"],
        k1=case["k1"],
        kernel=oh.SquaredExponential(variance=case["kernel_variance"], width=case["kernel_width"]),
        prior=oh.PowerLaw(**case["prior"]),
    ).emulator
    assert emulator.mean(case["at"]) == pytest.approx(case["mean"], rel=1e-9)
    assert emulator.variance(case["at"]) == pytest.approx(case["posterior_variance"], rel=1e-9)
    assert emulator.expected_improvement(case["at"]) == pytest.approx(
        case["expected_improvement"], rel=1e-7, abs=0
    )


def test_the_aspre_emulation(reference, authors_table):
    case, table = reference["aspre_emulation"], authors_table("aspre_emulation.csv")
    kernel = oh.SquaredExponential(variance=case["kernel_variance"], width=case["kernel_width"])
    curve, exact = oh.LearningCurve(table.n, table.k2, table.variance), case["over_all_integers"]
    for prior in (None, oh.PowerLaw(**case["prior_fit"])):
        found = oh.estimate_emulation(curve, N=case["N"], k1=case["k1"], kernel=kernel, prior=prior)
        assert found.size == exact["size"]
        assert found.cost == pytest.approx(exact["cost"], abs=1e-3)
        assert found.plausible_sizes() == [tuple(exact["sizes_with_probability_over_5_percent"])]
        assert found.plausible_sizes(0.1) == [
            tuple(exact["sizes_with_probability_over_10_percent"])
        ]


@settings(max_examples=12)
@given(st.integers(0, 10_000), st.sampled_from([None, 15, 150, 1_500]))
def test_best_and_next_size_are_exact(seed, width):
    rng = np.random.default_rng(seed)
    n = rng.integers(60, 5_000, 12)
    curve = oh.LearningCurve(n, rng.normal(4 * n**-0.5 + 0.05 * np.sin(n / 300), 0.01), 1e-4)
    kernel = width and oh.SquaredExponential(variance=1e4, width=width)
    found = oh.estimate_emulation(curve, N=6_000, k1=0.4, kernel=kernel)
    every = np.arange(1 if width else -(-n.min() // 2), 6_001)
    assert found.cost <= found.emulator.mean(every[every >= n.min()]).min() + 1e-9
    assert found.improvement >= found.emulator.expected_improvement(every).max() * (1 - 1e-12)


@both_kernels
@pytest.mark.parametrize("variance", [0, None, [0, 0, 0, 0, 1e-4, 1e-4, 0]])
@pytest.mark.filterwarnings("ignore::optholdout.HoldoutWarning")
def test_near_repeats_and_zero_variances(kernel, variance):
    n = np.array([5_000, 5_000, 5_001, 20_000, 20_001, 50_000, N])
    curve = oh.LearningCurve(n, POWER_LAW(n) + np.array([0, 1, -1, 0, 1, 0, 0]) * 1e-5, variance)
    found = oh.estimate_emulation(curve, kernel=kernel, **HOSPITAL)
    every = np.r_[1, 2, n, np.arange(100, N, 997)]
    assert np.isfinite(
        [found.emulator.mean(every), found.emulator.expected_improvement(every)]
    ).all()
    assert (found.emulator.variance(every) >= 0).all()
    assert excess_costs(POWER_LAW, found.size) < 300


def test_the_nugget_variant_follows_its_formulas():
    curve = oh.LearningCurve([9_000] * 3 + [20_000], [0.3, 0.35, 5.0, 0.28])
    n, at = np.array([9_000.0, 20_000]), np.array([15_000.0])

    def nugget(n):
        return 1e10 / n

    def prior(n):
        return oh.total_cost(n, k2=POWER_LAW, **HOSPITAL)

    emulator = oh.estimate_emulation(
        curve, kernel=KERNEL, prior=POWER_LAW, nugget=nugget, **HOSPITAL
    ).emulator
    medians = K1 * n + np.array([0.35, 0.28]) * (N - n)
    gain = KERNEL(at, n) @ np.linalg.inv(KERNEL(n, n) + np.diag(nugget(n)))
    mean, variance = (
        prior(at) + gain @ (medians - prior(n)),
        1e7 + nugget(at) - gain @ KERNEL(n, at)[:, 0],
    )
    assert np.allclose([emulator.mean(at), emulator.variance(at)], [mean, variance])
    drawn = np.random.default_rng(0).normal(mean, np.sqrt(variance), 400_000)
    simulated = np.maximum(emulator.mean(n).min() - drawn, 0).mean()
    assert emulator.expected_improvement(15_000) == pytest.approx(simulated, rel=0.02)


def test_the_observed_answer_is_the_lowest_pooled_measurement():
    curve = oh.LearningCurve([10_000, 10_000, 30_000, 60_000], [0.1, 0.6, 0.25, 0.2], 0.1)
    found = oh.estimate_emulation(curve, kernel=KERNEL, answer="observed", **HOSPITAL)
    assert (found.size, found.cost) == (30_000, pytest.approx(0.4 * 30_000 + 0.25 * 70_000))


@pytest.mark.parametrize(("scale", "offset"), [(1e6, 0), (1e-9, 0), (1, 1_000), (3, -50)])
def test_the_default_assumes_no_scale(scale, offset):
    curve = noisy_curve(double_descent, 40, np.random.default_rng(0))
    moved = oh.LearningCurve(curve.n, scale * curve.k2 + offset, scale**2 * curve.variance)
    first = oh.estimate_emulation(curve, **HOSPITAL)
    second = oh.estimate_emulation(moved, N=N, k1=scale * K1 + offset)
    assert (first.size, first.next_size) == (second.size, second.next_size)


def test_thousands_of_sizes_are_merged_without_losing_the_bump():
    curve = noisy_curve(double_descent, 20_000, np.random.default_rng(0))
    assert excess_costs(double_descent, oh.estimate_emulation(curve, **HOSPITAL).size) < 20
    with pytest.raises(ValueError, match="up to 3,000"):
        oh.estimate_emulation(curve, kernel=KERNEL, **HOSPITAL)


def test_a_good_prior_shape_is_used_by_the_default():
    n = np.array([2_000, 8_000, 30_000, 60_000, 90_000])
    curve = oh.LearningCurve(n, double_descent(n), 1e-8)
    assert (
        excess_costs(
            double_descent, oh.estimate_emulation(curve, prior=double_descent, **HOSPITAL).size
        )
        < 1
    )


@both_kernels
def test_no_holdout_pays(kernel):
    curve = noisy_curve(POWER_LAW, 30, np.random.default_rng(0))
    found = oh.estimate_emulation(curve, N=N, k1=-5, kernel=kernel)
    assert (found.worthwhile, found.size, found.cost) == (False, N, -5 * N)
