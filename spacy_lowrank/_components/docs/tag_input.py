"""Tags as a component's input: which it reads, that a Doc has them, and where training gets them.

A component's `facts` hold the answer: `sources` are read, and `required` ones must be there.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
from spacy.strings import get_string_id
from spacy.tokens import Doc

from spacy_lowrank._components.docs import arrays, runner_up
from spacy_lowrank._components.docs.arrays import Batch
from spacy_lowrank._components.docs.gold import Gold
from spacy_lowrank._errors import LowrankError
from spacy_lowrank._features.attributes import OTHER_TAG_CLASSES, SOURCES, TAG_CLASSES, UNKNOWN

_SETTERS = {
    "pos": "lowrank_tagger or a morphologizer",
    "tag": "lowrank_tagger or a tagger",
    "morph": "lowrank_tagger or a morphologizer",
    "lemma": "a lemmatizer",
}
_FEW_WORDS = 2  # So short a sentence may have only words with no lemma, say.


def choose_sources(
    component: str, wanted: list[str], upstream_sets: frozenset[str], gold: Gold
) -> dict[str, list[Any]]:
    """Keep the `wanted` attributes that the gold has and that the pipeline will provide."""
    sources, required, empty_morph = [], [], get_string_id("_")
    is_first = upstream_sets.isdisjoint(("pos", "tag", "morph", "head"))
    for source in wanted:
        values = gold.words[gold.is_aligned, arrays.SOURCE_COLUMNS[source]]
        is_in_gold = ((values != 0) & (values != empty_morph)).any()
        if source == "form" or (is_in_gold and (is_first or source in upstream_sets)):
            sources.append(source)
            required += [source] if source != "form" and np.mean(values != 0) > 0.98 else []
    if not sources and (gold.trees.heads != UNKNOWN).any():
        raise LowrankError(
            f"'{component}' would have nothing to go by: the training data and the components "
            f'before it give none of its attributes, {wanted}. Add "form".'
        )
    return {
        "sources": sources or ["form"],
        "required": required,
        "other_tag_classes": OTHER_TAG_CLASSES,
    }


def check_sources(facts: Mapping[str, Any]) -> None:
    sources, required = facts["sources"], facts["required"]
    if not set(required) <= set(sources) - {"form"} <= set(SOURCES):
        raise LowrankError(f"it reads the unknown attributes {sources} or {required}")
    first, count = facts["other_tag_classes"]
    if (type(first), type(count)) != (int, int) or not 0 <= first < first + count <= TAG_CLASSES:
        raise LowrankError("its classes of tags are malformed")


def read_tagged(component: str, facts: Mapping[str, Any], docs: list[Doc]) -> Batch:
    batch = Batch(docs)
    for source in facts["required"]:
        if np.count_nonzero(batch.words[:, arrays.SOURCE_COLUMNS[source]]) < len(batch.words):
            _refuse_docs_without(component, batch, source)
    runner_up.load(batch)
    batch.hash_tags(facts)
    return batch


def _refuse_docs_without(component: str, batch: Batch, source: str) -> None:
    words = np.diff(batch.doc_starts)
    is_tagged = batch.count_by_doc(batch.has("pos") | batch.has("tag") | batch.has("morph")) > 0
    lacks = (batch.count_by_doc(batch.has(source)) == 0) & (words > _FEW_WORDS * is_tagged)
    for doc in (batch.docs[number] for number in np.flatnonzero(lacks).tolist()):
        if source == "lemma" or not runner_up.is_kept_for(doc):
            raise LowrankError(
                f"'{component}' was trained with token.{source}, which is not set on the Doc "
                f"{doc[:8].text!r}. Add {_SETTERS[source]} to the pipeline before it, set it "
                f"yourself, or train without '{source}' in the setting 'attributes'."
            )


def fill_tags(gold: Gold, sources: list[str], tagger: Any) -> Batch:
    """With the tagger's held-out tags, else the predicted Docs' tags, else the gold ones."""
    batch = gold.batch
    runner_up.load(batch)
    for source in set(sources) - {"form"}:
        lacks = (batch.count_by_doc(batch.has(source)) == 0).repeat(np.diff(batch.doc_starts))
        column = arrays.SOURCE_COLUMNS[source]
        batch.words[lacks, column] = gold.words[lacks, column]
    if tagger is not None and tagger._has_models:
        tagger._tag_held_out(batch, gold.trees.starts)
    return batch
