import unicodedata

import pytest
import spacy
from spacy.tokens import Doc, DocBin
from spacy.vocab import Vocab

from spacy_lowrank import LowrankError, read_conllu, write_conllu
from tests.conll_samples import CLEAN, conllu, word_rows, write

SCHEMES = {
    "clean": CLEAN,
    "decomposed": unicodedata.normalize("NFD", CLEAN),
    "words only": conllu("1 a\n2 b\n\n1 c\n2 d"),
    "partial tree": conllu(
        "1 a _ _ _ _ _ det\n2 b _ _ _ _ 3\n3 c _ _ _ _ 0\n\n1 d\n2 e _ _ _ _ 1 x"
    ),
    "several roots": conllu("1 a _ _ _ _ 0 Pred\n2 b _ _ _ _ 0 Pred\n3 . _ _ _ _ 0 AuxK"),
    "other tags": conllu("1 a _ N _ sg|nom 0 ROOT\n2 b _ V VB b=2|A=z,y|A=x|pos=n|c==%41 1 ROOT"),
    "comment between words": conllu("1 a\n# why\n2 b"),
}


@pytest.fixture
def read(tmp_path):
    return lambda text, **options: list(
        read_conllu(write(tmp_path / "in", text), Vocab(), **options)
    )


@pytest.fixture
def written(tmp_path):
    def run(docs, **options):
        write_conllu(docs, tmp_path / "out", **options)
        return (tmp_path / "out").read_bytes().decode()

    return run


@pytest.mark.parametrize("n_sents", [1, 2])
@pytest.mark.parametrize("scheme", SCHEMES)
def test_round_trip_through_docbin_keeps_the_bytes(read, written, scheme, n_sents):
    stored = DocBin(docs=read(SCHEMES[scheme], n_sents=n_sents), store_user_data=True).to_bytes()
    assert written(DocBin().from_bytes(stored).get_docs(Vocab())) == SCHEMES[scheme]


@pytest.mark.parametrize("scheme", SCHEMES)
def test_each_sentence_stays_one_sentence(read, scheme):
    (doc,) = read(SCHEMES[scheme], n_sents=9)
    lengths = [len(word_rows(part)) for part in SCHEMES[scheme].strip().split("\n\n")]
    assert [len(sentence) for sentence in doc.sents] == lengths


def test_doc_holds_words_tags_and_tree(read):
    first, second, third = read(CLEAN)
    assert [doc.text for doc in (first, third)] == ["Renée can't row. ", "Vue de le quai "]
    assert [token.head.i for token in first] == [3, 3, 3, 3, 3]
    verb = first[3]
    assert (verb.lemma_, verb.pos_, verb.tag_, verb.dep_) == ("row", "VERB", "VB", "ROOT")
    assert [child.text for child in verb.children] == ["Renée", "ca", "n't", "."]
    assert first.has_annotation("MORPH", require_complete=True)
    starts = [doc.user_data.get("lowrank_starts_paragraph") for doc in (first, second, third)]
    assert starts == [True, None, True]


def test_missing_cells_stay_missing(read):
    doc = read(SCHEMES["partial tree"])[0]
    assert [(token.head.i, token.dep_) for token in doc] == [(0, ""), (2, "_"), (2, "ROOT")]
    assert not any(map(doc.has_annotation, ["LEMMA", "POS", "TAG", "MORPH"]))


def test_further_roots_hang_on_the_first(read):
    (doc,) = read(SCHEMES["several roots"])
    assert [(token.head.i, token.dep_) for token in doc] == [(0, "ROOT"), (0, "root"), (0, "AuxK")]


def test_other_tag_sets_come_back_from_the_tokens_alone(read, written):
    (doc,) = read(conllu("1 a _ N _ nom|sg 0 root\n2 b _ V VB pos=n 1 x"))
    assert [token.tag_ for token in doc] == ["N", "VB"]
    doc.user_data.clear()
    assert [row[3:6] for row in word_rows(written([doc]))] == [
        ["N", "_", "nom|sg"],
        ["V", "VB", "pos=n"],
    ]


def test_changes_to_a_doc_are_written(read, written):
    (doc,) = read(SCHEMES["several roots"])
    doc[2].head, doc[2].pos_ = doc[1], "PUNCT"
    expected = conllu("1 a _ _ _ _ 0 top\n2 b _ _ _ _ 0 top\n3 . _ PUNCT _ _ 2 AuxK")
    assert written([doc], root_label="top") == expected


def test_retokenized_doc_is_written_afresh(read, written):
    doc = read(CLEAN)[0]
    with doc.retokenize() as retokenizer:
        retokenizer.merge(doc[1:3])
    assert [row[1] for row in word_rows(written([doc]))] == ["Renée", "can't", "row", "."]


def test_whitespace_is_left_out_even_as_a_head(written):
    words, heads = ["\n", "a", "\t", "b\nc", "."], [0, 0, 1, 2, 0]
    labels = ["ROOT", "x", "dep", "y", "punct"]
    doc = Doc(Vocab(), words=words, spaces=[False] * 5, heads=heads, deps=labels)
    assert written([doc, Doc(Vocab())]) == conllu("""
        # sent_id = 1
        # text = a b c.
        1 a _ _ _ _ 0 root
        2 b~c _ _ _ _ 1 y _ SpaceAfter=No
        3 . _ _ _ _ 1 punct
    """)


def test_sentence_ids_run_on_across_docs(written):
    text = written(spacy.blank("en").pipe(["One", "Two"]))
    assert [line for line in text.split("\n") if "sent_id" in line] == [
        "# sent_id = 1",
        "# sent_id = 2",
    ]


def test_reading_is_lazy(tmp_path):
    docs = read_conllu(write(tmp_path / "a", CLEAN + "broken"), Vocab())
    assert next(docs)[0].text == "Renée"
    with pytest.raises(LowrankError, match="line 32"):
        list(docs)


@pytest.mark.parametrize("option", [{"n_sents": 0}, {"conll09": "x"}, {"encoding": "rot13"}])
def test_bad_option_is_refused(read, option):
    with pytest.raises(LowrankError, match=str(*option)):
        read(CLEAN, **option)


def test_real_files_keep_their_bytes(shared_dir, written):
    paths = [*shared_dir.glob("treebanks/*/*-dev.conllu"), *shared_dir.glob("inputs/*/valid/*")]
    assert paths
    for path in paths:
        assert written(read_conllu(path, Vocab(), n_sents=10)).encode() == path.read_bytes()
