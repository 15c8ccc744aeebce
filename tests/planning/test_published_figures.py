import json
from functools import cache

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import expit
from scipy.stats import norm
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import roc_auc_score
from support import render_report

import optholdout as oh
from optholdout.cli import main
from optholdout.planning import published_figures
from optholdout.planning.plan import cost_bands
from optholdout.simulation.normal_population import NormalPopulation

pytestmark = pytest.mark.filterwarnings("error")

FIGURES = {"prevalence": 0.2, "c_statistic": 0.76, "parameters": 8, "baseline_c": 0.65}
TOP = oh.TopFractionCost(fraction=0.15, risk_reduction=0.4)
COSTS = [
    TOP,
    oh.ThresholdCost(event_cost=8, treatment_cost=1, risk_reduction=0.5),
    oh.ConfusionCost(false_negative=3, true_positive=0.5),
    oh.ErrorCost("squared", 2, 10),
    oh.ErrorCost("absolute"),
    oh.ErrorCost("risk_weighted"),
]


def plan(**options):
    return oh.plan_from_summary(**FIGURES | {"N": 100_000, "cost": TOP, "rng": 0} | options)


@cache
def brute_force():
    """Make the people that the figures describe, with care without a score and real refits."""
    rng, population = np.random.default_rng(0), NormalPopulation.with_figures(0.2, 0.76)

    def people(count):
        X = rng.normal(size=(count, 8))
        risk = expit(population.mu + population.sigma * X[:, 0])
        return X, rng.random(count) < risk, risk

    (X, y, true), rho = people(400_000), population.correlation_for(0.65)
    score = (rho * X[:, 0] + np.sqrt(1 - rho**2) * X[:, 1])[:, None]
    practice = LogisticRegression().fit(score, y).predict_proba(score)[:, 1]
    models = [LogisticRegression(C=1e6).fit(*people(1_000)[:2]) for _ in range(200)]
    return y, true, practice, [model.predict_proba(X[:20_000])[:, 1] for model in models]


def test_the_population_has_the_published_figures():
    y, true, practice, _ = brute_force()
    found = y.mean(), roc_auc_score(y, true), roc_auc_score(y, practice)
    assert found == pytest.approx((0.2, 0.76, 0.65), abs=0.003)


@pytest.mark.parametrize("cost", COSTS)
def test_each_cost_matches_brute_force(cost):
    (_, true, practice, refits), result = brute_force(), plan(cost=cost)
    best, few = result.k2(1e13), true[:20_000]
    assert result.k1 - best == pytest.approx(cost(true, practice) - cost(true, true), rel=0.03)
    assert best == pytest.approx(cost(true, true), rel=0.005, abs=1e-5)
    excess = np.mean([cost(few, risk) for risk in refits]) - cost(few, few)
    assert result.k2(1_000) - best == pytest.approx(excess, rel=0.12)
    n = np.arange(10, 100_000)
    assert result.size == n[((result.k1 - result.k2(n)) * (100_000 - n)).argmax()]


def test_practice_that_knows_nothing_takes_the_best_single_decision():
    treat_all = oh.ThresholdCost(event_cost=20, treatment_cost=1, risk_reduction=0.5, threshold=0.3)
    result = plan(cost=treat_all, baseline_c=0.5)
    assert result.k1 == pytest.approx(1 + 20 * 0.2 * 0.5)
    assert plan(baseline_c=0.5).k1 == pytest.approx(0.2 * (1 - 0.15 * 0.4), rel=1e-5)
    assert "know nothing" in result.warnings[-1] and not plan().warnings


def test_the_band_is_as_wide_as_the_departures():
    result, z = plan(), norm.ppf([0.05, 0.95])
    gain = (plan(baseline_c=0.5).k1 - result.k2(1e13)) / (0.76 - 0.5)
    limit = cost_bands(result, np.array([1e13]))[0][:, 0] - result.k2(1e13)
    assert limit == pytest.approx(z * published_figures._GAIN_DEPARTURE * gain, rel=0.01)
    factors = result._evidence.simulation.scale
    assert (factors.mean(), np.log(factors).std()) == pytest.approx(
        (1, published_figures._EXCESS_DEPARTURE), rel=0.01
    )


def test_the_size_ignores_the_seed_and_the_units():
    assert plan(rng=1).size == plan().size and plan(rng=1).interval != plan().interval
    assert plan(cost=oh.ErrorCost("squared", 5, 1e6)).size == plan(cost=oh.ErrorCost()).size


@given(
    st.floats(1e-5, 0.9999),
    st.floats(0.5001, 0.9999),
    st.floats(0, 1),
    st.integers(1, 5_000),
    st.integers(2, 10**12),
    st.sampled_from(
        [*COSTS, oh.TopFractionCost(fraction=0.5, risk_reduction=0), oh.ConfusionCost(threshold=0)]
    ),
)
def test_any_figures_give_a_whole_plan(prevalence, c, share, parameters, N, cost):
    baseline_c = min(0.5 + share * (c - 0.5), c)
    result = plan(
        prevalence=prevalence,
        c_statistic=c,
        baseline_c=baseline_c,
        parameters=parameters,
        N=N,
        cost=cost,
    )
    json.dumps(result.to_dict(), allow_nan=False)
    assert 1 <= result.interval[0] <= result.size <= result.interval[1] <= N
    assert result.worthwhile == (result.saving > 0) and str(result)


def test_practice_as_good_as_the_score_leaves_nothing_to_gain():
    result = plan(baseline_c=0.76)
    assert not result.worthwhile and result.c_statistic is None


def test_it_says_that_nothing_was_measured():
    page = render_report(plan())
    assert "nothing was measured" in str(plan()) and "Published figures, which are taken" in page
    assert "against the measurements" not in page and "Measurements" not in page


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"prevalence": 8}, "prevalence must.*Write 10% as 0.1"),
        ({"c_statistic": 1}, "c_statistic must"),
        ({"baseline_c": 0.4}, "baseline_c must be at least 0.5"),
        ({"baseline_c": 0.8}, "swapped"),
        ({"parameters": 0}, "parameters must"),
        ({"N": 1}, "N must"),
        ({"cost": "neg_log_loss"}, "use plan_holdout"),
    ],
)
def test_bad_input_is_named(options, words):
    with pytest.raises((TypeError, ValueError), match=words):
        plan(**options)


def test_the_command_gives_the_same_plan(capsys, tmp_path):
    words = "summary --prevalence 20% --c-statistic 0.76 --parameters 8 --population 1e5".split()  # noqa: SIM905
    words += ["--treat-fraction", "0.15", "--risk-reduction", "0.4", "--level", "0.8"]
    assert main([*words, "--baseline-c", "0.65", "--save", str(tmp_path / "plan.json")]) == 0
    assert oh.Plan.load(tmp_path / "plan.json") == plan().what_if(level=0.8)
    assert main([*words, "--baseline-c", "0.9"]) == 2
    assert "--baseline-c (0.9) is above --c-statistic" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("prevalence", "c_statistic", "parameters", "fraction"),
    [(0.12, 0.849, 1, 0.5), (0.609, 0.934, 1, 0.016), (0.433, 0.945, 13, 0.011)],
)
def test_a_score_that_is_learnt_at_once_saves_what_the_true_risk_would(
    prevalence, c_statistic, parameters, fraction
):
    cost = oh.TopFractionCost(fraction=fraction, risk_reduction=0.5)
    plan = oh.plan_from_summary(
        prevalence=prevalence, c_statistic=c_statistic, parameters=parameters, N=100_000, cost=cost
    )
    z = norm.ppf((np.arange(200_000) + 0.5) / 200_000)
    risk = NormalPopulation.with_figures(prevalence, c_statistic).risk(z)
    most = plan.N * (cost(risk, 0 * risk) - cost(risk, risk))
    # With risks this spread, the quadrature for care without a score errs by about a thousandth.
    assert 0.97 * most < plan.saving < 1.005 * most


def test_many_rare_categories_cost_about_what_penalised_refits_show():
    rng, shares = np.random.default_rng(0), 1 / np.arange(10, 120)
    population = NormalPopulation.with_figures(0.1, 0.76)

    def people(count):
        X = np.c_[rng.normal(size=(count, 20)), rng.multinomial(1, shares / shares.sum(), count)]
        return X, population.risk(X[:, 0])

    (test, true), excesses = people(20_000), []
    for _ in range(8):
        X, risk = people(3_000)
        model = LogisticRegression().fit(X, rng.random(3_000) < risk)
        excesses.append(TOP(true, model.decision_function(test)) - TOP(true, true))
    plan = oh.plan_from_summary(
        prevalence=0.1, c_statistic=0.76, parameters=130, N=100_000, cost=TOP, rng=0
    )
    assert plan.k2(3_000) - plan.k2(1e9) == pytest.approx(np.mean(excesses), rel=0.25)
    assert "130 parameters count as 54" in render_report(plan)
    assert (
        plan.minimum_size == oh.minimum_size(prevalence=0.1, parameters=130, c_statistic=0.76).size
    )
