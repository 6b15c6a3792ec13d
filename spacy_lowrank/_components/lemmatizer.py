"""The `lowrank_lemmatizer` component."""

import unicodedata
from collections import Counter
from collections.abc import Iterable
from itertools import groupby
from operator import attrgetter
from typing import Any, ClassVar, NamedTuple

import numpy as np
from spacy import attrs
from spacy.scorer import Scorer
from spacy.strings import get_string_id
from spacy.tokens import Doc
from spacy.training import Example
from spacy.vocab import Vocab

from spacy_lowrank._components.base import LowrankPipe
from spacy_lowrank._components.docs import arrays, tag_input, token_structs
from spacy_lowrank._components.docs.gold import Gold
from spacy_lowrank._errors import LowrankError
from spacy_lowrank._features.lexicon import FOLDS
from spacy_lowrank._features.row_cache import RowCache
from spacy_lowrank._features.typesetting import plain_word
from spacy_lowrank._kernels.jit import Array
from spacy_lowrank._models.rewriter.model import Rewriter
from spacy_lowrank._models.rewriter.templates import LEMMA_TEMPLATES

_READ = [attrs.ORTH, attrs.POS, attrs.TAG, attrs.MORPH, attrs.LEMMA]
_TAGS, _LEMMA = slice(1, 4), 4
_MOST_CACHED = 100_000
_UNTAGGED_SHARE = 0.1  # Of the words in training, so that it also works on Docs without tags.


class _Found:
    """The lemmas of the words and tags that were met."""

    def __init__(self, vocab: Vocab) -> None:
        self.hashes, self.texts = RowCache(1, np.uint64), dict[int, str]()
        self._holder: Vocab | None = vocab  # As long as it has all of them for good.

    def note(self, lemmas: list[str], vocab: Vocab) -> Array:
        if vocab is not self._holder or vocab.in_memory_zone:  # type: ignore[attr-defined]
            self._holder = None
        keys = list(map(vocab.strings.add if self._holder is vocab else get_string_id, lemmas))
        self.texts.update(zip(keys, lemmas, strict=True))
        return np.array(keys, np.uint64)[:, None]

    def add_to(self, vocab: Vocab, keys: Array) -> None:
        if vocab is not self._holder:
            for key in set(keys.tolist()):
                vocab.strings.add(self.texts[key])


class Lemmatized(NamedTuple):
    lemmas: Array | None  # A hash for each token.
    found: _Found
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
        self._found: _Found | None = None

    @property
    def labels(self) -> tuple[str, ...]:
        return ()

    def add_label(self, label: str) -> int:
        raise LowrankError(f"'{self.name}' has no labels. Show it new lemmas with `update`.")

    def _add_strings(self, vocab: Vocab) -> None:
        """It has no labels to add, but new models have come."""
        self._found = None

    def predict(self, docs: Iterable[Doc]) -> Lemmatized:
        rewriter, docs = self._models["rewriter"], list(docs)
        tokens = token_structs.read(docs, _READ)
        if (found := self._found) is None or len(found.texts) > _MOST_CACHED:
            found = self._found = _Found(self.vocab)
        if not self._facts["has_data"]:
            return Lemmatized(None, found, tokens[:, _LEMMA])
        tokens[:, 0] = arrays.read_multiwords(docs, tokens[:, 0])[1]

        def lemmatize(rows: Array) -> Array:
            typeset = map(arrays.strings_of(docs), tokens[rows, 0].tolist())
            words = [plain_word(word) or word for word in typeset]
            changed = rewriter.rewrite(list(map(_decomposed, words)), tokens[rows, _TAGS])
            for number, lemma in changed.items():
                if lemma != _decomposed(word := words[number]) and not word.isspace():
                    words[number] = unicodedata.normalize("NFC", lemma)
            return found.note(words, docs[0].vocab)

        lemmas = found.hashes.look_up(arrays.row_keys(tokens[:, :_LEMMA]), lemmatize)[:, 0]
        return Lemmatized(lemmas, found, tokens[:, _LEMMA])

    def set_annotations(self, docs: Iterable[Doc], lemmatized: Lemmatized) -> None:
        (lemmas, found, given), start = lemmatized, 0
        if lemmas is None:
            return
        for vocab, group in groupby(docs, attrgetter("vocab")):
            same = list(group)
            keys = lemmas[rows := slice(start, start := start + sum(map(len, same)))]
            found.add_to(vocab, keys)
            if not self.cfg["overwrite"] and np.count_nonzero(given[rows]):
                keys = np.where(given[rows] != 0, given[rows], keys)
            token_structs.write(same, [attrs.LEMMA], keys)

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
        rewriter, self._found = self._models["rewriter"], None
        rows, words, answers = self._observe(gold)
        self.skipped += Counter({"tokenized differently": int((~gold.is_aligned).sum())})
        batch = tag_input.fill_tags(gold, ["pos", "tag", "morph"], self._upstream_tagger)
        tags = batch.words[rows, arrays.TAG_COLUMNS]
        tags[rewriter.random.random(len(rows)) < _UNTAGGED_SHARE] = 0
        return rewriter.learn(words, answers, tags)

    def score(self, examples: Iterable[Example], **kwargs: Any) -> dict[str, Any]:
        return Scorer.score_token_attr(examples, "lemma", **kwargs)
