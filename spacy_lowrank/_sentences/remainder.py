"""What a CoNLL-U sentence holds and a Doc's attributes don't. It travels in `doc.user_data`."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

from spacy_lowrank._sentences.rows import (
    DEPREL,
    DEPS,
    EMPTY,
    FEATS,
    HEAD,
    MISC,
    UPOS,
    Row,
    Sentence,
)

if TYPE_CHECKING:
    from spacy.tokens import Doc

REMAINDER_KEY = "lowrank_conllu"
EXTRA_ROOT_LABEL = "root"


def tree_cells(heads: Sequence[int], labels: Sequence[str], root_label: str) -> list[Row]:
    """Return HEAD and DEPREL for heads that are indexes into the sentence, and spaCy's labels."""
    cells = []
    for index, (head, label) in enumerate(zip(heads, labels, strict=True)):
        if label == EXTRA_ROOT_LABEL and head != index and labels[head] == "ROOT":
            cells.append(["0", root_label])
        elif head != index:
            cells.append([str(head + 1), label or EMPTY])
        elif label:
            cells.append(["0", root_label if label == "ROOT" else label])
        else:
            cells.append([EMPTY, EMPTY])
    return cells


class Remainder(NamedTuple):
    """Stored as a plain tuple of lists and strings, so that it survives msgpack."""

    comments: Sequence[str]
    other_rows: Sequence[tuple[int, Row]]
    deps: Sequence[str]
    misc: Sequence[str]
    # Tags that a Doc spells differently: word, cells from the Doc, cells in the file.
    respelled_tags: Sequence[tuple[int, Sequence[str], Sequence[str]]]
    # Likewise the whole tree, as heads and labels in the Doc and cells in the file, or empty.
    respelled_tree: Sequence[Sequence]
    columns: Sequence[str] = ()
    respelled_rows: Sequence[tuple[int, str, str]] = ()

    @classmethod
    def of(
        cls,
        sentence: Sentence,
        tags: list[tuple[str, str, str]],
        heads: list[int],
        labels: list[str],
    ) -> "Remainder":
        words = sentence.words
        tree = [row[HEAD : DEPREL + 1] for row in words]
        return cls(
            sentence.comments,
            sentence.other_rows,
            [row[DEPS] for row in words],
            [row[MISC] for row in words],
            [
                (index, cells, row[UPOS : FEATS + 1])
                for index, (cells, row) in enumerate(zip(tags, words, strict=True))
                if list(cells) != row[UPOS : FEATS + 1]
            ],
            () if tree == tree_cells(heads, labels, "root") else (heads, labels, tree),
            sentence.columns,
            sentence.respelled,
        )

    def restore(self, words: list[Row], root_label: str) -> Sentence:
        """Complete rows made from a Doc. The file's spelling returns where nothing has changed.

        The file's DEPS and MISC replace those of the rows.
        """
        for row, deps, misc in zip(words, self.deps, self.misc, strict=True):
            row[DEPS], row[MISC] = deps, misc
        for index, from_doc, from_file in self.respelled_tags:
            if words[index][UPOS : FEATS + 1] == list(from_doc):
                words[index][UPOS : FEATS + 1] = from_file
        if self.respelled_tree:
            heads, labels, tree = self.respelled_tree
            if tree_cells(heads, labels, root_label) == [row[HEAD:DEPS] for row in words]:
                for row, cells in zip(words, tree, strict=True):
                    row[HEAD:DEPS] = cells
        other_rows = [(at, list(row)) for at, row in self.other_rows]
        sentence = Sentence(list(self.comments), words, other_rows)
        sentence.columns = tuple(self.columns)
        sentence.respelled = self.respelled_rows
        return sentence


def remainders_of(doc: "Doc") -> list[Remainder]:
    return [Remainder(*stored) for stored in doc.user_data.get(REMAINDER_KEY, ())]


def misc_of(doc: "Doc") -> list[str]:
    """Return the MISC cell of each token of a Doc, as far as it is known."""
    cells = [cell for remainder in remainders_of(doc) for cell in remainder.misc]
    return cells if len(cells) == len(doc) else [EMPTY] * len(doc)
