"""The `lowrank_lemmatizer` component."""

import unicodedata
from collections import Counter
from collections.abc import Iterable
from itertools import accumulate, groupby
from operator import attrgetter
from typing import Any, ClassVar, NamedTuple

import numpy as np
from spacy import attrs
from spacy.scorer import Scorer
from spacy.tokens import Doc
from spacy.training import Example
from spacy.vocab import Vocab

from spacy_lowrank._components.base import LowrankPipe
from spacy_lowrank._components.docs import arrays, tag_input
from spacy_lowrank._components.docs.gold import Gold
from spacy_lowrank._errors import LowrankError
from spacy_lowrank._features.lexicon import FOLDS
from spacy_lowrank._features.typesetting import plain_word
from spacy_lowrank._kernels.jit import Array
from spacy_lowrank._models.rewriter.model import Rewriter
from spacy_lowrank._models.rewriter.templates import LEMMA_TEMPLATES

_READ = [attrs.ORTH, attrs.POS, attrs.TAG, attrs.MORPH, attrs.LEMMA]
_TAGS, _LEMMA = slice(1, 4), 4
# A word with its tags becomes one number. These are large, since some hashes are small numbers.
_MULTIPLIERS = np.array(
    [1, 0x9E3779B97F4A7C15, 0xC2B2AE3D27D4EB4F, 0xD6E8FEB86659FD93, 0], np.uint64
)
_MOST_CACHED = 200_000
_UNTAGGED_SHARE = 0.1  # Of the words in training, so that it also works on Docs without tags.


class Lemmatized(NamedTuple):
    lemmas: list[str] | None  # For each token.
    given: Array  # The hashes of those that were set.


def _decomposed(text: str) -> str:
    """An edit can then take an accent off any letter, or change part of a Korean syllable."""
    return unicodedata.normalize("NFD", text)


class LowrankLemmatizer(LowrankPipe):
    """Sets `token.lemma_` from each word and its tags."""

    _factory = "lowrank_lemmatizer"
    _model_classes: ClassVar = {"rewriter": Rewriter}

    def __init__(self, vocab: Vocab, name: str, settings: dict[str, Any]) -> None:
        super().__init__(vocab, name, settings)
        self._cache: dict[int, str] = {}

    @property
    def labels(self) -> tuple[str, ...]:
        return ()

    def add_label(self, label: str) -> int:
        raise LowrankError(f"'{self.name}' has no labels. Show it new lemmas with `update`.")

    def _add_strings(self, vocab: Vocab) -> None:
        """It has no labels to add, but new models have come."""
        self._cache = {}

    def predict(self, docs: Iterable[Doc]) -> Lemmatized:
        rewriter, docs = self._models["rewriter"], list(docs)
        tokens = arrays.read(docs, _READ)
        if not self._facts["has_data"]:
            return Lemmatized(None, tokens[:, _LEMMA])
        tokens[:, 0] = arrays.read_multiwords(docs, tokens[:, 0])[1]
        if len(self._cache) > _MOST_CACHED:
            self._cache = {}
        keys, cache = (tokens @ _MULTIPLIERS).tolist(), self._cache
        lemmas: list[Any] = list(map(cache.get, keys))
        if None in lemmas:
            new = {key: row for row, key in enumerate(keys) if lemmas[row] is None}
            rows = tokens[list(new.values())]
            typeset = map(arrays.strings_of(docs), rows[:, 0].tolist())
            words = [plain_word(word) or word for word in typeset]
            changed = rewriter.rewrite(list(map(_decomposed, words)), rows[:, _TAGS])
            for number, lemma in changed.items():
                if not words[number].isspace():
                    words[number] = unicodedata.normalize("NFC", lemma)
            cache.update(zip(new, words, strict=True))
            lemmas = list(map(cache.__getitem__, keys))
        return Lemmatized(lemmas, tokens[:, _LEMMA])

    def set_annotations(self, docs: Iterable[Doc], lemmatized: Lemmatized) -> None:
        (lemmas, given), start = lemmatized, 0
        if lemmas is None:
            return
        for vocab, group in groupby(docs, attrgetter("vocab")):
            ends = list(accumulate(map(len, same := list(group)), initial=0))
            rows = slice(start, start := start + ends[-1])
            keys: Any = np.fromiter(map(vocab.strings.add, lemmas[rows]), np.uint64, ends[-1])
            if not self.cfg["overwrite"]:
                keys = np.where(given[rows] != 0, given[rows], keys)
            for doc, first, last in zip(same, ends, ends[1:], strict=False):
                if first < last:
                    doc.from_array([attrs.LEMMA], keys[first:last])

    def _start(self, gold: Gold) -> bool:
        self._models["rewriter"] = Rewriter.create(LEMMA_TEMPLATES, self.cfg["seed"])
        return bool(len(self._observe(gold)[0]))

    def _observe(self, gold: Gold) -> tuple[Array, list[str], Array]:
        """The rows that have a lemma, once for each word and tags; their words; their answers."""
        lemmas, batch, starts = gold.words[:, arrays.LEMMA], gold.batch, gold.trees.starts
        folds = batch.sentences(starts).folds(FOLDS).repeat(np.diff(starts))
        forms, tags = batch.words[:, arrays.ORTH], gold.words[:, arrays.TAG_COLUMNS]
        rows = arrays.distinct_rows(
            np.column_stack([forms, tags, lemmas, folds.astype(np.uint64)])
        )[0]
        rows, string_of = rows[lemmas[rows] != 0], arrays.strings_of(batch.docs)
        words = [_decomposed(string_of(key)) for key in forms[rows].tolist()]
        results = [_decomposed(gold.string(key)) for key in lemmas[rows].tolist()]
        answers = self._models["rewriter"].observe(words, results, folds[rows], tags[rows])
        return rows, words, answers

    def _learn(self, gold: Gold) -> float:
        if gold.batch.is_silver:  # A teacher's lemmas are no better, and would swell the lexicon.
            return 0.0
        rewriter, self._cache = self._models["rewriter"], {}
        rows, words, answers = self._observe(gold)
        self.skipped += Counter({"tokenized differently": int((~gold.is_aligned).sum())})
        batch = tag_input.fill_tags(gold, ["pos", "tag", "morph"], self._upstream_tagger)
        tags = batch.words[rows, arrays.TAG_COLUMNS]
        tags[rewriter.random.random(len(rows)) < _UNTAGGED_SHARE] = 0
        return rewriter.learn(words, answers, tags)

    def score(self, examples: Iterable[Example], **kwargs: Any) -> dict[str, Any]:
        return Scorer.score_token_attr(examples, "lemma", **kwargs)
