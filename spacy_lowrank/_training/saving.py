"""Saving a pipeline during training."""

from pathlib import Path

from spacy.language import Language
from spacy.strings import StringStore

from spacy_lowrank._io.atomic import atomic_folder

_SPACY_VERSIONS = ">=3.8.2,<4"  # As in pyproject.toml.


def save_pipeline(nlp: Language, output: Path) -> None:
    """Replace the pipeline in `output` atomically."""
    is_ours = all(type(pipe).__module__.startswith("spacy_lowrank.") for _, pipe in nlp.components)
    if is_ours:  # spaCy would record the running version as the oldest supported.
        nlp.meta["spacy_version"] = _SPACY_VERSIONS
    with atomic_folder(output) as folder:
        nlp.to_disk(folder)
        if is_ours and not len(nlp.vocab.vectors):
            # Keep only the labels. The treebank's words would slow loading and leak its text.
            labels = [label for pipe in nlp.pipe_labels.values() for label in pipe]
            StringStore(labels).to_disk(folder / "vocab" / "strings.json")
