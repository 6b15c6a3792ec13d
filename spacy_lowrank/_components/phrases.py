"""The `lowrank_phrases` component."""

import logging
from collections import Counter
from collections.abc import Iterable
from itertools import accumulate, groupby, takewhile
from operator import itemgetter
from typing import Any, ClassVar, NamedTuple

import numpy as np
from spacy.language import Language
from spacy.tokens import Doc
from spacy.training import Example
from spacy.vocab import Vocab

from spacy_lowrank._analysis import agreement
from spacy_lowrank._analysis.confidence import Arcs
from spacy_lowrank._components.base import LowrankPipe
from spacy_lowrank._components.docs import arrays, extensions
from spacy_lowrank._components.docs.arrays import Batch
from spacy_lowrank._components.docs.given_trees import given_trees
from spacy_lowrank._components.docs.gold import Gold
from spacy_lowrank._components.parser import MINIBATCH_WORDS, LowrankParser, Parsed, joined
from spacy_lowrank._errors import LowrankError
from spacy_lowrank._evaluation.brackets import PUNCTUATION, brackets
from spacy_lowrank._evaluation.counts import matches, matches_by_label, spacy_scores
from spacy_lowrank._features.attributes import UNKNOWN, Sentences
from spacy_lowrank._features.hashing import MAX_WORDS
from spacy_lowrank._kernels.jit import Array
from spacy_lowrank._models import pieces
from spacy_lowrank._models.parsed import describe_trees
from spacy_lowrank._models.phrases.headed import make_projective, mark_headed
from spacy_lowrank._models.phrases.model import PhraseModel
from spacy_lowrank._sentences import doc_phrases
from spacy_lowrank._sentences.phrases import Phrase, as_one_tree


class Phrased(NamedTuple):
    batch: Batch
    starts: Array
    spans: Array
    parsed: Parsed | None  # The arcs that the phrases have, with labels, if they were free.


class LowrankPhrases(LowrankPipe):
    """Gives each sentence a phrase tree that agrees with its dependencies."""

    _factory = "lowrank_phrases"
    _model_classes: ClassVar = {"phrases": PhraseModel}
    _pickled = (*LowrankPipe._pickled, "_parser")

    def __init__(self, vocab: Vocab, name: str, settings: dict[str, Any]) -> None:
        super().__init__(vocab, name, settings)
        self._parser: Any = None
        doc_phrases.register()

    def _follow(self, nlp: Language) -> None:
        """Only the last component that sets heads can be asked for other heads."""
        super()._follow(nlp)
        self._parser = None
        for name, component in takewhile(lambda entry: entry[1] is not self, nlp.components):
            if "token.head" in nlp.get_pipe_meta(name).assigns:
                self._parser = component if isinstance(component, LowrankParser) else None

    def predict(self, docs: Iterable[Doc]) -> Phrased:
        batch = self._read(list(docs))
        given = given_trees(self.name, batch)
        sentences = _described(batch.sentences(given.starts), given.heads, given.labels)
        way = self.cfg["arcs"] or ("dual" if self._is_from_parser(given.arcs[:, 1]) else "given")
        if way == "given" or not self._model.labels or not len(batch.words):
            parts, heads = _in_pieces(sentences, given.heads)
            spans = self._model.parse(parts, heads) if self._model.labels else np.zeros((0, 3), int)
            return Phrased(batch, given.starts, spans, None)
        if not self._parser:
            raise LowrankError(
                f"The setting arcs = \"{way}\" of '{self.name}' needs a lowrank_parser as the last "
                'component before it that sets heads. Add one, or set it to "given".'
            )
        share = agreement.PARSER_SHARE * (way == "dual")
        return Phrased(batch, given.starts, *self._agree(batch, sentences, given.heads, share))

    def _is_from_parser(self, labels: Array) -> bool:
        """A sourced component knows the parser of its source, but may now be behind another."""
        parser = self._parser
        return bool(parser and parser._has_models and np.isin(labels, parser._label_hashes).all())

    def _agree(
        self, batch: Batch, sentences: Sentences, given: Array, share: float
    ) -> tuple[Array, Parsed]:
        parser, found = self._parser, []
        source = parser._prepare(parser._read(list(batch.docs)), sentences.starts)
        for part, rows in source.sentences.minibatches(MINIBATCH_WORDS):
            encoded = source.encode(part, rows)
            own, heads = _in_pieces(whole := sentences.of_rows(rows, part.starts), given[rows])
            parts = encoded._replace(starts=own.starts)
            heads, spans, proven = agreement.agree(
                self._model, own, parser._parser, parser._options, parts, heads, share
            )
            firsts = own.starts.searchsorted(part.starts)
            heads = pieces.join_heads(heads, whole, own)
            arcs, spans[:, :2] = (
                Arcs(heads, parser._label(encoded, heads)),
                spans[:, :2] + rows.start,
            )
            certified = proven[firsts[:-1]] & (np.diff(firsts) == 1)
            found.append((spans.T, *arcs, certified, parser._judge(encoded, arcs)))
        spans, heads, labels, certified, confidences = map(joined, zip(*found, strict=True))
        certified = certified if share else None
        return spans.T, Parsed(
            source.batch, sentences.starts, heads, labels, certified, confidences
        )

    def set_annotations(self, docs: Iterable[Doc], phrased: Phrased) -> None:
        batch, starts, spans, parsed = phrased
        self._write_to(batch, docs)
        if parsed:
            self._parser.set_annotations(batch.docs, parsed)
        extensions.forget(batch.docs, [doc_phrases.PHRASES])
        spans, chains = spans[spans[:, 2] > 0], self._model.spec.chains
        spans = spans[np.lexsort((-spans[:, 1], spans[:, 0]))]
        owners = batch.doc_starts.searchsorted(starts[:-1], "right") - 1
        tokens = (batch.word_tokens - batch.token_starts[owners].repeat(np.diff(starts))).tolist()
        cuts, rows, trees = spans[:, 0].searchsorted(starts).tolist(), spans.tolist(), []
        for start, end, first, last in zip(starts, starts[1:], cuts, cuts[1:], strict=False):
            tree = [
                Phrase(tokens[a], tokens[b - 1] + 1, label)
                for a, b, chain in rows[first:last]
                for label in chains[chain]
            ]
            trees.append(as_one_tree([tree], tokens[start], tokens[end - 1] + 1))
        for owner, own in groupby(zip(owners.tolist(), trees, strict=True), itemgetter(0)):
            doc_phrases.write_phrases(batch.docs[owner], [tree for _, tree in own])

    @property
    def _model(self) -> PhraseModel:
        return self._models["phrases"]

    @property
    def labels(self) -> tuple[str, ...]:
        return tuple(sorted(self._model.labels if self._has_models else self._declared_labels))

    def _add_labels(self, labels: list[str]) -> None:
        self._model.number_chains([label] for label in labels)

    def _add_strings(self, vocab: Vocab) -> None:
        """Labels are kept on a Doc as strings."""

    # Training.

    def _start(self, gold: Gold) -> bool:
        sources = self._choose_tags(gold)
        self._models["phrases"] = PhraseModel.create(sources, self.cfg["seed"], len(gold.words))
        self._add_labels(self._declared_labels)
        _, _, spans, is_headed = self._gold_trees(gold, self._training_sentences(gold))
        sizes = np.array(list(map(len, self._model.spec.chains)))[spans[:, 2]]
        if headless := sizes[~is_headed].sum():
            logging.getLogger("spacy_lowrank").info(
                "%s of the %s phrases (%.1f%%) have no single head in the dependencies. They are "
                "not learned, and their children count as their parents'.",
                *(f"{headless:,}", f"{sizes.sum():,}", 100 * headless / sizes.sum()),
            )
        return bool(len(spans))

    def _gold_trees(
        self, gold: Gold, sentences: Sentences
    ) -> tuple[Sentences, Array, Array, Array]:
        """Projective heads, the spans of the whole trees, and which of those have one head."""
        starts, rows, first = sentences.starts, gold.rows_of_reference.tolist(), 0
        listed: list[tuple[int, int, str]] = []
        is_flawed = pieces.count_marked(gold.trees.heads == UNKNOWN, starts) > 0
        is_sound = ~is_flawed & (np.diff(starts) <= MAX_WORDS)
        sound = set(zip(starts[:-1][is_sound].tolist(), starts[1:][is_sound].tolist(), strict=True))
        for doc in gold.reference_docs:
            for tree in doc_phrases.read_phrases(doc):
                moved = [(rows[first + a], rows[first + b - 1] + 1, name) for a, b, name in tree]
                listed += moved if moved[0][:2] in sound else ()
            first += len(doc)
        chains = {ends: [p[2] for p in own] for ends, own in groupby(listed, itemgetter(0, 1))}
        numbers = self._model.number_chains(chains.values())
        spans = np.column_stack([np.reshape(list(chains), (-1, 2)), numbers]).astype(np.int64)
        described = _described(sentences, gold.trees.heads, gold.trees.labels)
        parts, heads = _in_pieces(described, gold.trees.heads)
        is_headed, first_rows = np.zeros(len(spans), bool), pieces.first_rows(parts.starts)
        mark_headed(pieces.head_rows(heads, parts.starts), first_rows, spans, is_headed)
        return parts, heads, spans, is_headed

    def _learn(self, gold: Gold) -> float:
        parts, heads, spans, is_headed = self._gold_trees(gold, self._training_sentences(gold))
        if not gold.batch.is_silver:
            lengths = np.diff(parts.starts)[np.isin(parts.starts[:-1], spans[:, 0], invert=True)]
            self.skipped += Counter({"no phrase tree, or not all heads": int(lengths.sum())})
        if not len(spans):
            return 0.0
        offered = heads[:, None].copy()
        if self._parser and self._parser._has_models:
            theirs = self._parser._training_sentences(Gold(gold.examples))
            offered = np.concatenate(
                [
                    agreement.with_rivals(
                        self._parser._parser, self._parser._network.encode(some, True), heads[rows]
                    )
                    for some, rows in theirs._replace(starts=parts.starts).minibatches(
                        MINIBATCH_WORDS
                    )
                ]
            )
        return self._model.learn(parts, offered, spans[is_headed])

    def score(self, examples: Iterable[Example], **kwargs: Any) -> dict[str, Any]:
        found: tuple[list[Any], list[Any]] = [], []
        for number, example in enumerate(examples):
            if not doc_phrases.read_phrases(example.reference):
                continue
            is_kept = [
                (token.tag_ or token.pos_) not in PUNCTUATION
                for token in example.reference
                for _ in "".join(token.text.split())
            ]
            kept_before = list(accumulate(is_kept, initial=0))
            for own, doc in zip(found, (example.reference, example.predicted), strict=True):
                ends = arrays.visible_ends(doc)
                places = [(number, kept_before[min(end, len(is_kept))]) for end in ends]
                own += (b for tree in doc_phrases.read_phrases(doc) for b in brackets(tree, places))
        return spacy_scores("brackets", matches(*found), matches_by_label(*found))


def _described(sentences: Sentences, heads: Array, labels: Array) -> Sentences:
    return sentences._replace(attributes=describe_trees(sentences, heads, labels).attributes)


def _in_pieces(sentences: Sentences, heads: Array) -> tuple[Sentences, Array]:
    """Sentences that fit a chart, each with one projective tree."""
    parts = pieces.cut(sentences)
    heads = pieces.cut_heads(heads, sentences, parts).astype(np.int32)
    make_projective(heads, parts.starts)
    return parts, heads
