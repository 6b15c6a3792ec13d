"""The documents that sentences belong to, and the metadata of both, which are comments.

A document's metadata stands between `# newdoc` and the first `# sent_id`, as in `# year = 1912`.
Any other comment with a name and a value belongs to its sentence alone.
"""

import re
from collections.abc import Container, Iterable, Iterator, Mapping
from pathlib import PurePath
from typing import NamedTuple

from spacy_lowrank._sentences import phrases
from spacy_lowrank._sentences.rows import Sentence

NEWDOC, NEWPAR = "# newdoc", "# newpar"
STARTS_DOCUMENT = re.compile(r"#\s*newdoc\s*(?:id\s*=\s*(.*?))?\s*$")

# As in the GUM treebank. We write it only before a name that means something else without it.
_ESCAPE = "meta::"
_NOT_METADATA = re.compile(rf"(text|{phrases.COMMENT})$|sent_id|new(doc|par)|global\.")
_RANKING = ("rank", "score")  # Of a tree from `k-best`.


class Placed(NamedTuple):
    sentence: Sentence
    document: str  # Its ID, or else the name of its file.
    is_first: bool
    of_document: Mapping[str, str]
    of_sentence: Mapping[str, str]

    @property
    def metadata(self) -> dict[str, str]:
        return {**self.of_document, **self.of_sentence}


def on_one_line(text: str) -> str:
    return " ".join(text.split())


def newdoc_comment(name: str) -> str:
    return f"{NEWDOC} id = {on_one_line(name)}" if name.strip() else NEWDOC


def metadata_comments(metadata: Mapping[str, str]) -> Iterator[str]:
    for name, value in metadata.items():
        name = on_one_line(name).replace("=", "_") or "_"
        if _NOT_METADATA.match(name) or name.startswith((*_RANKING, "parallel_id", _ESCAPE)):
            name = _ESCAPE + name
        yield f"# {name} = {on_one_line(value)}".rstrip()


def _metadata(comments: Iterable[str]) -> dict[str, str]:
    parts = (comment[1:].partition("=") for comment in comments)
    found = {name.strip(): value.strip() for name, equals, value in parts if equals}
    hidden = ("", *_RANKING) if found.keys() >= set(_RANKING) else ("",)
    return {
        name.removeprefix(_ESCAPE): value
        for name, value in found.items()
        if name not in hidden and not _NOT_METADATA.match(name)
    }


def _n_leading(comments: list[str]) -> int:
    """How many comments come before those that identify the sentence."""
    names = (comment[1:].partition("=")[0].strip() for comment in comments)
    return next((n for n, name in enumerate(names) if name in ("sent_id", "text")), len(comments))


def in_documents(sentences: Iterable[Sentence]) -> Iterator[Placed]:
    """Yield each sentence with its document. One without an ID is named by its file and line."""
    name, source, of_document = "", None, dict[str, str]()
    for sentence in sentences:
        comments = sentence.comments
        newdoc = next(filter(None, map(STARTS_DOCUMENT.match, comments)), None)
        if is_first := bool(newdoc) or sentence.source != source:
            line = f":{sentence.first_row_line}" * (sentence.source == source)
            given = sentence.document or (newdoc and newdoc[1])
            # A file's name need not be valid Unicode.
            name = (
                (given or PurePath(sentence.source).name + line).encode(errors="replace").decode()
            )
            of_document = _metadata(comments[: _n_leading(comments)])
            comments = comments[_n_leading(comments) :]
        source = sentence.source
        yield Placed(sentence, name, is_first, of_document, _metadata(comments))


def summary(name: str, metadata: Mapping[str, str]) -> str:
    """Describe a document or a sentence for a reader."""
    return " · ".join([name, *(f"{key}: {value}" for key, value in metadata.items() if value)])


def has_metadata(sentence: Sentence) -> bool:
    return bool(_metadata(sentence.comments))


def renamed(metadata: Iterable[tuple[str, str]], taken: Container[str]) -> dict[str, str]:
    """Put `meta_` before the names that a format has other uses for."""
    found: dict[str, str] = {}
    for name, value in metadata:
        while name in taken or name in found:
            name = f"meta_{name}"
        found[name] = value
    return found
