"""Treebanks for training and evaluation: read whole, and checked before any work starts."""

import os
from collections import Counter
from collections.abc import Iterable
from typing import TYPE_CHECKING

from spacy_lowrank._errors import InputError
from spacy_lowrank._formats.conll import read_sentences
from spacy_lowrank._formats.options import DEFAULT_OPTIONS, ReadOptions
from spacy_lowrank._io.collector import collector_paused
from spacy_lowrank._io.lines import PathLike
from spacy_lowrank._sentences.rows import DEPREL, EMPTY, HEAD, Sentence
from spacy_lowrank._sentences.trees import valid_trees

if TYPE_CHECKING:
    from spacy.language import Language
    from spacy.tokens import Doc
    from spacy.vocab import Vocab

ROOT_LABEL_KEY = "lowrank_root_label"


def read_gold(
    path: PathLike, options: ReadOptions = DEFAULT_OPTIONS, *, skip_invalid: bool = False
) -> list[Sentence]:
    """All sentences of a treebank. Bad trees are reported together; an empty file is refused."""
    return check_gold(read_sentences(path, options), path, skip_invalid=skip_invalid)


@collector_paused()
def check_gold(read: Iterable[Sentence], path: PathLike, *, skip_invalid: bool) -> list[Sentence]:
    sentences = list(valid_trees(read, skip_invalid))
    if not sentences:
        raise InputError(
            f"{os.fspath(path)}: the file is empty, or has no valid sentences. "
            "Give a CoNLL-U file with words and their heads."
        )
    if all(row[HEAD] == EMPTY for sentence in sentences for row in sentence.words):
        raise InputError(
            f"{os.fspath(path)}: no word has a HEAD. Give a treebank, with HEAD and DEPREL filled."
        )
    return sentences


@collector_paused()
def gold_docs(sentences: Iterable[Sentence], vocab: "Vocab") -> list["Doc"]:
    """One Doc a sentence, to learn from."""
    from spacy_lowrank._sentences.to_doc import to_doc

    return [to_doc([sentence], vocab, lossless=False) for sentence in sentences]


def remember_root_label(nlp: "Language", sentences: Iterable[Sentence]) -> None:
    """Keep the treebank's usual root label in `nlp.meta`. Call this before saving a pipeline.

    In a Doc every root is `ROOT`; `parse` and `evaluate` put this label in its place.
    """
    labels = Counter(row[DEPREL] for s in sentences for row in s.words if row[HEAD] == "0")
    del labels[EMPTY]
    nlp.meta[ROOT_LABEL_KEY] = labels.most_common(1)[0][0] if labels else "root"


def root_label_of(nlp: "Language") -> str:
    return str(nlp.meta.get(ROOT_LABEL_KEY, "root"))
