"""Tags as a component's input: which ones it reads, and the check that a Doc has them."""

from collections.abc import Collection, Sequence
from typing import Any

import numpy as np
from spacy.strings import get_string_id
from spacy.tokens import Doc

from spacy_lowrank._docs import arrays, guesses
from spacy_lowrank._docs.arrays import Batch
from spacy_lowrank._docs.gold import Gold
from spacy_lowrank._engine.facts import TagFacts
from spacy_lowrank._errors import LowrankError
from spacy_lowrank._features.attributes import UNKNOWN

_SETTERS = {
    "pos": "lowrank_tagger or a morphologizer",
    "tag": "lowrank_tagger or a tagger",
    "morph": "lowrank_tagger or a morphologizer",
    "lemma": "a lemmatizer",
}
_FEW_WORDS = 2  # So short a sentence may have only words with no lemma, say.


def choose_sources(
    component: str, facts: TagFacts, wanted: list[Any], assigned: Collection[str], gold: Gold
) -> None:
    """Note those `wanted` attributes that the gold has and that earlier components `assigned`."""
    sources = []
    required = []
    empty_morph = get_string_id("_")
    is_first = not any(name in assigned for name in ("pos", "tag", "morph", "head"))
    for source in wanted:
        values = gold.words[gold.is_aligned, arrays.SOURCE_COLUMNS[source]]
        is_in_gold = ((values != 0) & (values != empty_morph)).any()
        if source == "form" or (is_in_gold and (is_first or source in assigned)):
            sources.append(source)
            required += [source] if source != "form" and np.mean(values != 0) > 0.98 else []
    if not sources and (gold.trees.heads != UNKNOWN).any():
        raise LowrankError(
            f"'{component}' would have no input: the training data and the components before it "
            f'give none of its attributes, {wanted}. Add "form".'
        )
    facts.sources, facts.required = sources or ["form"], required


def read_tagged(component: str, facts: TagFacts, docs: Sequence[Doc]) -> Batch:
    """Return a batch with the attributes of its tags. A Doc that lacks required ones is refused."""
    batch = Batch(docs)
    for source in facts.required:
        if np.count_nonzero(batch.words[:, arrays.SOURCE_COLUMNS[source]]) < len(batch.words):
            _refuse_docs_without(component, batch, source)
    guesses.read(batch)
    batch.hash_tags(facts)
    return batch


def _refuse_docs_without(component: str, batch: Batch, source: str) -> None:
    words = np.diff(batch.doc_starts)
    is_tagged = batch.count_by_doc(batch.has("pos") | batch.has("tag") | batch.has("morph")) > 0
    lacks = (batch.count_by_doc(batch.has(source)) == 0) & (words > _FEW_WORDS * is_tagged)
    for doc in (batch.docs[number] for number in np.flatnonzero(lacks).tolist()):
        if source == "lemma" or not guesses.has_guesses(doc):
            raise LowrankError(
                f"'{component}' was trained with token.{source}, which is not set on the Doc "
                f"{doc[:8].text!r}. Add {_SETTERS[source]} to the pipeline before it, set it "
                f"yourself, or train without '{source}' in the setting 'attributes'."
            )


def fill_from_gold(gold: Gold, sources: Collection[str]) -> Batch:
    """Return the gold's batch, in which a Doc that has no predicted tags has the gold ones."""
    batch = gold.batch
    guesses.read(batch)
    for source in set(sources) - {"form"}:
        lacks = (batch.count_by_doc(batch.has(source)) == 0).repeat(np.diff(batch.doc_starts))
        column = arrays.SOURCE_COLUMNS[source]
        batch.words[lacks, column] = gold.words[lacks, column]
    return batch
