"""List the words of a file that the parser treats most like a given word."""

import argparse
from collections.abc import Iterator
from itertools import groupby

from spacy_lowrank._cli.inputs import add_input_arguments, input_chunks
from spacy_lowrank._cli.options import COUNT, load_annotator
from spacy_lowrank._cli.outputs import print_lines


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("word", metavar="WORD", help="the word to compare the others with")
    add_input_arguments(parser)
    parser.add_argument("-k", default=10, help="words to list (default: 10)", **COUNT)


def run(args: argparse.Namespace) -> None:
    chunks = input_chunks(args)

    from spacy.tokens import Doc

    from spacy_lowrank._runner.pipelines import parser_of

    annotator = load_annotator(args)
    nlp = annotator.nlp

    def docs() -> Iterator[Doc]:
        """The input's Docs; then the word alone, if they lack it and there is a tagger."""
        is_missing = bool(args.word.strip())
        for doc, _ in groupby(parsed.doc for parsed in annotator.with_docs(chunks)):
            is_missing = is_missing and all(token.lower_ != args.word.lower() for token in doc)
            yield doc
        assigned = {attr for name in nlp.pipe_names for attr in nlp.get_pipe_meta(name).assigns}
        if is_missing and assigned & {"token.pos", "token.tag"}:
            yield nlp(Doc(nlp.vocab, words=[args.word]))

    found = parser_of(nlp).neighbors(args.word, docs(), args.k)
    print_lines(f"{cosine:.3f}\t{word}" for word, cosine in found)
