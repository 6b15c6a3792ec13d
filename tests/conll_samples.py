"""Small model-labelled sentences with every kind of row, and helpers to vary them."""

from collections.abc import Callable
from pathlib import Path


def conllu(text: str) -> str:
    """Rows written with spaces, as CoNLL-U. `~` is a space in a cell; missing cells are `_`."""
    lines = []
    for line in text.strip().splitlines():
        line = line.strip()
        if line and not line.startswith("#"):
            cells = [cell.replace("~", " ") for cell in line.split()]
            line = "\t".join(cells + ["_"] * (10 - len(cells)))
        lines.append(line)
    return "\n".join(lines) + "\n\n"


CLEAN = conllu("""
    # newdoc id = harbour
    # sent_id = a
    # text = Renée can't row.
    1 Renée Renée PROPN NNP Number=Sing 4 nsubj 4:nsubj
    2-3 can't
    2 ca can AUX MD VerbForm=Fin 4 aux 4:aux
    3 n't not PART RB _ 4 advmod 4:advmod
    4 row row VERB VB VerbForm=Inf 0 root 0:root SpaceAfter=No
    5 . . PUNCT . _ 4 punct 4:punct

    # sent_id = b
    # text = Gulls took 3 000, terns "_"
    1 Gulls gull NOUN NNS Number=Plur 2 nsubj 2:nsubj
    2 took take VERB VBD Tense=Past 0 root 0:root
    3 3~000 3~000 NUM CD Number=Plur|NumType=Card 2 obj 2:obj SpaceAfter=No
    4 , , PUNCT , _ 5 punct 5.1:punct
    5 terns tern NOUN NNS Number=Plur 2 conj 5.1:nsubj
    5.1 took take VERB VBD _ _ _ 2:conj CopyOf=2
    6 " " PUNCT `` _ 7 punct 7:punct SpaceAfter=No
    7 _ _ SYM SYM _ 5 orphan 5.1:obj SpaceAfter=No
    8 " " PUNCT '' _ 7 punct 7:punct

    # newpar
    # sent_id = c
    # text = Vue du quai
    1 Vue vue NOUN N Gender=Fem 0 root 0:root
    2-3 du
    2 de de ADP P _ 4 case 4:case
    3 le le DET D Gender=Masc 4 det 4:det
    4 quai quai NOUN N Gender=Masc 1 nmod 1:nmod
""")


def write(path: Path, content: str | bytes) -> Path:
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


def word_rows(text: str) -> list[list[str]]:
    rows = (line.split("\t") for line in text.split("\n"))
    return [row for row in rows if row[0].isdigit()]


def map_words(text: str, change: Callable[[list[str]], list[str]]) -> str:
    rows = (line.split("\t") for line in text.split("\n"))
    return "\n".join("\t".join(change(row) if row[0].isdigit() else row) for row in rows)
