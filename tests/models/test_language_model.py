import random
from collections import Counter

import numpy as np

from spacy_lowrank._features.attributes import FORM
from spacy_lowrank._models.parser.language_model import LanguageModel, Tally, count_events
from spacy_lowrank._scoring import kinds
from spacy_lowrank._scoring.language_model import event_class
from tests.brute_force import all_trees
from tests.plain_scorer import children
from tests.random_models import new_parser, random_sentence, scored_chart

CHANCE = random.Random(0)
CORPUS = [
    ([0, *CHANCE.choices([11, 22, 33], k=5)], CHANCE.choice(all_trees(5))) for _ in range(400)
]


def events(forms, tree):
    """Each event, with the kind and the words of the part that it is."""
    forms = [*forms, None]
    for head in range(1, 6):
        for side in (0, 1):
            inner = [6, 6]
            for word in children(tree, head, side):
                for kind, n in ((kinds.ARC, 0), (kinds.SIBLING, 1), (kinds.TRI_SIBLING, 2)):
                    if n < 2 or 6 not in inner:
                        context = (n, side, forms[head], *(forms[other] for other in inner[:n]))
                        yield (context, forms[word]), kind, (head, word, *inner)
                inner = [word, inner[0]]


def counted(corpus):
    forms, heads = (np.array(column)[:, 1:].ravel() for column in zip(*corpus, strict=True))
    return count_events(forms.astype(np.uint32), heads, np.arange(0, len(forms) + 1, 5))


def test_the_parser_finds_the_class_that_plain_counting_gives():
    counts = Counter(event for sentence in CORPUS for event, _, _ in events(*sentence))
    totals = Counter(event[0] for sentence in CORPUS for event, _, _ in events(*sentence))
    tally = Tally()
    for first in range(0, 400, 100):
        tally.add(counted(CORPUS[first : first + 100]))
    parser, chances = new_parser(LanguageModel.from_counts(tally.total(), 3)), {}
    for forms, tree in CORPUS:
        sentence = random_sentence(5, 0)
        sentence.attributes[:, FORM] = forms[1:]
        with scored_chart(parser, sentence) as chart:
            for event, kind, words in events(forms, tree):
                found = event_class(chart.chart, chart.weights, kind, words)
                assert (found > 0) == (counts[event] >= 3)
                chances.setdefault((kind, found), {})[event] = counts[event] / totals[event[0]]
    for kind in (kinds.ARC, kinds.SIBLING):
        rare, middling, usual = (chances[kind, found].values() for found in (1, 2, 3))
        assert max(rare) <= min(middling) <= max(middling) <= min(usual)
        assert len(usual) == -(-(len(rare) + len(middling) + len(usual)) // 10)


def test_a_full_tally_forgets_no_more_than_it_says():
    exact, tally = counted(CORPUS), Tally(most=100)
    for first in range(0, 400, 20):
        tally.add(counted(CORPUS[first : first + 20]))
    kept = dict(zip(*tally.total()[:2], strict=True))
    assert 0 < len(kept) <= 100 < len(exact.keys)
    for key, count in zip(exact.keys, exact.counts, strict=True):
        assert count - tally.forgotten <= kept.get(key, 0) <= count
