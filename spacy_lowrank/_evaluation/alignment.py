"""Aligning gold and system words, also when the tokenizations differ.

The rules are those of the CoNLL 2018 shared task (Zeman et al. 2018). Both sides must spell the
same characters. Words pair up when their tokens cover the same characters; inside multiword
tokens, which have no characters of their own, by a longest common subsequence of the forms.
"""

import re
import unicodedata
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from itertools import zip_longest
from typing import NamedTuple

from spacy_lowrank._errors import InputError
from spacy_lowrank._features.typesetting import NO_WIDTH
from spacy_lowrank._sentences.rows import DEPREL, EMPTY, FORM, HEAD, Row, Sentence

ROOT_HEAD, NO_HEAD = -1, -2
_SPECIAL_HEADS = {"0": ROOT_HEAD, EMPTY: NO_HEAD}
_NO_WIDTH = re.compile(f"[{NO_WIDTH}]")  # Ignored, as our tokenizer makes no words of them.

Span = tuple[int, int]


class Word(NamedTuple):
    row: Row
    # The character span of its token.
    start: int
    end: int
    head: int  # An index among all words, ROOT_HEAD or NO_HEAD.
    label: str  # Without its subtype.
    in_multiword: bool


class Side:
    """The gold or the system sentences, with offsets into their text without its whitespace."""

    def __init__(self, sentences: Sequence[Sentence]) -> None:
        self.sentences = sentences
        self.words: list[Word] = []
        self.token_spans: list[Span] = []
        self.sentence_spans: list[Span] = []
        forms = []
        position = 0
        for sentence in sentences:
            first_word = len(self.words)
            first_position = position
            for token, start, end in sentence.tokens():
                forms.append(_characters(token[FORM]))
                span = (position, position + len(forms[-1]))
                position = span[1]
                self.token_spans.append(span)
                for row in sentence.words[start:end]:
                    head = _SPECIAL_HEADS.get(row[HEAD]) or first_word + int(row[HEAD]) - 1
                    label = row[DEPREL].partition(":")[0]
                    self.words.append(Word(row, *span, head, label, row is not token))
            self.sentence_spans.append((first_position, position))
        self.characters = "".join(forms)

    def place(self, position: int) -> str:
        """The file, line and sentence of a character, for messages."""
        number = bisect_right([end for _, end in self.sentence_spans], position)
        if number == len(self.sentences):
            return "the end of the file"
        start = self.sentence_spans[number][0]
        word = sum(start < word.end <= position for word in self.words)
        return self.sentences[number].place(word)


def _characters(form: str) -> str:
    if not form.isascii():
        # NFD, since it gives the same characters wherever the tokens are split.
        form = unicodedata.normalize("NFD", _NO_WIDTH.sub("", form))
    return "".join(form.split())


def word_starts(sentence: Sentence, position: int) -> Iterator[tuple[int, int]]:
    """Yield the offset of each word and then of the sentence's end, each with a tie-breaker.

    Words that don't spell their multiword token all get its offset, and differ in the tie-breaker.
    """
    for token, start, end in sentence.tokens():
        forms = [_characters(row[FORM]) for row in sentence.words[start:end]]
        is_spelled = "".join(forms) == _characters(token[FORM])
        for number in range(len(forms)):
            yield (position + len("".join(forms[:number])), 0) if is_spelled else (position, number)
        position += len(_characters(token[FORM]))
    yield position, 0


def align(gold: Side, system: Side) -> list[tuple[int, int]]:
    """Return the gold and the system index of each aligned word. The texts must be the same."""
    if gold.characters != system.characters:
        characters = zip_longest(gold.characters, system.characters)
        at = next(index for index, (left, right) in enumerate(characters) if left != right)
        raise InputError(
            f"The texts differ: the gold has {gold.characters[at : at + 20]!r} at "
            f"{gold.place(at)}, and the system {system.characters[at : at + 20]!r} at "
            f"{system.place(at)}. Both must hold the same text, in the same order."
        )
    pairs: list[tuple[int, int]] = []
    g = s = 0
    while g < len(gold.words) and s < len(system.words):
        gold_word, system_word = gold.words[g], system.words[s]
        if gold_word.in_multiword or system_word.in_multiword:
            gold_range, system_range = _multiword_region(gold.words, system.words, g, s)
            pairs += _common_subsequence(gold.words, system.words, gold_range, system_range)
            g, s = gold_range.stop, system_range.stop
        elif (gold_word.start, gold_word.end) == (system_word.start, system_word.end):
            pairs.append((g, s))
            g, s = g + 1, s + 1
        elif gold_word.start <= system_word.start:
            g += 1
        else:
            s += 1
    return pairs


def _multiword_region(gold: list[Word], system: list[Word], g: int, s: int) -> tuple[range, range]:
    """The words on each side that lie in a multiword token, or in others that overlap it."""
    if gold[g].in_multiword:
        end = gold[g].end
        s += not system[s].in_multiword and system[s].start < gold[g].start
    else:
        end = system[s].end
        g += gold[g].start < system[s].start

    def is_inside(words: list[Word], index: int) -> bool:
        if index >= len(words):
            return False
        word = words[index]
        return word.start < end if word.in_multiword else word.end <= end

    first_g, first_s = g, s
    while is_inside(gold, g) or is_inside(system, s):
        if g < len(gold) and (s >= len(system) or gold[g].start <= system[s].start):
            taken, g = gold[g], g + 1
        else:
            taken, s = system[s], s + 1
        if taken.in_multiword:
            end = max(end, taken.end)
    # A multiword token of whitespace alone covers nothing, but the caller must still advance.
    return range(first_g, g + ((g, s) == (first_g, first_s))), range(first_s, s)


def _common_subsequence(
    gold: list[Word], system: list[Word], gold_range: range, system_range: range
) -> Iterator[tuple[int, int]]:
    left = [_characters(gold[index].row[FORM]).lower() for index in gold_range]
    right = [_characters(system[index].row[FORM]).lower() for index in system_range]
    longest = [[0] * (len(right) + 1) for _ in range(len(left) + 1)]
    for i in reversed(range(len(left))):
        for j in reversed(range(len(right))):
            matched = longest[i + 1][j + 1] + 1 if left[i] == right[j] else 0
            longest[i][j] = max(matched, longest[i + 1][j], longest[i][j + 1])
    i = j = 0
    while i < len(left) and j < len(right):
        if left[i] == right[j]:
            yield gold_range[i], system_range[j]
            i, j = i + 1, j + 1
        elif longest[i][j] == longest[i + 1][j]:
            i += 1
        else:
            j += 1
