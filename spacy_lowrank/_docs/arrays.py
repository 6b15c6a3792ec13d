"""From Docs to the flat arrays that models read. No Python runs per token."""

from bisect import bisect_right
from collections.abc import Callable, Collection, Iterable, Sequence
from functools import cache, lru_cache, partial
from itertools import accumulate, repeat
from typing import Any

import numpy as np
from spacy import attrs
from spacy.strings import get_string_id
from spacy.tokens import Doc
from spacy.vocab import Vocab

from spacy_lowrank._docs import token_structs
from spacy_lowrank._docs.multiwords import multiwords_of
from spacy_lowrank._docs.user_data import SILVER_KEY
from spacy_lowrank._engine.facts import TagFacts
from spacy_lowrank._engine.joint_tags import derive_attributes
from spacy_lowrank._features import attributes as columns
from spacy_lowrank._features.attributes import ATTRIBUTES, UNKNOWN, Sentences
from spacy_lowrank._features.punctuation import kind_of, stand_in
from spacy_lowrank._features.row_cache import RowCache
from spacy_lowrank._features.spelling import spelling_rows
from spacy_lowrank._kernels.jit import Array
from spacy_lowrank._models.pieces import count_marked

_MAX_MARKS = 200
READ = [attrs.ORTH, attrs.SPACY, attrs.SENT_START, attrs.POS, attrs.TAG, attrs.MORPH, attrs.LEMMA]
ORTH, SPACE, SENT_START, POS, TAG, MORPH, LEMMA = range(len(READ))
TAG_COLUMNS = slice(POS, MORPH + 1)
SOURCE_COLUMNS = {"form": ORTH, "lemma": LEMMA, "pos": POS, "tag": TAG, "morph": MORPH}
# These are large, since some hashes are small numbers.
_MULTIPLIERS = np.array([1, 0x9E3779B97F4A7C15, 0xC2B2AE3D27D4EB4F, 0xD6E8FEB86659FD93], np.uint64)
_GIVEN_START = np.array([UNKNOWN, 1, 0], np.int8)  # By spaCy's flag: 0, 1 or -1.


def strings_of(docs: Sequence[Doc]) -> Callable[[int], str]:
    """A function from a hash to its string, in the vocab of whichever Doc has it."""
    if len(vocabs := {doc.vocab: None for doc in docs}) == 1:
        return docs[0].vocab.strings.__getitem__
    stores = [vocab.strings for vocab in vocabs]

    def string_of(key: int) -> str:
        return next((store for store in stores if key in store), stores[-1])[key]

    return string_of


def visible_ends(doc: Doc) -> list[int]:
    """For each gap between tokens, the characters before it that are no spaces. Those are the same
    under any tokenization."""
    return list(accumulate((len("".join(token.text.split())) for token in doc), initial=0))


def row_keys(table: Array) -> Array:
    """One hash for each row of up to four."""
    return table @ _MULTIPLIERS[: table.shape[1]]


def distinct_rows(table: Array) -> tuple[Array, Array]:
    """Return the first index of each distinct row, and for each row the number of its group."""
    order = np.lexsort(table.T)
    is_new = np.ones(len(table), bool)
    which = np.empty(len(table), np.int64)
    is_new[1:] = (table[order[1:]] != table[order[:-1]]).any(axis=1)
    which[order] = is_new.cumsum() - 1
    return order[is_new], which


def read_multiwords(docs: Sequence[Doc], texts: Array) -> tuple[list[int], Array, list[int]]:
    """Describe the multiword tokens, given the hash of each token's text.

    Return the tokens that continue a multiword token, all tokens' true forms, and the tokens that
    a treebank's Doc has a space after, since their words don't spell their multiword token.
    """
    if not (multiwords := [*multiwords_of(docs)]):
        return [], texts, []
    firsts, counts, keys = list[int](), list[int](), list[int]()
    ends = list(accumulate(map(len, docs)))
    for first, multiword in multiwords:
        firsts.append(first)
        counts.append(len(words := multiword.token_forms))
        keys += map(docs[bisect_right(ends, first)].vocab.strings.add, words)
    owner = np.arange(len(firsts)).repeat(counts)
    places = np.arange(len(keys)) - owner.searchsorted(owner)
    rows = np.array(firsts)[owner] + places
    forms = texts.copy()
    forms[rows] = np.array(keys, np.uint64)
    is_respelled = np.bincount(owner, forms[rows] != texts[rows])[owner] > 0
    return rows[places > 0].tolist(), forms, (rows[(places > 0) & is_respelled] - 1).tolist()


Describe = Callable[[list[str]], Array]


def _each(describe: Callable[[str], bytes], texts: list[str]) -> Array:
    return np.frombuffer(b"".join(map(describe, texts)), np.uint32).reshape(len(texts), -1)


_untagged_rows = partial(spelling_rows, width=len(ATTRIBUTES))
_morphology_rows = partial(_each, columns.morphology_row)
_lemma_rows = partial(_each, columns.lemma_row)


@cache
def _rows(describe: Describe) -> RowCache:
    return RowCache(describe([""]).shape[1])


def _look_up(describe: Describe, keys: Array, docs: Sequence[Doc]) -> Array:
    def rows_of(numbers: Array) -> Array:
        return describe(list(map(strings_of(docs), keys[numbers].tolist())))

    return _rows(describe).look_up(keys, rows_of)


def _hash_sources(
    attributes: Array, words: Array, sources: Collection[str], docs: Sequence[Doc]
) -> None:
    """Fill the attributes of the tags and lemmas in `sources`, with strings from the Docs."""
    attributes[:, columns.POS] = words[:, POS] if "pos" in sources else 0
    if "tag" in sources:
        attributes[:, columns.TAG] = words[:, TAG]
    if "morph" in sources:
        rows = _look_up(_morphology_rows, words[:, MORPH], docs)
        attributes[:, columns.MORPH : columns.LEMMA] = rows
    if "lemma" in sources:
        attributes[:, columns.LEMMA] = _look_up(_lemma_rows, words[:, LEMMA], docs)[:, 0]


def tag_attributes(tags: Array, sources: Collection[str], docs: Sequence[Doc]) -> Array:
    """Return attributes for rows of TAG_COLUMNS, without those that `derive_attributes` fills."""
    words = np.zeros((len(tags), len(READ)), np.uint64)
    attributes = np.zeros((len(tags), len(ATTRIBUTES)), np.uint32)
    words[:, TAG_COLUMNS] = tags
    _hash_sources(attributes, words, sources, docs)
    return attributes


def describe_tags(tags: Array, docs: Sequence[Doc]) -> tuple[Array, Array]:
    """For rows of TAG_COLUMNS, return the coarse tag's class or UNKNOWN, and `fine`."""
    attributes = tag_attributes(tags, ("pos", "tag", "morph"), docs)
    columns.derive_attributes(attributes, False, *columns.OTHER_TAG_CLASSES)
    coarse = attributes[:, columns.POS].astype(np.int64)
    return np.where(coarse > 0, coarse % columns.TAG_CLASSES, UNKNOWN), attributes[:, columns.FINE]


@lru_cache(16)
def _hashes(forms: tuple[str, ...]) -> frozenset[int]:
    """Curly quotes have the attributes of straight ones, and so count as seen with those."""
    curly = "“”„" * ('"' in forms) + "‘’" * ("'" in forms)
    return frozenset(map(get_string_id, [*forms, *curly]))


class Batch:
    """The words of some Docs, one row each. Whitespace tokens are not words and have no row.

    tokens, words: spaCy's values for the columns in READ. A word of a multiword token has its
        slice of the text in `tokens`, and its true form in `words`.
    attributes: What models see of each word. Those of its tags are empty until `hash_tags`.
    token_starts, doc_starts: Each Doc's first token and first word, and then the totals.
    word_tokens: The token of each word.
    """

    def __init__(self, docs: Sequence[Doc]) -> None:
        self.docs = docs
        self.token_starts = np.array([0, *accumulate(map(len, docs))])
        self.tokens = token_structs.read(docs, READ)
        self._inner_tokens, forms, spaced = read_multiwords(docs, texts := self.tokens[:, ORTH])
        attributes = _look_up(_untagged_rows, forms, docs)
        self.blank = attributes[:, columns.BLANK].copy()
        self.has_blanks = bool(np.count_nonzero(self.blank))
        self.word_tokens, self.doc_starts = np.arange(len(self.tokens)), self.token_starts
        if self.has_blanks:
            self.word_tokens = (self.blank == 0).nonzero()[0]
            self.doc_starts = self.word_tokens.searchsorted(self.token_starts)
        self.words = self.of_words(self.tokens).copy()
        if forms is not texts:
            self.words[:, ORTH] = self.of_words(forms)
            self.words[self.word_tokens.searchsorted(spaced), SPACE] = 1
        self.attributes = self.of_words(attributes)
        self.attributes[:, columns.GAP] = self.words[:, SPACE]
        if self.has_blanks:
            before_blank = np.append(self.blank[1:], 0)[self.word_tokens] > 0
            self.attributes[before_blank, columns.GAP] = 1
        self.guesses = np.zeros(len(self.words), np.int16)  # See `guesses.py`.
        self.no_columns = np.zeros((len(self.words), 0), np.float32)

    @property
    def gaps(self) -> Array:
        """Whether a space follows each word."""
        return self.attributes[:, columns.GAP]

    @property
    def is_silver(self) -> bool:
        return bool(self.docs) and SILVER_KEY in self.docs[0].user_data

    def other_vocabs(self, vocab: Vocab) -> Iterable[Vocab]:
        """The Docs' vocabs that are not this one, as with a sourced component."""
        return {id(doc.vocab): doc.vocab for doc in self.docs if doc.vocab is not vocab}.values()

    def of_words(self, by_token: Array) -> Array:
        return by_token[self.word_tokens] if self.has_blanks else by_token

    def has(self, source: str) -> Array:
        """Which words have a value for one of the `attributes` setting's names."""
        return self.words[:, SOURCE_COLUMNS[source]] != 0

    def count_by_doc(self, by_word: Array) -> Array:
        return count_marked(by_word, self.doc_starts)

    def given_starts(self) -> Array:
        """For each word: 1 if the Doc or a blank line starts a sentence there, 0 if the Doc says
        that none starts, else UNKNOWN."""
        flags = self.tokens[:, SENT_START].view(np.int64)
        given = _GIVEN_START.take(self.of_words(flags))
        if self._inner_tokens:
            inner = self.word_tokens.searchsorted(self._inner_tokens)
            given[inner[given[inner] == UNKNOWN]] = 0
        if self.has_blanks:
            given[(self.line_breaks() > 1) & (given == UNKNOWN)] = 1
            given[self._since_last_word(flags == 1) > 0] = 1
        given[self.doc_starts[self.doc_starts < len(given)]] = 1
        return given

    def line_breaks(self) -> Array:
        """Return how many line breaks come right before each word."""
        return self._since_last_word(self.blank.astype(np.int64) - (self.blank > 0))

    def _since_last_word(self, by_token: Array) -> Array:
        return np.diff(by_token.cumsum()[self.word_tokens], prepend=0)

    def forms(self, rows: slice) -> list[str]:
        return list(map(strings_of(self.docs), self.words[rows, ORTH].tolist()))

    def punctuation(self) -> list[str]:
        """Return the forms that are all punctuation, commonest first."""
        keys, counts = np.unique(
            self.words[self.attributes[:, columns.IS_PUNCT] > 0, ORTH], return_counts=True
        )
        forms = map(strings_of(self.docs), keys[np.argsort(-counts, kind="stable")].tolist())
        return [form for form in forms if kind_of(form)][:_MAX_MARKS]

    def replace_unseen(self, seen: tuple[str, ...]) -> None:
        """Give each punctuation mark that is not `seen` the spelling of its stand-in."""
        rows = self.attributes[:, columns.IS_PUNCT].nonzero()[0]
        keys = self.words[:, ORTH].take(rows).tolist()
        if keys and seen and (new := set(keys) - _hashes(seen)):
            places = {key: place for place, key in enumerate(new)}
            marks = map(strings_of(self.docs), places)
            spellings = spelling_rows([stand_in(mark, seen) for mark in marks])
            which = np.array(list(map(places.get, keys, repeat(-1))))
            unseen = (which >= 0).nonzero()[0]
            self.attributes[rows[unseen], : len(columns.SPELLING)] = spellings[which[unseen]]

    def hash_tags(self, facts: TagFacts, origins: Sequence[Doc] = ()) -> None:
        """Fill the attributes for the lemmas and tags in `words`, which may be from other Docs."""
        self.replace_unseen(tuple(facts.punctuation))
        _hash_sources(self.attributes, self.words, facts.sources, origins or self.docs)
        derive_attributes(self.attributes, facts)

    def write_tags(self) -> None:
        tags = self.words[:, TAG_COLUMNS]
        if self.has_blanks:
            tags = self.tokens[:, TAG_COLUMNS].copy()
            tags[self.word_tokens] = self.words[:, TAG_COLUMNS]
        token_structs.write(self.docs, READ[TAG_COLUMNS], tags)

    def retag(self, new_tags: Array, tag_rows: Array) -> set[int]:
        """Write the few new tags, as rows of `tag_rows`. Return the numbers of their Docs."""
        if not len(rows := (new_tags != UNKNOWN).nonzero()[0]):
            return set()
        self.words[rows, TAG_COLUMNS] = tag_rows[new_tags[rows]]
        numbers = self.token_starts.searchsorted(tokens := self.word_tokens[rows], "right") - 1
        places = zip(numbers.tolist(), (tokens - self.token_starts[numbers]).tolist(), strict=True)
        tags = self.words[rows, TAG_COLUMNS].tolist()
        for (number, place), (pos, tag, morph) in zip(places, tags, strict=True):
            token: Any = self.docs[number][place]
            token.pos, token.tag = pos, tag
            token.set_morph(morph or None)
        return set(numbers.tolist())

    def sentences(self, starts: Array) -> Sentences:
        return Sentences(self.attributes, starts, self.no_columns, self.no_columns)
