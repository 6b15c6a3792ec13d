"""Which kinds of part each decoder can search, and so which a model gets when trained with it."""

from collections.abc import Collection, Mapping
from typing import Any

from spacy_lowrank._errors import LowrankError
from spacy_lowrank._scoring.kinds import GLOBAL_KINDS, KINDS_BY_ORDER, LABELED_KINDS

_AUTOMATA = (*KINDS_BY_ORDER[1], "sibling", "grandparent", "grand_sibling")
_UNLABELED = (*KINDS_BY_ORDER[3], *GLOBAL_KINDS)
_SEARCHED = {
    "hill-climb": _UNLABELED,
    "gibbs": _UNLABELED,
    "metropolis": _UNLABELED,
    "mst": KINDS_BY_ORDER[1],
    "dual": _AUTOMATA,
    "eisner": (*_AUTOMATA, "crossing"),
    "inner-to-outer": (*_AUTOMATA, "crossing", *LABELED_KINDS),
}


def kinds_to_learn(settings: Mapping[str, Any]) -> list[str]:
    decoder = settings["decoder"]
    wanted = [*KINDS_BY_ORDER[settings["order"]], *LABELED_KINDS[: settings["label_model"] + 1]]
    if settings["global_features"]:
        if _SEARCHED[decoder] != _UNLABELED:
            raise LowrankError(
                f"The decoder '{decoder}' cannot learn global features. Set global_features to "
                "false, or train with hill-climb, gibbs or metropolis."
            )
        wanted += GLOBAL_KINDS
    return [kind for kind in wanted if kind in _SEARCHED[decoder]]


def left_to_climb(decoder: str, kinds: Collection[str]) -> list[str]:
    """Those of a model's kinds that the decoder cannot search and a climb can."""
    return [kind for kind in _UNLABELED if kind in kinds and kind not in _SEARCHED[decoder]]


def shortfalls(decoder: str, kinds: Collection[str]) -> list[str]:
    """What to tell a user whose decoder does not suit the model."""
    notes, has_labels = [], LABELED_KINDS[0] in kinds
    if left := left_to_climb(decoder, kinds):
        uncertified = ", and none is certified" if decoder == "dual" else ""
        notes.append(
            f"The decoder '{decoder}' cannot search this model's parts {', '.join(left)}. Its "
            f"trees start a climb with all parts{uncertified}. To use it alone, train with it."
        )
    if has_labels and decoder != "inner-to-outer":
        notes.append(
            f"The decoder '{decoder}' leaves out this model's labeled parts, which costs "
            "accuracy and rules out certificates. Use inner-to-outer, or train anew."
        )
    if decoder == "inner-to-outer" and not has_labels:
        notes.append(
            "This model has no labeled parts, so 'inner-to-outer' finds heads as 'eisner' does and "
            "labels them afterwards. To decode both together, train with it."
        )
    return notes
