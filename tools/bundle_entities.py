"""Rebuild the English entity recognizer that ships in the package.

    python tools/bundle_entities.py teacher.jsonl.gz

Each line has a `text`, and its `ents` as start, end and type in characters. The recognizer learns
behind the bundled pipeline. In each epoch some sentences get other names, or another letter case.
"""

import argparse
import random
import sys
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

import english_sources as sources
import spacy
import srsly
from spacy.language import Language
from spacy.training import Example
from spacy.util import filter_spans, minibatch

import spacy_lowrank
from spacy_lowrank._data_files import BUNDLED_ENTITIES

EPOCHS, BATCH = 8, 200
HELD_OUT = 20  # One sentence in so many, for `benchmarks/entities.py`.
SWAPPED_SHARE, LOWER_SHARE, UPPER_SHARE, TITLE_SHARE = 0.35, 0.1, 0.015, 0.015
NAMES = ("PERSON", "ORG", "GPE", "NORP", "LOC", "FAC", "PRODUCT")
MOST_BYTES = 6_000_000
NOTICE = f"""\
This entity recognizer was trained on sentences that were model-labelled by Explosion's
en_core_web_trf 3.8.0 (MIT licence). Its 18 types are those of OntoNotes 5 (Weischedel et al.).
The sentences are from these sources:

{sources.as_credits([row for row in sources.TEXTS if row[1] not in sources.WITHOUT_ENTITIES])}

The model in this folder is offered under the Creative Commons Attribution-ShareAlike 4.0
International licence, with no warranty: https://creativecommons.org/licenses/by-sa/4.0/

It holds learned weights and the names of the types. It holds no name or sentence of the text.
"""

Labelled = tuple[str, list[tuple[int, int, str]]]


def read(path: Path, is_held_out: bool) -> list[Labelled]:
    rows = enumerate(srsly.read_gzip_jsonl(path))
    return [(row["text"], row["ents"]) for n, row in rows if (n % HELD_OUT == 0) == is_held_out]


def varied(rows: list[Labelled], rng: random.Random) -> Iterator[Labelled]:
    names = defaultdict(dict)
    for text, entities in rows:
        for start, end, label in entities:
            name = text[start:end]
            if (
                label in NAMES
                and name[0].isupper()
                and not name.startswith("The ")
                and name[-1].isalnum()
            ):
                names[label][name] = None
    pools = {label: list(found) for label, found in names.items()}
    for text, entities in rng.sample(rows, len(rows)):
        is_swapped, pieces, moved, done = rng.random() < SWAPPED_SHARE, "", [], 0
        for start, end, label in entities:
            name = text[start:end]
            name = rng.choice(pools[label]) if is_swapped and name in names[label] else name
            pieces += text[done:start]
            moved.append((len(pieces), len(pieces) + len(name), label))
            pieces, done = pieces + name, end
        text = pieces + text[done:]
        styles = (
            text.lower(),
            text.upper(),
            " ".join(w[:1].upper() + w[1:] for w in text.split(" ")),
            text,
        )
        shares = LOWER_SHARE, UPPER_SHARE, TITLE_SHARE
        styled = rng.choices(styles, [*shares, 1 - sum(shares)])[0]
        yield (styled if len(styled) == len(text) else text), moved


def examples_of(nlp: Language, rows: list[Labelled]) -> list[Example]:
    """The predicted Docs have the pipeline's tags, after the parser has corrected them."""
    examples = []
    for doc, (_, entities) in zip(nlp.pipe(text for text, _ in rows), rows, strict=True):
        reference = nlp.make_doc(doc.text)
        spans = [reference.char_span(*entity, alignment_mode="expand") for entity in entities]
        reference.ents = filter_spans([span for span in spans if span])
        examples.append(Example(doc, reference))
    return examples


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("labelled", type=Path, help="gzipped JSON Lines")
    rows, rng = read(parser.parse_args().labelled, is_held_out=False), random.Random(0)
    # It runs behind either size, so it learns from the tags that are less often right.
    nlp = spacy_lowrank.load(size="fast", exclude=["lowrank_lemmatizer"])
    # Alone in its pipeline, it reads the tags that the Docs have.
    own = spacy.blank("en", vocab=nlp.vocab, config={"training": {"max_epochs": EPOCHS}})
    recognizer = own.add_pipe("lowrank_entities", config={"attributes": ["form", "tag"]})
    examples = examples_of(nlp, rows)
    recognizer.initialize(lambda: examples, nlp=own)
    for epoch in range(EPOCHS, 0, -1):
        # The last epoch has the text as it is.
        chosen = (
            rng.sample(examples, len(rows))
            if epoch == 1
            else examples_of(nlp, list(varied(rows, rng)))
        )
        losses = {}
        for batch in minibatch(chosen, BATCH):
            recognizer.update(batch, losses=losses)
        print(f"Loss {losses['lowrank_entities']:,.0f}", flush=True)
    if (size := len(recognizer.to_bytes())) > MOST_BYTES:
        sys.exit(f"The model takes {size:,} bytes, so it was not bundled. Train a smaller one.")
    recognizer.to_disk(BUNDLED_ENTITIES)
    (BUNDLED_ENTITIES / "NOTICE.txt").write_text(NOTICE, encoding="utf-8")
    print(f"Bundled {size / 1e6:.1f} MB")


if __name__ == "__main__":
    main()
