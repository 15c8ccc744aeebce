import numpy as np
import pytest
from scipy.stats import multivariate_normal

from optholdout import LearningCurve
from optholdout.curves.simulated_curve import SimulatedCurve
from optholdout.estimation.correction import CorrectedCurve, _fit_discrepancy, _process_basis

SIZES = np.geomspace(100, 6_400, 7).round()


def excess(n):
    return 80 / (n + 100)


def simulation(**changes):
    ones, rng = np.ones(200), np.random.default_rng(0)
    usual = {
        "flexible": False,
        "gain": 0.6 * ones,
        "scale": ones,
        "speed": ones,
        "k1_error": 0 * ones,
        "n": SIZES,
        "refit_speed": np.ones(8),
        "excess": excess(SIZES) * rng.normal(1, 0.01, (8, 7)),
        "c_statistic": np.full(7, 0.7),
        "calibration_slope": None,
        "best_c_statistic": 0.7,
        "information_gain": 1.0,
        "parameters": 10,
    }
    return SimulatedCurve(**usual | changes)


def corrected(simulated, gaps, shared_sd, own_sd=0.002):
    covariance = np.zeros((8, 8))
    covariance[1:, 1:] = shared_sd**2 + own_sd**2 * np.eye(7)
    measured = LearningCurve(SIZES, 3 + gaps, k1=3, covariance=covariance)
    return CorrectedCurve(simulated, measured, 4_000, np.random.default_rng(0))


def test_the_process_has_its_stated_covariance():
    x = np.linspace(0, 30, 50)
    basis = _process_basis(np.exp(x))
    assert basis @ basis.T == pytest.approx(np.exp(-(np.subtract.outer(x, x) ** 2) / 8), abs=0.05)


def test_a_small_discrepancy_is_that_of_a_normal_linear_model():
    rng = np.random.default_rng(0)
    reducible, level, shape = (
        excess(SIZES),
        rng.normal(0, 1e-3, (7, 5)),
        rng.normal(0, 1e-3, (7, 5)),
    )
    residuals, unseen = rng.normal(0, 1e-3, 7), rng.normal(0, 1e-3, (3, 7))
    fit = _fit_discrepancy(reducible + residuals, reducible, level, shape, unseen, 1e3 * np.eye(7))
    design = level + reducible[:, None] * shape
    covariance = design @ design.T + 1e-6 * np.eye(7)
    density = multivariate_normal(cov=covariance).logpdf(residuals + unseen)
    assert fit.log_evidence == pytest.approx(density + 3.5 * np.log(2e-6 * np.pi), abs=0.02)
    assert fit.mode == pytest.approx(
        (residuals + unseen) @ np.linalg.solve(covariance, design), abs=0.01
    )


def test_each_draw_keeps_its_own_gain_scale_and_speed():
    u, v, gain = np.random.default_rng(1).uniform(0.5, 2, (3, 200))
    curve = CorrectedCurve(
        simulation(scale=u, speed=v, gain=gain), None, 200, np.random.default_rng(0)
    )
    assert curve.draws(np.array([1_000.0]))[:, 0] == pytest.approx(
        u * excess(1_000 * v) - gain, abs=0.005
    )


def test_refits_on_faster_draws_are_put_back_on_one_curve():
    speeds = np.geomspace(1, 4, 8)
    simulated = simulation(refit_speed=speeds, excess=excess(np.outer(speeds, SIZES)))
    assert corrected(simulated, excess(SIZES) - 0.6, 1, 1).excess(2_000).mean() == pytest.approx(
        excess(2_000), rel=0.1
    )


def test_outcomes_that_the_simulation_used_are_not_counted_again():
    """The same measured error counts for more, the more of it the simulation shares."""
    gaps, z = excess(SIZES) - 0.5, np.random.default_rng(2).standard_normal(200)
    z = (z - z.mean()) / z.std()
    apart, shared = (corrected(simulation(gain=0.6 + sd * z), gaps, 0.1) for sd in (0, 0.08))
    assert -0.6 < apart.mean(1e5) < shared.mean(1e5) - 0.005 < -0.5
    assert shared.draws(1e5).std() > 0.08


def test_measurements_on_all_rows_settle_what_a_sample_of_them_left_open():
    gain = np.random.default_rng(3).normal(0.6, 0.1, 200)
    curve = corrected(simulation(gain=gain, share_of_rows=0.01), excess(SIZES) - 0.5, 0.03)
    assert curve.mean(6_400) == pytest.approx(excess(6_400) - 0.5, abs=0.012)
    assert curve.draws(6_400).std() == pytest.approx(0.03, rel=0.15)


def test_only_a_flexible_score_can_find_an_unseen_gain():
    gaps = excess(SIZES) - 0.6 - 0.12 * SIZES / (SIZES + 12_800)
    linear, flexible = (
        corrected(simulation(flexible=one), gaps, 0.001, 0.001) for one in (False, True)
    )
    truth = excess(50_000) - 0.6 - 0.12 * 50_000 / 62_800
    assert flexible.mean(50_000) == pytest.approx(truth, abs=0.02)
    assert linear.mean(50_000) > truth + 0.03
