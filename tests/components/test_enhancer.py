"""The enhancer against model-labelled examples of UD's rules, the validator and a treebank."""

import pickle
import random

import pytest
import spacy
from spacy.tokens import Doc, DocBin
from udtools import udeval

import spacy_lowrank
from spacy_lowrank import LowrankError
from tests.conll_samples import CLEAN, word_rows, write
from tests.validator import errors_in

SING = "She/PRON/2/nsubj wanted/VERB/0/root to/PART/4/mark sing/VERB/2/xcomp and/CCONJ/6/cc dance/VERB/4/conj"  # noqa: E501
REL = "PronType=Rel"
# A word is FORM/UPOS/HEAD/DEPREL, perhaps with FEATS. Then come the DEPS that differ from the tree.
EXAMPLES = {
    "control and conjuncts": (
        SING,
        {"She": "2:nsubj|4:nsubj:xsubj|6:nsubj:xsubj", "dance": "2:xcomp|4:conj:and"},
    ),
    "control by the object": (
        "We/PRON/2/nsubj asked/VERB/0/root Tom/PROPN/2/iobj to/PART/5/mark row/VERB/2/xcomp",
        {"Tom": "2:iobj|5:nsubj:xsubj"},
    ),
    "a shared subject and object": (
        "Mara/PROPN/2/nsubj buys/VERB/0/root or/CCONJ/4/cc rents/VERB/2/conj boats/NOUN/2/obj",
        {"Mara": "2:nsubj|4:nsubj", "rents": "2:conj:or", "boats": "2:obj|4:obj"},
    ),
    "an object that is not shared": (
        "Mara/PROPN/2/nsubj ate/VERB/0/root fish/NOUN/2/obj and/CCONJ/5/cc left/VERB/2/conj",
        {"Mara": "2:nsubj|5:nsubj", "left": "2:conj:and"},
    ),
    "a conjunct with its own subject": (
        "Mara/PROPN/2/nsubj rows/VERB/0/root but/CCONJ/5/cc Tom/PROPN/5/nsubj swims/VERB/2/conj",
        {"swims": "2:conj:but"},
    ),
    "a subject that turns passive": (
        "Tom/PROPN/2/nsubj fell/VERB/0/root and/CCONJ/5/cc was/AUX/5/aux:pass saved/VERB/2/conj",
        {"Tom": "2:nsubj|5:nsubj:pass", "saved": "2:conj:and"},
    ),
    "a list": (
        """Gulls/NOUN/6/nsubj ,/PUNCT/3/punct terns/NOUN/1/conj and/CCONJ/5/cc geese/NOUN/1/conj
        fly/VERB/0/root""",
        {"terns": "1:conj:and|6:nsubj", "geese": "1:conj:and|6:nsubj"},
    ),
    "markers": (
        """Stay/VERB/0/root because/ADP/4/case of/ADP/2/fixed fog/NOUN/1/obl and/CCONJ/6/cc
        ice/NOUN/4/conj If/SCONJ/8/mark asked/VERB/1/advcl""",
        {"fog": "1:obl:because_of", "ice": "1:obl:because_of|4:conj:and", "asked": "1:advcl:if"},
    ),
    "a marker that UD has no spelling for": (
        "Meet/VERB/0/root @/ADP/3/case noon/NOUN/1/obl",
        {},
    ),
    "a relative pronoun": (
        f"boats/NOUN/0/root which/PRON/4/obj/{REL} we/PRON/4/nsubj own/VERB/1/acl:relcl",
        {"boats": "0:root|4:obj", "which": "1:ref"},
    ),
    "a relative adverb, in a tree without features": (
        "quay/NOUN/0/root where/ADV/4/advmod we/PRON/4/nsubj met/VERB/1/acl:relcl",
        {"quay": "0:root|4:obl", "where": "1:ref"},
    ),
    "a relative clause without a pronoun": (
        "boats/NOUN/0/root we/PRON/3/nsubj own/VERB/1/acl:relcl",
        {"boats": "0:root|3:obj"},
    ),
    "German, without the subtype": (
        f"Boot/NOUN/0/root mit/ADP/3/case dem/PRON/5/obl/{REL} er/PRON/5/nsubj fährt/VERB/1/acl",
        {"Boot": "0:root|5:obl:mit", "dem": "1:ref"},
    ),
    "Spanish, where the second verb has another subject": (
        "Ana/PROPN/2/nsubj rema/VERB/0/root/Person=3 y/CCONJ/4/cc nado/VERB/2/conj/Person=1",
        {"nado": "2:conj:y"},
    ),
}
RELATIONS = """nsubj nsubj:pass csubj obj iobj xcomp xcomp ccomp obl nmod acl acl:relcl acl:relcl
    advcl advcl:relcl advmod det conj conj conj cc case mark fixed cop aux:pass expl parataxis"""


def as_conllu(tree, number=1):
    rows = []
    for word, item in enumerate(tree.split(), 1):
        form, upos, head, label, *features = item.split("/")
        rows.append([str(word), form, "_", upos, "_", *(features or "_"), head, label, "_", "_"])
    lines = [f"# sent_id = {number}", "# text = " + " ".join(row[1] for row in rows)]
    return "\n".join([*lines, *map("\t".join, rows), "\n"])


def random_tree(rng):
    order = rng.sample(range(1, (length := rng.randint(1, 12)) + 1), length)
    heads = {word: rng.choice(order[:place] or [0]) for place, word in enumerate(order)}
    words = []
    for _, head in sorted(heads.items()):
        upos = rng.choice(["VERB", "VERB", "NOUN", "PRON", "ADP"])
        label = rng.choice(RELATIONS.split()) if head else "root"
        form, features = rng.choice(["that", "Öl", "a:b|", "3"]), rng.choice(["_", "_", REL])
        words.append(f"{form}/{upos}/{head}/{label}/{features}")
    return " ".join(words)


@pytest.fixture(scope="module")
def nlp():
    nlp = spacy.blank("xx")
    nlp.add_pipe("lowrank_enhancer")
    return nlp


@pytest.fixture
def read(nlp, tmp_path):
    def run(text, **options):
        path = write(tmp_path / "in.conllu", text)
        return list(spacy_lowrank.read_conllu(path, nlp.vocab, **options))

    return run


@pytest.fixture
def written(tmp_path):
    def run(docs):
        spacy_lowrank.write_conllu(docs, tmp_path / "out.conllu")
        return (tmp_path / "out.conllu").read_text("utf-8")

    return run


def arcs(tokens):
    return [[(label, head.i - t.i) for label, head in t._.enhanced] for t in tokens]


@pytest.mark.parametrize("name", EXAMPLES)
def test_the_guidelines(nlp, read, written, name):
    tree, expected = EXAMPLES[name]
    rows = word_rows(written(nlp.pipe(read(as_conllu(tree)))))
    assert {row[1]: row[8] for row in rows if row[8] != f"{row[6]}:{row[7]}"} == expected


def test_any_tree_gives_a_valid_graph_whatever_its_batch(nlp, read, written):
    rng = random.Random(0)
    text = "".join(as_conllu(random_tree(rng), number) for number in range(600))
    output = written(nlp.pipe(read(text, n_sents=7)))
    assert not errors_in(output)
    assert [row[:8] for row in word_rows(output)] == [row[:8] for row in word_rows(text)]
    docs = list(map(nlp, read(text)))
    assert written(docs) == output
    cells = [
        "|".join(f"{0 if head == t else head.i + 1}:{label}" for label, head in t._.enhanced)
        for doc in docs
        for t in doc
    ]
    assert cells == [row[8] for row in word_rows(output)]


def test_a_guessed_person_does_not_keep_english_verbs_from_sharing_a_subject(read):
    nlp = spacy.blank("en")
    tree = "I/PRON/2/nsubj came/VERB/0/root/Person=1 and/CCONJ/4/cc ate/VERB/2/conj/Person=3"
    doc = nlp.add_pipe("lowrank_enhancer")(read(as_conllu(tree))[0])
    assert arcs(doc)[0] == [("nsubj", 1), ("nsubj", 3)]


def test_two_long_coordinations_do_not_give_their_product(nlp):
    half = 1000
    heads = [half, *[0] * (half - 1), *[half] * half]
    deps = ["nsubj", *["conj"] * (half - 1), "ROOT", *["conj"] * (half - 1)]
    doc = nlp(Doc(nlp.vocab, ["a"] * 2 * half, heads=heads, deps=deps))
    assert len(doc[0]._.enhanced) == half and len(doc[half - 1]._.enhanced) == 2


def test_the_graph_survives_copies(nlp, read):
    first, second = nlp.pipe(read(as_conllu(SING) + as_conllu(EXAMPLES["a list"][0])))
    assert first[1]._.enhanced == [("root", first[1])]
    packed = DocBin(docs=[first], store_user_data=True).to_bytes()
    assert arcs(next(DocBin().from_bytes(packed).get_docs(nlp.vocab))) == arcs(first)
    for doc in (first, second):
        doc.user_data = {key: v for key, v in doc.user_data.items() if isinstance(key, tuple)}
    joined = Doc.from_docs([first, second])
    assert arcs(joined) == arcs(first) + arcs(second)
    assert arcs(joined[len(first) :].as_doc(copy_user_data=True)) == arcs(second)
    assert arcs(pickle.loads(pickle.dumps(nlp))(read(as_conllu(SING))[0])) == arcs(first)


def test_arcs_follow_a_merge_and_can_be_set(nlp, read, written):
    doc = nlp(read(as_conllu(SING))[0])
    with doc.retokenize() as retokenizer:
        retokenizer.merge(doc[2:4])
    assert [head.text for _, head in doc[0]._.enhanced] == ["wanted", "to sing", "dance"]
    doc[0]._.enhanced = [("nsubj", doc[1])]
    deps = ["2:nsubj", "0:root", "2:xcomp", "5:cc", "2:xcomp|3:conj:and"]
    assert [row[8] for row in word_rows(written(doc))] == deps
    with pytest.raises(LowrankError, match="a label without spaces"):
        doc[0]._.enhanced = [("a b", doc[1])]


def test_a_files_graph_is_kept_until_the_enhancer_replaces_it(nlp, read, written):
    docs = read(CLEAN)
    assert docs[0][0]._.enhanced == [("nsubj", docs[0][3])] and written(docs) == CLEAN
    output = written(nlp.pipe(docs))
    assert "5.1" not in output and word_rows(output)[9][8] == "2:conj"


def test_what_is_no_ud_tree_is_refused(nlp):
    assert not len(nlp(""))
    with pytest.raises(LowrankError, match="needs a tree"):
        nlp("No tree")
    with pytest.raises(LowrankError, match="no label 'dobj'"):
        nlp(Doc(nlp.vocab, ["Row", "it"], heads=[0, 0], deps=["ROOT", "dobj"]))
    with pytest.raises(LowrankError, match="cycle"):
        nlp(Doc(nlp.vocab, [*"abc"], heads=[0, 2, 1], deps=["ROOT", "obj", "conj"]))


@pytest.mark.slow
@pytest.mark.parametrize("labels", ["ud", "clear"])
def test_the_bundled_pipeline_on_two_processes(labels):
    nlp = spacy_lowrank.load(size="fast", enhanced=True, labels=labels)
    texts = ["It rained.\n\nShe wanted to  sing and dance."] * 2
    expected = arcs(nlp(texts[0]))
    assert [label for label, _ in expected[4]] == ["nsubj", "nsubj:xsubj", "nsubj:xsubj"]
    assert [arcs(doc) for doc in nlp.pipe(texts, n_process=2, batch_size=1)] == [expected] * 2


@pytest.mark.slow
def test_gold_trees_give_nearly_the_gold_graphs(nlp, shared_dir, tmp_path):
    gold = shared_dir / "treebanks/en_ewt/en_ewt-ud-dev.conllu"
    docs = spacy_lowrank.read_conllu(gold, nlp.vocab, n_sents=50)
    spacy_lowrank.write_conllu(nlp.pipe(docs), tmp_path / "system.conllu")
    sides = (udeval.load_conllu_file(str(path)) for path in (gold, tmp_path / "system.conllu"))
    assert 0.99 < udeval.evaluate(*sides)["ELAS"].f1 < 1
