import enum
import hmac
import json
import uuid
from datetime import date
from decimal import Decimal
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from optholdout._base.validation import HoldoutWarning
from optholdout.cohorts.identifiers import as_identifiers
from optholdout.running.assignment import assign_holdout, draws

KEY = "an example key"
VECTORS = json.loads((Path(__file__).parents[1] / "data" / "assignment_vectors.json").read_text())
BIG = 2**53 + 1


def assign(ids, **options):
    return assign_holdout(ids, **{"fraction": 0.5, "key": KEY} | options)


def plain_draw(text, key=b"an example key", epoch=""):
    digest = hmac.digest(key, f"optholdout|1|{epoch}|{text}".encode(), "sha256")
    return int(digest.hex()[:13], 16) / 2**52


@pytest.mark.parametrize("vector", VECTORS["vectors"], ids=lambda vector: vector["digest"][:6])
def test_vectors_pin_every_bit_of_the_draw(vector):
    digest = hmac.digest(vector["key"].encode(), vector["message"].encode(), "sha256")
    assert digest.hex() == vector["digest"]
    options = {"key": vector["key"], "epoch": vector["epoch"]}
    assert not assign([vector["id"]], fraction=vector["draw"], **options)[0]
    assert assign([vector["id"]], fraction=vector["draw"] + 2**-52, **options)[0]


@given(st.text(), st.binary(max_size=200).filter(bytes.strip), st.integers())
def test_draws_are_the_standard_hmac(text, key, epoch):
    assert draws([text], key, epoch)[0] == plain_draw(text, key, epoch)


class Ward(enum.IntEnum):
    EAST = 17


@pytest.mark.parametrize(
    "value",
    [
        *(17, 17.0, "17", "17.0", " 17\n", b"17", Decimal("17.00"), Decimal("1.7E+1"), Ward.EAST),
        *(np.int8(17), np.uint64(17), np.float32(17), np.str_("17"), np.bytes_(b"17 ")),
    ],
    ids=repr,
)
def test_spellings_of_one_person(value):
    assert as_identifiers("ids", [value, "x"]) == ["17", "x"]


@pytest.mark.parametrize(
    "column",
    [
        [BIG, 17.0],
        (str(BIG), 17),
        iter([BIG, 17]),
        [np.uint64(BIG), np.int64(17)],
        np.array([BIG, 17]),
        np.array([BIG, 17]).astype("S"),
        np.array([str(BIG), "17"], dtype=np.dtypes.StringDType()),
        pd.Series([BIG, 17], index=[5, 0], dtype="Int64"),
        pd.Series([BIG, 17], dtype="category"),
        pd.Series([BIG, 17], dtype="int64[pyarrow]"),
        pd.Index([str(BIG), "17"]),
        pl.Series([BIG, 17]),
        pl.Series([str(BIG), "17"], dtype=pl.Categorical),
        pa.chunked_array([[BIG], [17]]),
    ],
    ids=lambda column: type(column).__name__,
)
def test_no_container_rounds_a_large_identifier(column):
    assert as_identifiers("ids", column) == ["9007199254740993", "17"]


@given(st.uuids())
def test_uuids_match_their_text(value):
    assert as_identifiers("ids", [value, str(value).upper()]) == [str(value)] * 2


@given(st.integers(-(2**53) + 1, 2**53 - 1))
def test_whole_floats_match_integers_and_their_printed_form(number):
    assert as_identifiers("ids", [float(number), str(float(number))]) == [str(number)] * 2


@pytest.mark.parametrize(
    "column",
    [
        *([1, gap] for gap in (None, np.nan, pd.NA, pd.NaT, "", " \t", "\u3000", b"", "nan")),
        [1, Decimal("NaN")],
        np.array([1, np.nan]),
        np.ma.array([1, 2], mask=[False, True]),
        pd.Series([BIG, None], dtype="Int64"),
        pd.Series(["a", None], dtype="string"),
        pd.Series(["a", None], dtype="category"),
        pl.Series([BIG, None]),
        pa.array([1, None]),
    ],
)
def test_missing_identifiers_are_refused_with_their_position(column):
    with pytest.raises(ValueError, match=r"ids holds .* at position 1, which is missing"):
        assign(column)


@pytest.mark.parametrize(
    ("ids", "error", "words"),
    [
        ([2.0**53], ValueError, "float64 to keep every digit"),
        ([np.float32(2**24)], ValueError, "float32"),
        (np.array([2**24 + 1], dtype="float32"), ValueError, "float32"),
        (pd.Series([2**24 + 1], dtype="Float32"), ValueError, "float32"),
        (pl.Series([2**24 + 1], dtype=pl.Float32), ValueError, "float32"),
        (["1.23457E+15"], ValueError, "scientific"),
        (["1e+05"], ValueError, "scientific"),
        ([17.5], ValueError, "whole number"),
        ([np.inf], ValueError, "whole number"),
        ([Decimal("Infinity")], ValueError, "whole number"),
        ([b"\xff"], ValueError, "UTF-8"),
        (["\udcff"], ValueError, "UTF-8"),
        ([1, True], TypeError, "bool"),
        (np.array([True]), TypeError, "bool"),
        ([date(2030, 1, 1)], TypeError, "date"),
        (np.array(["2030-01-01"], dtype="datetime64[ns]"), TypeError, "datetime64"),
        (np.array([1], dtype="timedelta64[ns]"), TypeError, "timedelta64"),
        ([(1, 2)], TypeError, "tuple"),
        ("P001", TypeError, "in a list"),
        (np.int64(17), TypeError, "in a list"),
        (uuid.UUID(int=1), TypeError, "in a list"),
        ({1, 2}, TypeError, "in order"),
        (pd.DataFrame({"id": [1]}), ValueError, "one column"),
        (pl.DataFrame({"id": [1]}), ValueError, "one column"),
    ],
)
def test_doubtful_identifiers_are_refused(ids, error, words):
    with pytest.raises(error, match=f"^ids .*{words}"):
        assign(ids)


@pytest.mark.parametrize(
    ("options", "error", "words"),
    [
        ({"fraction": 10}, ValueError, "Write 10% as 0.1"),
        ({"fraction": np.nan}, ValueError, "fraction"),
        ({"fraction": None}, TypeError, "either fraction"),
        ({"size": 1}, TypeError, "either fraction"),
        ({"fraction": None, "size": 3}, ValueError, "at most 2"),
        ({"fraction": None, "size": 0.5}, ValueError, "size must be a whole number"),
        ({"key": " "}, ValueError, "key is empty"),
        ({"key": None}, TypeError, "key must be"),
        ({"epoch": "a|b"}, ValueError, "epoch may not"),
        ({"epoch": ""}, ValueError, "epoch holds"),
        ({"epoch": [1]}, TypeError, "epoch must be"),
        ({"groups": ["a"]}, ValueError, "one value for each of the 3"),
        ({"groups": ["a", None, "a"]}, ValueError, "groups holds None at position 1"),
    ],
)
def test_bad_options_are_named(options, error, words):
    with pytest.raises(error, match=words):
        assign([1, 2, "2"], **options)


@pytest.mark.parametrize("key", [987654321, ["987654321"], "987654321\udcff"])
def test_errors_never_show_the_key(key):
    with pytest.raises((TypeError, ValueError), match="key") as caught:
        assign([1], key=key)
    assert "987654321" not in str(caught.value)


@given(st.lists(st.integers()), st.floats(0, 1), st.floats(0, 1))
def test_answers_ignore_company_and_grow_with_the_fraction(ids, one, other):
    low, high = sorted([one, other])
    held = assign(ids, fraction=low)
    assert held.dtype == bool
    assert held.tolist() == [assign([person], fraction=low)[0] for person in ids]
    assert assign(ids, fraction=high)[held].all()
    assert assign(ids, fraction=1).all() and not assign(ids, fraction=0).any()


def test_draws_are_uniform_and_independent():
    ids = list(map(str, range(20_000)))
    first = draws(ids, KEY)
    assert stats.kstest(first, "uniform").pvalue > 0.001
    for other in (draws(ids, KEY + "!"), draws(ids, KEY, 0), draws(ids, KEY, 1), np.roll(first, 1)):
        table = np.histogram2d(first, other, bins=5)[0]
        assert stats.chi2_contingency(table).pvalue > 0.001


@given(st.lists(st.integers(0, 30)), st.data())
def test_exact_size_takes_the_people_with_the_lowest_draws(ids, data):
    size = data.draw(st.integers(0, len(set(ids))))
    chosen = sorted(set(ids), key=plain_draw)[:size]
    assert assign(ids, fraction=None, size=size).tolist() == [one in chosen for one in ids]


@given(st.lists(st.integers(0, 8), min_size=1), st.data())
def test_groups_are_added_whole_until_the_size_is_reached(groups, data):
    size, chosen = data.draw(st.integers(0, len(groups))), []
    for group in sorted(set(groups), key=plain_draw):
        if sum(map(groups.count, chosen)) < size:
            chosen.append(group)
    held = assign(range(len(groups)), groups=groups, fraction=None, size=size)
    assert held.tolist() == [group in chosen for group in groups]


@pytest.mark.filterwarnings("error")
def test_a_group_shares_the_draw_of_its_name():
    clinics = [f"clinic {number % 40}" for number in range(400)]
    expected = [plain_draw(clinic) < 0.5 for clinic in clinics]
    assert assign(range(400), groups=clinics).tolist() == expected


def test_a_person_on_both_sides_is_reported():
    with pytest.warns(HoldoutWarning, match=r"\(1\) belong to both"):
        assign(["traveller"] * 20, groups=range(20))


def test_the_line_end_of_a_key_file_changes_nothing():
    typed, read = (assign_holdout(range(200), fraction=0.5, key=key) for key in ("abc", "abc\r\n"))
    assert np.array_equal(typed, read)
