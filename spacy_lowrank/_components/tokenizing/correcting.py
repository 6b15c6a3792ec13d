"""Finding where a trained tokenizer differs from corrected sentences."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from itertools import accumulate

from spacy.tokens import Doc

from spacy_lowrank._components.tokenizing.expanding import slice_token
from spacy_lowrank._components.tokenizing.gold_text import GoldTokens
from spacy_lowrank._models.rewriter.edits import SEPARATOR
from spacy_lowrank._sentences.rows import FORM

Case = tuple[tuple[str, str], ...]  # The text and the true form of each token of a special case.


def _pieces(tokens: GoldTokens) -> Iterator[tuple[int, str, str]]:
    """Yield the offset, text and true form of each token that a Doc of the gold would have."""
    start = 0
    for text, rows, gap in zip(tokens.texts, tokens.words, tokens.gaps, strict=True):
        split = slice_token(text, SEPARATOR.join(row[FORM] for row in rows))
        slices, forms = split if split and split[0] else ((text,), (text,))
        yield from zip(accumulate(map(len, slices), initial=start), slices, forms, strict=False)
        start += len(text) + len(gap)


def special_cases(tokens: GoldTokens, tokenize: Callable[[str], Doc]) -> dict[str, Case]:
    """Return the stretches of text that are cut wrongly, each with the gold's tokens.

    A stretch that the gold mostly cuts otherwise elsewhere is left out.
    """
    text = "".join(map(str.__add__, tokens.texts, tokens.gaps))
    found = {(token.idx, token.text) for token in tokenize(text)}
    starts = {start for start, _ in found}
    runs: list[list[tuple[int, str, str]]] = []  # Each starts where both sides have a cut.
    for piece in _pieces(tokens):
        if piece[0] in starts or not runs:
            runs.append([])
        runs[-1].append(piece)
    votes, wrong = defaultdict[str, Counter[Case]](Counter), set[str]()
    for run in runs:
        spelled = "".join(piece for _, piece, _ in run)
        if text.startswith(spelled, run[0][0]):
            votes[spelled][tuple((piece, form) for _, piece, form in run)] += 1
            wrong |= set() if found.issuperset(piece[:2] for piece in run) else {spelled}
    return {spelled: votes[spelled].most_common(1)[0][0] for spelled in sorted(wrong)}
