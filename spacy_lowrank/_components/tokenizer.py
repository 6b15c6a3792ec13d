"""The tokenizer that learns tokens and multiword tokens from a treebank."""

import logging
import re
import warnings
from collections.abc import Callable, Iterable, Sequence
from functools import lru_cache
from itertools import accumulate, compress
from operator import attrgetter, not_
from types import SimpleNamespace
from typing import Any

import numpy as np
import srsly
from spacy import attrs
from spacy.attrs import intify_attrs
from spacy.language import Language, create_tokenizer
from spacy.tokenizer import Tokenizer
from spacy.tokens import Doc
from spacy.training import Example
from spacy.util import registry
from spacy.vocab import Vocab

from spacy_lowrank._collector import collector_paused
from spacy_lowrank._components.examples import initial_examples
from spacy_lowrank._components.saving import Learned, loading
from spacy_lowrank._components.tokenizing.correcting import special_cases
from spacy_lowrank._components.tokenizing.expanding import (
    learn_expander,
    slice_token,
    teach_expander,
)
from spacy_lowrank._components.tokenizing.gold_text import GoldTokens, gold_tokens, usual_cells
from spacy_lowrank._components.tokenizing.rules import (
    cuts_of,
    english_rules,
    norms_of,
    rules_are_better,
)
from spacy_lowrank._components.tokenizing.segmenting import (
    WordSources,
    count_words,
    learn_segmenter,
)
from spacy_lowrank._components.tokenizing.tokens import Tokens
from spacy_lowrank._docs.multiwords import HAS_CONTRACTIONS, Multiword
from spacy_lowrank._engine.facts import TokenizerFacts
from spacy_lowrank._errors import LowrankError
from spacy_lowrank._features.memo import new_memo, points_of, remember_all
from spacy_lowrank._features.typesetting import plain_text
from spacy_lowrank._kernels.jit import Array
from spacy_lowrank._models.rewriter.edits import SEPARATOR, lower
from spacy_lowrank._models.rewriter.model import Rewriter
from spacy_lowrank._models.tokenizer import characters, format_2, spans
from spacy_lowrank._models.tokenizer.model import Segmenter
from spacy_lowrank._models.tokenizer.patterns import (
    address_spans,
    may_be_contraction,
    split_clitics,
)
from spacy_lowrank._sentences.from_doc import from_docs

logger = logging.getLogger("spacy_lowrank")

LEARNED_TOKENIZER = "spacy_lowrank.Tokenizer.v1"
# Beside the keys of spaCy's tokenizer, which can so read the file too.
_SAVED_AS = "lowrank_models"
_CLASSES = {"segmenter": Segmenter, "expander": Rewriter}
_RULES = ("prefix_search", "suffix_search", "infix_finditer", "token_match", "url_match")
_INFIX = _RULES.index("infix_finditer")
_MAX_NEW_CASES = 200  # Each slows the tokenizer down.
_DUMMY_WORDS = ["x", "y", "z"]  # The example that a bare `nlp.initialize()` makes up.
_ONLY_INFIXES = (
    "Setting infix_finditer has replaced the trained tokenizer, which has no prefixes or suffixes, "
    "so punctuation may stay on its word. To edit spaCy's rules, first set "
    "nlp.tokenizer = spacy.blank(nlp.lang, vocab=nlp.vocab).tokenizer."
)
_NOT_COPIED = (
    "The pipeline has trained components, but its tokenizer has no examples to learn from, and so "
    "cuts by English rules. To keep a trained tokenizer, give [initialize.before_init] the "
    'callback "spacy.copy_from_base_model.v1", with `tokenizer` set to that pipeline.'
)


class LowrankTokenizer(Tokenizer):
    """Splits text into words with a learned segmenter, and expands multiword tokens.

    Its base class holds the special cases and the rules. The rules replace the segmenter
    before training, if spaCy's did better on held-out text, and once a user has changed them.
    """

    rules: dict[str, Any]

    def __init__(self, vocab: Vocab, seed: int = 0) -> None:
        super().__init__(vocab, **english_rules())
        self._seed = seed
        self._learned = Learned(_CLASSES, TokenizerFacts())
        self._unused_rules: Any = None  # The rules, as long as the segmenter takes their place.
        self._sources = WordSources()
        self._plain_tokens = new_memo()  # Those that are never multiword tokens.

    def __call__(self, text: str) -> Doc:
        """Tokenize a text.

        text (str): The text.
        RETURNS (Doc): A Doc whose `text` is the same.
        """
        if self._unused_rules and self.infix_finditer != self._unused_rules[_INFIX]:
            self._check_affixes()
        models = self._learned.models
        plain = plain_text(text, models["segmenter"].is_word if models else None)
        if plain:
            return self._cut(plain.text).as_typeset(text, plain.places).as_doc(self.vocab)
        if self._uses_rules and not self._has_multiwords and characters.clusters_of(text) is text:
            return super().__call__(text)
        return self._cut(text).as_doc(self.vocab)

    def _check_affixes(self) -> None:
        if self.prefix_search is None and self.suffix_search is None:
            warnings.warn(_ONLY_INFIXES, stacklevel=3)

    def _cut(self, text: str) -> Tokens:
        """Tokenize plain text."""
        wanted = spans.CONTRACTION if self.vocab.lang == "en" else spans.ANY_TOKEN
        wanted = wanted if self._has_multiwords else spans.NO_TOKEN
        clusters, found = characters.clusters_of(text), None
        norms: dict[int, str | None] = {}
        has_rules = self._uses_rules or self.rules or self._learned.facts.english_words
        if clusters is text and not has_rules:
            segmenter = self._learned.models["segmenter"]
            found = segmenter.tokenize_short(text, self._plain_tokens, wanted)
        if found is None:
            found, norms = self._find_spans(text, clusters, wanted)
        tokens = Tokens(found.words, found.spaces, norms, {})
        if found.n_open and (results := self._expansions(text, found)):
            self._expand(tokens, found.table, results)
        return tokens

    def _find_spans(
        self, text: str, clusters: Sequence[str], wanted: int
    ) -> tuple[spans.Spans, dict[int, str | None]]:
        """Return the tokens of any text, and the norms of special cases by where they start."""
        _, points, codes = read = characters.characters_of(clusters)
        offsets = None
        if clusters is not text:
            points, offsets = points_of(text), np.array([0, *accumulate(map(len, clusters))])
        if self._uses_rules:
            by_rules = super().__call__(text)
            cuts = cuts_of(by_rules, offsets)[: len(codes)]
            norms = norms_of(by_rules) if self.rules else {}
        else:
            cuts = self._learned.models["segmenter"].cut(read)
            lists = self._learned.facts.english_words if self.vocab.lang == "en" else None
            for place, is_cut in format_2.period_cuts(text, lists) if lists else ():
                cuts[place if offsets is None else offsets.searchsorted(place)] = is_cut
            norms = self._apply_special_cases_to(text, offsets, codes, cuts) if self.rules else {}
        memo = self._plain_tokens
        return spans.find_spans(text, points, codes, cuts, offsets, memo, wanted), norms

    @property
    def _has_multiwords(self) -> bool:
        return bool(models := self._learned.models) and models["expander"].has_edits

    @property
    def _uses_rules(self) -> bool:
        return self._unused_rules != _get_rules(self)

    def _apply_special_cases_to(
        self, text: str, offsets: Array | None, codes: Array, cuts: Array
    ) -> dict[int, str | None]:
        """Cut as the special cases say, and return their tokens' norms by where they start."""
        offsets = np.arange(len(text) + 1) if offsets is None else offsets
        kinds, norms, done = np.append(codes & 0xFF, characters.BLANK), dict[int, Any](), 0
        is_letter = (kinds >= characters.LOWER) & (kinds <= characters.CASELESS)
        # A case may start and end anywhere but inside an address, or a word of a spaced script.
        is_edge = np.append(cuts, 1) | ~(is_letter & np.roll(is_letter, 1))
        matches = list(_pattern_of(tuple(self.rules)).finditer(text))
        for start, end in address_spans(text) if matches else ():
            is_edge[offsets.searchsorted(start, "right") : offsets.searchsorted(end)] = False
        for match in matches:
            tokens = list(map(intify_attrs, self.rules[match[1]]))
            bounds = [*accumulate((len(t[attrs.ORTH]) for t in tokens), initial=match.start())]
            places = offsets.searchsorted(bounds)
            if (
                bounds[0] >= done
                and (offsets[places] == bounds).all()
                and is_edge[places[[0, -1]]].all()
            ):
                cuts[places[0] : places[-1]] = 0
                cuts[places[places < len(cuts)]], done = 1, bounds[-1]
                norms |= {s: t.get(attrs.NORM) for s, t in zip(bounds, tokens, strict=False)}
        return norms

    def _expansions(self, text: str, found: spans.Spans) -> dict[int, str]:
        """Return the expansions of the open tokens by number. Cache those that never have one."""
        words, _, table, n_open = found
        numbers, keys = table[spans.OPEN_NUMBER :, :n_open].tolist()
        asked = dict(zip(numbers, map(words.__getitem__, numbers), strict=True))
        results: dict[int, str] = {}
        if self.vocab.lang == "en":
            asked, results = self._english_contractions(asked)
        if asked:
            results |= self._learned.models["expander"].rewrite_some(text, table, len(words), asked)
        if len(results) < n_open:
            is_plain = map(not_, map(results.__contains__, numbers))
            remember_all(self._plain_tokens, np.fromiter(compress(keys, is_plain), np.int64))
        return results

    def _english_contractions(self, words: dict[int, str]) -> tuple[dict[int, str], dict[int, str]]:
        """Return the words that the expander may split, and the expansions that a rule gives."""
        is_old = bool(self._learned.facts.english_words)
        asked, results = {}, {}
        for number, word in words.items():
            if not is_old and (parts := split_clitics(word)):
                results[number] = SEPARATOR.join(parts)
            elif may_be_contraction(word) or (is_old and word.lower() == "its"):
                asked[number] = word
        return asked, results

    def _expand(self, tokens: Tokens, table: Array, results: dict[int, str]) -> None:
        """Replace each multiword token by its slices, and add the norms that they need."""
        words, spaces, norms, multiwords = tokens
        is_english, whole = self.vocab.lang == "en", [*words, ""]
        after_it_is = self._learned.facts.english_words.get("after_it_is", ())
        for number, result in sorted(results.items(), reverse=True):
            (token, following), start = whole[number : number + 2], table.item(spans.START, number)
            if (
                result == token
                or start in norms
                or token in self.rules
                or (is_english and token.lower() == "its" and following.lower() not in after_it_is)
                or not (split := slice_token(token, result))
            ):
                continue
            slices, forms = split
            cells = () if slices else self._learned.facts.cells.get(lower(SEPARATOR.join(forms)))
            if cells is None:
                continue
            entry = Multiword(len(token), forms, cells)
            if slices != forms or not is_english:
                multiwords[start] = entry
            if slices:
                words[number : number + 1] = slices
                spaces[number:number] = [0] * (len(slices) - 1)
            if slices != forms:
                offsets = accumulate(map(len, slices), initial=start)
                norms.update(zip(offsets, entry.token_forms, strict=False))

    def explain(self, text: str) -> list[tuple[str, str]]:
        """Show how a text is split, as spaCy's `Tokenizer.explain` does.

        text (str): The text.
        RETURNS (list[tuple[str, str]]): Each token's rule and text. The segmenter's is "TOKEN".
        """
        if self._uses_rules:
            return super().explain(text)
        return [("TOKEN", token.text) for token in self(text) if not token.is_space]

    def initialize(
        self,
        get_examples: Callable[[], Iterable[Example]],
        *,
        nlp: Language | None = None,
        pkuseg_model: str | None = None,
        pkuseg_user_dict: str | None = "default",
    ) -> None:
        """Learn from the examples. A trained tokenizer stays as it is.

        get_examples (Callable[[], Iterable[Example]]): Gives the training set.
        nlp (Language | None): The pipeline, whose language's rules compete with the segmenter.
        pkuseg_model, pkuseg_user_dict: spaCy always passes these for Chinese. They must be unset.
        RAISES (LowrankError): If one of those two is set.
        """
        if pkuseg_model is not None or pkuseg_user_dict != "default":
            raise LowrankError(
                "The pkuseg settings are for spacy.zh.ChineseTokenizer. Name that in the "
                "config's [nlp.tokenizer], or leave them out."
            )
        self._learn(get_examples, nlp)

    def _learn(self, get_examples: Callable[[], Iterable[Example]], nlp: Language | None) -> None:
        references = [example.reference for example in initial_examples(get_examples, nlp)]
        if self._learned.models and self._sources == WordSources():
            return
        if all([token.text for token in doc] in ([], _DUMMY_WORDS) for doc in references):
            if nlp and any(getattr(pipe, "_has_models", False) for _, pipe in nlp.components):
                warnings.warn(_NOT_COPIED, stacklevel=2)
            return
        with collector_paused():
            tokens = gold_tokens(list(from_docs(references)))
        sources, self._sources = self._sources, WordSources()
        counts = count_words(tokens, sources, self.vocab.lang)
        if self._learned.models:
            self._learned.models["segmenter"].learn_periods(tokens.as_text(), counts)
            return
        segmenter = learn_segmenter(tokens, counts, self._seed)
        self._learned.models = {
            "segmenter": segmenter,
            "expander": learn_expander(tokens, self._seed),
        }
        self._plain_tokens = new_memo()
        self._learned.facts = TokenizerFacts(has_data=True, cells=usual_cells(tokens))
        self._choose_rules(tokens, nlp)
        self._mark_vocab()

    def _correct(self, examples: Iterable[Example]) -> None:
        """Learn from more sentences. What the models still cut wrongly becomes a special case."""
        if not (models := self._learned.models):
            return
        tokens = gold_tokens(list(from_docs(example.reference for example in examples)))
        if not special_cases(tokens, self):
            return
        models["segmenter"].learn(tokens.as_text(), is_first=False)
        teach_expander(models["expander"], tokens)
        self._learned.facts.cells |= usual_cells(tokens)
        self._plain_tokens = new_memo()
        self._mark_vocab()
        cases = special_cases(tokens, self)
        if len(cases) <= _MAX_NEW_CASES:
            for text, case in cases.items():
                self.add_special_case(
                    text, [{"ORTH": o, **({"NORM": f} if f != o else {})} for o, f in case]
                )
        else:
            logger.warning(
                "The tokenizer still cuts %d words otherwise than these sentences do. If they "
                "follow other conventions, train a new pipeline on them.",
                len(cases),
            )

    def _choose_rules(self, tokens: GoldTokens, nlp: Language | None) -> None:
        self._unused_rules = _get_rules(self)
        if nlp is None:
            return
        # It has a vocab of its own, since the treebank's text must not stay in the pipeline's.
        language: Any = SimpleNamespace(vocab=Vocab(), Defaults=nlp.Defaults)
        rules = create_tokenizer()(language)

        def train(part: GoldTokens) -> Segmenter:
            return learn_segmenter(part, count_words(part, WordSources(), nlp.lang), self._seed)

        if not rules_are_better(rules, tokens, train):
            return
        logger.info("spaCy's rules cut held-out text better than a learned tokenizer, so are kept.")
        own_cases = self.rules
        for name in _RULES:
            setattr(self, name, getattr(rules, name))
        self.rules = rules.rules | own_cases

    def to_bytes(self, *, exclude: Iterable[str] = ()) -> bytes:
        """Serialize the tokenizer.

        exclude (Iterable[str]): Fields of spaCy's `Tokenizer` to leave out.
        RETURNS (bytes): The rules and the models. spaCy's `Tokenizer` can read the rules from it.
        """
        self._learned.facts.uses_rules = self._uses_rules
        saved: Any = srsly.msgpack_loads(super().to_bytes(exclude=exclude))
        return srsly.msgpack_dumps({**saved, _SAVED_AS: self._learned.to_bytes()})

    def from_bytes(self, data: bytes, *, exclude: Iterable[str] = ()) -> "LowrankTokenizer":
        """Load the tokenizer from the result of `to_bytes`, or from that of spaCy's `Tokenizer`.

        data (bytes): The data to load.
        exclude (Iterable[str]): Fields of spaCy's `Tokenizer` to leave out.
        RETURNS (LowrankTokenizer): The tokenizer.
        RAISES (LowrankError): If the data is damaged.
        """
        with loading("the tokenizer"):
            saved: Any = srsly.msgpack_loads(data)
            models = saved.get(_SAVED_AS)
        learned = Learned(_CLASSES, TokenizerFacts())
        if models is not None:
            learned = learned.from_bytes(models, "the tokenizer")
        with loading("the tokenizer"):
            super().from_bytes(data, exclude=exclude)
        self._learned, self._plain_tokens = learned, new_memo()
        self._unused_rules = None if learned.facts.uses_rules else _get_rules(self)
        self._mark_vocab()
        return self

    def _mark_vocab(self) -> None:
        if self._has_multiwords and self.vocab.lang == "en":
            self.vocab.strings.add(HAS_CONTRACTIONS, allow_transient=False)

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.vocab, self._seed), self.to_bytes(exclude=["vocab"])

    def __setstate__(self, state: bytes) -> None:
        self.from_bytes(state, exclude=["vocab"])


_get_rules = attrgetter(*_RULES)


@lru_cache(8)
def _pattern_of(cases: tuple[str, ...]) -> re.Pattern[str]:
    """Finds the longest case at each place."""
    return re.compile(f"(?=({'|'.join(map(re.escape, sorted(cases, key=len, reverse=True)))}))")


@registry.tokenizers(LEARNED_TOKENIZER)
def create_learned_tokenizer(seed: int = 0) -> Callable[[Language], Tokenizer]:
    """Create the tokenizer that learns from the treebank, in `nlp.initialize`.

    seed (int): The seed of its training.
    RETURNS (Callable[[Language], Tokenizer]): Makes the tokenizer for a pipeline.
    """
    return lambda nlp: LowrankTokenizer(nlp.vocab, seed)
