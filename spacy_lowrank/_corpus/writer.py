"""Sentences as CoNLL-U text."""

from .sentence import Sentence


def format_sentence(sentence: Sentence) -> str:
    rows = sentence.words
    if sentence.other_rows:
        rows = rows.copy()
        for at, row in reversed(sentence.other_rows):
            rows.insert(at, row)
    return "\n".join([*sentence.comments, *map("\t".join, rows), "\n"])
