"""Our training loop: whole epochs, CoNLL 2018 scores, and the best epoch always on disk."""

import logging
import random
import time
from collections.abc import Sequence
from itertools import repeat
from pathlib import Path
from typing import Any

from spacy.language import Language
from spacy.schemas import ConfigSchemaTraining
from spacy.training import Example
from spacy.util import fix_random_seed, get_sourced_components, registry
from thinc.api import Config
from tqdm import tqdm

from spacy_lowrank._components.base import LowrankPipe
from spacy_lowrank._components.tokenizer import LowrankTokenizer
from spacy_lowrank._errors import LowrankError
from spacy_lowrank._formats.treebank import gold_docs, remember_root_label
from spacy_lowrank._runner.pipelines import load_pipeline
from spacy_lowrank._sentences.rows import Sentence
from spacy_lowrank._training.config import create_pipeline
from spacy_lowrank._training.dev_set import dev_scores, raw_text_report, warn_of_overlap
from spacy_lowrank._training.examples import make_examples
from spacy_lowrank._training.saving import save_pipeline

logger = logging.getLogger("spacy_lowrank")

TRAINING_KEY = "lowrank_training"


class Trainer:
    """A pipeline, its examples, and the settings of the config's [training] block."""

    def __init__(
        self, start: Config | Language, train: Sequence[Sentence], dev: Sequence[Sentence] | None
    ) -> None:
        """Start from a config, or go on with a trained pipeline."""
        if isinstance(start, Language):
            self.nlp, self._sourced = start, start.pipe_names
        else:
            self._sourced = list(get_sourced_components(start))
            self.nlp = create_pipeline(start)
            remember_root_label(self.nlp, train)
        filled = self.nlp.config.interpolate()
        self._settings = _resolve_settings(filled)
        given = filled["corpora"]["train"].get("given", ())
        self._examples = make_examples(gold_docs(train, self.nlp.vocab), given)
        self._n_words = sum(map(len, self._examples))
        self._dev, self._reads_text = dev, not given
        if dev:
            warn_of_overlap(train, dev)
        # spaCy copies each Doc for each update, in case a component annotates it.
        self._can_share_examples = not self._settings["annotating_components"] and all(
            isinstance(pipe, LowrankPipe) or not hasattr(pipe, "update")
            for _, pipe in self.nlp.pipeline
        )
        dropout = self._settings["dropout"]
        self._dropouts = repeat(dropout) if isinstance(dropout, int | float) else iter(dropout)

    def train(self, output: Path | None) -> None:
        """Run all epochs. Without a dev set, the latest epoch counts as the best."""
        fix_random_seed(self._settings["seed"] or 0)
        logger.info(
            "Training %s on %s sentences, %s words",
            " and ".join(self.nlp.pipe_names),
            f"{len(self._examples):,}",
            f"{self._n_words:,}",
        )
        self._initialize()
        shuffler = random.Random(self._settings["seed"])
        kept_epoch, kept_scores = 0, dict[str, float]()
        try:
            for epoch in range(1, self._settings["max_epochs"] + 1):
                title, start = f"Epoch {epoch}/{self._settings['max_epochs']}", time.perf_counter()
                shuffler.shuffle(self._examples)
                self._run_epoch(title)
                if epoch == 1:
                    self._report_skipped_gold()
                with self.nlp.use_params(self._settings["optimizer"].averages):
                    scores = dev_scores(self.nlp, self._dev) if self._dev else {}
                    if output and list(scores.values()) >= list(kept_scores.values()):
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
        optimizer, frozen = self._settings["optimizer"], self._settings["frozen_components"]
        if resumed := [name for name in self._sourced if name not in frozen]:
            with self.nlp.select_pipes(enable=resumed):
                self.nlp.resume_training(sgd=optimizer)
        if set(self.nlp.pipe_names).difference(frozen, resumed):
            with self.nlp.select_pipes(disable=[*frozen, *resumed]):
                self.nlp.initialize(lambda: self._examples, sgd=optimizer)
        elif isinstance(self.nlp.tokenizer, LowrankTokenizer):
            self.nlp.tokenizer.initialize(lambda: self._examples, nlp=self.nlp)

    def _run_epoch(self, title: str) -> None:
        # With disable=None, the bar shows only on a terminal.
        with tqdm(
            total=self._n_words, desc=title, unit="word", unit_scale=True, leave=False, disable=None
        ) as bar:
            for batch in filter(None, self._settings["batcher"](self._examples)):
                self._update(batch)
                bar.update(sum(map(len, batch)))

    def _update(self, batch: list[Example]) -> None:
        optimizer, frozen = self._settings["optimizer"], self._settings["frozen_components"]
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
