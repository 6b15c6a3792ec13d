"""A token's attributes, such as its form and tags: one row of 32-bit hashes, a column for each.

The hashes, and the names by which templates refer to them, are part of the saved format.
"""

import unicodedata
from array import array
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple
from zlib import crc32

import numpy as np

from spacy_lowrank._kernels.jit import Array, kernel

PREFIX_LENGTHS = range(1, 5)
SUFFIX_LENGTHS = range(1, 7)
SPELLING = (
    "form",
    "cased",
    "shape",
    "length",
    *(f"prefix{length}" for length in PREFIX_LENGTHS),
    *(f"suffix{length}" for length in SUFFIX_LENGTHS),
    "is_punct",
    "blank",
)
# The UD features that bear on attachment, by the column that holds them.
MORPHOLOGY = {
    "case": ("Case",),
    "number": ("Number",),
    "person": ("Person",),
    "gender": ("Gender", "NounClass"),
    "verbform": ("VerbForm",),
    "subtype": ("PronType", "Definite", "Poss", "Person[psor]", "Mood", "Voice"),
}
ATTRIBUTES = (
    *SPELLING,
    "morph",
    *MORPHOLOGY,
    "traits",  # Not a hash, and in no template: the features that UD's rules ask about, as bits.
    "lemma",
    "pos",
    "tag",
    "fine",  # Both tags with case and verb form, so that it is informative without XPOS.
    "key",  # The form of a function word, and the fine tag of any other.
    "rival",  # The tagger's second-best coarse tag, unless that is very unlikely.
    "doubt",  # The probability of that runner-up, in bins.
    "gap",  # Whether a space follows.
    "known",  # The coarse tags that the tagger saw this form with.
    "usual",  # The full tag that it saw most often with this form.
)
COLUMN = {name: column for column, name in enumerate(ATTRIBUTES)}
# The columns that tell which word it is.
LEXICAL = [
    COLUMN[n] for n in COLUMN if n.startswith(("form", "cased", "lemma", "prefix", "suffix"))
]
FORM, IS_PUNCT, BLANK, MORPH, CASE, VERBFORM = (
    COLUMN[name] for name in ("form", "is_punct", "blank", "morph", "case", "verbform")
)
LEMMA, POS, TAG, FINE, KEY, RUNNER_UP, RUNNER_UP_BIN, GAP, KNOWN, USUAL = range(
    COLUMN["lemma"], COLUMN["usual"] + 1
)
TRAITS = COLUMN["traits"]

UNKNOWN = -1  # In an array of gold heads, labels or tags.

# The names of the `attributes` setting, and the columns that each one provides.
SOURCES = {
    "form": (*SPELLING, "gap", "known", "usual"),
    "lemma": ("lemma",),
    "pos": ("pos", "rival", "doubt"),
    "tag": ("tag",),
    "morph": ("morph", *MORPHOLOGY, "traits"),
}

# spaCy's fixed symbol numbers for UD's coarse tags, which the `pos` column holds.
ADP, AUX, CCONJ, DET, PART, PRON, PUNCT, SCONJ, VERB = 85, 87, 89, 90, 94, 95, 97, 98, 100
FUNCTION_TAGS = (ADP, AUX, CCONJ, DET, PART, PRON, PUNCT, SCONJ)
TAG_CLASSES = 32  # Coarse tags are counted modulo this, which keeps UD's apart.
OTHER_TAG_CLASSES = [8, 12]  # The first class that UD's tags leave free, and how many follow.
_LAST_UD_TAG = 103
# In spaCy's order. The first, for a tag that is not UD's, has the number BEFORE_UD_TAGS.
UD_TAGS = ["", "ADJ", "ADP", "ADV", "AUX", "CONJ", "CCONJ", "DET", "INTJ", "NOUN", "NUM", "PART"]
UD_TAGS += ["PRON", "PROPN", "PUNCT", "SCONJ", "SYM", "VERB", "X"]
BEFORE_UD_TAGS = 83
# The bits of `traits`. The lowest five hold the place of the word's ExtPos in UD_TAGS.
EXT_POS, HAS_FEATURES, IS_POSSESSIVE, IS_NEGATIVE, IS_TYPO = 31, 32, 64, 128, 256
_TRAITS = {"Poss=Yes": IS_POSSESSIVE, "Polarity=Neg": IS_NEGATIVE, "Typo=Yes": IS_TYPO}
_TRAITS |= {f"ExtPos={tag}": number for number, tag in enumerate(UD_TAGS)}
POSITIONAL_FEATURES = "FeatsAre="  # The feature that holds a FEATS cell whose order matters.


class Sentences(NamedTuple):
    """A batch of sentences as flat arrays, with one row for each word."""

    attributes: Array  # uint32 (words, ATTRIBUTES)
    starts: Array  # int64 (sentences + 1,): each sentence's first row, and then the number of rows
    vectors: Array  # float32 (words, dense features), usually with no columns
    states: Array  # float32 (words, outputs): the network's output, or no columns before it has run
    label_factors: Array = np.zeros((0, 0), np.float32)  # The network's, to go with the states.

    def spans(self) -> list[tuple[int, int]]:
        """Return the first row and the end of each sentence."""
        return list(pairwise(self.starts.tolist()))

    def fingerprints(self, *columns: int) -> list[int]:
        """Return a hash of each sentence's values in these columns."""
        chosen = self.attributes[:, columns].copy()
        return [
            crc32(chosen[start:end].tobytes()) << 8 | (end - start) % 256
            for start, end in self.spans()
        ]

    def folds(self, count: int) -> Array:
        """Assign each sentence to one of `count` folds, by its words alone."""
        return (np.array(self.fingerprints(FORM), np.int64) >> 8) % count

    def minibatches(self, words: int) -> Iterator[tuple["Sentences", slice]]:
        """Split the batch into views of about `words` words each. Yield each with its rows."""
        total = len(self.attributes)
        count = round(total / words)
        if count < 2:
            yield from [(self, slice(0, total))] * bool(total)
            return
        cuts = self.starts.searchsorted(np.arange(count + 1) * total / count).tolist()
        for first, last in pairwise(dict.fromkeys(cuts)):
            starts = self.starts[first : last + 1]
            rows = slice(starts[0], starts[-1])
            yield self.of_rows(rows, starts - starts[0]), rows

    def select(self, numbers: Array) -> tuple["Sentences", Array]:
        """Return a copy of the sentences with these numbers, and the rows of their words."""
        lengths = self.starts[numbers + 1] - self.starts[numbers]
        starts = np.append(0, lengths.cumsum())
        rows = np.arange(starts[-1]) + (self.starts[numbers] - starts[:-1]).repeat(lengths)
        return self.of_rows(rows, starts), rows

    def without_states(self) -> "Sentences":
        return self._replace(states=np.zeros((len(self.attributes), 0), np.float32))

    def of_rows(self, rows: Array | slice, starts: Array) -> "Sentences":
        """Return these rows as a batch whose sentences begin at `starts`."""
        by_word = self.attributes[rows], starts, self.vectors[rows], self.states[rows]
        return Sentences(*by_word, self.label_factors)


def hash_text(text: str) -> int:
    """Return the 32-bit hash that attributes hold for a string."""
    return crc32(text.encode("utf-8", "surrogatepass"))


def lemma_row(lemma: str) -> bytes:
    """Return the `lemma` column, as the bytes of a uint32."""
    return array("I", [hash_text(unicodedata.normalize("NFC", lemma).lower())]).tobytes()


def morphology_row(features: str) -> bytes:
    """Return the columns from `morph` to `traits` for a FEATS string. No features give zeros."""
    items = [f for f in features.split("|") if f != "_" and not f.startswith(POSITIONAL_FEATURES)]
    values = dict(item.partition("=")[::2] for item in items)
    row = [
        hash_text("".join(f"{name}={values[name]}" for name in names if name in values))
        for names in MORPHOLOGY.values()
    ]
    traits = sum(_TRAITS.get(item, 0) for item in items) | HAS_FEATURES * any(items)
    return array("I", [hash_text("|".join(items)), *row, traits]).tobytes()


_FIRST_TAG = min(FUNCTION_TAGS)
_FUNCTION_BITS = sum(1 << (tag - _FIRST_TAG) for tag in FUNCTION_TAGS)


@kernel
def derive_attributes(attributes: Array, has_forms: bool, first_class: int, classes: int) -> None:
    """Fill the columns `fine` and `key`, and use XPOS as the coarse tag where UPOS is missing.

    A coarse tag that is not one of UD's is mapped to one of `classes` tag classes from
    `first_class` on, so that it is not mistaken for a verb, say.
    """
    for word in range(len(attributes)):
        if attributes[word, POS] == 0:
            attributes[word, POS] = attributes[word, TAG]
        pos = np.int64(attributes[word, POS])
        if pos > _LAST_UD_TAG:
            attributes[word, POS] = pos - pos % TAG_CLASSES + first_class + pos % classes
        fine = pos + 31 * np.int64(attributes[word, TAG])
        fine += 961 * np.int64(attributes[word, CASE])
        fine += 29791 * np.int64(attributes[word, VERBFORM])
        attributes[word, FINE] = fine & 0xFFFFFFFF
        is_function_word = 0 <= pos - _FIRST_TAG < 32 and (_FUNCTION_BITS >> (pos - _FIRST_TAG)) & 1
        if has_forms and (is_function_word or attributes[word, IS_PUNCT] or pos == 0):
            fine = pos + np.int64(attributes[word, FORM])
        attributes[word, KEY] = fine & 0xFFFFFFFF
