import pickle
import random
import re

import pytest
import spacy
from spacy.tokens import Doc

import spacy_lowrank
from spacy_lowrank import LowrankError
from spacy_lowrank._cli import main
from spacy_lowrank._components.labels import CLEAR_LABELS
from spacy_lowrank._models.conversion.clear import LISTS
from tests.brute_force import is_tree, tree_of

# Each word is `form/label/index of its head`, as the scheme's guidelines would have it.
EXPECTED = """
Mia/nsubj/1 gave/ROOT/1 her/poss/3 brother/dative/1 a/det/5 book/dobj/1 ./punct/1
It/nsubjpass/3 was/auxpass/3 not/neg/3 written/ROOT/3 by/agent/3 him/pobj/4 ./punct/3
She/nsubj/1 is/ROOT/1 a/det/3 doctor/attr/1 in/prep/3 Leeds/pobj/4 ./punct/1
I/nsubj/1 am/ROOT/1 happy/acomp/1 with/prep/2 it/pobj/3 ./punct/1
He/nsubj/1 was/ROOT/1 in/prep/1 the/det/4 garden/pobj/2 ./punct/1
There/expl/1 are/ROOT/1 three/nummod/3 cats/attr/1 ./punct/1
We/nsubj/1 sell/ROOT/1 tea/dobj/1 ,/punct/2 milk/conj/2 and/cc/4 bread/conj/4 ./punct/1
He/nsubj/1 wants/ROOT/1 her/nsubj/4 to/aux/4 leave/ccomp/1 ./punct/1
She/nsubj/1 left/ROOT/1 after/prep/1 winning/pcomp/2 ./punct/1
John/compound/2 F./compound/2 Kennedy/nsubj/3 gave/ROOT/3 up/prt/3 last/amod/6 year/npadvmod/3
They/nsubj/1 paid/ROOT/1 $/nmod/3 5/dobj/1 on/prep/1 May/pobj/4 2/nummod/5 ./punct/1
We/nsubj/1 left/ROOT/1 because/prep/1 of/pcomp/2 the/det/5 rain/pobj/2 ./punct/1
The/det/1 man/nsubj/5 who/nsubj/3 called/relcl/1 us/dobj/3 resigned/ROOT/5 ./punct/5
The/det/1 problem/nsubj/2 is/ROOT/2 that/mark/5 nobody/nsubj/5 cares/ccomp/2 ./punct/2
Who/pobj/4 did/aux/3 you/nsubj/3 talk/ROOT/3 to/prep/3 ?/punct/3
""".strip().splitlines()


@pytest.fixture(scope="module")
def nlp():
    return spacy_lowrank.load(labels="clear")


def analysis(doc):
    return " ".join(f"{token}/{token.dep_}/{token.head.i}" for token in doc)


@pytest.mark.parametrize("expected", EXPECTED)
def test_each_construction(nlp, expected):
    words = [word.split("/")[0] for word in expected.split()]
    spaces = [following not in ".,?" for following in [*words[1:], "."]]
    doc = nlp(Doc(nlp.vocab, words, spaces))
    assert analysis(doc) == expected
    assert analysis(nlp.get_pipe("clear_labels")(doc)) == expected


def test_any_tree_gives_a_tree_with_the_schemes_labels(nlp):
    rng, labels = random.Random(0), nlp.get_pipe("lowrank_parser").labels
    labels = [*(label for label in labels if label != "ROOT"), *["case", "cop", "conj"] * 4]
    words = [*" ".join(LISTS.values()).split(), *["order", "course", "at", "least", "of", "as"] * 9]
    tags = [label.split("\t") for label in nlp.get_pipe("lowrank_tagger").labels]
    docs = []
    for _ in range(2000):
        order = rng.sample(range(size := rng.randint(1, 9)), size)
        heads = {word: rng.choice(order[: max(place, 1)]) for place, word in enumerate(order)}
        pos, fine, _ = map(list, zip(*rng.choices(tags, k=size), strict=True))
        deps = ["ROOT" if heads[n] == n else rng.choice(labels) for n in range(size)]
        tree = {"heads": [heads[n] for n in range(size)], "deps": deps}
        docs.append(Doc(nlp.vocab, rng.choices(words, k=size), pos=pos, tags=fine, **tree))
    for doc in nlp.get_pipe("clear_labels").pipe(docs):
        assert is_tree(tree_of(doc)), analysis(doc)
        assert all(t.dep_ in CLEAR_LABELS and (t.dep_ == "ROOT") == (t.head == t) for t in doc)


def test_sentences_and_whitespace_stay(nlp):
    text = " It is  cold.\n\nWe sat in\nthe sun. \n"
    docs = list(nlp.pipe(["", text, " "]))
    assert [s.text for s in docs[1].sents] == [
        s.text for s in nlp(text, disable=["clear_labels"]).sents
    ]
    assert [sentence.root.text for sentence in docs[1].sents] == ["is", "sat"]


def test_it_is_saved_pickled_and_sourced(nlp, tmp_path):
    text, blank = "She is a doctor in Leeds.", spacy.blank("en")
    nlp.to_disk(tmp_path)
    for name in nlp.pipe_names:
        blank.add_pipe(name, source=nlp)
    for other in (spacy.load(tmp_path), pickle.loads(pickle.dumps(nlp)), blank):
        assert analysis(other(text)) == EXPECTED[2]


def test_refusals(nlp):
    pipe = nlp.get_pipe("clear_labels")
    with pytest.raises(LowrankError, match=r"needs a tree.*after lowrank_parser"):
        pipe(nlp.make_doc("No tree"))
    with pytest.raises(LowrankError, match="no label 'SBJ'"):
        pipe(Doc(nlp.vocab, ["We", "go"], heads=[1, 1], deps=["SBJ", "ROOT"]))
    with pytest.raises(LowrankError, match="not for 'fr'"):
        spacy.blank("fr").add_pipe("clear_labels")
    with pytest.raises(LowrankError, match="one of ud, clear, not 'stanford'"):
        spacy_lowrank.load(labels="stanford")


def test_an_unknown_subtype_counts_as_its_relation(nlp):
    doc = Doc(nlp.vocab, ["Go", "it"], heads=[0, 0], deps=["ROOT", "obj:new"])
    assert nlp.get_pipe("clear_labels")(doc)[1].dep_ == "dobj"


def test_the_command_line(capfd):
    assert main(["parse", "--labels", "clear", "--text", "He is in Leeds"]) == 0
    rows = [line.split("\t") for line in capfd.readouterr().out.splitlines()[4:-1]]
    assert [" ".join(row[6:8]) for row in rows] == ["2 nsubj", "0 root", "2 prep", "3 pobj"]
    assert main(["parse", "--labels", "clear", "--keep-given", "--text", "a"]) == 2


@pytest.mark.filterwarnings("error")
def test_spacy_explains_every_bundled_label(nlp):
    tags = (label.split("\t")[:2] for label in nlp.get_pipe("lowrank_tagger").labels)
    labels = {*nlp.get_pipe("lowrank_parser").labels, *CLEAR_LABELS}.union(*tags)
    assert all(map(spacy.explain, labels))


def test_cyclic_heads_are_refused():
    nlp = spacy.blank("en")
    doc = Doc(nlp.vocab, ["a", "b", "c"], heads=[0, 2, 1], deps=["ROOT", "obj", "nmod"])
    with pytest.raises(LowrankError, match=r"above token 1 .* form a cycle"):
        nlp.add_pipe("clear_labels")(doc)


def test_arguments_have_the_same_spans_in_both_schemes(tmp_path):
    texts = [
        "The firm paid $6.5 billion on March 3 for a rival in San Francisco.",
        "Mara Lind and her two sons are very happy about winning, she said.",
    ]

    def spans(labels):
        docs = list(spacy_lowrank.load(labels=labels, roles=True).pipe(texts))
        spacy_lowrank.write_conllu(docs, tmp_path / labels)
        written = re.findall(r"UP:ARGSPANS=\S+", (tmp_path / labels).read_text())
        copies = [
            Doc.from_docs(docs),
            *(span.as_doc(copy_user_data=True) for span in docs[0].sents),
        ]
        found = [(r, s.text) for doc in docs + copies for t in doc for r, s in t._.argument_spans]
        return found, written

    assert spans("clear") == spans("ud")
    assert ("ARG1", "$6.5 billion") in spans("clear")[0]
