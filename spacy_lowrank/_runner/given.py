"""Completing half-annotated sentences: the pipeline keeps the cells that are filled."""

from collections.abc import Iterable
from functools import partial

from spacy.language import Language
from spacy.tokens import Doc

from spacy_lowrank._engine.constraints import Constraint, ConstraintError
from spacy_lowrank._errors import InputError, LowrankError
from spacy_lowrank._runner.pipelines import PARSER_FACTORY, find_component, parser_of
from spacy_lowrank._sentences.rows import (
    COLUMNS,
    DEPREL,
    EMPTY,
    FEATS,
    FORM,
    HEAD,
    ID,
    LEMMA,
    Sentence,
)
from spacy_lowrank._sentences.to_doc import to_doc
from spacy_lowrank._sentences.word_table import WordTable


def parse_around_given(
    nlp: Language, docs: list[Doc], sentences: list[Sentence], root_label: str
) -> list[Doc]:
    parser_name = find_component(nlp, PARSER_FACTORY)
    position = nlp.pipe_names.index(parser_name or "")
    parser = parser_of(nlp)
    # Our tagger chooses features that fit a given tag. Another may overwrite it, so set it twice.
    for doc, sentence in zip(docs, sentences, strict=True):
        _set_given_tags(doc, sentence, ["POS", "TAG"])
    docs = list(nlp.pipe(docs, disable=nlp.pipe_names[position:], batch_size=len(docs)))
    for doc, sentence in zip(docs, sentences, strict=True):
        _set_given_tags(doc, sentence, ["LEMMA", "POS", "TAG", "MORPH"])
        heads, labels = _constraints(sentence, root_label)
        try:
            parser.parse_constrained(doc, heads=heads, labels=labels)
        except ConstraintError as error:
            message = error.describe(partial(_cell_of, sentence))
            raise InputError(f"{sentence.place(error.constraints[0].row)}: {message}") from None
        except LowrankError as error:
            raise InputError(f"{sentence.place()}: {error}") from None
    return list(nlp.pipe(docs, disable=nlp.pipe_names[: position + 1], batch_size=len(docs)))


def _cell_of(sentence: Sentence, constraint: Constraint) -> str:
    row = sentence.words[constraint.row]
    column = HEAD if constraint.kind == "head" and row[HEAD] != EMPTY else DEPREL
    place = f"{row[FORM]!r}, line {sentence.line(constraint.row)}"
    return f"{COLUMNS[column]} {row[column]} of word {row[ID]} ({place})"


def _constraints(sentence: Sentence, root_label: str) -> tuple[dict[int, int], dict[int, str]]:
    heads, labels = {}, {}
    for index, row in enumerate(sentence.words):
        if row[HEAD] == "0" or (row[HEAD] == EMPTY and row[DEPREL] == root_label):
            heads[index] = index
            continue
        if row[HEAD] != EMPTY:
            heads[index] = int(row[HEAD]) - 1
        if row[DEPREL] != EMPTY:
            labels[index] = row[DEPREL]
    return heads, labels


def _set_given_tags(doc: Doc, sentence: Sentence, attributes: list[int | str]) -> None:
    columns = range(LEMMA, FEATS + 1)
    if all(row[column] == EMPTY for row in sentence.words for column in columns):
        return
    tagged = Sentence([], WordTable([doc], "root", [len(doc)]).cells.tolist())
    copy_given(sentence, tagged, columns)
    merged = to_doc([tagged], doc.vocab, lossless=False)
    doc.from_array(attributes, merged.to_array(attributes))  # type: ignore[arg-type]


def copy_given(given: Sentence, result: Sentence, columns: Iterable[int]) -> None:
    for column in columns:
        for given_row, row in zip(given.words, result.words, strict=True):
            if given_row[column] != EMPTY:
                row[column] = given_row[column]
