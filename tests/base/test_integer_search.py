import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from optholdout._base.integer_search import argmin_integer, in_chunks, integer_grid, last_inside

sizes = st.integers(1, 10**12)


@given(sizes, sizes)
def test_the_bottom_of_any_valley_is_found(first, second):
    bottom, N = sorted((first, second))
    assert argmin_integer(lambda n: np.abs(n - bottom), integer_grid(1, N, 30)) == bottom


@given(sizes, sizes)
def test_the_edge_of_any_range_is_found(first, second):
    edge, N = sorted((first, second))
    assert last_inside(lambda n: n <= edge, integer_grid(1, N, 30)) == edge


@given(st.integers(0, 5_000))
def test_chunks_are_small_and_give_the_values_in_order(count):
    def squares(n):
        assert len(n) <= 512
        return n**2

    n = np.arange(float(count))
    assert np.array_equal(in_chunks(squares, n), n**2)
