"""Sentence splitting: given boundaries first, then list items, and then the splitter model."""

from typing import NamedTuple

import numpy as np

from spacy_lowrank._engine.lists import mark_items
from spacy_lowrank._engine.words import Words
from spacy_lowrank._features.attributes import FORM, GAP, IS_PUNCT, UNKNOWN, Sentences
from spacy_lowrank._kernels.jit import Array
from spacy_lowrank._models.heads import sentence_starts
from spacy_lowrank._models.sentences.layout import layout_cues
from spacy_lowrank._models.sentences.model import Splitter

_SENTENCES_A_RUN = 10


class GoldLayout(NamedTuple):
    """How the training sentences lie in their documents."""

    doc_starts: Array
    starts_paragraph: list[bool]  # For each document.
    is_boundary_known: Array  # For each word: whether the gold tells if a sentence starts there.


def find_sentences(words: Words, splitter: Splitter) -> Array:
    """Return the first row of each sentence, and then the number of rows."""
    given = words.given_starts()
    if np.count_nonzero(given == UNKNOWN):
        runs = words.sentences(sentence_starts(given == 1, words.doc_starts))
        if splitter.spec.reads_layout:
            starts_line = words.line_breaks() > 0 if words.has_blanks else None
            cues = layout_cues(runs, starts_line)
            if starts_line is not None:
                mark_items(words, runs, cues, starts_line, given)
        else:
            cues = np.zeros(len(given), np.int8)
        splitter.split(runs, cues, given)
    return sentence_starts(given == 1, words.doc_starts)


def learn_sentences(sentences: Sentences, layout: GoldLayout, splitter: Splitter) -> None:
    """Learn from the sentences laid end to end as running text, in paragraphs if they have any."""
    if not len(splitter.seen.new_sentences(sentences, sentences.attributes[:, FORM])):
        return
    words, (doc_starts, opens, is_known) = len(sentences.attributes), layout
    is_start = np.zeros(words + 1, np.int8)
    is_start[sentences.starts] = 1
    is_start[:words][~is_known] = UNKNOWN
    paragraphs = doc_starts[:-1][opens].tolist() if sum(opens) < 0.7 * len(sentences.starts) else []
    runs = np.unique([*sentences.starts[::_SENTENCES_A_RUN], *paragraphs, words]).astype(np.int64)
    attributes = sentences.attributes.copy()
    # Docs that mostly end without a space say nothing of the real text, if it has spaces between
    # words, or lacks full stops as Thai does.
    last = doc_starts[1:] - 1
    needs_space = attributes[:, GAP].sum() > 0.3 * words or attributes[last, IS_PUNCT].mean() < 0.5
    if needs_space and attributes[last, GAP].mean() < 0.8:
        attributes[last, GAP] = 1
    splitter.learn(sentences._replace(attributes=attributes), runs, is_start)
