"""spaCy's own Tokenizer, set up to split English like UD's English Web Treebank, and fast.

It has no special cases. Once spaCy meets one in a text, it caches nothing more from that text;
matching them takes a second pass over every Doc; and loading them takes longer than our models.
"""

import re
from collections.abc import Callable
from typing import Any

from spacy.language import Language
from spacy.tokenizer import Tokenizer
from spacy.util import registry

from spacy_lowrank._models.tokenizer.english import WORD_PATTERN

ENGLISH_TOKENIZER = "spacy_lowrank.EnglishTokenizer.v1"

# spaCy's cache never evicts, and its default of 10,000 chunks is full after a few articles.
_CACHED_CHUNKS = 200_000


def english_rules() -> dict[str, Any]:
    """Every word is an "infix", so one scan splits a chunk, with no loop over affixes."""
    infixes = re.compile(WORD_PATTERN).finditer
    return {"rules": {}, "infix_finditer": infixes, "max_cache_size": _CACHED_CHUNKS}


@registry.tokenizers(ENGLISH_TOKENIZER)
def create_english_tokenizer() -> Callable[[Language], Tokenizer]:
    return lambda nlp: Tokenizer(nlp.vocab, **english_rules())
