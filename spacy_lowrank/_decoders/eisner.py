"""From the best projective tree to one with crossing arcs (McDonald and Pereira 2006).

The change of one head that gains most is made, again and again. Asking for a least gain keeps out
most wrong crossing arcs (Bohnet 2009). The projective tree comes from `projective_tree`.
"""

import numpy as np

from spacy_lowrank._decoders.hill_climb import LEAST_GAIN
from spacy_lowrank._jit import Array, Record, inline, kernel
from spacy_lowrank._scoring.graph import ROOT
from spacy_lowrank._scoring.score import attachment_score
from spacy_lowrank._scoring.tree import attach, copy_heads, detach, set_tree, would_cycle


@inline
def _best_move(chart: Record, weights: Array, word: int) -> tuple[float, int, int]:
    current = detach(chart, word)
    kept, best = attachment_score(chart, weights, current, word), (0.0, current, word)
    for number in range(chart.graph.n_heads[word]):
        head = np.int64(chart.graph.heads[word, number])
        if head != current and head != ROOT and not would_cycle(chart, head, word):
            gain = attachment_score(chart, weights, head, word) - kept
            if gain > best[0]:
                best = (gain, head, word)
    attach(chart, current, word)
    return best


@kernel
def rearrange(chart: Record, weights: Array, heads: Array, threshold: float) -> None:
    """Change the tree in `heads` while some move gains more than `threshold`."""
    set_tree(chart, heads)
    for _ in range(2 * chart.size):
        best = (0.0, 0, 0)
        for word in range(1, chart.size):
            if chart.graph.n_heads[word] > 1 and chart.heads[word] != ROOT:
                move = _best_move(chart, weights, word)
                best = move if move[0] > best[0] else best
        gain, head, word = best
        if not gain > max(threshold, LEAST_GAIN):
            break
        detach(chart, word)
        attach(chart, head, word)
    copy_heads(chart, chart.heads, heads)
