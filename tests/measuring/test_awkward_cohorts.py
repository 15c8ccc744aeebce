import json
import warnings

import numpy as np
import pandas as pd
import polars as pl
import pytest
from scipy import sparse
from scipy.special import expit
from sklearn.compose import make_column_transformer
from sklearn.dummy import DummyClassifier
from sklearn.linear_model import LogisticRegression, RidgeClassifier
from sklearn.naive_bayes import GaussianNB
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder
from sklearn.tree import DecisionTreeClassifier

from optholdout import ErrorCost, HoldoutWarning, TopFractionCost, measure_curve, plan_holdout
from optholdout.cohorts.data_checks import leaking_columns

pytestmark = pytest.mark.filterwarnings("error")

ROWS, N = 2_000, 50_000
RNG = np.random.default_rng(0)
X = RNG.normal(size=(ROWS, 4))
RISK = expit(X @ [1, 0.7, 0.5, 0] - 1.5)
Y = (RNG.random(ROWS) < RISK).astype(int)
FRAME = pd.DataFrame(X, columns=list("abcd"))
TOP = TopFractionCost(fraction=0.2, risk_reduction=0.5)
USUAL = {
    "estimator": LogisticRegression(),
    "X": X,
    "y": Y,
    "cost": TOP,
    "sizes": [30, 100, 400, 1_600],
    "repeats": 5,
    "rng": 0,
}


def measure(**options):
    with warnings.catch_warnings(action="ignore", category=HoldoutWarning):
        return measure_curve(**USUAL | options)


def plan(**options):
    result = plan_holdout(**USUAL | {"N": N} | options)
    json.dumps(result.to_dict(), allow_nan=False)  # no figure is infinite or missing
    return result


def means(curve):
    return np.array([curve.k2[curve.n == n].mean() for n in np.unique(curve.n)])


def said(result, words):
    return [warning for warning in result.warnings if words in warning]


@pytest.fixture(scope="module")
def tidy():
    return measure()


def test_a_tidy_cohort_draws_no_warning(tidy):
    assert tidy.warnings == () and tidy.failures == 0
    assert means(tidy)[-1] == pytest.approx(TOP(Y, RISK), abs=0.002)


def first_rows_win_ties(y, risk):
    return y.mean() - 0.5 * y[np.argsort(-risk, kind="stable")[: len(y) // 5]].sum() / len(y)


@pytest.mark.parametrize("cost", [TOP, first_rows_win_ties])
@pytest.mark.parametrize("direction", [1, -1])
def test_rows_sorted_by_outcome(tidy, cost, direction):
    order = np.argsort(direction * Y)
    curve = measure(X=X[order], y=Y[order], cost=cost)
    assert curve.warnings == ()
    assert curve.k1 == pytest.approx(tidy.k1, abs=0.002)
    assert means(curve)[-1] == pytest.approx(means(tidy)[-1], abs=0.005)


def test_an_outcome_so_rare_that_small_samples_hold_none():
    y = (np.random.default_rng(1).random(ROWS) < RISK / 25).astype(int)
    curve = measure(y=y, sizes=[2, 20, 1_600], repeats=20, estimator=GaussianNB())
    assert len(curve) == 60 and curve.failures >= 30
    assert np.isclose(curve.k2, curve.k1, rtol=1e-12).sum() >= curve.failures
    assert said(curve, "held only one outcome") and said(curve, f"only {y.sum()} of 2,000 rows")


@pytest.mark.parametrize(
    ("y", "pos_label"),
    [
        (Y == 1, None),
        (Y * 1.0, None),
        (2 * Y - 1, None),
        (Y.tolist(), None),
        (np.where(Y, "Yes", "No"), None),
        (np.where(Y, "TRUE", "FALSE"), None),
        (pd.Series(Y == 1, dtype="boolean"), None),
        (pd.Series(Y, dtype="Int64"), None),
        (pd.DataFrame({"died": Y}), None),
        (pl.Series(Y == 1), None),
        (np.where(Y, "dead", "alive"), "dead"),
        (np.where(Y, "case", "control"), "case"),
        (pd.Categorical(np.where(Y, "ill", "well"), ["well", "unused", "ill"]), "ill"),
        (pl.Series(np.where(Y, "ill", "well")), "ill"),
        (Y + 1, 2),
        (1 - Y, 0),
        (Y == 0, False),
    ],
)
def test_any_coding_of_the_outcome_gives_the_same_curve(tidy, y, pos_label):
    assert measure(y=y, pos_label=pos_label) == tidy


def with_gap(values, gap):
    return [*values[:7], gap, *values[8:]]


MISSING = "missing for 1 of 2,000 rows, first at position 7"
SITE = np.where(np.arange(ROWS) % 200, np.where(X[:, 3] > 0, "north", "south"), "island")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"y": np.where(Y, "dead", "alive")}, "Say which is the event with pos_label"),
        ({"y": Y + 1}, "Say which is the event with pos_label"),
        ({"y": np.where(Y, "dead", "alive"), "pos_label": "Dead"}, "pos_label must be one of"),
        ({"y": 0 * Y}, "Both events and non-events are needed"),
        ({"y": RISK}, "exactly two values, but takes 2,000"),
        ({"y": with_gap(np.where(Y, "yes", "no").tolist(), "")}, "takes 3 .*''"),
        ({"y": np.array(with_gap(Y, np.nan))}, f"outcome y is {MISSING}"),
        ({"y": with_gap(np.where(Y, "yes", "no"), np.nan)}, MISSING),
        ({"y": pd.Series(with_gap(Y == 1, None), dtype="boolean")}, MISSING),
        ({"y": pl.Series(with_gap(Y.tolist(), None))}, MISSING),
        ({"baseline": with_gap(RISK, np.nan)}, f"baseline is {MISSING}"),
        ({"groups": with_gap(np.arange(ROWS), None)}, f"groups is {MISSING}"),
        ({"X": np.where(X > 3, np.nan, X)}, "contains NaN.*SimpleImputer"),
        ({"X": FRAME.assign(site=SITE)}, "convert string.*OneHotEncoder"),
        ({"X": pl.from_pandas(FRAME).lazy()}, "LazyFrame. Call its collect"),
        ({"estimator": RidgeClassifier(), "cost": ErrorCost()}, "no predict_proba.*Calibrated"),
    ],
)
@pytest.mark.parametrize("call", [measure, plan])
def test_a_cohort_that_cannot_be_used_names_the_cause(call, options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        call(**options)


def test_several_rows_a_patient_do_not_let_a_model_memorise():
    patient = np.repeat(np.arange(500), 4)
    options = {"estimator": KNeighborsClassifier(1), "X": X[patient, 3:], "y": Y[patient]}
    apart, straddling = measure(**options, groups=patient), measure(**options)
    assert means(apart)[-1] == pytest.approx(apart.k1, abs=0.015)  # the feature is pure noise
    assert means(straddling)[-1] < straddling.k1 - 0.05


def test_a_few_groups_of_very_different_sizes():
    clinic = np.digitize(np.arange(ROWS), [20, 100, 300, 800])
    curve = measure(groups=clinic, sizes=None)
    assert said(curve, "only 5 groups")
    assert np.isfinite(curve.covariance).all()


def test_a_category_unseen_in_training():
    def curve(unknown):
        encoder = OneHotEncoder(handle_unknown=unknown)
        columns = make_column_transformer((encoder, ["site"]), remainder="passthrough")
        model = make_pipeline(columns, LogisticRegression())
        return measure(estimator=model, X=FRAME.assign(site=SITE))

    strict = curve("error")
    assert strict.failures > 0 and said(strict, "handle_unknown='ignore'")
    assert curve("ignore").warnings == ()


ODD_INDEXES = [
    np.arange(ROWS)[::-1],
    np.zeros(ROWS),
    [f"id{i}" for i in range(ROWS)],
    pd.MultiIndex.from_product([range(ROWS // 2), ["left", "right"]]),
]
TABLES = [
    X.astype(np.float32),
    np.asfortranarray(X),
    X.tolist(),
    sparse.csr_matrix(X),
    sparse.csc_array(X),
    sparse.coo_array(X),
    pl.from_pandas(FRAME),
    FRAME.convert_dtypes(),
    *(FRAME.set_axis(index) for index in ODD_INDEXES),
]


@pytest.mark.parametrize("table", TABLES, ids=lambda table: type(table).__name__)
def test_any_kind_of_table_gives_the_same_curve(tidy, table):
    y = pd.Series(Y, index=table.index) if isinstance(table, pd.DataFrame) else Y
    curve = measure(X=table, y=y)
    assert curve.k2 == pytest.approx(tidy.k2) and curve.warnings == ()


@pytest.mark.parametrize("index", ODD_INDEXES)
def test_rows_are_matched_by_position(tidy, index):
    assert measure(X=FRAME.set_axis(index), y=pd.Series(Y)).k2 == pytest.approx(tidy.k2)


def test_an_outcome_in_another_order_than_its_index_says_is_noticed():
    assert said(measure(X=FRAME, y=pd.Series(Y).sort_values()), "y.loc[X.index]")


def test_a_model_without_predict_proba_can_rank(tidy):
    curve = measure(estimator=RidgeClassifier())
    assert means(curve)[-1] == pytest.approx(means(tidy)[-1], abs=0.002)


def test_constant_scores_treat_at_random():
    curve = measure(estimator=DummyClassifier())
    assert curve.k2 == pytest.approx(0.9 * Y.mean()) == curve.k1


def test_tied_scores_gain_what_they_should():
    sign = X[:, :1] > 0
    curve = measure(estimator=DecisionTreeClassifier(), X=sign)
    assert means(curve)[-1] == pytest.approx(Y.mean() - 0.1 * Y[sign[:, 0]].mean(), abs=1e-3)


NOISE = RNG.normal(size=ROWS)
LEAKS = {
    "number": Y + NOISE / 10,
    "reversed": NOISE / 10 - Y,
    "missing": np.where(Y, NOISE, np.nan),
    "text": np.where(Y, [f"cause {i % 300}" for i in range(ROWS)], "alive"),
    "date": pd.Series(pd.Timestamp("2020"), range(ROWS)).where(Y == 1),
    "objects": (Y + NOISE / 10).astype(object),
}


@pytest.mark.parametrize("kind", LEAKS)
def test_a_feature_that_gives_the_outcome_away_is_named(kind):
    frame = FRAME.assign(late=LEAKS[kind])
    assert leaking_columns(frame, Y * 1.0) == ["'late'"]
    assert leaking_columns(pl.from_pandas(frame), Y * 1.0) == ["'late'"]
    assert leaking_columns(frame.to_numpy(), Y * 1.0) == ["4"]


@pytest.mark.parametrize("table", [np.array, sparse.csr_array])
def test_a_leak_draws_a_warning(table):
    with pytest.warns(HoldoutWarning, match="Column 4 may give the outcome away"):
        measure_curve(**USUAL | {"X": table(np.column_stack([X, LEAKS["number"]]))})


def test_a_leak_spread_over_two_columns_draws_a_warning():
    assert said(measure(X=np.column_stack([NOISE, NOISE + Y])), "nearly perfect")


@pytest.mark.parametrize("events", [10, 30, 1_000])
def test_identifiers_and_fine_categories_are_not_leaks(events):
    rng = np.random.default_rng(0)
    codes = {levels: rng.integers(levels, size=ROWS) for levels in (1, 10, 100, 1_000, 10**9)}
    frame = "code " + pd.DataFrame(codes).astype(str)
    assert leaking_columns(frame, (np.arange(ROWS) < events) * 1.0) == []


def test_many_convergence_warnings_become_one_line():
    with pytest.warns(HoldoutWarning) as caught:
        measure_curve(**USUAL | {"estimator": LogisticRegression(max_iter=1), "repeats": 25})
    [line] = [str(warning.message) for warning in caught]
    assert "100 were ConvergenceWarning" in line and "\n" not in line


@pytest.mark.parametrize(
    ("words", "doubtful", "sound"),
    [
        ("Higher must mean riskier", {"baseline": -RISK}, {"baseline": NOISE}),
        ("The baseline picks 50%", {"baseline": np.arange(ROWS) % 2}, {"baseline": RISK > 0.38}),
        (
            "Give its risks",
            {"baseline": RISK > 0.5, "cost": ErrorCost()},
            {"baseline": RISK, "cost": ErrorCost()},
        ),
    ],
)
def test_a_doubtful_baseline_draws_a_warning(words, doubtful, sound):
    assert said(measure(**doubtful), words)
    assert measure(**sound).warnings == ()


# The same cohorts, all the way to a plan.


@pytest.fixture(scope="module")
def tidy_plan():
    return plan()


@pytest.mark.parametrize(
    "options",
    [
        {"y": np.where(Y, "dead", "alive"), "pos_label": "dead"},
        {"y": Y == 1, "X": X.astype(np.float32)},
        {"X": sparse.csr_array(X)},
        {"X": pl.from_pandas(FRAME), "y": pl.Series(Y)},
        {"X": FRAME.set_axis(np.zeros(ROWS))},
        {"groups": [f"person {i}" for i in range(ROWS)]},
        {"cost": TopFractionCost(fraction=0.2, risk_reduction=0.01)},
    ],
)
def test_the_same_people_in_another_form_get_the_same_size(tidy_plan, options):
    assert plan(**options).size == pytest.approx(tidy_plan.size, abs=1)


@pytest.mark.parametrize(
    "options",
    [
        {"X": X[np.argsort(Y)], "y": np.sort(Y)},
        {"estimator": RidgeClassifier()},
        {"X": X.repeat(2, axis=0), "y": Y.repeat(2), "groups": np.arange(ROWS).repeat(2)},
        {"X": X.round()},
    ],
    ids=["sorted", "no predict_proba", "two rows a patient", "tied scores"],
)
def test_much_the_same_information_saves_much_the_same(tidy_plan, options):
    result = plan(**options)
    assert tidy_plan.saving_interval[0] < result.saving < tidy_plan.saving_interval[1]
    assert tidy_plan.k2(result.size) < tidy_plan.k1 and result.size < N / 10


ONE_HOT = make_column_transformer((OneHotEncoder(), ["site"]), remainder="passthrough")


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"y": Y * (np.arange(ROWS) % 30 == 0)}, "held only one outcome"),
        ({"y": np.arange(ROWS) == 5}, "The outcome is rare"),
        ({"X": FRAME.assign(late=Y)}, "Column 'late' may give the outcome away"),
        ({"estimator": LogisticRegression(max_iter=1)}, "20 were ConvergenceWarning"),
        (
            {"estimator": make_pipeline(ONE_HOT, GaussianNB()), "X": FRAME.assign(site=SITE)},
            "category unseen in training",
        ),
        ({"X": X[:300], "y": Y[:300], "N": 10**8, "sizes": None}, "beyond the simulated sizes"),
        ({"N": 10**8, "method": "emulation"}, "beyond the measured sizes"),
    ],
)
def test_a_plan_names_its_doubt_once(tidy_plan, options, words):
    assert len(said(plan(**options), words)) == 1
    assert not said(tidy_plan, words)


@pytest.mark.parametrize(
    "options",
    [{"estimator": DummyClassifier()}, {"X": X[:, 1:], "baseline": RISK}, {"k1": 0.15}],
    ids=["constant scores", "worse than the baseline", "worse than k1"],
)
def test_no_holdout_pays_for_a_model_no_better_than_current_practice(options):
    result = plan(**options)
    assert (result.worthwhile, result.saving) == (False, 0)
    assert said(result, "beat care without a score")


def test_a_model_that_can_at_best_equal_current_practice_promises_nothing():
    result = plan(baseline=RISK, repeats=10)
    assert result.saving_interval[0] <= 0 and said(result, "beat care without a score")


@pytest.fixture(scope="module")
def slip():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(600, 3))
    y = X.sum(axis=1) + rng.logistic(size=600) > 2
    cost = TopFractionCost(fraction=0.1, risk_reduction=0.5)
    usual = {"X": X, "y": y, "N": 5_000, "cost": cost, "sizes": [50, 150, 400], "repeats": 5}

    def warnings_with(**changes):
        return " ".join(plan_holdout(LogisticRegression(), rng=0, **usual | changes).warnings)

    return warnings_with, X, y


def test_copied_rows_are_noticed_unless_grouped(slip):
    warnings_with, X, y = slip
    twice = np.tile(np.arange(600), 2)
    assert "rows repeat" in warnings_with(X=X[twice], y=y[twice])
    assert "rows repeat" not in warnings_with(X=X[twice], y=y[twice], groups=twice)
    assert "rows repeat" not in warnings_with(X=X.round())


def test_a_k1_that_the_cohort_contradicts(slip):
    warnings_with, _, y = slip
    assert "Check its units" in warnings_with(k1=0.6)
    assert "Check its units" not in warnings_with(k1=y.mean())
    with pytest.raises(ValueError, match="k1 must be the share"):
        warnings_with(k1=12)


def test_an_outcome_or_a_cost_the_wrong_way_round(slip):
    warnings_with, _, y = slip
    assert "good outcome" in warnings_with(y=~y)
    assert "good outcome" not in warnings_with(y=~y, pos_label=True)
    assert "Lower must be better" in warnings_with(cost=lambda y, risk: np.mean((risk > 0.5) == y))
    with pytest.raises(ValueError, match="it is a total"):
        warnings_with(cost=lambda y, risk: np.sum((risk - y) ** 2))
