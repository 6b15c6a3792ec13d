"""Multiword tokens on their way out of a Doc: their range lines, and their words' true forms."""

import re
from collections import defaultdict
from collections.abc import Mapping
from functools import lru_cache
from itertools import compress
from unicodedata import normalize

import numpy as np

from spacy_lowrank._docs.multiwords import HAS_CONTRACTIONS, Multiword, multiwords_of
from spacy_lowrank._features.typesetting import plain_word
from spacy_lowrank._sentences.deps import arcs_of
from spacy_lowrank._sentences.entities import NER
from spacy_lowrank._sentences.rows import (
    DEPREL,
    DEPS,
    EMPTY,
    FORM,
    HEAD,
    ID,
    MISC,
    NO_SPACE_AFTER,
    UPOS,
    Sentence,
    get_misc,
    has_space_after,
    set_misc,
)
from spacy_lowrank._sentences.word_table import WordTable, clean

_CLITIC = re.compile(r"(?i)['’]?[a-z]{1,4}|n['’]t")


def multiwords_by_sentence(table: WordTable) -> dict[int, dict[int, Multiword]]:
    """Return a table's multiword tokens by their sentence, and by their first word in it."""
    marked = dict(multiwords_of(table.docs))
    rows = table.tokens.searchsorted(list(marked)).tolist()
    by_row = dict(zip(rows, marked.values(), strict=True))
    taken = {row + n for row, found in by_row.items() for n in range(len(found.token_forms))}
    for run in _contractions(table):
        if taken.isdisjoint(run):
            by_row[run[0]] = Multiword(0, [""] * len(run))  # Its words have their forms.
    found: dict[int, dict[int, Multiword]] = defaultdict(dict)
    starts = table.starts.tolist()
    numbers = table.starts.searchsorted(list(by_row), "right") - 1
    for number, (row, multiword) in zip(numbers.tolist(), by_row.items(), strict=True):
        if row + len(multiword.token_forms) <= starts[number + 1]:
            found[number][row - starts[number]] = multiword
    return found


def _contractions(table: WordTable) -> list[list[int]]:
    """Return the rows of English words that touch, as in "didn't", "gonna" and "students'"."""
    is_english = np.array([HAS_CONTRACTIONS in doc.vocab.strings for doc in table.docs], bool)
    is_english = is_english[table.owners].repeat(np.diff(table.starts))
    rows = np.flatnonzero(is_english & ~table.has_space)
    cells = table.cells
    forms = cells[rows, FORM].tolist()
    next_forms, next_tags = cells[rows + 1][:, [FORM, UPOS]].T.tolist()
    runs: list[list[int]] = []
    for row in compress(rows.tolist(), map(_is_contraction, forms, next_forms, next_tags)):
        if not runs or runs[-1][-1] != row:
            runs.append([row])
        runs[-1].append(row + 1)
    return runs


@lru_cache(1 << 14)
def _is_contraction(word: str, following: str, following_pos: str) -> bool:
    last, following = normalize("NFC", plain_word(word))[-1:], plain_word(following)
    is_possessive = following[:1] in "'’" and following_pos in ("PART", "AUX", "PRON")
    return bool(last.isalpha() and _CLITIC.fullmatch(following)) or (
        is_possessive and (last.isalnum() or last == ".")
    )


def _add_range(sentence: Sentence, first: int, count: int, token: str) -> None:
    last = sentence.words[first + count - 1]
    misc = EMPTY if has_space_after(last) else NO_SPACE_AFTER
    sentence.other_rows.append((first, [f"{first + 1}-{first + count}", token, *[EMPTY] * 7, misc]))
    for row in sentence.words[first : first + count]:
        if row[MISC] == NO_SPACE_AFTER:
            row[MISC] = EMPTY
        elif row[MISC] != EMPTY:
            set_misc(row, "SpaceAfter", None)


def spell_out(sentence: Sentence, multiwords: Mapping[int, Multiword]) -> None:
    """Give a sentence from a Doc its range lines and all of its words. Keys are word indexes."""
    for first in sorted(multiwords, reverse=True):
        multiword = multiwords[first]
        rows = sentence.words[first : first + len(multiword.token_forms)]
        token = "".join(row[FORM] for row in rows)
        if " " in token:  # It was hyphenated across a line, and CoNLL-U allows no such range.
            continue
        if multiword.cells:
            _add_words(sentence, first, multiword)
        for row, form in zip(sentence.words[first:], multiword.forms, strict=False):
            # A word that is its own slice keeps the text's spelling of its accents.
            if form and normalize("NFC", row[FORM]) != normalize("NFC", form):
                row[FORM] = clean(form)
        _add_range(sentence, first, len(multiword.forms), token)
    sentence.other_rows.sort(key=lambda entry: entry[0])


def _add_words(sentence: Sentence, first: int, multiword: Multiword) -> None:
    """Expand a multiword token that is one token in the Doc into a row for each of its words."""
    main = multiword.main_word
    count = len(multiword.forms)
    kept = sentence.words[first]

    def moved(number: int) -> int:
        return number + (main if number == first + 1 else (count - 1) * (number > first))

    for row in sentence.words:
        row[HEAD] = row[HEAD] if row[HEAD] == EMPTY else str(moved(int(row[HEAD])))
        row[DEPS] = "|".join(f"{moved(head)}:{name}" for head, name in arcs_of(row[DEPS])) or EMPTY
    rows = [[EMPTY, EMPTY, *cells, EMPTY, EMPTY] for cells in multiword.cells]
    for row in rows:
        if kept[HEAD] == EMPTY:
            row[HEAD] = row[DEPREL] = EMPTY
        elif row[HEAD] != "0":
            row[HEAD] = str(first + int(row[HEAD]))
        else:  # It shares the main word's head, unless that would make it a second root.
            row[HEAD] = kept[HEAD] if kept[HEAD] != "0" else str(first + main + 1)
        if kept[DEPS] != EMPTY:
            row[DEPS] = f"{row[HEAD]}:{row[DEPREL]}"
    rows[main] = kept
    if tag := get_misc(kept, NER):
        for row in rows:
            set_misc(row, NER, tag if row is rows[0] else tag.replace("B-", "I-", 1))
    set_misc(rows[-1], "SpaceAfter", None if has_space_after(kept) else "No")
    sentence.words[first : first + 1] = rows
    for number, row in enumerate(sentence.words, 1):
        row[ID] = str(number)
    for place, (at, row) in enumerate(sentence.other_rows):
        row[ID] = "-".join(str(moved(int(end))) for end in row[ID].split("-"))
        sentence.other_rows[place] = at + count - 1, row
