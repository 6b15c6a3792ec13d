"""What the components leave on a Doc, as the rest of spaCy meets it."""

from concurrent.futures import ThreadPoolExecutor

import pytest
import spacy
from hypothesis import given, settings
from hypothesis import strategies as st
from spacy.matcher import DependencyMatcher
from spacy.tokens import Doc, DocBin

from spacy_lowrank import LowrankError
from tests.components.helpers import TAGS, TEXT, analysis, assert_trees

TEXTS = [TEXT, "", "Tea", " \n", "Mara sells hot tea to the passengers", TEXT + "\n\n" + TEXT]
TOKENS = st.tuples(
    st.sampled_from(["The", "ferry", "leaves", ".", "at", " ", "\n", "\n\n", "é"]),
    st.sampled_from([None, None, None, True, False]),
)


def test_sentences_are_found_and_a_blank_line_ends_one(tiny_nlp):
    assert [len(sentence) for sentence in tiny_nlp(TEXT).sents] == [6, 8]
    assert [s.text.strip() for s in tiny_nlp("The small\n\ncrowd").sents] == ["The small", "crowd"]


@settings(max_examples=150, derandomize=True, deadline=None)
@given(st.lists(TOKENS, max_size=14))
def test_any_doc_gets_trees_within_its_given_boundaries(tiny_nlp, tokens):
    words, starts = [word for word, _ in tokens], [start for _, start in tokens]
    doc = tiny_nlp(Doc(tiny_nlp.vocab, words=words, sent_starts=starts.copy()))
    assert_trees(doc)
    for token, start in list(zip(doc, starts, strict=True))[1:]:
        assert start is None or token.is_sent_start == start
    for sentence in doc.sents:
        if sentence.text.strip():
            assert not any(token.head.is_space for token in sentence)


def test_whitespace_leaves_the_words_parse_alone(tiny_nlp):
    def arcs(text):
        return [(t.text, t.head.text, t.dep_) for t in tiny_nlp(text) if not t.is_space]

    assert arcs("  " + TEXT.replace(" at", "\t at").replace(" on", "\non") + "\n") == arcs(TEXT)


@pytest.mark.parametrize("words", [250, 251, 5000])
def test_one_long_preset_sentence_stays_one_tree(tiny_nlp, words):
    starts = [True] + [False] * (words - 1)
    doc = tiny_nlp(Doc(tiny_nlp.vocab, words=list(map(str, range(words))), sent_starts=starts))
    assert len(list(doc.sents)) == 1
    assert_trees(doc)


def test_a_parse_does_not_depend_on_batch_thread_or_process(tiny_nlp, tiny_pipeline):
    texts, expected = TEXTS * 20, [analysis(tiny_nlp(text)) for text in TEXTS] * 20
    threads = {f"components.{name}.threads": 3 for name in tiny_nlp.pipe_names}
    with ThreadPoolExecutor(4) as pool:
        for docs in (
            tiny_nlp.pipe(texts),
            spacy.load(tiny_pipeline, config=threads).pipe(texts, batch_size=7),
            pool.map(tiny_nlp, texts),
        ):
            assert list(map(analysis, docs)) == expected
    assert list(map(analysis, tiny_nlp.pipe(texts, n_process=2, batch_size=50))) == expected


def test_a_doc_of_many_stretches_is_parsed_as_its_paragraphs_are(tiny_nlp):
    labels = [token.dep_ for token in tiny_nlp(TEXT + "\n\n")]
    assert [token.dep_ for token in tiny_nlp((TEXT + "\n\n") * 700)] == labels * 700


def test_the_rest_of_spacy_works_on_the_trees(tiny_nlp):
    doc, matcher = tiny_nlp(TEXT), DependencyMatcher(tiny_nlp.vocab)
    assert [token.text for token in doc[2].children] == ["ferry", "dawn", "."]
    assert [token.text for token in doc[4].subtree] == ["at", "dawn"]
    assert [chunk.text for chunk in doc.noun_chunks][:2] == ["The ferry", "dawn"]
    subject = {"LEFT_ID": "v", "REL_OP": ">", "RIGHT_ID": "s", "RIGHT_ATTRS": {"DEP": "nsubj"}}
    matcher.add("clause", [[{"RIGHT_ID": "v", "RIGHT_ATTRS": {"POS": "VERB"}}, subject]])
    assert [ids for _, ids in matcher(doc)] == [[2, 1], [9, 8]]
    assert "nsubj" in spacy.displacy.render(doc)
    saved = DocBin().from_bytes(DocBin(docs=[doc], store_user_data=True).to_bytes())
    assert analysis(next(saved.get_docs(spacy.blank("en").vocab))) == analysis(doc)
    assert not any(tiny_nlp.analyze_pipes()["problems"].values())
    assert analysis(tiny_nlp(doc.copy())) == analysis(doc)
    with doc.retokenize() as retokenizer:
        retokenizer.merge(doc[:2])
    assert_trees(tiny_nlp(doc))


def test_labels_outlive_a_memory_zone(tiny_pipeline):
    nlp = spacy.load(tiny_pipeline)
    with nlp.memory_zone():
        inside = analysis(nlp(TEXT))
    assert analysis(nlp(TEXT)) == inside


def test_a_relabeler_heeds_a_parsers_labels_just_if_it_learned_behind_one(
    tiny_pipeline, examples, shuffled
):
    def kept(learns_from_parser):
        nlp = spacy.load(tiny_pipeline)
        data, relabeler = examples(nlp, TAGS), spacy.blank("en").add_pipe("tree_relabeler")
        for example in data if learns_from_parser else ():
            nlp.get_pipe("lowrank_parser")(example.predicted)[0].dep_ = "amod"
        relabeler.initialize(lambda: data)
        relabeler.update(data * 3)
        docs = [nlp(Doc(nlp.vocab, words=words)) for words in shuffled]
        results = []
        for label in ("nsubj", "obj"):
            for token in (token for doc in docs for token in doc if token.dep_ != "ROOT"):
                token.dep_ = label
            results.append(sum(token.dep_ == "nsubj" for doc in docs for token in relabeler(doc)))
        return results

    (given, not_given), (alone, also_alone) = kept(True), kept(False)
    assert given > not_given and alone == also_alone


def test_the_relabeler_changes_only_labels(tiny_nlp, tiny_relabeler):
    doc = tiny_nlp(TEXT)
    expected = analysis(doc)
    for token in doc:
        token.lemma_, token.dep_ = token.lower_, "dep"
    assert analysis(spacy.load(tiny_relabeler)(doc)) == expected


@pytest.mark.parametrize(("way", "weight"), [("network", 0.2), ("climb", 0.0), ("dual", 0.0)])
def test_joint_tags_change_only_the_taggers_doubtful_tags(
    tiny_nlp, tiny_pipeline, shuffled, way, weight
):
    """At weight 0 the network's step is left out, so that the searches have to do the work."""
    configs = ({"joint_tags": name, "reader_weight": weight} for name in ("off", way))
    plain, joint = (
        spacy.load(tiny_pipeline, config={"components": {"lowrank_parser": c}}) for c in configs
    )
    changed = 0
    for words in shuffled:
        before, after = (nlp(Doc(nlp.vocab, words=words)) for nlp in (plain, joint))
        changed += sum(a.pos != b.pos for a, b in zip(before, after, strict=True))
        assert_trees(after)
        tags = [token.pos_ for token in before]
        assert [token.pos_ for token in joint(Doc(joint.vocab, words=words, pos=tags))] == tags
    assert changed
    assert [len(doc) for doc in joint.pipe(TEXTS)] == [len(tiny_nlp(text)) for text in TEXTS]


def test_overruled_tags_are_those_of_a_second_parse_and_a_users_changes_stand(tiny_nlp, shuffled):
    tagger, parser = map(tiny_nlp.get_pipe, ("lowrank_tagger", "lowrank_parser"))
    overruled = 0
    for words in shuffled:
        starts = [True] + [False] * (len(words) - 1)
        doc = tagger(Doc(tiny_nlp.vocab, words=words, sent_starts=starts))
        guessed, first = [token.pos_ for token in doc], analysis(parser(doc))
        assert analysis(parser(doc)) == first
        for token in (token for token in doc if token.pos_ != guessed[token.i]):
            overruled += 1
            token.pos_ = "SYM"
            assert parser(doc)[token.i].pos_ == "SYM"
    assert overruled


def test_joint_tags_need_our_tagger(trained):
    with pytest.raises(LowrankError, match="needs a trained lowrank_tagger"):
        trained("lowrank_parser", epochs=1, attributes=["form"], joint_tags="climb")(TEXT)


@pytest.fixture
def shuffled(sample_dev):
    """Sentences in which many words are in doubt."""
    lines = [line.split("\t") for line in sample_dev.read_text().splitlines()]
    words = [cells[1] for cells in lines if cells[0].isdecimal()]
    return [words[start::11] for start in range(11)]
