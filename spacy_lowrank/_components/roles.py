"""The `lowrank_roles` component. `_predict` shows the four steps."""

from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Any, ClassVar, NamedTuple

import numpy as np
from spacy import attrs
from spacy.strings import get_string_id
from spacy.tokens import Doc
from spacy.training import Example
from spacy.vocab import Vocab

from spacy_lowrank._components.arc_labels import NO_LABEL
from spacy_lowrank._components.base import TagReader
from spacy_lowrank._components.held_out_trees import parse_held_out
from spacy_lowrank._docs import arrays, tags, token_structs, user_data
from spacy_lowrank._docs.arrays import Batch
from spacy_lowrank._docs.gold import Gold
from spacy_lowrank._docs.trees import given_labels, given_trees
from spacy_lowrank._engine.facts import TagFacts
from spacy_lowrank._errors import LowrankError
from spacy_lowrank._evaluation.counts import spacy_scores
from spacy_lowrank._evaluation.roles import score_frames
from spacy_lowrank._features.attributes import FORM
from spacy_lowrank._kernels.jit import Array
from spacy_lowrank._models import pieces
from spacy_lowrank._models.heads import numbered
from spacy_lowrank._models.parsed import IS_PREDICATE, NOBODY, ROLESET, Trees, describe_trees
from spacy_lowrank._models.roles.arguments import Arguments
from spacy_lowrank._models.roles.pairs import MAX_ARGUMENTS, NO_ROLE
from spacy_lowrank._models.roles.predicates import NEW_LEMMA, Predicates
from spacy_lowrank._sentences import doc_frames
from spacy_lowrank._sentences.frames import Frame
from spacy_lowrank._sentences.rows import EMPTY

# The share of gold trees in training, since the held-out ones are worse than a real parser's.
GOLD_SHARE = 0.7
_FIRST_SENSE = ".01"


class Roles(NamedTuple):
    batch: Batch
    predicates: Array
    rolesets: list[str]
    arguments: Array


class LowrankRoles(TagReader[TagFacts]):
    """Finds predicates, and sets their `token._.roleset` and `token._.arguments`."""

    _factory = "lowrank_roles"
    _model_classes: ClassVar = {"predicates": Predicates, "arguments": Arguments}
    _facts_class = TagFacts

    def __init__(self, vocab: Vocab, name: str, settings: dict[str, Any]) -> None:
        super().__init__(vocab, name, settings)
        self._held_out: dict[int, Array] = {}
        if not settings["rank"] and settings["vectors"] != "none":
            raise LowrankError(f"Only the tensor of '{name}' reads vectors. Raise 'rank' above 0.")
        doc_frames.register()

    def _predict(self, docs: list[Doc]) -> Roles:
        batch = self._read(docs)
        given = given_trees(self.name, batch)
        sentences = self._with_vectors(batch, given.starts)
        parsed = describe_trees(sentences, given.heads, given.labels)
        if self.cfg["given_predicates"]:
            rows = np.array(_given_predicates(batch), np.int64)
        else:
            rows = self._predicates.find(parsed)
        senses = self._predicates.choose_senses(parsed, rows)
        self._mark_predicates(parsed, rows, senses)
        arguments = self._arguments.find(parsed, rows, self.cfg["beam_width"])
        return Roles(batch, rows, self._roleset_names(batch, rows, senses), arguments)

    def _mark_predicates(self, parsed: Trees, rows: Array, senses: Array) -> None:
        parsed.attributes[rows, ROLESET] = self._predicates.hashes[senses]
        parsed.attributes[rows, IS_PREDICATE] = 1

    def _roleset_names(self, batch: Batch, rows: Array, senses: Array) -> list[str]:
        known = self._predicates.rolesets
        string_of = arrays.strings_of(batch.docs)
        words = batch.words[rows]
        lemmas = np.where(words[:, arrays.LEMMA], words[:, arrays.LEMMA], words[:, arrays.ORTH])
        return [
            string_of(lemma).lower() + _FIRST_SENSE if sense == NEW_LEMMA else known[sense]
            for sense, lemma in zip(senses.tolist(), lemmas.tolist(), strict=True)
        ]

    def _annotate(self, docs: list[Doc], predictions: Roles) -> None:
        batch, rows, rolesets, arguments = predictions
        self._bind(batch, docs)
        user_data.remove(docs, doc_frames.NAMES)
        if not len(rows):
            return
        characters = batch.of_words(token_structs.read(batch.docs, [attrs.IDX])[:, 0])
        starts = characters[rows].astype(np.int64)
        has_role = arguments[:, :, 1] != NO_ROLE
        counts = has_role.sum(axis=1)
        heads, numbers = arguments[has_role].T
        offsets = characters[heads].astype(np.int64) - starts.repeat(counts)
        names = map(["", *self._arguments.roles].__getitem__, numbers.tolist())
        flat = tuple(zip(names, offsets.tolist(), strict=True))
        ends = counts.cumsum().tolist()
        stored = map(flat.__getitem__, map(slice, [0, *ends], ends))
        doc_numbers = batch.doc_starts.searchsorted(rows, "right") - 1
        owners = map(batch.docs.__getitem__, doc_numbers.tolist())
        for doc, start, roleset, own in zip(owners, starts.tolist(), rolesets, stored, strict=True):
            doc_frames.store(doc, start, roleset, own)

    @property
    def _predicates(self) -> Predicates:
        return self._models["predicates"]

    @property
    def _arguments(self) -> Arguments:
        return self._models["arguments"]

    def _model_labels(self) -> Iterable[str]:
        return self._arguments.roles

    def _add_labels(self, labels: list[str]) -> None:
        self._arguments.add_roles(labels)

    # Training.

    def _start(self, gold: Gold) -> bool:
        sources = self._choose_sources(gold)
        seed = self.cfg["seed"]
        words = len(gold.words)
        dense_features = self._training_sentences(gold).vectors.shape[1]
        self._models["predicates"] = Predicates.create(sources, seed, words)
        self._models["arguments"] = Arguments.create(
            sources, dense_features, self.cfg["rank"], seed, words
        )
        self._add_labels(self._declared_labels)
        frames = self._gold_frames(gold)[0]
        self._held_out = {}
        roles = Counter(role for frame in frames for role, _ in frame.arguments)
        self._add_labels([role for role, _ in roles.most_common()])
        fresh = Gold(gold.examples)  # Its batch has only the tags that were given.
        self._observe(self._training_trees(gold), frames)
        follows_parser = "head" in self._neighbours(gold.batch.docs).assigned
        if frames and follows_parser and not self._is_parsed(fresh.batch):
            self._held_out = parse_held_out(fresh, seed)
        return bool(frames)

    def _gold_frames(self, gold: Gold) -> tuple[list[Frame], Array]:
        """Return the frames by word, and for each word whether its Doc is annotated with roles."""
        frames = list[Frame]()
        is_annotated = []
        start = 0
        rows = gold.rows_of_reference.tolist()
        for doc in gold.reference_docs:
            own = doc_frames.read_frames(doc)
            is_annotated.append(is_known := _has_roles(own, doc))
            places = [row if row >= 0 else None for row in rows[start : start + len(doc)]]
            frames += (frame.moved(places.__getitem__) for frame in own if is_known)
            start += len(doc)
        aligned = [frame for frame in frames if frame.predicate is not None]
        return aligned, np.repeat(is_annotated, np.diff(gold.batch.doc_starts)).astype(bool)

    def _training_trees(self, gold: Gold) -> Trees:
        """The predicted Docs' trees, or else a mix of held-out trees and gold ones."""
        batch = tags.fill_from_gold(gold, self._facts.sources)
        starts, heads, labels = gold.trees.starts, gold.trees.heads, gold.trees.labels
        if self._is_parsed(batch):
            given = given_trees(self.name, batch)
            starts, heads, labels = given.starts, given.heads, given.labels
        elif self._held_out:
            sentences = batch.sentences(starts)
            labels = labels.copy()
            offsets = pieces.head_rows(heads, starts) - (rows := np.arange(len(heads)))
            for key, span in zip(sentences.fingerprints(FORM), sentences.spans(), strict=True):
                if key in self._held_out and self._arguments.random.random() > GOLD_SHARE:
                    own = slice(*span)
                    parsed = self._held_out[key]
                    batch.words[own, arrays.TAG_COLUMNS] = parsed[:, :-2]
                    offsets[own], labels[own] = parsed[:, -2].astype(np.int64), parsed[:, -1]
            heads = numbered(rows + offsets, offsets == 0, starts)
        batch.hash_tags(self._facts, [*gold.reference_docs, *batch.docs])
        return describe_trees(self._with_vectors(batch, starts, is_training=True), heads, labels)

    def _is_parsed(self, batch: Batch) -> bool:
        """Whether the Docs have trees whose labels are no placeholders for a relabeler."""
        labels = given_labels(batch)
        has_labeler = "dep" in self._neighbours(batch.docs).assigned
        is_bare = has_labeler and (labels == get_string_id(NO_LABEL)).all()
        return bool(labels.all()) and not is_bare

    def _observe(self, parsed: Trees, frames: Sequence[Frame]) -> tuple[Array, Array]:
        rows = np.array([frame.predicate for frame in frames], np.int64)
        return rows, self._predicates.observe(parsed, rows, [frame.roleset for frame in frames])

    def _learn(self, gold: Gold) -> float:
        frames, is_annotated = self._gold_frames(gold)
        if not gold.batch.is_silver:
            self.skipped += Counter({"no roles": int((~is_annotated).sum())})
        self.skipped += Counter({"tokenized differently": int((~gold.is_aligned).sum())})
        if not is_annotated.any():
            return 0.0
        self._add_labels([role for frame in frames for role, _ in frame.arguments])
        numbers = {role: number for number, role in enumerate(self._arguments.roles, 1)}
        arguments = np.full((len(frames), MAX_ARGUMENTS, 2), (NOBODY, NO_ROLE), np.int32)
        for own, frame in zip(arguments, frames, strict=True):
            for place, (role, row) in enumerate(frame.arguments[:MAX_ARGUMENTS]):
                own[place] = row, numbers[role]
        parsed = self._training_trees(gold)
        rows, senses = self._observe(parsed, frames)
        self._mark_predicates(parsed, rows, senses)
        loss = self._predicates.learn(parsed, rows, senses, is_annotated & gold.is_aligned)
        return loss + self._arguments.learn(parsed, rows, arguments, self.cfg["beam_width"])

    def score(self, examples: Iterable[Example], **kwargs: Any) -> dict[str, Any]:
        """Score rolesets and arguments together, as CoNLL-2009 does.

        examples (Iterable[Example]): Predictions with their references.
        RETURNS (dict[str, Any]): `roles_p`, `roles_r`, `roles_f` and `roles_per_type`.
        """
        gold, found = list[Frame](), list[Frame]()
        for number, example in enumerate(examples):
            if _has_roles(right := doc_frames.read_frames(example.reference), example.reference):
                gold += _by_characters(right, example.reference, number)
                found += _by_characters(doc_frames.read_frames(example.x), example.x, number)
        scores, by_role = score_frames(gold, found)
        return spacy_scores("roles", scores["semantic_f1"], by_role)


def _has_roles(frames: Sequence[Frame], doc: Doc) -> bool:
    """Whether a gold Doc is fully annotated with roles, though it may have no predicate."""
    is_known = all(frame.roleset != EMPTY for frame in frames)
    return is_known and (bool(frames) or doc_frames.HAS_ROLES_KEY in doc.user_data)


def _by_characters(frames: Iterable[Frame], doc: Doc, number: int) -> list[Frame]:
    ends = arrays.visible_ends(doc)
    return [frame.moved(lambda i: (number, ends[i], ends[i + 1])) for frame in frames]


def _given_predicates(batch: Batch) -> list[int]:
    """Return the rows of the predicates that the Docs have already."""
    tokens = [
        start + frame.predicate
        for doc, start in zip(batch.docs, batch.token_starts.tolist(), strict=False)
        for frame in doc_frames.read_frames(doc)
    ]
    return np.flatnonzero(np.isin(batch.word_tokens, tokens)).tolist()
