"""Rule-based tokenizers, and their comparison with the segmenter."""

import re
from collections.abc import Callable
from functools import cache
from itertools import accumulate
from typing import Any

import numpy as np
from spacy import attrs
from spacy.tokenizer import Tokenizer
from spacy.tokens import Doc

from spacy_lowrank._components.tokenizing.gold_text import GoldTokens
from spacy_lowrank._data_files import english_words
from spacy_lowrank._features.lexicon import FOLDS
from spacy_lowrank._kernels.jit import Array
from spacy_lowrank._models.tokenizer import characters
from spacy_lowrank._models.tokenizer.model import CutText, Segmenter
from spacy_lowrank._models.tokenizer.patterns import word_pattern

_HELD_OUT_TOKENS = 20_000
# spaCy's cache never evicts, and its default of 10,000 chunks is full after a few articles.
_CACHED_CHUNKS = 200_000


@cache
def _english_pattern() -> re.Pattern[str]:
    return re.compile(word_pattern(**english_words("rules")))


def english_rules() -> dict[str, Any]:
    """Every word is an "infix", so one scan splits a chunk, with no loop over affixes.

    There are no special cases. Once spaCy meets one in a text, it caches nothing more from that
    text; matching them takes a second pass over every Doc; and they load slower than our models.
    """
    infixes = _english_pattern().finditer
    return {"rules": {}, "infix_finditer": infixes, "max_cache_size": _CACHED_CHUNKS}


def rules_are_better(
    rules: Tokenizer, tokens: GoldTokens, train: Callable[[GoldTokens], Segmenter]
) -> bool:
    """Return whether rules cut held-out text better than a segmenter that `train` makes."""
    lead = n_tokens = 0
    for fold in range(FOLDS):
        if n_tokens < _HELD_OUT_TOKENS:
            segmenter = train(tokens.of_rows(tokens.folds != fold))
            text = tokens.of_rows(tokens.folds == fold).as_text()
            n_tokens += int(text.cuts.sum())
            lead += _errors(segmenter.cut(characters.characters_of(text.clusters)), text)
            lead -= _errors(_rule_cuts(rules, text), text)
    return lead > 0


def cuts_of(doc: Doc, offsets: Array | None) -> Array:
    """Return the cuts that rules made between clusters."""
    starts, lengths = doc.to_array([attrs.IDX, attrs.LENGTH]).astype(np.int64).T
    cuts = np.zeros((starts + lengths).max(initial=0) + 2, np.uint8)
    cuts[starts] = 1
    return cuts if offsets is None else cuts[offsets]


def _rule_cuts(rules: Tokenizer, text: CutText) -> Array:
    offsets = np.array([0, *accumulate(map(len, text.clusters))])
    cuts = cuts_of(rules("".join(text.clusters)), offsets)[:-1]
    return cuts & (characters.characters_of(text.clusters).codes & 0xFF > characters.BLANK)


def _errors(cuts: Array, gold: CutText) -> int:
    return int((cuts != gold.cuts).sum())


def norms_of(doc: Doc) -> dict[int, str | None]:
    """Return the norms that special cases set, by where their tokens start."""
    norms, lowered = doc.to_array([attrs.NORM, attrs.LOWER]).T
    tokens = map(doc.__getitem__, np.flatnonzero(norms != lowered).tolist())
    return {token.idx: token.norm_ for token in tokens if token.norm != token.lex.norm}
