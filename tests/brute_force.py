"""Oracles by enumeration. Words are numbered from 1, and `tree[0]` is unused."""

from functools import cache
from itertools import combinations, product


def is_forest(tree) -> bool:
    def reaches_root(word):
        for _ in tree:
            word = tree[word] if word else 0
        return word == 0

    return all(map(reaches_root, range(1, len(tree))))


def is_tree(tree) -> bool:
    return list(tree[1:]).count(0) == 1 and is_forest(tree)


@cache
def all_forests(words: int) -> list[tuple[int, ...]]:
    return list(filter(is_forest, product([0], *[range(words + 1)] * words)))


@cache
def all_trees(words: int) -> list[tuple[int, ...]]:
    return list(filter(is_tree, all_forests(words)))


def numbered(token_heads) -> tuple[int, ...]:
    """From Doc indexes, in which a root is its own head."""
    return (0, *(0 if head == word else head + 1 for word, head in enumerate(token_heads)))


def tree_of(doc) -> tuple[int, ...]:
    return numbered([token.head.i for token in doc])


def is_subtree(tree, start: int, end: int) -> bool:
    """For the tokens `start:end`."""
    inside = range(start + 1, end + 1)
    return sum(tree[word] not in inside for word in inside) == 1


def is_projective(tree) -> bool:
    arcs = [sorted((word, tree[word])) for word in range(1, len(tree))]
    return not any(a < c < b < d or c < a < d < b for (a, b), (c, d) in combinations(arcs, 2))


def one_head_away(tree, is_valid=is_tree) -> list[tuple[int, ...]]:
    places = product(range(1, len(tree)), range(len(tree)))
    others = ((*tree[:word], head, *tree[word + 1 :]) for word, head in places)
    return [other for other in others if other != tuple(tree) and is_valid(other)]
