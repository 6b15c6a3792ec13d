"""Treebanks for training and evaluation, which are read and checked before any work starts."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain
from typing import TYPE_CHECKING

from spacy_lowrank._collector import collector_paused
from spacy_lowrank._errors import InputError
from spacy_lowrank._formats.conll import read_sentences
from spacy_lowrank._formats.options import DEFAULT_OPTIONS, ReadOptions
from spacy_lowrank._formats.phrase_heads import with_dependencies, with_head_rules
from spacy_lowrank._io.finding import listed
from spacy_lowrank._io.lines import PathLike
from spacy_lowrank._sentences import rows
from spacy_lowrank._sentences.entities import check_entity_tags, has_entity_tags
from spacy_lowrank._sentences.rows import DEPREL, EMPTY, FORM, HEAD, MISC, Sentence
from spacy_lowrank._sentences.trees import valid_trees

if TYPE_CHECKING:
    from spacy.language import Language
    from spacy.tokens import Doc
    from spacy.vocab import Vocab

ROOT_LABEL_KEY = "lowrank_root_label"
_MAX_BLANK_SHARE = 0.9  # Of a file's words, for those that are just _.


@collector_paused()
def read_gold(path: PathLike | list[str], options: ReadOptions = DEFAULT_OPTIONS) -> list[Sentence]:
    """Read all sentences of a treebank's file, folder or list of files, through `checked_trees`."""
    paths: Sequence[PathLike] = path if isinstance(path, list) else [path]
    read = chain.from_iterable(read_sentences(part, options) for part in paths)
    sentences = list(checked_trees(read, listed(list(map(str, paths))), options))
    if options.entities:
        check_entity_tags(sentences)
    return sentences


def checked_trees(
    read: Iterable[Sentence], path: PathLike, options: ReadOptions
) -> Iterator[Sentence]:
    """Yield the sentences with valid trees. Invalid ones are reported together, or skipped.

    At the end, raise an error for a treebank that has no sentences, no heads or no words.
    """
    n_words, n_blanks = Counter[str](), Counter[str]()
    has_heads = has_entities = False
    for sentence in valid_trees(read, options.skip_invalid):
        n_words[sentence.source] += len(sentence.words)
        n_blanks[sentence.source] += sum(row[FORM] == EMPTY for row in sentence.words)
        # Phrase trees, which have no rows in their file, get their heads later.
        has_heads = has_heads or has_values([sentence], HEAD) or not sentence.has_rows
        has_entities = has_entities or (not has_heads and has_entity_tags(sentence))
        yield sentence
    if not n_words:
        raise InputError(
            f"{path}: the file is empty, or has no valid sentences. "
            "Give a CoNLL-U file with words and their heads."
        )
    if not (has_heads or (has_entities and options.entities)):
        other = ", or `train --entities` to learn its entities" * has_entities
        raise InputError(f"{path}: no word has a HEAD. Give a treebank that has trees{other}.")
    for source, count in n_words.items():
        if count > 1 and n_blanks[source] > _MAX_BLANK_SHARE * count:
            raise InputError(
                f"{source}: this treebank has _ in place of its words, usually because its text "
                "has a licence of its own. Add the words as its README says, or choose another."
            )


def has_values(sentences: Iterable[Sentence], column: int) -> bool:
    """Whether any word has this column filled."""
    return any(row[column] != EMPTY for sentence in sentences for row in sentence.words)


def read_with_heads(
    paths: list[str],
    options: ReadOptions = DEFAULT_OPTIONS,
    dependencies: PathLike | None = None,
    head_rules: PathLike | None = None,
) -> list[Sentence]:
    """As `read_gold`. Phrase trees get the heads in the file `dependencies`, or else by rules."""
    sentences = read_gold(paths, options)
    if dependencies is None:
        return with_head_rules(sentences, head_rules)
    joined = with_dependencies(sentences, read_sentences(dependencies, options), dependencies)
    return list(checked_trees(joined, dependencies, options))


@collector_paused()
def gold_docs(sentences: Iterable[Sentence], vocab: "Vocab") -> list["Doc"]:
    """Make a reference Doc of each sentence, to train on."""
    from spacy_lowrank._sentences.to_doc import to_doc

    return [to_doc([s], vocab, lossless=False, carries=_needs_rows(s)) for s in sentences]


def _needs_rows(sentence: Sentence) -> bool:
    """The tokenizer learns from multiword tokens, and the lemmatizer skips corrected words."""
    return any(rows.is_multiword(row) for _, row in sentence.other_rows) or any(
        rows.CORRECT_FORM in row[MISC] for row in sentence.words
    )


def remember_root_label(nlp: "Language", sentences: Iterable[Sentence]) -> None:
    """Store the treebank's most frequent root label in `nlp.meta`, before the pipeline is saved.

    In a Doc every root is `ROOT`; `parse` and `evaluate` put this label in its place.
    """
    labels = Counter(row[DEPREL] for s in sentences for row in s.words if row[HEAD] == "0")
    del labels[EMPTY]
    nlp.meta[ROOT_LABEL_KEY] = labels.most_common(1)[0][0] if labels else "root"


def root_label_of(nlp: "Language") -> str:
    return str(nlp.meta.get(ROOT_LABEL_KEY, "root"))
