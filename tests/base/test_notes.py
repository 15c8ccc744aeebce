import copy
import pickle

import pytest
from hypothesis import given
from hypothesis import strategies as st

from optholdout._base.notes import Note, codes_in, invalid, note, refusal, term, worded

WORDS = {"weights": "--weights", "drop": ""}


@given(st.text())
def test_a_users_text_is_never_reworded(text):
    message = note("Column {name} has {weights}.{drop: Drop it.}", name=text)
    assert message == f"Column {text} has weights. Drop it."
    assert codes_in(message) == {"weights", "drop"}
    assert worded(message, WORDS) == f"Column {text} has --weights."


@given(st.lists(st.text() | st.builds(term, st.sampled_from(["weights", "other"]))))
def test_a_note_is_the_string_that_its_pieces_make_and_can_be_worded_back(pieces):
    message = Note(*pieces)
    assert message == "".join(pieces) and hash(message) == hash("".join(pieces))
    assert worded(worded(message, WORDS), {}) == message


@pytest.mark.parametrize("send", [copy.deepcopy, lambda one: pickle.loads(pickle.dumps(one))])
def test_terms_survive_the_trip_to_a_worker(send):
    for error in (refusal("Give {weights}."), invalid("weights is 0.")):
        assert type(send(error)) is ValueError and str(send(error)) == str(error)
        assert "--weights" in worded(send(error), WORDS)
    reworded = worded(note("Give {weights}."), WORDS)
    assert send(reworded) == reworded and worded(send(reworded), {}) == "Give weights."


def test_other_errors_keep_their_text():
    missing = FileNotFoundError(2, "No such file", "weights")
    assert worded(missing, WORDS) == str(missing) and worded(KeyboardInterrupt(), WORDS) == ""


def test_only_other_words_that_start_a_sentence_get_a_capital():
    message = note("{weights} is 0. {weights} and {weights}. {other}.")
    assert worded(message, {"weights": "it"}) == "It is 0. It and it. other."
