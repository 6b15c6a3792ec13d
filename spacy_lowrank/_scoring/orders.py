"""The kinds of part that each setting turns on. It imports no numba, so settings can be checked."""

FIRST_ORDER = ("word", "arc")
SECOND_ORDER = ("sibling", "grandparent", "crossing")
THIRD_ORDER = (
    *("head_bigram", "grand_sibling", "tri_sibling"),
    *("great_grandparent", "inner_grandchild", "outer_grandchild"),
)
GLOBAL = (
    *("any_sibling", "crossed", "right_branch"),
    *("coordination", "preposition", "span", "valency"),
)
LABELED = ("labeled_arc", "labeled_sibling", "label_pair")
TRANSITIONS = ("stack", "buffer", "top_children", "second_children")
UNLABELED = (*FIRST_ORDER, *SECOND_ORDER, *THIRD_ORDER, *GLOBAL)
