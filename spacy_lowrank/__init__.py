"""Dependency parsing components for spaCy."""

from ._corpus.conllu import read_conllu, write_conllu
from ._errors import LowrankError
from ._load import load

__version__ = "0.1.0"
__all__ = ["LowrankError", "__version__", "load", "read_conllu", "write_conllu"]
