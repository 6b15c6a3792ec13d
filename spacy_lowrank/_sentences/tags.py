"""UPOS, XPOS and FEATS of any scheme as spaCy's pos, tag and morph, and back.

spaCy takes only universal tags for `pos`, and only Name=Value pairs for `morph`. What doesn't
fit is moved to where a tagger learns it and a parser sees it, in a way that can be undone from
the token alone, so that predictions come out in the treebank's own scheme:

    UPOS `N`, no XPOS      tag `N`, and the feature `TagIs=UPOS`
    UPOS `N`, XPOS `NN`    tag `NN`, and the feature `UPOS=N`
    FEATS `sg|nom`         the features `nom=_|sg=_`, and `FeatsAre=sg%7Cnom` for their order
"""

import re
from functools import lru_cache
from urllib.parse import unquote

from spacy_lowrank._sentences.rows import EMPTY

# CONJ is from the first version of UD, and spaCy still takes it.
_TAG_NAMES = """
    ADJ ADP ADV AUX CCONJ CONJ DET INTJ NOUN NUM PART PRON PROPN PUNCT SCONJ SYM VERB X
"""
UNIVERSAL_TAGS = frozenset(_TAG_NAMES.split())

_COARSE_TAG = "UPOS"
_TAG_IS = "TagIs"
_FEATS_ARE = "FeatsAre"  # The models know it as `attributes.POSITIONAL_FEATURES`.
_CACHE_SIZE = 1 << 14


@lru_cache(_CACHE_SIZE)
def to_attributes(upos: str, xpos: str, feats: str) -> tuple[str, str, str]:
    """Pos, tag and morph, with "" for unset. Morph is in spaCy's own order."""
    features: dict[str, set[str]] = {}
    for item in feats.split("|"):
        if item not in ("", EMPTY):
            name, _, values = item.partition("=")
            features.setdefault(_escape_name(name), set()).update(
                _escape(value) or EMPTY for value in values.split(",")
            )
    is_positional = feats != EMPTY and not all("=" in item for item in feats.split("|"))
    if is_positional and to_cells("", "", _joined(features))[2] != feats:
        features[_FEATS_ARE] = {_escape(feats)}
    tag = "" if xpos == EMPTY else xpos
    if upos not in UNIVERSAL_TAGS and upos != EMPTY:
        if tag:
            features[_COARSE_TAG] = {_escape(upos)}
        else:
            tag, features[_TAG_IS] = upos, {_COARSE_TAG}
    return upos if upos in UNIVERSAL_TAGS else "", tag, _joined(features)


def _joined(features: dict[str, set[str]]) -> str:
    return "|".join(sorted(f"{name}={','.join(sorted(v))}" for name, v in features.items()))


@lru_cache(_CACHE_SIZE)
def to_cells(pos: str, tag: str, morph: str) -> tuple[str, str, str]:
    """UPOS, XPOS and FEATS. Features are in UD's order, which ignores case."""
    items = []
    as_given = ""
    for item in morph.split("|") if morph not in ("", EMPTY) else ():
        name, _, values = item.partition("=")
        if name == _COARSE_TAG:
            pos = unquote(values)
        elif name == _TAG_IS:
            pos, tag = tag, ""
        elif name == _FEATS_ARE:
            as_given = unquote(values)
        elif values == EMPTY:
            items.append(unquote(name))
        else:
            items.append(unquote(f"{name}={','.join(sorted(values.split(','), key=str.lower))}"))
    return pos or EMPTY, tag or EMPTY, as_given or "|".join(sorted(items, key=str.lower)) or EMPTY


def _escape(text: str) -> str:
    return re.sub(r"[%=|,]", lambda match: f"%{ord(match[0]):02X}", text)


def _escape_name(name: str) -> str:
    # spaCy rewrites a feature that is called POS.
    if name.upper() == "POS" or name in (_COARSE_TAG, _TAG_IS, _FEATS_ARE):
        return f"%{ord(name[0]):02X}{name[1:]}"
    return _escape(name) or EMPTY
