import numpy as np

from spacy_lowrank._features.attributes import ATTRIBUTES, COLUMN, GAP, Sentences
from spacy_lowrank._models.sentences.layout import layout_cues


def plain_cues(lines):
    """For one run, whose lines are lists of the lengths of their words."""
    lengths = [sum(line) + len(line) for line in lines]
    page, cues = max(*lengths, 30), [0] * len(lines[0])
    for length, line in zip(lengths, lines[1:], strict=False):
        kind = 4 - (length > 0.4 * page) - (length > 0.7 * page)
        kind = 1 if length + line[0] + 1 > 0.95 * page else kind
        size = sum(length > limit for limit in (15, 25, 40, 60, 85, 130))
        cues += [kind + 8 * size] + [0] * (len(line) - 1)
    return cues


def test_cues_against_a_count_by_line():
    rng = np.random.default_rng(0)
    runs = [
        [rng.integers(1, 12, rng.integers(1, 20)).tolist() for _ in range(rng.integers(1, 6))]
        for _ in range(50)
    ]
    lines = [line for run in runs for line in run]
    attributes = np.zeros((sum(map(len, lines)), len(ATTRIBUTES)), np.uint32)
    attributes[:, COLUMN["length"]], attributes[:, GAP] = np.concatenate(lines), 1
    starts = np.cumsum([0, *(sum(map(len, run)) for run in runs)])
    starts_line = np.concatenate([np.arange(len(line)) == 0 for line in lines])
    found = layout_cues(Sentences(attributes, starts, None, None), starts_line)
    assert found.tolist() == [cue for run in runs for cue in plain_cues(run)]
