"""Noticing markup in what is read as plain text."""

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
    "XML tags": re.compile(r"</[A-Za-z][\w:.-]{0,40}>"),
}


def warning_of_markup(passages: Iterable[Passage], source: str) -> Iterator[Passage]:
    """Pass them on, with one warning at most."""
    unchecked = _CHECKED_CHARACTERS
    for passage in passages:
        if unchecked > 0:
            unchecked -= len(passage.raw)
            for name in (name for name, mark in _MARKUP.items() if mark.search(passage.raw)):
                logger.warning(
                    "%s, line %d: this looks like %s, and the markup will be parsed as words. "
                    "Extract the plain text first.",
                    *(source, passage.line, name),
                )
                unchecked = 0
                break
        yield passage
