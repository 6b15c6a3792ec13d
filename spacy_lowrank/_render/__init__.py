"""The output formats of `parse`. Each turns a stream of Sentences into a stream of text."""

from collections.abc import Callable, Iterable, Iterator

from .._corpus.sentence import Sentence
from .._corpus.writer import format_sentence
from .html import render_html
from .json import render_json
from .tree import render_trees

RENDERERS: dict[str, Callable[[Iterable[Sentence]], Iterator[str]]] = {
    "conllu": lambda sentences: map(format_sentence, sentences),
    "json": render_json,
    "html": render_html,
    "tree": render_trees,
}
