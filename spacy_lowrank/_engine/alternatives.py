"""The k best trees of some sentences, under their tags and under other likely tags."""

from operator import itemgetter

import numpy as np

from spacy_lowrank._analysis.k_best import Listing, combine, k_best
from spacy_lowrank._engine.parser import ParserEngine, ParserInput
from spacy_lowrank._features.attributes import UNKNOWN, Sentences
from spacy_lowrank._kernels.jit import Array

# The rows of a tree. Its tags are the tagger's numbers, or UNKNOWN for a tag that was given.
_HEADS, _LABELS, _TAGS = range(3)
_READING_PRUNE_FACTOR = 0.2  # The network doubts the arcs that suit a tag that it did not choose.


def best_trees(engine: ParserEngine, given: ParserInput, numbers: Array, k: int) -> Listing:
    """Return up to `k` scores and trees, each of which covers the sentences with these numbers."""
    listings = (_of_sentence(engine, given, number, k) for number in numbers)
    return combine([[(0.0, np.zeros((3, 0), np.int64))], *listings], k)


def _under_tags(
    engine: ParserEngine, encoded: Sentences, tags: Array, k: int, answer: Array | None = None
) -> Listing:
    """List the trees from the parser's `answer` on, or without one, those of another reading."""
    options = engine.options
    if answer is None:
        options = options._replace(prune_ratio=_READING_PRUNE_FACTOR * options.prune_ratio)
    return [
        (score, np.vstack([heads, engine.label(encoded, heads), tags]).astype(np.int64))
        for score, heads in k_best(engine.parser, options, encoded, k, answer)
    ]


def _of_sentence(engine: ParserEngine, given: ParserInput, number: int, k: int) -> Listing:
    sentence, rows = given.sentences.select(np.array([number]))
    encoded = engine.encode(given, sentence, rows)
    answer, retagging = engine.answer(given, encoded, rows)[0], given.retagging
    tags = retagging.tags(rows) if retagging else np.full(len(rows), UNKNOWN)
    (best_score, best), *others = _under_tags(engine, encoded, tags, k, answer.heads)
    best[_LABELS] = answer.labels
    # Each tree with the number of its rows that count in removing duplicates: 1 for heads alone.
    ranked = []
    for reading in retagging.readings(encoded, rows, given.sentences.starts) if retagging else ():
        listing = _under_tags(engine, engine.network.encode(reading.sentence), reading.tags, k)
        # Scores under different tags don't compare, so the tags' odds place the best tree.
        shift = best_score - max(map(itemgetter(0), listing))
        shift += engine.options.reader_weight * engine.parser.spec.network_scale * reading.log_odds
        (score, tree), *more = [(score + shift, tree) for score, tree in listing]
        # If the root has another tag, as in the readings of "Time flies", labels count too.
        has_new_root = (tree[_TAGS] != best[_TAGS])[best[_HEADS] == 0].any()
        ranked.append((score, tree, 1 + has_new_root))
        others += more
    ranked += [(score, tree, 1) for score, tree in others]
    ranked.sort(key=itemgetter(0), reverse=True)
    listed, seen = [], set[bytes]()
    for score, tree, n_rows in [(best_score, best, 1), *ranked]:
        if tree[:n_rows].tobytes() not in seen:
            seen |= {tree[:_LABELS].tobytes(), tree[:_TAGS].tobytes()}
            listed.append((score, tree))
    return listed[:k]
