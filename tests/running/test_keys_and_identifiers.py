import hmac
import os
import re
import secrets
import uuid
import warnings

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import optholdout as oh

KEY = "0123456789abcdef" * 4
IDS = [f"P{number}" for number in range(50)]
LONG = np.random.default_rng(0).integers(10**17, 9 * 10**17, 200).tolist()


def doubts(ids=IDS, key=KEY, **options):
    with warnings.catch_warnings(record=True, action="always") as caught:
        oh.assign_holdout(ids, fraction=0.5, key=key, **options)
    return " ".join(str(one.message) for one in caught)


def test_a_new_key_is_private_random_and_never_replaces_one(tmp_path):
    first, second = tmp_path / "first", tmp_path / "second"
    oh.create_key_file(first), oh.create_key_file(second)
    key = oh.read_key_file(first)
    assert re.fullmatch(b"[0-9a-f]{64}", key) and key != oh.read_key_file(second)
    assert os.name == "nt" or first.stat().st_mode & 0o777 == 0o600
    with pytest.raises(ValueError, match="exists already"):
        oh.create_key_file(first)
    assert oh.read_key_file(first) == key


def test_a_key_that_does_not_reach_the_disk_leaves_no_file(tmp_path, monkeypatch):
    def fail(descriptor):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(os, "fsync", fail)
    with pytest.raises(OSError, match="No space"):
        oh.create_key_file(tmp_path / "key")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("saved", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("read", [None, "utf-8", "cp1252", "latin-1", "cp1251", "cp850"])
def test_a_key_read_in_any_way_is_the_same_or_draws_a_warning(tmp_path, saved, read):
    (file := tmp_path / "key").write_bytes(f"{KEY}\r\n".encode(saved))
    assert oh.read_key_file(file) == KEY.encode()
    key = file.read_text(read, "replace") if read else file.read_bytes()
    said = doubts(key=key)
    assert ("read_key_file" in said) == (read is None or key.strip() != KEY)
    assert KEY[:8] not in said


def test_a_doubtful_key_is_still_used_as_given():
    key = f"{KEY}\n".encode()
    digests = [hmac.digest(key, f"optholdout|1||{one}".encode(), "sha256") for one in IDS]
    with pytest.warns(oh.HoldoutWarning, match="line ending"):
        held = oh.assign_holdout(IDS, fraction=0.5, key=key)
    assert held.tolist() == [digest[0] < 128 for digest in digests]


def test_other_slips_with_a_key():
    assert "name of a file" in doubts(key=__file__)
    assert "str() on bytes" in doubts(key=str(KEY.encode()))
    assert "line break inside" in doubts(key=f"{KEY}\r\n{KEY}")
    assert not doubts(key=KEY.encode()) + doubts(key=b"\x80" + secrets.token_bytes(30) + b"\n")


@pytest.mark.parametrize(
    ("ids", "cause"),
    [
        ([one // 1_000 * 1_000 for one in LONG], "15 digits"),
        ([f"{one // 100 // 10 * 10}" for one in LONG], "15 digits"),
        ([one // 1_000 * 1_000 for one in LONG[:20]] + LONG[20:], "15 digits"),
        ([one // 10**12 * 10**6 for one in LONG], "6 digits"),
        ([int(float(one)) for one in LONG], "16 digits of a float"),
        ([int(np.float32(one // 10**8)) for one in LONG], "single-precision"),
        (["P1", "\ufeffP2"], "position 1 has an invisible"),
        (["P1", "P\u200b2"], "invisible"),
        (["'0017"], "marks for text"),
        (["1,234"], "thousands separator"),
        (["02-Jan"], "date"),
        (["P1", "NULL"], "position 1 seems to mean that it is missing"),
    ],
)
def test_identifiers_that_were_altered_on_their_way(ids, cause):
    assert cause in doubts(ids)
    assert cause in doubts(range(len(ids)), groups=ids)


UUID = uuid.UUID(int=2**100 + 12_345_678)


@pytest.mark.parametrize(
    "pair",
    [
        ("017", 17),
        ("ab1", "AB1"),
        ("Ab1", "aB1"),
        ("1-02", "1-2"),
        ("Q007", "Q7"),
        ("Q-007", "Q007"),
        ("943 476 5919", "9434765919"),
        ("943 476 5919", "943-476-5919"),
        ("\uff11\uff12", "12"),
        (UUID, UUID.hex),
    ],
)
def test_one_identifier_in_two_spellings_is_located_and_not_quoted(pair):
    assert "differ only" in doubts(pair)
    said = doubts([pair[0], "999", pair[1]])
    assert "at position 0 and at position 2 differ only" in said and str(pair[0]) not in said


@given(st.integers(0, 10_000), st.sampled_from([3, 30, 3_000]))
def test_sound_identifiers_draw_no_warning(seed, people):
    rng = np.random.default_rng(seed)
    for ids in (
        range(-people, people),
        rng.integers(10**15, 10**18, people),
        rng.integers(10**9, 10**10, people),
        10**17 + np.arange(people),
        10**9 + 10 * np.arange(people),
        [f"{number // 40}-{number % 40}" for number in range(people)],
        [f"P{number:05}" for number in range(people)] * 2,
        [str(uuid.UUID(bytes=rng.bytes(16))) for _ in range(people)],
    ):
        assert doubts(ids) == ""
