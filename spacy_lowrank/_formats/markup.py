"""Detecting markup in input that is read as plain text."""

import re
from collections.abc import Iterable, Iterator

from spacy_lowrank._errors import logger
from spacy_lowrank._formats.text import Passage

_CHECKED_CHARACTERS = 100_000
_HTML_TAGS = "p|div|span|a|b|i|em|strong|li|ul|h[1-6]|td|tr|table|body|html|script|title"
# The first that matches names the format.
_MARKUP = {
    "RTF": re.compile(r"\{\\rtf\d"),
    "subtitles (SRT, WebVTT or SSA)": re.compile(
        r"\d\d:\d\d[.,]\d{3} *--> *\d|\A\s*(WEBVTT\b|\[Script Info\])"
    ),
    "HTML": re.compile(r"(?i)<!doctype html|<html[ >]"),
    "XML": re.compile(r"<\?xml\s"),
    "HTML tags": re.compile(rf"(?i)</({_HTML_TAGS})>|<br ?/?>"),
    "terminal output with colour codes": re.compile(r"\x1b\[[0-9;]*m"),
    "XML tags": re.compile(r"</[A-Za-z][\w:.-]{0,40}>"),
}


def warn_of_markup(passages: Iterable[Passage], source: str) -> Iterator[Passage]:
    """Yield the passages, and warn once if those at the start contain markup."""
    unchecked = _CHECKED_CHARACTERS
    for passage in passages:
        if unchecked > 0:
            unchecked -= len(passage.raw)
            if name := next((n for n, mark in _MARKUP.items() if mark.search(passage.raw)), None):
                flag = name.split()[0].lower()
                remedy = f", or give --input-format {flag}" if flag in ("html", "xml") else ""
                logger.warning(
                    f"{source}, line {passage.line}: this looks like {name}, and the markup will "
                    f"be parsed as words. Extract the plain text first{remedy}."
                )
                unchecked = 0
        yield passage
