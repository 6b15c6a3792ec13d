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
from spacy_lowrank._docs.symbols import Symbols
from spacy_lowrank._features.row_cache import RowCache
from spacy_lowrank._kernels.jit import Array

CLEAR = "clear"
_MARK = "lowrank_clear_tags"  # Among a vocab's strings, once it has all that the table needs.
_WRITTEN = [attrs.POS, attrs.MORPH, attrs.NORM, attrs.LEMMA]
_READ = [attrs.LOWER, attrs.DEP, attrs.TAG, *_WRITTEN, attrs.ORTH]
_LOWER, _DEP, _TAG, _POS, _MORPH, _NORM, _LEMMA, _ORTH = range(len(_READ))
_UNINFLECTED = np.array([get_string_id(tag) for tag in ("CD", "DT", "POS")], np.uint64)
_PERSONAL = np.uint64(get_string_id("PRP"))


def has_clear_scheme(component: object) -> bool:
    return getattr(component, "cfg", {}).get("scheme") == CLEAR


def use_own_scheme(nlp: Language) -> None:
    """Give the labels that the models were trained on. The pipeline's config stays as it is."""
    pipe: Any
    for _, pipe in nlp.components:
        if has_clear_scheme(pipe):
            pipe.cfg["scheme"] = "ud"


def keys_of(tag: str, pos: str, form: str, label: str) -> list[str]:
    """Return the keys that a word may have in the table, the longest first."""
    form = form.replace("’", "'")
    return [f"{tag} {pos} {form} {label}", f"{tag} {pos} {form}", f"{tag} {pos}"]


class _Table:
    """POS, MORPH and NORM by "XPOS UPOS". A longer key adds the form, and then the label."""

    def __init__(self) -> None:
        self.rows: dict[str, list[str]] = json.loads(CONVENTIONS.read_bytes())["tags"]
        self.cache = RowCache(3, np.uint64)
        forms = {form for key in self.rows for form in key.split(" ")[2:3]}
        self._forms = Symbols(dict.fromkeys(forms | {f.replace("'", "’") for f in forms}, 1))

    def look_up(self, tokens: Array, docs: list[Doc]) -> Array:
        def describe(places: Array) -> Array:
            string_of, found = arrays.strings_of(docs), []
            for form, label, tag, pos in (map(string_of, row) for row in keys[places].tolist()):
                rows = map(self.rows.get, keys_of(tag, pos, form, label))
                new_pos, morph, norm = next(filter(None, rows), [""] * 3)
                found.append((POS_IDS[new_pos], get_string_id(morph or "_"), get_string_id(norm)))
            return np.array(found, np.uint64)

        keys = tokens[:, :_MORPH].copy()
        # Other words go by their tags alone, and so share their rows.
        keys[:, :_TAG] *= self._forms.look_up(keys[:, :_DEP])
        return self.cache.look_up(arrays.row_keys(keys), describe)


_table = cache(_Table)


def convert_tags(docs: list[Doc]) -> None:
    """Tags that the table lacks stay. Lemmas are in lower case, but for names, as in spaCy."""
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
    lemmas, tags = tokens[:, _LEMMA], tokens[:, _TAG]
    is_plain = (tags[:, None] == _UNINFLECTED).any(axis=1) | (lemmas == tokens[:, _ORTH])
    plain = np.where(is_plain & (tags != _PERSONAL), tokens[:, _LOWER], lemmas)
    new = np.where(tokens[:, _POS] == POS_IDS["PROPN"], tokens[:, _ORTH], plain)
    np.copyto(lemmas, new, where=lemmas != 0)
    token_structs.write(docs, _WRITTEN, tokens[:, _POS:_ORTH])
