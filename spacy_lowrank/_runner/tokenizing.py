"""Tokenizing a passage so that its accents don't matter, in time linear in its length."""

import re
import unicodedata
from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import numpy as np
from spacy import attrs
from spacy.language import Language
from spacy.tokens import Doc

from spacy_lowrank._components.tokenizer import LowrankTokenizer
from spacy_lowrank._features.typesetting import NO_WIDTH, is_blank
from spacy_lowrank._formats.text import Passage
from spacy_lowrank._kernels.jit import Array

# spaCy's rules take quadratic time on a run of punctuation.
MAX_UNBROKEN_LENGTH = 1_000

_BLANKS = re.compile(rf"([\s{NO_WIDTH}]+)")
_LONG_RUN = re.compile(rf"(?<!\S)\S{{{MAX_UNBROKEN_LENGTH + 1},}}")


def passage_doc(nlp: Language, passage: Passage) -> Doc:
    """Make a Doc, with the words and sentence boundaries that the input gives."""
    if passage.layout.word:
        doc = Doc(nlp.vocab, [unicodedata.normalize("NFC", word) for word in passage.words])
    else:
        doc = _tokenize(nlp, passage.text)
    if passage.layout.is_by_sentence:
        starts: Any = np.where(np.arange(len(doc)), -1, 1).astype(np.uint64)
        doc.from_array([attrs.SENT_START], starts)
    return doc


def _tokenize(nlp: Language, text: str) -> Doc:
    """Make a Doc of the text with its accents composed."""
    text = unicodedata.normalize("NFC", text)
    is_learned = isinstance(nlp.tokenizer, LowrankTokenizer) and not nlp.tokenizer._uses_rules
    if is_learned or len(text) <= MAX_UNBROKEN_LENGTH:
        return nlp.tokenizer(text)
    cuts = [
        cut
        for run in _LONG_RUN.finditer(text)
        for cut in range(run.start() + MAX_UNBROKEN_LENGTH, run.end(), MAX_UNBROKEN_LENGTH)
    ]
    if not cuts:
        return nlp.tokenizer(text)
    parts = [nlp.tokenizer(text[start:end]) for start, end in pairwise([0, *cuts, len(text)])]
    return Doc.from_docs(parts, ensure_whitespace=False)


def restore_spelling(forms: Array, text: str) -> None:
    """Give the words of a passage's Doc the accents that they have in the text."""
    characters = (character for character in text if not is_blank(character))
    for row, form in enumerate(forms):
        forms[row] = "".join(
            part if is_blank(part) else _take(characters, part) for part in _BLANKS.split(form)
        )


def _take(characters: Iterator[str], composed: str) -> str:
    """Take the characters that spell this word. Both spellings decompose to the same length."""
    spelling = ""
    missing = len(unicodedata.normalize("NFD", composed))
    while missing > 0 and (character := next(characters, "")):
        spelling += character
        missing -= len(unicodedata.normalize("NFD", character))
    return spelling or composed
