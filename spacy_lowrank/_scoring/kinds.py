"""The kinds of part that the parser scores, and the fields of a part's context."""

from spacy_lowrank._features.templates import Kind
from spacy_lowrank._scoring import orders

DIRECTION_BIT, DISTANCE_BIT, UPPER_BIT, OUTER_BIT = 0, 1, 4, 5
PUNCTS_BIT, VERBS_BIT, CONJUNCTIONS_BIT, LIKE_HEAD_BIT, LIKE_MODIFIER_BIT = 6, 8, 10, 11, 13
LABEL_BIT, SEEN_BIT = 1, 16
MAX_LABELS = 512

# The context of two words: the head and the modifier of an arc, or two siblings.
_SPAN = {
    "dir": 1 << DIRECTION_BIT,
    "dist": 7 << DISTANCE_BIT,
    "puncts": 3 << PUNCTS_BIT,
    "verbs": 3 << VERBS_BIT,
    "conjunctions": 1 << CONJUNCTIONS_BIT,
    "like_head": 3 << LIKE_HEAD_BIT,  # How many words between them have the head's tag.
    "like_modifier": 3 << LIKE_MODIFIER_BIT,
}
# The directions of a part's arcs: of the last one, of the one above it, and of a third relation.
_DIRECTIONS = {"dir": 1 << DIRECTION_BIT, "upper": 1 << UPPER_BIT, "outer": 1 << OUTER_BIT}
_TRANSITION = {
    "action": 3,
    "dist": 7 << 2,
    "swapped": 3 << 5,
    "s_open": 31 << 7,
    "t_open": 31 << 12,
}
_SEEN = {"seen": 3 << SEEN_BIT}  # The frequency class from a dependency language model.

# The roles: h is the head, m the modifier, s its sibling towards the head, t the sibling after
# that, g the grandparent, a its head, c a child of m, n the word after m, and k the head of n.
KINDS = {
    "word": Kind("w", {}),
    "arc": Kind("hm", _SPAN | _SEEN),
    "crossing": Kind("", {}),
    "sibling": Kind("hms", _SPAN | _SEEN),
    "grandparent": Kind("hmg", _DIRECTIONS),
    "head_bigram": Kind("hmnk", {**_DIRECTIONS, "link": 7 << DISTANCE_BIT}),
    "grand_sibling": Kind("hmsg", _DIRECTIONS),
    "tri_sibling": Kind("hmst", _DIRECTIONS | _SEEN),
    "great_grandparent": Kind("hmga", _DIRECTIONS),
    "inner_grandchild": Kind("hmsc", _DIRECTIONS),
    "outer_grandchild": Kind("hmsc", _DIRECTIONS),
    # Global parts. k and n are another arc's head and modifier, f is a function word, and l and r
    # are the words left and right of a span.
    "any_sibling": Kind("hms", _DIRECTIONS),
    "crossed": Kind("hmkn", _DIRECTIONS),
    "right_branch": Kind("", {}),
    "coordination": Kind("hmf", {"alike": 1, "first": 7 << 1, "second": 7 << 4, "excess": 7 << 7}),
    "preposition": Kind("hmf", _DIRECTIONS),
    "span": Kind("hlr", {"length": 7, "ends": 1 << 3, "punct": 1 << 4}),
    "valency": Kind("h", {"count": 7, "tags": 0xFFFFFF << 3}),
    # Parts with a weight for each label. `label` is that of the sibling.
    "labeled_arc": Kind("hm", _SPAN),
    "labeled_sibling": Kind("hms", _SPAN),
    "label_pair": Kind("hms", {"dir": 1 << DIRECTION_BIT, "label": 1023 << LABEL_BIT}),
    # The beam decoder's transitions. s, t and u are the stack from its top, b and c the buffer, and
    # l and r the leftmost and rightmost child of s or t. `s_open` and `t_open` say which arcs those
    # two may still get.
    "stack": Kind("stub", _TRANSITION),
    "buffer": Kind("stbc", _TRANSITION),
    "top_children": Kind("stlr", _TRANSITION),
    "second_children": Kind("stlr", _TRANSITION),
}
# Kernels know a kind by its place in KINDS.
_number = list(KINDS).index
WORD, ARC = map(_number, orders.FIRST_ORDER)
SIBLING, GRANDPARENT, CROSSING = map(_number, orders.SECOND_ORDER)
HEAD_BIGRAM, GRAND_SIBLING, TRI_SIBLING = map(_number, orders.THIRD_ORDER[:3])
GREAT_GRANDPARENT, INNER_GRANDCHILD, OUTER_GRANDCHILD = map(_number, orders.THIRD_ORDER[3:])
ANY_SIBLING, CROSSED, RIGHT_BRANCH = map(_number, orders.GLOBAL[:3])
COORDINATION, PREPOSITION, SPAN, VALENCY = map(_number, orders.GLOBAL[3:])
LABELED_ARC = _number("labeled_arc")
STACK, BUFFER, TOP_CHILDREN, SECOND_CHILDREN = map(_number, orders.TRANSITIONS)
