"""Feature hashing: from a part of a tree, such as an arc, to one hash for each of its templates.

A part has up to four words, each in a role such as head or modifier, and a context: an integer
whose bit fields hold such things as the arc's direction. Loading a sentence into a hasher computes
a partial hash for each word, template and role. A feature's hash is then just a mix of the sum of
its words' partial hashes, and SIMD lanes compute 16 templates at once.

Words are numbered from 1. Number 0 is the root, and number `size` stands for "no word".
"""

import numpy as np

from spacy_lowrank._features.attributes import COLUMN, FORM, LEMMA
from spacy_lowrank._kernels.jit import Array, Record, inline, record_type, unrolled_kernel
from spacy_lowrank._kernels.random import uniform
from spacy_lowrank._kernels.simd import LANES, load, load_one, prefetch, store, transpose

MAX_WORDS = 250
SLOTS = 272  # The length of per-word arrays. A power of two would collide in the CPU's cache.
MARGIN = 3  # How many words to either side a template may look.
ROLES = 4
MAX_COLUMNS = 48  # Of a table of attributes.
MAX_KINDS = 32
MAX_TEMPLATES = 384
MAX_KIND_TEMPLATES = 96
TEMPLATE_COLUMNS = MAX_TEMPLATES + LANES
MAX_ATOMS = 192
MAX_TERMS = 6
MAX_PARTS = 4096
MAX_HASHES = MAX_PARTS * MAX_KIND_TEMPLATES + LANES

_BEFORE, AFTER, _NO_WORD, _DROPPED = 0x51ED270B, 0x2545F491, 0x7F4A7C15, 0x68E31DA4
_CASED = COLUMN["cased"]

HASHER = record_type(
    # The compiled templates. An atom is the set of terms that a template reads from one role, such
    # as `m.pos m+1.form`. A slot is one role of one template.
    kind_start=(np.uint16, MAX_KINDS + 1),
    n_columns=np.int64,
    columns=(np.uint8, MAX_COLUMNS),
    n_atoms=np.int64,
    n_terms=(np.uint8, MAX_ATOMS),
    terms=(np.int8, MAX_ATOMS, MAX_TERMS, 2),
    slot_atom=(np.uint16, ROLES * TEMPLATE_COLUMNS),
    slot_factor=(np.uint32, ROLES * TEMPLATE_COLUMNS),  # 0 if the template ignores the role.
    n_blocks=np.int64,
    # The first slot of each block of 16 that is in use.
    blocks=(np.uint16, ROLES * TEMPLATE_COLUMNS // LANES),
    context_mask=(np.uint32, TEMPLATE_COLUMNS),
    context_factor=(np.uint32, TEMPLATE_COLUMNS),
    seed=(np.uint32, TEMPLATE_COLUMNS),
    # Dropout, in training.
    random_state=np.uint64,
    word_dropout=np.float32,
    feature_dropout=np.float32,
    # The sentence.
    size=np.int64,
    attributes=(np.uint32, MAX_COLUMNS, SLOTS + LANES),
    atoms=(np.uint32, MAX_ATOMS, SLOTS),
    square=(np.uint32, LANES, LANES),
    partials=(np.uint32, SLOTS, ROLES * TEMPLATE_COLUMNS + LANES),
    # The features of the parts hashed since `n_hashes` was last zeroed.
    n_hashes=np.int64,
    hashes=(np.uint32, MAX_HASHES),
    values=(np.float32, MAX_HASHES),
    row_starts=(np.uint32, MAX_HASHES),
)


@inline
def _copy_attributes(
    hasher: Record, attributes: Array, start: int, end: int, seen_start: int, seen_end: int
) -> None:
    """Copy the columns that the templates read, with markers beyond the sentence's ends."""
    shift = MARGIN + 1 - start
    first, last = max(seen_start, -shift) + shift, min(seen_end, end + MARGIN + 1) + shift
    for number in range(hasher.n_columns):
        column = hasher.columns[number]
        store(hasher.attributes, (column, 0), _BEFORE)
        for place in range(first, last):
            hasher.attributes[column, place] = attributes[place - shift, column]
        store(hasher.attributes, (column, last), AFTER)


@inline
def _hash_atoms(hasher: Record) -> None:
    for atom in range(hasher.n_atoms):
        for word in range(0, hasher.size, LANES):
            mixed = load(hasher.seed, 0) & 0
            for term in range(hasher.n_terms[atom]):
                column, offset = hasher.terms[atom, term, 0], hasher.terms[atom, term, 1]
                values = load(hasher.attributes, (column, word + MARGIN + offset))
                mixed = (mixed + values) * 0x85EBCA6B
                mixed = mixed ^ (mixed >> 15)
            store(hasher.atoms, (atom, word), mixed)
        hasher.atoms[atom, hasher.size] = _NO_WORD


@inline
def _drop_words(hasher: Record) -> None:
    """Word dropout: hide the forms of some words, so the model learns to handle unseen ones."""
    for place in range(MARGIN + 1, MARGIN + hasher.size):
        if uniform(hasher) < hasher.word_dropout:
            for column in (FORM, _CASED, LEMMA):
                hasher.attributes[column, place] = _DROPPED


@inline
def _drop_atoms(hasher: Record) -> None:
    for atom in range(hasher.n_atoms):
        for word in range(1, hasher.size):
            if uniform(hasher) < hasher.feature_dropout:
                hasher.atoms[atom, word] = _DROPPED


@inline
def _fill_partials(hasher: Record, slot: int, word: int) -> None:
    """Compute the partial hashes of 16 slots from `slot` on, for 16 words from `word` on."""
    for lane in range(LANES):
        atoms = load(hasher.atoms, (hasher.slot_atom[slot + lane], word))
        store(hasher.square, (lane, 0), atoms * hasher.slot_factor[slot + lane])
    transpose(hasher.square)
    for lane in range(LANES):
        store(hasher.partials, (word + lane, slot), load(hasher.square, (lane, 0)))


@unrolled_kernel
def load_words(
    hasher: Record, attributes: Array, start: int, end: int, seen_start: int, seen_end: int
) -> None:
    """Load rows `start:end` of a batch into the hasher, as words 1, 2 and so on.

    There may be MAX_WORDS at most. Templates see neighbours within rows `seen_start:seen_end`.
    """
    hasher.size = end - start + 1
    _copy_attributes(hasher, attributes, start, end, seen_start, seen_end)
    if hasher.word_dropout > 0:
        _drop_words(hasher)
    _hash_atoms(hasher)
    if hasher.feature_dropout > 0:
        _drop_atoms(hasher)
    for block in range(hasher.n_blocks):
        for word in range(0, hasher.size + 1, LANES):
            _fill_partials(hasher, hasher.blocks[block], word)


@inline
def load_nth(hasher: Record, attributes: Array, starts: Array, sentence: int) -> tuple[int, int]:
    """Load one sentence of a batch into the hasher, and return its first row and its end."""
    start, end = starts[sentence], starts[sentence + 1]
    load_words(hasher, attributes, start, end, start, end)
    return start, end


@inline
def hash_part(
    hasher: Record, kind: int, words: tuple[int, int, int, int], context: int, value: float
) -> None:
    """Append a hash for each template of `kind` to `hasher.hashes`, with `value` as its value.

    `words` has the word in each role. Those in roles that the kind lacks are ignored.
    """
    first, last = np.int64(hasher.kind_start[kind]), np.int64(hasher.kind_start[kind + 1])
    for template in range(first, last, LANES):
        fields = load(hasher.context_mask, template) & context
        mixed = fields * load(hasher.context_factor, template)
        mixed += load(hasher.seed, template)
        mixed += load(hasher.partials, (words[0], template))
        mixed += load(hasher.partials, (words[1], template + TEMPLATE_COLUMNS))
        mixed += load(hasher.partials, (words[2], template + 2 * TEMPLATE_COLUMNS))
        mixed += load(hasher.partials, (words[3], template + 3 * TEMPLATE_COLUMNS))
        place = hasher.n_hashes + template - first
        store(hasher.hashes, place, (mixed ^ (mixed >> 15)) * 0x2C1B3C6D)
        store(hasher.values, place, value)
    hasher.n_hashes += last - first


@inline
def bucket(feature: int, buckets: int) -> int:
    """Map a 32-bit hash evenly to a number below `buckets`."""
    return (np.uint64(feature) * np.uint64(buckets)) >> np.uint64(32)


@inline
def score_features(hasher: Record, weights: Array, buckets: int) -> float:
    """Return the sum of weight times value over the hasher's features.

    Their hash table is the first `buckets` weights.
    """
    score = np.float32(0)
    for place in range(np.uint64(hasher.n_hashes)):
        score += load_one(weights, bucket(hasher.hashes[place], buckets)) * hasher.values[place]
    return score


@inline
def prefetch_weights(hasher: Record, weights: Array, buckets: int) -> None:
    """Prefetch the weights that `score_features` will read, so that it does not wait for memory."""
    for place in range(hasher.n_hashes):
        prefetch(weights, bucket(hasher.hashes[place], buckets))


@inline
def sentence_key(attributes: Array, start: int, end: int) -> int:
    """Return a hash of the words' forms, to seed a sentence's random numbers."""
    key = 0
    for word in range(start, end):
        key = (key * 1000003 + np.int64(attributes[word, FORM])) & 0xFFFFFFFFFF
    return key
