import numpy as np
import pytest
from scipy import integrate, stats
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import roc_auc_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from optholdout import (
    LearningCurve,
    SquaredExponential,
    aspre,
    estimate_emulation,
    optimal_size,
    optimum_gradient,
)

MARKERS = ["mean_arterial_pressure", "uterine_artery_pulsatility", "papp_a", "plgf"]


@pytest.fixture(scope="module")
def cohort():
    return aspre.simulate_cohort(300_000, rng=1)


def prior_mean(person):
    """The published model, one branch at a time."""
    mean = 54.3637 - 0.206886 * max(person.age_years - 35, 0) + 0.11711 * (person.height_cm - 164)
    mean -= 2.6786 * person.afro_caribbean + 1.129 * person.south_asian + 1.6327 * person.in_vitro
    mean -= 3.0519 * person.lupus_or_antiphospholipid_syndrome
    if person.previous_preeclampsia:
        mean += -8.1667 + 0.0271988 * (person.previous_gestation_weeks - 24) ** 2
    elif person.parous:
        mean += -4.335 + 0.01549673 * (person.previous_gestation_weeks - 24) ** 2
        mean += -4.15137651 * person.interval_years**-1 + 9.21473572 * person.interval_years**-0.5
    if person.chronic_hypertension:
        return mean - 7.2897
    mean -= 0.0694096 * (person.weight_kg - 69)
    return mean - 1.7154 * person.family_history - 3.3899 * person.diabetes


def risk_by_quadrature(person):
    intercept = np.array([0.09564, 0.54453, -0.62165, -0.93687])
    slope = np.array([-0.001824, -0.013143, 0.014692, 0.02193])
    sd = np.array([0.03724, 0.12894, 0.23539, 0.17723])
    upper = np.zeros((4, 4))
    upper[np.triu_indices(4, 1)] = [-0.05133, -0.00497, -0.02791, -0.15992, -0.15084, 0.32085]
    noise = stats.multivariate_normal(cov=(np.eye(4) + upper + upper.T) * np.outer(sd, sd))
    levels, mean = np.log10(person[MARKERS].to_numpy(float)), prior_mean(person)

    def density(g):
        line = intercept + slope * g
        expected = np.where(line * intercept > 0, line, 0)
        return np.exp(noise.logpdf(levels - expected) - 0.5 * ((g - mean) / 6.8833) ** 2)

    early = integrate.quad(density, 24, 37, epsabs=0)[0]
    late = integrate.quad(density, 37, 150, epsabs=0, points=-intercept / slope)[0]
    return early / (early + late)


def test_score_matches_quadrature_at_the_extremes_of_every_column(cohort):
    X, _ = cohort
    score = aspre.risk_score(X)
    rows = X.iloc[sorted({*X.idxmax(), *X.idxmin(), score.argmin(), score.argmax()})]
    expected = [risk_by_quadrature(person) for _, person in rows.iterrows()]
    np.testing.assert_allclose(aspre.risk_score(rows), expected, rtol=1e-7)


def test_everybody_could_exist(cohort):
    X, _ = cohort
    assert np.isfinite(X.to_numpy()).all()
    assert X.age_years.between(17.999, 55).all()
    assert (X.weight_kg / (X.height_cm / 100) ** 2).between(14.99, 70.01).all()
    assert (X[MARKERS] > 0).all(axis=None)
    history = ["previous_preeclampsia", "interval_years", "previous_gestation_weeks"]
    assert not X.loc[X.parous == 0, history].any(axis=None)
    parous = X[X.parous == 1]
    assert parous.previous_gestation_weeks.between(23.999, 43.001).all()
    assert (parous.age_years - parous.interval_years > 15.999).all()
    assert X[["afro_caribbean", "south_asian", "east_asian", "mixed"]].sum(axis=1).max() == 1


@pytest.mark.parametrize(
    ("column", "quartiles"),
    [
        ("age_years", [27.1, 31.4, 35.8]),
        ("weight_kg", [61.1, 70.5, 84.0]),
        ("height_cm", [159, 163, 168]),
        ("interval_years", [2.7, 4.4, 7.25]),
        ("previous_gestation_weeks", [36.5, 39, 40]),
        ("mean_arterial_pressure", [1.02, 1.08, 1.14]),
        ("uterine_artery_pulsatility", [1.04, 1.24, 1.47]),
        ("papp_a", [0.5, 0.778, 1.19]),
        ("plgf", [0.507, 0.694, 0.916]),
    ],
)
def test_quartiles_are_the_published_ones(cohort, column, quartiles):
    values = cohort[0][column]
    np.testing.assert_allclose(values[values > 0].quantile([0.25, 0.5, 0.75]), quartiles, rtol=0.02)


def test_frequencies_are_the_published_ones(cohort):
    X, _ = cohort
    published = {
        "afro_caribbean": 0.253,
        "south_asian": 0.0455,
        "east_asian": 0.0175,
        "mixed": 0.013,
        "ovulation_drugs": 0.0085,
        "in_vitro": 0.0495,
        "parous": 1 - 0.685,
        "previous_preeclampsia": 0.109,
        "family_history": 0.0865,
        "chronic_hypertension": 0.0675,
        "lupus_or_antiphospholipid_syndrome": 0.005,
        "diabetes": 0.0155,
    }
    for column, share in published.items():
        assert stats.binomtest(int(X[column].sum()), len(X), share).pvalue > 1e-4, column


def test_prevalence_and_rate_in_the_top_tenth(cohort):
    X, y = cohort
    top = np.argsort(aspre.risk_score(X))[-len(y) // 10 :]
    assert aspre.true_risk(X).mean() == pytest.approx(0.02418, rel=0.015)
    assert aspre.true_risk(X)[top].mean() == pytest.approx(0.122645, rel=0.015)
    assert stats.binomtest(int(y.sum()), len(y), 0.02418).pvalue > 1e-3
    assert stats.binomtest(int(y[top].sum()), len(top), 0.122645).pvalue > 1e-3


def test_small_cohorts_come_from_the_same_population():
    generator = np.random.default_rng(2)
    outcomes = np.concatenate([aspre.simulate_cohort(50, generator)[1] for _ in range(200)])
    assert stats.binomtest(int(outcomes.sum()), len(outcomes), 0.02418).pvalue > 1e-3
    assert aspre.simulate_cohort(1)[0].shape == (1, 21)


def test_one_seed_gives_one_cohort():
    (X, y), (again, y_again) = (aspre.simulate_cohort(500, rng=3) for _ in range(2))
    assert X.equals(again)
    assert (y == y_again).all()
    assert not X.equals(aspre.simulate_cohort(500, rng=4)[0])


def test_a_logistic_model_beats_the_checklist_and_nears_the_score(cohort):
    X, y = cohort
    model = make_pipeline(StandardScaler(), LogisticRegression()).fit(X[:30_000], y[:30_000])
    X, y = X[-100_000:], y[-100_000:]
    rankings = aspre.guideline_score(X), model.predict_proba(X)[:, 1], aspre.risk_score(X)
    checklist, logistic, score = (roc_auc_score(y, ranking) for ranking in rankings)
    assert 0.55 < checklist < logistic - 0.1
    assert score - 0.02 < logistic < score


def test_checklist_points(cohort):
    person = cohort[0][:1] * 0
    person = person.assign(age_years=30, weight_kg=60, height_cm=165)
    assert aspre.guideline_score(person) == [1]
    assert aspre.guideline_score(person.assign(parous=1, interval_years=2)) == [0]
    assert aspre.guideline_score(person.assign(diabetes=1, age_years=40, weight_kg=100)) == [5]


def test_scenarios_give_the_reference_figures(reference):
    published, expected = aspre.AS_PUBLISHED, reference["aspre_parametric"]
    assert expected["N"] == published.N
    assert published.k1 == pytest.approx(expected["k1"], rel=1e-8)
    assert published.k1_se == pytest.approx(expected["k1_se"], rel=1e-4)
    best = optimal_size(N=published.N, k1=published.k1, k2=published.k2)
    assert (best.size, round(best.cost)) == (12_682, 8_177)
    consistent = aspre.SELF_CONSISTENT
    best = optimal_size(N=consistent.N, k1=consistent.k1, k2=consistent.k2)
    assert best.size == pytest.approx(16_500, abs=100)


def test_the_error_of_the_curve_that_the_study_quotes_is_that_of_the_authors_table(authors_table):
    table, paper = authors_table("aspre_parametric.csv"), aspre.AS_PUBLISHED
    n, k2 = table.n.to_numpy(float), paper.k2
    design = np.column_stack([n**-k2.b, -k2.a * np.log(n) * n**-k2.b, np.ones(len(n))])
    cov = np.sum((table.k2 - k2(n)) ** 2) / (len(n) - 3) * np.linalg.inv(design.T @ design)
    slopes = optimum_gradient(N=paper.N, k1=paper.k1, k2=k2).size
    gradient = np.array([slopes[name] for name in "abc"])
    assert stats.norm.ppf(0.95) * np.sqrt(gradient @ cov @ gradient) == pytest.approx(2_523, abs=1)


def test_the_published_emulation_is_the_lowest_mean_with_a_five_percent_set(authors_table):
    table, paper = authors_table("aspre_emulation.csv"), aspre.AS_PUBLISHED
    curve = LearningCurve(table.n, table.k2, table.variance)
    given = {"N": paper.N, "k1": paper.k1, "kernel": SquaredExponential(variance=1e3, width=5e3)}
    found, published = estimate_emulation(curve, **given), pytest.approx((9_210, 17_619), abs=100)
    assert found.size == pytest.approx(13_313, abs=100)
    assert abs(estimate_emulation(curve, answer="observed", **given).size - 13_313) > 1_000
    assert found.plausible_sizes(0.05)[0] == published != found.plausible_sizes(0.1)[0]
    assert found.plausible_sizes(0.51) == []


def test_bad_input_is_named(cohort):
    X = cohort[0][:20]
    with pytest.raises(ValueError, match="size must be a whole number"):
        aspre.simulate_cohort(0)
    with pytest.raises(TypeError, match="X must be a DataFrame"):
        aspre.guideline_score(X.to_numpy())
    with pytest.raises(ValueError, match=r"plgf.*must be positive"):
        aspre.risk_score(X.assign(plgf=0))
    with pytest.raises(ValueError, match=r"interval_years.*must be positive"):
        aspre.risk_score(X.assign(parous=1, interval_years=0))
    with pytest.raises(ValueError, match=r"weight_kg.*finite"):
        aspre.risk_score(X.assign(weight_kg=np.nan))
