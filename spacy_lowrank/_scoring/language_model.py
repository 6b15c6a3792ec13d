"""Looking up a part in a dependency language model (Yu and Bohnet 2017).

An event is a word's form given its head, its side, and up to two inner siblings. The model's hash
table lies among the parser's weights. It has two bytes an event: 12 check bits and the event's
frequency class.
"""

import numpy as np

from spacy_lowrank._features.attributes import FORM
from spacy_lowrank._features.hashing import AFTER, MARGIN
from spacy_lowrank._kernels.jit import Array, Record, inline, kernel
from spacy_lowrank._scoring import kinds
from spacy_lowrank._scoring.graph import ROOT

MULTIPLIER = np.uint64(0x9E3779B97F4A7C15)
NO_SIBLING = AFTER
PROBES = 4


@inline
def _extended(key: int, chart: Record, word: int) -> int:
    """Mix a word's form into a key, as `_models.parser.language_model` does in counting."""
    mixed = (np.uint64(key) + np.uint64(chart.hasher.attributes[FORM, word + MARGIN])) * MULTIPLIER
    return np.int64(mixed ^ (mixed >> np.uint64(32)))


@kernel
def event_class(chart: Record, weights: Array, kind: int, words: tuple[int, int, int, int]) -> int:
    """Return 1, 2 or 3 for a rare to a usual event, and 0 if the part is unseen or no event."""
    head, modifier = words[0], words[1]
    is_event = kind == kinds.ARC or kind == kinds.SIBLING or kind == kinds.TRI_SIBLING
    if not is_event or head == ROOT or modifier == chart.size:
        return 0
    siblings = (kind != kinds.ARC) + (kind == kinds.TRI_SIBLING)
    key = _extended(2 * siblings + (head < modifier), chart, head)
    for number in range(siblings):
        key = _extended(key, chart, words[2 + number])
    key = _extended(key, chart, modifier)
    for probe in range(PROBES):
        place = chart.events_start + 2 * (((key >> 16) + probe) & (chart.event_slots - 1))
        if weights[place] == (key & 0x7F) and weights[place + 1] >> 2 == (key >> 8) & 0x1F:
            return weights[place + 1] & 3
    return 0
