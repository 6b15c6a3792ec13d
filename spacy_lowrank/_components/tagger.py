"""The `lowrank_tagger` component."""

import logging
from collections.abc import Iterable
from typing import Any, ClassVar, NamedTuple

import numpy as np
from spacy.parts_of_speech import IDS as POS_IDS
from spacy.scorer import Scorer
from spacy.tokens import Doc
from spacy.training import Example
from spacy.vocab import Vocab

from spacy_lowrank._components.base import LowrankPipe
from spacy_lowrank._components.contracts import TrainedTagger
from spacy_lowrank._docs import arrays, guesses
from spacy_lowrank._docs.arrays import TAG_COLUMNS, Batch
from spacy_lowrank._docs.gold import Gold
from spacy_lowrank._engine.facts import Facts
from spacy_lowrank._errors import LowrankError
from spacy_lowrank._features.attributes import UNKNOWN
from spacy_lowrank._kernels.jit import Array
from spacy_lowrank._models.heads import sentence_starts
from spacy_lowrank._models.tagger import partial
from spacy_lowrank._models.tagger.held_out import HeldOutTags
from spacy_lowrank._models.tagger.kernels import Guesses
from spacy_lowrank._models.tagger.model import Tagger
from spacy_lowrank._models.tagger.tagset import FullTag


class Tagged(NamedTuple):
    batch: Batch
    guesses: Guesses | None


def _label(tag: FullTag) -> str:
    return "\t".join(cell or "_" for cell in tag)


class LowrankTagger(LowrankPipe[Facts]):
    """Sets `token.pos_`, `token.tag_` and `token.morph` from the words alone."""

    _factory = "lowrank_tagger"
    _model_classes: ClassVar = {"tagger": Tagger}
    _facts_class = Facts
    _held_out: HeldOutTags | None = None

    @property
    def _tagger(self) -> Tagger:
        return self._models["tagger"]

    def _trained_tagger(self, batch: Batch) -> TrainedTagger | None:
        if not self._has_models or not self._tagger.tags:
            return None
        self._bind(batch, batch.docs)
        return TrainedTagger(self._tagger, self._tag_rows, self._with_vectors)

    @property
    def labels(self) -> tuple[str, ...]:
        """RETURNS (tuple[str, ...]): Each combination of UPOS, XPOS and FEATS, joined by tabs."""
        return tuple(self._model_labels() if self._has_models else self._declared_labels)

    def _model_labels(self) -> Iterable[str]:
        return map(_label, self._tagger.tags)

    def add_label(self, label: str) -> int:
        r"""Add a combination of tags. Training adds those of its examples by itself.

        label (str): UPOS, XPOS and FEATS with tabs between, as in "NOUN\tNN\tNumber=Sing".
        RETURNS (int): 1 if the label is new, and else 0.
        RAISES (LowrankError): If the label is not three cells, or its UPOS is not universal.
        """
        cells = label.split("\t") if isinstance(label, str) else []
        if len(cells) != 3 or cells[0] not in {*POS_IDS, "_"}:
            raise LowrankError(
                f"{label!r} is no label for '{self.name}'. Give UPOS, XPOS and FEATS with tabs "
                r"between, such as 'NOUN\tNN\tNumber=Sing', and _ for an empty one."
            )
        features = self.vocab.strings[self.vocab.morphology.add(cells[2])]
        return super().add_label(_label((cells[0], cells[1], features)))

    def _add_labels(self, labels: list[str]) -> None:
        rows = ([cell if cell != "_" else "" for cell in label.split("\t")] for label in labels)
        self._tagger.add_tags((pos, tag, morph) for pos, tag, morph in rows)
        self._add_strings(self.vocab)

    def _add_strings(self, vocab: Vocab) -> None:
        if unknown := {pos for pos, _, _ in self._tagger.tags} - set(POS_IDS):
            raise LowrankError(f"The model of '{self.name}' has a bad UPOS tag: {min(unknown)!r}.")
        rows = [
            (
                POS_IDS[pos],
                vocab.strings.add(tag, allow_transient=False),
                vocab.morphology.add(morph),
            )
            for pos, tag, morph in self._tagger.tags
        ]
        self._tag_rows = np.array(rows, np.uint64).reshape(-1, 3)
        self._group_of_pos = np.full(max(POS_IDS.values()) + 1, UNKNOWN, np.int16)
        self._group_of_pos[self._tag_rows[:, 0]] = self._tagger.tagset.group
        self._group_of_pos[0] = UNKNOWN

    def _gold_tags(self, gold: Gold) -> tuple[list[FullTag], Array]:
        """Return the distinct full tags, commonest first, and which one each word has."""
        cells = gold.words[:, TAG_COLUMNS]
        first, which = arrays.distinct_rows(cells)
        order = np.argsort(-np.bincount(which), kind="stable")
        named = (map(gold.string, row) for row in cells[first[order]].tolist())
        tags = [(pos, tag, "" if morph == "_" else morph) for pos, tag, morph in named]
        return tags, order.argsort()[which]

    def _targets(self, tags: list[FullTag], which: Array, missing: Array) -> Array:
        """Return each word's tag number, and which of its columns are missing. Add new tags."""
        tagger, (keys, which) = self._tagger, np.unique(which * 8 + missing, return_inverse=True)
        known = [*tagger.tags, *(tags[key // 8] for key in keys if not key % 8)]
        full = [
            partial.complete(tags[k // 8], k % 8, known) if k % 8 else tags[k // 8]
            for k in keys.tolist()
        ]
        if not all(tag in tagger.numbers for tag in full if any(tag)):
            tagger.add_tags(filter(any, full))
            self._add_strings(self.vocab)
        numbers = np.array([tagger.numbers.get(tag, UNKNOWN) for tag in full], np.int32)
        return np.stack([numbers[which], missing])

    def _start(self, gold: Gold) -> bool:
        (tags, which), starts = self._gold_tags(gold), gold.trees.starts
        expected = partial.expected_columns(tags, which, starts)
        missing = partial.missing_columns(tags, which, starts, expected)
        whole = [tags[number] for number in np.unique(which[missing == 0]) if any(tags[number])]
        sentences = self._with_vectors(gold.batch, starts, is_training=True)
        self._models["tagger"] = Tagger.create(
            [*dict.fromkeys(whole)], expected, sentences, self.cfg["seed"]
        )
        self._add_labels(self._declared_labels)
        if has_tags := any(map(any, tags)):
            logging.getLogger("spacy_lowrank").info("Tagging the training set in held-out folds")
            self._held_out_tags().start(sentences, self._targets(tags, which, missing))
        return has_tags

    def _held_out_tags(self) -> HeldOutTags:
        if self._held_out is None or self._held_out.tagger is not self._tagger:
            self._held_out = HeldOutTags(self._tagger)
        return self._held_out

    def _training_state(self) -> dict[str, Array]:
        state = super()._training_state()
        for fold, half in enumerate(
            self._held_out_tags().halves if self._plan.silver_words else ()
        ):
            state |= {f"half {fold}/{key}": array for key, array in half.training_state().items()}
        return state

    def _learn(self, gold: Gold) -> float:
        (tags, which), starts = self._gold_tags(gold), gold.trees.starts
        expected = self._tagger.spec.expected_columns
        targets = self._targets(tags, which, partial.missing_columns(tags, which, starts, expected))
        self.skipped["tokenized differently"] += int((~gold.is_aligned).sum())
        self.skipped["no tags"] += int((gold.is_aligned & (targets[0] == UNKNOWN)).sum())
        self.skipped = +self.skipped
        if not any(map(any, tags)):
            return 0.0
        sentences = self._with_vectors(gold.batch, starts, is_training=True)
        return self._held_out_tags().learn(sentences, targets, gold.batch.is_silver)

    def _tag_held_out(self, batch: Batch, starts: Array) -> None:
        if self._has_models and self._tagger.tags:
            sentences = self._with_vectors(batch, starts, is_training=True)
            found = self._held_out_tags().guess(sentences, batch.is_silver)
            batch.words[:, TAG_COLUMNS] = self._tag_rows[found.tags]
            self._set_runners_up(batch, found)

    def _set_runners_up(self, batch: Batch, found: Guesses) -> None:
        groups = self._tagger.tagset.group[found.runners_up]
        guesses.set_runners_up(batch, groups, found.runner_up_probs)

    def _predict(self, docs: list[Doc]) -> Tagged:
        tagger, batch = self._tagger, Batch(docs)
        if not tagger.tags:
            return Tagged(batch, None)
        starts = sentence_starts(batch.given_starts() == 1, batch.doc_starts)
        batch.replace_unseen(tuple(self._facts.punctuation))
        runs, given = self._with_vectors(batch, starts), None
        tagger.look_up(runs)
        if not self.cfg["overwrite"] and np.count_nonzero(batch.words[:, arrays.POS]):
            given = self._group_of_pos.take(batch.words[:, arrays.POS].astype(np.intp), mode="clip")
        return Tagged(batch, tagger.tag(runs, given))

    def _annotate(self, docs: list[Doc], predictions: Tagged) -> None:
        batch, found = predictions
        if found is None:
            return
        self._bind(batch, docs)
        tags, given = self._tag_rows.take(found.tags, axis=0), batch.words[:, TAG_COLUMNS]
        renewed: Iterable[int] = range(len(docs))
        batch.guesses[:] = found.tags + 1
        if not self.cfg["overwrite"] and np.count_nonzero(given):
            tags = np.where(given != 0, given, tags)
            is_given = (given[:, 0] | given[:, 1]) != 0
            found.runner_up_probs[is_given] = 0
            batch.guesses[given.any(axis=1)] = 0
            # A Doc that is tagged again keeps the guesses of the first time.
            guessed = batch.count_by_doc(~is_given)
            renewed = [n for n in renewed if guessed[n] or not guesses.has_guesses(docs[n])]
        batch.words[:, TAG_COLUMNS] = tags
        self._set_runners_up(batch, found)
        guesses.write(batch, renewed)
        if batch.has_blanks:
            vocab, given = batch.docs[0].vocab, batch.tokens[:, TAG_COLUMNS]
            fine = vocab.strings.add("_SP", allow_transient=False)
            space = np.array([POS_IDS["SPACE"], fine, vocab.morphology.add("")], np.uint64)
            given[:] = np.where((given != 0) & (not self.cfg["overwrite"]), given, space)
        batch.write_tags()

    def score(self, examples: Iterable[Example], **kwargs: Any) -> dict[str, Any]:
        """Score the predicted tags.

        examples (Iterable[Example]): Predictions with their references.
        RETURNS (dict[str, Any]): `pos_acc`, `tag_acc` and `morph_acc`.
        """
        examples = list(examples)
        return {
            **Scorer.score_token_attr(examples, "pos", **kwargs),
            **Scorer.score_token_attr(examples, "tag", **kwargs),
            **Scorer.score_token_attr(examples, "morph", getter=_morph_key, **kwargs),
        }


def _morph_key(token: Any, _: str) -> int:
    return token.morph.key
