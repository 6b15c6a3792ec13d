"""Multiword tokens: training the rewriter that expands them, and slicing a token into its words."""

import unicodedata
from collections.abc import Sequence
from functools import lru_cache
from itertools import chain

from spacy_lowrank._components.tokenizing.gold_text import GoldTokens
from spacy_lowrank._models.rewriter.edits import SEPARATOR, lower
from spacy_lowrank._models.rewriter.model import Rewriter
from spacy_lowrank._models.rewriter.templates import MULTIWORD_TEMPLATES
from spacy_lowrank._models.tokenizer import characters
from spacy_lowrank._sentences.rows import DEPREL, EMPTY, FORM, UPOS, Row

_MULTIWORD_EPOCHS = 10


def learn_expander(tokens: GoldTokens, seed: int) -> Rewriter:
    expander = Rewriter.create(MULTIWORD_TEMPLATES, seed)
    teach_expander(expander, tokens, notes_classes=True)
    return expander


def teach_expander(expander: Rewriter, tokens: GoldTokens, notes_classes: bool = False) -> None:
    if expander.has_edits or any(len(rows) > 1 for rows in tokens.words):
        texts, rows = list(map(lower, tokens.texts)), list(chain.from_iterable(tokens.words))
        answers = expander.observe(texts, list(map(_result, texts, tokens.words)), tokens.folds)
        if notes_classes:
            classes = [row[UPOS] if row[UPOS] != EMPTY else row[DEPREL] for row in rows]
            expander.note_classes([row[FORM] for row in rows], classes)
        expander.learn(tokens.texts, answers, epochs=_MULTIWORD_EPOCHS)


def _result(token: str, rows: Sequence[Row]) -> str:
    if len(rows) == 1:
        return token
    return lower(unicodedata.normalize("NFC", SEPARATOR.join(row[FORM] for row in rows)))


@lru_cache(1 << 14)
def slice_token(token: str, result: str) -> tuple[tuple[str, ...], tuple[str, ...]] | None:
    """Return a slice of the token for each word, or none if it is too short; and their forms."""
    forms, clusters = result.split(SEPARATOR), characters.clusters_of(token)
    if len(forms) < 2 or not all(map(str.strip, forms)) or len(token.split()) != 1:
        return None
    if token[0].isupper() and forms[0].islower():
        is_shouted = len(token) > 1 and token.isupper()
        forms[0] = forms[0].upper() if is_shouted else forms[0][0].upper() + forms[0][1:]
    if len(clusters) < len(forms):
        return (), tuple(forms)
    slices, start = [], 0
    for left, form in zip(range(len(forms) - 1, 0, -1), forms, strict=False):
        end = start + 1
        while end < len(clusters) - left and lower(form).startswith(
            lower("".join(clusters[start : end + 1]))
        ):
            end += 1
        slices.append("".join(clusters[start:end]))
        start = end
    slices.append("".join(clusters[start:]))
    return tuple(slices), tuple(
        s if lower(s) == lower(f) else f for s, f in zip(slices, forms, strict=True)
    )
