TEXT = "The ferry leaves at dawn. A small crowd waits on the pier."
TAGS = ("lemma", "pos", "tag", "morph")


def analysis(doc):
    return [(t.text, t.pos_, t.tag_, str(t.morph), t.head.i, t.dep_, t.is_sent_start) for t in doc]


def assert_trees(doc):
    """Each sentence has one root, which all of its tokens lead up to."""
    for sentence in doc.sents:
        tops = [token.i for token in sentence]
        for _ in range(len(sentence).bit_length() + 1):
            tops = [doc[top].head.i if _ == 0 else tops[top - sentence.start] for top in tops]
            assert all(sentence.start <= top < sentence.end for top in tops)
        assert [token.i for token in sentence if token.dep_ == "ROOT"] == list(set(tops))
