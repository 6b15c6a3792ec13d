"""From Docs to Sentences: the rows of a WordTable, with what is not in the tokens themselves."""

from bisect import bisect_left
from collections.abc import Iterable, Iterator, Sequence
from itertools import accumulate, groupby

import numpy as np
from spacy.tokens import Doc

from spacy_lowrank._docs.user_data import STARTS_PARAGRAPH_KEY
from spacy_lowrank._io.batches import batched
from spacy_lowrank._models.pieces import first_rows
from spacy_lowrank._sentences.doc_frames import HAS_ROLES_KEY, read_frames
from spacy_lowrank._sentences.doc_phrases import read_phrases
from spacy_lowrank._sentences.extras import EXTRAS, copy_extras
from spacy_lowrank._sentences.frames import Frame, frames_of, set_frames
from spacy_lowrank._sentences.multiword import multiwords_by_sentence, spell_out
from spacy_lowrank._sentences.phrases import Phrase, phrases_of, set_phrases
from spacy_lowrank._sentences.remainder import remainders_of
from spacy_lowrank._sentences.rows import Sentence, identifying_comments
from spacy_lowrank._sentences.word_table import WordTable

_BATCH_TOKENS = 20_000


class Annotations:
    """The multiword tokens, roles and phrases of a table's sentences."""

    def __init__(self, table: WordTable) -> None:
        self._table = table
        self._owners: list[int] = table.owners.tolist()
        self._multiwords = multiwords_by_sentence(table)
        self._frames: dict[int, dict[int, Frame]] = {}
        self._phrases: dict[int, dict[int, list[Phrase]]] = {}
        for number, doc in enumerate(table.docs):
            if doc.user_data and (frames := read_frames(doc)):
                self._frames[number] = {frame.predicate: frame for frame in frames}
            if doc.user_data and (trees := read_phrases(doc)):
                self._phrases[number] = {tree[0].start: tree for tree in trees}

    def frames(self, number: int, places: Iterable[int]) -> list[Frame]:
        """Return a sentence's frames, given the place in it of each of its tokens."""
        if not (frames := self._frames.get(self._owners[number])):
            return []
        place_of = dict(zip(self._table.token_indexes(number), places, strict=True))
        return [frames[token].moved(place_of.get) for token in place_of if token in frames]

    def phrases(self, number: int) -> list[Phrase]:
        """Return a sentence's phrases, numbered in it."""
        if not (trees := self._phrases.get(self._owners[number])):
            return []
        words = self._table.token_indexes(number)
        if not (tree := trees.get(words[0])) or tree[0].end != words[-1] + 1:
            return []
        return [Phrase(bisect_left(words, a), bisect_left(words, b), label) for a, b, label in tree]

    def add_to(self, sentence: Sentence, number: int) -> Sentence:
        """Complete a sentence that has a row for each of its tokens."""
        if not (self._frames or self._phrases or number in self._multiwords):
            return sentence
        rows = sentence.words.copy()
        found = self._multiwords.get(number, {})
        spell_out(sentence, found)
        if phrases := self.phrases(number):
            sizes = (len(found[n].cells) or 1 if n in found else 1 for n in range(len(rows)))
            ends = list(accumulate(sizes, initial=0))
            set_phrases(sentence, [Phrase(ends[a], ends[b], label) for a, b, label in phrases])
        if self._owners[number] in self._frames:
            set_frames(sentence, self.frames(number, (int(row[0]) - 1 for row in rows)))
        return sentence


def from_docs(docs: Iterable[Doc], root_label: str = "root") -> Iterator[Sentence]:
    """Yield the Docs' sentences. Those that were not read from CoNLL-U get an ID and a text."""
    n_sentences = 0
    for batch in batched(docs, _batch_share, _BATCH_TOKENS):
        for was_read, group in groupby(batch, _matches_its_file):
            convert = _restored_sentences if was_read else _new_sentences
            for sentence in convert(list(group), root_label, n_sentences + 1):
                n_sentences += 1
                yield sentence


def _batch_share(doc: Doc) -> int:
    """A Doc in a memory zone ends its batch, since the next zone frees its words."""
    return _BATCH_TOKENS if doc.vocab.in_memory_zone else len(doc)  # type: ignore[attr-defined]


def _matches_its_file(doc: Doc) -> bool:
    """Whether the Doc was read from a file, and has kept those tokens and sentences."""
    starts = np.array([0, *accumulate(len(part.misc) for part in remainders_of(doc))])
    if not len(doc) or starts[-1] != len(doc):
        return False
    firsts = first_rows(starts)
    heads = np.arange(len(doc)) + doc.to_array("HEAD").astype(np.int64)
    return bool((firsts[heads] == firsts).all())


def _new_sentences(docs: Sequence[Doc], root_label: str, first_id: int) -> Iterator[Sentence]:
    table = WordTable(docs, root_label)
    annotations = Annotations(table)
    owners = [*table.owners.tolist(), -1]
    for number, (rows, text) in enumerate(zip(table.sentence_rows(), table.texts(), strict=True)):
        sentence = Sentence(identifying_comments(str(first_id + number), text), rows)
        is_first = owners[number] != owners[number - 1]
        if is_first and docs[owners[number]].user_data.get(STARTS_PARAGRAPH_KEY):
            sentence.comments.insert(0, "# newpar")
        yield annotations.add_to(sentence, number)


def _restored_sentences(docs: Sequence[Doc], root_label: str, _: int) -> Iterator[Sentence]:
    remainders = [remainder for doc in docs for remainder in remainders_of(doc)]
    table = WordTable(docs, root_label, [len(remainder.misc) for remainder in remainders])
    annotations = Annotations(table)
    for number, (remainder, rows) in enumerate(zip(remainders, table.sentence_rows(), strict=True)):
        from_doc = [row.copy() for row in rows]
        sentence = remainder.restore(rows, root_label)
        copy_extras(EXTRAS, from_doc, sentence)
        frames = annotations.frames(number, range(len(rows)))
        has_roles = frames or HAS_ROLES_KEY in docs[table.owners[number]].user_data
        if has_roles and [frame._replace(spans=()) for frame in frames] != frames_of(sentence):
            set_frames(sentence, frames)
        if (phrases := annotations.phrases(number)) and phrases != phrases_of(sentence):
            set_phrases(sentence, phrases)
        yield sentence
