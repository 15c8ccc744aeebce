import numpy as np
import pytest
from scipy import sparse
from scipy.special import expit
from sklearn.linear_model import LogisticRegression

import optholdout as oh
from optholdout.cohorts.cohort_data import validate_cohort
from optholdout.estimation.design_effect import fit_clusters
from optholdout.measuring.cluster_costs import ClusterCosts, ScoreScatter, score_scatter

pytestmark = pytest.mark.filterwarnings("error")
TOP_TENTH = oh.TopFractionCost(fraction=0.1, risk_reduction=0.5)
EFFECTS = np.linspace(0.5, 0.1, 5)


def clinics(seed, *, effects_sd=0.0, intercept_sd=0.0):
    rng = np.random.default_rng(seed)
    clinic, X = rng.integers(50, size=3_000), rng.normal(size=(3_000, 5))
    effects = EFFECTS + rng.normal(0, effects_sd, (50, 5))
    risk = expit((X * effects[clinic]).sum(axis=1) + rng.normal(-1, intercept_sd, 50)[clinic])
    return X, rng.random(3_000) < risk, clinic


def scatters(cost, design=lambda X, y, clinic: {"X": X, "y": y, "clusters": clinic}, **sds):
    cohorts = (validate_cohort(**design(*clinics(seed, **sds))) for seed in range(40))
    return np.array([score_scatter(data, cost, "refit") for data in cohorts]).T


def twice(X, y, clinic):
    person = np.arange(6_000) // 2
    return {"X": X[person], "y": y[person], "clusters": clinic[person], "groups": person}


def weighted(X, y, clinic):
    return {"X": X, "y": y, "clusters": clinic, "sample_weight": 1 + (X[:, 0] > 0)}


@pytest.mark.parametrize("design", [{}, {"design": twice}, {"design": weighted}])
def test_labels_that_mean_nothing_scatter_as_the_chi_squared_says(design):
    effect, _, dof = scatters(TOP_TENTH, **design)
    assert effect.mean() == pytest.approx(1, abs=0.05)
    assert effect.std() == pytest.approx(np.sqrt(2 / dof.mean()), rel=0.3)


def test_the_scatter_finds_the_variance_ratio():
    effect, size, _ = scatters(TOP_TENTH, effects_sd=0.25)
    risk = expit(np.random.default_rng(0).normal(size=(100_000, 5)) @ EFFECTS - 1)
    assert np.mean((effect - 1) / size) == pytest.approx(
        0.25**2 * np.mean(risk * (1 - risk)), rel=0.25
    )


def test_event_rates_matter_only_to_a_cost_that_needs_risks():
    assert scatters(TOP_TENTH, intercept_sd=0.6)[0].mean() < 1.15
    assert scatters(oh.ErrorCost(), intercept_sd=0.6)[0].mean() > 1.5


def plan_for(N, seed, **sds):
    X, y, clinic = clinics(seed, **sds)
    return oh.plan_holdout(
        LogisticRegression(), X, y, N=N, cost=TOP_TENTH, clusters=clinic, repeats=5, rng=seed
    )


@pytest.mark.slow
def test_random_sites_cost_next_to_nothing():
    plans = [plan_for(100_000, seed) for seed in range(3)]
    assert all(plan.design_effect < 2 and plan.design_effect_interval[0] < 1.05 for plan in plans)


def test_an_extrapolated_effect_is_called_so():
    plan = plan_for(100_000, 0, effects_sd=0.25)
    low, high = plan.design_effect_interval
    assert 2 < low < 1 + 2_000 * 0.25**2 * 0.18 < high
    assert ", extrapolated)" in repr(plan)
    assert any("33 times as large" in warning for warning in plan.warnings)
    assert "design effect is an" not in repr(near := plan.what_if(N=6_000))
    assert ", extrapolated)" not in repr(near)


@pytest.mark.parametrize("way", ["refit", "intercept"])
@pytest.mark.parametrize("kind", ["the clinic's own", "wide", "constant"])
def test_features_that_cannot_show_a_scatter_say_nothing(kind, way):
    _, y, clinic = clinics(0)
    tables = {
        "the clinic's own": np.eye(50)[clinic],
        "wide": sparse.random(3_000, 5_000, 0.001, "csr", random_state=0),
        "constant": np.ones((3_000, 2)),
    }
    data = validate_cohort(tables[kind], y, clusters=clinic)
    assert score_scatter(data, TOP_TENTH, way).dof == 0
    assert score_scatter(data, oh.ErrorCost(), way).dof == pytest.approx(50, rel=0.1)


def test_clear_refits_overrule_a_scatter_that_sees_nothing():
    curve, counts = oh.PowerLaw(3, 0.8, 0.1), np.tile([4.0, 16, 64], (40, 1))
    n, effective = 100 * counts, 1 / (1 / (100 * counts) + 0.05 * (1 / counts + 1 / 400))
    extra = np.random.default_rng(0).normal(
        curve(effective) - curve(n), 0.2 * curve(effective) - 0.02
    )
    costs = ClusterCosts(extra, n, n, 1 / counts, np.full(400, 100.0), ScoreScatter(1, 100, 4_000))
    assert np.median(fit_clusters(costs, curve, None).variance_ratios) == pytest.approx(
        0.05, rel=0.2
    )
