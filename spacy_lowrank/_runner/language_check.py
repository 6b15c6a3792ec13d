"""Warning of text that is plainly not in the pipeline's language, by spaCy's stop words."""

import re
import runpy
import unicodedata
from collections import Counter
from collections.abc import Collection, Iterable, Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path

import spacy.lang
from spacy.language import Language

from spacy_lowrank._components.tokenizer import LowrankTokenizer
from spacy_lowrank._errors import logger
from spacy_lowrank._formats.chunks import Chunk, TextChunk
from spacy_lowrank._io.catalogue import for_language, read_catalogue

_SAMPLE_CHARACTERS = 3000
_USUAL_SHARE = 0.25  # Of any prose, its language's stop words make up more than this.
_MIN_OTHER_SHARE, _MIN_LEAD, _MIN_DISTINCT = 0.2, 2, 3
_MIN_LETTERS = 6
_BY_SCRIPT = {"CJK": "zh", "HIRAGANA": "ja", "KATAKANA": "ja", "HANGUL": "ko", "THAI": "th"}


@cache
def _stop_words() -> dict[str, Collection[str]]:
    """Run only those files. Importing each language would take seconds, and need other packages."""
    lists = {}
    for path in sorted(Path(spacy.lang.__file__).parent.glob("*/stop_words.py")):
        with suppress(ImportError, KeyError):
            lists[path.parent.name] = runpy.run_path(str(path))["STOP_WORDS"]
    return lists


def _script(text: str) -> str:
    """Return the script of nearly all of the letters, or "" if there is none."""
    names = Counter(unicodedata.name(c, "?").split()[0] for c in text if c.isalpha())
    if names["HIRAGANA"]:
        names["HIRAGANA"] += names.pop("CJK", 0) + names.pop("KATAKANA", 0)
    for name, count in names.most_common(1):
        if count >= max(0.8 * names.total(), _MIN_LETTERS):
            return name
    return ""


def other_language(nlp: Language, text: str) -> str | None:
    """Return the code of the text's language if that is another, or "" if only that is clear."""
    words = re.findall(r"[^\W\d_]+", text.lower())
    own, tokenizer = nlp.Defaults.stop_words, nlp.tokenizer
    segmenter = (
        tokenizer._learned.models.get("segmenter")
        if isinstance(tokenizer, LowrankTokenizer)
        else None
    )
    # For a language that spaCy lacks, the treebank's words stand in.
    n_own = sum(
        word in own if own else segmenter is None or segmenter.is_word(word) for word in words
    )
    if n_own >= 2 * _USUAL_SHARE * len(words):
        return None
    script, own_script = _script(text), _script(" ".join(sorted(own))[::7])
    is_other_script = (
        bool(script and own_script) and script != own_script and nlp.lang not in ("ja", "sr")
    )
    if n_own >= _USUAL_SHARE * len(words) and not is_other_script and len(words) > 30:
        return None
    # One letter is a stop word nearly everywhere, and an initial or a variable in any text.
    hits = {
        code: [w for w in words if w in listed and len(w) > 1]
        for code, listed in _stop_words().items()
    }
    best = max(hits, key=lambda code: len(hits[code]))
    is_clear = len(hits[best]) >= max(_MIN_OTHER_SHARE * len(words), _MIN_LEAD * n_own)
    if best != nlp.lang and is_clear and len(set(hits[best])) >= _MIN_DISTINCT:
        return best
    return _BY_SCRIPT.get(script, "") if is_other_script else None


def warn_of_other_language(nlp: Language, chunks: Iterable[Chunk]) -> Iterator[Chunk]:
    """Pass the chunks on. Each source's first is checked, until one has got a warning."""
    source, has_warned = None, False
    for chunk in chunks:
        if isinstance(chunk, TextChunk) and chunk.source != source and not has_warned:
            source = chunk.source
            text = " ".join(passage.raw[:_SAMPLE_CHARACTERS] for _, passage in chunk.passages[:50])
            has_warned = not check_language(nlp, source, text)
        yield chunk


def check_language(nlp: Language, source: str, text: str) -> bool:
    """Return whether a text may be in the pipeline's language, and warn if not."""
    if (code := other_language(nlp, text[:_SAMPLE_CHARACTERS])) is None:
        return True
    own = nlp.meta["lang"]
    found = for_language(code, read_catalogue()) if code else []
    guess, name = (
        (f", and looks like {found[0].language}", found[0].code) if found else ("", "LANG")
    )
    logger.warning(
        f"{source}: the text is not in the pipeline's language ({own}){guess}. To get a pipeline "
        f"for it, run `spacy-lowrank install {name}`, and then give -m {name}_lowrank."
    )
    return False
