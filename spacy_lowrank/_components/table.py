"""The components and their settings. Every spaCy program imports this, so it imports no numba."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

from spacy_lowrank._data_files import SCHEMES
from spacy_lowrank._decoders.table import DECODERS
from spacy_lowrank._scoring import orders

ATTRIBUTE_NAMES = ["form", "lemma", "pos", "tag", "morph"]


class Setting(NamedTuple):
    default: Any
    type: Any
    allows: Callable[[Any], bool] = lambda value: True
    wanted: str = ""  # What it allows, in words.
    is_learned: bool = False  # A saved model loads only with the value that it was trained with.

    def learned(self) -> "Setting":
        return self._replace(is_learned=True)


class Component(NamedTuple):
    module: str  # In this folder.
    class_name: str  # It has `_create(nlp, name, settings)`.
    settings: Mapping[str, Setting]
    assigns: Sequence[str]
    requires: Sequence[str] = ()
    score_weights: Mapping[str, float | None] = {}


def _number(default: float, low: float, high: float) -> Setting:
    wanted = f"a number from {low} to {high}"
    return Setting(default, type(default), lambda value: low <= value <= high, wanted)


def _choice(default: str, *others: str) -> Setting:
    choices = (default, *others)
    return Setting(default, str, choices.__contains__, f"one of {', '.join(choices)}")


_TRAINABLE = {
    "vectors": _choice("none", "static", "contextual").learned(),
    "seed": _number(0, 0, 2**32 - 1),
    "threads": _number(1, 1, 1024),
}
_READING = {
    "attributes": Setting(
        ATTRIBUTE_NAMES,
        list[str],
        lambda names: bool(names) and set(names) <= set(ATTRIBUTE_NAMES),
        f"a list of one or more of {', '.join(ATTRIBUTE_NAMES)}",
    ).learned(),
    **_TRAINABLE,
}
_LABELING = {"unique_labels": Setting(None, list[str] | None), **_READING}
_SCHEME = {"scheme": _choice(*SCHEMES)}
_ENTITY_ATTRIBUTES = ["form", "pos", "tag"]
_ARCS = ("dual", "given", "own")
_RANKS = "a multiple of 16, from 0 to 128"
_PARSER = {
    "order": _number(2, 1, 3).learned(),
    "gamma": _number(0.5, 0, 1).learned(),
    "rank": _number(32, 1, 128).learned(),
    "decoder": _choice(*DECODERS),
    "start": _choice("projective", "mst", "uniform"),
    "restarts": _number(1, 1, 100_000),
    "beam_width": _number(40, 1, 10_000),
    "projective": Setting(False, bool),
    "crossing_threshold": _number(0.3, 0, 1000),
    "global_features": Setting(False, bool).learned(),
    "label_model": _number(2, 0, 2).learned(),
    "reader_width": Setting(
        None, int | None, (None, *range(32, 513, 32)).__contains__, "a multiple of 32, up to 512"
    ).learned(),
    "reader_depth": _number(2, 1, 6).learned(),
    "reader_weight": _number(0.2, 0, 10),
    "prune_ratio": _number(0.01, 0, 1),
    "prune_heads": _number(8, 1, 250),
    "joint_tags": _choice("network", "off", "climb", "dual"),
    "confidence": Setting(False, bool),
    **_SCHEME,
    **_LABELING,
}
_LAYERS = "a list of layers from 0 up, or an empty one for the middle layers"
_ENCODER = {
    "pretrained": Setting("FacebookAI/xlm-roberta-base", str),
    "layers": Setting([], list[int], lambda layers: min(layers, default=0) >= 0, _LAYERS),
    "quantize": Setting(False, bool),
}

COMPONENTS = {
    "lowrank_parser": Component(
        "parser",
        "LowrankParser",
        _PARSER,
        assigns=["token.head", "token.dep", "token.is_sent_start", "doc.sents"],
        score_weights={
            **{"dep_uas": 0.5, "dep_las": 0.5, "dep_las_per_type": None},
            **{"sents_p": None, "sents_r": None, "sents_f": 0.0},
        },
    ),
    "tree_relabeler": Component(
        "relabeler",
        "TreeRelabeler",
        _LABELING,
        assigns=["token.dep"],
        requires=["token.head"],
        score_weights={"dep_las": 1.0, "dep_uas": 0.0, "dep_las_per_type": None},
    ),
    "lowrank_tagger": Component(
        "tagger",
        "LowrankTagger",
        {"overwrite": Setting(False, bool), **_SCHEME, **_TRAINABLE},
        assigns=["token.pos", "token.tag", "token.morph"],
        score_weights={"pos_acc": 0.5, "tag_acc": 0.0, "morph_acc": 0.5},
    ),
    "lowrank_lemmatizer": Component(
        "lemmatizer",
        "LowrankLemmatizer",
        {
            "overwrite": Setting(False, bool),
            **_SCHEME,
            **{name: _TRAINABLE[name] for name in ("seed", "threads")},
        },
        assigns=["token.lemma"],
        score_weights={"lemma_acc": 1.0},
    ),
    "lowrank_roles": Component(
        "roles",
        "LowrankRoles",
        {
            "beam_width": _number(4, 1, 64),
            "rank": Setting(16, int, range(0, 129, 16).__contains__, _RANKS).learned(),
            "given_predicates": Setting(False, bool),
            **_READING,
        },
        assigns=["token._.roleset", "token._.arguments"],
        requires=["token.head", "token.dep"],
        score_weights={"roles_f": 1.0, "roles_p": None, "roles_r": None, "roles_per_type": None},
    ),
    "lowrank_phrases": Component(
        "phrases",
        "LowrankPhrases",
        {
            "arcs": Setting(
                None, str | None, (None, *_ARCS).__contains__, ", ".join(_ARCS) + " or null"
            ),
            **{name: _READING[name] for name in ("attributes", "seed", "threads")},
        },
        assigns=[
            f"span._.{name}"
            for name in ("parse_string", "labels", "children", "parent", "constituents")
        ],
        requires=["token.head"],
        score_weights={
            "brackets_f": 1.0,
            **dict.fromkeys(("brackets_p", "brackets_r", "brackets_per_type")),
        },
    ),
    "lowrank_entities": Component(
        "entities",
        "LowrankEntities",
        {
            "attributes": Setting(
                _ENTITY_ATTRIBUTES,
                list[str],
                lambda names: "form" in names and set(names) <= set(_ENTITY_ATTRIBUTES),
                "a list of form, and perhaps pos and tag",
            ).learned(),
            **_TRAINABLE,
        },
        assigns=["doc.ents", "token.ent_iob", "token.ent_type"],
        score_weights={"ents_f": 1.0, "ents_p": 0.0, "ents_r": 0.0, "ents_per_type": None},
    ),
    "lowrank_enhancer": Component(
        "enhancer",
        "LowrankEnhancer",
        {},
        assigns=["token._.enhanced"],
        requires=["token.head", "token.dep"],
    ),
    "clear_labels": Component(
        "clear_labels", "ClearLabels", {}, ["token.head", "token.dep"], ["token.head", "token.dep"]
    ),
    "lowrank_encoder": Component("encoder", "LowrankEncoder", _ENCODER, assigns=["doc.tensor"]),
}


def as_written(value: Any) -> Any:
    """Some versions of spaCy read a config's 0.3 as 0.30000000000000004."""
    return float(f"{value:.9g}") if isinstance(value, float) else value


def factories_with(setting: str) -> list[str]:
    return [name for name, component in COMPONENTS.items() if setting in component.settings]


def idle_settings(settings: Mapping[str, Any]) -> dict[str, str]:
    """Return each parser setting that was changed to no effect, with the one that overrides it."""
    decoder = DECODERS[settings["decoder"]]
    causes = dict[str, str]()
    if settings["projective"]:
        causes["start"] = "projective"
        if not decoder.decodes_labels:  # A change of head may gain there without crossing.
            causes["crossing_threshold"] = "projective"
    if settings["gamma"] == 0:  # These have only sparse features.
        causes |= dict.fromkeys(("order", "global_features", "language_model"), "gamma")
    if settings["gamma"] == 1:
        causes["rank"] = "gamma"
    if settings["prune_heads"] == 1:
        causes["prune_ratio"] = "prune_heads"
    elif settings["prune_ratio"] == 1:
        causes["prune_heads"] = "prune_ratio"
    for other in DECODERS.values():
        causes |= {name: "decoder" for name in other.settings if name not in decoder.settings}
    if set(orders.THIRD_ORDER).isdisjoint(decoder.kinds):
        causes["order"] = "decoder"
    if settings["order"] < 3:
        causes.pop("order", None)
    defaults = {name: setting.default for name, setting in _PARSER.items()}
    return {name: causes[name] for name in causes if settings.get(name) != defaults.get(name)}
