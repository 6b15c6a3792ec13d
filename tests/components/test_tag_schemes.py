"""Tags that are not UD's: many, positional, partly missing."""

import random

import numpy as np
import pytest
import spacy

from spacy_lowrank._docs.arrays import Batch, distinct_rows
from spacy_lowrank._engine.facts import TagFacts
from spacy_lowrank._evaluation.scores import score
from spacy_lowrank._features.attributes import POS, TAG_CLASSES
from spacy_lowrank._formats.treebank import gold_docs
from spacy_lowrank._models.tagger.kernels import MAX_UNITS
from spacy_lowrank._models.tagger.tagset import UnitNames, build_tagset, group_length
from spacy_lowrank._runner.annotator import Annotator
from spacy_lowrank._sentences.from_doc import from_docs
from spacy_lowrank._sentences.rows import Sentence
from spacy_lowrank._sentences.tags import UNIVERSAL_TAGS, to_attributes, to_cells
from spacy_lowrank._training.examples import make_examples
from tests.made_up import stems

WORDS = list(dict.fromkeys(stems(400)))


def treebank(cells_of, count=600):
    """Each word has the cells for its number."""
    rng = random.Random(0)
    numbers = (rng.sample(range(len(WORDS)), 8) for _ in range(count))
    return [
        Sentence(
            [],
            [
                [str(i), WORDS[n], "_", *cells_of(n), "_", "_", "_", "_"]
                for i, n in enumerate(chosen, 1)
            ],
        )
        for chosen in numbers
    ]


def tagged(train, gold):
    nlp = spacy.blank("xx")
    tagger, examples = (
        nlp.add_pipe("lowrank_tagger"),
        make_examples(gold_docs(train, nlp.vocab), ()),
    )
    nlp.initialize(lambda: examples)
    for _ in range(3):
        tagger.update(examples)
    return score(gold, Annotator(nlp).annotate_sentences(gold))


@pytest.mark.parametrize(
    "cells_of",
    [
        lambda n: ("_", f"{chr(0x4E00 + n)}", "_"),
        lambda n: ("_", f"T{n * 7919 % 1000}", "_"),
        lambda n: ("NOUN", f"N{n}", "Number=Sing"),
        lambda n: ("NOUN", "_", "|".join(f"{n:09b}".replace("0", "-"))),
    ],
)
def test_hundreds_of_tags_are_learned(cells_of):
    sentences = treebank(cells_of)
    assert tagged(sentences, sentences)["alltags"] > 90


@pytest.mark.parametrize("column", [3, 4, 5])
def test_a_column_that_most_sentences_lack_is_not_learned_as_empty(column):
    def cells_of(n):
        return ("NOUN", "VERB")[n % 2], f"X{n % 3}", f"Case={('Nom', 'Acc')[n // 6 % 2]}"

    train = treebank(cells_of, 1500)
    for row in (row for sentence in train[500:] for row in sentence.words):
        row[column] = "_"
    random.Random(0).shuffle(train)
    assert tagged(train, treebank(cells_of, 100))["alltags"] > 90


@pytest.mark.parametrize("coarse", ["", "NOUN"])
def test_no_two_tags_have_the_same_units(coarse):
    tags = [(coarse, f"{n * 7919:x}", f"F={n % 700}" * (n % 2)) for n in range(3000)]
    units = build_tagset(list(map(UnitNames([], group_length(tags)).add, tags)), MAX_UNITS).units
    assert len({frozenset(row[1 : 1 + row[0]]) for row in units}) == len(tags)


def test_rows_with_the_same_sum_stay_apart():
    table = np.array([[3, 0, 0], [0, 1, 0], [3, 0, 0], [5, 0, 0], [0, 0, 1]], np.uint64)
    first, which = distinct_rows(table)
    assert (len(first), table[first][which].tolist()) == (4, table.tolist())


def test_other_tags_share_no_class_with_uds():
    vocab = spacy.Vocab()
    batch = Batch([spacy.tokens.Doc(vocab, WORDS, tags=WORDS)])
    batch.hash_tags(TagFacts(sources=["tag"]))
    classes = set((batch.attributes[:, POS] % TAG_CLASSES).tolist())
    assert len(classes) > 8
    assert classes.isdisjoint(
        spacy.parts_of_speech.IDS[tag] % TAG_CLASSES for tag in UNIVERSAL_TAGS
    )


@pytest.mark.parametrize("feats", ["n|-|s|-", "sg|nom", "a|b", "-|_|-", "x|Case=Nom|x", "%7C|=|,"])
def test_positional_features_keep_their_order_in_a_doc(feats):
    vocab, (pos, tag, morph) = spacy.Vocab(), to_attributes("NOUN", "_", feats)
    assert to_cells(pos, tag, vocab.strings[vocab.morphology.add(morph)])[2] == feats


@pytest.mark.parametrize(("system", "accuracy"), [("n|-|s|-", 100), ("-|n|s", 0), ("n|s|-|-", 0)])
def test_positional_features_are_scored(system, accuracy):
    sides = (
        treebank(lambda n, feats=feats: ("NOUN", "_", feats), 1) for feats in ("n|-|s|-", system)
    )
    assert score(*sides)["ufeats"] == accuracy


def test_a_second_root_is_written_as_a_root():
    arcs = [("0", "ROOT"), ("1", "obj"), ("0", "ROOT")]
    rows = [[str(n), "a", "_", "X", "_", "_", *arc, "_", "_"] for n, arc in enumerate(arcs, 1)]
    [sentence] = from_docs(gold_docs([Sentence([], rows)], spacy.Vocab()), "ROOT")
    assert [tuple(row[6:8]) for row in sentence.words] == arcs
