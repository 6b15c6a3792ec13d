"""Giving documents their IDs, and sentences IDs that no other in the run has."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cached_property
from itertools import count
from typing import Any, TypeVar

from spacy_lowrank._formats.conll_blocks import Block
from spacy_lowrank._formats.conll_layouts import DECLARATION
from spacy_lowrank._formats.text import Passage
from spacy_lowrank._io.lines import Source
from spacy_lowrank._io.names import id_prefix
from spacy_lowrank._sentences.documents import NEWDOC, STARTS_DOCUMENT, newdoc_comment
from spacy_lowrank._sentences.rows import Sentence, end_with_space

Item = TypeVar("Item")
Annotated = TypeVar("Annotated", Block, Sentence)

_SENT_ID = re.compile(r"#\s*sent_id\s*=\s*(.*?)\s*$")
_TEXT = re.compile(r"#\s*text\s*=")
_FROM_TEXT = re.compile(r"([^:]*)(?::.*)?-[0-9]+-[0-9]+")
_MAX_QUOTED = 60  # Characters of a document's ID in those of its sentences.


def _with_last(items: Iterable[Item], change: Callable[[Item], Item]) -> Iterator[Item]:
    held: list[Item] = []
    for item in items:
        yield from held
        held = [item]
    yield from map(change, held)


def _with_last_space(passage: Passage) -> Passage:
    return passage if passage.raw[-1].isspace() else passage._replace(raw=passage.raw + " ")


def _ending_document(item: Annotated) -> Annotated:
    if isinstance(item, Block):
        return item._replace(ends_document=True)
    end_with_space(item)
    return item


def named_passages(passages: Iterable[Passage], source: Source) -> Iterator[Passage]:
    """Give a file's name to its passages, and to their documents that have no ID.

    Such a document is the whole file, or else a record, whose `document` is its number.
    """
    name = prefix = ""
    for passage in _with_last(passages, _with_last_space) if source.has_company else passages:
        comments, own = passage.comments, passage.document
        if comments and comments[0].startswith(NEWDOC):
            name = own or source.document or source.name
            if comments[0] == NEWDOC and (own or source.document):
                name = f"{source.document}:{own}" if own and source.has_company else name
                comments = (newdoc_comment(name), *comments[1:])
            quoted = ":" + re.sub(r"[\s/]", "_", own[:_MAX_QUOTED]) if own else ""
            prefix = f"{id_prefix(source.document)}{quoted}-" if source.document else ""
        yield passage._replace(comments=comments, document=name, prefix=prefix)


class SentenceIds:
    """The IDs that the annotated files of one run have used. The first to use one keeps it.

    Reading a file again gives it the same IDs. `are_joined` says that all go to one output.
    """

    def __init__(self, sources: Sequence[Source], are_joined: bool = True) -> None:
        self._prefixes = {id_prefix(source.document) for source in sources}
        self._are_joined = are_joined
        self.has_several_files = len(sources) > 1
        self.n_changed = 0

    @cached_property
    def _used(self) -> Any:
        """A temporary database, since a corpus may have more IDs than memory holds."""
        import sqlite3

        database = sqlite3.connect("", check_same_thread=False)
        database.execute("CREATE TABLE used (id TEXT PRIMARY KEY, file TEXT, number) WITHOUT ROWID")
        return database

    def close(self) -> None:
        if database := self.__dict__.pop("_used", None):
            database.close()

    def assign(
        self, sentences: Iterable[Annotated], source: Source, is_vertical: bool = False
    ) -> Iterable[Annotated]:
        """A CoNLL file that is read alone stays as it is. So does all else that needs no change."""
        if is_vertical or (source.has_company and self._are_joined):
            named = _with_documents(_with_last(sentences, _ending_document), source.document)
            return self._unique(named, id_prefix(source.document), True)
        if self.has_several_files:
            return self._unique(sentences, id_prefix(source.document), False)
        return sentences

    def _unique(
        self, sentences: Iterable[Annotated], file: str, fills: bool
    ) -> Iterator[Annotated]:
        """With `fills`, also give IDs to sentences that have none, or that of one in this file."""
        prefix = f"{file}-" if file else ""
        clashes = False  # From then on all get the prefix, so that the file's IDs look alike.
        for sentence in sentences:
            comments, number = sentence.comments, sentence.number * fills
            place = next((n for n, line in enumerate(comments) if _SENT_ID.match(line)), None)
            given = "" if place is None else comments[place].partition("=")[2].strip()
            if given or fills:
                clashes = clashes or (bool(given) and self._is_of_another(given, file, number))
                name = prefix * (clashes or not given) + (given or str(number))
                while self._claim(name, file, number) != (file, number):
                    name += f".{sentence.number}"
                if name != given:
                    self.n_changed += 1
                    texts = (n for n, line in enumerate(comments) if _TEXT.match(line))
                    start = next(texts, len(comments)) if place is None else place
                    comments[start : start + (place is not None)] = [f"# sent_id = {name}"]
            yield sentence

    def _is_of_another(self, name: str, file: str, number: int) -> bool:
        """Whether another file has an ID, or would give it to a sentence of its text."""
        if (parts := _FROM_TEXT.fullmatch(name)) and file != parts[1] in self._prefixes:
            return True
        return self._claim(name, file, number)[0] != file

    def _claim(self, name: str, file: str, number: int) -> tuple[str, int]:
        """Return the file and the sentence that an ID belongs to, which are these if it is new."""
        self._used.execute("INSERT OR IGNORE INTO used VALUES (?, ?, ?)", (name, file, number))
        return self._used.execute("SELECT file, number FROM used WHERE id = ?", (name,)).fetchone()


def _with_documents(sentences: Iterable[Annotated], file: str) -> Iterator[Annotated]:
    """Name a file's first document after it, and any later one without an ID by its number too."""
    numbers = count(1)
    for index, sentence in enumerate(sentences):
        comments = sentence.comments
        if not index and not any(map(STARTS_DOCUMENT.match, comments)):
            comments.insert(any(map(DECLARATION.match, comments[:1])), NEWDOC)
        for place, newdoc in enumerate(map(STARTS_DOCUMENT.match, comments)):
            if newdoc and (number := next(numbers)) and not newdoc[1] and file:
                comments[place] = newdoc_comment(f"{file}:{number}" if index else file)
        yield sentence
