"""Cues for sentence starts from the layout of a text: line breaks, and abbreviations.

Treebanks have no line breaks, so training lays their sentences out at random.
"""

from typing import NamedTuple

import numpy as np

from spacy_lowrank._features.attributes import (
    COLUMN,
    FORM,
    GAP,
    IS_PUNCT,
    POS,
    UNKNOWN,
    Sentences,
    hash_text,
)
from spacy_lowrank._kernels.jit import Array
from spacy_lowrank._models.pieces import first_rows

# A gap's cue is 0 for none. Otherwise its low three bits are its kind, and the next three the
# binned length of the line before it.
FULL_LINE, ABBREVIATION = 1, 5  # Kinds 2 to 4 are line breaks after ever shorter lines.
_FILL_BINS = np.array([0.4, 0.7])
_LENGTH_BINS = np.array([15, 25, 40, 60, 85, 130])
_LENGTH, _LAST_LETTER, _SHAPE = COLUMN["length"], COLUMN["suffix1"], COLUMN["shape"]
_PERIOD = hash_text(".")
_LONGEST_HEADING, _NARROWEST_PAGE = 12, 30
_NOMINAL_TAGS = [92, 93, 96, 101]  # NOUN, NUM, PROPN and X, which can end a sentence.
_CAPITALIZED = [hash_text(shape) for shape in ("X", "Xx", "Xxx", "XX", "d", "dd")]
_CASED = COLUMN["cased"]
_LOWER_SHAPES = [hash_text(shape) for shape in ("x", "xx")]
_TITLE_SHAPES = np.array([hash_text(shape) for shape in ("X", "Xx", "Xxx")], np.uint32)
_TITLE_SHARE, _CODE_SHARE = 0.05, 0.02  # Of the sentences, and of the nouns.
_MAX_CODE_SHARE = 0.05  # With more words of odd shapes, they are the language's own.


class Page(NamedTuple):
    """Text to train the splitter on."""

    runs: Sentences
    starts: Array
    cues: Array


def _is_abbreviation(attributes: Array) -> Array:
    return (attributes[:, _LAST_LETTER] == _PERIOD) & (attributes[:, IS_PUNCT] == 0)


def layout_cues(runs: Sentences, starts_line: Array | None) -> Array:
    """Return the cue for the gap before each word, given which words start a line.

    A line counts as full if the next word would not have fitted on it.
    """
    attributes = runs.attributes
    cues = np.zeros(len(runs.attributes), np.int8)
    cues[1:] = ABBREVIATION * _is_abbreviation(attributes[:-1])
    if starts_line is not None and starts_line.any():
        is_first = np.append(starts_line, True)
        is_first[runs.starts] = True
        firsts, widths = is_first.nonzero()[0], attributes[:, _LENGTH] + attributes[:, GAP]
        lengths = np.add.reduceat(widths, firsts[:-1]).astype(np.int64)
        lines_of_runs = firsts.searchsorted(runs.starts)
        page = np.maximum.reduceat(lengths, lines_of_runs[:-1]).repeat(np.diff(lines_of_runs))
        lengths, page, rows = lengths[:-1], page[:-1].clip(_NARROWEST_PAGE), firsts[1:-1]
        kinds = ABBREVIATION - 1 - _FILL_BINS.searchsorted(lengths / page)
        kinds[lengths + widths[rows] > 0.95 * page] = FULL_LINE
        cues[rows] = kinds | _LENGTH_BINS.searchsorted(lengths) << 3
    cues[runs.starts[:-1]] = 0
    return cues


def restyled(page: Page, sentence_starts: Array, random: np.random.Generator) -> Page:
    """Return a copy with some sentences in title case, and some names in place of nouns.

    Treebanks have few of either inside a sentence, so a capital or a code would seem to start one.
    """
    attributes, lengths = page.runs.attributes.copy(), np.diff(sentence_starts)
    forms, shapes = attributes[:, FORM], attributes[:, _SHAPE]
    is_title = (random.random(len(lengths)) < _TITLE_SHARE) & (lengths > 4) & (lengths < 20)
    capitals = np.flatnonzero(np.isin(shapes, _TITLE_SHAPES))
    if len(capitals):
        capitals = capitals[forms[capitals].argsort(kind="stable")]
        rows = np.flatnonzero(is_title.repeat(lengths) & np.isin(shapes, _LOWER_SHAPES))
        # A word that never has a capital takes another word's, which is as good as a new one.
        found = capitals.take(forms[capitals].searchsorted(forms[rows]), mode="clip")
        attributes[rows, _CASED] = attributes[found, _CASED]
        shapes[rows] = _TITLE_SHAPES[attributes[rows, _LENGTH].clip(1, 3) - 1]
    is_nominal = np.isin(attributes[:, POS], _NOMINAL_TAGS) & (attributes[:, IS_PUNCT] == 0)
    is_plain = np.isin(shapes, [*_LOWER_SHAPES, *_CAPITALIZED])
    codes = np.flatnonzero(is_nominal & ~is_plain & ~_is_abbreviation(attributes))
    if 0 < len(codes) < _MAX_CODE_SHARE * len(attributes):
        rows = np.flatnonzero(is_nominal & (random.random(len(attributes)) < _CODE_SHARE))
        attributes[rows, :GAP] = attributes[random.choice(codes, len(rows)), :GAP]
    return page._replace(runs=page.runs._replace(attributes=attributes))


def random_layout(sentences: Sentences, starts: Array, random: np.random.Generator) -> Page:
    """Lay sentences out as e-mails, lists and PDFs do: wrapped, one to a line, or with headings.

    Some sentences lose their period, and some get an abbreviation as their last word instead.
    `starts` is as for the splitter.
    """
    attributes, ends = sentences.attributes.copy(), sentences.starts[1:] - 1
    lengths, draws = np.diff(sentences.starts), random.random(len(ends))
    has_period = (attributes[ends, _LAST_LETTER] == _PERIOD) & (attributes[ends, IS_PUNCT] > 0)
    has_period &= lengths > 1
    is_heading = has_period & (lengths <= _LONGEST_HEADING) & (draws < 0.3)
    last_words = _last_abbreviations(attributes)
    is_clipped = has_period & (lengths > 3) & (1 - draws < min(len(last_words) / len(ends), 0.1))
    attributes[ends[is_clipped] - 1] = attributes[random.choice(last_words, is_clipped.sum())]
    is_kept = np.ones(len(attributes), bool)
    is_kept[dropped := ends[is_heading | is_clipped]] = False
    attributes[dropped - 1, GAP] = attributes[dropped, GAP]

    is_bare = is_heading | (attributes[ends, IS_PUNCT] == 0) & ~is_clipped
    opens_run = np.append(True, random.random(len(ends) - 1) < 0.25)
    run = opens_run.cumsum() - 1
    is_wrapped = random.random(len(ends))[run] < 0.65
    ends_line = random.random(len(ends)) < np.where(is_bare, 0.9, np.where(is_wrapped, 0.15, 0.5))
    starts_line = np.zeros(len(attributes), bool)
    starts_line[sentences.starts[1:-1]] = ends_line[:-1] | opens_run[1:]
    pages = np.where(is_wrapped, random.integers(_NARROWEST_PAGE, 100, len(ends))[run], np.inf)
    raggedness = random.choice([0, 0.15, 0.5], len(ends), p=[0.45, 0.35, 0.2])[run]
    shrinking = raggedness.repeat(lengths) * random.random(len(attributes))
    limits = (pages.repeat(lengths) * (1 - shrinking))[is_kept]
    is_first = first_rows(sentences.starts) == np.arange(len(attributes))
    is_first &= opens_run.repeat(lengths)
    attributes, starts_line = attributes[is_kept], starts_line[is_kept]
    _wrap(attributes, limits, starts_line)
    runs = np.append(is_first[is_kept], True).nonzero()[0]
    page = sentences._replace(attributes=attributes, starts=runs)
    cues = layout_cues(page, starts_line)
    cues[cues == 0] = UNKNOWN  # Only the gaps with a cue are learned from.
    return Page(page, starts[:-1][is_kept], cues)


def _last_abbreviations(attributes: Array) -> Array:
    """Return the rows of the abbreviations that could end a sentence, which titles can't."""
    rows = _is_abbreviation(attributes[:-1]).nonzero()[0]
    is_nominal = np.isin(attributes[rows, POS], _NOMINAL_TAGS)
    return rows[is_nominal & ~np.isin(attributes[rows + 1, _SHAPE], _CAPITALIZED)]


def _wrap(attributes: Array, limits: Array, starts_line: Array) -> None:
    """Add line breaks to `starts_line`. A line's width is its first word's value in `limits`."""
    gaps = attributes[:, GAP].tolist()
    is_spaced = sum(gaps) > 0.3 * len(gaps)
    column, limit = 0, limits[0]
    for row, length in enumerate(attributes[:, _LENGTH].tolist()):
        if column + length > limit and (gaps[row - 1] or not is_spaced):
            starts_line[row] = True
        if starts_line[row]:
            column, limit = 0, limits[row]
        column += length + gaps[row]
    attributes[:-1, GAP] |= starts_line[1:]
