"""Models as people really build them: nested, frozen, reweighted, threaded or careless."""

import json
import logging
import pickle
import random
import re
import warnings
from copy import deepcopy
from dataclasses import asdict, replace
from functools import partial
from pathlib import Path

import joblib
import lightgbm
import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from scipy.special import expit
from sklearn.calibration import CalibratedClassifierCV
from sklearn.compose import make_column_transformer
from sklearn.dummy import DummyClassifier
from sklearn.ensemble import RandomForestClassifier, StackingClassifier, VotingClassifier
from sklearn.frozen import FrozenEstimator
from sklearn.linear_model import LinearRegression, LogisticRegression
from sklearn.metrics import brier_score_loss, fbeta_score, make_scorer, roc_auc_score
from sklearn.model_selection import (
    FixedThresholdClassifier,
    GridSearchCV,
    GroupKFold,
    ShuffleSplit,
    StratifiedKFold,
)
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import FunctionTransformer, OneHotEncoder, StandardScaler
from sklearn.svm import LinearSVC
from support import render_report

import optholdout as oh

pytestmark = pytest.mark.filterwarnings("ignore::optholdout.HoldoutWarning")

RNG = np.random.default_rng(0)
X = RNG.normal(size=(1_200, 4))
Y = (RNG.random(1_200) < expit(X[:, 0] + X[:, 1] - 2)).astype(int)
GROUPS = np.arange(1_200) // 4
HELD = GROUPS % 2 == 0
TOP = oh.TopFractionCost(fraction=0.2, risk_reduction=0.5)
THRESHOLD = oh.ThresholdCost(event_cost=10, treatment_cost=1, risk_reduction=0.5)
OLD = LogisticRegression().fit(X[:, ::-1], Y)
QUICK = {"cost": oh.ErrorCost(), "sizes": [100, 200, 600], "repeats": 2, "rng": 0}


def curve(model=None, table=X, **options):
    return oh.measure_curve(
        LogisticRegression() if model is None else model, table, Y, **QUICK | options
    )


def plan(model, table=X, **options):
    return oh.plan_holdout(model, table, Y, N=20_000, **QUICK | {"repeats": 5} | options)


def refit(model, table=X, **options):
    return oh.refit_on_holdout(model, table, Y, held_out=HELD, rng=0, **options)


def said(result):
    return " ".join(result.warnings)


FROZEN = [
    FrozenEstimator(OLD),
    FrozenEstimator(LinearRegression().fit(X, Y)),
    make_pipeline(StandardScaler(), FrozenEstimator(OLD)),
    VotingClassifier([("old", FrozenEstimator(OLD))], voting="soft"),
]


@pytest.mark.parametrize("model", FROZEN)
def test_a_frozen_model_is_not_refitted_and_its_flat_curve_is_explained(model):
    with pytest.raises(ValueError, match="frozen"):
        refit(model)
    warned = said(plan(model, k1=0.5, cost=TOP))
    assert "frozen" in warned and "wider range" not in warned


def test_a_frozen_model_may_be_recalibrated_and_is_never_changed():
    forest = RandomForestClassifier(5, n_jobs=2).fit(X[~HELD], Y[~HELD])
    model = CalibratedClassifierCV(FrozenEstimator(forest))
    assert [one[:36] for one in curve(model).warnings] == ["Part of the model is trained already"]
    risk = refit(model).model.predict_proba(X[HELD])[:, 1]
    assert risk.mean() == pytest.approx(Y[HELD].mean(), abs=0.005)
    assert (forest.n_jobs, forest.random_state) == (2, None)


class Stubborn(LogisticRegression):
    def fit(self, X, y):
        vars(self).update(vars(OLD))
        return self


@pytest.mark.parametrize(
    ("model", "cost", "cause"),
    [
        (Stubborn(), TOP, "does not change"),
        (DummyClassifier(), TOP, "everybody the same risk"),
        (LogisticRegression(), oh.ConfusionCost(threshold=0.9999), "Nobody reaches"),
        (LogisticRegression(), oh.ConfusionCost(threshold=0), "Everybody reaches"),
        (LogisticRegression(), replace(TOP, risk_reduction=0), "removes no risk"),
    ],
)
def test_the_cause_of_a_flat_curve_is_named(model, cost, cause):
    warned = said(plan(model, cost=cost, k1=0.9))
    assert cause in warned and "The curve is flat" not in warned


def test_features_in_another_order_rank_no_better_than_chance():
    assert "no better than chance" in said(curve(table=X[::-1], repeats=5))
    assert not curve(repeats=5).warnings


@pytest.mark.parametrize(
    ("weight", "cost", "warns"),
    [
        ("balanced", THRESHOLD, True),
        ("balanced", brier_score_loss, True),
        ({0: 4, 1: 1}, oh.ErrorCost(), True),
        ("balanced", TOP, False),
        ("balanced", "roc_auc", False),
        (None, THRESHOLD, False),
    ],
)
def test_risks_far_from_the_event_rate_matter_only_to_a_cost_that_reads_them(weight, cost, warns):
    warned = said(curve(LogisticRegression(class_weight=weight), cost=cost))
    figures = re.findall(
        r"not calibrated: its mean risk is (\S+) where the event rate is (\S+),", warned
    )
    mean_risk = LogisticRegression(class_weight=weight).fit(X, Y).predict_proba(X)[:, 1].mean()
    assert np.ravel(figures).astype(float) == pytest.approx([mean_risk, Y.mean()] * warns, abs=0.03)


def jitter(table):
    return table + np.random.normal(size=table.shape) + random.random()  # noqa: NPY002


@pytest.mark.parametrize(
    "model",
    [
        CalibratedClassifierCV(LogisticRegression(), cv=StratifiedKFold(3, shuffle=True)),
        make_pipeline(
            GridSearchCV(
                LogisticRegression(),
                {"C": np.logspace(-3, 1, 5)},
                cv=ShuffleSplit(1),
                scoring="neg_log_loss",
            )
        ),
        GridSearchCV(Pipeline([("m", OLD)]), [{"m": [RandomForestClassifier(3)]}], cv=2),
        make_pipeline(FunctionTransformer(jitter), LogisticRegression()),
    ],
)
def test_one_seed_gives_one_result_wherever_the_randomness_is(model):
    before = np.random.get_state()[1].tolist(), random.getstate(), repr(model)  # noqa: NPY002
    first, fitted = curve(model), refit(model).model
    assert (np.random.get_state()[1].tolist(), random.getstate(), repr(model)) == before  # noqa: NPY002
    np.random.random(), random.random()  # noqa: NPY002
    assert curve(model) == first
    if not hasattr(model, "steps"):
        assert (fitted.predict_proba(X) == refit(model).model.predict_proba(X)).all()


def test_a_nested_splitter_is_seeded_in_its_own_right():
    model = refit(CalibratedClassifierCV(cv=StratifiedKFold(3, shuffle=True))).model
    assert isinstance(model.cv.random_state, int)


THREADS = []


class WatchedBooster(lightgbm.LGBMClassifier):
    def fit(self, X, y):
        super().fit(X, y)
        THREADS.append(self.booster_.params["num_threads"])
        return self


class WatchedForest(RandomForestClassifier):
    def fit(self, X, y):
        THREADS.append(joblib.effective_n_jobs(self.n_jobs))
        return super().fit(X, y)


@pytest.mark.parametrize(
    "model",
    [
        WatchedBooster(n_estimators=2, verbose=-1),
        make_pipeline(WatchedBooster(n_estimators=2, verbose=-1, num_threads=4)),
        GridSearchCV(Pipeline([("m", OLD)]), {"m": [WatchedForest(2, n_jobs=4)]}, cv=2, n_jobs=2),
        WatchedForest(2),
    ],
)
def test_every_part_of_a_model_gets_one_thread(model):
    THREADS.clear()
    with joblib.parallel_config(backend="threading", n_jobs=3):
        oh.Cohort(model, X, Y, cost=TOP).measure(100, rng=0)
    assert set(THREADS) == {1}


def test_a_refit_keeps_the_threads_that_were_asked_for():
    assert refit(RandomForestClassifier(2, n_jobs=2)).model.n_jobs == 2


def halve(table):
    if sparse.issparse(table):
        table.data *= 0.5
    elif hasattr(table, "iloc"):
        table.iloc[:, :] *= 0.5
    else:
        table *= 0.5
    return table


@pytest.mark.parametrize("kind", [np.array, sparse.csr_matrix, pd.DataFrame])
def test_a_step_that_writes_in_place_gets_what_one_that_copies_gets(kind):
    table = kind(X.copy())
    careless, careful = (
        make_pipeline(FunctionTransformer(step), LogisticRegression())
        for step in (halve, lambda table: halve(table.copy()))
    )
    assert curve(careless, table) == curve(careful, table)
    assert refit(careless, table).model[-1].coef_ == pytest.approx(
        refit(careful, table).model[-1].coef_
    )
    assert abs(table - kind(X)).sum().sum() == 0


SPLITS = []


class WatchedFolds(GroupKFold):
    def split(self, X, y=None, groups=None):
        SPLITS.append((X[:, -1], groups))
        return super().split(X, y, groups)


@pytest.mark.parametrize(
    "wrap", [lambda model: model, make_pipeline, partial(CalibratedClassifierCV, cv=2)]
)
def test_an_inner_search_gets_the_groups_of_its_own_rows(wrap):
    model = wrap(GridSearchCV(LogisticRegression(), {"C": [1]}, cv=WatchedFolds(2)))
    table = np.c_[X, GROUPS / 1_000]
    SPLITS.clear()
    assert curve(model, table, groups=GROUPS).failures == 0
    refit(model, table, groups=GROUPS)
    assert SPLITS and all(np.allclose(column * 1_000, groups) for column, groups in SPLITS)
    for call in (curve, refit):
        with pytest.raises(ValueError, match=r"needs groups\. Give groups"):
            call(model)


def test_groups_that_cannot_reach_a_splitter_are_explained():
    model = StackingClassifier([("one", LogisticRegression())], cv=GroupKFold(2))
    with pytest.raises(ValueError, match="not passed on"):
        curve(model, groups=GROUPS)


def test_stacking_is_measured_like_the_same_model_spelt_out():
    stack = partial(StackingClassifier, [("one", LogisticRegression())], cv=2)
    assert curve(stack()).k2 == pytest.approx(curve(stack(LogisticRegression())).k2)


def test_a_search_that_settles_on_a_model_without_risks_is_not_costed_as_if_it_had_them():
    with pytest.raises(ValueError, match="not risks"):
        curve(GridSearchCV(Pipeline([("m", LogisticRegression())]), {"m": [LinearSVC()]}, cv=2))


@pytest.mark.parametrize(
    "wrap",
    [
        partial(CalibratedClassifierCV, cv=2),
        lambda model: make_pipeline(GridSearchCV(model, {}, cv=2)),
        lambda model: VotingClassifier([("one", model)], voting="soft"),
    ],
)
def test_inputs_are_counted_after_encoding_however_the_pipeline_is_wrapped(wrap):
    model = wrap(make_pipeline(OneHotEncoder(handle_unknown="ignore"), LogisticRegression()))
    assert "31 inputs" in said(refit(model, (np.arange(1_200) % 31)[:, None]))


@pytest.mark.parametrize("backend", ["multiprocessing", "threading", "sequential"])
@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_every_backend_gives_the_serial_curve(backend):
    with joblib.parallel_config(backend=backend):
        parallel = curve(n_jobs=2)
    assert parallel == curve()


@pytest.mark.parametrize(
    ("scorer", "cost"),
    [
        ("neg_brier_score", brier_score_loss),
        ("roc_auc", lambda y, risk: -roc_auc_score(y, risk)),
        (make_scorer(fbeta_score, beta=2), lambda y, risk: -fbeta_score(y, risk > 0.5, beta=2)),
    ],
)
def test_a_scorer_costs_minus_its_score(scorer, cost):
    options = {"repeats": 1, "sizes": [200]}
    assert curve(cost=scorer, **options).k2 == pytest.approx(curve(cost=cost, **options).k2)


def test_a_scorer_or_a_model_that_would_be_misread_says_so():
    with pytest.raises(ValueError, match="its own pos_label"):
        curve(cost=make_scorer(fbeta_score, beta=2, pos_label=0))
    assert "own threshold" in said(
        curve(FixedThresholdClassifier(LogisticRegression(), threshold=0.2))
    )


SECRET = "PRIVATE 4711"
NOTES = pd.DataFrame({"x": X[:, 0], "note": ["none"] * 1_199 + [SECRET]})


def encoded(**options):
    encoder = make_column_transformer((OneHotEncoder(**options), ["note"]), remainder="passthrough")
    return make_pipeline(encoder, LogisticRegression())


def gossip(table, lookup=None):
    warnings.warn(f"{SECRET}: odd", stacklevel=1)
    return table[["x"]]


def weighted(y, risk, scale, names):
    return scale * np.mean((y - risk) ** 2)


@pytest.mark.parametrize(
    ("model", "cost", "kept"),
    [
        (encoded(), TOP, "ValueError in OneHotEncoder (an unknown category)"),
        (encoded(categories=[["none", SECRET]]), TOP, "categories=..."),
        (
            GridSearchCV(
                encoded(),
                {
                    "columntransformer__onehotencoder__categories": [[["none", SECRET]]],
                    "logisticregression__C": [0.5],
                },
                cv=2,
            ),
            TOP,
            "[0.5]",
        ),
        (
            make_pipeline(
                FunctionTransformer(gossip, kw_args={"lookup": NOTES}), LogisticRegression(C=0.5)
            ),
            TOP,
            "C=0.5",
        ),
        (
            encoded(handle_unknown="ignore"),
            partial(weighted, scale=2, names=[SECRET]),
            "weighted(scale=2)",
        ),
    ],
)
def test_nothing_stored_or_reported_quotes_the_data(model, cost, kept, tmp_path):
    result = plan(model, NOTES, cost=cost)
    result.save(tmp_path / "plan.json")
    stored = (tmp_path / "plan.json").read_text()
    assert kept in stored
    assert "PRIVATE" not in stored + render_report(result) + str(result)


def test_a_stored_search_does_not_quote_the_data_but_the_log_does(tmp_path, caplog):
    search = oh.ParametricSearch(N=20_000, k1=0.2, rng=0)
    with caplog.at_level(logging.INFO, "optholdout"):
        search.run(oh.Cohort(encoded(), NOTES, Y, cost=TOP), budget=8)
    search.save(tmp_path / "search.json")
    stored = (tmp_path / "search.json").read_text()
    assert "fits failed" in stored and SECRET not in stored and SECRET in caplog.text


def test_the_report_of_an_earlier_plan_drops_the_models_message(tmp_path):
    old = "3 of 15 fits failed and were given the cost of knowing nothing. "
    old += f"The usual cause: Error: {SECRET}"
    stored = json.loads((Path(__file__).parents[1] / "data" / "plan_v1.json").read_text())
    (tmp_path / "old.json").write_text(json.dumps(stored | {"warnings": [old]}))
    loaded = oh.Plan.load(tmp_path / "old.json")
    page = render_report(loaded.what_if(N=2 * loaded.N))
    assert loaded.warnings == (old,)
    assert "3 of 15 fits failed" in page and SECRET not in page


@pytest.mark.parametrize(
    "carry", [lambda cost: cost, deepcopy, lambda cost: pickle.loads(pickle.dumps(cost))]
)
def test_a_default_threshold_follows_the_costs_and_a_given_one_stays(carry):
    assert replace(replace(carry(THRESHOLD), treatment_cost=2), event_cost=40).threshold == 0.1
    assert replace(carry(oh.ConfusionCost()), false_negative=3).threshold == 0.25
    assert replace(carry(THRESHOLD), treatment_cost=2, threshold=0.2).threshold == 0.2
    given = oh.ConfusionCost(threshold=THRESHOLD.threshold)
    assert replace(carry(given), false_negative=9).threshold == 0.2
    assert oh.ThresholdCost(**asdict(THRESHOLD)) == THRESHOLD
