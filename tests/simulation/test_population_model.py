import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.special import expit, logit
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import roc_auc_score

from optholdout.cohorts.cohort_data import validate_cohort
from optholdout.cohorts.columns import encode_columns
from optholdout.measuring.refit_quality import c_statistic, calibration_slope
from optholdout.simulation.population_design import Design
from optholdout.simulation.population_model import Population, draw_coefficients

pytestmark = pytest.mark.filterwarnings("error")


@pytest.mark.parametrize("prior", ["ridge", "horseshoe"])
def test_the_sampler_matches_quadrature(prior):
    rng = np.random.default_rng(0)
    x = rng.normal(size=400)
    events = (rng.random(400) < expit(0.25 * x)).astype(float)
    one, none = np.arange(1), np.arange(0)
    blocks = (one, []) if prior == "ridge" else (none, [one])
    drawn = draw_coefficients(x[:, None], events, np.array([0.1]), *blocks, 3_000, rng)[:, 0]

    scales = stats.halfcauchy.ppf((np.arange(100) + 0.5) / 100)
    scales = 0.1 * (scales if prior == "ridge" else np.outer(scales, scales).ravel())
    edges = np.linspace(-0.5025, 1.0025, 302)
    b, mass = (
        (edges[1:] + edges[:-1]) / 2,
        np.diff(stats.norm.cdf(edges[:, None] / scales).mean(axis=1)),
    )
    mass[np.abs(b).argmin()] += 5 / 95  # the prior odds of no effect
    mass *= np.exp(stats.bernoulli.logpmf(events, expit(np.outer(b, x))).sum(axis=1))
    mean = np.average(b, weights=mass)
    assert drawn.mean() == pytest.approx(mean, abs=0.015)
    assert drawn.var() == pytest.approx(np.average((b - mean) ** 2, weights=mass), rel=0.15)


def fitted(X, events, baseline, linear):
    design = Design(X, encode_columns(X), events)
    population = Population(
        design,
        validate_cohort(X, events, baseline=baseline),
        linear=linear,
        draws=40,
        rng=np.random.default_rng(0),
    )
    terms = population.terms(design.linear)
    kinds = population.true_risks, population.best_risks
    return np.array([[risks(draw, terms, slice(None)) for risks in kinds] for draw in range(40)])


def test_what_practice_alone_knows_is_hidden_from_the_best_score():
    rng = np.random.default_rng(1)
    X, hidden = rng.normal(size=(20_000, 2)), rng.normal(size=20_000)
    true = expit(X[:, 0] + 1.5 * hidden - 1)
    drawn = fitted(X, (rng.random(20_000) < true).astype(float), hidden + X[:, 1], linear=True)
    given_features = expit(X[:, :1] + 1.5 * stats.norm.ppf((np.arange(200) + 0.5) / 200) - 1).mean(
        axis=1
    )
    assert np.abs(drawn.mean(axis=0) - [true, given_features]).mean(axis=1).max() < 0.01
    assert drawn[:, 0].mean(axis=1).std() == pytest.approx(
        (true.mean() * (1 - true.mean()) / 20_000) ** 0.5, rel=0.3
    )


def test_an_interaction_is_found_beside_linear_effects():
    rng = np.random.default_rng(2)
    X = rng.uniform(-2, 2, (8_000, 3))
    X[:, 1] = np.abs(X[:, 1]) ** 1.5  # so that the curved terms overlap the linear ones
    true = expit(0.7 * X[:, 0] * X[:, 1] + 0.5 * X[:, 2] - 1)
    drawn = fitted(X, (rng.random(8_000) < true).astype(float), None, linear=False)
    assert np.abs(drawn[:, 0].mean(axis=0) - true).mean() < 0.015


def test_a_hundred_idle_categories_do_not_shrink_the_features_that_matter():
    rng = np.random.default_rng(5)
    X, sites = rng.normal(size=(1_000, 3)), np.eye(100)[rng.integers(100, size=1_000)]
    events = (rng.random(1_000) < expit(0.3 * X.sum(axis=1) - 2)).astype(float)
    without, among = (
        logit(fitted(one, events, None, linear=True)[:, 0]).mean(axis=0) @ X.sum(axis=1)
        for one in (X - X.mean(axis=0), np.c_[X, sites])
    )
    assert among == pytest.approx(without, rel=0.1)


def test_new_people_keep_each_column_of_a_mixed_table():
    rng = np.random.default_rng(3)
    X = pd.DataFrame(
        {
            "age": np.where(rng.random(300) < 0.1, np.nan, rng.normal(60, 10, 300)),
            "site": pd.Categorical(rng.choice(list("abc"), 300)),
            "smokes": rng.random(300) < 0.3,
            "seen": pd.date_range("2020", periods=300),
            "note": [f"text {i}" for i in range(300)],
            "constant": 1,
        }
    )
    blocks = encode_columns(X)
    assert [block.shape[1] for block in blocks] == [2, 2, 1, 1, 0, 0]
    design = Design(X, blocks, X.smokes.to_numpy(float))
    donors = design.donors(1_000, rng)
    new, terms = design.features(donors), design.linear_terms(donors)
    assert new.dtypes.equals(X.dtypes) and all(new[name].isin(X[name]).all() for name in X)
    assert len(new.merge(X)) < 20  # hardly any is a copy, which a forest could memorise
    known = new.age.notna()
    assert np.corrcoef(new.age[known], terms[known, 0])[0, 1] == pytest.approx(1)
    assert np.corrcoef(new.smokes, terms[:, 4])[0, 1] == pytest.approx(1)


@pytest.mark.parametrize("stretch", [0.4, 1, 3])
def test_quality_on_known_risks_is_that_of_weighted_outcomes(stretch):
    rng = np.random.default_rng(4)
    z = rng.normal(size=3_000)
    true, score = expit(1.5 * z - 2), expit(stretch * (z + rng.normal(size=3_000) / 2).round(1) - 1)
    y, weights = np.repeat([1, 0], 3_000), np.r_[true, 1 - true]
    assert c_statistic(true, score) == pytest.approx(
        roc_auc_score(y, np.tile(score, 2), sample_weight=weights)
    )
    model = LogisticRegression(C=1e9, tol=1e-9).fit(np.tile(logit(score), 2)[:, None], y, weights)
    assert calibration_slope(true, score) == pytest.approx(model.coef_[0, 0], rel=1e-3)
