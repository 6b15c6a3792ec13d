"""Writing the vertical format of the Corpus Workbench and Sketch Engine."""

import re
from collections.abc import Iterable, Iterator, Mapping
from html import escape

from spacy_lowrank._sentences import rows
from spacy_lowrank._sentences.documents import in_documents, on_one_line, renamed
from spacy_lowrank._sentences.entities import NER, entity_tags
from spacy_lowrank._sentences.offsets import set_range, word_ranges
from spacy_lowrank._sentences.rows import DEPS, EMPTY, FORM, HEAD, ID, MISC, Sentence

# A corpus manager is told the columns once, so every file has all of them.
COLUMNS = ("word", "lemma", "upos", "xpos", "feats", "id", "head", "deprel", "deps", "ner", "misc")
MULTIWORD = "mwt"

_GLUE = "<g/>"


def write(sentences: Iterable[Sentence]) -> Iterator[str]:
    closing = ""
    is_glued = False
    for sentence, document, is_first, of_document, of_sentence in in_documents(sentences):
        lines = []
        if is_first:
            lines += [closing + _start_tag("doc", document, of_document)]
            closing = "</p>\n</doc>\n"
        elif sentence.starts_paragraph:
            lines += ["</p>"]
        if lines:
            lines += [_start_tag("p", sentence.comment("newpar id"), {})]
        elif is_glued:
            lines += [_GLUE]
        lines += [_start_tag("s", sentence.comment("sent_id"), of_sentence), *_tokens(sentence)]
        is_glued = lines[-1] == _GLUE
        yield "\n".join([*lines[: len(lines) - is_glued], "</s>\n"])
    yield closing


def _start_tag(name: str, identifier: str | None, metadata: Mapping[str, str]) -> str:
    names = map(_attribute_name, metadata)
    attributes = {"id": identifier} if identifier else {}
    attributes |= renamed(zip(names, metadata.values(), strict=True), ["id"])
    return f"<{name}{''.join(f' {key}={_quoted(value)}' for key, value in attributes.items())}>"


def _attribute_name(name: str) -> str:
    return re.sub(r"^(?=[\d-])|[^\w-]", "_", name)


def _quoted(value: str) -> str:
    """An apostrophe stays as it is, since corpus managers don't resolve `&#x27;`."""
    return '"{}"'.format(escape(on_one_line(value), quote=False).replace('"', "&quot;"))


def _tokens(sentence: Sentence) -> Iterator[str]:
    """Yield a line for each word. A token that its words don't spell becomes a structure."""
    lines = _word_lines(sentence)
    for token, start, end in sentence.tokens():
        if "".join(row[FORM] for row in sentence.words[start:end]) == token[FORM]:
            yield f"\n{_GLUE}\n".join(lines[start:end])
        else:
            yield f"<{MULTIWORD} form={_quoted(token[FORM])}>"
            yield from (*lines[start:end], f"</{MULTIWORD}>")
        if not rows.has_space_after(token):
            yield _GLUE


def _word_lines(sentence: Sentence) -> list[str]:
    lines = []
    words = zip(sentence.words, entity_tags(sentence), word_ranges(sentence), strict=True)
    for row, tag, characters in words:
        if row[MISC] != EMPTY or characters:
            row = row.copy()
            rows.set_misc(row, "SpaceAfter", None)
            rows.set_misc(row, NER, None)
            if characters:
                set_range(row, *characters)
        cells = *row[FORM:HEAD], row[ID], *row[HEAD : DEPS + 1], tag or EMPTY, row[MISC]
        lines.append(escape("\t".join(cells), quote=False))
    return lines
