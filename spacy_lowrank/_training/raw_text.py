"""The raw text of `train --text`, which can be read any number of times."""

import random
from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import compress

from spacy_lowrank._errors import InputError
from spacy_lowrank._formats.chunks import ConllChunk, read_chunks, should_parse
from spacy_lowrank._formats.conll import parse_block
from spacy_lowrank._formats.options import DEFAULT_OPTIONS, ReadOptions
from spacy_lowrank._formats.table import folder_suffixes
from spacy_lowrank._formats.text import Passage
from spacy_lowrank._io.batches import batched
from spacy_lowrank._io.finding import find_local_files
from spacy_lowrank._io.lines import Source
from spacy_lowrank._sentences.rows import text_of

_MAX_COUNTED_WORDS = 20_000_000  # More would tell the tokenizer nothing new.
_BLOCK_WORDS = 100_000
_CHARACTERS_PER_WORD = 6


def size_of(passage: Passage) -> int:
    """Estimate the number of words, also in a script without spaces."""
    return max(passage.raw.count(" "), len(passage.raw) // _CHARACTERS_PER_WORD) + 1


class RawText:
    """A file or folder of text, in any format that `parse` reads."""

    def __init__(self, path: str, options: ReadOptions = DEFAULT_OPTIONS) -> None:
        if path == "-":
            raise InputError(
                "--text is read more than once, so give it a file, not standard input."
            )
        self.path = path
        self._options = options
        files = find_local_files(path, folder_suffixes(None))
        found = [(Source.of(file.path), file.is_named) for file in files]
        self.sources = list(compress((source for source, _ in found), should_parse(found, options)))
        if not self.n_words:  # This also reads all of it, and so finds any fault before training.
            raise InputError(f"{path}: there is no text in it. Give --text a file that has some.")

    @cached_property
    def n_words(self) -> int:
        return sum(map(size_of, self._passages()))

    def _passages(self) -> Iterator[Passage]:
        for chunk in read_chunks(self.sources, self._options):
            if isinstance(chunk, ConllChunk):
                yield from (Passage(text_of(parse_block(block)), 0, ()) for block in chunk.blocks)
            else:
                yield from (passage for _, passage in chunk.passages)

    def sample(self, n_words: float) -> Iterator[Passage]:
        """Yield paragraphs from all over it, with about so many words. They are always the same."""
        draw, share = random.Random(0).random, n_words / self.n_words
        return (passage for passage in self._passages() if draw() < share)


def equal_shares(texts: Sequence[RawText], n_words: int) -> list[int]:
    """Divide words among texts equally. What a small one lacks goes to the larger ones."""
    left = n_words
    for count, size in zip(range(len(texts), 0, -1), sorted(t.n_words for t in texts), strict=True):
        if size * count >= left:
            return [min(text.n_words, -(-left // count)) for text in texts]
        left -= size
    return [text.n_words for text in texts]


def blocks_of(texts: Sequence[RawText]) -> Iterator[str]:
    """Yield the text in large blocks, to count words in."""
    for text, share in zip(texts, equal_shares(texts, _MAX_COUNTED_WORDS), strict=True):
        for passages in batched(text.sample(share), size_of, _BLOCK_WORDS):
            yield "\n".join(passage.text.replace("\n", " ") for passage in passages)
