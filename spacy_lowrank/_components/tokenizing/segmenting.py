"""Training the segmenter, with all that is known of the language's words."""

from collections.abc import Collection, Iterable
from typing import NamedTuple

from spacy.util import get_lang_class

from spacy_lowrank._components.tokenizing.gold_text import GoldTokens
from spacy_lowrank._models.tokenizer.model import Segmenter
from spacy_lowrank._models.tokenizer.word_counts import WordCounts

_N_COMMON = 60  # Words that are too common to be taken for a file's extension.


class WordSources(NamedTuple):
    """What a tokenizer learns from beside the treebank."""

    forms: Collection[str] = ()  # Of a lexicon.
    texts: Iterable[str] = ()


def count_words(tokens: GoldTokens, sources: WordSources, lang: str | None) -> WordCounts:
    """Count the words of a treebank, of the other sources, and of spaCy's exceptions."""
    counts = WordCounts()
    counts.add_text(" ".join(tokens.texts))  # So only a period that is kept touches its word.
    # A period that ends a sentence says nothing of the word before it.
    inner = (
        "" if is_last else text for text, is_last in zip(tokens.texts, tokens.is_last, strict=True)
    )
    counts.add_tokens(zip(tokens.texts, [*inner, ""][1:], strict=True))
    exceptions = get_lang_class(lang or "xx").Defaults.tokenizer_exceptions or {}
    counts.add_listed(
        text for text in exceptions if text.endswith(".") and len(exceptions[text]) == 1
    )
    counts.add_listed(sources.forms)
    for text in sources.texts:
        counts.add_text(text)
    return counts


def learn_segmenter(tokens: GoldTokens, counts: WordCounts, seed: int) -> Segmenter:
    text = tokens.as_text()
    segmenter = Segmenter.create(text, counts.commonest(_N_COMMON), seed)
    segmenter.learn(text)
    segmenter.learn_periods(text, counts)
    segmenter.note_words(tokens.texts)
    return segmenter
