"""The table of decoders. Settings are checked against it, so it must not import numba."""

from collections.abc import Collection, Iterator, Mapping
from itertools import chain
from typing import Any, NamedTuple

from spacy_lowrank._errors import LowrankError
from spacy_lowrank._scoring import orders
from spacy_lowrank._scoring.orders import FIRST_ORDER, GLOBAL, LABELED, TRANSITIONS, UNLABELED


class Decoder(NamedTuple):
    module: str  # It has `decode(decoding, weights, fixed)`; see `Decoding.decode`.
    kinds: tuple[str, ...]  # The kinds of part that it can search.
    settings: tuple[str, ...] = ()  # The settings that it reads besides those of all decoders.
    update: str = "updates.margin"  # The module with its `learn(decoding, learner, target)`.
    certifies: bool = False  # Whether it can prove a tree to be the best.
    chooses_tags: bool = False  # Whether its module has `choose_tags`, for `joint_tags`.

    @property
    def decodes_labels(self) -> bool:
        return LABELED[0] in self.kinds


_HEAD_AUTOMATA = (*FIRST_ORDER, "sibling", "grandparent", "grand_sibling")
DECODERS = {
    "hill-climb": Decoder("hill_climb", UNLABELED, ("restarts", "start")),
    "mst": Decoder("mst", FIRST_ORDER),
    "eisner": Decoder("eisner", (*_HEAD_AUTOMATA, "crossing"), ("crossing_threshold",)),
    "dual": Decoder("dual", _HEAD_AUTOMATA, certifies=True),
    "gibbs": Decoder("gibbs", UNLABELED, ("restarts",), "updates.sample_rank"),
    "metropolis": Decoder("metropolis", UNLABELED, ("restarts",), "updates.sample_rank"),
    "inner-to-outer": Decoder(
        "inner_to_outer",
        (*_HEAD_AUTOMATA, "crossing", *LABELED),
        ("crossing_threshold", "label_model"),
        "inner_to_outer",
    ),
    "beam": Decoder("beam", (*UNLABELED, *TRANSITIONS), ("beam_width",), "beam", chooses_tags=True),
}


def _decoders_for(kind: str) -> str:
    return " or ".join(name for name, decoder in DECODERS.items() if kind in decoder.kinds)


def kinds_to_learn(settings: Mapping[str, Any]) -> list[str]:
    """Return the kinds of part that the settings ask for and that their decoder can search."""
    decoder = DECODERS[settings["decoder"]]
    if settings["global_features"] and GLOBAL[0] not in decoder.kinds:
        raise LowrankError(
            f"The decoder '{settings['decoder']}' cannot learn global features. Set "
            f"global_features to false, or train with {_decoders_for(GLOBAL[0])}."
        )
    wanted = (
        *chain(*(FIRST_ORDER, orders.SECOND_ORDER, orders.THIRD_ORDER)[: settings["order"]]),
        *LABELED[: settings["label_model"] + 1],
        *GLOBAL * settings["global_features"],
        *TRANSITIONS,
    )
    return [kind for kind in wanted if kind in decoder.kinds]


def unsearchable_kinds(decoder: Decoder, kinds: Collection[str]) -> list[str]:
    """Return the model's kinds of part that hill-climbing can search and this decoder can't."""
    return [kind for kind in UNLABELED if kind in kinds and kind not in decoder.kinds]


def mismatch_warnings(name: str, kinds: Collection[str]) -> Iterator[str]:
    """Yield a warning for each way in which a decoder does not suit a model's kinds of part."""
    decoder, has_labels = DECODERS[name], LABELED[0] in kinds
    if left := unsearchable_kinds(decoder, kinds):
        uncertified = ", and none is certified" if decoder.certifies else ""
        yield (
            f"The decoder '{name}' cannot search this model's parts {', '.join(left)}. So "
            f"hill-climbing continues from its trees{uncertified}. To use it alone, train with it."
        )
    if TRANSITIONS[0] in kinds and TRANSITIONS[0] not in decoder.kinds:
        yield (
            f"The decoder '{name}' leaves out this model's transitions, which costs accuracy. "
            f"Use {_decoders_for(TRANSITIONS[0])}, or train anew."
        )
    if TRANSITIONS[0] in decoder.kinds and TRANSITIONS[0] not in kinds:
        yield (
            f"This model has not learned transitions, so hill-climbing continues from the trees of "
            f"'{name}'. To use it alone, train with it."
        )
    if has_labels and not decoder.decodes_labels:
        yield (
            f"The decoder '{name}' leaves out this model's labeled parts, which costs accuracy "
            f"and rules out certificates. Use {_decoders_for(LABELED[0])}, or train anew."
        )
    if decoder.decodes_labels and not has_labels:
        yield (
            f"This model has no labeled parts, so '{name}' finds heads alone and labels them "
            "afterwards. To decode both together, train with it."
        )
