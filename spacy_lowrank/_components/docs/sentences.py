"""Where sentences start, and where whitespace tokens go in the trees."""

import numpy as np

from spacy_lowrank._components.docs import arrays, trees
from spacy_lowrank._components.docs.arrays import Batch
from spacy_lowrank._components.docs.gold import Gold
from spacy_lowrank._components.docs.lists import mark_items
from spacy_lowrank._features.attributes import FORM, GAP, UNKNOWN, Sentences
from spacy_lowrank._kernels.jit import Array
from spacy_lowrank._models import pieces
from spacy_lowrank._models.labeler.kernels import ROOT_LABEL
from spacy_lowrank._models.sentences.layout import layout_cues
from spacy_lowrank._models.sentences.model import Splitter
from spacy_lowrank._sentences.to_doc import STARTS_PARAGRAPH_KEY

_SENTENCES_A_RUN = 10


def find_sentences(batch: Batch, splitter: Splitter) -> Array:
    """The first row of each sentence. What the Doc says, and blank lines, go before the model."""
    given = batch.given_starts()
    if np.count_nonzero(given == UNKNOWN):
        runs = batch.sentences(trees.sentence_starts(given == 1, batch.doc_starts))
        cues = np.zeros(len(given), np.int8)
        if splitter.spec.reads_layout:
            starts_line = batch.line_breaks() > 0 if batch.has_blanks else None
            cues = layout_cues(runs, starts_line)
            if starts_line is not None:
                mark_items(batch, runs.starts, cues, starts_line, given)
        splitter.split(runs, cues, given)
    return trees.sentence_starts(given == 1, batch.doc_starts)


def learn_sentences(gold: Gold, sentences: Sentences, splitter: Splitter) -> None:
    """Learn from the sentences laid end to end as running text, in paragraphs if they have any."""
    if not len(splitter.seen.new_sentences(sentences, sentences.attributes[:, FORM])):
        return
    words, doc_starts = len(sentences.attributes), gold.batch.doc_starts
    is_start = np.zeros(words + 1, np.int8)
    is_start[sentences.starts] = 1
    opens = [bool(doc.user_data.get(STARTS_PARAGRAPH_KEY)) for doc in gold.reference_docs]
    paragraphs = doc_starts[:-1][opens].tolist() if sum(opens) < 0.7 * len(sentences.starts) else []
    runs = np.unique([*sentences.starts[::_SENTENCES_A_RUN], *paragraphs, words]).astype(np.int64)
    attributes = sentences.attributes.copy()
    # In a language with spaces, Docs that mostly end without one say nothing of the real text.
    if attributes[:, GAP].sum() > 0.3 * words and attributes[doc_starts[1:] - 1, GAP].mean() < 0.8:
        attributes[doc_starts[1:] - 1, GAP] = 1
    is_start[:words][~gold.trees.is_gap_known] = UNKNOWN
    splitter.learn(sentences._replace(attributes=attributes), runs, is_start)


def token_heads(batch: Batch, starts: Array, heads: Array) -> tuple[Array, Array]:
    """The head of each token, as a token of the batch, and whether it starts a sentence.

    Whitespace hangs on the word before it in its sentence, else on the word after it.
    """
    head_rows, tokens, words = (
        pieces.head_rows(heads, starts),
        np.arange(len(batch.tokens)),
        batch.word_tokens,
    )
    is_start = np.zeros(len(tokens) + 1, bool)
    if not batch.has_blanks:
        is_start[starts] = True
        return head_rows, is_start[:-1]
    is_start[:-1] = batch.tokens[:, arrays.SENT_START] == 1
    is_start[batch.token_starts] = True
    marked_since_last_word = np.diff(is_start.cumsum()[words], prepend=0) > 0
    first_words = starts[:-1]
    is_start[words[first_words[~marked_since_last_word[first_words]]]] = True
    sentence = np.append(is_start[:-1].cumsum(), -1)
    found = np.flatnonzero(is_start)[sentence[:-1] - 1]
    padded, place = np.append(words, -1), words.searchsorted(tokens)
    for neighbour in (padded[place], padded[place - 1]):
        found = np.where(sentence[neighbour] == sentence[:-1], neighbour, found)
    found[words] = words[head_rows]
    return found, is_start[:-1]


def token_arcs(
    batch: Batch, starts: Array, heads: Array, labels: Array
) -> tuple[Array, Array, Array]:
    """As `token_heads`, with each token's label between the two. Whitespace gets UNKNOWN."""
    found, is_start = token_heads(batch, starts, heads)
    if not batch.has_blanks:
        return found, labels, is_start
    by_token = np.where(found == np.arange(len(found)), ROOT_LABEL, UNKNOWN)
    by_token[batch.word_tokens] = labels
    return found, by_token, is_start
