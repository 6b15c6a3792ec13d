"""A treebank's sentences as the running text that a tokenizer learns from."""

import logging
import re
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Sequence
from itertools import accumulate, compress, pairwise
from typing import NamedTuple

import numpy as np

from spacy_lowrank._features.lexicon import FOLDS
from spacy_lowrank._features.punctuation import kind_of
from spacy_lowrank._kernels.jit import Array
from spacy_lowrank._models.rewriter.edits import SEPARATOR, lower
from spacy_lowrank._models.tokenizer import characters
from spacy_lowrank._models.tokenizer.model import CutText
from spacy_lowrank._sentences.rows import (
    DEPREL,
    FORM,
    HEAD,
    ID,
    LEMMA,
    Row,
    Sentence,
    has_space_after,
)

logger = logging.getLogger("spacy_lowrank")

_OPENING = re.compile(r"[(\[{“‘«¿¡]+")
_CLOSING = re.compile(r"[.,;:!?)\]}”’»%…،؛؟।]+")
_FOLD_SENTENCES = 20  # Neighbours share their words, and so they share a fold.


class GoldTokens(NamedTuple):
    """A row for each token."""

    texts: list[str]
    words: list[Sequence[Row]]
    gaps: list[str]  # The whitespace after it.
    folds: Array
    is_last: Array  # In its sentence.

    def of_rows(self, is_kept: Array) -> "GoldTokens":
        texts, words, gaps = (list(compress(column, is_kept)) for column in self[:3])
        return GoldTokens(texts, words, gaps, self.folds[is_kept], self.is_last[is_kept])  # type: ignore[arg-type]

    def as_text(self) -> CutText:
        """Where a treebank cuts a grapheme cluster, the cut is left out."""
        pieces = list(map(str.__add__, self.texts, self.gaps))
        starts = np.array([0, *accumulate(map(len, pieces))])[:-1]
        clusters = characters.clusters_of("".join(pieces))
        offsets = np.array([0, *accumulate(map(len, clusters))])[:-1]
        folds = self.folds[starts.searchsorted(offsets, "right") - 1]
        return CutText(clusters, np.isin(offsets, starts).astype(np.uint8), folds)


def gold_tokens(sentences: Sequence[Sentence]) -> GoldTokens:
    texts, words, gaps, ends = list[str](), list[Sequence[Row]](), list[str](), list[int]()
    for sentence in sentences:
        if gaps and sentence.starts_paragraph:
            gaps[-1] = "\n"
        for row, start, end in sentence.tokens():
            texts.append(unicodedata.normalize("NFC", row[FORM]))
            words.append(sentence.words[start:end])
            gaps.append(" " * has_space_after(row))
        ends.append(len(texts) - 1)
    lengths = np.diff([-1, *ends])
    run = min(_FOLD_SENTENCES, len(sentences) // 64 + 1)
    folds = (np.arange(len(ends)) // run % FOLDS).repeat(lengths)
    tokens = GoldTokens(texts, words, gaps, folds, np.isin(np.arange(len(texts)), ends))
    if gaps.count("") == sum(not gaps[end] for end in ends):
        _guess_spacing(tokens, (np.arange(len(ends)) % 2).repeat(lengths))
    _join_sentences(tokens, ends)
    return tokens


def _is_unspaced(text: str) -> bool:
    """Whether it is of a script that is written without spaces, or is the punctuation of one."""
    kind = characters.characters_of(text).codes[0] & 0xFF
    is_wide = unicodedata.east_asian_width(text) in "WF" and not text.isalnum()
    return is_wide or characters.HAN <= kind <= characters.UNSPACED


def _guess_spacing(tokens: GoldTokens, is_chosen: Array) -> None:
    """Close the gaps of every other sentence, so that text of both kinds can be cut."""
    closed = [
        number
        for number, (before, after) in enumerate(pairwise(tokens.texts))
        if _OPENING.fullmatch(before)
        or _CLOSING.fullmatch(after)
        or (_is_unspaced(before[-1]) and _is_unspaced(after[0]))
    ]
    quotes = [number for number, text in enumerate(tokens.texts) if text == '"']
    closed += [number - place % 2 for place, number in enumerate(quotes)]
    if closed:
        logger.warning(
            "The treebank has no spacing information: no word has SpaceAfter=No. So the tokenizer "
            "has to guess how punctuation and words touch in real text, and scores from the "
            "treebank's own text are higher than real text will get."
        )
    for number in closed:
        tokens.gaps[number] = (
            tokens.gaps[number].strip(" ") if is_chosen[number] else tokens.gaps[number]
        )


def _join_sentences(tokens: GoldTokens, ends: list[int]) -> None:
    """Some treebanks give all last words a space, or none, whatever their text had."""
    gaps = tokens.gaps
    # A script with neither spaces between words nor a full stop, as Thai, ends sentences with one.
    lacks_stops = sum(not kind_of(tokens.texts[end]) for end in ends) > len(ends) / 2
    is_spaced = gaps.count(" ") > len(gaps) / 3
    if sum(not gaps[end] for end in ends) > len(ends) / 2 and (is_spaced or lacks_stops):
        for end in ends:
            gaps[end] = gaps[end] or " "
    for end in ends[::2]:
        if (
            gaps[end] == " "
            and not (last := tokens.texts[end][-1]).isalnum()
            and _is_unspaced(last)
        ):
            gaps[end] = ""


def usual_cells(tokens: GoldTokens) -> dict[str, list[list[str]]]:
    """For each token with fewer characters than words: `Multiword.cells`, by its words."""
    seen: dict[str, Counter[tuple[tuple[str, ...], ...]]] = defaultdict(Counter)
    for text, rows in zip(tokens.texts, tokens.words, strict=True):
        if len(rows) > 1 and len(characters.clusters_of(text)) < len(rows):
            inside = {row[ID]: str(number) for number, row in enumerate(rows, 1)}
            cells = tuple(
                (*row[LEMMA:HEAD], inside.get(row[HEAD], "0"), row[DEPREL]) for row in rows
            )
            seen[lower(SEPARATOR.join(row[FORM] for row in rows))][cells] += 1
    return {forms: list(map(list, seen[forms].most_common(1)[0][0])) for forms in seen}
