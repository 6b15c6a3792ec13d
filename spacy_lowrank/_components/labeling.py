"""What the parser and the relabeler share: tags as input, and one labeler."""

from collections import Counter
from collections.abc import Iterable
from typing import Any

import numpy as np
from spacy.language import Language
from spacy.scorer import Scorer
from spacy.tokens import Doc, Token
from spacy.training import Example
from spacy.vocab import Vocab

from spacy_lowrank._components import arrays, doubt
from spacy_lowrank._components.arrays import Batch
from spacy_lowrank._components.base import LowrankPipe
from spacy_lowrank._components.gold import Gold
from spacy_lowrank._components.noun_chunks import install_noun_chunks
from spacy_lowrank._components.tagger import LowrankTagger
from spacy_lowrank._errors import LowrankError
from spacy_lowrank._features.attributes import UNKNOWN, Sentences
from spacy_lowrank._jit import Array
from spacy_lowrank._models.labeler import ROOT_NAME, Labeler

NO_LABEL = "dep"  # For whitespace, and for all arcs until the labeler has seen a label.
UNLABELED = "_"  # Marks an arc whose label is not known, since "" would mean that it has no head.
_SETTERS = {
    "pos": "lowrank_tagger or a morphologizer",
    "tag": "lowrank_tagger or a tagger",
    "morph": "lowrank_tagger or a morphologizer",
    "lemma": "a lemmatizer",
}
_FEW_WORDS = 2  # So short a sentence may have only words with no lemma, say.


class LabelingPipe(LowrankPipe):
    _upstream_tagger: LowrankTagger | None = None
    _upstream_sets: frozenset[str] = frozenset()

    def _follow(self, nlp: Language) -> "LabelingPipe":
        super()._follow(nlp)
        self._upstream_tagger, assigned = None, set[str]()
        for name, component in nlp.components:
            if component is self:
                break
            assigned.update(nlp.get_pipe_meta(name).assigns)
            if isinstance(component, LowrankTagger):
                self._upstream_tagger = component
        names = {name.removeprefix("token.") for name in assigned}
        self._upstream_sets = frozenset(names & {*_SETTERS, "head"})
        return self

    @property
    def _labeler(self) -> Labeler:
        return self._models["labeler"]

    @property
    def labels(self) -> tuple[str, ...]:
        return tuple(sorted(self._labeler.labels if self._has_models else self._declared_labels))

    def add_label(self, label: str) -> int:
        if not isinstance(label, str) or not label:
            raise LowrankError(f"A label of '{self.name}' must be a string, not {label!r}.")
        if label in self.labels:
            return 0
        self._declared_labels.append(label)
        if self._has_models:
            self._labeler.add_labels([label])
            self._add_strings(self.vocab)
        return 1

    def _add_strings(self, vocab: Vocab) -> None:
        # NO_LABEL comes last, where the labeler's UNKNOWN finds it.
        names = [*self._labeler.labels, NO_LABEL]
        self._label_hashes = np.array(
            [vocab.strings.add(name, allow_transient=False) for name in names], np.uint64
        )
        if len(names) > 2:
            install_noun_chunks(vocab, names)

    def _choose_sources(self, gold: Gold) -> list[str]:
        """Keep those of `attributes` that the gold has and that the pipeline will provide."""
        sources, required = [], []
        empty_morph = self.vocab.morphology.add("")
        for source in self.cfg["attributes"]:
            values = gold.words[gold.is_aligned, arrays.SOURCE_COLUMNS[source]]
            is_provided = source in self._upstream_sets or not self._upstream_sets - {"lemma"}
            if source == "form" or (
                is_provided and ((values != 0) & (values != empty_morph)).any()
            ):
                sources.append(source)
                required += [source] if source != "form" and np.mean(values != 0) > 0.98 else []
        if not sources and (gold.trees.heads != UNKNOWN).any():
            raise LowrankError(
                f"'{self.name}' would have nothing to go by: the training data and the components "
                f'before it give none of its attributes, {self.cfg["attributes"]}. Add "form".'
            )
        self._facts.update(sources=sources or ["form"], required=required)
        return self._facts["sources"]

    def _read(self, docs: list[Doc]) -> Batch:
        """The Docs' words with their tags, which must be there."""
        _, batch = self._labeler, Batch(docs)  # An untrained component says so first.
        for source in self._facts["required"]:
            if np.count_nonzero(batch.words[:, arrays.SOURCE_COLUMNS[source]]) < len(batch.words):
                self._check_source(batch, source)
        doubt.load_doubt(batch)
        batch.hash_tags(self._facts["sources"])
        return batch

    def _check_source(self, batch: Batch, source: str) -> None:
        words = np.diff(batch.doc_starts)
        is_tagged = batch.count_by_doc(batch.has("pos") | batch.has("tag") | batch.has("morph")) > 0
        lacks = (batch.count_by_doc(batch.has(source)) == 0) & (words > _FEW_WORDS * is_tagged)
        for doc in (batch.docs[number] for number in np.flatnonzero(lacks).tolist()):
            if source == "lemma" or doubt.KEY not in doc.user_data:
                raise LowrankError(
                    f"'{self.name}' was trained with token.{source}, which is not set on the Doc "
                    f"{doc[:8].text!r}. Add {_SETTERS[source]} to the pipeline before it, set it "
                    f"yourself, or train without '{source}' in the setting 'attributes'."
                )

    def _training_sentences(self, gold: Gold) -> Sentences:
        """With the tagger's held-out tags, else the predicted Docs' tags, else the gold ones."""
        if gold.prepared is None:
            gold.prepared = self._prepare(gold)
        return gold.prepared

    def _prepare(self, gold: Gold) -> Sentences:
        batch, sources = gold.batch, self._facts["sources"]
        tagger, lengths = self._upstream_tagger, np.diff(batch.doc_starts)
        doubt.load_doubt(batch)
        for source in set(sources) - {"form"}:
            lacks = (batch.count_by_doc(batch.has(source)) == 0).repeat(lengths)
            column = arrays.SOURCE_COLUMNS[source]
            batch.words[lacks, column] = gold.words[lacks, column]
        if tagger is not None and tagger._has_models:
            tagger._tag_held_out(batch, gold.trees.starts)
        batch.hash_tags(sources, [*gold.reference_docs, *batch.docs])
        return self._with_vectors(batch.sentences(gold.trees.starts), batch, True)

    def _start_labeler(self, gold: Gold, sentences: Sentences) -> None:
        labeler = Labeler.create(self._facts["sources"], sentences, self.cfg["seed"])
        self.model.attrs["weights"].models["labeler"] = labeler
        labeler.add_labels(self._declared_labels)
        labeler.observe(sentences, gold.trees.heads.clip(0), self._number_labels(gold))

    def _number_labels(self, gold: Gold) -> Array:
        """Each word's gold label as the labeler's number, adding new labels commonest first."""
        keys, which, counts = np.unique(gold.trees.labels, return_inverse=True, return_counts=True)
        names = [gold.string(key) for key in keys.tolist()]
        labeler, ignored = self._labeler, ("", UNLABELED, ROOT_NAME)
        new = [
            names[n]
            for n in np.argsort(-counts, kind="stable")
            if names[n] not in (*ignored, *labeler.labels)
        ]
        if new:
            labeler.add_labels(new)
            self._add_strings(self.vocab)
        numbers = [UNKNOWN if name in ignored else labeler.labels.index(name) for name in names]
        return np.array(numbers, np.int32)[which]

    def _learn_labels(self, gold: Gold, sentences: Sentences) -> float:
        heads, labels = gold.trees.heads, self._number_labels(gold)
        self.skipped += gold.trees.skipped
        self.skipped += Counter({"no label": int(((heads > 0) & (labels == UNKNOWN)).sum())})
        return self._labeler.learn(sentences, heads.clip(0), labels)

    def score(self, examples: Iterable[Example], **kwargs: Any) -> dict[str, Any]:
        kwargs.setdefault("getter", _lowercase_label)
        kwargs.setdefault("ignore_labels", ("p", "punct"))
        return Scorer.score_deps(examples, "dep", **kwargs)


def _lowercase_label(token: Token, _: str) -> str:
    return token.dep_.lower()
