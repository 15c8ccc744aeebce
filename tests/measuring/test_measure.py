import gc
import os
import time
import warnings
from typing import ClassVar

import numpy as np
import pandas as pd
import pytest
import sklearn
from hypothesis import given
from hypothesis import strategies as st
from joblib import parallel_config
from scipy import sparse
from scipy.special import expit
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.ensemble import RandomForestClassifier
from sklearn.frozen import FrozenEstimator
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, MaxAbsScaler, StandardScaler
from support import logistic_people
from threadpoolctl import threadpool_info, threadpool_limits

from optholdout import (
    Cohort,
    ConfusionCost,
    ErrorCost,
    HoldoutWarning,
    ThresholdCost,
    TopFractionCost,
    measure_curve,
)
from optholdout.measuring.cross_validation import make_splits

pytestmark = pytest.mark.filterwarnings("error")

TOP = TopFractionCost(fraction=0.2, risk_reduction=0.5)


def simulate(rows, seed):
    X, y, risk = logistic_people(rows, seed, effects=[1, 0.7, 0.5, 0], intercept=-1)
    return X, y.astype(int), risk


X, Y, RISK = simulate(1_000, 0)
NUMBERED = np.column_stack([X, np.arange(1_000)])


def measure(estimator=None, X=X, y=Y, **options):
    usual = {"cost": TOP, "sizes": [60, 200, 800], "repeats": 5, "rng": 0}
    return measure_curve(estimator or LogisticRegression(), X, y, **usual | options)


def by_size(curve):
    return np.array([curve.k2[curve.n == n] for n in np.unique(curve.n)])


class MeanGap(ClassifierMixin, BaseEstimator):
    """A very quick classifier, which uses the first four columns."""

    def fit(self, X, y):
        self.gap_ = X[y == 1, :4].mean(axis=0) - X[y == 0, :4].mean(axis=0)
        return self

    def predict_proba(self, X):
        risk = expit(X[:, :4] @ self.gap_ - 1)
        return np.column_stack([1 - risk, risk])


class Spy(MeanGap):
    """Notes which numbered rows it was trained and tested on."""

    seen: ClassVar = []

    def fit(self, X, y):
        self.train_ = X[:, -1].astype(int)
        return super().fit(X, y)

    def predict_proba(self, X):
        self.seen.append((self.train_, X[:, -1].astype(int)))
        return super().predict_proba(X)


class Fragile(MeanGap):
    def __init__(self, fault="raise"):
        self.fault = fault

    def fit(self, X, y):
        if len(y) < 100 and self.fault != "nan":
            raise MemoryError if self.fault == "memory" else np.linalg.LinAlgError("singular")
        super().fit(X, y).gap_ *= np.nan if len(y) < 100 else 1
        return self


class Noisy(MeanGap):
    def fit(self, X, y):
        time.sleep(0.002)  # so that threads overlap
        warnings.warn(f"trained on {len(y)}", stacklevel=1)
        return super().fit(X, y)


@pytest.fixture
def seen():
    Spy.seen.clear()
    return Spy.seen


def events_after_treating_the_top_fifth(y, risk):
    return (y.sum() - 0.5 * y[np.argsort(-risk)[: len(y) // 5]].sum()) / len(y)


@pytest.mark.parametrize(
    ("cost", "plain"),
    [
        (TOP, events_after_treating_the_top_fifth),
        (
            ThresholdCost(event_cost=10, treatment_cost=1, risk_reduction=0.5),
            lambda y, risk: np.where(risk >= 0.2, 1 + 5 * y, 10 * y).mean(),
        ),
        (ConfusionCost(), lambda y, risk: np.mean((risk >= 0.5) != y)),
        (ErrorCost(), lambda y, risk: np.mean((y - risk) ** 2)),
    ],
)
def test_each_measurement_matches_a_plain_loop_over_the_same_rows(cost, plain, seen):
    baseline = expit(X[:, 0] - 1)
    curve = measure(Spy(), NUMBERED, cost=cost, baseline=baseline)
    expected = {60: [], 200: [], 800: []}
    for train, test in seen:
        assert len({*train, *test}) == len(train) + len(test)
        risk = MeanGap().fit(X[train], Y[train]).predict_proba(X[test])[:, 1]
        gap = plain(Y[test], risk) - plain(Y[test], baseline[test])
        expected[len(train)].append(plain(Y, baseline) + gap)
    assert curve.k1 == pytest.approx(plain(Y, baseline))
    assert by_size(curve) == pytest.approx(np.array(list(expected.values())))
    assert sorted(np.concatenate([test for _, test in seen[::3]])) == list(range(1_000))
    as_function = measure(MeanGap(), cost=plain, baseline=baseline)
    assert as_function.k2 == pytest.approx(curve.k2)
    assert np.diag(as_function.covariance) == pytest.approx(np.diag(curve.covariance), rel=0.6)


def test_the_curve_matches_training_on_fresh_people():
    X_new, _, risk_new = simulate(20_000, 1)
    truth = []
    for n in (40, 160, 640):
        models = (MeanGap().fit(*simulate(n, seed)[:2]) for seed in range(2, 302))
        truth.append(np.mean([(m.predict_proba(X_new)[:, 1] - risk_new) ** 2 for m in models]))
    X, y, risk = simulate(20_000, 0)
    options = {"cost": ErrorCost(), "true_risk": risk, "sizes": [40, 160, 640], "repeats": 300}
    assert by_size(measure(MeanGap(), X, y, **options)).mean(axis=1) == pytest.approx(truth, 0.15)


def test_one_trial_matches_a_plain_loop(seen):
    cohort = Cohort(Spy(), NUMBERED, Y, cost=ErrorCost(), baseline=RISK)
    value = cohort.measure(300, rng=0)
    [(train, test)] = seen
    risk = MeanGap().fit(X[train], Y[train]).predict_proba(X[test])[:, 1]
    gap = np.mean((Y[test] - risk) ** 2 - (Y[test] - RISK[test]) ** 2)
    assert (len(train), sorted([*train, *test])) == (300, list(range(1_000)))
    assert value == pytest.approx(np.mean((Y - RISK) ** 2) + gap)
    with pytest.raises(ValueError, match="n must be at most 800"):
        cohort.measure(801)


def test_groups_never_straddle_training_and_test(seen):
    patient = np.random.default_rng(0).integers(150, size=1_000)
    names = [f"patient {i}" for i in patient]
    measure(Spy(), NUMBERED, groups=names, sizes=None)
    cohort = Cohort(Spy(), NUMBERED, Y, cost=TOP, groups=names)
    for n in (50, 333, 800):
        cohort.measure(n, rng=n)
    assert len(seen) > 30
    assert not any(set(patient[train]) & set(patient[test]) for train, test in seen)


@given(st.lists(st.integers(1, 30), min_size=4, max_size=300), st.integers(1, 12))
def test_splits_keep_groups_whole_and_test_them_equally_often(members, repeats):
    group = np.repeat(np.arange(len(members)), members)
    splits = make_splits(group, repeats, np.random.default_rng(0))
    tested = splits.tested[:, splits.block]
    assert (tested == tested[:, np.searchsorted(group, group)]).all()
    assert tested.any(axis=1).all()
    assert np.ptp(tested.sum(axis=0)) <= 1
    assert splits.training_rows == (~tested).sum(axis=1).min() > 0


# Ground rule 1: the model and care without a score are costed on the same rows.


def test_a_model_equal_to_current_practice_differs_from_it_by_nothing():
    fixed = MeanGap().fit(X, Y)
    with pytest.warns(HoldoutWarning, match="frozen"):
        curve = measure(FrozenEstimator(fixed), baseline=fixed.predict_proba(X)[:, 1])
    assert (curve.k2 == curve.k1).all()
    assert curve.covariance[0, 0] > 0
    assert curve.covariance == pytest.approx(np.full((4, 4), curve.covariance[0, 0]))


@pytest.mark.parametrize(
    ("cost", "k1"),
    [
        (TOP, Y.mean() * 0.9),
        (ConfusionCost(), Y.mean()),
        (ConfusionCost(false_negative=9), 1 - Y.mean()),
        (ErrorCost(), Y.var()),
    ],
)
def test_without_a_baseline_current_practice_knows_nothing(cost, k1):
    assert measure(MeanGap(), cost=cost).k1 == pytest.approx(k1)


def test_the_units_of_cost_only_rescale_the_curve():
    usual, other = (measure(MeanGap(), cost=ErrorCost("squared", *at)) for at in [(0, 1), (7, 1e6)])
    assert other.k2 == pytest.approx(7 + 1e6 * usual.k2)
    assert other.covariance == pytest.approx(1e12 * usual.covariance)


# Ground rule 2: refits share people.


def gain_variance(curve):
    return curve.covariance[0, 0] + curve.covariance[-1, -1] - 2 * curve.covariance[0, -1]


def test_more_repeats_do_not_shrink_the_cohorts_own_error():
    few, many = (gain_variance(measure(MeanGap(), repeats=r, sizes=[800])) for r in (10, 400))
    assert many > few / 2


@pytest.mark.parametrize("copies", [1, 3])
@pytest.mark.slow
def test_the_stated_variance_matches_the_scatter_between_cohorts(copies):
    warnings.filterwarnings("ignore", "There are exactly 2")  # by chance, in some of 200 cohorts
    gains, stated, patient = [], [], np.repeat(np.arange(600), copies)
    for seed in range(200):
        X, y, _ = simulate(600, seed)
        options = {"groups": patient, "sizes": [400 * copies], "repeats": 10, "rng": seed}
        curve = measure(MeanGap(), X[patient], y[patient], **options)
        gains.append(curve.k1 - curve.k2.mean())
        stated.append(gain_variance(curve))
    assert np.mean(stated) == pytest.approx(np.var(gains), rel=0.35)


# Ground rule 3: a failed fit is an outcome.


@pytest.mark.parametrize(("fault", "cause"), [("raise", "singular"), ("nan", "finite risk")])
def test_a_failed_fit_costs_as_much_as_knowing_nothing(fault, cause):
    with pytest.warns(HoldoutWarning, match=f"5 of 15 fits failed.*{cause}"):
        curve = measure(Fragile(fault), cost=ErrorCost(), baseline=RISK)
    assert (len(curve), curve.failures) == (15, 5)
    assert by_size(curve)[0].mean() == pytest.approx(Y.var())
    assert (by_size(curve)[1:] < Y.var()).all()


def test_running_out_of_memory_is_not_an_outcome():
    with pytest.raises(MemoryError):
        measure(Fragile("memory"))


def test_a_model_that_always_fails_is_an_error():
    with pytest.raises(ValueError, match=r"failed every time, even on 60 rows.*singular"):
        measure(Fragile(), sizes=[1, 2, 60])


# One seed gives one curve.


def forest():
    return make_pipeline(StandardScaler(), RandomForestClassifier(3, max_depth=3))


def test_the_seed_alone_decides_the_curve():
    model = forest()
    curve = measure(model)
    assert curve == measure(model, rng=np.random.default_rng(0)) != measure(model, rng=1)
    assert curve == measure(model, n_jobs=2)
    assert model[-1].random_state is None and not hasattr(model[-1], "classes_")


def test_workers_follow_scikit_learns_settings():
    by_name = FunctionTransformer(lambda table: table[["x0", "x1"]])
    model = make_pipeline(StandardScaler(), by_name, LogisticRegression())
    with sklearn.config_context(transform_output="pandas"):
        assert measure(model, n_jobs=2) == measure(model)


def test_threads_count_the_same_warnings_and_leave_the_process_as_it_was():
    warnings.simplefilter("ignore", HoldoutWarning)
    with threadpool_limits(2):
        before = threadpool_info(), warnings.filters.copy(), warnings.showwarning
        with parallel_config(backend="threading"):
            curve = measure(Noisy(), repeats=20, n_jobs=4)
        assert (threadpool_info(), warnings.filters, warnings.showwarning) == before
    assert curve == measure(Noisy(), repeats=20)
    assert "60 warnings in 60 fits; 60 were UserWarning" in curve.warnings[0]


@pytest.mark.slow
def test_dask_gives_the_serial_curve_and_sends_the_cohort_to_each_worker_once(tmp_path):
    from distributed import Client, LocalCluster

    warnings.simplefilter("ignore", ResourceWarning)
    log = tmp_path / "arrivals"

    class Traced(TopFractionCost):
        """Travels inside the cohort, and notes each process in which it is unpacked."""

        def __setstate__(self, state):
            with log.open("a") as file:
                print(os.getpid(), file=file)
            vars(self).update(state)

    options = {"cost": Traced(fraction=0.2, risk_reduction=0.5), "repeats": 20}
    cluster = LocalCluster(
        n_workers=2,
        threads_per_worker=2,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        local_directory=str(tmp_path),
    )
    with cluster, Client(cluster) as client, parallel_config(backend="dask"):
        # Every two seconds Dask drops the copies that no task needs just then, and resends them.
        client.amm.stop()
        workers = set(client.run(os.getpid).values())
        curve = measure(forest(), n_jobs=-1, **options)
    arrivals = [int(pid) for pid in log.read_text().split()]
    assert arrivals and len(arrivals) == len(set(arrivals)) and set(arrivals) <= workers
    assert curve == measure(forest(), **options)


@pytest.mark.parametrize("table", [np.array, pd.DataFrame, sparse.csr_array])
def test_a_step_that_works_in_place_spoils_neither_the_cohort_nor_later_fits(table):
    data = table(100 * X)
    curves = [
        measure(
            make_pipeline(MaxAbsScaler(copy=copy), LogisticRegression()), data, cost=ErrorCost()
        )
        for copy in (False, True)
    ]
    assert curves[0].k2 == pytest.approx(curves[1].k2)
    assert (sparse.csr_array(data).toarray() == 100 * X).all()


@pytest.mark.parametrize("in_place", [False, True])
def test_a_step_may_assign_to_a_column(in_place):
    def shift(table):
        if in_place:  # before pandas 3, this writes through a slice with no warning
            table.loc[:, 0] = table[0] + 5
        else:
            table[0] = table[0] + 5
        return table

    def curve(step):
        model = make_pipeline(FunctionTransformer(step), LogisticRegression())
        return measure(model, pd.DataFrame(X), cost=ErrorCost())

    assert curve(shift).k2 == pytest.approx(curve(lambda table: shift(table.copy())).k2)


def test_an_error_that_needs_true_risks_says_when_it_lacks_them():
    cost = ErrorCost("absolute")
    with pytest.warns(HoldoutWarning, match="give true_risk"):
        stood_in = measure(cost=cost)
    whole = LogisticRegression().fit(X, Y).predict_proba(X)[:, 1]
    assert stood_in.k2 == pytest.approx(measure(cost=cost, true_risk=whole).k2)


def test_progress_goes_to_standard_error_only_when_wanted(capsys):
    measure(MeanGap())
    assert capsys.readouterr() == ("", "")
    measure(MeanGap(), progress=True)
    out, err = capsys.readouterr()
    assert not out and "Refitting" in err


@pytest.mark.parametrize("repeats", [1, 2, 7])
def test_any_number_of_repeats_and_sizes_near_the_whole_cohort(repeats):
    curve = measure(MeanGap(), sizes=[950, 50, 50.0], repeats=repeats)
    assert curve.n.tolist() == [50] * repeats + [950] * repeats
    assert np.linalg.eigvalsh(curve.covariance).min() > -1e-12


class Meddler(MeanGap):
    def __init__(self, depth=1):
        self.depth = [depth]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"estimator": LogisticRegression}, r"such as LogisticRegression\(\)"),
        ({"estimator": Meddler()}, "cannot be cloned"),
        ({"cost": TopFractionCost}, "cost must be a cost model"),
        ({"cost": lambda y, risk: (y - risk) ** 2}, "one finite number"),
        ({"X": X[:, 0]}, "X must be a table"),
        ({"X": X[:900]}, "X has 900 rows but y has 1,000"),
        ({"X": X[:49], "y": Y[:49]}, "49 rows is too small"),
        ({"baseline": RISK[:10]}, r"baseline must hold one value for each person \(1,000 rows"),
        ({"baseline": X[:, 0], "cost": ConfusionCost()}, "needs risks from 0 to 1"),
        ({"groups": Y}, "at least 4 groups"),
        ({"sizes": [0.1, 0.5]}, "sizes must be a whole number"),
        ({"sizes": []}, "sizes must hold from 1 to"),
        ({"sizes": [1_000]}, "allows up to 960"),
        ({"sizes": range(1, 800), "repeats": 1_000}, "from 1 to 100 sizes at 1,000 repeats"),
        ({"repeats": 0}, "repeats must be a whole number"),
        ({"n_jobs": 0}, "n_jobs must not be 0"),
        ({"rng": -1}, "rng must be"),
    ],
)
def test_bad_input_is_named(options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        measure(**options)


def test_an_interrupt_between_results_stops_the_workers_quietly(monkeypatch, recwarn):
    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr("tqdm.std.tqdm.update", interrupt)
    rng = np.random.default_rng(0)
    X, y = rng.normal(size=(500, 2)), rng.random(500) < 0.3
    with pytest.raises(KeyboardInterrupt):
        measure_curve(LogisticRegression(), X, y, cost=TOP, repeats=200, n_jobs=2, rng=0)
    gc.collect()
    assert not [warning for warning in recwarn if "tasks" in str(warning.message)]
