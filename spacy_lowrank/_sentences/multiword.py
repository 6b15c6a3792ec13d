"""Multiword tokens in a Doc, such as French "du" for "de le".

A Doc keeps its text, so each word gets a slice of the token, and its true form in `token.norm_`. A
token with fewer characters than words stays whole, and stands for one of them. What the Doc lacks
is noted in `user_data` under the key of an extension attribute, which spaCy copies and saves.
English contractions need no note, since their tokens show them.
"""

import re
from bisect import bisect_left
from collections.abc import Iterator, Mapping, Sequence
from functools import lru_cache
from itertools import compress
from operator import not_
from typing import NamedTuple

from spacy import attrs
from spacy.tokens import Doc

from spacy_lowrank._features.typesetting import plain_word
from spacy_lowrank._sentences import doc_data
from spacy_lowrank._sentences.rows import (
    DEPREL,
    EMPTY,
    FORM,
    HEAD,
    ID,
    LEMMA,
    NO_SPACE_AFTER,
    Sentence,
    has_space_after,
    set_misc,
)

_NAME = "lowrank_multiword"
HAS_CONTRACTIONS = "lowrank_contractions"  # Among a vocab's strings, if its treebank joins them.
_CLITIC = re.compile(r"(?i)['’]?[a-z]{1,4}|n['’]t")


class Multiword(NamedTuple):
    """Stored as a plain tuple, so that it survives msgpack."""

    length: int  # Of the token, in characters.
    forms: Sequence[str]
    # For a token that stays whole: its words' cells from LEMMA to DEPREL, as they usually are. HEAD
    # counts within the token, and the Doc stands for the first word whose HEAD is 0, or outside.
    cells: Sequence[Sequence[str]] = ()

    @property
    def main_word(self) -> int:
        return [cells[HEAD - LEMMA] for cells in self.cells].index("0")

    @property
    def token_forms(self) -> Sequence[str]:
        """A form for each of the Doc's tokens."""
        return [self.forms[self.main_word]] if self.cells else self.forms


def mark(doc: Doc, start_char: int, multiword: Multiword) -> None:
    doc_data.store(doc, _NAME, start_char, tuple(multiword))


def multiwords_of(doc: Doc) -> Iterator[tuple[int, Multiword]]:
    """Each with its first token. Those that have since been merged or split are left out."""
    marks = doc_data.stored(doc, _NAME)
    if not marks:
        return
    starts, lengths = doc.to_array([attrs.IDX, attrs.LENGTH]).T.tolist()
    for start, value in marks:
        first, (length, forms, cells) = bisect_left(starts, start), value
        last = first if cells else first + len(forms) - 1
        if last < len(starts) and starts[first] == start == starts[last] + lengths[last] - length:
            yield first, Multiword._make(value)


@lru_cache(1 << 14)
def _is_joined(word: str, following: str, its_pos: str) -> bool:
    last, following = plain_word(word)[-1:], plain_word(following)
    is_possessive = following[:1] in "'’" and its_pos in ("PART", "AUX", "PRON")
    return bool(last.isalpha() and _CLITIC.fullmatch(following)) or (
        is_possessive and (last.isalnum() or last == ".")
    )


def with_contractions(
    marked: Mapping[int, Multiword], forms: Sequence[str], spaces: Sequence[int], pos: Sequence[str]
) -> dict[int, Multiword]:
    """Add English words that touch, as in "didn't", "gonna" and "students'"."""
    runs: list[list[int]] = []
    for word in compress(range(len(forms) - 1), map(not_, spaces)):
        if _is_joined(forms[word], forms[word + 1], pos[word + 1]):
            if not runs or runs[-1][-1] != word:
                runs.append([word])
            runs[-1].append(word + 1)
    taken = {first + n for first, found in marked.items() for n in range(len(found.token_forms))}
    free = ((run[0], forms[run[0] : run[-1] + 1]) for run in runs if taken.isdisjoint(run))
    return {**marked, **{first: Multiword(sum(map(len, words)), words) for first, words in free}}


def _add_range(sentence: Sentence, first: int, count: int, token: str) -> None:
    last = sentence.words[first + count - 1]
    misc = EMPTY if has_space_after(last) else NO_SPACE_AFTER
    sentence.other_rows.append((first, [f"{first + 1}-{first + count}", token, *[EMPTY] * 7, misc]))
    for row in sentence.words[first : first + count]:
        set_misc(row, "SpaceAfter", None)


def spell_out(sentence: Sentence, multiwords: Mapping[int, Multiword]) -> None:
    """Give a sentence from a Doc its range lines and all of its words. Keys are word indexes."""
    for first in sorted(multiwords, reverse=True):
        multiword = multiwords[first]
        rows = sentence.words[first : first + len(multiword.token_forms)]
        token = "".join(row[FORM] for row in rows)
        if multiword.cells:
            _add_words(sentence, first, multiword)
        for row, form in zip(sentence.words[first:], multiword.forms, strict=False):
            row[FORM] = form
        _add_range(sentence, first, len(multiword.forms), token)
    sentence.other_rows.sort(key=lambda entry: entry[0])


def _add_words(sentence: Sentence, first: int, multiword: Multiword) -> None:
    """Put the other words of a token that stayed whole around the one that it stood for."""
    main, count, kept = multiword.main_word, len(multiword.forms), sentence.words[first]

    def moved(number: int) -> int:
        return number + (main if number == first + 1 else (count - 1) * (number > first))

    for row in sentence.words:
        row[HEAD] = row[HEAD] if row[HEAD] == EMPTY else str(moved(int(row[HEAD])))
    rows = [[EMPTY, EMPTY, *cells, EMPTY, EMPTY] for cells in multiword.cells]
    for row in rows:
        if kept[HEAD] == EMPTY:
            row[HEAD] = row[DEPREL] = EMPTY
        elif row[HEAD] != "0":
            row[HEAD] = str(first + int(row[HEAD]))
        else:  # It shares the main word's head, unless that would make it a second root.
            row[HEAD] = kept[HEAD] if kept[HEAD] != "0" else str(first + main + 1)
    rows[main] = kept
    set_misc(rows[-1], "SpaceAfter", None if has_space_after(kept) else "No")
    sentence.words[first : first + 1] = rows
    for number, row in enumerate(sentence.words, 1):
        row[ID] = str(number)
    for place, (at, row) in enumerate(sentence.other_rows):
        row[ID] = "-".join(str(moved(int(end))) for end in row[ID].split("-"))
        sentence.other_rows[place] = at + count - 1, row
