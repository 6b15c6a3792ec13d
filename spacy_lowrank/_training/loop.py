"""The loop of `spacy-lowrank train`: it scores each epoch, and saves the best one so far."""

import random
import time
from collections import deque
from collections.abc import Iterator, Sequence
from itertools import chain, repeat
from pathlib import Path
from typing import Any

from spacy.language import Language
from spacy.schemas import ConfigSchemaTraining
from spacy.training import Example
from spacy.util import fix_random_seed, get_sourced_components, minibatch, registry
from thinc.api import Config
from tqdm import tqdm

from spacy_lowrank._components.base import LowrankPipe
from spacy_lowrank._components.conventions import use_own_scheme
from spacy_lowrank._components.lemmatizer import LowrankLemmatizer
from spacy_lowrank._components.tokenizer import LowrankTokenizer
from spacy_lowrank._components.tokenizing.segmenting import WordSources
from spacy_lowrank._engine.plan import TrainingPlan
from spacy_lowrank._errors import InputError, LowrankError, logger
from spacy_lowrank._formats.treebank import gold_docs, has_values, remember_root_label
from spacy_lowrank._io.machine import usable_cores
from spacy_lowrank._runner.pipelines import (
    ENTITIES_FACTORY,
    PHRASES_FACTORY,
    ROLES_FACTORY,
    load_pipeline,
)
from spacy_lowrank._sentences.entities import entities_of
from spacy_lowrank._sentences.frames import frames_of
from spacy_lowrank._sentences.phrases import phrases_of
from spacy_lowrank._sentences.rows import DEPREL, EMPTY, HEAD, MISC, Sentence
from spacy_lowrank._training import checkpoint
from spacy_lowrank._training.card import record_scores
from spacy_lowrank._training.checkpoint import Progress
from spacy_lowrank._training.config import config_errors, create_pipeline
from spacy_lowrank._training.data import TrainingData
from spacy_lowrank._training.dev_set import dev_scores, rank_of, raw_text_report, warn_of_overlap
from spacy_lowrank._training.examples import make_examples, silver_examples
from spacy_lowrank._training.new_labels import (
    has_other_scheme,
    refuse_other_scheme,
    report_new_labels,
)
from spacy_lowrank._training.raw_text import blocks_of
from spacy_lowrank._training.saving import save_pipeline
from spacy_lowrank._training.silver import Silver

TRAINING_KEY = "lowrank_training"
# With silver data, an epoch repeats the gold data until it has this many words per silver word,
_GOLD_SHARE = 0.5
_MIN_GOLD_PASSES, _MAX_GOLD_PASSES = 2, 4  # within these limits.
_SILVER_BATCH_SENTENCES = 128


class Trainer:
    """A pipeline, its examples, and the settings of the config's [training] block."""

    def __init__(self, start: Config | Language, data: TrainingData) -> None:
        """Start from a config, or resume a trained pipeline."""
        train, dev, silver = data.train, data.dev, data.silver
        self._data = data
        if isinstance(start, Language):
            self.nlp = start
            self._sourced = [n for n, pipe in start.pipeline if getattr(pipe, "_has_models", True)]
        else:
            self._sourced = list(get_sourced_components(start))
            self.nlp = create_pipeline(start)
            remember_root_label(self.nlp, train)
        # If components are added to a trained pipeline, the others are frozen.
        self._is_extended = isinstance(start, Language) and self._sourced != start.pipe_names
        use_own_scheme(self.nlp)
        if not self._is_extended:
            refuse_other_scheme(self.nlp, self._sourced, train)
            report_new_labels(self.nlp, self._sourced, train)
        filled = self.nlp.config.interpolate()
        with config_errors("A setting in [training]"):
            self._settings = registry.resolve(filled["training"], schema=ConfigSchemaTraining)  # type: ignore[arg-type]
        if (epochs := self._settings["max_epochs"]) < 1:
            raise LowrankError(f"training.max_epochs must be 1 or more, not {epochs}.")
        self._frozen = self._sourced if self._is_extended else self._settings["frozen_components"]
        if not has_values(train, HEAD):  # Then only entities can be learned.
            metas = {name: self.nlp.get_pipe_meta(name) for name in self._sourced}
            self._frozen = [
                *self._frozen,
                *(n for n in metas if "doc.ents" not in metas[n].assigns),
            ]
            self._frozen = list(dict.fromkeys(self._frozen))
        self._given = given = filled["corpora"]["train"].get("given", ())
        self._examples = make_examples(gold_docs(train, self.nlp.vocab), given)
        self._n_words = sum(map(len, self._examples))
        self._check_annotation(train)
        self._dev = dev
        # Without spacing, or without trees, a file's tokens were hardly meant as corrections.
        has_spacing = any("SpaceAfter=No" in row[MISC] for s in train for row, _, _ in s.tokens())
        self._has_own_tokens = has_spacing and has_values(train, HEAD)
        if dev:
            warn_of_overlap(chain(train, silver or ()), dev)
        self._silver = silver
        self._check_sources()
        self._plan = TrainingPlan()
        if silver:
            self._plan_for(silver, train)
        # `nlp.update` copies every Doc, in case a component annotates it. Avoid that if none does.
        self._can_share_examples = not self._settings["annotating_components"] and all(
            isinstance(pipe, LowrankPipe) or not hasattr(pipe, "update")
            for _, pipe in self.nlp.pipeline
        )
        dropout = self._settings["dropout"]
        self._dropouts = repeat(dropout) if isinstance(dropout, int | float) else iter(dropout)

    def _check_annotation(self, train: Sequence[Sentence]) -> None:
        """Refuse a treebank that lacks the roles or phrases that a new component is to learn."""
        new = {self.nlp.get_pipe_meta(n).factory for n in {*self.nlp.pipe_names} - {*self._sourced}}
        rolesets = (frame.roleset for sentence in train for frame in frames_of(sentence))
        if ROLES_FACTORY in new and all(roleset == EMPTY for roleset in rolesets):
            raise InputError(
                f"{train[0].source}: no word has a roleset, so there are no roles to learn. Give "
                "CoNLL-2009 with PRED, or Universal Propositions."
            )
        if ENTITIES_FACTORY in new and not any(map(entities_of, train)):
            raise InputError(
                f"{train[0].source}: there are no entities to learn from. Give columns of words "
                "and IOB tags, a .spacy file, or a treebank with NER=B-ORG and the like in MISC."
            )
        if PHRASES_FACTORY in new and not any(map(phrases_of, train)):
            raise InputError(
                f"{train[0].source}: there are no phrase trees to learn from. Give those in a "
                ".mrg file, and this one as --dependencies."
            )

    def _plan_for(self, silver: Silver, train: Sequence[Sentence]) -> None:
        """Decide how often the gold data is repeated."""
        passes = round(_GOLD_SHARE * silver.n_words / self._n_words)
        passes = min(max(passes, _MIN_GOLD_PASSES), _MAX_GOLD_PASSES)
        self._plan = TrainingPlan(gold_passes=passes, silver_words=silver.n_words)
        labels = {row[DEPREL] for sentence in train for row in sentence.words}
        for _, pipe in self.nlp.pipeline:
            labels.update(getattr(pipe, "labels", ()))
        silver.warn_of_other_labels(labels)

    def train(self, output: Path | None, checkpoint_path: Path | None = None) -> None:
        """Run all epochs. Without a dev set, the latest epoch counts as the best.

        With a `checkpoint_path`, a training that was killed goes on after its last whole epoch.
        """
        if not self._can_share_examples:  # The state of spaCy's own components can't be saved.
            checkpoint_path = None
        fix_random_seed(self._settings["seed"] or 0)
        names = ", ".join(name for name in self.nlp.pipe_names if name not in self._frozen)
        sizes = f"{len(self._examples):,} sentences, {self._n_words:,} words"
        silver = f", and {self._plan.silver_words:,} words of other trees" if self._silver else ""
        logger.info("Training %s on %s%s", names, sizes, silver)
        done, kept_epoch, kept_scores = self._initialize_from(checkpoint_path, output)
        shuffler = random.Random(f"after epoch {done}" if done else self._settings["seed"])
        epoch = 0
        try:
            for epoch in range(done + 1, self._settings["max_epochs"] + 1):
                title = f"Epoch {epoch}/{self._settings['max_epochs']}"
                start = time.perf_counter()
                self._run_epoch(title, shuffler)
                if epoch == 1:
                    self._report_skipped_gold()
                with self.nlp.use_params(self._settings["optimizer"].averages):
                    scores = dev_scores(self.nlp, self._dev) if self._dev else {}
                    if output and rank_of(scores) >= rank_of(kept_scores):
                        self.nlp.meta[TRAINING_KEY] = {"epoch": epoch, "dev": scores}
                        record_scores(self.nlp, scores, "the dev set's gold words")
                        save_pipeline(self.nlp, output)
                        kept_epoch, kept_scores = epoch, scores
                logger.info("%s  %.1f s%s", title, time.perf_counter() - start, _format(scores))
                if checkpoint_path:
                    progress = Progress(epoch, kept_epoch, kept_scores)
                    checkpoint.save(checkpoint_path, self._own_pipes, progress)
            if checkpoint_path:
                checkpoint_path.unlink(missing_ok=True)
        finally:
            if kept_epoch:
                logger.info("Kept epoch %d in %s%s", kept_epoch, output, _format(kept_scores))
        if self._dev and kept_epoch and not self._given:
            is_current = kept_epoch == epoch and not self._settings["optimizer"].averages
            kept = self.nlp if is_current else load_pipeline(str(output), {})
            use_own_scheme(kept)
            try:
                logger.info("%s", raw_text_report(kept, self._dev, kept_scores))
            except LowrankError as error:
                logger.warning("The pipeline is saved, but has no scores from raw text. %s", error)

    def _initialize(self) -> None:
        """As in `spacy train`, a sourced component keeps its weights, and may be frozen."""
        optimizer = self._settings["optimizer"]
        frozen = self._frozen
        if self._is_extended:
            labels = [token.dep_ for example in self._examples for token in example.reference]
            if has_other_scheme(self.nlp, frozen, labels):  # New ones train on predicted trees.
                docs = (example.predicted for example in self._examples)
                deque(self.nlp.pipe(docs, disable=self.nlp.pipe_names[len(frozen) :]), maxlen=0)
            for _, pipe in self.nlp.pipeline[len(frozen) :]:
                pipe.initialize(lambda: self._examples, nlp=self.nlp)  # type: ignore[attr-defined]
            return
        if resumed := [name for name in self._sourced if name not in frozen]:
            with self.nlp.select_pipes(enable=resumed):
                self.nlp.resume_training(sgd=optimizer)
        if set(self.nlp.pipe_names).difference(frozen, resumed):
            with self.nlp.select_pipes(disable=[*frozen, *resumed]):
                self.nlp.initialize(lambda: self._examples, sgd=optimizer)
        elif isinstance(self.nlp.tokenizer, LowrankTokenizer):
            self.nlp.tokenizer.initialize(lambda: self._examples, nlp=self.nlp)
            if self._has_own_tokens:
                self.nlp.tokenizer._correct(self._examples)

    def _initialize_from(self, path: Path | None, output: Path | None) -> Progress:
        """Initialize the pipeline, and go on from the checkpoint at `path` if there is one."""
        progress = checkpoint.progress_in(path if output and output.exists() else None)
        for pipe in self._own_pipes.values():
            pipe._plan = self._plan._replace(
                done_epochs=progress.epoch, has_spare_core=usable_cores() > 1
            )
        has_sources = self._data.lexicon or self._data.texts
        if has_sources and isinstance(self.nlp.tokenizer, LowrankTokenizer):
            self.nlp.tokenizer._sources = WordSources(
                [entry.form for entry in self._data.lexicon], blocks_of(self._data.texts)
            )
        self._initialize()
        for pipe in self._own_pipes.values():
            if self._data.lexicon and isinstance(pipe, LowrankLemmatizer):
                pipe._add_lexicon(self._data.lexicon)
        if path and progress.epoch:
            if not checkpoint.restore(path, self._own_pipes):
                logger.warning("%s does not fit the pipeline, so training starts again.", path)
                return self._initialize_from(None, output)
            logger.info("Going on after epoch %d", progress.epoch)
        return progress

    @property
    def _own_pipes(self) -> dict[str, LowrankPipe[Any]]:
        """Those of our components that learn."""
        active = (item for item in self.nlp.pipeline if item[0] not in self._frozen)
        return {name: pipe for name, pipe in active if isinstance(pipe, LowrankPipe)}

    def _check_sources(self) -> None:
        """Refuse a lexicon or text that nothing in the pipeline would learn from."""
        has_tokenizer = type(self.nlp.tokenizer) is LowrankTokenizer and not self._is_extended
        pipes = self._own_pipes.values()
        has_lemmatizer = any(isinstance(pipe, LowrankLemmatizer) for pipe in pipes)
        if self._data.lexicon and not (has_tokenizer or has_lemmatizer):
            raise LowrankError(
                "--lexicon is for lowrank_lemmatizer and the learned tokenizer, and neither is "
                "trained here. Leave it out."
            )
        if self._data.texts and not (has_tokenizer or self._silver):
            raise LowrankError(
                "--text is for the learned tokenizer, which is not trained here. Give --teacher "
                "too, or leave it out."
            )

    def _run_epoch(self, title: str, shuffler: random.Random) -> None:
        total = self._plan.gold_passes * self._n_words + self._plan.silver_words
        # With disable=None, the bar shows only on a terminal.
        with tqdm(
            total=total, desc=title, unit="word", unit_scale=True, leave=False, disable=None
        ) as bar:
            for batch in chain(self._mixed_batches(shuffler), self._gold_batches(shuffler, 1)):
                self._update(batch)
                bar.update(sum(map(len, batch)))

    def _gold_batches(self, shuffler: random.Random, passes: int) -> Iterator[list[Example]]:
        for _ in range(passes):
            shuffler.shuffle(self._examples)
            yield from filter(None, self._settings["batcher"](self._examples))

    def _mixed_batches(self, shuffler: random.Random) -> Iterator[list[Example]]:
        """Yield the silver batches, evenly mixed with all of the gold passes but the last."""
        if not self._silver:
            return
        passes = self._plan.gold_passes - 1
        gold = self._gold_batches(shuffler, passes)
        gold_words_due = 0.0
        gold_per_silver_word = passes * self._n_words / self._plan.silver_words
        for sentences in self._silver.minibatches(shuffler):
            with silver_examples(sentences, self.nlp.vocab, self._given) as examples:
                for batch in minibatch(examples, _SILVER_BATCH_SENTENCES):
                    gold_words_due += gold_per_silver_word * sum(map(len, batch))
                    while gold_words_due > 0 and (gold_batch := next(gold, None)):
                        gold_words_due -= sum(map(len, gold_batch))
                        yield gold_batch
                    yield batch
        yield from gold

    def _update(self, batch: list[Example]) -> None:
        optimizer = self._settings["optimizer"]
        pipes = [pipe for name, pipe in self.nlp.pipeline if name not in self._frozen]
        if self._can_share_examples:
            for pipe in pipes:
                if isinstance(pipe, LowrankPipe):
                    pipe.update(batch)
            return
        self.nlp.update(
            batch,
            drop=next(self._dropouts),
            sgd=False,  # type: ignore[arg-type]
            exclude=self._frozen,
            annotates=self._settings["annotating_components"],
        )
        # A shared encoder has its gradient only after all of its listeners have run.
        for pipe in pipes:
            if getattr(pipe, "is_trainable", False):
                pipe.finish_update(optimizer)  # type: ignore[attr-defined]
        optimizer.step_schedules()

    def _report_skipped_gold(self) -> None:
        for name, pipe in self.nlp.pipeline:
            for reason, n_words in getattr(pipe, "skipped", {}).items():
                if n_words:
                    logger.warning("%s skips %s words: %s", name, f"{n_words:,}", reason)


def _format(scores: dict[str, float]) -> str:
    return "".join(f"  {metric.upper()} {value:.2f}" for metric, value in scores.items())
