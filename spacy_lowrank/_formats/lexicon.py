"""Reading a lexicon: rows of form, lemma, UPOS and perhaps XPOS, or a file of UniMorph."""

import re
from collections.abc import Iterable, Iterator
from itertools import chain, islice
from typing import NamedTuple

from spacy_lowrank._collector import collector_paused
from spacy_lowrank._errors import InputError
from spacy_lowrank._io.lines import PathLike, Source, read_lines
from spacy_lowrank._sentences.rows import EMPTY
from spacy_lowrank._sentences.tags import UNIVERSAL_TAGS

# UniMorph's parts of speech. Those that UD divides otherwise get "", which stands for any.
_UNIMORPH = {"N": "NOUN", "V": "VERB", "PRO": "PRON", "ART": "DET", "PRE": "ADP"}
_UNIMORPH |= {name: name for name in ("ADJ", "ADV", "PROPN", "NUM", "DET", "ADP", "AUX", "INTJ")}
_UNIMORPH |= dict.fromkeys(("CONJ", "COMP", "PART", "CLF"), "")
_FEATURE = re.compile(r"[A-Z]+")
_SAMPLE_ROWS = 1000
_LAYOUTS = (
    "A row has form, lemma and UPOS, perhaps with XPOS; or UniMorph's lemma, form and features. "
    "Separate them with tabs."
)


class Entry(NamedTuple):
    form: str
    lemma: str
    upos: str
    xpos: str = ""


@collector_paused()
def read_lexicon(paths: Iterable[PathLike], encoding: str | None = None) -> list[Entry]:
    """Return the distinct entries of some files, each of which may have either layout."""
    return list(dict.fromkeys(chain.from_iterable(_entries(path, encoding) for path in paths)))


def _entries(path: PathLike, encoding: str | None) -> Iterator[Entry]:
    source = Source.of(path)
    rows = _rows(source, encoding)
    if not (sample := list(islice(rows, _SAMPLE_ROWS))):
        raise InputError(f"{source.name}: the lexicon is empty. {_LAYOUTS}")
    # One of UniMorph's features may spell a UPOS, as ADJ does, but most rows have several.
    n_featured = sum(
        ";" in cells[2] or cells[2] in _UNIMORPH.keys() - UNIVERSAL_TAGS for _, cells in sample
    )
    is_unimorph = 2 * n_featured > len(sample)
    for number, (first, second, tag, *rest) in chain(sample, rows):
        if is_unimorph:
            names = [name for name in _FEATURE.findall(tag) if name in _UNIMORPH]
            if not names:
                raise InputError(
                    f"{source.name}, line {number}: the features {tag!r} have none of UniMorph's "
                    f"parts of speech, such as N or V. {_LAYOUTS}"
                )
            yield Entry(second, first, _UNIMORPH[names[0]])
        elif tag in UNIVERSAL_TAGS:
            yield Entry(first, second, tag, rest[0] if rest and rest[0] != EMPTY else "")
        else:
            raise InputError(
                f"{source.name}, line {number}: {tag!r} is no UPOS, such as NOUN. {_LAYOUTS}"
            )


def _rows(source: Source, encoding: str | None) -> Iterator[tuple[int, list[str]]]:
    for number, line in enumerate(read_lines(source, encoding), 1):
        cells = [cell.strip() for cell in line.rstrip().split("\t")]
        if cells == [""] or (len(cells) == 1 and line.startswith("#")):
            continue
        if len(cells) not in (3, 4):
            problem = f"the row has {len(cells)} column{'s' * (len(cells) > 1)}, not 3 or 4"
            raise InputError(f"{source.name}, line {number}: {problem}. {_LAYOUTS}")
        if not all(cells):
            problem = f"column {cells.index('') + 1} is empty"
            raise InputError(f"{source.name}, line {number}: {problem}. {_LAYOUTS}")
        yield number, cells
