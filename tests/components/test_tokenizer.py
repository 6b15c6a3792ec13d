import pickle

import pytest
import spacy
from hypothesis import given, settings
from hypothesis import strategies as st

import spacy_lowrank
from spacy_lowrank._components.english_tokenizer import ENGLISH_TOKENIZER


@pytest.fixture(scope="module")
def nlp():
    return spacy.blank("en", config={"nlp": {"tokenizer": {"@tokenizers": ENGLISH_TOKENIZER}}})


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("I can't, won’t and cannot.", "I ca n't , wo n’t and can not ."),
        ("She's O'Neil's guest; we'll see", "She 's O'Neil 's guest ; we 'll see"),
        ("dont cantor gonna", "do nt cantor gon na"),
        ("a well-known co-author's e-mail", "a well - known co-author 's e-mail"),
        ("Dr. J. Lind of the U.S. left.", "Dr. J. Lind of the U.S. left ."),
        ("$1,200.50 (15%) at 9:30pm", "$ 1,200.50 ( 15 % ) at 9:30 pm"),
        ("the 1990s, 3rd of 12/24/2020", "the 1990s , 3rd of 12/24/2020"),
        ("(https://example.org/a-b?c=1).", "( https://example.org/a-b?c=1 ) ."),
        ("<some.one@example.org>", "< some.one@example.org >"),
        ('"Really?!" Well... :-) -- and/or', '" Really ?! " Well ... :-) -- and / or'),
        ("cafe\u0301s naïve 👍🏽!", "cafe\u0301s naïve 👍🏽 !"),
    ],
)
def test_words_are_split_as_in_ud(nlp, text, words):
    assert [token.text for token in nlp(text)] == words.split()


@settings(derandomize=True, deadline=None)
@given(st.text() | st.text("an't.-@/ 1\n’"))
def test_no_character_is_lost(nlp, text):
    assert nlp(text).text == text


def test_round_trips_keep_the_rules(nlp, tmp_path):
    nlp.to_disk(tmp_path)
    for copy in (spacy.load(tmp_path), pickle.loads(pickle.dumps(nlp))):
        assert [token.text for token in copy("Don't re-use.")] == ["Do", "n't", "re-use", "."]


def test_users_can_add_special_cases(nlp):
    copy = pickle.loads(pickle.dumps(nlp))
    copy.tokenizer.add_special_case("C++", [{"ORTH": "C++"}])
    assert [token.text for token in copy("(C++)")] == ["(", "C++", ")"]


def test_infixes_alone_get_a_warning_and_its_remedy_works():
    nlp = spacy_lowrank.load(size="fast")
    infixes = spacy.util.compile_infix_regex([*nlp.Defaults.infixes, "~"]).finditer
    nlp.tokenizer.infix_finditer = infixes
    with pytest.warns(UserWarning, match="punctuation may stay"):
        nlp("(a~b),")
    nlp.tokenizer = spacy.blank(nlp.lang, vocab=nlp.vocab).tokenizer
    nlp.tokenizer.infix_finditer = infixes
    assert [token.text for token in nlp("(a~b),")] == [*"(a~b),"]
