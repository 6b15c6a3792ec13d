"""On a machine's first run of a command, a second process compiles some of a pipeline's kernels.

Those are half of the compile time, and each is ready about when a parse needs it. The two share
only the disk cache, so if the second is late or fails, the first compiles those kernels as usual.
Only the command line does this: loading a model in someone's program must not start a process.
"""

import atexit
import os
import subprocess
import sys
from typing import Any, cast

import numba
import numpy as np

from spacy_lowrank._analysis.ud_rules import check_sentences, make_rules
from spacy_lowrank._decoders.hill_climb import runs_in_one_kernel
from spacy_lowrank._decoders.search import SEARCH, SearchOptions
from spacy_lowrank._features.attributes import ATTRIBUTES, Sentences
from spacy_lowrank._features.hashing import HASHER
from spacy_lowrank._io.machine import usable_processes
from spacy_lowrank._kernels import cache
from spacy_lowrank._kernels.jit import boxed, new_record
from spacy_lowrank._models.parser.kernels import climb_sentences
from spacy_lowrank._models.rewriter.kernels import CHOICES, choose_edits
from spacy_lowrank._models.sentences.kernels import find_starts
from spacy_lowrank._scoring.chart import CHART

_PROGRAM = (
    f"import sys; sys.path[:] = sys.argv[1:]; import {__name__} as own; own.compile_kernels()"
)


def _empty_calls() -> list[tuple[Any, tuple[Any, ...]]]:
    """Each kernel, with arguments of the types that a parse passes, but without sentences."""
    floats, table, numbers = (np.zeros((0, 0), kind) for kind in ("f4", "u4", "i8"))
    weights = flags = np.zeros(0, "i1")
    heads, trees = np.zeros(0, "i4"), np.zeros((0, 0), "i4")
    words = Sentences(np.zeros((0, len(ATTRIBUTES)), "u4"), np.zeros(1, "i8"), floats, floats)
    hasher, chart, search, choices = map(boxed, map(new_record, (HASHER, CHART, SEARCH, CHOICES)))
    edit_tables, spellings = (table, numbers, table, table), (table, numbers, table)
    return [
        (find_starts, (hasher, weights, words, flags, flags, False)),
        (climb_sentences, (chart, search, weights, words, heads)),
        (choose_edits, (choices, weights, *edit_tables, *spellings, numbers)),
        (check_sentences, (make_rules(["root"]), *words[:2], heads, heads, trees)),
    ]


def compile_kernels() -> None:
    for function, args in _empty_calls():
        function(*args)


def _uses_the_kernels(nlp: Any) -> bool:  # Untyped, to spare the second process spaCy's import.
    return any(
        runs_in_one_kernel(SearchOptions(*(config[name] for name in SearchOptions._fields)))
        for config in map(nlp.get_pipe_config, nlp.pipe_names)
        if config["factory"] == "lowrank_parser"
    )


def start_if_useful(nlp: Any) -> subprocess.Popen[bytes] | None:
    """Start the process if this pipeline will need its kernels. It is killed when ours exits."""
    if getattr(sys, "frozen", False):  # Then the executable is not Python.
        return None
    if cache.folder_with(cast(Any, climb_sentences).cache_name) or not _uses_the_kernels(nlp):
        return None
    if not (usable_processes() > 1 and cache.writable_folder()):
        return None
    try:
        process = subprocess.Popen(
            [sys.executable, "-c", _PROGRAM, *map(str, sys.path)],
            stdin=subprocess.DEVNULL,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            env=os.environ | {"NUMBA_CACHE_DIR": numba.config.CACHE_DIR},
        )
    except OSError:
        return None
    atexit.register(process.wait)
    atexit.register(process.kill)
    return process
