"""Counting the events of a dependency language model in one chunk of input."""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from spacy_lowrank._errors import InputError, LowrankError
from spacy_lowrank._features import attributes
from spacy_lowrank._features.spelling import spelling_rows
from spacy_lowrank._formats.chunks import Chunk, ConllChunk
from spacy_lowrank._formats.conll import parse_block
from spacy_lowrank._models.parser.language_model import Counts, count_events
from spacy_lowrank._runner.annotator import Annotator
from spacy_lowrank._sentences.rows import DEPREL, FORM, HEAD, Sentence
from spacy_lowrank._sentences.trees import valid_trees


class Counted(NamedTuple):
    counts: Counts
    n_words: int
    n_kept: int


def check_parser(annotator: Annotator) -> Annotator:
    if HEAD not in annotator.columns:
        raise LowrankError("A language model is counted from trees. Give a pipeline with a parser.")
    return annotator


def count_chunk(annotators: Sequence[Annotator], chunk: Chunk) -> Counted:
    """Count the trees on which all the parsers agree or, with no parser, the input's own."""
    sentences = annotators[0].annotate(chunk) if annotators else _given_trees(chunk)
    n_words = sum(len(sentence.words) for sentence in sentences)
    for annotator in annotators[1:]:
        pairs = zip(sentences, annotator.annotate_sentences(sentences), strict=True)
        sentences = [own for own, other in pairs if _arcs(own) == _arcs(other)]
    rows = [row for sentence in sentences for row in sentence.words]
    forms = np.array([_form_hash(row[FORM]) for row in rows], np.uint32)
    heads = np.array([int(row[HEAD]) if row[HEAD].isdecimal() else 0 for row in rows], np.int64)
    starts = np.array([0, *(len(sentence.words) for sentence in sentences)]).cumsum()
    return Counted(count_events(forms, heads, starts), n_words, len(rows))


def _given_trees(chunk: Chunk) -> list[Sentence]:
    if not isinstance(chunk, ConllChunk):
        raise InputError(
            f"{chunk.source}: --parsed is for CoNLL-U, and this is text. Leave it out."
        )
    sentences = map(parse_block, chunk.blocks)
    return list(valid_trees(sentences, remedy="Correct the heads, or write _."))


def _arcs(sentence: Sentence) -> list[list[str]]:
    return [row[HEAD : DEPREL + 1] for row in sentence.words]


@lru_cache(1 << 16)
def _form_hash(word: str) -> int:
    return spelling_rows([word]).item(0, attributes.FORM)
