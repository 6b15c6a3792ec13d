"""The tagger's kernels: a greedy pass from left to right, and a second over the uncertain words.

A full tag is a coarse tag, a fine tag and morphological features. Each of those is a unit with its
own weights, and a full tag scores the sum of its units, so rare tags learn from common ones. A
group is the full tags that share a coarse tag.
"""

import math
from typing import NamedTuple

import numpy as np

from spacy_lowrank._features.attributes import UNKNOWN, Sentences
from spacy_lowrank._features.hashing import HASHER, MAX_WORDS, SLOTS, load_words
from spacy_lowrank._features.templates import Kind
from spacy_lowrank._kernels.jit import Array, Record, inline, kernel, record_type, unrolled_kernel
from spacy_lowrank._kernels.random import uniform
from spacy_lowrank._kernels.simd import LANES, load, store
from spacy_lowrank._learning.passive_aggressive import Learner, step, tick
from spacy_lowrank._scoring import rows

MAX_UNITS = 512
MAX_TAGS = 16_000
_LEFT = {"last": 63, "second_last": 63 << 6, "last_tag": 0x3FFF << 12, "verb": 63 << 26}
_RIGHT = {"last": 63, "next": 63 << 6, "next_tag": 0x3FFF << 12, "second_next": 63 << 26}
KINDS = {"word": Kind("w", {}), "left": Kind("w", _LEFT), "right": Kind("w", _RIGHT)}
_WORD, _LEFT_TAGS, _RIGHT_TAGS = range(len(KINDS))

_GROUP_BEAM = 4.0  # A coarse tag this far behind the best has none of its full tags scored.
_SECOND_PASS_PROB = 0.1  # A word with this probability of error is tagged again in the second pass.

# In training, a wrong tag gets a gradient if its probability is this share of the best's. It is
# relative, since among hundreds of equal tags none would pass a fixed limit.
_MIN_RATIO = 0.003
_MIN_LOSS = 0.05
_GROUP_SHARE = 0.3  # The weight of the loss on coarse tags alone.
_NEIGHBOUR_PROB = 0.3
_BOTH_SIDES_PROB = 0.6

Place = tuple[int, int]  # A word's row, and its number in the hasher.
Span = tuple[int, int]  # The start and the end of the rows that a word's features may see.

LATTICE = record_type(
    table=rows.TABLE,
    hasher=HASHER,
    n_candidates=np.int64,
    candidates=(np.int16, MAX_TAGS),
    probs=(np.float32, MAX_TAGS),
    group_probs=(np.float32, MAX_TAGS),
    own=(np.float32, SLOTS, MAX_UNITS + LANES),  # Unit scores from the words alone.
    scores=(np.float32, 1, MAX_UNITS + LANES),  # One word's, plus those from the tags around it.
    gradients=(np.float32, 1, MAX_UNITS + LANES),
)


class Tagset(NamedTuple):
    """Tags are grouped by coarse tag, which is also each tag's first unit."""

    units: Array  # uint16 (tags, most units + 1): a count, then the units.
    group: Array  # int16 (tags,)
    members: Array  # int16 (tags,), group by group
    group_starts: Array  # int64 (groups + 1,)
    is_verb: Array  # bool (groups,)


class Guesses(NamedTuple):
    """The tagger's predictions, with a row for each word."""

    tags: Array  # int32
    runners_up: Array  # int32: the best tag of the second likeliest group, or UNKNOWN.
    runner_up_probs: Array  # float32: that group's probability.
    error_probs: Array  # float32: the probability of all tags but the best.

    @classmethod
    def zeros(cls, words: int) -> "Guesses":
        return cls(*np.zeros((2, words), np.int32), *np.zeros((2, words), np.float32))


@inline
def _group_at(tagset: Tagset, tags: Array, row: int, span: Span) -> int:
    return (tagset.group[tags[row]] + 1) & 63 if span[0] <= row < span[1] else 0


@kernel
def hash_tags(
    lattice: Record, tagset: Tagset, tags: Array, place: Place, span: Span, both_sides: bool
) -> None:
    """Append the features of the tags around a word."""
    row, word = place
    last, verb = _group_at(tagset, tags, row - 1, span), 0
    for earlier in range(row - 1, max(span[0], row - 7) - 1, -1):
        if tagset.is_verb[tagset.group[tags[earlier]]]:
            verb = tags[earlier] % 63 + 1
            break
    context = last | _group_at(tagset, tags, row - 2, span) << 6 | verb << 26
    context |= (tags[row - 1] + 1 if row > span[0] else 0) << 12
    rows.hash_word(lattice.hasher, _LEFT_TAGS, word, context)
    if both_sides:
        context = last | _group_at(tagset, tags, row + 1, span) << 6
        context |= _group_at(tagset, tags, row + 2, span) << 26
        context |= (tags[row + 1] + 1 if row + 1 < span[1] else 0) << 12
        rows.hash_word(lattice.hasher, _RIGHT_TAGS, word, context)


@inline
def _tag_score(lattice: Record, tagset: Tagset, tag: int) -> float:
    row, score = np.uint64(tag), np.float32(0)
    for number in range(np.uint64(tagset.units[row, 0])):
        score += lattice.scores[0, tagset.units[row, number + np.uint64(1)]]
    return score


@kernel
def score_tags(lattice: Record, tagset: Tagset, needed_group: int, only: bool) -> int:
    """List the tags of the likely groups with their probabilities; return the best one's index.

    `needed_group` is listed however unlikely it is, and with `only` it is listed alone.
    """
    groups = len(tagset.group_starts) - 1
    floor = np.float32(-np.inf)
    for group in range(groups):
        unit = tagset.units[tagset.members[tagset.group_starts[group]], 1]
        lattice.group_probs[group] = lattice.scores[0, unit]
        floor = max(floor, lattice.scores[0, unit] - _GROUP_BEAM)
    count, best, top = 0, 0, np.float32(-np.inf)
    for group in range(groups):
        if group == needed_group or not (only or lattice.group_probs[group] < floor):
            for member in range(tagset.group_starts[group], tagset.group_starts[group + 1]):
                tag = np.int64(tagset.members[np.uint64(member)])
                score = _tag_score(lattice, tagset, tag)
                lattice.candidates[count], lattice.probs[count] = tag, score
                best, top = count if score > top else best, max(top, score)
                count += 1
    mass = np.float32(0)
    for place in range(np.uint64(count)):
        behind = lattice.probs[place] - top
        lattice.probs[place] = math.exp(behind) if behind > -8 else 0
        mass += lattice.probs[place]
    for place in range(0, count, LANES):
        store(lattice.probs, place, load(lattice.probs, place) / mass)
    lattice.n_candidates = count
    return best


@inline
def _record_guess(lattice: Record, tagset: Tagset, best: int, guesses: Guesses, row: int) -> None:
    tag = lattice.candidates[best]
    guesses.tags[row], guesses.error_probs[row] = tag, 1 - lattice.probs[best]
    guesses.runners_up[row], guesses.runner_up_probs[row] = UNKNOWN, 0
    place = 0
    while place < lattice.n_candidates and guesses.error_probs[row] > 0.01:
        group, leader, mass = tagset.group[lattice.candidates[place]], place, 0.0
        while place < lattice.n_candidates and tagset.group[lattice.candidates[place]] == group:
            mass += lattice.probs[place]
            if lattice.probs[place] > lattice.probs[leader]:
                leader = place
            place += 1
        if group != tagset.group[tag] and mass > guesses.runner_up_probs[row]:
            guesses.runners_up[row] = lattice.candidates[leader]
            guesses.runner_up_probs[row] = mass


@kernel
def score_own(lattice: Record, weights: Array, vectors: Array, row: int, word: int) -> None:
    """Fill a word's row of `own` with the units' scores from the features that see no tags."""
    rows.start_rows(weights, lattice.table, vectors, row, lattice.own, word)
    rows.describe_word(lattice.hasher, _WORD, word)
    rows.add_rows(lattice.hasher, weights, lattice.table, lattice.own, word)
    lattice.hasher.n_hashes = 0


@inline
def add_tag_scores(lattice: Record, weights: Array, word: int) -> None:
    """Set `scores` to the word's `own` scores plus those of the features from `hash_tags`."""
    rows.copy_row(lattice.own, word, lattice.scores, 0, lattice.table.width)
    rows.add_rows(lattice.hasher, weights, lattice.table, lattice.scores, 0)


@kernel
def tag_sentences(
    lattices: Array,
    weights: Array,
    tagset: Tagset,
    sentences: Sentences,
    given_groups: Array,
    guesses: Guesses,
) -> None:
    """Tag runs of words of any length. A word stays in its given group, unless that is UNKNOWN."""
    lattice = lattices[0]
    for sentence in range(len(sentences.starts) - 1):
        span = sentences.starts[sentence], sentences.starts[sentence + 1]
        for start in range(span[0], span[1], MAX_WORDS):
            end = min(start + MAX_WORDS, span[1])
            load_words(lattice.hasher, sentences.attributes, start, end, span[0], span[1])
            for both_sides in (False, True):
                for row in range(start, end):
                    word, given = row - start + 1, np.int64(given_groups[row])
                    is_cut_off = end < span[1] and row + 2 >= end  # Its next tags are unknown.
                    if not both_sides:
                        score_own(lattice, weights, sentences.vectors, row, word)
                    elif guesses.error_probs[row] < _SECOND_PASS_PROB or is_cut_off:
                        continue
                    lattice.hasher.n_hashes = 0
                    hash_tags(lattice, tagset, guesses.tags, (row, word), span, both_sides)
                    add_tag_scores(lattice, weights, word)
                    best = score_tags(lattice, tagset, given, given != UNKNOWN)
                    _record_guess(lattice, tagset, best, guesses, row)


@unrolled_kernel
def rescore_tags(
    lattice: Record,
    weights: Array,
    tagset: Tagset,
    sentences: Sentences,
    tags: Array,
    chosen: tuple[Array, Array, Array],
) -> None:
    """Give some words the tag with the best sum of our score and another model's.

    `chosen` has their rows, the numbers of their sentences, and that model's scores for all tags,
    to which ours are added.
    """
    chosen_rows, numbers, scores = chosen
    for number, row in enumerate(chosen_rows):
        best = -np.inf
        span = sentences.starts[numbers[number]], sentences.starts[numbers[number] + 1]
        load_words(lattice.hasher, sentences.attributes, row, row + 1, span[0], span[1])
        score_own(lattice, weights, sentences.vectors, row, 1)
        hash_tags(lattice, tagset, tags, (row, 1), span, True)
        add_tag_scores(lattice, weights, 1)
        for tag in range(len(tagset.group)):
            scores[number, tag] += _tag_score(lattice, tagset, tag)
            if scores[number, tag] > best:
                best, tags[row] = scores[number, tag], tag


@inline
def _add_gradient(lattice: Record, tagset: Tagset, tag: int, units: int, derivative: float) -> None:
    for number in range(units):
        lattice.gradients[0, tagset.units[tag, number + 1]] += derivative


@inline
def _agrees(cells: Array, tag: int, gold: int, missing: int) -> bool:
    """Return whether two tags are the same in all columns that are not `missing`."""
    differences = 0
    for column in range(3):
        differences |= (cells[tag, column] != cells[gold, column]) << column
    return differences & ~missing == 0


@inline
def _tag_gradient(lattice: Record, tagset: Tagset, cells: Array, gold: int, missing: int) -> float:
    """Set `gradients` to the gradient of the gold tag's log-probability, and return the loss.

    If columns are `missing`, all tags that agree on the others are right, and the likeliest of
    those is raised. An unlikely wrong tag is left out of both its own gradient and the gold tag's,
    since gradients that do not sum to zero cost accuracy.
    """
    rows.clear_row(lattice.gradients, 0, lattice.table.width)
    top = top_right = right = 0.0
    for place in range(lattice.n_candidates):
        tag, prob = lattice.candidates[place], lattice.probs[place]
        top = max(top, prob)
        if tag == gold or (missing and _agrees(cells, tag, gold, missing)):
            right += prob
            if prob > top_right:
                gold, top_right = np.int64(tag), prob
    for place in range(lattice.n_candidates):
        tag, prob = lattice.candidates[place], lattice.probs[place]
        if prob > _MIN_RATIO * top and not _agrees(cells, tag, gold, missing):
            _add_gradient(lattice, tagset, tag, tagset.units[tag, 0], -prob)
            _add_gradient(lattice, tagset, gold, tagset.units[gold, 0], prob)
    return -math.log(right + 1e-4)


@inline
def _add_group_gradient(lattice: Record, tagset: Tagset, gold: int) -> float:
    """Add the gradient of a softmax over the groups, which prune the tags; return the loss."""
    probs, groups = lattice.group_probs, len(tagset.group_starts) - 1
    top, mass = np.float32(-np.inf), 0.0
    for group in range(groups):
        top = max(top, probs[group])
    for group in range(groups):
        probs[group] = math.exp(probs[group] - top)
        mass += probs[group]
    for group in range(groups):
        if group != tagset.group[gold] and probs[group] > _MIN_RATIO:
            derivative = _GROUP_SHARE * probs[group] / mass
            member = tagset.members[tagset.group_starts[group]]
            _add_gradient(lattice, tagset, member, 1, -derivative)
            _add_gradient(lattice, tagset, gold, 1, derivative)
    return -_GROUP_SHARE * math.log(probs[tagset.group[gold]] / mass + 1e-4)


@kernel
def learn_tags(
    lattice: Record,
    learner: Learner,
    tagset: Tagset,
    cells: Array,
    sentences: Sentences,
    order: Array,
    tags: Array,
) -> float:
    """Train on the sentences in `order`, and return the loss.

    `tags` is as for `Tagger.learn`. `cells` has a number for each tag's UPOS, XPOS and FEATS.
    """
    gold, missing, guessed = tags[0], tags[1], tags[2]
    starts, hasher = sentences.starts, lattice.hasher
    losses = 0.0
    for sentence in order:
        # In running text a sentence has neighbours, so it is sometimes shown with them.
        before = sentence > 0 and uniform(hasher) < _NEIGHBOUR_PROB
        after = sentence + 2 < len(starts) and uniform(hasher) < _NEIGHBOUR_PROB
        span = starts[sentence - before], starts[sentence + 1 + after]
        for start in range(starts[sentence], starts[sentence + 1], MAX_WORDS):
            end = min(start + MAX_WORDS, starts[sentence + 1])
            load_words(hasher, sentences.attributes, start, end, span[0], span[1])
            for row in range(start, end):
                word, right = row - start + 1, np.int64(gold[row])
                score_own(lattice, learner.weights, sentences.vectors, row, word)
                both_sides = uniform(hasher) < _BOTH_SIDES_PROB
                hash_tags(lattice, tagset, guessed, (row, word), span, both_sides)
                add_tag_scores(lattice, learner.weights, word)
                group = np.int64(tagset.group[right]) if right != UNKNOWN else np.int64(UNKNOWN)
                guessed[row] = lattice.candidates[score_tags(lattice, tagset, group, False)]
                if right == UNKNOWN:
                    continue
                loss = _tag_gradient(lattice, tagset, cells, right, missing[row])
                if not missing[row] & 1:
                    loss += _add_group_gradient(lattice, tagset, right)
                if loss > _MIN_LOSS:
                    rows.hash_word(hasher, _WORD, word, 0)
                    table, gradients = lattice.table, lattice.gradients
                    rows.learn_rows(hasher, learner, table, gradients, 0)
                    rows.learn_dense_rows(learner, table, sentences.vectors, row, gradients, 0)
                    step(learner, loss)
                    losses += loss
        tick(learner.state)
    return losses
