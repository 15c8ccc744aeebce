import numpy as np
import pytest
from scipy.optimize import brentq

import optholdout as oh
from optholdout.curves.families import FAMILIES

TRUTH, HOSPITAL = oh.PowerLaw(10_000, 1.2, 0.2), {"N": 100_000, "k1": 0.4}
EXAMPLES = {
    "power_law": (30, 0.6, 0.2),
    "power_law4": (30, 0.6, 0.2, 800),
    "mmf": (0.8, 1.1, 0.2, 2_000),
    "exponential": (0.8, 2e-4, 0.2),
}


def noisy(seed, sd=0.01, stated=None, points=30):
    n = np.geomspace(2_000, 80_000, points).round()
    return oh.LearningCurve(n, np.random.default_rng(seed).normal(TRUTH(n), sd), stated)


def test_the_aspre_fit_and_interval(reference, authors_table):
    case, table = reference["aspre_parametric"], authors_table("aspre_parametric.csv")
    curve = oh.LearningCurve(table.n, table.k2, case["residual_variance"])
    known = {"N": case["N"], "k1": case["k1"]}
    fit = oh.fit_curve(curve)
    assert fit.params == pytest.approx(list(case["fit"].values()), rel=1e-4)
    squares = ((table.k2 - fit.k2(table.n)) ** 2).sum()
    assert squares == pytest.approx(case["residual_sum_of_squares"], rel=1e-7)

    found = oh.estimate_parametric(
        curve, N_se=case["N_se"], k1_se=case["k1_se"], interval="delta", **known
    )
    assert found.size == pytest.approx(case["published"]["size"], abs=3)
    assert found.cost == pytest.approx(case["published"]["cost"], abs=0.5)
    assert found.interval == pytest.approx(case["delta_interval_90_with_residual_variance"], abs=3)
    low, high = oh.estimate_parametric(curve, interval="delta", **known).interval
    assert (high - low) / 2 == pytest.approx(case["delta_half_width_90_with_N_and_k1_known"], abs=2)


def test_the_aspre_gradient(reference):
    case = reference["aspre_parametric"]
    found = oh.optimum_gradient(N=case["N"], k1=case["k1"], k2=oh.PowerLaw(**case["fit"]))
    assert found.size == pytest.approx(case["size_gradient"], rel=1e-4)


@pytest.mark.parametrize("family", EXAMPLES)
def test_gradients_match_finite_differences(family):
    def optimum(N, k1, *params):
        def cost(n):
            return k1 * n + FAMILIES[family](n, *params) * (N - n)

        size = brentq(lambda n: cost(n + 1e-9j).imag, 3_000, N - 1, xtol=1e-10)
        return np.array([size, cost(size)])

    at = np.array([100_000, 0.4, *EXAMPLES[family]])
    slopes = [
        (optimum(*at + step) - optimum(*at - step)) / (2 * step.sum())
        for step in np.diag(1e-5 * at)
    ]
    found = oh.optimum_gradient(k2=oh.ParametricCurve(family, EXAMPLES[family]), **HOSPITAL)
    assert np.allclose(
        np.transpose(slopes), [list(found.size.values()), list(found.cost.values())], rtol=1e-3
    )


def test_a_family_of_ones_own_matches_the_built_in_one():
    own = {"family": lambda n, a, b, c: a * n**-b + c, "start": (5_000, 1, 0.1)}
    first, second = (
        oh.estimate_parametric(noisy(0), draws=100, rng=0, **HOSPITAL, **options)
        for options in (own, {})
    )
    assert abs(first.size - second.size) <= 1
    assert first.interval == pytest.approx(second.interval, rel=0.005)


@pytest.mark.parametrize("k1_se", [0, 0.03])
def test_the_interval_holds_its_level(k1_se):
    rng, hits = np.random.default_rng(0), []
    for seed in range(200):
        k1 = rng.normal(0.4, k1_se)
        low, high = oh.estimate_parametric(
            noisy(seed), N=100_000, k1=k1, k1_se=k1_se, draws=300, rng=rng
        ).interval
        hits.append(low <= 27_254 <= high)
    assert 0.84 < np.mean(hits) < 0.96


def test_variances_far_below_the_scatter_warn_and_widen():
    with pytest.warns(oh.HoldoutWarning, match="scatter"):
        doubted = oh.estimate_parametric(noisy(0, stated=1e-8), rng=0, **HOSPITAL)
    honest = oh.estimate_parametric(noisy(0, stated=1e-4), rng=0, **HOSPITAL)
    assert not honest.warnings
    assert np.ptp(doubted.interval) == pytest.approx(np.ptp(honest.interval), rel=0.3)


def test_the_chance_of_no_gain_is_a_normal_tail():
    found = oh.estimate_parametric(
        noisy(0, sd=1e-6), N=100_000, k1=0.26, k1_se=0.05, draws=10_000, rng=0
    )
    assert found.chance_no_gain == pytest.approx(0.1587, abs=0.015)  # k2(N) is one error below k1
    assert found.interval[1] == 100_000


def test_an_estimate_with_its_covariance_matches_the_curve():
    fit, cov = oh.fit_curve(noisy(0)), np.zeros((5, 5))
    cov[2:, 2:] = fit.cov
    direct = oh.estimate_from_parameters([100_000, 0.4, *fit.params], cov, interval="delta")
    assert (
        direct.interval == oh.estimate_parametric(noisy(0), interval="delta", **HOSPITAL).interval
    )


@pytest.mark.parametrize("seed", range(3))
def test_the_closed_form_picks_as_well_as_refitting(seed):
    curve, sizes = noisy(seed, stated=1e-4, points=8), np.geomspace(3_000, 100_000, 12).round()
    fitted = oh.fit_curve(curve).k2

    def width(size):
        longer = oh.LearningCurve([*curve.n, size], [*curve.k2, fitted(size)], 1e-4)
        return np.ptp(oh.estimate_parametric(longer, interval="delta", **HOSPITAL).interval)

    narrowest = min(map(width, sizes))
    assert width(oh.next_parametric_size(curve, candidates=sizes, **HOSPITAL)) <= narrowest + 2
    simulated = oh.next_parametric_size(
        curve, candidates=sizes, rule="monte_carlo", rng=0, **HOSPITAL
    )
    assert width(simulated) < 1.02 * narrowest
