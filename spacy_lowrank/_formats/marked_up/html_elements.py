"""What the elements of HTML mean for its text."""

from collections.abc import Mapping

from spacy_lowrank._formats.marked_up.paragraphs import Paragraphs

_CLOSED_BLOCKS = """address article aside blockquote button center details dialog dir div dl
    fieldset figcaption figure footer form h1 h2 h3 h4 h5 h6 header hgroup legend main menu nav ol
    pre section select summary table textarea ul"""
_OTHER_BLOCKS = "body caption dd dt hr html li optgroup option p tbody td tfoot th thead tr"
_VOID = "area base br col embed head img input link meta param source track wbr"
CLOSED_BLOCKS = frozenset(_CLOSED_BLOCKS.split())  # These need an end tag.
BLOCKS = CLOSED_BLOCKS.union(_OTHER_BLOCKS.split())
VOID = frozenset(_VOID.split())
_HIDDEN = frozenset({"script", "style", "title", "template", "noscript", "svg", "iframe"})
_RUBY = ("rt", "rp")  # Readings above the text. Their end tags are optional.


class HtmlElements:
    """HTML need not close its elements, so this counts them and keeps no stack."""

    def __init__(self, paragraphs: Paragraphs) -> None:
        self._paragraphs = paragraphs
        self.hidden = ""  # The element whose content is being left out.
        self._n_hidden = self._n_blocks = self._n_inline = self._n_preformatted = 0
        self._title = ""
        self._ends_in_break = False

    def start(self, name: str, attributes: Mapping[str, str]) -> None:
        paragraphs = self._paragraphs
        if self.hidden in _RUBY and (name in _RUBY or name in BLOCKS):
            self.hidden = ""
        if self.hidden:
            self._n_hidden += name == self.hidden
        elif name in _HIDDEN or name in _RUBY:
            self.hidden = name
            self._n_hidden = 1
        elif name in BLOCKS:
            paragraphs.end_paragraph()
            paragraphs.describe(attributes if name == "html" else {})
            self._n_blocks += name in CLOSED_BLOCKS
            self._n_preformatted += name == "pre"
            self._n_inline = 0
        elif name == "br" and self._ends_in_break:
            paragraphs.end_paragraph()
        elif name == "br":
            paragraphs.add_space("\n")
            self._ends_in_break = True
        elif name == "meta":
            key = attributes.get("name") or attributes.get("property") or ""
            paragraphs.describe({key: attributes.get("content", "")})
        elif name not in VOID:
            self._n_inline += 1
        paragraphs.check_depth(self._n_blocks + self._n_inline + self._n_hidden)

    def end(self, name: str) -> None:
        if self.hidden in _RUBY and (name == "ruby" or name in BLOCKS):
            self.hidden = ""
        if self.hidden:
            self._n_hidden -= name == self.hidden
            if self.hidden == name == "title":
                self._paragraphs.describe({name: self._title})
            self.hidden = self.hidden if self._n_hidden else ""
        elif name in BLOCKS:
            self._paragraphs.end_paragraph()
            self._n_blocks -= name in CLOSED_BLOCKS and self._n_blocks > 0
            self._n_preformatted -= name == "pre" and self._n_preformatted > 0
            self._n_inline = 0
        elif name not in VOID:
            self._n_inline -= self._n_inline > 0

    def text(self, text: str, start: int, end: int) -> None:
        if not self.hidden:
            self._paragraphs.add(text, start, end, keeps_lines=self._n_preformatted > 0)
            self._ends_in_break = self._ends_in_break and text.isspace()
        elif self.hidden == "title" and self._paragraphs.wants("title"):
            self._title += text
