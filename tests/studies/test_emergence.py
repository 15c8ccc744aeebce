import matplotlib.pyplot as plt
import numpy as np
import pytest
from optholdout.emergence import simulate_emergence
from scipy.integrate import quad
from scipy.special import expit
from scipy.stats import norm

LOGISTIC = "linear", "logistic regression"


@pytest.fixture(scope="module")
def study():
    return simulate_emergence(N=50_000, sizes=[20_000, 30], repeats=3, trees=1, rng=5)


@pytest.fixture
def weights():
    return np.random.default_rng(5).normal(0, 7**-0.5, 7)


def test_a_well_fed_logistic_model_reaches_the_least_possible_cost(study, weights):
    spread = np.linalg.norm(weights)
    least = quad(lambda z: norm.pdf(z) * min(0.5, expit(spread * z)), -9, 9, points=[0])[0]
    curve = study.curves[LOGISTIC]
    assert curve.k2[curve.n == 20_000].mean() == pytest.approx(least, abs=0.003)
    assert curve.k2[curve.n == 30].mean() > least + 0.003


def test_practice_without_a_score_matches_its_formula(study, weights):
    X = np.random.default_rng(0).standard_normal((200_000, 7))
    treated = norm.cdf(X @ weights / np.linalg.norm(X, axis=1))
    expected = np.mean(0.5 * treated + (1 - treated) * expit(X @ weights))
    assert study.curves[LOGISTIC].k1 == pytest.approx(expected, abs=0.002)


def test_the_plot_and_the_summary_give_the_total_cost(study):
    curve = study.curves[LOGISTIC]
    totals = [curve.k1 * n + curve.k2[curve.n == n].mean() * (50_000 - n) for n in (30, 20_000)]
    ax = study.plot()
    plt.close(ax.figure)
    assert ax.lines[0].get_ydata() == pytest.approx(totals)
    assert f"{min(totals):,.0f}" in repr(study).splitlines()[1]
    with pytest.raises(ValueError, match="truth must be one of"):
        study.plot(truth="quadratic")


@pytest.mark.filterwarnings("error")
def test_the_smallest_population_works_and_one_seed_gives_one_study():
    first, again = (simulate_emergence(N=100, repeats=2, trees=1, rng=0) for _ in range(2))
    assert first.curves == again.curves


@pytest.mark.parametrize(
    "changes", [{"N": 10}, {"sizes": []}, {"sizes": [0.1]}, {"sizes": [5_000]}, {"repeats": 1}]
)
def test_bad_input_is_named(changes):
    with pytest.raises(ValueError, match=f"{next(iter(changes))} must"):
        simulate_emergence(**changes)
