from argparse import ArgumentTypeError

import pytest
from hypothesis import given
from hypothesis import strategies as st

from optholdout.cli.flags import count, counts, number


@pytest.mark.parametrize(
    "text", ["400000", " 400,000", "400 000", "400_000", "4e5", "4.0E+5", "400'000", "4,00,000"]
)
def test_counts(text):
    assert count(text) == 400_000


@pytest.mark.parametrize(
    "text", ["400.000", "400,00", "1,5", "2.5", "-3", "", "nan", "inf", "1e999", "4e-5", "400k"]
)
def test_doubtful_counts_are_refused(text):
    with pytest.raises(ArgumentTypeError, match=r"Write|Give"):
        count(text)


@given(st.integers(0, 10**15), st.sampled_from(["d", ",", "_"]))
def test_any_count_survives_its_separators(value, style):
    assert count(format(value, style)) == value


@given(st.lists(st.integers(1, 99_999), min_size=1, max_size=6))
def test_a_list_of_sizes_is_read_or_refused_but_not_misread(sizes):
    text = ",".join(map(str, sizes))
    try:
        read = counts(text)
    except ArgumentTypeError as error:
        assert "ambiguous" in str(error)
    else:
        # Nobody trains on fewer than ten people, so 1,500 is one size.
        assert read == sizes or (sizes[0] < 10 and [f"{size:,}" for size in read] == [text])


@given(st.floats(allow_nan=False, allow_infinity=False))
def test_numbers_are_read_exactly(value):
    assert number(repr(value)) == value


@pytest.mark.parametrize("text", ["", "nan", "-inf", "1e999", "0,3", "1,000", "5%%", "half"])
def test_doubtful_numbers_are_refused(text):
    with pytest.raises(ArgumentTypeError, match="not a plain number"):
        number(text)
