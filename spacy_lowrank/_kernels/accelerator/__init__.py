"""A faster compiler for kernels, built on numba's internals. Nothing else depends on it.

It changes how long a first run takes, and no result. Only `jit.py` imports its modules, and only
if `is_usable()`.
"""

import os

import numba

# Exactly those that `.ci/run` installs. A test keeps the two in step.
TRIED_NUMBA_VERSIONS = ("0.62.1", "0.68.1")


def is_usable() -> bool:
    is_turned_off = bool(os.environ.get("SPACY_LOWRANK_STOCK_NUMBA"))
    return numba.__version__ in TRIED_NUMBA_VERSIONS and not is_turned_off
