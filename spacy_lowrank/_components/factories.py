"""The factories that spaCy finds through entry points.

spaCy imports this module in every program that makes a pipeline, so it must not import numba.
"""

from spacy.language import Language
from spacy.pipeline import Pipe, TrainablePipe

from spacy_lowrank._components.settings import ATTRIBUTE_NAMES, checked, warn_of_idle

_COMMON = {"vectors": "none", "seed": 0, "threads": 1}
_PARSER = {
    "attributes": list(ATTRIBUTE_NAMES),
    "order": 2,
    "gamma": 0.5,
    "rank": 32,
    "decoder": "hill-climb",
    "start": "projective",
    "restarts": 1,
    "projective": False,
    "crossing_threshold": 0.3,
    "global_features": False,
    "label_model": 2,
    "reader_width": 64,
    "reader_depth": 2,
    "reader_weight": 0.2,
    "prune_ratio": 0.01,
    "prune_heads": 8,
    "joint_tags": "off",
    "confidence": False,
    "unique_labels": [],
    **_COMMON,
}


@Language.factory(
    "lowrank_parser",
    assigns=["token.head", "token.dep", "token.is_sent_start", "doc.sents"],
    default_config=_PARSER,
    default_score_weights={
        "dep_uas": 0.5,
        "dep_las": 0.5,
        "dep_las_per_type": None,
        "sents_p": None,
        "sents_r": None,
        "sents_f": 0.0,
    },
)
def make_parser(
    nlp: Language,
    name: str,
    attributes: list[str],
    order: int,
    gamma: float,
    rank: int,
    decoder: str,
    start: str,
    restarts: int,
    projective: bool,
    crossing_threshold: float,
    global_features: bool,
    label_model: int,
    reader_width: int,
    reader_depth: int,
    reader_weight: float,
    prune_ratio: float,
    prune_heads: int,
    confidence: bool,
    unique_labels: list[str],
    joint_tags: str,
    vectors: str,
    seed: int,
    threads: int,
) -> TrainablePipe:
    settings = checked(**locals())
    warn_of_idle(name, settings, _PARSER)
    from spacy_lowrank._components.parser import LowrankParser

    return LowrankParser(nlp.vocab, name, settings)._follow(nlp)


@Language.factory(
    "tree_relabeler",
    requires=["token.head"],
    assigns=["token.dep"],
    default_config={"attributes": list(ATTRIBUTE_NAMES), "unique_labels": [], **_COMMON},
    default_score_weights={"dep_las": 1.0, "dep_uas": 0.0, "dep_las_per_type": None},
)
def make_relabeler(
    nlp: Language,
    name: str,
    attributes: list[str],
    unique_labels: list[str],
    vectors: str,
    seed: int,
    threads: int,
) -> TrainablePipe:
    settings = checked(**locals())
    from spacy_lowrank._components.relabeler import TreeRelabeler

    return TreeRelabeler(nlp.vocab, name, settings)._follow(nlp)


@Language.factory(
    "lowrank_tagger",
    assigns=["token.pos", "token.tag", "token.morph"],
    default_config={"overwrite": False, **_COMMON},
    default_score_weights={"pos_acc": 0.5, "tag_acc": 0.0, "morph_acc": 0.5},
)
def make_tagger(
    nlp: Language, name: str, overwrite: bool, vectors: str, seed: int, threads: int
) -> TrainablePipe:
    settings = checked(**locals())
    from spacy_lowrank._components.tagger import LowrankTagger

    return LowrankTagger(nlp.vocab, name, settings)._follow(nlp)


@Language.factory(
    "lowrank_encoder",
    assigns=["doc.tensor"],
    default_config={"pretrained": "FacebookAI/xlm-roberta-base", "layers": []},
)
def make_encoder(nlp: Language, name: str, pretrained: str, layers: list[int]) -> Pipe:
    settings = checked(**locals())
    from spacy_lowrank._components.encoder import LowrankEncoder

    return LowrankEncoder(name, settings)
