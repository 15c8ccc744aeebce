import json
from pathlib import Path

import numpy as np
import pytest
from sklearn.linear_model import LogisticRegression

import optholdout as oh
from optholdout.studies.algorithm_comparison import (
    K1,
    KERNEL,
    POWER_LAW,
    N,
    double_descent,
    excess_costs,
)

DATA = Path(__file__).parents[1] / "data"
REPEATED = {"kernel": KERNEL, "prior": POWER_LAW, "threshold": 900, "precision": 500}
KINDS = {
    "parametric": (oh.ParametricSearch, {"random_share": 0.4}),
    "exponential": (
        oh.ParametricSearch,
        {"family": "exponential", "candidates": range(2_000, N, 7_000)},
    ),
    "default": (oh.EmulationSearch, {"random_share": 0.3}),
    "repeated": (oh.EmulationSearch, REPEATED),
}
each_search = pytest.mark.parametrize(("kind", "options"), KINDS.values(), ids=KINDS)


def measure(n):
    return POWER_LAW(n) + 0.01 * np.sin(n), 1e-4


@each_search
def test_a_resumed_search_goes_on_as_an_unbroken_one(kind, options, tmp_path):
    unbroken, resumed = (kind(N=N, k1=K1, rng=np.random.default_rng(3), **options) for _ in "12")
    unbroken.run(measure, 16)
    for _ in range(len(unbroken.curve)):
        n = resumed.ask()
        resumed.save(tmp_path / "search.json")
        resumed = kind.load(tmp_path / "search.json")
        assert resumed.ask() == n
        resumed.tell(n, *measure(n))
    assert (resumed.curve, resumed.trace) == (unbroken.curve, unbroken.trace)
    assert resumed.trace[-1].size == unbroken.estimate().size


@each_search
@pytest.mark.parametrize("problem", [RuntimeError, KeyboardInterrupt])
def test_a_failure_loses_nothing(kind, options, problem, tmp_path):
    search, whole = (kind(N=N, k1=K1, rng=0, **options) for _ in "12")

    def fragile(n):
        if len(calls) == 7:
            raise problem
        calls.append(n)
        return measure(n)

    calls = []
    with pytest.raises(problem):
        search.run(fragile, 9, checkpoint=tmp_path / "kept.json")
    assert search.curve.n.tolist() == calls and problem.__name__ in search.stopped
    assert kind.load(tmp_path / "kept.json").curve == search.curve
    search.run(measure, 2)
    whole.run(measure, 9)
    assert search.curve == whole.curve


def test_the_emulator_finds_the_first_dip_and_says_why_it_stopped():
    search = oh.EmulationSearch(N=N, k1=K1, threshold=20, rng=0)
    found = search.run(lambda n: (double_descent(n), 1e-7), 40)
    assert search.converged and "threshold" in search.stopped and len(search.curve) < 40
    assert found.improvement <= 20 and excess_costs(double_descent, found.size) < 30


def test_the_repeated_algorithm_settles_every_contender():
    options = {"N": N, "k1": K1, "candidates": range(10_000, 60_000, 10_000), **REPEATED}
    once, again = oh.EmulationSearch(**options | {"precision": None}), oh.EmulationSearch(**options)
    once.run(measure, 100)
    again.run(measure, 100)
    assert again.converged and len(again.curve) > len(once.curve)
    n, repeats = np.unique(again.curve.n, return_counts=True)
    costs, errors = K1 * n + measure(n)[0] * (N - n), 0.01 * (N - n) / np.sqrt(repeats)
    assert np.all((costs - 3 * errors > costs.min()) | (errors < 500))


def test_greedy_points_narrow_the_interval_more_than_random_ones():
    greedy, random = (
        oh.ParametricSearch(N=N, k1=K1, random_share=share, rng=0) for share in (0, 1)
    )
    widths = [np.ptp(search.run(measure, 40).interval) for search in (greedy, random)]
    assert widths[0] < 0.8 * widths[1] and "budget" in greedy.stopped


@pytest.mark.parametrize("kind", [oh.ParametricSearch, oh.EmulationSearch])
def test_a_cohort_is_never_asked_for_more_than_it_has(kind):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(600, 4))
    y = X.sum(axis=1) + rng.logistic(size=600) > 1
    cohort = oh.Cohort(LogisticRegression(), X, y, cost=oh.ErrorCost())
    first, second = (kind(N=N, k1=cohort.k1, random_share=0.3, rng=0) for _ in "12")
    first.run(cohort, 12)
    second.run(cohort, 8)
    second.run(cohort, 4)
    assert first.curve.n.max() <= 480 and np.array_equal(first.curve.k2, second.curve.k2)
    assert "share one cohort" in oh.plan_from_curve(first.curve, N=N, k1=cohort.k1).warnings[-1]


def test_code_is_never_stored(tmp_path):
    search = oh.EmulationSearch(N=N, k1=K1, kernel=KERNEL, prior=double_descent, rng=0)
    search.run(measure, 7)
    search.save(tmp_path / "own.json")
    with pytest.raises(ValueError, match=r"load\(path, prior=\.\.\.\)"):
        oh.EmulationSearch.load(tmp_path / "own.json")
    assert (
        oh.EmulationSearch.load(tmp_path / "own.json", prior=double_descent).ask() == search.ask()
    )


@pytest.mark.parametrize("row", [(0, 0.3), (N + 1, 0.3), (10.5, 0.3), (10, np.nan), (10, 0.3, -1)])
def test_a_bad_measurement_is_refused_and_changes_nothing(row):
    search = oh.ParametricSearch(N=N, k1=K1, rng=0)
    search.tell(5_000, 0.5)
    with pytest.raises(ValueError, match="must be"):
        search.tell(*row)
    assert len(search.curve) == 1


@pytest.mark.parametrize(
    ("kind", "name"), [(oh.ParametricSearch, "parametric"), (oh.EmulationSearch, "emulation")]
)
def test_version_1_opens_whole(kind, name, tmp_path):
    sample = DATA / f"{name}_search_v1.json"
    search, stored = kind.load(sample), json.loads(sample.read_text())
    search.save(tmp_path / "again.json")
    assert json.loads((tmp_path / "again.json").read_text()) == stored
    assert search.curve.k2.tolist() == [row[1] for row in stored["measurements"]]
    assert 1 <= search.ask() <= N


def test_the_other_kind_of_search_is_refused():
    with pytest.raises(ValueError, match="emulation_search"):
        oh.ParametricSearch.load(DATA / "emulation_search_v1.json")
