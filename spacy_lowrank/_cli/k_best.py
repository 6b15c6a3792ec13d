"""List the best trees of each sentence."""

import argparse
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING

from spacy_lowrank._cli.inputs import add_input_arguments, input_chunks
from spacy_lowrank._cli.options import COUNT, FOR_TRACING, add_options, load_annotator
from spacy_lowrank._cli.outputs import open_output, output_format, warn_of_ending, write_sentences
from spacy_lowrank._errors import logger
from spacy_lowrank._formats.chunks import Chunk
from spacy_lowrank._sentences.remainder import tree_cells
from spacy_lowrank._sentences.rows import DEPREL, DEPS, EMPTY, FEATS, HEAD, LEMMA, Sentence
from spacy_lowrank._sentences.tags import to_cells

if TYPE_CHECKING:
    from spacy_lowrank._runner.annotator import Annotator


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_input_arguments(parser)
    parser.add_argument("-k", default=5, help="trees per sentence (default: 5)", **COUNT)
    add_options(parser, "--output", "--format", *FOR_TRACING)


def run(args: argparse.Namespace) -> None:
    name = output_format(args.output, args.format)
    warn_of_ending(args.output, name)
    chunks = input_chunks(args)
    with open_output(args.output, name) as file:
        annotator = load_annotator(args)
        write_sentences(file, name, _trees(annotator, chunks, args.k))
    if annotator.deps_warning:
        logger.warning(annotator.deps_warning)


def _trees(annotator: "Annotator", chunks: Iterable[Chunk], k: int) -> Iterator[Sentence]:
    from spacy_lowrank._runner.pipelines import parser_of

    parser = parser_of(annotator.nlp)
    for sentence, doc, token_indexes, finish in annotator.with_docs(chunks):
        tokens = token_indexes()
        first = tokens[0]
        index_of = {token: index for index, token in enumerate(tokens)}
        for rank, tree in enumerate(parser.k_best(doc[first : tokens[-1] + 1], k), 1):
            copy = sentence.without([DEPS] * annotator.has_deps)  # Those are the best tree's.
            copy.comments = _comments(sentence, rank, tree.score)
            copy.other_rows = list(sentence.other_rows)
            heads = [index_of[tree.heads[token - first]] for token in tokens]
            labels = [tree.labels[token - first] for token in tokens]
            arcs = tree_cells(heads, labels, annotator.root_label)
            for row, cells in zip(copy.words, arcs, strict=True):
                row[HEAD], row[DEPREL] = cells
            for token, tags in tree.tags.items():  # The lemma was made for other tags.
                copy.words[index_of[token]][LEMMA : FEATS + 1] = EMPTY, *to_cells(*tags)
            annotator.check_deps(sentence, copy)
            yield finish(copy)


def _comments(sentence: Sentence, rank: int, score: float) -> list[str]:
    """The comments of one tree. The rank is added to the sent_id, which must be unique."""
    comments = [
        f"{comment.rstrip()}.{rank}" if comment[1:].lstrip().startswith("sent_id") else comment
        for comment in sentence.comments
    ]
    return [*comments, f"# rank = {rank}", f"# score = {score:.3f}"]
