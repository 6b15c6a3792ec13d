"""CoNLL-2009, which has a column of roles for each predicate. `conll` reads its other cells."""

from collections.abc import Iterable, Iterator

from spacy_lowrank._errors import InputError
from spacy_lowrank._formats.conll_blocks import Block
from spacy_lowrank._sentences.frames import frames_of
from spacy_lowrank._sentences.rows import EMPTY, Sentence

_FILLPRED = 12


def check_role_columns(sentence: Sentence, block: Block) -> None:
    """Check that each predicate has a column, as it must in Universal Propositions 1.0 too.

    Rows of CoNLL-2009 that `write` would change, by their predicted columns, go to `respelled`.
    """
    lines = (line for line in block.rows if line.partition("\t")[0].strip().isdigit())
    rows = [list(map(str.strip, line.split("\t"))) for line in lines]
    start = block.layout.width + len(block.layout.predicate_columns)
    count = sum(row[start - 1] not in ("", EMPTY) for row in rows if len(row) >= start)
    for word, row in enumerate(rows):
        while len(row) > start + count and not row[-1]:
            row.pop()
        found = len(row[start:])
        if found != count and (count or set(row[start:]) - {EMPTY}):
            raise InputError(
                f"{sentence.place(word)}: the row has {found} role column{'s' * (found != 1)}, but "
                f"the sentence has {count} predicate{'s' * (count != 1)} with a roleset. Give "
                "every row one column for each predicate, with _ for no role."
            )
    if block.layout.width == _FILLPRED:
        originals = ("\t".join([cell or EMPTY for cell in row]) for row in rows)
        pairs = enumerate(zip(_lines(sentence), originals, strict=False))
        sentence.respelled = [(word, ours, given) for word, (ours, given) in pairs if ours != given]


def _lines(sentence: Sentence) -> list[str]:
    """A line for each word. The predicted columns repeat the gold ones."""
    rows = []
    for number, form, lemma, upos, xpos, feats, head, label, *_ in sentence.words:
        tag = upos if xpos == EMPTY else xpos
        doubled = (lemma, lemma, tag, tag, feats, feats, head, head, label, label)
        rows.append([number, form, *doubled, EMPTY, EMPTY])
    for predicate, roleset, arguments, _ in frames_of(sentence):
        rows[predicate][_FILLPRED : _FILLPRED + 2] = "Y", roleset
        for word, row in enumerate(rows if roleset != EMPTY else ()):
            row.append("|".join(role for role, head in arguments if head == word) or EMPTY)
    return list(map("\t".join, rows))


def write(sentences: Iterable[Sentence]) -> Iterator[str]:
    """The format has no comments and no multiword tokens. Unchanged sentences stay as read."""
    for sentence in sentences:
        lines = _lines(sentence)
        if all(lines[word] == ours for word, ours, _ in sentence.respelled):
            for word, _, given in sentence.respelled:
                lines[word] = given
        yield "\n".join([*lines, "\n"])
