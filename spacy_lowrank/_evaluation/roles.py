"""Labeled semantic F1, as CoNLL-2009 defines it (Hajič et al. 2009).

Each argument is a dependency of its predicate, and each sense one more. A wrong sense doesn't make
the arguments wrong. Of a roleset such as give.01, only the number is compared.
"""

from collections.abc import Sequence

from spacy_lowrank._evaluation.counts import Score, matches, matches_by_label
from spacy_lowrank._sentences.frames import Frame


def score_frames(
    gold: Sequence[Frame], system: Sequence[Frame]
) -> tuple[dict[str, Score], dict[str, Score]]:
    """Return the metrics, and the scores of each role. Both sides must number words alike."""
    senses = matches(*([(f.predicate, _sense(f.roleset)) for f in side] for side in (gold, system)))
    dependencies = [
        [(role, (frame.predicate, word)) for frame in side for role, word in frame.arguments]
        for side in (gold, system)
    ]
    arguments = matches(*dependencies)
    metrics = {
        "predicates": matches(*([frame.predicate for frame in side] for side in (gold, system))),
        "senses": senses,
        "arguments": arguments,
        "semantic_f1": Score(*map(sum, zip(senses, arguments, strict=True))),
    }
    return metrics, matches_by_label(*dependencies)


def _sense(roleset: str) -> str:
    sense = roleset.rpartition(".")[2]
    return sense.lstrip("0") if sense.isdigit() else sense
