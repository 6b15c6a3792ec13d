"""Standing in for punctuation that a treebank lacks, with its commonest mark of the same kind."""

import unicodedata
from collections.abc import Sequence
from functools import lru_cache

_QUOTES = "\"'`「」『』〝〞＂＇"
_STOPS = ".!?。！？।॥؟۔։።…‼⁇⁈⁉｡"
_SYMBOLS = "#%&*/@\\_§¶†‡‰′″"  # Unicode counts these as punctuation, and treebanks often don't.
_KINDS = {"Pi": "quote", "Pf": "quote", "Ps": "opening", "Pe": "closing", "Pd": "dash"}
_LOW_QUOTES = "„‚"


def kind_of(form: str) -> str | None:
    """Return the kind of a token that is all punctuation, or else None."""
    if not form or not all(
        c in _QUOTES or (unicodedata.category(c)[0] == "P" and c not in _SYMBOLS) for c in form
    ):
        return None
    if form[0] in _QUOTES or form[0] in _LOW_QUOTES:
        return "quote"
    return "stop" if form[0] in _STOPS else _KINDS.get(unicodedata.category(form[0]), "pause")


@lru_cache(1 << 10)
def stand_in(form: str, seen: Sequence[str]) -> str:
    """Return the form to read in place of this one. `seen` are a treebank's, commonest first."""
    if form in seen or not (kind := kind_of(form)):
        return form
    fitting = (other for wanted in (kind, "pause") for other in seen if kind_of(other) == wanted)
    return next(fitting, form)
