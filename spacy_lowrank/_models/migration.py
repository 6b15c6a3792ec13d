"""From a saved description of an older format to today's. No model knows its own past."""

from typing import Any

from spacy_lowrank._features.addresses import adds_address
from spacy_lowrank._features.attributes import TAG_CLASSES

_FORMAT_1_FINE_UNITS = 64


def migrate(description: dict[str, Any], version: int) -> dict[str, Any]:
    if version < 2:
        if "sources" in description.get("facts", ()):
            description["facts"]["other_tag_classes"] = [0, TAG_CLASSES]
        if tagger := description.get("models", {}).get("tagger"):
            units = _format_1_units(tagger["tags"])
            tagger.update(units=units, group_length=0, expected_columns=[[], [], []])
        if {"labeler", "projection"} == set(description.get("models", ())):
            description["facts"]["follows_parser"] = False
        if labeler := description.get("models", {}).get("labeler"):
            labeler.update(siblings={}, outweighs_network=True)
        if splitter := description.get("models", {}).get("splitter"):
            splitter.update(reads_layout=False, unseen_quotes=[])
        if parser := description.get("models", {}).get("parser"):
            parser.update(has_own_factors=True, keeps_full_beam=True)
        if network := description.get("models", {}).get("reader"):
            network.update(hidden=0, label_rank=0, fine_tags=[], ranks={})
            network.update(has_byte_products=False, dropout_share=1)
    if version < 3 and (rewriter := description.get("models", {}).get("rewriter")):
        # Weights are found by an edit's text, not by its number, so edits can be removed.
        rewriter["edits"] = [edit for edit in rewriter["edits"] if not adds_address(*edit[1:3])]
        description["facts"]["contraction_parts"] = []
    return description


def _format_1_units(tags: list[list[str]]) -> list[list[str]]:
    """That format saved no units, and derived them so."""
    units, fine_tags = [], dict[str, int]()
    for coarse, fine, features in tags:
        units.append([f"group {coarse or fine}", *filter(None, features.split("|"))])
        if coarse and fine:
            is_common = fine_tags.setdefault(fine, len(fine_tags)) < _FORMAT_1_FINE_UNITS
            units[-1] += [f"fine {fine}"] if is_common or not features else []
    return units
