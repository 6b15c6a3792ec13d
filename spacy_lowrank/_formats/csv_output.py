"""Writing CSV and TSV with a word in each row, for spreadsheets, pandas and R."""

import csv
import io
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import chain

from spacy_lowrank._errors import logger
from spacy_lowrank._formats.json_output import WORD_KEYS, rank_and_score, word_objects
from spacy_lowrank._sentences.documents import in_documents, renamed
from spacy_lowrank._sentences.extras import MISC_EXTRAS
from spacy_lowrank._sentences.frames import frames_of, has_roles
from spacy_lowrank._sentences.rows import CONFIDENCES, Sentence

_ALWAYS = ["doc_id", "sentence_id", "word_id", *WORD_KEYS[1:]]
_IF_PRESENT = ["start", "end", *CONFIDENCES, *(extra.key for extra in MISC_EXTRAS)]
_IF_PRESENT += ["roleset", "arguments", "sent_id", "rank", "score"]
_OWN = frozenset({"id", *_ALWAYS, *_IF_PRESENT})  # Any other column is metadata.
# A cell that a spreadsheet would run as a formula. A number, or a lone sign or dash, is none.
_FORMULA = re.compile(r"(?s)'*(?![-+][0-9.,]+$|[-+@]+$|.$)\s*[-+=@＝＋－＠]")


def table_lines(
    columns: Sequence[str], rows: Iterable[Mapping[str, object]], separator: str
) -> Iterator[str]:
    """Yield the header and each row as a line. A formula gets an apostrophe in front."""
    text = io.StringIO()
    # With this line end, a lone carriage return is quoted too.
    writer = csv.writer(text, delimiter=separator, lineterminator="\r\n")
    for cells in chain([columns], (map(row.get, columns) for row in rows)):
        writer.writerow(f"'{c}" if isinstance(c, str) and _FORMULA.match(c) else c for c in cells)
        yield text.getvalue()[:-2] + "\n"
        text.seek(0)
        text.truncate()


def write(sentences: Iterable[Sentence], sep: str = ",") -> Iterator[str]:
    rows = _word_rows(sentences)
    first = next(rows, {})
    columns = _ALWAYS + [name for name in _IF_PRESENT if name in first]
    columns += (name for name in first if name not in _OWN)
    rows = _warn_of_dropped(chain([first] if first else [], rows), columns)
    yield from table_lines(columns, rows, sep)


def _warn_of_dropped(rows: Iterable[dict], columns: Sequence[str]) -> Iterator[dict]:
    """Pass rows on, and warn of values for which the header has no column."""
    known = {"id", *columns}
    for row in rows:
        if row["id"] == 1 and (dropped := [name for name in row if name not in known]):
            known.update(dropped)
            logger.warning(
                f"The header, from the first sentence, lacks {', '.join(dropped)}, which "
                f"sentence {row['sentence_id']} has. Write JSON, or a table for each input."
            )
        yield row


def _word_rows(sentences: Iterable[Sentence]) -> Iterator[dict[str, object]]:
    """Sentences are numbered, since a spreadsheet would take the ID `3-2` for a date."""
    number = 0
    for placed in in_documents(sentences):
        sentence = placed.sentence
        ranking = rank_and_score(sentence)
        number += ranking.get("rank", 1) == 1
        shared: dict[str, object] = {"doc_id": placed.document, "sentence_id": number, **ranking}
        shared |= renamed(placed.metadata.items(), _OWN)
        if not sentence.document and (given := sentence.comment("sent_id")):
            shared["sent_id"] = given
        words = word_objects(sentence)
        if has_roles(sentence):
            shared |= {"roleset": None, "arguments": None}
            for predicate, roleset, arguments, _ in frames_of(sentence):
                heads = "|".join(f"{role}:{head + 1}" for role, head in arguments)
                words[predicate].update(roleset=roleset, arguments=heads)
        for word in words:
            yield {**shared, "word_id": word["id"], **word}
