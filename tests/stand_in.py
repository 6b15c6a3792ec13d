"""A pipeline with rules in place of models, so that tests of file handling know its answers.

A Dask worker gets it with `--preload tests.stand_in`.
"""

import os
import time
from pathlib import Path

import numpy as np
import spacy
from spacy.language import Language
from spacy.tokens import Doc

from spacy_lowrank import LowrankError

REFUSED_WORD = "REFUSE"
# A worker that meets this word makes the file that the variable names, and hangs. Only one does.
STALLING_WORD, STALL_VARIABLE = "STALL", "STAND_IN_STALL_FILE"


@Language.component("stand_in_tagger", assigns=["token.pos", "token.morph"])
def tag(doc: Doc) -> Doc:
    assert not doc.has_annotation("POS") or not len(doc), "the input's UPOS leaked"
    for token in doc:
        if token.text == REFUSED_WORD:
            raise LowrankError("the stand-in refuses this word")
        if token.text == STALLING_WORD and STALL_VARIABLE in os.environ:
            _stall_once(Path(os.environ[STALL_VARIABLE]))
        token.pos_ = "PUNCT" if token.is_punct else "NOUN" if token.is_alpha else "X"
        token.set_morph("Number=Sing" if token.is_alpha else "")
    return doc


def _stall_once(marker: Path) -> None:
    if not marker.exists():
        marker.with_suffix(".new").write_text(str(os.getpid()))
        marker.with_suffix(".new").replace(marker)
        time.sleep(600)


@Language.component("stand_in_parser", assigns=["token.head", "token.dep"])
def attach_to_first_word(doc: Doc) -> Doc:
    assert not doc.has_annotation("DEP") or not len(doc), "the input's tree leaked"
    rows, root = [], 0
    for token in doc:
        if token.is_sent_start or (token.is_sent_start is None and doc[token.i - 1].text == "."):
            root = token.i
        label = "ROOT" if token.i == root else "dep"
        rows.append([(root - token.i) % 2**64, doc.vocab.strings.add(label)])
    return doc.from_array(["HEAD", "DEP"], np.array(rows, dtype=np.uint64))


@Language.component("stand_in_labeler", assigns=["token.dep"])
def label_by_direction(doc: Doc) -> Doc:
    for token in doc:
        assert token.dep_ in ("_", "ROOT", "dep"), "the input's labels leaked"
        if token.head != token:
            token.dep_ = "left" if token.i < token.head.i else "right"
    return doc


def save_pipeline(folder: Path, *components: str, **meta: str) -> Path:
    nlp = spacy.blank("en")
    for name in components or ("stand_in_tagger", "stand_in_parser"):
        nlp.add_pipe(name)
    nlp.meta.update(meta)
    nlp.to_disk(folder)
    return folder
