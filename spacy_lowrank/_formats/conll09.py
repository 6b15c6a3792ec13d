"""What CoNLL-2009 adds to the reader of all CoNLL formats: a column of roles for each predicate."""

from collections.abc import Iterable, Iterator

from spacy_lowrank._errors import InputError
from spacy_lowrank._sentences.frames import frames_of
from spacy_lowrank._sentences.rows import (
    DEPREL,
    EMPTY,
    FEATS,
    FORM,
    HEAD,
    ID,
    LEMMA,
    UPOS,
    XPOS,
    Sentence,
)

_PRED = 13


def finish(sentence: Sentence, lines: Iterable[str]) -> None:
    """Check the role columns, and keep what the sentence's cells can't hold."""
    rows = [line.rstrip().split("\t") for line in lines if line.partition("\t")[0].isdigit()]
    count = sum(row[_PRED].strip() not in ("", EMPTY) for row in rows if len(row) > _PRED)
    for word, row in enumerate(rows):
        found = max(len(row) - _PRED - 1, 0)
        if found != count and (count or set(row[_PRED + 1 :]) - {EMPTY}):
            raise InputError(
                f"{sentence.place(word)}: the row has {found} role column{'s' * (found != 1)}, but "
                f"the sentence has {count} predicate{'s' * (count != 1)} in PRED. Give every row "
                "one column for each predicate, with _ for no role."
            )
    pairs = enumerate(zip(_lines(sentence), map("\t".join, rows), strict=False))
    sentence.respelled = [(word, ours, given) for word, (ours, given) in pairs if ours != given]


def _lines(sentence: Sentence) -> list[str]:
    """Each gold column has a predicted one beside it, which gets the same."""
    rows = []
    for row in sentence.words:
        tag = row[UPOS] if row[XPOS] == EMPTY else row[XPOS]
        doubled = (row[LEMMA], tag, row[FEATS], row[HEAD], row[DEPREL])
        rows.append([row[ID], row[FORM], *(cell for cell in doubled for _ in "gp"), EMPTY, EMPTY])
    for predicate, roleset, arguments in frames_of(sentence):
        rows[predicate][_PRED - 1 : _PRED + 1] = "Y", roleset
        for word, row in enumerate(rows if roleset != EMPTY else ()):
            row.append("|".join(role for role, head in arguments if head == word) or EMPTY)
    return list(map("\t".join, rows))


def write(sentences: Iterable[Sentence]) -> Iterator[str]:
    """The format has no comments and no multiword tokens."""
    for sentence in sentences:
        lines = _lines(sentence)
        if all(lines[word] == ours for word, ours, _ in sentence.respelled):
            for word, _, given in sentence.respelled:
                lines[word] = given
        yield "\n".join([*lines, "\n"])
