import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from spacy_lowrank._features.lexicon import ALL_FOLDS
from spacy_lowrank._models.rewriter import kernels
from spacy_lowrank._models.rewriter.edits import find_edits, rewrite
from spacy_lowrank._models.rewriter.model import Rewriter, _as_words
from spacy_lowrank._models.rewriter.templates import LEMMA_TEMPLATES

WORDS = st.text("abc", min_size=1, max_size=5)


@settings(derandomize=True, deadline=None, max_examples=500)
@given(st.text("abAİß’'Σ", min_size=1, max_size=6), st.text("abAiß’'σ\t", min_size=1, max_size=6))
def test_a_words_edits_give_its_result(word, result):
    assert rewrite(word, *find_edits(word, result)) == result


@settings(derandomize=True, deadline=None, max_examples=60)
@given(st.lists(st.tuples(WORDS, WORDS), min_size=1, max_size=12), WORDS)
def test_all_pairs_of_edits_that_fit_are_scored(seen, word):
    rewriter = Rewriter.create(LEMMA_TEMPLATES, 0)
    rewriter.observe(*zip(*seen, strict=True), np.zeros(len(seen), np.int64))
    edits, table = rewriter.spec.edits, rewriter.lexicon.table
    expected = {
        (prefix, suffix)
        for prefix in edits
        for suffix in edits
        if (prefix.side, suffix.side) == (0, 1)
        and word.startswith(prefix.old)
        and word.endswith(suffix.old)
        and (
            len(prefix.old + suffix.old) < len(word)
            or (suffix.old == word and suffix.new and prefix == edits[0])
        )
    }
    words = _as_words([word], None)
    kernels.describe_words(words, table, 0, 1)
    with rewriter.workspace() as choices:
        kernels._score(
            choices, rewriter.parameters.averaged, rewriter._all_tables, words, 0, ALL_FOLDS
        )
        pairs = choices["pairs"][: choices["n_pairs"]]
        found = {(edits[choices["edits"][0, p]], edits[choices["edits"][1, s]]) for p, s in pairs}
    assert found | {tuple(edits[:2])} == expected


def test_a_words_lower_case_does_not_depend_on_the_next_word():
    alone, in_batch = (_as_words(["ΟΔΟΣ", *more], None).letters[0, :4] for more in ([], ["a"]))
    assert alone.tolist() == in_batch.tolist() == list(map(ord, "οδος"))
