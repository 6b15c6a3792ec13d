"""On a machine's first run, a second process compiles the search and the labeler.

Those are two fifths of the wait, and a parse needs them last. The two processes share nothing but
the disk cache, so if this one is late or fails, the first compiles them as usual.
"""

import atexit
import multiprocessing
import os
import subprocess
import sys
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
import numpy as np

from spacy_lowrank._decoders.search import SEARCH
from spacy_lowrank._features.attributes import ATTRIBUTES, Sentences
from spacy_lowrank._kernels.cache import can_save
from spacy_lowrank._kernels.jit import is_compiled, new_record
from spacy_lowrank._models.labeler.kernels import label_sentences
from spacy_lowrank._models.labeler.viterbi import LABEL_CHART
from spacy_lowrank._models.parser.kernels import climb_sentences
from spacy_lowrank._scoring.chart import CHART

_PROGRAM = (
    f"import sys; sys.path[:] = sys.argv[1:]; import {__name__} as own; own.compile_kernels()"
)
_MEMORY_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")
_LEAST_MEMORY = 1 << 30


def _empty_calls() -> list[tuple[Any, tuple[Any, ...]]]:
    floats, weights, heads = np.zeros((0, 0), "f4"), np.zeros(0, "i1"), np.zeros(0, "i4")
    words = Sentences(np.zeros((0, len(ATTRIBUTES)), "u4"), np.zeros(1, "i8"), floats, floats)
    allowed = np.zeros((0, 0, 0), "i2")
    return [
        (climb_sentences, (new_record(CHART), new_record(SEARCH), weights, words, heads)),
        (label_sentences, (new_record(LABEL_CHART), weights, allowed, words, heads, heads, 0.0)),
    ]


def compile_kernels() -> None:
    for function, args in _empty_calls():
        function(*args)


def _has_room() -> bool:
    """A worker's cores are taken, and a small container would be killed for the memory."""
    for file in _MEMORY_LIMITS:
        with suppress(OSError, ValueError):
            if int(Path(file).read_text()) < _LEAST_MEMORY:
                return False
    cores = len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1
    return cores > 1 and multiprocessing.parent_process() is None


@cache
def start_if_useful() -> subprocess.Popen[bytes] | None:
    # In a frozen program or under some web servers, the executable is not Python.
    is_python = Path(sys.executable or "").name.lower().startswith("python")
    if is_compiled(*_empty_calls()[0]) or not (is_python and _has_room() and can_save()):
        return None
    command, nowhere = [sys.executable, "-c", _PROGRAM, *map(str, sys.path)], subprocess.DEVNULL
    variables = os.environ | {"NUMBA_CACHE_DIR": numba.config.CACHE_DIR}
    try:
        process = subprocess.Popen(
            command, stdin=nowhere, stdout=nowhere, stderr=nowhere, env=variables
        )
    except OSError:
        return None
    atexit.register(process.wait)
    atexit.register(process.kill)
    return process
