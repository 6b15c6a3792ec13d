"""Parsed sentences together with their Docs, for the commands that ask the parser about them."""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from spacy.language import Language
from spacy.tokens import Doc

from .._components.parser import LowrankParser
from .._corpus.chunks import Chunk, ConllChunk
from .._corpus.from_doc import TokenTable
from .._corpus.sentence import Sentence
from .._corpus.to_doc import to_doc
from .._errors import LowrankError
from .annotator import Annotator
from .pipelines import PARSER_FACTORY, assigned_columns, find_component
from .tokenizing import tokenize


class ParsedSentence(NamedTuple):
    sentence: Sentence  # As `parse` would write it.
    doc: Doc
    tokens: Sequence[int]  # Where its words are in the Doc.


def parser_of(nlp: Language) -> LowrankParser:
    if name := find_component(nlp, PARSER_FACTORY):
        return nlp.get_pipe(name)  # type: ignore[return-value]
    raise LowrankError(f"The pipeline has no {PARSER_FACTORY}. Give -m one that does.")


def parsed_sentences(nlp: Language, chunks: Iterable[Chunk]) -> Iterator[ParsedSentence]:
    annotator = Annotator(nlp)
    hidden = {column for name in nlp.pipe_names for column in assigned_columns(nlp, name)}
    for chunk in chunks:
        sentences = annotator.annotate(chunk)
        if isinstance(chunk, ConllChunk):
            docs = (to_doc([s.without(hidden)], nlp.vocab, lossless=False) for s in sentences)
            for sentence, doc in zip(sentences, nlp.pipe(docs), strict=True):
                yield ParsedSentence(sentence, doc, range(len(doc)))
        else:
            docs = (tokenize(nlp, passage.text) for _, passage in chunk.passages)
            places = ((d, words) for d in nlp.pipe(docs) for words in TokenTable(d).sentences())
            for sentence, place in zip(sentences, places, strict=True):
                yield ParsedSentence(sentence, *place)
