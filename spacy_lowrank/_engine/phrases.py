"""Phrase trees together with the dependency parser."""

import numpy as np

from spacy_lowrank._analysis import agreement
from spacy_lowrank._analysis.confidence import Arcs
from spacy_lowrank._engine.parser import MINIBATCH_WORDS, Parse, ParserEngine, ParserInput
from spacy_lowrank._features.attributes import Sentences
from spacy_lowrank._kernels.jit import Array
from spacy_lowrank._models import pieces
from spacy_lowrank._models.phrases.headed import make_projective
from spacy_lowrank._models.phrases.model import PhraseModel


def projective_pieces(sentences: Sentences, heads: Array) -> tuple[Sentences, Array]:
    """Cut sentences so that they fit a chart, and give each piece one projective tree."""
    parts = pieces.cut(sentences)
    heads = pieces.cut_heads(heads, sentences, parts).astype(np.int32)
    make_projective(heads, parts.starts)
    return parts, heads


def parse_jointly(
    model: PhraseModel,
    sentences: Sentences,
    heads: Array,
    engine: ParserEngine,
    given: ParserInput,
    parser_share: float,
) -> tuple[Array, Parse]:
    """Choose phrases and new arcs, starting from `heads`. Return the spans, and the arcs.

    `sentences` and `given` are the same words, as the phrase model and the parser read them.
    """
    all_spans, parses = [], []
    for part, rows in given.sentences.minibatches(MINIBATCH_WORDS):
        encoded = engine.encode(given, part, rows)
        whole = sentences.of_rows(rows, part.starts)
        own, first_heads = projective_pieces(whole, heads[rows])
        parser_input = encoded._replace(starts=own.starts)
        found, spans, is_proven = agreement.agree(
            model, own, engine.parser, engine.options, parser_input, first_heads, parser_share
        )
        spans[:, :2] += rows.start
        all_spans.append(spans)
        found = pieces.join_heads(found, whole, own)
        arcs = Arcs(found, engine.label(encoded, found))
        firsts = own.starts.searchsorted(part.starts)
        certified = is_proven[firsts[:-1]] & (np.diff(firsts) == 1) if parser_share else None
        parses.append(Parse(*arcs, certified, engine.confidences(encoded, arcs)))
    return np.concatenate(all_spans), Parse.concatenate(parses)


def candidate_heads(engine: ParserEngine, sentences: Sentences, heads: Array) -> Array:
    """Return each word's gold head and the pruner's other candidates, to train phrases against."""
    parts = [
        agreement.with_rivals(engine.parser, engine.network.encode(part, True), heads[rows])
        for part, rows in sentences.minibatches(MINIBATCH_WORDS)
    ]
    return np.concatenate(parts)
