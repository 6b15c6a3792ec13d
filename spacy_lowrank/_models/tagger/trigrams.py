"""The tagger as a trigram model, in which each word has its tag or its runner-up."""

import math

import numpy as np

from spacy_lowrank._features.attributes import Sentences
from spacy_lowrank._features.hashing import MAX_WORDS, load_words
from spacy_lowrank._kernels.jit import Array, Record, kernel
from spacy_lowrank._models.tagger import kernels
from spacy_lowrank._models.tagger.kernels import Place, Span, Tagset
from spacy_lowrank._models.tagger.model import Tagger


@kernel
def _log_prob(
    lattice: Record, weights: Array, tagset: Tagset, tags: Array, place: Place, span: Span
) -> float:
    lattice.hasher.n_hashes = 0
    kernels.hash_tags(lattice, tagset, tags, place, span, False)
    kernels.add_tag_scores(lattice, weights, place[1])
    kernels.score_tags(lattice, tagset, np.int64(tagset.group[tags[place[0]]]), False)
    prob = 1e-4
    for number in range(lattice.n_candidates):
        prob += lattice.probs[number] * (lattice.candidates[number] == tags[place[0]])
    return math.log(prob)


@kernel
def _fill(
    lattice: Record, weights: Array, tagset: Tagset, runs: Sentences, tags: Array, trigrams: Array
) -> None:
    """`tags` has three rows: the tags, the runners-up, and a copy of the tags to try both in."""
    tried = tags[2]
    for run in range(len(runs.starts) - 1):
        span = runs.starts[run], runs.starts[run + 1]
        for start in range(span[0], span[1], MAX_WORDS):
            end = min(start + MAX_WORDS, span[1])
            load_words(lattice.hasher, runs.attributes, start, end, span[0], span[1])
            for row in range(start, end):
                place = row, row - start + 1
                kernels.score_own(lattice, weights, runs.vectors, row, place[1])
                for choices in range(8):
                    is_possible = True
                    for back in range(min(3, row - span[0] + 1)):
                        tried[row - back] = tags[choices >> back & 1, row - back]
                        is_repeat = tags[1, row - back] == tags[0, row - back]
                        is_possible &= not (choices >> back & 1 and is_repeat)
                    if is_possible:
                        score = _log_prob(lattice, weights, tagset, tried, place, span)
                        trigrams[row, choices >> 2, choices >> 1 & 1, choices & 1] = score
                for back in range(min(3, row - span[0] + 1)):
                    tried[row - back] = tags[0, row - back]


def score_trigrams(tagger: Tagger, sentences: Sentences, tags: Array, runners_up: Array) -> Array:
    """Return log-probabilities by word, and by the choices two words back, one back and its own.

    A choice is 0 for the tag and 1 for the runner-up. A word whose runner-up is its tag has only 0.
    """
    trigrams = np.full((len(tags), 2, 2, 2), -np.inf)
    with tagger.workspace() as lattice:
        rows = np.stack([tags, runners_up, tags]).astype(np.int32)
        _fill(lattice, tagger.parameters.averaged, tagger.tagset, sentences, rows, trigrams)
    return trigrams
