import io
import random
from itertools import pairwise

import pytest
from udtools import udeval

from spacy_lowrank._errors import InputError
from spacy_lowrank._evaluation.scores import score
from spacy_lowrank._formats.conll import read_sentences
from tests.conll_samples import CLEAN, conllu, write


@pytest.fixture
def scored(tmp_path):
    def run(gold, system):
        paths = write(tmp_path / "gold", gold), write(tmp_path / "system", system)
        return score(*(list(read_sentences(path)) for path in paths), enhanced=True)

    return run


def assert_official(scores, gold, system):
    official = udeval.evaluate(
        *(udeval.load_conllu(io.StringIO(t), "", {}) for t in (gold, system))
    )
    counts = {
        name.lower(): (s.correct, s.gold_total, s.system_total) for name, s in official.items()
    }
    assert scores.metrics == {name: counts[name] for name in scores.metrics}


def random_pieces(text, rng, chance):
    cuts = [at for at in range(1, len(text)) if rng.random() < chance]
    return [text[start:end] for start, end in pairwise([0, *cuts, len(text)])]


def random_analysis(text, rng):
    lines = []
    for sentence in random_pieces(text, rng, 0.05):
        n_words = 0
        for token in random_pieces(sentence, rng, 0.7):
            forms = [token]
            if rng.random() < 0.2:
                forms = rng.choices(["a", "A", "b", "ab"], k=rng.randint(2, 3))
                lines.append(f"{n_words + 1}-{n_words + len(forms)} {token}")
            for form in forms:
                head = rng.randint(max(1, n_words - 1), n_words) if n_words else 0
                label = rng.choice(["obj", "obj:x", "det"]) if head else "root"
                n_words += 1
                choices = (["a", "b", "_"], ["X", "X", "NOUN"], "xy", ["_", "Own=1", "Case=Nom"])
                cells = " ".join(map(rng.choice, choices))
                others = (
                    f"|{rng.randint(0, n_words)}:{name}" for name in ("obj:x", "a:b>c", "obj")
                )
                deps = f"{head}:{label}" + "".join(arc for arc in others if rng.random() < 0.2)
                lines.append(f"{n_words} {form} {cells} {head} {label} {deps}")
        lines.append("")
    return conllu("\n".join(lines))


def test_agrees_with_the_official_scorer_on_random_tokenizations(scored):
    rng = random.Random(0)
    for _ in range(300):
        text = "".join(rng.choices("ab", k=rng.randint(1, 25)))
        gold, system = random_analysis(text, rng), random_analysis(text, rng)
        assert_official(scores := scored(gold, system), gold, system)
        assert scores.metrics.keys() >= {"elas", "eulas"}


def test_arcs_of_empty_nodes_are_left_out_as_by_the_official_scorer(scored):
    system = CLEAN.replace("5.1:nsubj", "2:conj")
    assert_official(scores := scored(CLEAN, system), CLEAN, system)
    assert scores.metrics["elas"].recall == 100 > scores.metrics["elas"].precision


def test_agrees_with_the_official_scorer_on_a_real_system(scored, shared_dir):
    paths = sorted((shared_dir / "inputs" / "ud-tools" / "eval").glob("*.conllu"))
    gold, system = (path.read_text(encoding="utf-8") for path in paths)
    assert_official(scored(gold, system), gold, system)


def test_table_by_label(scored):
    scores = scored(CLEAN, CLEAN.replace("\t4\taux\t", "\t4\tadvmod\t"))
    by_label = scores.tables["label"]
    assert (by_label["aux"].recall, by_label["advmod"].precision) == (0, 50)


def test_word_without_a_gold_head_is_not_judged(scored):
    assert scored(CLEAN.replace("\t4\taux\t", "\t_\t_\t"), CLEAN).metrics["las"] == (16, 16, 16)


def test_spelling_of_accents_does_not_matter(scored):
    scores = scored(CLEAN, CLEAN.replace("é", "e\u0301"))
    assert {metric.f1 for metric in scores.metrics.values()} == {100}


def test_different_texts_are_refused_with_both_places(scored):
    with pytest.raises(InputError, match=r"gold, line 14.*system, line 15"):
        scored(CLEAN, "\n" + CLEAN.replace("2\ttook", "2\ttoak"))
