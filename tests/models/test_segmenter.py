import itertools
import re

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

import spacy_lowrank
from spacy_lowrank._features.hashing import load_words
from spacy_lowrank._features.lexicon import Lexicon
from spacy_lowrank._features.memo import new_memo
from spacy_lowrank._kernels.jit import kernel
from spacy_lowrank._models.tokenizer import kernels
from spacy_lowrank._models.tokenizer.characters import CODE_OF_POINT, characters_of, clusters_of
from spacy_lowrank._models.tokenizer.hints import Hints
from spacy_lowrank._models.tokenizer.model import CutText, Segmenter
from spacy_lowrank._models.tokenizer.patterns import word_pattern
from spacy_lowrank._models.tokenizer.periods import N_RULES
from spacy_lowrank._models.tokenizer.spans import (
    ANY_TOKEN,
    END,
    HAS_SPACE,
    NO_TOKEN,
    START,
    find_spans,
)
from spacy_lowrank._scoring.rows import score_word


@kernel
def log_odds(hasher, weights, word, run):
    return score_word(hasher, weights, 0, word, run)


@pytest.mark.parametrize("seed", range(10))
def test_the_cuts_are_the_likeliest_of_all(seed):
    rng, segmenter = (
        np.random.default_rng(seed),
        Segmenter.create(CutText("", np.zeros(0), np.zeros(0)), (), 0),
    )
    text = "".join(rng.choice(list("山川田木水火"), 9))
    codes, hints = characters_of(text).codes, Hints(segmenter.spec.pattern)(characters_of(text))
    weights = segmenter.parameters.averaged.copy()
    weights[:] = rng.integers(-20, 20, len(weights))
    verdicts = np.full(kernels.N_VERDICTS, kernels.UNDECIDED, np.uint8)
    segments, cuts = np.zeros((9, len(kernels.COLUMN)), np.uint32), np.zeros(9, np.uint8)
    with segmenter.workspace() as (chart, *_):
        for_periods = Lexicon().table, np.zeros(N_RULES, np.uint8)
        model = weights, verdicts, segmenter.lexicon.table, *for_periods
        kernels.find_cuts(chart, model, False, codes, hints, segments, cuts)
        load_words(chart["hasher"], segments, 0, 9, 0, 9)
        odds = [
            [log_odds(chart["hasher"], weights, n + 1, run) for run in range(3)] for n in range(9)
        ]

    def chance(choice):
        total, run = 1.0, 0
        for place, is_cut in enumerate(choice, 1):
            cut = 1 / (1 + np.exp(-odds[place][run]))
            total, run = (total * cut, 0) if is_cut else (total * (1 - cut), min(run + 1, 2))
        return total

    assert chance(cuts[1:]) == pytest.approx(
        max(map(chance, itertools.product((0, 1), repeat=8))), rel=1e-4
    )


@settings(derandomize=True, deadline=None)
@given(st.text("aA \n\t", max_size=12))
def test_spans_follow_spacys_rules_for_whitespace(text):
    """A capital, and any letter after other whitespace than one space, starts a token."""
    starts = {m.start() for m in re.finditer(r"A|(?<![aA])(?<![aA] )a", text)}
    cuts = np.array([place in starts for place in range(len(text))], np.uint8)
    _, points, codes = characters_of(text)
    words, _, table, _ = find_spans(text, points, codes, cuts, None, new_memo(), NO_TOKEN)
    found = table[[START, END, HAS_SPACE], : len(words)].T.tolist()
    assert words == [text[start:end] for start, end, _ in found]
    matches = re.finditer(r"([aA](?: ?a)*)( ?)|\s+", text)
    assert found == [[*m.span(1 if m[1] else 0), len(m[2] or "")] for m in matches]


@settings(derandomize=True, deadline=None)
@given(st.text())
def test_a_character_has_one_code_however_it_is_read(text):
    assert characters_of(text).codes.tolist() == characters_of(list(text)).codes.tolist()
    assert "".join(clusters_of(text)) == text


WITH_SHORTCUT, WITHOUT_SHORTCUT = Hints(word_pattern(), True), Hints(word_pattern())
PIECES = ["a", "I", "Ab", "www", "dont", "Cannot", "é", "мир", "שלום", "7", "10", "'s", "’s"]
PIECES += [*'-.,;:?!()"“”/ ']


@settings(derandomize=True, deadline=None, max_examples=1500)
@given(st.lists(st.sampled_from(PIECES + PIECES[:13]), max_size=7).map("".join))
def test_plain_chunks_get_the_hints_of_the_pattern(text):
    read = characters_of(text)
    assert (WITH_SHORTCUT(read) == WITHOUT_SHORTCUT(read)).all()


@pytest.fixture(scope="module")
def english():
    return spacy_lowrank.load(size="fast").tokenizer._learned.models["segmenter"]


TEXT_PIECES = [
    *"aB7.,'’-() \n\té山",
    "Dr.",
    "don't",
    "data.csv",
    "a@b.org",
    "x" * 31,
    "well-known ",
]


@settings(derandomize=True, deadline=None)
@given(st.lists(st.sampled_from(TEXT_PIECES), max_size=12).map("".join))
@example("ab " * (kernels.MAX_SHORT // 3) + ".")
@example(". " * (kernels.MAX_SHORT // 2))
@example("." * kernels.MAX_SHORT)
def test_the_shortcut_for_short_texts_finds_the_same_tokens(english, text):
    _, points, codes = read = characters_of(text)
    short = english.tokenize_short(text, new_memo(), ANY_TOKEN)
    usual = find_spans(text, points, codes, english.cut(read), None, new_memo(), ANY_TOKEN)
    assert short[:2] == usual[:2] and short.n_open == usual.n_open == len(usual.words)
    assert (short.table == usual.table).all()


@pytest.mark.parametrize("text", ["a" * (kernels.MAX_SHORT + 1), "a\0b", "a \U00016fe4"])
def test_the_shortcut_leaves_a_long_or_unusual_text_alone(english, text):
    CODE_OF_POINT[0x16FE4] = 0
    assert english.tokenize_short(text, new_memo(), NO_TOKEN) is None
