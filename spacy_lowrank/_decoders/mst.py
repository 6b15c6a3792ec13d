"""The maximum spanning tree: exact for a model that scores only single arcs."""

from spacy_lowrank._decoders import eisner
from spacy_lowrank._decoders.hill_climb import climb_from_spanning_tree
from spacy_lowrank._decoders.search import Decoding
from spacy_lowrank._kernels.jit import Array


def decode(decoding: Decoding, weights: Array, fixed: Array) -> None:
    if decoding.options.projective:
        eisner.decode(decoding, weights, fixed)
    else:
        climb_from_spanning_tree(decoding, weights, must_climb=not decoding.covers_model)
