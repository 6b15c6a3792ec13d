"""From Sentences to a Doc.

- A root is its own head and has the label `ROOT`.
- A word with HEAD `_` is its own head and has no label, which is spaCy's "missing".
- A word with a head but DEPREL `_` has the label `_`, since no label would mean no head.
- A second root would start a second sentence, so it is attached to the first. It keeps its label,
  unless that is the first root's: then it gets `root`, and is written as a root again.
- A column of `_` leaves the attribute unset, but FEATS `_` in a tagged sentence is the empty
  morphology. `tags` has the rules for other tag sets.
"""

import unicodedata
from collections.abc import Sequence
from typing import Any

import numpy as np
from spacy import attrs
from spacy.parts_of_speech import IDS as POS_IDS
from spacy.tokens import Doc
from spacy.vocab import Vocab

from spacy_lowrank._docs.user_data import STARTS_PARAGRAPH_KEY
from spacy_lowrank._sentences import doc_frames, doc_graphs, doc_phrases
from spacy_lowrank._sentences.deps import has_deps
from spacy_lowrank._sentences.entities import entity_tags, has_entity_tags
from spacy_lowrank._sentences.frames import PREDICATE, Frame, frames_of
from spacy_lowrank._sentences.phrases import Phrase, phrases_of
from spacy_lowrank._sentences.remainder import EXTRA_ROOT_LABEL, REMAINDER_KEY, Remainder
from spacy_lowrank._sentences.rows import (
    DEPREL,
    DEPS,
    EMPTY,
    FEATS,
    FORM,
    HEAD,
    LEMMA,
    UPOS,
    XPOS,
    Sentence,
    has_space_after,
)
from spacy_lowrank._sentences.tags import to_attributes, to_cells

ROOT = "ROOT"

_ATTRIBUTES = [attrs.LEMMA, attrs.POS, attrs.TAG, attrs.MORPH, attrs.HEAD, attrs.DEP]
_BARE = [EMPTY] * (DEPS - LEMMA)
_IOB = {"": 0, "I": 1, "O": 2, "B": 3}
_UINT64 = (1 << 64) - 1


def to_doc(
    sentences: Sequence[Sentence], vocab: Vocab, *, lossless: bool = True, carries: bool = False
) -> Doc:
    """One Doc of sentences whose trees passed `trees.valid_trees`.

    A lossless Doc has the file's spelling, and a `Remainder` for each sentence, from which
    `from_docs` restores the Sentences. Any other is only a model's input: its accents are composed,
    and it has remainders only with `carries`.
    """
    words = [row[FORM] for sentence in sentences for row in sentence.words]
    spaces = [space for sentence in sentences for space in spaces_of(sentence)]
    doc = Doc(vocab, words=words if lossless else _composed(words), spaces=spaces)
    if lossless or carries or any(row[LEMMA:DEPS] != _BARE for s in sentences for row in s.words):
        _annotate(doc, sentences, lossless, carries or lossless)
    # Setting heads derives the starts from the roots, which is wrong for a partial tree.
    starts: list[int] = []
    for sentence in sentences:
        starts += [1] + [_UINT64] * (len(sentence.words) - 1)
    doc.from_array([attrs.SENT_START], _array([starts]))
    if sentences[0].starts_paragraph:
        doc.user_data[STARTS_PARAGRAPH_KEY] = True
    if lossless and any(map(has_deps, sentences)):
        doc_graphs.register()
    _add_entities(doc, sentences)
    _add_roles_and_phrases(doc, sentences)
    return doc


def _annotate(doc: Doc, sentences: Sequence[Sentence], lossless: bool, carries: bool) -> None:
    lemmas = [row[LEMMA] for sentence in sentences for row in sentence.words]
    lemmas = lemmas if lossless else _composed(lemmas)
    values: list[list[int]] = [[] for _ in _ATTRIBUTES]
    add = doc.vocab.strings.add
    add_morph = doc.vocab.morphology.add
    remainders = []
    values[0] = [0 if lemma == EMPTY else add(lemma) for lemma in lemmas]
    for sentence in sentences:
        tags = [to_attributes(row[UPOS], row[XPOS], row[FEATS]) for row in sentence.words]
        heads, labels = _tree(sentence)
        is_tagged = any(map(any, tags))
        values[1] += [POS_IDS[pos] for pos, _, _ in tags]
        values[2] += [add(tag) for _, tag, _ in tags]
        values[3] += [add_morph(morph) if is_tagged else 0 for _, _, morph in tags]
        values[4] += [(head - index) & _UINT64 for index, head in enumerate(heads)]
        values[5] += map(add, labels)
        if carries:
            cells = [to_cells(*attributes) for attributes in tags]
            remainders.append(Remainder.of(sentence, cells, heads, labels))
    doc.from_array(_ATTRIBUTES, _array(values))
    if carries:
        doc.user_data[REMAINDER_KEY] = [tuple(remainder) for remainder in remainders]


def _add_entities(doc: Doc, sentences: Sequence[Sentence]) -> None:
    if any(map(has_entity_tags, sentences)):
        tags = [tag or "" for sentence in sentences for tag in entity_tags(sentence)]
        values = [[_IOB[tag[:1]] for tag in tags], [doc.vocab.strings.add(tag[2:]) for tag in tags]]
        doc.from_array([attrs.ENT_IOB, attrs.ENT_TYPE], _array(values))


def _add_roles_and_phrases(doc: Doc, sentences: Sequence[Sentence]) -> None:
    frames: list[Frame] = []
    trees = []
    start = 0
    for sentence in sentences:
        frames += (frame.moved(start.__add__) for frame in frames_of(sentence))
        if phrases := phrases_of(sentence):
            trees.append([Phrase(start + a, start + b, label) for a, b, label in phrases])
        start += len(sentence.words)
    if frames or all(PREDICATE in sentence.columns for sentence in sentences):
        doc_frames.register()
        doc_frames.write_frames(doc, frames)
        doc.user_data[doc_frames.HAS_ROLES_KEY] = True
    if trees:
        doc_phrases.register()
        doc_phrases.write_phrases(doc, trees)


def _array(columns: list[list[int]]) -> Any:
    return np.array(columns, dtype=np.uint64).T


def _composed(texts: list[str]) -> list[str]:
    return [text if text.isascii() else unicodedata.normalize("NFC", text) for text in texts]


def _tree(sentence: Sentence) -> tuple[list[int], list[str]]:
    """Heads as indexes into the sentence, and labels."""
    heads, labels = [], []
    root = None
    for index, row in enumerate(sentence.words):
        if row[HEAD] == EMPTY:
            head, label = index, ""
        elif (head := int(row[HEAD]) - 1) >= 0:
            label = row[DEPREL]
        elif root is None:
            head = root = index
            label = ROOT
        else:
            is_root_label = row[DEPREL] in {sentence.words[root][DEPREL], ROOT} - {EMPTY}
            head, label = root, EXTRA_ROOT_LABEL if is_root_label else row[DEPREL]
        heads.append(head)
        labels.append(label)
    return heads, labels


def spaces_of(sentence: Sentence) -> list[bool]:
    if not sentence.other_rows:
        return [has_space_after(row) for row in sentence.words]
    spaces = []
    for row, start, end in sentence.tokens():
        if end - start > 1:
            # "did" and "n't" spell their token; "de" and "le" don't spell "du", and stay apart.
            spelling = "".join(word[FORM] for word in sentence.words[start:end])
            spaces += [spelling != row[FORM]] * (end - start - 1)
        spaces.append(has_space_after(row))
    return spaces
