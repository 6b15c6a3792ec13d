"""Pairs of a predicate and a candidate argument: listing them, their features and their scores."""

import numpy as np

from spacy_lowrank._features.attributes import POS
from spacy_lowrank._features.hashing import HASHER, SLOTS, hash_part
from spacy_lowrank._features.templates import Kind
from spacy_lowrank._kernels.jit import Array, Record, inline, kernel, record_type
from spacy_lowrank._kernels.simd import LANES, load, reduce_sum, splat, store
from spacy_lowrank._learning.passive_aggressive import Learner, add_block
from spacy_lowrank._models.base import MAX_RANK
from spacy_lowrank._models.parsed import (
    FIRST_CHILD,
    HEAD,
    LABEL,
    NEXT_SIBLING,
    NOBODY,
    Trees,
    mixed,
)
from spacy_lowrank._scoring.chart import distance_bin
from spacy_lowrank._scoring.rows import TABLE, add_rows, learn_dense_rows, learn_rows, start_rows

MAX_ROLES = 256
MAX_ARGUMENTS = 24
MAX_BEAM = 64
NO_ROLE = 0
TENSOR_SHARE = 0.25
_MAX_STEPS_UP = 4
_MAX_CHILDREN = 6

_PATH_BITS = 20
_PATH = (1 << _PATH_BITS) - 1
_SHAPE = {
    "dir": 1 << _PATH_BITS,
    "dist": 7 << _PATH_BITS + 1,
    "family": 31 << _PATH_BITS + 4,  # The steps up from the predicate, and then down.
    "c_dir": 1 << _PATH_BITS + 9,
}
_PAIR = {"path": _PATH, **_SHAPE}
_HISTORY = {"previous": MAX_ROLES - 1, "used": 0xFFFF * MAX_ROLES}
KINDS = {
    "pair": Kind("pahu", _PAIR),
    "tags": Kind("pahu", {"tag_path": _PATH, **_SHAPE}),
    "predicate_child": Kind("pac", _PAIR),
    "argument_child": Kind("pac", _PAIR),
    "predicate_factors": Kind("p", {}),
    "argument_factors": Kind("pahu", _PAIR),
    "history": Kind("pa", _HISTORY),
    "end": Kind("p", _HISTORY),
}
_BY_LABELS, _BY_TAGS, _OF_PREDICATE, _OF_ARGUMENT, _FACTORS, _, HISTORY, END = range(len(KINDS))
ROW, _BY_LABELS_CONTEXT, _BY_TAGS_CONTEXT = range(3)

FRAME = record_type(
    hasher=HASHER,
    # The model.
    buckets=np.int64,  # The first so many weights score whether a word is an argument.
    by_role=TABLE,
    factor_tables=(TABLE, 2),  # For the predicate, and for the argument.
    role_factors=np.int64,  # Where a row of MAX_ROLES weights starts, for each rank.
    n_roles=np.int64,
    core=(np.int64, MAX_ROLES),  # A bit for each numbered role.
    beam=np.int64,
    # The predicate.
    start=np.int64,
    predicate=np.int64,
    n_candidates=np.int64,
    candidates=(np.int64, SLOTS, 3),
    n_arguments=np.int64,
    arguments=(np.int64, MAX_ARGUMENTS),  # Indexes into `candidates`, from left to right.
    margins=(np.float32, SLOTS),
    scores=(np.float32, MAX_ARGUMENTS, MAX_ROLES),
    factors=(np.float32, MAX_ARGUMENTS + 1, MAX_RANK),  # The last are the predicate's.
    scratch=(np.float32, 2, MAX_ROLES),
    # The beam, before each argument and after the last.
    choices=(np.int64, MAX_BEAM + 1),
    totals=(np.float32, MAX_ARGUMENTS + 1, MAX_BEAM),
    histories=(np.int64, MAX_ARGUMENTS + 1, MAX_BEAM),
    # Back-pointers: the previous state, and the role.
    steps=(np.int64, MAX_ARGUMENTS + 1, MAX_BEAM),
    roles=(np.int64, 2, MAX_ARGUMENTS),  # The predicted roles, and the gold ones.
)


@inline
def _add_candidate(frame: Record, row: int, family: int, path: int, tag_path: int) -> None:
    distance = distance_bin(abs(row - frame.predicate))
    shape = ((row < frame.predicate) | distance << 1 | family << 4) << _PATH_BITS
    frame.candidates[frame.n_candidates, ROW] = row
    frame.candidates[frame.n_candidates, _BY_LABELS_CONTEXT] = shape | path & _PATH
    frame.candidates[frame.n_candidates, _BY_TAGS_CONTEXT] = shape | tag_path & _PATH
    frame.n_candidates += 1


@kernel
def list_candidates(frame: Record, trees: Trees) -> None:
    """List the predicate and its ancestors, their children, and the lowest two's grandchildren."""
    words, links = trees.attributes, trees.links
    top, below = frame.predicate, NOBODY
    path = tags = frame.n_candidates = 0
    for up in range(_MAX_STEPS_UP + 1):
        tags = mixed(tags, words[top, POS])
        _add_candidate(frame, top, up << 2, path, tags)
        child = links[top, FIRST_CHILD]
        while child != NOBODY:
            if child != below:
                down = mixed(path + 1, words[child, LABEL]), mixed(tags + 1, words[child, POS])
                _add_candidate(frame, child, up << 2 | 1, down[0], down[1])
                lower = links[child, FIRST_CHILD] if up <= 1 else NOBODY
                while lower != NOBODY:
                    ends = mixed(down[0], words[lower, LABEL]), mixed(down[1], words[lower, POS])
                    _add_candidate(frame, lower, up << 2 | 2, ends[0], ends[1])
                    lower = links[lower, NEXT_SIBLING]
            child = links[child, NEXT_SIBLING]
        top, below, path = links[top, HEAD], top, mixed(path, words[top, LABEL])
        if top == NOBODY:
            break


@inline
def word_of(frame: Record, row: int) -> int:
    """Return a row's word number in the hasher. NOBODY becomes the root."""
    return max(row - frame.start + 1, 0)


@inline
def _words_of_pair(frame: Record, links: Array, row: int) -> tuple[int, int, int, int]:
    heads = word_of(frame, links[frame.predicate, HEAD]), word_of(frame, links[row, HEAD])
    return word_of(frame, frame.predicate), word_of(frame, row), heads[0], heads[1]


@kernel
def hash_pair(frame: Record, links: Array, candidate: int) -> None:
    hasher, row = frame.hasher, frame.candidates[candidate, ROW]
    words = _words_of_pair(frame, links, row)
    context = frame.candidates[candidate, _BY_LABELS_CONTEXT]
    hasher.n_hashes = 0
    hash_part(hasher, _BY_LABELS, words, context, 1.0)
    hash_part(hasher, _BY_TAGS, words, frame.candidates[candidate, _BY_TAGS_CONTEXT], 1.0)
    for kind, head in ((_OF_PREDICATE, frame.predicate), (_OF_ARGUMENT, row)):
        child, children = links[head, FIRST_CHILD], 0
        while child != NOBODY and children < _MAX_CHILDREN:
            sided = context | (child < head) << _PATH_BITS + 9
            hash_part(hasher, kind, (words[0], words[1], word_of(frame, child), 0), sided, 1.0)
            child, children = links[child, NEXT_SIBLING], children + 1


@kernel
def _hash_factors(frame: Record, links: Array, argument: int) -> tuple[int, int]:
    """Hash the features for an argument's factors, or with MAX_ARGUMENTS for the predicate's.

    Return the number of its table, and a row of the batch for its dense features.
    """
    is_argument = np.int64(argument < MAX_ARGUMENTS)
    candidate = frame.arguments[argument] if is_argument else 0
    row, context = frame.candidates[candidate, ROW], frame.candidates[candidate, _BY_LABELS_CONTEXT]
    frame.hasher.n_hashes = 0
    hash_part(frame.hasher, _FACTORS + is_argument, _words_of_pair(frame, links, row), context, 1.0)
    return is_argument, row


@kernel
def _embed(frame: Record, weights: Array, trees: Trees, argument: int) -> None:
    """Compute a word's factors, as 1 plus its rows. So zero rows can learn, and do no harm."""
    number, row = _hash_factors(frame, trees.links, argument)
    table = frame.factor_tables[number]
    start_rows(weights, table, trees.vectors, row, frame.factors, argument)
    add_rows(frame.hasher, weights, table, frame.factors, argument)
    for rank in range(0, table.width, LANES):
        store(frame.factors, (argument, rank), load(frame.factors, (argument, rank)) + 1)


@kernel
def score_roles(frame: Record, weights: Array, trees: Trees) -> None:
    """Score the roles: sparse features plus `Σᵢ predicate[i] · argument[i] · role[i]`."""
    factors, ranks = frame.factors, frame.factor_tables[0].width
    if ranks and frame.n_arguments:
        _embed(frame, weights, trees, MAX_ARGUMENTS)
    for argument in range(frame.n_arguments):
        if ranks:
            _embed(frame, weights, trees, argument)
        for role in range(0, frame.by_role.width, LANES):
            tensor = splat(0)
            for rank in range(ranks):
                of_roles = load(weights, frame.role_factors + rank * MAX_ROLES + role)
                tensor += of_roles * (factors[MAX_ARGUMENTS, rank] * factors[argument, rank])
            store(frame.scores, (argument, role), tensor * TENSOR_SHARE)
        hash_pair(frame, trees.links, frame.arguments[argument])
        add_rows(frame.hasher, weights, frame.by_role, frame.scores, argument)


@inline
def set_difference(frame: Record, right: int, wrong: int) -> None:
    """Set `scratch[0]` to 1 for the role `right` and -1 for `wrong`. Either may be NOBODY."""
    for role in range(frame.by_role.width):
        frame.scratch[0, role] = np.int64(role == right) - np.int64(role == wrong)


@kernel
def learn_role(frame: Record, learner: Learner, trees: Trees, argument: int) -> None:
    """Add the gradient of an argument's gold role less that of its predicted one."""
    wrong, right = frame.roles[0, argument], frame.roles[1, argument]
    set_difference(frame, right, wrong)
    hash_pair(frame, trees.links, frame.arguments[argument])
    learn_rows(frame.hasher, learner, frame.by_role, frame.scratch, 0)
    ranks = frame.factor_tables[0].width
    for rank in range(ranks):
        product = frame.factors[MAX_ARGUMENTS, rank] * frame.factors[argument, rank] * TENSOR_SHARE
        by_product = splat(0)
        for role in range(0, frame.by_role.width, LANES):
            if role == right - right % LANES or role == wrong - wrong % LANES:
                place = frame.role_factors + rank * MAX_ROLES + role
                signs = load(frame.scratch, (0, role))
                by_product += load(learner.weights, place) * signs
                add_block(learner, place, signs * product)
        frame.scratch[1, rank] = reduce_sum(by_product) * TENSOR_SHARE
    for own, other in ((argument, MAX_ARGUMENTS), (MAX_ARGUMENTS, argument)):
        for rank in range(ranks):
            frame.scratch[0, rank] = frame.scratch[1, rank] * frame.factors[other, rank]
        number, row = _hash_factors(frame, trees.links, own)
        table = frame.factor_tables[number]
        learn_rows(frame.hasher, learner, table, frame.scratch, 0)
        learn_dense_rows(learner, table, trees.vectors, row, frame.scratch, 0)
