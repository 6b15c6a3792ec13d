"""The network's kernels around its input layer: embedding words, and training the embeddings."""

from spacy_lowrank._features.attributes import Sentences
from spacy_lowrank._features.hashing import load_nth
from spacy_lowrank._kernels.jit import Array, Record, kernel
from spacy_lowrank._kernels.products import fill_zeros
from spacy_lowrank._learning.passive_aggressive import Learner, step, tick
from spacy_lowrank._models.network.forward import MAX_PADDING, Buffers, padded_rows, predict
from spacy_lowrank._models.network.weights import ByteWeights
from spacy_lowrank._scoring.rows import add_rows, describe_word, learn_rows


@kernel
def embed_words(
    layer: Record, weights: Array, attributes: Array, starts: Array, inputs: Array
) -> None:
    """Set each word's row of `inputs` to the sum of its features' embeddings.

    The first row of `inputs` is for the word in row `starts[0]`.
    """
    fill_zeros(inputs)
    for sentence in range(len(starts) - 1):
        start, end = load_nth(layer.hasher, attributes, starts, sentence)
        for row in range(start, end):
            describe_word(layer.hasher, 0, row - start + 1)
            add_rows(layer.hasher, weights, layer.table, inputs, row - starts[0])


@kernel
def encode_words(
    layers: Array,
    table: Array,
    weights: ByteWeights,
    buffers: Buffers,
    sentences: Sentences,
    states: Array,
) -> None:
    """Fill `states`, for as many sentences at a time as fit the buffers.

    `states` needs MAX_PADDING spare rows.
    """
    layer = layers[0]
    starts, first = sentences.starts, 0
    max_words = len(buffers.inputs) - MAX_PADDING
    for last in range(1, len(starts)):
        if last + 1 == len(starts) or starts[last + 1] - starts[first] > max_words:
            own, start, end = starts[first : last + 1], starts[first], starts[last]
            inputs = buffers.inputs[: padded_rows(end - start)]
            embed_words(layer, table, sentences.attributes, own, inputs)
            for row in range(start, end):
                for column in range(sentences.vectors.shape[1]):
                    buffers.vectors[row - start, column] = sentences.vectors[row, column]
            predict(weights, buffers, own, states[start:])
            first = last


@kernel
def learn_words(
    layer: Record, learner: Learner, attributes: Array, starts: Array, gradients: Array, loss: float
) -> None:
    """Update the embeddings along `gradients`, which has a row for each word.

    The hasher's random state must be as `embed_words` found it, to repeat its dropout.
    """
    for sentence in range(len(starts) - 1):
        start, end = load_nth(layer.hasher, attributes, starts, sentence)
        for row in range(start, end):
            describe_word(layer.hasher, 0, row - start + 1)
            learn_rows(layer.hasher, learner, layer.table, gradients, row)
    step(learner, loss)
    tick(learner.state)
