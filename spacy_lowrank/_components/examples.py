"""The examples that components and the tokenizer are initialized with."""

from collections.abc import Callable, Iterable

from spacy.language import Language
from spacy.training import Example
from spacy.util import resolve_dot_names

from spacy_lowrank._io.batches import batched

_SHOWN_BY_SPACY = 100
_MAX_INITIAL_WORDS = 1_000_000


def initial_examples(
    get_examples: Callable[[], Iterable[Example]], nlp: Language | None
) -> list[Example]:
    """Return the examples. Of a streamed corpus, read more than the 100 that spaCy passes.

    Those are too few to size the hash tables or to train a tokenizer.
    """
    examples = list(get_examples())
    is_streamed = nlp is not None and nlp.config["training"].get("max_epochs") == -1
    if nlp is None or not is_streamed or len(examples) != _SHOWN_BY_SPACY:
        return examples
    config = nlp.config.interpolate()
    try:
        (corpus,) = resolve_dot_names(config, [config["training"]["train_corpus"]])
        more = next(batched(corpus(nlp), len, _MAX_INITIAL_WORDS), [])
    except ValueError:  # The examples are the caller's own, and the config has no corpus.
        return examples
    return max(examples, more, key=len)
