"""List the best trees of each sentence."""

import argparse
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import TYPE_CHECKING

from .._corpus.atomic import atomic_file
from .._corpus.chunks import Chunk
from .._corpus.gold import root_label_of
from .._corpus.sentence import DEPREL, HEAD, Sentence
from .._render import RENDERERS
from .inputs import add_input_arguments, input_chunks
from .options import load_model, positive_int

if TYPE_CHECKING:
    from spacy.language import Language


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_input_arguments(parser)
    parser.add_argument("-k", type=positive_int, default=5, help="trees a sentence (default: 5)")
    parser.add_argument("-o", "--output", default="-", help="a file (default: standard output)")
    parser.add_argument(
        "--format",
        choices=list(RENDERERS),
        default="conllu",
        help="what to write (default: conllu)",
    )


def run(args: argparse.Namespace) -> None:
    chunks = input_chunks(args)
    with atomic_file(args.output) as file:
        for text in RENDERERS[args.format](_trees(load_model(args), chunks, args.k)):
            file.write(text.encode())


def _trees(nlp: "Language", chunks: Iterable[Chunk], k: int) -> Iterator[Sentence]:
    from .._parsing.inspection import parsed_sentences, parser_of

    parser, root_label = parser_of(nlp), root_label_of(nlp)
    for sentence, doc, tokens in parsed_sentences(nlp, chunks):
        ids = {token: str(number) for number, token in enumerate(tokens, 1)}
        first = tokens[0]
        for rank, tree in enumerate(parser.k_best(doc[first : tokens[-1] + 1], k), 1):
            copy = replace(sentence.without(()), comments=_comments(sentence, rank, tree.score))
            for token, row in zip(tokens, copy.words, strict=True):
                head, label = tree.heads[token - first], tree.labels[token - first]
                row[HEAD], row[DEPREL] = ("0", root_label) if head == token else (ids[head], label)
            yield copy


def _comments(sentence: Sentence, rank: int, score: float) -> list[str]:
    """CoNLL-U wants each sent_id to be unique."""
    comments = [
        f"{comment.rstrip()}.{rank}" if comment[1:].lstrip().startswith("sent_id") else comment
        for comment in sentence.comments
    ]
    return [*comments, f"# rank = {rank}", f"# score = {score:.3f}"]
