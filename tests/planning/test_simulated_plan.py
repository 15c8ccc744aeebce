"""The default plan from a cohort, against refits on new people from the known population."""

import json
import re
from dataclasses import replace
from functools import cache, partial
from pathlib import Path

import numpy as np
import pytest
from matplotlib.figure import Figure
from sklearn.linear_model import LogisticRegression, RidgeClassifier
from sklearn.metrics import roc_auc_score
from sklearn.svm import SVC
from sklearn.tree import DecisionTreeClassifier
from support import logistic_people, render_report

import optholdout as oh
from optholdout.measuring.refit_quality import c_statistic, calibration_slope
from optholdout.planning import planners
from optholdout.planning.score_quality import chance_worse
from optholdout.reporting.plots import plot_learning

pytestmark = pytest.mark.filterwarnings("error")

DATA, N = Path(__file__).parents[1] / "data", 100_000
TOP, EFFECTS = oh.TopFractionCost(fraction=0.1, risk_reduction=0.5), np.linspace(0.6, 0.2, 8)


people = partial(logistic_people, effects=EFFECTS, intercept=-1.3)


X, Y, RISK = people(2_000, 0)


def plan(**options):
    usual = {"estimator": LogisticRegression(), "X": X, "y": Y, "baseline": X[:, 0]}
    return oh.plan_holdout(**usual | {"N": N, "cost": TOP, "rng": 0} | options)


usual_plan = cache(plan)


def test_the_plan_matches_refits_on_new_people():
    result, (X_new, _, true) = usual_plan(), people(20_000, 1)

    def refits(n):
        models = (LogisticRegression().fit(*people(n, [n, seed])[:2]) for seed in range(60))
        return [model.predict_proba(X_new)[:, 1] for model in models]

    risks, best = refits(result.size), TOP(true, true)
    excess, gain = (
        np.mean([TOP(true, risk) for risk in risks]) - best,
        TOP(true, X_new[:, 0]) - best,
    )
    n = np.arange(100, N)
    true_size = n[((gain - excess * result.size / n) * (N - n)).argmax()]
    assert result.interval[0] < true_size < result.interval[1] < 2 * result.interval[0]
    true_saving = (gain - excess) * (N - result.size)  # the interval spans 3.3 standard errors
    assert abs(result.saving - true_saving) < np.ptp(result.saving_interval) < true_saving
    assert result.c_statistic == pytest.approx(
        np.mean([c_statistic(true, risk) for risk in risks]), abs=0.02
    )
    slope = np.median([calibration_slope(true, risk) for risk in risks])
    assert result.calibration_slope == pytest.approx(slope, abs=0.03)
    riley = oh.minimum_size(prevalence=Y.mean(), parameters=8, c_statistic=roc_auc_score(Y, RISK))
    assert result.minimum_size == pytest.approx(riley.size, rel=0.08)
    assert result.chance_worse < 0.01 and not result.warnings


def test_the_interval_is_the_plain_central_share_of_the_draws():
    result, n = usual_plan(), np.geomspace(500, 10_000, 1_500)
    best = n[((result.k1 - result._evidence.estimate.draws(n)) * (N - n)).argmax(axis=1)]
    assert result.interval == pytest.approx(np.quantile(best, [0.05, 0.95]), rel=0.005)


def test_the_chance_of_a_bad_refit_matches_simulated_luck():
    rng = np.random.default_rng(0)
    excess, margin = rng.uniform(0.5, 2, 1_000), rng.normal(0.5, 1, 1_000)
    luck = rng.chisquare(8, (300, 1_000)) / 8
    assert chance_worse(excess, margin, 0.5) == pytest.approx(
        np.mean(excess * (luck - 1) > margin), abs=0.003
    )
    dearer, cheaper = (
        usual_plan().what_if(k1=usual_plan().k1 + change) for change in (0.01, -0.012)
    )
    assert dearer.chance_worse < 0.001 and cheaper.chance_worse > 0.05


def test_a_size_below_rileys_minimum_draws_a_warning_that_a_larger_population_lifts():
    small = usual_plan().what_if(N=1_000)
    assert small.size < small.minimum_size and small.c_statistic < usual_plan().c_statistic
    assert f"Riley's minimum of {small.minimum_size:,}" in " ".join(small.warnings)
    assert "This holdout is below it" in render_report(small)
    assert small.what_if(N=N) == usual_plan()


def test_the_summary_and_the_report_give_each_figure():
    result = replace(
        usual_plan(),
        c_statistic=0.712,
        calibration_slope=0.934,
        c_statistic_interval=None,
        calibration_slope_interval=None,
        chance_worse=0.23,
        minimum_size=1_234,
    )
    text, page = str(result), re.sub("<[^>]*>", "|", render_report(result))
    assert "C-statistic 0.71, calibration slope 0.93" in text and "bad refit  23%" in text
    assert "measured up to 1,600 people, simulated up to 12,649" in text
    for row in (
        "C-statistic||0.71.",
        "slope||0.93.",
        "refit||23%",
        "size||1,234 people",
        "meets it",
    ):
        assert row in page
    assert text.count("\n") == str(plan(method="emulation")).split("\n\nWarn")[0].count("\n")


def test_the_picture_parts_the_measured_from_the_simulated():
    result = usual_plan()
    lines = {
        line.get_label(): line.get_data()
        for line in plot_learning(result, Figure().add_subplot()).lines
    }
    ends = [
        n[np.isfinite(k2)][[0, -1]].tolist()
        for n, k2 in (lines["Estimate, with 90% band"], lines["Where only simulated"])
    ]
    assert ends == [[result.curve.n.min(), 1_600], [1_600, result.simulated_up_to]]
    n, k2 = lines["Simulated mean"]
    assert k2[-2:] == pytest.approx(result.k2(n[-2:]), abs=0.003)


@pytest.mark.parametrize("method", ["parametric", "emulation"])
def test_the_papers_methods_use_the_measurements_alone(method):
    result = plan(method=method)
    alone = oh.plan_from_curve(result.curve, N=N, k1=result.k1, method=method, rng=0)
    assert (result.size, result.interval) == (alone.size, alone.interval)
    beside = oh.plan_from_curve(usual_plan().curve, N=N, k1=result.k1, method=method, rng=0)
    assert beside.size == getattr(usual_plan(), f"{method}_size")
    assert result.simulated_up_to is result.c_statistic is result.minimum_size is None


def test_workers_and_units_change_nothing():
    assert plan(n_jobs=2) == usual_plan()
    plain, scaled = (
        plan(cost=oh.ErrorCost("squared", *line), baseline=None) for line in ((0, 1), (50, 1e6))
    )
    assert scaled.size == pytest.approx(plain.size, abs=1)


def test_a_given_k1_leaves_the_error_of_the_event_rate_in_the_saving():
    given = plan(baseline=None, k1=usual_plan().k1)
    sd = np.ptp(given.saving_interval) / 3.29 / N
    assert sd == pytest.approx(Y.std() / len(Y) ** 0.5, rel=0.25)
    assert np.ptp(usual_plan().cost_interval) / 3.29 / N == pytest.approx(sd, rel=0.25)


def test_a_large_cohort_is_simulated_from_some_rows_and_corrected_by_all():
    (X_all, y, _), (X_new, _, true) = people(80_000, 5), people(400_000, 6)
    result = plan(X=X_all, y=y, baseline=X_all[:, 0], sizes=[200, 1_000, 5_000, 25_000])
    gain = TOP(true, X_new[:, 0]) - TOP(true, true)
    assert result._evidence.simulation.share_of_rows == 0.25
    assert result.k1 - result.k2(25_000) == pytest.approx(gain, rel=0.06)


def test_one_repeat_does_not_overrule_the_simulation():
    sizes = [plan(repeats=1, rng=seed).size for seed in range(4)]
    assert sizes == pytest.approx([usual_plan().size] * 4, rel=0.35)


def test_one_binary_feature_needs_enough_people_to_get_its_sign_right():
    size = plan(X=(X[:, :1] > 0) * 1, baseline=None).size
    samples = (people(size, seed) for seed in range(2_000))
    wrong = np.mean([y[x[:, 0] > 0].mean() <= y[x[:, 0] <= 0].mean() for x, y, _ in samples])
    assert 2 * wrong + size / N < 0.03  # the share of the gain that is lost


def test_a_tree_is_flexible_and_is_judged_on_new_people():
    result = plan(
        estimator=DecisionTreeClassifier(), X=X[:400], y=Y[:400], baseline=None, repeats=5
    )
    assert result._evidence.simulation.flexible and not usual_plan()._evidence.simulation.flexible
    assert result._evidence.simulation.c_statistic[-1] < 0.63  # a fully grown tree never ranks well


def test_scores_that_are_not_risks_have_no_slope_and_kernels_stop_early():
    ridge = plan(estimator=RidgeClassifier(), repeats=5)
    assert ridge.calibration_slope is None and "slope" not in str(ridge) + render_report(ridge)
    assert (
        plan(estimator=SVC(), X=X[:300], y=Y[:300], baseline=None, repeats=5).simulated_up_to
        == 2 * 236
    )


@pytest.mark.slow
@pytest.mark.study
def test_nothing_to_learn_is_seldom_shown_to_pay():
    noise, perfect = [], []
    for seed in range(8):
        X_own, y, risk = people(800, seed + 10)
        noise.append(plan(X=X_own, y=y[::-1], baseline=None, repeats=5))
        perfect.append(plan(X=X_own, y=y, baseline=risk, repeats=5))
    for plans in (noise, perfect):  # the interval allows one in twenty
        assert sum(str(one).startswith("Hold out") for one in plans) <= 1


@pytest.mark.parametrize(
    ("options", "reason"),
    [
        ({"groups": np.arange(2_000) // 200}, "only 10 groups"),
        ({"cost": oh.TopFractionCost(fraction=0.1, risk_reduction=0)}, "cost the same"),
        (
            {
                "cost": oh.ConfusionCost(threshold=0.999),
                "baseline": None,
                "sizes": [20, 50, 900],
                "estimator": LogisticRegression(C=1e6),
            },
            "not even the true risk",
        ),
        ({"true_risk": RISK}, "true risks"),
        ({"cost": "neg_log_loss", "baseline": None}, "0 or 1"),
        ({"cost": lambda y, risk: np.abs(y - risk).mean() ** 0.5, "baseline": None}, "0 or 1"),
        ({"X": np.tile(X, 40), "sizes": [20, 40, 80]}, "more than 300"),
    ],
)
def test_what_cannot_be_simulated_is_measured_alone_and_says_why(options, reason):
    result = plan(repeats=5, **options)
    assert result.size == oh.plan_from_curve(result.curve, N=N, k1=result.k1).size
    assert re.search(f"not simulated, because.*{reason}", " ".join(str(result).split()))
    assert reason in render_report(result) and result.c_statistic is None


def test_a_function_that_is_linear_in_the_outcome_is_simulated():
    own = plan(cost=lambda y, risk: np.mean((y - risk) ** 2), baseline=None)
    assert own.size == pytest.approx(plan(cost=oh.ErrorCost(), baseline=None).size, rel=0.1)
    assert own.simulated_up_to


def test_a_contradicted_simulation_is_set_aside_with_a_warning(monkeypatch):
    true = usual_plan()._evidence.simulation
    wrong = replace(true, gain=true.gain + 20 * true.information_gain)
    monkeypatch.setattr(planners, "simulate_curves", lambda *_: {"refit": wrong})
    result = plan()
    assert result.size == oh.plan_from_curve(result.curve, N=N, k1=result.k1).size
    assert "contradict" in " ".join(result.what_if(N=2 * N).warnings)
    assert result.simulated_up_to is None


def test_a_saved_plan_answers_what_if_as_before(tmp_path):
    usual_plan().save(tmp_path / "plan.json")
    loaded = oh.Plan.load(tmp_path / "plan.json")
    assert loaded == usual_plan() and loaded.what_if(N=7_000) == usual_plan().what_if(N=7_000)


@pytest.mark.parametrize("name", ["plan_v2.json", "plan_v2_summary.json"])
def test_version_2_opens_whole(name, assert_stored_whole):
    loaded = oh.Plan.load(DATA / name)
    assert_stored_whole(loaded, json.loads((DATA / name).read_text()))
    assert loaded.what_if().size == pytest.approx(loaded.size, rel=0.01)


@pytest.mark.parametrize(
    ("outer", "inner"),
    [
        ({"c_statistic": 7}, {}),
        ({"chance_worse": -0.1}, {}),
        ({"minimum_size": 0}, {}),
        ({"simulated_up_to": 5}, {}),
        ({"simulation": None}, {}),
        ({}, {"gain": [0.1, 0.2]}),
        ({}, {"n": [6, 5, 4, 3, 2, 1]}),
        ({}, {"excess": "much"}),
        ({}, {"flexible": "no"}),
        ({}, {"share_of_rows": 2}),
        ({}, {"unknown": 1}),
    ],
)
def test_an_absurd_simulation_is_refused(outer, inner, tmp_path):
    stored = json.loads((DATA / "plan_v2.json").read_text())
    stored["simulation"] |= inner
    (tmp_path / "bad.json").write_text(json.dumps(stored | outer))
    with pytest.raises(ValueError, match=r"bad\.json is damaged"):
        oh.Plan.load(tmp_path / "bad.json")
