"""List the words of a file that the parser treats most like a given word."""

import argparse
from collections.abc import Iterable, Iterator
from itertools import chain
from typing import TYPE_CHECKING

from spacy_lowrank._cli.inputs import add_input_arguments, input_chunks
from spacy_lowrank._cli.options import load_model, positive_int
from spacy_lowrank._formats.chunks import Chunk
from spacy_lowrank._io.atomic import atomic_file

if TYPE_CHECKING:
    from spacy.language import Language
    from spacy.tokens import Doc


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("word", metavar="WORD")
    add_input_arguments(parser)
    parser.add_argument("-k", type=positive_int, default=10, help="words to list (default: 10)")


def run(args: argparse.Namespace) -> None:
    chunks = input_chunks(args)

    from spacy_lowrank._runner.pipelines import parser_of

    nlp = load_model(args)
    found = parser_of(nlp).neighbors(args.word, _docs(nlp, chunks, args.word), args.k)
    with atomic_file("-") as file:
        file.write("".join(f"{cosine:.3f}\t{word}\n" for word, cosine in found).encode())


def _docs(nlp: "Language", chunks: Iterable[Chunk], word: str) -> Iterator["Doc"]:
    """The input's Docs and then, if they lack the word and there is a tagger, the word alone."""
    from spacy.tokens import Doc

    from spacy_lowrank._runner.annotator import Annotator

    last, is_missing = None, bool(word.strip())
    for _, doc, _, _ in Annotator(nlp).with_docs(chunks):
        if doc is not last:
            is_missing = is_missing and all(token.lower_ != word.lower() for token in doc)
            yield (last := doc)
    assigned = chain.from_iterable(nlp.get_pipe_meta(name).assigns for name in nlp.pipe_names)
    if is_missing and {"token.pos", "token.tag"}.intersection(assigned):
        yield nlp(Doc(nlp.vocab, words=[word]))
