import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import optholdout as oh
from optholdout.studies.algorithm_comparison import double_descent
from optholdout.theory.cost import near_optimal_range


def brute_force(N, k1, k2):
    n = np.arange(1.0, N + 1)
    return k1 * n + k2(n) * (N - n)


def test_reference_optima(reference):
    for case in reference["optimum"]:
        k2 = oh.PowerLaw(case["a"], case["b"], case["c"])
        for curve in (k2, k2.__call__):
            best = oh.optimal_size(N=case["N"], k1=case["k1"], k2=curve)
            assert (best.size, best.worthwhile) == (case["size"], True)
            assert best.cost == pytest.approx(case["cost"], rel=1e-7)


def test_reference_double_descent(reference):
    case = reference["double_descent"]
    best = oh.optimal_size(N=case["N"], k1=case["k1"], k2=double_descent)
    assert best.size == case["size"]
    assert best.cost == pytest.approx(case["cost"], rel=1e-8)


@given(st.integers(1, 3_000), st.floats(0, 2), st.floats(-5, 50), st.floats(-1, 4), st.floats(0, 1))
def test_any_power_law_matches_brute_force(N, k1, a, b, c):
    k2 = oh.PowerLaw(a, b, c)
    best, costs = oh.optimal_size(N=N, k1=k1, k2=k2), brute_force(N, k1, k2)
    assert best.cost == pytest.approx(costs.min(), rel=1e-10, abs=1e-9)
    assert costs[best.size - 1] == pytest.approx(costs.min(), rel=1e-10, abs=1e-9)


@given(st.integers(0, 10_000))
def test_several_local_minima(seed):
    period, phase = np.random.default_rng(seed).uniform([3, 0], [500, 6])

    def k2(n):
        return 3 * n**-0.5 + 0.1 * np.sin(n / period + phase)

    assert oh.optimal_size(N=5_000, k1=0.4, k2=k2).size == brute_force(5_000, 0.4, k2).argmin() + 1


def test_ten_billion_people_need_no_large_array():
    k2 = oh.PowerLaw(10_000, 1.2, 0.2)
    tracemalloc.start()
    general = oh.optimal_size(N=10**10, k1=0.4, k2=k2.__call__)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 100e6
    assert abs(general.size - oh.optimal_size(N=10**10, k1=0.4, k2=k2).size) <= 3


def test_many_curves_at_once_equal_one_at_a_time():
    params = np.random.default_rng(0).uniform([0.1, 0.1, 0], [50, 2, 0.6], (200, 3))
    together = oh.optimal_size(N=20_000, k1=0.4, k2=oh.PowerLaw(*params.T))
    alone = [oh.optimal_size(N=20_000, k1=0.4, k2=oh.PowerLaw(*row)) for row in params]
    assert together.size.tolist() == [one.size for one in alone]
    assert 0 < together.worthwhile.sum() < 200


def test_near_optimal_range_is_exact():
    k2 = oh.PowerLaw(10_000, 1.2, 0.2)
    saving = 0.4 * 100_000 - brute_force(100_000, 0.4, k2)
    kept = np.flatnonzero(saving >= 0.99 * saving.max()) + 1
    assert near_optimal_range(27_254, N=100_000, k1=0.4, k2=k2) == (kept[0], kept[-1])


@pytest.mark.parametrize("N", [0, -5, 10.5, np.nan, np.inf, "many", None, True])
def test_a_bad_population_is_named(N):
    with pytest.raises((TypeError, ValueError), match=r"^N must"):
        oh.optimal_size(N=N, k1=0.4, k2=oh.PowerLaw(1, 1, 0))
