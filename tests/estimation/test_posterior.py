import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import truncnorm

import optholdout as oh
from optholdout.estimation.marginal_likelihood import Fall, fit_models
from optholdout.estimation.posterior import Posterior
from optholdout.estimation.priors import AMPLITUDES, amplitude_prior


@given(st.floats(-20, 40), st.floats(0.01, 2), st.floats(0.01, 0.99))
def test_the_fall_is_a_truncated_normal(z, sd, probability):
    fall, exact = Fall(np.array(z), np.array(sd)), truncnorm(-z, np.inf, z * sd, sd)
    assert np.isclose(fall.mean, exact.mean(), rtol=1e-6)
    assert np.isclose(fall.variance, exact.var(), rtol=1e-4)
    assert np.isclose(fall.exceeded_with(np.log(probability)), exact.isf(probability), rtol=1e-6)


def test_the_mean_and_variance_match_dense_algebra_and_quadrature(monkeypatch):
    # The costs run from 1 to 0, and a given shape leaves one trend, so nothing is rescaled.
    n, y = np.array([100.0, 300, 900, 2_700, 8_100]), np.array([1, 0.4, 0.45, 0.1, 0])
    new = np.array([200.0, 1_500, 20_000])
    grid = fit_models(oh.LearningCurve(n, y, 0.01), prior=oh.PowerLaw(1, 0.5, 0))
    trend, new_trend = (grid.data.trends.at(sizes)[0] for sizes in (n, new))
    a, c = (axis.reshape(-1, 1) for axis in np.mgrid[0.01:6:0.02, -4:4:0.04])
    residuals, moments = y - c - a * trend, np.zeros((3, len(new)))

    noise = grid.data.noise
    for kernel in (models.basis.kernel for models in grid.by_kernel):
        for tau, chance in zip(AMPLITUDES[1:], amplitude_prior(), strict=True):
            for factor, log_prior in zip(noise.factors, noise.log_prior, strict=True):
                inverse = np.linalg.inv(tau**2 * kernel(n, n) + factor * 0.01 * np.eye(5))
                across = tau**2 * kernel(n, new)
                squares = (residuals @ inverse * residuals).sum(axis=1) + a[:, 0] ** 2 / 4
                weight = chance * np.exp(log_prior - squares / 2) * np.sqrt(np.linalg.det(inverse))
                mean = c + a * new_trend + residuals @ (inverse @ across)
                variance = np.diag(tau**2 * kernel(new, new) - across.T @ inverse @ across)
                moments += [weight @ part for part in (mean**0, mean, mean**2 + variance)]

    mean, second_moment = moments[1:] / moments[0]
    posterior = Posterior(grid, power_law_prior=0)
    assert np.allclose(posterior.mean(new), mean, atol=1e-4)
    # With enough quantiles every model takes part, and the variance is exact too.
    monkeypatch.setattr("optholdout.estimation.posterior._VARIANCE_SAMPLE", 100_000)
    assert np.allclose(posterior.variance(new), second_moment - mean**2, rtol=1e-3)
