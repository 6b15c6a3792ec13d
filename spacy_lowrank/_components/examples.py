"""The examples that components and the tokenizer are initialized with."""

from collections.abc import Callable, Iterable

from spacy.language import Language
from spacy.training import Example
from spacy.util import resolve_dot_names

from spacy_lowrank._formats.chunks import batched

_SHOWN_BY_SPACY = 100
_MOST_INITIAL_WORDS = 1_000_000


def initial_examples(
    get_examples: Callable[[], Iterable[Example]], nlp: Language | None
) -> list[Example]:
    """Of a streamed corpus, `spacy train` shows too few to size tables or learn a tokenizer by."""
    examples = list(get_examples())
    if (
        nlp is None
        or nlp.config["training"].get("max_epochs") != -1
        or len(examples) != _SHOWN_BY_SPACY
    ):
        return examples
    config = nlp.config.interpolate()
    try:
        (corpus,) = resolve_dot_names(config, [config["training"]["train_corpus"]])
        more = next(batched(corpus(nlp), len, _MOST_INITIAL_WORDS), [])
    except ValueError:  # The examples are the caller's own, and the config has no corpus.
        return examples
    return max(examples, more, key=len)
