"""The `lowrank_parser` component."""

from spacy_lowrank._components.parser_core import ParserCore


class LowrankParser(ParserCore):
    """Finds sentences, and sets `token.head` and `token.dep_`."""
