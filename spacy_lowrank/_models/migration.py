"""Updating a saved description from an older format, so that no model has to know about those.

Each step changes a component's `facts` and its models' specs in place. A rule that an old format
implied becomes data in the spec.
"""

from typing import Any

from spacy_lowrank._data_files import english_words
from spacy_lowrank._features.addresses import adds_address
from spacy_lowrank._features.attributes import TAG_CLASSES

_FORMAT_1_FINE_UNITS = 64
_FORMAT_3_PERIOD_RULES = 7


def migrate(description: dict[str, Any], version: int) -> dict[str, Any]:
    """Bring a description from this version of the format to the present one, and return it."""
    for step in (_to_format_2, _to_format_3)[version - 1 :]:
        step(description.get("facts", {}), description.get("models", {}))
    return description


def _to_format_2(facts: dict[str, Any], models: dict[str, Any]) -> None:
    if "sources" in facts:
        facts["other_tag_classes"] = [0, TAG_CLASSES]
    if set(models) == {"labeler", "projection"}:  # A relabeler.
        facts["follows_parser"] = False
    if tagger := models.get("tagger"):
        units = _format_1_units(tagger["tags"])
        tagger.update(units=units, group_length=0, expected_columns=[[], [], []])
    if labeler := models.get("labeler"):
        labeler.update(siblings={}, outweighs_network=True)
    if splitter := models.get("splitter"):
        splitter.update(reads_layout=False, unseen_quotes=[])
    if parser := models.get("parser"):
        parser.update(has_own_factors=True, keeps_full_beam=True)
    if network := models.get("reader"):
        network.update(hidden=0, label_rank=0, fine_tags=[], ranks={})
        network.update(has_byte_products=False, dropout_share=1)


def _to_format_3(facts: dict[str, Any], models: dict[str, Any]) -> None:
    if labeler := models.get("labeler"):
        labeler.setdefault("outweighs_network", False)
    if parser := models.get("parser"):
        parser["full_beam_words"] = 250 if parser.pop("keeps_full_beam", False) else 50
        parser["network_scale"] = 1.5 if parser["templates"].get("stack") else 1.0
    if network := models.get("reader"):
        network["state_decay"] = 0.0
    for name in {"rewriter", "expander"} & models.keys():
        models[name]["irregular"] = []
    if rewriter := models.get("rewriter"):
        # Weights are found by an edit's text, not by its number, so edits can be removed.
        rewriter["edits"] = [edit for edit in rewriter["edits"] if not adds_address(*edit[1:3])]
        facts["contraction_parts"] = []
    if splitter := models.get("splitter"):
        splitter["heeds_punctuation"] = False
    if segmenter := models.get("segmenter"):
        segmenter.update(has_cores=False, period_rules=[False] * _FORMAT_3_PERIOD_RULES)
        facts["english_words"] = english_words("format_2")


def _format_1_units(tags: list[list[str]]) -> list[list[str]]:
    """Return each tag's units. Format 1 did not save them, and derived them by this rule."""
    units = []
    fine_tags = dict[str, int]()
    for coarse, fine, features in tags:
        units.append([f"group {coarse or fine}", *filter(None, features.split("|"))])
        if coarse and fine:
            is_common = fine_tags.setdefault(fine, len(fine_tags)) < _FORMAT_1_FINE_UNITS
            units[-1] += [f"fine {fine}"] if is_common or not features else []
    return units
