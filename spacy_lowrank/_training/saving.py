"""Saving a pipeline in training."""

from pathlib import Path

from spacy.language import Language
from spacy.strings import StringStore

from spacy_lowrank._io.atomic import atomic_folder


def save_pipeline(nlp: Language, output: Path) -> None:
    """Replace the pipeline in `output` in one step."""
    with atomic_folder(output) as folder:
        nlp.to_disk(folder)
        if _needs_only_labels(nlp):
            # The treebank's words would only slow down loading, and pass its text on.
            labels = [label for pipe in nlp.pipe_labels.values() for label in pipe]
            StringStore(labels).to_disk(folder / "vocab" / "strings.json")


def _needs_only_labels(nlp: Language) -> bool:
    all_ours = all(type(pipe).__module__.startswith("spacy_lowrank.") for _, pipe in nlp.components)
    return all_ours and not len(nlp.vocab.vectors)
