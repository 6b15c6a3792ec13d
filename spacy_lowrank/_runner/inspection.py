"""Parsed sentences together with their Docs, for the commands that ask the parser about them."""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from spacy.language import Language
from spacy.tokens import Doc

from spacy_lowrank._components.parser import LowrankParser
from spacy_lowrank._errors import LowrankError
from spacy_lowrank._formats.chunks import Chunk, ConllChunk
from spacy_lowrank._runner.annotator import Annotator
from spacy_lowrank._runner.pipelines import PARSER_FACTORY, find_component
from spacy_lowrank._runner.tokenizing import tokenize
from spacy_lowrank._sentences.from_doc import TokenTable
from spacy_lowrank._sentences.rows import Sentence
from spacy_lowrank._sentences.to_doc import to_doc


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
    for chunk in chunks:
        sentences = annotator.annotate(chunk)
        if isinstance(chunk, ConllChunk):
            docs = (
                to_doc([s.without(annotator.hidden_columns)], nlp.vocab, lossless=False)
                for s in sentences
            )
            for sentence, doc in zip(sentences, nlp.pipe(docs), strict=True):
                yield ParsedSentence(sentence, doc, range(len(doc)))
        else:
            docs = (tokenize(nlp, passage.text) for _, passage in chunk.passages)
            places = ((d, words) for d in nlp.pipe(docs) for words in TokenTable(d).sentences())
            for sentence, place in zip(sentences, places, strict=True):
                yield ParsedSentence(sentence, *place)
