"""UD's rules beside its own validator, and the repair of trees that break them."""

import io
import random
import re

import numpy as np
import pytest
import spacy
from udtools import Validator

import spacy_lowrank
from spacy_lowrank._analysis import ud_rules
from spacy_lowrank._cli import main
from spacy_lowrank._engine.validity import Validity
from spacy_lowrank._features.attributes import UD_TAGS, morphology_row

# Some tags that fit each label. Others are drawn now and then.
TAGS_OF = {
    **dict.fromkeys(["nsubj", "nsubj:outer", "obj", "obl", "nmod", "appos", "flat"], "NOUN PRON"),
    **dict.fromkeys(["csubj", "conj", "acl", "parataxis"], "VERB"),
    **dict.fromkeys(["case", "mark", "fixed"], "ADP SCONJ"),
    **dict.fromkeys(["aux", "cop"], "AUX"),
    **{"det": "DET", "advmod": "ADV PART", "cc": "CCONJ", "punct": "PUNCT", "nummod": "NUM"},
    **{"expl": "PRON", "clf": "NOUN"},
}
LABELS = ["root", *TAGS_OF]
ANY_TAG = [tag for tag in UD_TAGS if tag not in ("", "CONJ")]
FEATURES = ["_"] * 6 + ["Polarity=Neg", "Poss=Yes", "ExtPos=ADV", "ExtPos=ADP"]


def random_tree(rng):
    order = rng.sample(range(size := rng.randint(2, 5)), size)
    words = {order[0]: (-1, "root", "VERB", "_")}
    for word in order[1:]:
        label = rng.choice(LABELS[1:])
        tag = rng.choice(TAGS_OF[label].split() if rng.random() < 0.9 else ANY_TAG)
        words[word] = rng.choice(list(words)), label, tag, rng.choice(FEATURES)
    return [words[word] for word in range(size)]


def refused(text):
    """Return the IDs of the sentences with an error at level 3."""
    validator = Validator(lang="ud", level=3, output=(report := io.StringIO()))
    validator.validate_end(validator.validate_file_handle(io.StringIO(text)))
    return set(re.findall(r"Sent (\S+?)[] ].*?\[L\d (?!WARNING)", report.getvalue()))


def test_the_rules_refuse_what_the_validator_does():
    rng, rules, text, ours = random.Random(0), ud_rules.make_rules(LABELS), "", set()
    for number in range(1500):
        words = random_tree(rng)
        text += f"# sent_id = {number}\n# text = {' '.join('w' * len(words))}\n"
        tree = np.zeros((len(words), 10), np.int32)
        for word, (head, label, tag, features) in enumerate(words):
            text += f"{word + 1}\tw\tw\t{tag}\t_\t{features}\t{head + 1}\t{label}\t_\t_\n"
            traits = np.frombuffer(morphology_row(features), np.uint32)[-1]
            tree[word, :5] = head, LABELS.index(label), UD_TAGS.index(tag), traits, 1
        text += "\n"
        ours |= {str(number)} if ud_rules.count_breaks(rules, tree) else set()
    assert ours == refused(text)
    assert 300 < len(ours) < 1200


@pytest.fixture(scope="module")
def word_salad(tmp_path_factory, sample_dev):
    words = re.findall(r"(?m)^\d+\t(\S+)", sample_dev.read_text("utf-8"))
    rng, path = random.Random(0), tmp_path_factory.mktemp("salad") / "salad.txt"
    path.write_text("\n\n".join(" ".join(rng.sample(words, 9)) for _ in range(200)), "utf-8")
    return path


def parsed(path, model):
    output = path.with_suffix(".conllu")
    assert main(["parse", str(path), "-m", str(model), "-o", str(output)]) == 0
    return output.read_text("utf-8")


def test_repair_changes_only_invalid_trees_and_makes_them_valid(
    word_salad, tiny_pipeline, monkeypatch
):
    repaired = parsed(word_salad, tiny_pipeline)
    monkeypatch.setattr(Validity, "repair", lambda *_: np.zeros(0, int))
    plain = parsed(word_salad, tiny_pipeline)
    pairs = zip(plain.split("\n\n"), repaired.split("\n\n"), strict=True)
    changed = {re.search(r"sent_id = (\S+)", old)[1] for old, new in pairs if old != new}
    assert changed <= refused(plain)
    assert len(refused(repaired)) <= 0.03 * len(refused(plain))
    assert len(changed) > 30


@pytest.mark.parametrize(("every", "is_kept"), [(100, True), (4, False)])
def test_a_rule_is_kept_unless_the_treebank_often_breaks_it(tmp_path, every, is_kept):
    rows = "1\tgive\tgive\tVERB\t_\t_\t0\troot\t_\t_\n2\t{0}a\ta\tNOUN\t_\t_\t1\tobj\t_\t_\n"
    second = "3\t{0}b\tb\tNOUN\t_\t_\t1\tobj\t_\t_\n"
    other = "3\t{0}c\tc\tNOUN\t_\t_\t2\tnmod\t_\t_\n"
    text = "\n".join((rows + (other if n % every else second)).format(n) for n in range(1, 201))
    (path := tmp_path / "train.conllu").write_text(text + "\n")
    assert main(["train", str(path), "-o", str(tmp_path / "model"), "--epochs", "4"]) == 0
    nlp = spacy.load(tmp_path / "model")
    docs = [doc for doc in spacy_lowrank.read_conllu(path, nlp.vocab) if doc[2].dep_ == "obj"]
    found = nlp.pipe(spacy.tokens.Doc(nlp.vocab, [token.text for token in doc]) for doc in docs)
    assert (
        max(sum(child.dep_ == "obj" for child in doc[0].children) for doc in found) == 2 - is_kept
    )
