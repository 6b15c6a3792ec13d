"""The tokens of a text as lists, and making a Doc of them."""

from typing import NamedTuple

import numpy as np
import regex
from spacy import attrs
from spacy.parts_of_speech import IDS as POS_IDS
from spacy.tokens import Doc
from spacy.vocab import Vocab

from spacy_lowrank._docs.multiwords import Multiword, mark
from spacy_lowrank._sentences.rows import LEMMA, UPOS

_extends = regex.compile(r"[\p{Grapheme_Extend}\u200d]").match


class Tokens(NamedTuple):
    words: list[str]
    spaces: list[int]
    # These two go by the character that their token starts at.
    norms: dict[int, str | None]
    multiwords: dict[int, Multiword]

    def as_typeset(self, text: str, places: list[int]) -> "Tokens":
        """Map tokens of `plain_text(text)` back to `text`."""
        found, start = Tokens([], [], {}, {}), 0
        for word, space in zip(self.words, self.spaces, strict=True):
            end = start + len(word)
            typeset = text[places[start] : places[end]]
            if typeset and not (places[start] == places[start + 1] and _extends(typeset)):
                found.words.append(typeset)
                found.spaces.append(space)
                if norm := self.norms.get(start, word.lower() if typeset != word else None):
                    found.norms[places[start]] = norm
                if entry := self.multiwords.get(start):
                    length = places[start + entry.length] - places[start]
                    found.multiwords[places[start]] = entry._replace(length=length)
            else:  # The token before took all of a ligature, and so takes its marks.
                found.words[-1] += typeset
                found.spaces[-1] = space
            start = end + space
        if rest := text[places[start] :]:
            found.words.append(rest)
            found.spaces.append(0)
        return found

    def as_doc(self, vocab: Vocab) -> Doc:
        doc = Doc(vocab, self.words, self.spaces)  # type: ignore[arg-type]
        for start, entry in self.multiwords.items():
            mark(doc, start, entry)
        if self.norms:
            self._add_norms(doc)
        return doc

    def _add_norms(self, doc: Doc) -> None:
        starts = np.array(list(self.norms), np.uint64)
        numbers = doc.to_array(attrs.IDX).searchsorted(starts).tolist()
        for number, (start, norm) in zip(numbers, self.norms.items(), strict=True):
            if norm and number < len(doc) and (token := doc[number]).idx == start:
                token.norm_ = norm
                # Without its neighbours in the token, the main word would mislead a tagger.
                if (entry := self.multiwords.get(start)) and entry.cells:
                    token.pos = POS_IDS.get(entry.cells[entry.main_word][UPOS - LEMMA], 0)
