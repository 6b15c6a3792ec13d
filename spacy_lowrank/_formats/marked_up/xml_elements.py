"""What the elements of TEI, and of any other XML, mean for its text.

An element that no list here names is inline if its parent holds text, and else a block.
"""

from collections.abc import Mapping
from dataclasses import dataclass

from spacy_lowrank._formats.marked_up.paragraphs import Paragraphs


def _names(text: str) -> frozenset[str]:
    return frozenset(text.split())


_TEI_ROOTS = _names("TEI TEI.2 teiCorpus teiCorpus.2")
# Blocks that hold text, and blocks that hold other blocks.
_PARAGRAPHS = _names(
    """p ab head item label cell u speaker stage salute signed dateline byline trailer titlePart
    docAuthor docImprint docEdition castItem addrLine para simpara li td th h1 h2 h3 h4 h5 h6"""
)
_DIVISIONS = _names(
    """text front body back group div div1 div2 div3 div4 div5 div6 div7 lg sp list table row figure
    opener closer postscript argument epigraph titlePage floatingText listBibl castList address"""
)
_INLINE = _names(
    """hi emph foreign w c pc seg name persName placeName orgName rs ref num choice subst app pb cb
    milestone anchor gap supplied unclear add g emphasis link italic bold a b i em strong span sub
    sup"""
)
_LINES = _names("l lb br")
_HEADERS = _names("teiHeader header metadata")
_HIDDEN = _HEADERS | _names("script style footnote")
_HIDDEN_IN_TEI = _HIDDEN | _names(
    """note del surplus fw figDesc desc index metamark formula binaryObject facsimile standOff fs
    interpGrp spanGrp linkGrp timeline rt"""
)
_ALTERNATIVES = _names("choice app rdgGrp")  # One child is read: the first but these.
_ORIGINALS = _names("sic orig abbr am")
_WITHOUT_TEXT = _ALTERNATIVES | {"subst"}
_DOCUMENTS = _names("doc document text article")
# These parts of a TEI header are about the electronic edition, and not about the work.
_OF_EDITION = _names("publicationStmt editionStmt seriesStmt encodingDesc revisionDesc")


@dataclass
class _Element:
    name: str
    is_hidden: bool = False
    holds_text: bool = False
    is_block: bool = False
    is_document: bool = False
    has_reading: bool = False  # One of its alternatives has been read.
    value: list[str] | None = None  # Its text, if it is or lies in metadata.


class XmlElements:
    def __init__(self, paragraphs: Paragraphs, root: str, attributes: Mapping[str, str]) -> None:
        self._paragraphs = paragraphs
        self._is_tei = root in _TEI_ROOTS or "tei-c.org" in "".join(attributes.values())
        self._open = [_Element("")]
        self._n_documents = 0
        self._follows = ""  # The element that has just ended, if it might be a block or a token.
        self._joins_right = False  # The last token says that no space follows it.
        self._found: dict[str, tuple[bool, _Element, str]] = {}  # See `_describe`.

    def start(self, name: str, attributes: Mapping[str, str]) -> None:
        parent = self._open[-1]
        element = _Element(name, self._hides(parent, name), parent.holds_text, value=parent.value)
        self._open.append(element)
        if self._is_metadata(name) and parent.value is None:
            element.value = [attributes["when"], "\0"] if "when" in attributes else []
            element.is_hidden = True
        if element.value is not None:
            element.value.append(" " * (name not in _INLINE or name.endswith("Name")))
        if element.is_hidden:
            return
        if self._is_document(name, attributes):
            self._n_documents += 1
            self._paragraphs.start_document(attributes.get("id", ""), self._n_documents)
            self._found = {}
            element.is_document = True
        if element.is_document or not parent.name:
            self._paragraphs.describe(attributes)
        self._mark_start(element, parent, attributes)

    def _hides(self, parent: _Element, name: str) -> bool:
        if not self._is_tei:
            return parent.is_hidden or name in _HIDDEN
        if parent.name in _ALTERNATIVES and name not in _HIDDEN_IN_TEI:
            if parent.has_reading or name in _ORIGINALS:
                return True
            parent.has_reading = True
        return parent.is_hidden or name in _HIDDEN_IN_TEI

    def _is_metadata(self, name: str) -> bool:
        if not self._paragraphs.wants(name) or len(self._open) < 3:
            return False
        return not self._is_tei or any(element.name in _HEADERS for element in self._open)

    def _is_document(self, name: str, attributes: Mapping[str, str]) -> bool:
        """The root is the file's own document."""
        if self._is_tei:
            return len(self._open) > 2 and name in ("TEI", "TEI.2")
        return len(self._open) > 2 and (
            name == "doc" or (name in _DOCUMENTS and "id" in attributes)
        )

    def _mark_start(
        self, element: _Element, parent: _Element, attributes: Mapping[str, str]
    ) -> None:
        name, paragraphs = element.name, self._paragraphs
        is_paragraph = name in _PARAGRAPHS or (name == "title" and not parent.holds_text)
        if attributes.get("break") == "no":
            paragraphs.join_word()
        elif is_paragraph or name in _DIVISIONS or element.is_document:
            paragraphs.end_paragraph()
            element.is_block = True
            element.holds_text = is_paragraph
        elif name == "s":
            paragraphs.end_sentence()
            element.holds_text = True
        elif name in _LINES:
            paragraphs.add_space("\n")
            element.holds_text = True
        elif (
            name == "space"
            or attributes.get("break") == "yes"
            or (name == self._follows == "w" and attributes.get("join") not in ("left", "both"))
        ):
            paragraphs.add_space()
        elif name in _INLINE:
            element.holds_text = True
        elif self._follows and not parent.holds_text:
            paragraphs.end_paragraph()
        self._follows = ""
        if name == "w":
            self._joins_right = attributes.get("join") in ("right", "both")

    def end(self, name: str) -> None:
        element = self._open.pop()
        parent = self._open[-1]
        if element.value is not None and parent.value is None:
            self._describe(name, "".join(element.value).partition("\0")[0])
        if element.is_hidden:
            return
        self._follows = ""
        if element.is_document:
            self._paragraphs.start_document()
        elif element.is_block:
            self._paragraphs.end_paragraph()
        elif name == "s":
            self._paragraphs.end_sentence()
        elif name == "l":
            self._paragraphs.add_space("\n")
        elif name == "w":
            self._follows = "" if self._joins_right else name
        elif name not in _INLINE and name not in _LINES and not parent.holds_text:
            self._follows = name

    def _describe(self, name: str, value: str) -> None:
        """The first value counts, with its siblings. Any of the work beats those of the edition."""
        above = {element.name for element in self._open}
        is_of_work = "sourceDesc" in above or above.isdisjoint(_OF_EDITION)
        was_of_work, parent, earlier = self._found.get(name, (False, None, ""))
        if not value.strip():
            return
        if parent is self._open[-1]:
            value = f"{earlier.strip()}; {value}"
        elif parent and is_of_work <= was_of_work:
            return
        self._found[name] = is_of_work, self._open[-1], value
        self._paragraphs.describe({name: value})

    def text(self, text: str, start: int, end: int) -> None:
        element = self._open[-1]
        if element.value is not None and element.name not in ("idno", "note"):
            element.value.append(text)
        if element.is_hidden or (self._is_tei and element.name in _WITHOUT_TEXT):
            return
        self._paragraphs.add(text, start, end)
        if not text.isspace():
            element.holds_text = True
            self._follows = ""
