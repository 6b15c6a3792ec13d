"""Treebanks for training and evaluation: read whole, and checked before any work starts."""

import os
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain
from typing import TYPE_CHECKING

from spacy_lowrank._collector import collector_paused
from spacy_lowrank._errors import InputError
from spacy_lowrank._formats.conll import read_sentences
from spacy_lowrank._formats.options import DEFAULT_OPTIONS, ReadOptions
from spacy_lowrank._formats.phrase_heads import paired, with_head_rules
from spacy_lowrank._io.lines import PathLike
from spacy_lowrank._sentences.frames import frames_of
from spacy_lowrank._sentences.phrases import phrases_of
from spacy_lowrank._sentences.rows import (
    CORRECT_FORM,
    DEPREL,
    EMPTY,
    FORM,
    HEAD,
    MISC,
    Sentence,
    is_multiword,
)
from spacy_lowrank._sentences.trees import valid_trees

if TYPE_CHECKING:
    from spacy.language import Language
    from spacy.tokens import Doc
    from spacy.vocab import Vocab

ROOT_LABEL_KEY = "lowrank_root_label"
_MOSTLY = 0.9


def read_gold(
    path: PathLike | list[str],
    options: ReadOptions = DEFAULT_OPTIONS,
    *,
    skip_invalid: bool = False,
) -> list[Sentence]:
    """All sentences of a treebank. Bad trees are reported together; an empty file is refused."""
    paths: Sequence[PathLike] = path if isinstance(path, list) else [path]
    read = chain.from_iterable(read_sentences(part, options) for part in paths)
    return check_gold(
        read, os.path.commonpath(paths) if paths[1:] else paths[0], skip_invalid=skip_invalid
    )


def checked_trees(
    read: Iterable[Sentence], path: PathLike, *, skip_invalid: bool
) -> Iterator[Sentence]:
    """Pass valid trees on, and in the end refuse a treebank with nothing to learn from."""
    words, blanks, has_heads = Counter[str](), Counter[str](), False
    for sentence in valid_trees(read, skip_invalid):
        words[sentence.source] += len(sentence.words)
        blanks[sentence.source] += sum(row[FORM] == EMPTY for row in sentence.words)
        has_heads = has_heads or any(row[HEAD] != EMPTY for row in sentence.words)
        has_heads = has_heads or not sentence.has_rows  # Phrase trees get theirs later.
        yield sentence
    if not words:
        raise InputError(
            f"{os.fspath(path)}: the file is empty, or has no valid sentences. "
            "Give a CoNLL-U file with words and their heads."
        )
    if not has_heads:
        raise InputError(
            f"{os.fspath(path)}: no word has a HEAD. Give a treebank, with HEAD and DEPREL filled."
        )
    for source, count in words.items():
        if count > 1 and blanks[source] > _MOSTLY * count:
            raise InputError(
                f"{source}: this treebank has _ in place of its words, usually because its text "
                "has a licence of its own. Add the words as its README says, or choose another."
            )


@collector_paused()
def check_gold(read: Iterable[Sentence], path: PathLike, *, skip_invalid: bool) -> list[Sentence]:
    return list(checked_trees(read, path, skip_invalid=skip_invalid))


def read_with_heads(
    paths: list[str],
    options: ReadOptions = DEFAULT_OPTIONS,
    dependencies: PathLike | None = None,
    head_rules: PathLike | None = None,
    *,
    skip_invalid: bool = False,
) -> list[Sentence]:
    """As `read_gold`. Phrase trees get the heads of `dependencies`, or else those of the rules."""
    sentences = read_gold(paths, options, skip_invalid=skip_invalid)
    if dependencies is None:
        return with_head_rules(sentences, head_rules)
    found = paired(sentences, read_sentences(dependencies, options), dependencies)
    return check_gold(found, dependencies, skip_invalid=skip_invalid)


def check_has_phrases(sentences: Sequence[Sentence]) -> None:
    if not any(map(phrases_of, sentences)):
        raise InputError(
            f"{sentences[0].source}: there are no phrase trees to learn from. Give those in a "
            ".mrg file, and this one as --dependencies."
        )


def check_has_roles(sentences: Sequence[Sentence]) -> None:
    if not any(frame.roleset != EMPTY for s in sentences for frame in frames_of(s)):
        raise InputError(
            f"{sentences[0].source}: no word has a roleset, so there are no roles to learn. Give "
            "CoNLL-2009 with PRED, or CoNLL-U Plus with the columns UP:PRED and UP:ARGHEADS."
        )


@collector_paused()
def gold_docs(sentences: Iterable[Sentence], vocab: "Vocab") -> list["Doc"]:
    """One Doc a sentence, to learn from."""
    from spacy_lowrank._sentences.to_doc import to_doc

    return [to_doc([s], vocab, lossless=False, carries=_needs_rows(s)) for s in sentences]


def _needs_rows(sentence: Sentence) -> bool:
    """The tokenizer learns from multiword tokens, and the lemmatizer skips corrected words."""
    return any(is_multiword(row) for _, row in sentence.other_rows) or any(
        CORRECT_FORM in row[MISC] for row in sentence.words
    )


def remember_root_label(nlp: "Language", sentences: Iterable[Sentence]) -> None:
    """Keep the treebank's usual root label in `nlp.meta`. Call this before saving a pipeline.

    In a Doc every root is `ROOT`; `parse` and `evaluate` put this label in its place.
    """
    labels = Counter(row[DEPREL] for s in sentences for row in s.words if row[HEAD] == "0")
    del labels[EMPTY]
    nlp.meta[ROOT_LABEL_KEY] = labels.most_common(1)[0][0] if labels else "root"


def root_label_of(nlp: "Language") -> str:
    return str(nlp.meta.get(ROOT_LABEL_KEY, "root"))
