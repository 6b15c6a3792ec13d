"""Dependency parsing components for spaCy."""

from spacy_lowrank._api import load, read_conllu, write_conllu
from spacy_lowrank._errors import LowrankError

__version__ = "0.1.2"
__all__ = ["LowrankError", "__version__", "load", "read_conllu", "write_conllu"]
