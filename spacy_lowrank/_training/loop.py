"""Our training loop: whole epochs, CoNLL 2018 scores, and the best epoch always on disk."""

import logging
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

from spacy_lowrank._components.base import LowrankPipe, SilverPlan
from spacy_lowrank._components.tokenizer import LowrankTokenizer
from spacy_lowrank._errors import LowrankError
from spacy_lowrank._formats.treebank import (
    check_has_phrases,
    check_has_roles,
    gold_docs,
    remember_root_label,
)
from spacy_lowrank._runner.pipelines import (
    PHRASES_FACTORY,
    ROLES_FACTORY,
    find_component,
    load_pipeline,
)
from spacy_lowrank._sentences.rows import DEPREL, Sentence
from spacy_lowrank._training.config import create_pipeline
from spacy_lowrank._training.dev_set import dev_scores, rank_of, raw_text_report, warn_of_overlap
from spacy_lowrank._training.examples import make_examples, silver_examples
from spacy_lowrank._training.new_labels import report_new_labels
from spacy_lowrank._training.saving import save_pipeline
from spacy_lowrank._training.silver import Silver

logger = logging.getLogger("spacy_lowrank")

TRAINING_KEY = "lowrank_training"
_GOLD_SHARE = 0.5  # Gold is repeated until it has this many words for each of silver,
_GOLD_PASSES = 2, 4  # within these limits for an epoch.
_SHARED_LABELS = 0.95
_SILVER_SENTENCES = 128  # Of a batch.


class Trainer:
    """A pipeline, its examples, and the settings of the config's [training] block."""

    def __init__(
        self,
        start: Config | Language,
        train: Sequence[Sentence],
        dev: Sequence[Sentence] | None,
        silver: Silver | None = None,
    ) -> None:
        """Start from a config, or go on with a trained pipeline."""
        if isinstance(start, Language):
            self.nlp = start
            self._sourced = [n for n, pipe in start.pipeline if getattr(pipe, "_has_models", True)]
        else:
            self._sourced = list(get_sourced_components(start))
            self.nlp = create_pipeline(start)
            remember_root_label(self.nlp, train)
        # What is added to a trained pipeline learns alone.
        self._is_extended = isinstance(start, Language) and self._sourced != start.pipe_names
        if not self._is_extended:
            report_new_labels(self.nlp, self._sourced, train)
        filled = self.nlp.config.interpolate()
        self._settings = _resolve_settings(filled)
        self._frozen = self._sourced if self._is_extended else self._settings["frozen_components"]
        self._given = given = filled["corpora"]["train"].get("given", ())
        self._examples = make_examples(gold_docs(train, self.nlp.vocab), given)
        self._n_words = sum(map(len, self._examples))
        if find_component(self.nlp, ROLES_FACTORY) not in (None, *self._sourced):
            check_has_roles(train)
        if find_component(self.nlp, PHRASES_FACTORY) not in (None, *self._sourced):
            check_has_phrases(train)
        self._dev, self._reads_text = dev, not given
        if dev:
            warn_of_overlap(chain(train, silver or ()), dev)
        self._silver, self._plan = silver, SilverPlan()
        if silver:
            self._plan_for(silver, train)
        # spaCy copies each Doc for each update, in case a component annotates it.
        self._can_share_examples = not self._settings["annotating_components"] and all(
            isinstance(pipe, LowrankPipe) or not hasattr(pipe, "update")
            for _, pipe in self.nlp.pipeline
        )
        dropout = self._settings["dropout"]
        self._dropouts = repeat(dropout) if isinstance(dropout, int | float) else iter(dropout)

    def _plan_for(self, silver: Silver, train: Sequence[Sentence]) -> None:
        fewest, most = _GOLD_PASSES
        passes = round(_GOLD_SHARE * silver.n_words / self._n_words)
        self._plan = SilverPlan(silver.n_words, min(max(passes, fewest), most))
        labels = {row[DEPREL] for sentence in train for row in sentence.words}
        for _, pipe in self.nlp.pipeline:
            labels.update(getattr(pipe, "labels", ()))
            if isinstance(pipe, LowrankPipe):
                pipe._silver = self._plan
        silver.warn_of_other_labels(labels)

    def train(self, output: Path | None) -> None:
        """Run all epochs. Without a dev set, the latest epoch counts as the best."""
        fix_random_seed(self._settings["seed"] or 0)
        logger.info(
            "Training %s on %s sentences, %s words%s",
            ", ".join(name for name in self.nlp.pipe_names if name not in self._frozen),
            f"{len(self._examples):,}",
            f"{self._n_words:,}",
            f", and {self._plan.words:,} words of silver data" if self._silver else "",
        )
        self._initialize()
        shuffler = random.Random(self._settings["seed"])
        kept_epoch, kept_scores = 0, dict[str, float]()
        try:
            for epoch in range(1, self._settings["max_epochs"] + 1):
                title, start = f"Epoch {epoch}/{self._settings['max_epochs']}", time.perf_counter()
                self._run_epoch(title, shuffler)
                if epoch == 1:
                    self._report_skipped_gold()
                with self.nlp.use_params(self._settings["optimizer"].averages):
                    scores = dev_scores(self.nlp, self._dev) if self._dev else {}
                    if output and rank_of(scores) >= rank_of(kept_scores):
                        self.nlp.meta[TRAINING_KEY] = {"epoch": epoch, "dev": scores}
                        save_pipeline(self.nlp, output)
                        kept_epoch, kept_scores = epoch, scores
                logger.info("%s  %.1f s%s", title, time.perf_counter() - start, _format(scores))
        finally:
            if kept_epoch:
                logger.info("Kept epoch %d in %s%s", kept_epoch, output, _format(kept_scores))
        if self._dev and kept_epoch and self._reads_text:
            is_current = kept_epoch == epoch and not self._settings["optimizer"].averages
            kept = self.nlp if is_current else load_pipeline(str(output), {})
            try:
                logger.info("%s", raw_text_report(kept, self._dev, kept_scores))
            except LowrankError as error:
                logger.warning("The pipeline is saved, but has no scores from raw text. %s", error)

    def _initialize(self) -> None:
        """As in `spacy train`, a sourced component goes on from its weights, or stays frozen."""
        optimizer, frozen = self._settings["optimizer"], self._frozen
        if self._is_extended:
            if self._has_other_labels():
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

    def _has_other_labels(self) -> bool:
        """Then the treebank's trees are unlike the pipeline's, and what is added needs those."""
        nlp = self.nlp
        names = [name for name in self._frozen if "token.dep" in nlp.get_pipe_meta(name).assigns]
        known = set(nlp.pipe_labels.get(names[-1], ())) if names else set()
        labels = [token.dep_ for example in self._examples for token in example.reference]
        return bool(known) and sum(map(known.__contains__, labels)) < _SHARED_LABELS * len(labels)

    def _run_epoch(self, title: str, shuffler: random.Random) -> None:
        total = self._plan.gold_passes * self._n_words + self._plan.words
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
        """The silver data, with all passes over the gold but the last spread evenly through it."""
        if not self._silver:
            return
        passes = self._plan.gold_passes - 1
        gold, owed = self._gold_batches(shuffler, passes), 0.0
        gold_a_word = passes * self._n_words / self._plan.words
        for stretch in self._silver.stretches(shuffler):
            with silver_examples(stretch, self.nlp.vocab, self._given) as examples:
                for batch in minibatch(examples, _SILVER_SENTENCES):
                    owed += gold_a_word * sum(map(len, batch))
                    while owed > 0 and (gold_batch := next(gold, None)):
                        owed -= sum(map(len, gold_batch))
                        yield gold_batch
                    yield batch
        yield from gold

    def _update(self, batch: list[Example]) -> None:
        optimizer, frozen = self._settings["optimizer"], self._frozen
        if self._can_share_examples:
            for name, pipe in self.nlp.pipeline:
                if name not in frozen and isinstance(pipe, LowrankPipe):
                    pipe.update(batch)
            return
        self.nlp.update(
            batch,
            drop=next(self._dropouts),
            sgd=False,  # type: ignore[arg-type]
            exclude=frozen,
            annotates=self._settings["annotating_components"],
        )
        # A shared encoder has its gradient only after all of its listeners have run.
        for name, pipe in self.nlp.pipeline:
            if name not in frozen and getattr(pipe, "is_trainable", False):
                pipe.finish_update(optimizer)  # type: ignore[attr-defined]
        optimizer.step_schedules()

    def _report_skipped_gold(self) -> None:
        for name, pipe in self.nlp.pipeline:
            for reason, n_words in getattr(pipe, "skipped", {}).items():
                if n_words:
                    logger.warning("%s skips %s words: %s", name, f"{n_words:,}", reason)


def _resolve_settings(config: Config) -> dict[str, Any]:
    try:
        settings = registry.resolve(config["training"], schema=ConfigSchemaTraining)  # type: ignore[arg-type]
    except ValueError as error:
        raise LowrankError(
            f"A setting in [training] is wrong. Correct it. {str(error).strip()}"
        ) from error
    if settings["max_epochs"] < 1:
        raise LowrankError(f"training.max_epochs must be 1 or more, not {settings['max_epochs']}.")
    return settings


def _format(scores: dict[str, float]) -> str:
    return "".join(f"  {metric.upper()} {value:.2f}" for metric, value in scores.items())
