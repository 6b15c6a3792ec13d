"""The `lowrank_lemmatizer` component."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Sequence
from functools import partial
from itertools import groupby
from operator import attrgetter
from typing import Any, ClassVar, NamedTuple

import numpy as np
from spacy import attrs
from spacy.parts_of_speech import IDS as POS_IDS
from spacy.scorer import Scorer
from spacy.strings import get_string_id
from spacy.tokens import Doc
from spacy.training import Example
from spacy.vocab import Vocab

from spacy_lowrank._components.base import LowrankPipe
from spacy_lowrank._docs import arrays, token_structs
from spacy_lowrank._docs.gold import Gold
from spacy_lowrank._engine.facts import LemmatizerFacts
from spacy_lowrank._errors import LowrankError
from spacy_lowrank._features.lexicon import FOLDS
from spacy_lowrank._features.row_cache import RowCache
from spacy_lowrank._features.typesetting import may_be_typeset, plain_word
from spacy_lowrank._formats.lexicon import Entry
from spacy_lowrank._kernels.jit import Array
from spacy_lowrank._models import pieces
from spacy_lowrank._models.rewriter import corrections
from spacy_lowrank._models.rewriter.edits import lower
from spacy_lowrank._models.rewriter.model import Listed, Rewriter
from spacy_lowrank._models.rewriter.templates import LEMMA_TEMPLATES
from spacy_lowrank._sentences.remainder import misc_of

_READ = [attrs.ORTH, attrs.POS, attrs.TAG, attrs.MORPH, attrs.LEMMA, attrs.SPACY]
_TAGS, _LEMMA, _SPACE = slice(1, 4), 4, 5
# A row of the cache: the lemma's hash, and what kind of token it is for.
_HASH, _KIND = range(2)
_NO_WORD, _WORD, _CLITIC, _AMBIGUOUS_PART = range(4)
_MOST_CACHED = 50_000
_UNTAGGED_SHARE = 0.1  # Of the words in training, so that it also works on Docs without tags.
# Lexicons seldom tell auxiliaries from verbs.
_POS_BITS = {name: 1 << number % 32 for name, number in POS_IDS.items()} | {"": 2**32 - 1}
_POS_BITS["VERB"] |= _POS_BITS["AUX"]
# An edit can then take an accent off any letter, or change part of a Korean syllable.
_decomposed = partial(unicodedata.normalize, "NFD")
_has_letter = re.compile(r"[^\W\d_]").search


class _LemmaCache:
    """The lemmas of the words and tags that were met, by a hash of both."""

    def __init__(self, vocab: Vocab) -> None:
        self.rows = RowCache(2, np.uint64)
        self.texts: dict[int, str] = {}
        self._holder: Vocab | None = vocab  # As long as it has all of the lemmas for good.

    def add(self, lemmas: list[str], vocab: Vocab) -> list[int]:
        """Remember new lemmas, and return their hashes."""
        if vocab is not self._holder or vocab.in_memory_zone:  # type: ignore[attr-defined]
            self._holder = None
        keys = list(map(vocab.strings.add if self._holder is vocab else get_string_id, lemmas))
        self.texts.update(zip(keys, lemmas, strict=True))
        return keys

    def add_to_vocab(self, vocab: Vocab, keys: Array) -> None:
        if vocab is not self._holder:
            for key in self.texts.keys() & keys.tolist():
                vocab.strings.add(self.texts[key])


class Lemmatized(NamedTuple):
    lemmas: Array | None  # A hash for each token.
    cache: _LemmaCache
    given: Array  # The hashes of the lemmas that were set already.


def _is_joined(may_end: Array, may_start: Array, has_space: Array, doc_starts: Array) -> Array:
    """Which tokens are in a pair with no space between, whose first may end and second start."""
    is_seam = np.zeros(len(has_space) + 1, bool)
    is_seam[1:-1] = may_end[:-1] & may_start[1:] & (has_space[:-1] == 0)
    is_seam[doc_starts] = False
    return is_seam[:-1] | is_seam[1:]


class LowrankLemmatizer(LowrankPipe[LemmatizerFacts]):
    """Sets `token.lemma_` from each word and its tags."""

    _factory = "lowrank_lemmatizer"
    _model_classes: ClassVar = {"rewriter": Rewriter}
    _facts_class = LemmatizerFacts

    def __init__(self, vocab: Vocab, name: str, settings: dict[str, Any]) -> None:
        super().__init__(vocab, name, settings)
        self._cache: _LemmaCache | None = None

    def add_label(self, label: str) -> int:
        """RAISES (LowrankError): Always, since a lemmatizer has no labels."""
        raise LowrankError(f"'{self.name}' has no labels. Show it new lemmas with `update`.")

    def _add_strings(self, vocab: Vocab) -> None:
        """It has no labels to add, but it may have new models."""
        self._cache = None

    def _predict(self, docs: list[Doc]) -> Lemmatized:
        rewriter = self._models["rewriter"]
        tokens = token_structs.read(docs, _READ)
        if (cache := self._cache) is None or len(cache.texts) > _MOST_CACHED:
            cache = self._cache = _LemmaCache(self.vocab)
        if not self._facts.has_data:
            return Lemmatized(None, cache, tokens[:, _LEMMA])
        tokens[:, 0] = arrays.read_multiwords(docs, tokens[:, 0])[1]

        def lemmatize(rows: Array) -> Array:
            words = list(map(arrays.strings_of(docs), tokens[rows, 0].tolist()))
            if may_be_typeset("".join(words)):
                words = [plain_word(word) or word for word in words]
            kinds = list(map(int, map(bool, map(_has_letter, words))))  # _NO_WORD or _WORD
            decomposed = list(map(_decomposed, words))
            changed = rewriter.rewrite(decomposed, tokens[rows, _TAGS])
            parts = self._facts.contraction_parts
            for number, lemma in changed.items():
                if lemma != (word := decomposed[number]) and not word.isspace():
                    words[number] = unicodedata.normalize("NFC", lemma)
                    if lower(word) in parts and lower(word) != lower(lemma):
                        kinds[number] = _AMBIGUOUS_PART if word.isalpha() else _CLITIC
            return np.array([cache.add(words, docs[0].vocab), kinds], np.uint64).T

        found = cache.rows.look_up(arrays.row_keys(tokens[:, :_LEMMA]), lemmatize)
        if np.count_nonzero(found[:, _KIND] == _AMBIGUOUS_PART):
            is_alone = _stand_alone(docs, found[:, _KIND], tokens[:, _SPACE])
            found[is_alone, _HASH] = tokens[is_alone, 0]
        return Lemmatized(found[:, _HASH], cache, tokens[:, _LEMMA])

    def _annotate(self, docs: list[Doc], predictions: Lemmatized) -> None:
        (lemmas, cache, given), start = predictions, 0
        if lemmas is None:
            return
        for vocab, group in groupby(docs, attrgetter("vocab")):
            same = list(group)
            keys = lemmas[rows := slice(start, start := start + sum(map(len, same)))]
            cache.add_to_vocab(vocab, keys)
            if not self.cfg["overwrite"] and np.count_nonzero(given[rows]):
                keys = np.where(given[rows] != 0, given[rows], keys)
            token_structs.write(same, [attrs.LEMMA], keys)

    def _start(self, gold: Gold) -> bool:
        self._models["rewriter"] = Rewriter.create(LEMMA_TEMPLATES, self.cfg["seed"])
        rows, words = _sound_lemmas(gold)
        self._facts.contraction_parts = sorted(corrections.contraction_parts(words))
        return bool(len(self._observe(gold, rows)[0]))

    def _add_lexicon(self, entries: Sequence[Entry]) -> None:
        words = [_decomposed(entry.form) for entry in entries]
        lemmas = [_decomposed(entry.lemma) for entry in entries]
        tags = [(POS_IDS[e.upos], get_string_id(e.xpos), 0) for e in entries]
        bits = np.array([_POS_BITS[entry.upos] for entry in entries], np.uint32)
        self._models["rewriter"].add_listed(Listed(words, lemmas, np.array(tags, np.uint64), bits))
        self._facts.has_data, self._cache = True, None

    def _observe(self, gold: Gold, rows: Array) -> tuple[Array, list[str], Array]:
        """Of some rows, one for each word, tags and lemma; their words; and their answers."""
        lemmas, batch, starts = gold.words[:, arrays.LEMMA], gold.batch, gold.trees.starts
        folds = batch.sentences(starts).folds(FOLDS).repeat(np.diff(starts))
        forms, tags = batch.words[:, arrays.ORTH], gold.words[:, arrays.TAG_COLUMNS]
        table = np.column_stack([forms, tags, lemmas, folds.astype(np.uint64)])
        rows, string_of = rows[arrays.distinct_rows(table[rows])[0]], arrays.strings_of(batch.docs)
        words = [_decomposed(string_of(key)) for key in forms[rows].tolist()]
        results = [_decomposed(gold.string(key)) for key in lemmas[rows].tolist()]
        answers = self._models["rewriter"].observe(words, results, folds[rows], tags[rows])
        return rows, words, answers

    def _learn(self, gold: Gold) -> float:
        if gold.batch.is_silver:  # A teacher's lemmas are no better, and would swell the lexicon.
            return 0.0
        rewriter, self._cache = self._models["rewriter"], None
        rows, words, answers = self._observe(gold, _sound_lemmas(gold)[0])
        self.skipped += Counter({"tokenized differently": int((~gold.is_aligned).sum())})
        batch = self._with_training_tags(gold, ["pos", "tag", "morph"])
        tags = batch.words[rows, arrays.TAG_COLUMNS]
        tags[rewriter.random.random(len(rows)) < _UNTAGGED_SHARE] = 0
        return rewriter.learn(words, answers, tags)

    def score(self, examples: Iterable[Example], **kwargs: Any) -> dict[str, Any]:
        """Score the predicted lemmas.

        examples (Iterable[Example]): Predictions with their references.
        RETURNS (dict[str, Any]): `lemma_acc`.
        """
        return Scorer.score_token_attr(examples, "lemma", **kwargs)


def _stand_alone(docs: list[Doc], kinds: Array, has_space: Array) -> Array:
    """Which tokens are spelled like a part of a contraction, but are not in one."""
    lengths = np.fromiter(map(len, docs), np.int64, len(docs))
    is_part = kinds >= _CLITIC
    # Text that is tokenized already has a space between two parts, as in "ca n't".
    has_space = np.where(is_part & np.append(is_part[1:], False), 0, has_space)
    is_in_one = _is_joined(kinds != _NO_WORD, kinds != _NO_WORD, has_space, lengths.cumsum())
    is_in_one |= np.repeat([doc.has_unknown_spaces for doc in docs], lengths)
    return (kinds == _AMBIGUOUS_PART) & ~is_in_one


def _sound_lemmas(gold: Gold) -> tuple[Array, list[tuple[str, str, bool]]]:
    """The rows whose lemmas are no corrections; and for those that differ from their words, the
    word, the lemma, and whether the word is a part of a longer run of letters."""
    batch, trees, lemmas = gold.batch, gold.trees, gold.words[:, arrays.LEMMA]
    is_split = trees.labels == get_string_id("goeswith")
    is_split[pieces.head_rows(trees.heads, trees.starts)[is_split]] = True
    is_sound = (lemmas != 0) & ~is_split
    forms, string_of = batch.words[:, arrays.ORTH], arrays.strings_of(batch.docs)
    keys, which = np.unique(forms, return_inverse=True)
    edges = [(text[-1].isalpha(), text[0].isalpha()) for text in map(string_of, keys.tolist())]
    ends, starts = np.array(edges, bool).reshape(-1, 2)[which].T
    is_part = _is_joined(ends, starts, batch.gaps, batch.doc_starts)
    cells = [cell for doc in gold.reference_docs for cell in misc_of(doc)]
    misc = dict(zip(gold.rows_of_reference.tolist(), cells, strict=False))
    words = []
    for row in np.flatnonzero(is_sound & (lemmas != forms)).tolist():
        pos, _, features, lemma = map(gold.string, gold.words[row, arrays.POS :].tolist()[:4])
        word, marks = string_of(forms.item(row)), f"{features}|{misc[row]}".split("|")
        if corrections.is_correction(word, lemma, pos, marks, is_part[row]):
            is_sound[row] = False
        else:
            words.append((_decomposed(word), _decomposed(lemma), bool(is_part[row])))
    return np.flatnonzero(is_sound), words
