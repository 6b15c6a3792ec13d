"""The HTML page, in headless Chromium."""

import os
import shutil
from itertools import combinations

import pytest

from spacy_lowrank._cli import main
from tests.conftest import optional_package
from tests.conll_samples import conllu

pytestmark = pytest.mark.slow

WIDTH, HEIGHT = 1000, 700
QUIET = ["background-networking", "component-update", "sync", "quic"]
BOXES = "words => words.map(word => word.getBoundingClientRect().toJSON())"


@pytest.fixture(scope="module")
def browser():
    api, program = optional_package("playwright.sync_api"), shutil.which("chromium")
    if program is None and not os.environ.get("LOWRANK_TEST_EXTRAS"):
        pytest.skip("needs chromium on the path")
    with api.sync_playwright() as playwright:
        flags = [f"--disable-{name}" for name in QUIET]
        yield playwright.chromium.launch(executable_path=program, args=flags)


@pytest.fixture
def show(browser, tmp_path):
    """Open what a command writes. The page may raise no error, and ask for nothing else."""
    page, faults = browser.new_page(viewport={"width": WIDTH, "height": HEIGHT}), []
    output = tmp_path / "page.html"
    page.on("pageerror", lambda error: faults.append(error))
    page.on("request", lambda request: request.url == output.as_uri() or faults.append(request))

    def run(*arguments, treebank=None):
        if treebank is not None:
            (tmp_path / "in.conllu").write_text(treebank)
            arguments = ("convert", tmp_path / "in.conllu")
        assert main([*map(str, arguments), *["-o"] * (treebank is None), str(output)]) == 0
        page.goto(output.as_uri())
        return page

    yield run
    page.close()
    assert not faults


def texts(page, selector):
    return page.locator(f".shown {selector}").all_text_contents()


def sentence(number, confidence):
    rows = f"1 w{number} lemma{number} X _ _ 0 root _ HeadConfidence={confidence}"
    return conllu(
        f"# sent_id = s{number}\n{rows}\n2 b _ ADJ _ _ 1 {'obl:agent' if number == 7 else 'obj'}"
    )


def test_a_long_sentence_fits_the_screen_and_no_words_overlap(show):
    forms = ["word", "Donaudampfschifffahrtsgesellschaft", "x" * 300, *["a", "longer"] * 33, "end"]
    rows = (f"{n} {form} _ NOUN _ _ {n // 2} nmod:unmarked" for n, form in enumerate(forms, 1))
    page = show(treebank=conllu("\n".join(rows)))
    boxes = page.locator(".form").evaluate_all(BOXES)
    assert len(boxes) == 70 == page.locator(".tip").count() and boxes[0]["bottom"] < HEIGHT
    assert all(box["left"] >= 0 and box["right"] <= WIDTH for box in boxes)
    for a, b in combinations(boxes, 2):
        assert a["right"] <= b["left"] or a["bottom"] <= b["top"]
    page.set_viewport_size({"width": 400, "height": HEIGHT})
    page.wait_for_selector("svg[width^='3']")
    assert page.evaluate("document.documentElement.scrollWidth") <= 400


def test_pages_search_and_sorting_by_doubt(show):
    page = show(treebank="".join(sentence(n, 0.3 if n == 400 else 0.95) for n in range(500)))
    assert page.locator("#count").text_content() == "1–25 of 500"
    assert page.evaluate("document.documentElement.scrollHeight") < 5000
    assert texts(page, ".tag")[:2] == ["X", "ADJ"] and texts(page, ".lemma")[0] == "lemma0"
    page.click("#next")
    assert texts(page, "small")[0] == "s25" and not texts(page, ".doubtful")
    page.select_option("#order", "doubt")
    assert texts(page, "small")[0] == "s400" and texts(page, ".label.doubtful") == ["root 30%"]
    assert page.is_visible("#has-doubt")
    for query, found in {"W499": ["s499"], "obl adj": ["s7"], "lemma8": ["s8"], "zz": []}.items():
        page.fill("#search", query)
        assert texts(page, "small") == found


def test_light_and_dark(show):
    page = show(treebank=sentence(1, 1))

    def paper():
        return page.evaluate("getComputedStyle(document.body).backgroundColor")

    assert paper() == "rgb(255, 255, 255)"
    page.emulate_media(color_scheme="dark")
    page.wait_for_selector("[data-theme=dark]")
    assert paper() != "rgb(255, 255, 255)"
    page.click("#theme")
    assert paper() == "rgb(255, 255, 255)"


def test_text_stays_text_and_hebrew_runs_right_to_left(show):
    markup = conllu("1 </pre><img/src=x> _ <b> _ _ 0 </script>")
    page = show(treebank=markup + conllu("1 הוא\n2 אמר"))
    assert texts(page, ".form") == ["</pre><img/src=x>", "הוא", "אמר"]
    _, first, second = page.locator(".form").evaluate_all(BOXES)
    assert first["left"] > second["right"] and page.locator("img, b").count() == 0


def test_k_best_marks_what_differs_from_the_best_tree(show):
    page = show("k-best", "--text", "She saw the man with the telescope.", "-k", 2)
    assert texts(page, "figcaption span") == ["She saw the man with the telescope."] * 2
    assert {*texts(page, ".label.differs"), *texts(page, ".label.other")} == {"obl", "nmod"}
    assert page.locator("figure").first.locator(".differs").count() == 0


def test_review_shows_the_sentence_with_both_arcs(show, tmp_path):
    rows = "1 The _ _ _ _ 3 det\n2 dog _ _ _ _ 3 nsubj\n3 barks _ _ _ _ 0 root"
    (tmp_path / "wrong.conllu").write_text(conllu(rows))
    page = show("review", tmp_path / "wrong.conllu")
    assert texts(page, "figcaption span") == ["The dog barks"]
    assert "det of 3 barks (as annotated)\ndet of 2 dog (proposed" in texts(page, "title")[0]
    assert page.locator(".arc.differs").count() == page.locator(".arc.other").count() > 0


def test_phrases_and_roles_fit_the_screen_and_can_be_searched(show, tiny_semantic):
    long = "She gave me " + "a basket of apples and " * 12 + "<b>pears."
    page = show("parse", "-m", tiny_semantic, "--text", f"{long}\n\nThe ferry leaves at dawn.")
    boxes = page.eval_on_selector_all(".phrases span, .roles span", BOXES)
    assert len(boxes) > 70 and all(0 <= box["left"] < box["right"] <= WIDTH for box in boxes)
    page.fill("#search", "leave.11")
    assert texts(page, ".phrases small") == ["S", "NP", "VP", "PP", "NP"]
    assert texts(page, ".roles span") == ["ARG0 The ferry", "leave.11 leaves", "ARGM-TMP at dawn"]


def test_the_arcs_that_the_enhanced_graph_adds_can_be_hidden(show):
    page = show("parse", "--enhanced", "--text", "She wanted to sing and dance.")
    assert sorted(texts(page, ".label.enhanced")) == ["nsubj:xsubj", "nsubj:xsubj", "xcomp"]
    assert "conj:and" in texts(page, ".label")
    page.uncheck("#enhanced")
    assert not texts(page, ".label.enhanced") and "conj" in texts(page, ".label")
