"""The setting `scheme = "clear"`: `pos_`, `morph` and `norm_` as in spaCy's English pipelines.

Our models read UD's tags. So of the components that have this setting, the last to run converts.
"""

import json
from functools import cache
from typing import Any

import numpy as np
from spacy import attrs
from spacy.language import Language
from spacy.parts_of_speech import IDS as POS_IDS
from spacy.strings import get_string_id
from spacy.tokens import Doc

from spacy_lowrank._data_files import CONVENTIONS
from spacy_lowrank._docs import arrays, token_structs
from spacy_lowrank._features.row_cache import RowCache
from spacy_lowrank._kernels.jit import Array

CLEAR = "clear"
_MARK = "lowrank_clear_tags"  # Among a vocab's strings, once it has all that the table needs.
_READ = [attrs.LOWER, attrs.TAG, attrs.POS, attrs.MORPH, attrs.NORM, attrs.LEMMA, attrs.ORTH]
_POS, _NORM, _LEMMA, _ORTH = 2, 4, 5, 6


def has_clear_scheme(component: object) -> bool:
    return getattr(component, "cfg", {}).get("scheme") == CLEAR


def use_own_scheme(nlp: Language) -> None:
    """Give the labels that the models were trained on. The pipeline's config stays as it is."""
    pipe: Any
    for _, pipe in nlp.components:
        if has_clear_scheme(pipe):
            pipe.cfg["scheme"] = "ud"


class _Table:
    """POS, MORPH and NORM by "XPOS UPOS", and for some words by "XPOS UPOS form"."""

    def __init__(self) -> None:
        self.rows: dict[str, list[str]] = json.loads(CONVENTIONS.read_bytes())["tags"]
        self.cache = RowCache(3, np.uint64)

    def look_up(self, tokens: Array, docs: list[Doc]) -> Array:
        def describe(places: Array) -> Array:
            string_of, found = arrays.strings_of(docs), []
            for form, tag, pos in (map(string_of, row) for row in tokens[places, :3].tolist()):
                row = self.rows.get(f"{tag} {pos} {form.replace('’', chr(39))}")
                new_pos, morph, norm = row or self.rows.get(f"{tag} {pos}") or [""] * 3
                found.append((POS_IDS[new_pos], get_string_id(morph or "_"), get_string_id(norm)))
            return np.array(found, np.uint64)

        return self.cache.look_up(arrays.row_keys(tokens[:, :3]), describe)


_table = cache(_Table)


def convert_tags(docs: list[Doc]) -> None:
    """Tags that the table lacks stay. A proper noun becomes its own lemma, as in spaCy."""
    table = _table()
    for vocab in {id(doc.vocab): doc.vocab for doc in docs}.values():
        if _MARK not in vocab.strings:
            for _, morph, norm in table.rows.values():
                vocab.morphology.add(morph)
                vocab.strings.add(norm, allow_transient=False)
            vocab.strings.add(_MARK, allow_transient=False)
    tokens = token_structs.read(docs, _READ)
    found, own = table.look_up(tokens, docs), tokens[:, _POS:_LEMMA]
    np.copyto(own, found, where=(found != 0) & (found[:, :1] != 0))
    is_name = (tokens[:, _POS] == POS_IDS["PROPN"]) & (tokens[:, _LEMMA] != 0)
    tokens[is_name, _LEMMA] = tokens[is_name, _ORTH]
    token_structs.write(docs, _READ[_POS:_ORTH], tokens[:, _POS:_ORTH])
