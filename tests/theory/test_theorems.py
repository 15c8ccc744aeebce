"""The existence theorems, by brute force on whole-number tables, so that nothing is rounded."""

from itertools import accumulate

import numpy as np
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from optholdout.curves.families import PowerLaw
from optholdout.theory.assumptions import check_assumptions
from optholdout.theory.cost import optimal_size

many = settings(max_examples=150)
tables = st.lists(st.integers(0, 60), min_size=3, max_size=25)


def problem(k1, table):
    """Return the keywords for k2(0), ..., k2(N) = `table`, and l(0), ..., l(N)."""
    N, values = len(table) - 1, np.array(table)
    costs = np.array([k1 * n + table[n] * (N - n) for n in range(N + 1)])
    return {"N": N, "k1": k1, "k2": lambda n: values[n.astype(int)]}, costs


@st.composite
def well_behaved(draw):
    """Draw k1, M and a falling table that crosses k1 at M and is convex from there on."""
    early = draw(st.lists(st.integers(1, 500), min_size=1, max_size=12))
    late = sorted(draw(st.lists(st.integers(1, 500), min_size=1, max_size=25, unique=True)))
    table = list(accumulate([0, *late, *early[::-1]]))[::-1]
    M = len(early)
    return draw(st.integers(table[M], table[M - 1] - 1)), M, table


@many
@given(well_behaved())
def test_the_cost_is_a_single_valley_with_its_floor_at_or_beyond_break_even(case):
    k1, M, table = case
    keywords, costs = problem(k1, table)
    best, steps = costs.argmin(), np.diff(costs)
    assert M <= best < keywords["N"]
    assert (steps[:best] < 0).all() and (steps[best:] >= 0).all()
    found = check_assumptions(**keywords)
    assert (found.theorem, found.break_even) == ("single minimum", M)
    assert optimal_size(**keywords).cost == costs.min()


@many
@given(tables, st.integers(0, 5), st.data())
def test_a_good_start_that_repays_training_has_an_inner_minimum(table, lead, data):
    k1, N = table[0] + lead, len(table) - 1
    M = data.draw(st.integers(1, N - 1))
    table[M] = k1 - N * lead // (N - M) - data.draw(st.integers(1, 9))
    assert (N - M) * (k1 - table[M]) > N * (k1 - table[0])  # B5 as printed
    keywords, costs = problem(k1, table)
    assert costs[1:-1].min() < min(costs[0], costs[-1])
    assert check_assumptions(**keywords).theorem == "good start"
    assert costs[optimal_size(**keywords).size] == costs.min()


@many
@given(tables, st.integers(1, 60), st.integers(1, 99))
def test_a_poor_start_that_ever_gets_ahead_has_an_inner_minimum(table, k1, lag):
    table[0] = k1 + lag
    assume(min(table[1:-1]) < k1)
    keywords, costs = problem(k1, table)
    assert costs[1:-1].min() < min(costs[0], costs[-1])
    assert check_assumptions(**keywords).theorem in ("poor start", "single minimum")
    assert costs[optimal_size(**keywords).size] == costs.min()


@many
@given(tables, st.integers(0, 60), st.booleans())
def test_every_verdict_matches_the_definition(table, k1, falling):
    table = sorted(table, reverse=True) if falling else table
    keywords, costs = problem(k1, table)
    N, found = keywords["N"], check_assumptions(**keywords)
    crossings = [M for M in range(1, N) if all((n >= M) == (table[n] <= k1) for n in range(N + 1))]
    M = crossings[0] if crossings else None
    assert found.break_even == M
    assert [check.holds for check in found.checks[1:]] == [
        (np.diff(table[1:]) <= 0).all(),
        M is not None,
        (np.diff(table[M or 1 :], 2) >= 0).all(),
        any((N - n) * (k1 - table[n]) > N * (k1 - table[0]) for n in range(1, N)),
    ]
    if costs[1:-1].min() < min(costs[0], costs[-1]):
        assert found.theorem is not None
    else:
        assert found.theorem in (None, "single minimum")


@many
@given(st.floats(0.1, 1e3), st.floats(0.3, 2), st.floats(0.01, 1), st.integers(2, 10**10))
def test_a_power_laws_best_size_exceeds_its_crossing_point(a, b, gain, N):
    crossing = (a / gain) ** (1 / b)
    assume(crossing < 0.999 * (N - 1))
    assert optimal_size(N=N, k1=1 + gain, k2=PowerLaw(a, b, 1)).size > crossing


def test_the_best_size_can_equal_a_whole_break_even_size():
    keywords, costs = problem(50, [300, 100, 10, 7, 5, 4])
    assert costs.argmin() == check_assumptions(**keywords).break_even == 2


def test_a_crossing_after_the_last_size_leaves_nothing_to_gain():
    # With M = 3.5 the printed B3 holds, yet every size below N costs more than N does.
    keywords, costs = problem(5, [100, 50, 20, 8, 2])
    assert costs[:-1].min() > costs[-1]
    assert check_assumptions(**keywords).theorem is None
