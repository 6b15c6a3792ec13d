"""Reading the vertical format of the Corpus Workbench and Sketch Engine.

Each line is a token, with its attributes after tabs, or the tag of a structure. It need not be
well-formed XML: structures may overlap, and few files escape all that they should.
"""

import html
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import count

from spacy_lowrank._errors import InputError
from spacy_lowrank._formats import vrt_output
from spacy_lowrank._formats.conll_blocks import MAX_SENTENCE_LINES, Block
from spacy_lowrank._formats.conll_layouts import CONLLU
from spacy_lowrank._formats.options import ReadOptions
from spacy_lowrank._io.lines import BYTE_ORDER_MARK, lines_of
from spacy_lowrank._sentences import documents, rows
from spacy_lowrank._sentences.entities import NER
from spacy_lowrank._sentences.rows import EMPTY, FORM, MISC, Row, Sentence

VRT_SUFFIXES = (".vrt", ".vert")

_DOCUMENTS = ("doc", "text")
_BOUNDARIES = (*_DOCUMENTS, "p", "head")
_SENTENCES = ("s", "sentence")
_ALIASES = {"paragraph": "p", **dict.fromkeys(_SENTENCES, "s")}
_TAG = re.compile(r"<(/?)([^\W\d][\w:.-]*)(\s[^\t]*?)??(/?)>")
_BETWEEN_TAGS = re.compile(r"(?<=>) *(?=</?[^\W\d])")
_BROKEN_TAG = re.compile(r"</?[^\W\d][\w:.-]*\s+[\w:.-]+\s*=|</?(doc|text|p|s)(\s[^<>]*)?>.")
# A value ends at the quote before the next name, since quotes within it are seldom escaped.
_ATTRIBUTE = re.compile(
    r"""(?<!\S)([\w:.-]+)\s*=\s*(?:(["'])(.*?)(?:\2(?=\s+[\w:.-]+\s*=|\s*$)|$)|(\S*))"""
)
_REFERENCE = re.compile(r"&(amp|lt|gt|quot|apos|#[0-9]{1,7}|#x[0-9a-fA-F]{1,6});")
_DECLARED = re.compile(r"<!--\s*#vrt positional-attributes:(.*)-->")
_COLUMNS = {
    **{name.lower(): column for column, name in enumerate(rows.COLUMNS)},
    **{"word": FORM, "pos": rows.XPOS, "tag": rows.XPOS, "msd": rows.FEATS},
    **{"ref": rows.ID, "dephead": rows.HEAD},
}
_FINAL = re.compile(r"[.!?…。！？؟।]+")
_CLOSING = re.compile(r"[.!?…)\]”’»」』]+")
_SNIFFED_LINES = 200


def recognizes(start: str) -> bool:
    """Whether a file's start has tags on lines of their own, and single words between them."""
    if not start.lstrip().startswith("<"):
        return False
    lines = [line.strip() for line in start[:20_000].splitlines()[:-1][:_SNIFFED_LINES]]
    others = [line for line in lines if line and not line.startswith(("<?", "<!"))]
    words = [line.partition("\t")[0] for line in others if not _tags_in(line)]
    has_sign = any(re.match(r"<(s|sentence|g)[\s/>]|[^<]+\t", line) for line in others)
    n_odd = sum(" " in word or bool(re.search(r"<[/\w]", word)) for word in words)
    return has_sign and len(words) > 1 and 10 * n_odd < len(words)


def _tags_in(line: str) -> list[re.Match[str]]:
    """The tags of a line that has nothing else."""
    tags = list(map(_TAG.fullmatch, _BETWEEN_TAGS.split(line))) if line[-1:] == ">" else []
    return list(filter(None, tags)) if all(tags) else []


def _unescaped(text: str) -> str:
    if "&" not in text:
        return text
    return _REFERENCE.sub(lambda found: re.sub(r"[\t\r\n]", " ", html.unescape(found[0])), text)


def _attributes(text: str) -> dict[str, str]:
    pairs = _ATTRIBUTE.findall(text.strip())
    return {name: _unescaped(quoted or bare) for name, _, quoted, bare in pairs}


@dataclass
class _Reader:
    source: str
    finished: list[Block] = field(default_factory=list)
    columns: Sequence[str] = ()
    # The attributes of those that are open, outermost first.
    structures: dict[str, dict[str, str]] = field(default_factory=dict)
    # The last sentence. It is held until the next token, since glue may follow its end tag.
    sentence: Sentence | None = None
    lines: list[int] = field(default_factory=list)
    has_ended: bool = False
    is_glued: bool = False
    starts_document: bool = True
    starts_paragraph: bool = False
    multiword: tuple[int, str] | None = None  # Its first word, and its form.
    numbers: Iterator[int] = field(default_factory=lambda: count(1))

    def tag(self, is_end: bool, name: str, attributes: str, is_empty: bool) -> None:
        if name == "g":
            self.is_glued = True
        elif name == vrt_output.MULTIWORD:
            self._mark_multiword(is_end, _attributes(attributes).get("form", ""))
            return
        self.has_ended |= name == "s" or name in _BOUNDARIES
        self.starts_document |= name in _DOCUMENTS
        self.starts_paragraph |= name in ("p", "head")
        if name in _DOCUMENTS and name in self.structures:  # All within it ends too.
            names = list(self.structures)
            self.structures = {key: self.structures[key] for key in names[: names.index(name)]}
        self.structures.pop(name, None)
        if not (is_end or is_empty):
            self.structures[name] = _attributes(attributes)

    def _mark_multiword(self, is_end: bool, form: str) -> None:
        words = self.sentence.words if self.sentence else []
        if not is_end:
            self.multiword = (0 if self.has_ended else len(words)), form
        elif self.sentence and self.multiword:
            (first, form), self.multiword = self.multiword, None
            if form.strip() and len(words) > first + 1:
                row = [f"{first + 1}-{len(words)}", form.strip(), *[EMPTY] * 8]
                self.sentence.other_rows.append((first, row))

    def token(self, line: str, number: int) -> None:
        cells = [_unescaped(cell).strip() or EMPTY for cell in line.split("\t")]
        is_over = self.has_ended or self._is_after_final_mark(cells[0])
        if self.sentence and self.is_glued and not (self.starts_document or self.starts_paragraph):
            others = self.sentence.other_rows
            ends_token = others and others[-1][1][0].endswith(f"-{len(self.sentence.words)}")
            last = others[-1][1] if ends_token else self.sentence.words[-1]
            rows.set_misc(last, "SpaceAfter", "No")
        if is_over or not self.sentence:
            self.finish()
        sentence = self.sentence = self.sentence or Sentence(list(self._comments()), [])
        sentence.words.append(self._row(cells, len(sentence.words) + 1, number))
        self.lines.append(number)
        self.has_ended = self.is_glued = self.starts_document = self.starts_paragraph = False
        if len(self.lines) > MAX_SENTENCE_LINES:
            raise InputError(
                f"{self.source}, line {self.lines[0]}: the sentence is over the limit of "
                f"{MAX_SENTENCE_LINES:,} lines. Put <s> and </s> around each sentence."
            )

    def _is_after_final_mark(self, word: str) -> bool:
        """Outside any `<s>`, a sentence ends with its punctuation."""
        if "s" in self.structures or not self.sentence or _CLOSING.fullmatch(word):
            return False
        if self.is_glued and word in "\"'":
            return False
        forms = (row[FORM] for row in self.sentence.words[:-4:-1])
        marks = (form for form in forms if _FINAL.fullmatch(form) or form not in "\"')]”’»」』")
        return bool(_FINAL.fullmatch(next(marks, ""))) and not word[0].islower()

    def _row(self, cells: list[str], word: int, line: int) -> Row:
        if not self.columns:
            is_ours = len(cells) == len(vrt_output.COLUMNS) and cells[5] == "1"
            self.columns = vrt_output.COLUMNS if is_ours else ["word"]
        row = [str(word), cells[0], *[EMPTY] * 8]
        items = []
        for place, cell in enumerate(cells):
            name = self.columns[place] if place < len(self.columns) else f"Column{place + 1}"
            if name not in _COLUMNS:
                items.append((NER if name == "ner" else name, cell))
            elif _COLUMNS[name] != rows.ID:
                row[_COLUMNS[name]] = cell
            elif cell not in (EMPTY, row[rows.ID]):
                raise InputError(
                    f"{self.source}, line {line}: expected the word's number {word}, found "
                    f"{cell[:20]!r}. Number each sentence from 1, between <s> and </s>."
                )
        given, row[MISC] = row[MISC], EMPTY
        for name, cell in items:
            rows.set_misc_cell(row, name, cell)
        row[MISC] = "|".join(part for part in (row[MISC], given) if part != EMPTY) or EMPTY
        return row

    def _comments(self) -> Iterator[str]:
        """The attributes of other structures are named as the Corpus Workbench does: `p_type`."""
        names = list(self.structures)
        n_outer = max((names.index(name) + 1 for name in _DOCUMENTS if name in names), default=0)
        outer, inner = dict[str, str](), dict[str, str]()
        for place, name in enumerate(names[: names.index("s") + 1] if "s" in names else names):
            prefix = "" if name in (*_DOCUMENTS, "s") else f"{name}_"
            own = {prefix + key: value for key, value in self.structures[name].items()}
            (outer if place < n_outer else inner).update(own)
        paragraph, identifier = inner.pop("p_id", ""), inner.pop("id", "")
        if self.starts_document:
            yield documents.newdoc_comment(outer.pop("id", ""))
            yield from documents.metadata_comments(outer)
        if self.starts_paragraph:
            yield documents.NEWPAR + f" id = {documents.on_one_line(paragraph)}" * bool(paragraph)
        # The comment is there in any case, since it ends the document's metadata.
        yield "# sent_id = " + re.sub(r"[\s/]", "_", identifier.strip())
        yield from documents.metadata_comments(inner)

    def finish(self) -> None:
        if sentence := self.sentence:
            comments = [*sentence.comments, f"# text = {sentence.text().rstrip()}"]
            cells = sentence.words.copy()
            for at, row in reversed(sentence.other_rows):
                cells.insert(at, row)
            lines = list(map("\t".join, cells))
            place = self.source, next(self.numbers), self.lines[0]
            self.finished.append(Block(*place, CONLLU, comments, lines, self.lines))
        self.sentence = None
        self.lines = []


def read(blocks: Iterable[str], source: str, options: ReadOptions) -> Iterator[Block]:
    reader = _Reader(source)
    in_comment = False
    for number, line in enumerate(lines_of(blocks, source), 1):
        line = line.lstrip(BYTE_ORDER_MARK)
        bare = line.strip()
        if in_comment or (bare.startswith(("<!--", "<?xml", "<!DOCTYPE")) and "\t" not in bare):
            if declared := _DECLARED.fullmatch(bare):
                reader.columns = [name.rstrip("/") for name in declared[1].split()]
            in_comment = (in_comment or bare.startswith("<!-- ")) and "-->" not in bare
        elif not bare:
            reader.has_ended |= "s" not in reader.structures
        elif bare[0] == "<" and (tags := _tags_in(bare)):
            for is_end, name, attributes, is_empty in (tag.groups("") for tag in tags):
                name = name.lower()
                reader.tag(bool(is_end), _ALIASES.get(name, name), attributes, bool(is_empty))
        elif _BROKEN_TAG.match(bare.partition("\t")[0]):
            raise InputError(
                f"{source}, line {number}: {bare[:40]!r} is neither a tag nor a token. Put each "
                "tag whole on a line of its own. For running text, use --input-format xml."
            )
        else:
            reader.token(line.rstrip(), number)
            yield from reader.finished
            reader.finished.clear()
    if in_comment:
        raise InputError(f"{source}: a comment is still open at the end. Close it with -->.")
    reader.finish()
    yield from reader.finished
