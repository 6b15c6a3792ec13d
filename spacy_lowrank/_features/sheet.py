"""A sheet turns the parts of one sentence into feature hashes.

Loading a sentence computes a partial hash for each word, template and role. The hash of a part is
then the sum of its roles' partial hashes, mixed: 16 templates at a time.

Words are numbered from 1. Number 0 is the root, and number `size` stands for "no word".
"""

import numpy as np

from spacy_lowrank._features.attributes import ATTRIBUTES, COLUMN, FORM, LEMMA
from spacy_lowrank._jit import Array, Record, inline, kernel, record_type
from spacy_lowrank._random import uniform
from spacy_lowrank._simd import LANES, load, load_one, store

MAX_WORDS = 250
SLOTS = 272  # Rows of a per-word array. Not a power of two, which would crowd a few cache sets.
MARGIN = 3  # How far a template may look from its word.
ROLES = 4
MAX_KINDS = 32
MAX_TEMPLATES = 384
MAX_KIND_TEMPLATES = 96
TEMPLATE_COLUMNS = MAX_TEMPLATES + LANES
MAX_ATOMS = 192
MAX_TERMS = 4
MAX_PARTS = 4096
MAX_HASHES = MAX_PARTS * MAX_KIND_TEMPLATES + LANES

_BEFORE, AFTER, _NO_WORD, _DROPPED = 0x51ED270B, 0x2545F491, 0x7F4A7C15, 0x68E31DA4
_CASED = COLUMN["cased"]

SHEET = record_type(
    # The templates. An atom is what a template reads from one role; a slot is one use of an atom.
    kind_start=(np.uint16, MAX_KINDS + 1),
    n_columns=np.int64,
    columns=(np.uint8, len(ATTRIBUTES)),
    n_atoms=np.int64,
    n_terms=(np.uint8, MAX_ATOMS),
    terms=(np.int8, MAX_ATOMS, MAX_TERMS, 2),
    n_slots=np.int64,
    slot_target=(np.uint16, ROLES * MAX_TEMPLATES),
    slot_atom=(np.uint16, ROLES * MAX_TEMPLATES),
    slot_factor=(np.uint32, ROLES * MAX_TEMPLATES),
    context_mask=(np.uint32, TEMPLATE_COLUMNS),
    context_factor=(np.uint32, TEMPLATE_COLUMNS),
    seed=(np.uint32, TEMPLATE_COLUMNS),
    # Dropout, while learning.
    random_state=np.uint64,
    word_dropout=np.float32,
    feature_dropout=np.float32,
    # The sentence.
    size=np.int64,
    attributes=(np.uint32, len(ATTRIBUTES), SLOTS + LANES),
    atoms=(np.uint32, MAX_ATOMS, SLOTS),
    partials=(np.uint32, SLOTS, ROLES * TEMPLATE_COLUMNS + LANES),
    # The features of the parts hashed since `n_hashes` was last zeroed.
    n_hashes=np.int64,
    hashes=(np.uint32, MAX_HASHES),
    values=(np.float32, MAX_HASHES),
    row_starts=(np.uint32, MAX_HASHES),
)


@inline
def _copy_attributes(
    sheet: Record, attributes: Array, start: int, end: int, seen_start: int, seen_end: int
) -> None:
    for place in range(end - start + 2 * MARGIN + 2):
        word = start + place - MARGIN - 1
        for number in range(sheet.n_columns):
            column = sheet.columns[number]
            if seen_start <= word < seen_end:
                sheet.attributes[column, place] = attributes[word, column]
            else:
                sheet.attributes[column, place] = _BEFORE if word < start else AFTER


@inline
def _hash_atoms(sheet: Record) -> None:
    for atom in range(sheet.n_atoms):
        for word in range(0, sheet.size, LANES):
            mixed = load(sheet.seed, 0) & 0
            for term in range(sheet.n_terms[atom]):
                column, offset = sheet.terms[atom, term, 0], sheet.terms[atom, term, 1]
                mixed = (
                    mixed + load(sheet.attributes, (column, word + MARGIN + offset))
                ) * 0x85EBCA6B
                mixed = mixed ^ (mixed >> 15)
            store(sheet.atoms, (atom, word), mixed)
        sheet.atoms[atom, sheet.size] = _NO_WORD


@inline
def _drop_words(sheet: Record) -> None:
    """Make some words look unseen, so that the model also learns to do without knowing them."""
    for place in range(MARGIN + 1, MARGIN + sheet.size):
        if uniform(sheet) < sheet.word_dropout:
            for column in (FORM, _CASED, LEMMA):
                sheet.attributes[column, place] = _DROPPED


@inline
def _drop_atoms(sheet: Record) -> None:
    for atom in range(sheet.n_atoms):
        for word in range(1, sheet.size):
            if uniform(sheet) < sheet.feature_dropout:
                sheet.atoms[atom, word] = _DROPPED


@kernel
def load_words(
    sheet: Record, attributes: Array, start: int, end: int, seen_start: int, seen_end: int
) -> None:
    """Load rows `start:end`, MAX_WORDS at most. Templates see rows `seen_start:seen_end`."""
    sheet.size = end - start + 1
    _copy_attributes(sheet, attributes, start, end, seen_start, seen_end)
    if sheet.word_dropout > 0:
        _drop_words(sheet)
    _hash_atoms(sheet)
    if sheet.feature_dropout > 0:
        _drop_atoms(sheet)
    for word in range(sheet.size + 1):
        for slot in range(sheet.n_slots):
            partial = sheet.atoms[sheet.slot_atom[slot], word] * sheet.slot_factor[slot]
            sheet.partials[word, sheet.slot_target[slot]] = partial


@inline
def hash_part(
    sheet: Record, kind: int, words: tuple[int, int, int, int], context: int, value: float
) -> None:
    """Append a hash for each template of `kind`, given the word in each role."""
    first, last = np.int64(sheet.kind_start[kind]), np.int64(sheet.kind_start[kind + 1])
    for template in range(first, last, LANES):
        mixed = (load(sheet.context_mask, template) & context) * load(
            sheet.context_factor, template
        )
        mixed += load(sheet.seed, template)
        mixed += load(sheet.partials, (words[0], template))
        mixed += load(sheet.partials, (words[1], template + TEMPLATE_COLUMNS))
        mixed += load(sheet.partials, (words[2], template + 2 * TEMPLATE_COLUMNS))
        mixed += load(sheet.partials, (words[3], template + 3 * TEMPLATE_COLUMNS))
        place = sheet.n_hashes + template - first
        store(sheet.hashes, place, (mixed ^ (mixed >> 15)) * 0x2C1B3C6D)
        store(sheet.values, place, value)
    sheet.n_hashes += last - first


@inline
def bucket(feature: int, buckets: int) -> int:
    """Spread a 32-bit hash evenly over a table."""
    return (np.uint64(feature) * np.uint64(buckets)) >> np.uint64(32)


@inline
def weigh(sheet: Record, weights: Array, buckets: int) -> float:
    """The score of the hashes in the table that takes the first `buckets` weights."""
    score = np.float32(0)
    for place in range(np.uint64(sheet.n_hashes)):
        score += load_one(weights, bucket(sheet.hashes[place], buckets)) * sheet.values[place]
    return score


@inline
def sentence_key(attributes: Array, start: int, end: int) -> int:
    """A number that depends on the words alone, to seed a sentence's random stream."""
    key = 0
    for word in range(start, end):
        key = (key * 1000003 + np.int64(attributes[word, FORM])) & 0xFFFFFFFFFF
    return key
