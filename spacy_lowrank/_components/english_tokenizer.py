"""A tokenizer that splits English like UD's English Web Treebank, by rules alone."""

from collections.abc import Callable
from typing import Any

from spacy.language import Language
from spacy.tokenizer import Tokenizer
from spacy.util import registry

from spacy_lowrank._components.tokenizer import LowrankTokenizer

ENGLISH_TOKENIZER = "spacy_lowrank.EnglishTokenizer.v1"


class EnglishTokenizer(LowrankTokenizer):
    def _learn(self, *_: Any) -> None:
        """It learns nothing."""


@registry.tokenizers(ENGLISH_TOKENIZER)
def create_english_tokenizer() -> Callable[[Language], Tokenizer]:
    """Create the tokenizer with fixed rules for English, which follow UD's English Web Treebank.

    RETURNS (Callable[[Language], Tokenizer]): Makes the tokenizer for a pipeline.
    """
    return lambda nlp: EnglishTokenizer(nlp.vocab)
