"""A page of displaCy trees that needs no script and no network."""

import unicodedata
from collections.abc import Iterable, Iterator
from html import escape
from typing import Any

from spacy_lowrank._sentences.rows import (
    DEPREL,
    FORM,
    LABEL_CONFIDENCE,
    Row,
    Sentence,
    confidence_of,
    head_index,
    tag_of,
    text_of,
)

DOUBTFUL_BELOW = 0.8

_PAGE_START = """<!DOCTYPE html>
<html>
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>Dependency trees</title>
<style>
body { margin: 2rem; font-family: Arial, sans-serif; color: #1b1f24; background: #fff }
figure { margin: 0 0 3rem }
figcaption { margin-bottom: 1rem; font-size: 1.1rem; overflow-wrap: anywhere }
figcaption small { color: #667085; margin-inline-end: 0.5rem }
.tree { overflow-x: auto }
.displacy-tag { fill: #667085; font-size: 0.8em }
.doubtful { color: #c2410c }
.doubtful .displacy-arc { stroke-dasharray: 6 4 }
</style>
</head>
<body>
"""
_PAGE_END = "</body>\n</html>\n"
_PIXELS_A_CHARACTER = 9
_MIN_DISTANCE, _MAX_DISTANCE = 110, 250
_MARGIN = 4


def write(sentences: Iterable[Sentence]) -> Iterator[str]:
    yield _PAGE_START
    for number, sentence in enumerate(sentences, 1):
        text = text_of(sentence)
        yield (
            f'<figure dir="{_direction(text)}">\n<figcaption>'
            f"<small>{escape(sentence.comment('sent_id') or str(number))}</small> {escape(text)}"
            f'</figcaption>\n<div class="tree">{_svg(sentence, number, _direction(text))}</div>\n'
            "</figure>\n"
        )
    yield _PAGE_END


def _direction(text: str) -> str:
    classes = [unicodedata.bidirectional(character) for character in text]
    return "rtl" if classes.count("R") + classes.count("AL") > classes.count("L") else "ltr"


def _svg(sentence: Sentence, number: int, direction: str) -> str:
    from spacy.displacy import DependencyRenderer

    # displaCy escapes the words, but not their tags or labels.
    words = [{"text": row[FORM], "tag": escape(tag_of(row))} for row in sentence.words]
    places = range(len(words))
    if direction == "rtl":
        # In displaCy's own right-to-left mode, Chromium draws the labels upside down.
        words, places = words[::-1], places[::-1]
    attached = [
        (places[index], places[head], row)
        for index, row in enumerate(sentence.words)
        if (head := head_index(row)) is not None
    ]
    arcs = [_arc(index, head, row) for index, head, row in attached]
    longest = max(max(len(row[FORM]), len(row[DEPREL]) + 3) for row in sentence.words)
    distance = min(max(_PIXELS_A_CHARACTER * longest + 20, _MIN_DISTANCE), _MAX_DISTANCE)
    renderer = DependencyRenderer(
        {
            "distance": distance,
            "offset_x": distance // 2 + _MARGIN,
            "word_spacing": 25,
            "arrow_spacing": 10,
            "arrow_width": 7,
            "color": "inherit",
        }
    )
    opening = '<g class="displacy-arrow'
    start, *arrows = renderer.render_svg(f"s{number}", words, arcs).split(opening)
    return start + "".join(
        opening + " doubtful" * (_doubt(row) is not None) + arrow
        for (_, _, row), arrow in zip(attached, arrows, strict=True)
    )


def _arc(index: int, head: int, row: Row) -> dict[str, Any]:
    doubt = _doubt(row)
    return {
        "start": min(index, head),
        "end": max(index, head),
        "dir": "left" if index < head else "right",
        "label": escape(row[DEPREL]) + ("" if doubt is None else f" {doubt:.0%}"),
    }


def _doubt(row: Row) -> float | None:
    """The lower of the arc's two confidences, if it is low."""
    values = (confidence_of(row), confidence_of(row, LABEL_CONFIDENCE))
    return min((v for v in values if v is not None and v < DOUBTFUL_BELOW), default=None)
