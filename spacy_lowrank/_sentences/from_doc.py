"""From a Doc to Sentences."""

import re
from bisect import bisect_left
from collections.abc import Iterator, Mapping, Sequence
from itertools import accumulate, pairwise

import numpy as np
from spacy import attrs
from spacy.strings import StringStore
from spacy.tokens import Doc

from spacy_lowrank._errors import LowrankError
from spacy_lowrank._features.typesetting import NO_WIDTH
from spacy_lowrank._sentences.doc_frames import HAS_ROLES_KEY, read_frames
from spacy_lowrank._sentences.doc_phrases import read_phrases
from spacy_lowrank._sentences.frames import Frame, frames_of, set_frames
from spacy_lowrank._sentences.multiword import (
    HAS_CONTRACTIONS,
    multiwords_of,
    spell_out,
    with_contractions,
)
from spacy_lowrank._sentences.phrases import Phrase, phrases_of, set_phrases
from spacy_lowrank._sentences.remainder import REMAINDER_KEY, Remainder, tree_cells
from spacy_lowrank._sentences.rows import EMPTY, MISC, NO_SPACE_AFTER, Row, Sentence
from spacy_lowrank._sentences.tags import to_cells
from spacy_lowrank._sentences.to_doc import STARTS_PARAGRAPH_KEY

_STRING_ATTRIBUTES = [attrs.ORTH, attrs.LEMMA, attrs.POS, attrs.TAG, attrs.MORPH, attrs.DEP]
_WHITESPACE = re.compile(r"\s+")
is_blank = re.compile(rf"[\s{NO_WIDTH}]+").fullmatch


class TokenTable:
    """A Doc's annotation as lists, read in one call."""

    def __init__(self, doc: Doc) -> None:
        strings = doc.vocab.strings
        array = doc.to_array([*_STRING_ATTRIBUTES, attrs.HEAD, attrs.SPACY, attrs.SENT_START]).T
        self.forms, self.lemmas, self.pos, self.tags, self.morphs, self.labels = (
            _look_up(column, strings) for column in array[:-3].tolist()
        )
        self.heads: list[int] = (array[-3].astype(np.int64) + np.arange(len(doc))).tolist()
        self.spaces: list[int] = array[-2].tolist()
        self.starts: list[int] = [0, *(np.flatnonzero(array[-1][1:] == 1) + 1).tolist()]
        self._frames = {frame.predicate: frame for frame in read_frames(doc)}
        self._phrases = {tree[0].start: tree for tree in read_phrases(doc)}
        self._multiwords = dict(multiwords_of(doc))
        if HAS_CONTRACTIONS in strings:
            self._multiwords = with_contractions(
                self._multiwords, self.forms, self.spaces, self.pos
            )

    def sentences(self) -> Iterator[list[int]]:
        """The words of each sentence, as token indexes. Whitespace is not a word."""
        for start, end in pairwise([*self.starts, len(self.forms)]):
            if words := [token for token in range(start, end) if not is_blank(self.forms[token])]:
                yield words

    def tree(self, words: Sequence[int]) -> tuple[list[int], list[str]]:
        """Heads as indexes into `words`, and labels."""
        index_of = {token: index for index, token in enumerate(words)}
        heads = [index_of.get(self.heads[token], -1) for token in words]
        labels = [self.labels[token] for token in words]
        if -1 in heads:
            self._bypass_whitespace(words, index_of, heads, labels)
        return heads, labels

    def _bypass_whitespace(
        self, words: Sequence[int], index_of: dict[int, int], heads: list[int], labels: list[str]
    ) -> None:
        """Other parsers may hang a word on whitespace: move it up to the next word, or the root."""
        root = None
        for index, token in enumerate(words):
            head, passed = self.heads[token], set()
            while head not in index_of and head not in passed:
                if not is_blank(self.forms[head]):
                    raise LowrankError(
                        f"Token {token} ({self.forms[token]!r}) has its head in another sentence, "
                        "which CoNLL-U cannot hold. Correct the head or the sentence starts."
                    )
                passed.add(head)
                head = self.heads[head]
            if head in index_of:
                heads[index] = index_of[head]
            elif root is None:
                heads[index] = root = index
                labels[index] = "ROOT"
            else:
                heads[index] = root

    def rows(self, words: Sequence[int], tree: list[Row]) -> list[Row]:
        return [
            [
                str(number),
                self.forms[token],
                self.lemmas[token] or EMPTY,
                *to_cells(self.pos[token], self.tags[token], self.morphs[token]),
                *arc,
                EMPTY,
                EMPTY,
            ]
            for number, (token, arc) in enumerate(zip(words, tree, strict=True), 1)
        ]

    def sentence(self, words: Sequence[int], root_label: str) -> Sentence:
        """A sentence with no comments yet, and with no tab or line break in any cell."""
        rows = self.rows(words, tree_cells(*self.tree(words), root_label))
        for row, token in zip(rows, words, strict=True):
            if _WHITESPACE.search("".join(row)):
                row[:] = [" ".join(cell.split()) or EMPTY for cell in row]
            following = self.forms[token + 1] if token + 1 < len(self.forms) else " "
            if not (self.spaces[token] or following[0].isspace()):
                row[MISC] = NO_SPACE_AFTER
        return Sentence([], rows)

    def spell_out(self, sentence: Sentence, words: Sequence[int]) -> Sentence:
        """Add multiword tokens, roles and phrases to a sentence with a row for each token."""
        rows, found = sentence.words.copy(), {}
        if self._multiwords:
            found = {n: self._multiwords[t] for n, t in enumerate(words) if t in self._multiwords}
            found = {n: m for n, m in found.items() if n + len(m.token_forms) <= len(words)}
            spell_out(sentence, found)
        if phrases := self.phrases(words):
            sizes = (len(found[n].cells) or 1 if n in found else 1 for n in range(len(words)))
            ends = list(accumulate(sizes, initial=0))
            set_phrases(sentence, [Phrase(ends[a], ends[b], label) for a, b, label in phrases])
        if self._frames:
            place = {id(row): number for number, row in enumerate(sentence.words)}
            places = dict(zip(words, (place[id(row)] for row in rows), strict=True))
            set_frames(sentence, self.frames(places))
        return sentence

    def phrases(self, words: Sequence[int]) -> list[Phrase]:
        """Those of a sentence with these tokens, numbered in it."""
        tree = self._phrases.get(words[0], [])
        if not tree or tree[0].end != words[-1] + 1:
            return []
        return [Phrase(bisect_left(words, a), bisect_left(words, b), label) for a, b, label in tree]

    def frames(self, places: Mapping[int, int]) -> list[Frame]:
        """Those of a sentence, given the place in it of each of its tokens."""
        return [self._frames[token].moved(places.get) for token in places if token in self._frames]


def _look_up(keys: list[int], strings: StringStore) -> list[str]:
    texts = {key: strings[key] for key in set(keys)}
    return [texts[key] for key in keys]


def from_doc(doc: Doc, root_label: str = "root", first_id: int = 1) -> list[Sentence]:
    """A Doc's sentences. Those that were not read from CoNLL-U get an ID and a text."""
    if not len(doc):
        return []
    table = TokenTable(doc)
    remainders = [Remainder(*stored) for stored in doc.user_data.get(REMAINDER_KEY, ())]
    bounds = list(pairwise(accumulate((len(part.misc) for part in remainders), initial=0)))
    if _still_fits(bounds, table.heads):
        sentences = []
        for remainder, (start, end) in zip(remainders, bounds, strict=True):
            words = range(start, end)
            heads, labels = table.tree(words)
            rows = table.rows(words, tree_cells(heads, labels, root_label))
            sentences.append(sentence := remainder.restore(rows, heads, labels))
            frames = table.frames({token: token - start for token in words})
            if (frames or HAS_ROLES_KEY in doc.user_data) and frames != frames_of(sentence):
                set_frames(sentence, frames)
            if (phrases := table.phrases(words)) and phrases != phrases_of(sentence):
                set_phrases(sentence, phrases)
        return sentences
    sentences = [
        table.spell_out(table.sentence(words, root_label), words) for words in table.sentences()
    ]
    for number, sentence in enumerate(sentences, first_id):
        sentence.identify(str(number))
    if sentences and doc.user_data.get(STARTS_PARAGRAPH_KEY):
        sentences[0].comments.insert(0, "# newpar")
    return sentences


def _still_fits(bounds: list[tuple[int, int]], heads: list[int]) -> bool:
    """Whether the Doc has kept the tokens and sentences that it was read with."""
    return (
        bool(bounds)
        and bounds[-1][1] == len(heads)
        and all(start <= head < end for start, end in bounds for head in heads[start:end])
    )
