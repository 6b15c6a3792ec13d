"""The state of a training after an epoch, so that it can go on after a kill."""

import json
import zipfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from spacy_lowrank._components.base import LowrankPipe
from spacy_lowrank._errors import logger
from spacy_lowrank._io.atomic import atomic_file
from spacy_lowrank._kernels.jit import Array

_HEADER = "header"

Pipes = Mapping[str, LowrankPipe[Any]]


class Progress(NamedTuple):
    epoch: int  # The last that was finished.
    kept_epoch: int
    kept_scores: dict[str, float]


def _state_of(pipes: Pipes) -> dict[str, Array]:
    return {
        f"{name}/{key}": array
        for name, pipe in pipes.items()
        for key, array in pipe._training_state().items()
    }


def save(path: Path, pipes: Pipes, progress: Progress) -> None:
    facts = {name: pipe._facts.model_dump() for name, pipe in pipes.items()}
    labels = {name: list(pipe._model_labels()) for name, pipe in pipes.items()}
    arrays: Any = {_HEADER: np.array(json.dumps([progress, facts, labels])), **_state_of(pipes)}
    with atomic_file(path) as file:
        np.savez(file, **arrays)


def progress_in(path: Path | None) -> Progress:
    """Return how far the training got. Without a readable checkpoint, that is nowhere."""
    if path is None or not path.exists():
        return Progress(0, 0, {})
    try:
        with np.load(path, allow_pickle=False) as saved:
            return Progress(*json.loads(saved[_HEADER].item())[0])
    except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile) as error:
        logger.warning("%s is damaged (%s), so training starts again.", path, error)
        return Progress(0, 0, {})


def restore(path: Path, pipes: Pipes) -> bool:
    """Put the state into newly initialized components. Return False if it doesn't fit them."""
    try:
        with np.load(path, allow_pickle=False) as saved:
            _, all_facts, labels = json.loads(saved[_HEADER].item())
            for name, pipe in pipes.items():  # Silver data may have brought more labels.
                if added := labels[name][len(list(pipe._model_labels())) :]:
                    pipe._add_labels(added)
            for key, array in _state_of(pipes).items():
                if (found := saved[key]).shape != array.shape:
                    return False
                array[...] = found
            for name, fields in all_facts.items():
                facts = pipes[name]._facts
                for field, value in facts.model_validate(fields):
                    setattr(facts, field, value)
    except (ValueError, KeyError, zipfile.BadZipFile):
        return False
    return True
