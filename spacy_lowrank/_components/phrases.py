"""The `lowrank_phrases` component."""

from collections import Counter
from collections.abc import Iterable
from itertools import accumulate, compress, groupby
from operator import itemgetter
from typing import Any, ClassVar, NamedTuple

import numpy as np
from spacy.tokens import Doc
from spacy.training import Example
from spacy.vocab import Vocab

from spacy_lowrank._analysis.agreement import PARSER_SHARE
from spacy_lowrank._components.base import TagReader
from spacy_lowrank._components.contracts import Parsed
from spacy_lowrank._docs import arrays, user_data
from spacy_lowrank._docs.arrays import Batch
from spacy_lowrank._docs.gold import Gold
from spacy_lowrank._docs.trees import given_trees
from spacy_lowrank._engine.facts import TagFacts
from spacy_lowrank._engine.phrases import candidate_heads, parse_jointly, projective_pieces
from spacy_lowrank._errors import LowrankError, logger
from spacy_lowrank._evaluation.brackets import PUNCTUATION, brackets
from spacy_lowrank._evaluation.counts import matches, matches_by_label, spacy_scores
from spacy_lowrank._features.attributes import UNKNOWN, Sentences
from spacy_lowrank._features.hashing import MAX_WORDS
from spacy_lowrank._kernels.jit import Array
from spacy_lowrank._models import pieces
from spacy_lowrank._models.parsed import describe_trees
from spacy_lowrank._models.phrases.headed import mark_headed
from spacy_lowrank._models.phrases.model import PhraseModel
from spacy_lowrank._sentences import doc_phrases
from spacy_lowrank._sentences.phrases import Phrase, as_one_tree


class PhrasePredictions(NamedTuple):
    batch: Batch
    starts: Array
    spans: Array
    parsed: Parsed | None  # New arcs, if the phrases were free to choose them.


class LowrankPhrases(TagReader[TagFacts]):
    """Gives each sentence a phrase tree that agrees with its dependencies."""

    _factory = "lowrank_phrases"
    _model_classes: ClassVar = {"phrases": PhraseModel}
    _facts_class = TagFacts

    def __init__(self, vocab: Vocab, name: str, settings: dict[str, Any]) -> None:
        super().__init__(vocab, name, settings)
        doc_phrases.register()

    def _predict(self, docs: list[Doc]) -> PhrasePredictions:
        batch = self._read(docs)
        parser = self._neighbours(docs).parser
        model = self._model
        given = given_trees(self.name, batch)
        sentences = _with_tree_attributes(batch.sentences(given.starts), given.heads, given.labels)
        is_from_parser = parser and parser._has_labels(given.arcs[:, 1])
        mode = self.cfg["arcs"] or ("dual" if is_from_parser else "given")
        if mode == "given" or not model.labels or not len(batch.words):
            parts, heads = projective_pieces(sentences, given.heads)
            spans = model.parse(parts, heads) if model.labels else np.zeros((0, 3), int)
            return PhrasePredictions(batch, given.starts, spans, None)
        if not parser or not (engine := parser._trained_engine()):
            raise LowrankError(
                f"The setting arcs = \"{mode}\" of '{self.name}' needs a lowrank_parser as the "
                'last component before it that sets heads. Add one, or set it to "given".'
            )
        read = parser._read_docs(docs, given.starts)
        share = PARSER_SHARE * (mode == "dual")
        spans, parse = parse_jointly(model, sentences, given.heads, engine, read.given, share)
        return PhrasePredictions(batch, given.starts, spans, Parsed(read, parse))

    def _annotate(self, docs: list[Doc], predictions: PhrasePredictions) -> None:
        batch, starts, spans, parsed = predictions
        self._bind(batch, docs)
        if parsed and (parser := self._neighbours(docs).parser):
            parser.set_annotations(docs, parsed)
        user_data.remove(docs, [doc_phrases.PHRASES])
        spans = spans[spans[:, 2] > 0]
        chains = self._model.spec.chains
        spans = spans[np.lexsort((-spans[:, 1], spans[:, 0]))]
        owners = batch.doc_starts.searchsorted(starts[:-1], "right") - 1
        tokens = (batch.word_tokens - batch.token_starts[owners].repeat(np.diff(starts))).tolist()
        cuts = spans[:, 0].searchsorted(starts).tolist()
        rows = spans.tolist()
        trees = []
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

    def _model_labels(self) -> Iterable[str]:
        return self._model.labels

    def _add_labels(self, labels: list[str]) -> None:
        self._model.number_chains([label] for label in labels)

    # Training.

    def _start(self, gold: Gold) -> bool:
        sources = self._choose_sources(gold)
        self._models["phrases"] = PhraseModel.create(sources, self.cfg["seed"], len(gold.words))
        self._add_labels(self._declared_labels)
        _, _, spans, is_headed = self._gold_trees(gold, self._training_sentences(gold))
        sizes = np.array(list(map(len, self._model.spec.chains)))[spans[:, 2]]
        if headless := sizes[~is_headed].sum():
            logger.info(
                "%s of the %s phrases (%.1f%%) have no single head in the dependencies. They are "
                "not learned, and their children count as their parents'.",
                *(f"{headless:,}", f"{sizes.sum():,}", 100 * headless / sizes.sum()),
            )
        return bool(len(spans))

    def _gold_trees(
        self, gold: Gold, sentences: Sentences
    ) -> tuple[Sentences, Array, Array, Array]:
        """Return the pieces, their projective heads, the gold spans, and which have one head."""
        starts = sentences.starts
        rows = gold.rows_of_reference.tolist()
        first = 0
        listed: list[tuple[int, int, str]] = []
        lacks_heads = pieces.count_marked(gold.trees.heads == UNKNOWN, starts) > 0
        is_usable = ~lacks_heads & (np.diff(starts) <= MAX_WORDS)
        usable = set(compress(sentences.spans(), is_usable))
        for doc in gold.reference_docs:
            for tree in doc_phrases.read_phrases(doc):
                moved = [(rows[first + a], rows[first + b - 1] + 1, name) for a, b, name in tree]
                listed += moved if moved[0][:2] in usable else ()
            first += len(doc)
        chains = {ends: [p[2] for p in own] for ends, own in groupby(listed, itemgetter(0, 1))}
        numbers = self._model.number_chains(chains.values())
        spans = np.column_stack([np.reshape(list(chains), (-1, 2)), numbers]).astype(np.int64)
        described = _with_tree_attributes(sentences, gold.trees.heads, gold.trees.labels)
        parts, heads = projective_pieces(described, gold.trees.heads)
        is_headed = np.zeros(len(spans), bool)
        first_rows = pieces.first_rows(parts.starts)
        mark_headed(pieces.head_rows(heads, parts.starts), first_rows, spans, is_headed)
        return parts, heads, spans, is_headed

    def _learn(self, gold: Gold) -> float:
        parts, heads, spans, is_headed = self._gold_trees(gold, self._training_sentences(gold))
        if not gold.batch.is_silver:
            lengths = np.diff(parts.starts)[np.isin(parts.starts[:-1], spans[:, 0], invert=True)]
            self.skipped += Counter({"no phrase tree, or not all heads": int(lengths.sum())})
        if not len(spans):
            return 0.0
        candidates = heads[:, None].copy()
        parser = self._neighbours(gold.batch.docs).parser
        if parser and (engine := parser._trained_engine()):
            parser_input = parser._training_sentences(Gold(gold.examples))
            candidates = candidate_heads(engine, parser_input._replace(starts=parts.starts), heads)
        return self._model.learn(parts, candidates, spans[is_headed])

    def score(self, examples: Iterable[Example], **kwargs: Any) -> dict[str, Any]:
        """Score the labeled brackets as EVALB does, without punctuation.

        examples (Iterable[Example]): Predictions with their references.
        RETURNS (dict[str, Any]): `brackets_p`, `brackets_r`, `brackets_f` and `brackets_per_type`.
        """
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


def _with_tree_attributes(sentences: Sentences, heads: Array, labels: Array) -> Sentences:
    return sentences._replace(attributes=describe_trees(sentences, heads, labels).attributes)
