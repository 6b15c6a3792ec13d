"""What a trained pipeline records in its `meta`, from which `spacy package` writes a model card."""

from collections.abc import Iterable, Mapping
from pathlib import Path

from spacy.language import Language

from spacy_lowrank import __version__
from spacy_lowrank._features.attributes import hash_text
from spacy_lowrank._io.catalogue import read_catalogue
from spacy_lowrank._io.credits import readme_fields
from spacy_lowrank._sentences.rows import Sentence
from spacy_lowrank._training.dev_set import forms_of

_UNKNOWN = "not stated"
_FILES_KEY = "lowrank_files"


def _treebank_source(file: Path, names: Iterable[str]) -> dict[str, str]:
    short_name = file.name.partition("-ud-")[0]
    listed = next((entry for entry in read_catalogue() if entry.name == short_name), None)
    fields = readme_fields(file.parent)
    source = {"name": f"{listed.repository} ({', '.join(names)})" if listed else ", ".join(names)}
    if listed:
        source["url"] = f"https://github.com/UniversalDependencies/{listed.repository}"
    if "Contributors" in fields:
        source["author"] = fields["Contributors"]
    return {**source, "license": fields.get("License") or (listed and listed.licence) or _UNKNOWN}


def record_data(
    nlp: Language, treebanks: Iterable[str], others: Mapping[str, Iterable[str]]
) -> None:
    """Note the sources, licences and credits, after any that a resumed pipeline has.

    treebanks (Iterable[str]): The annotated files. Only their names are kept, not their folders.
    others (Mapping[str, Iterable[str]]): The paths or names of other data, by what it is.
    """
    by_treebank: dict[tuple[Path, str], list[Path]] = {}
    for file in map(Path, dict.fromkeys(treebanks)):
        by_treebank.setdefault((file.parent, file.name.partition("-ud-")[0]), []).append(file)
    main = [_treebank_source(files[0], [f.name for f in files]) for files in by_treebank.values()]
    further = [
        {
            "name": f"{Path(name).name if Path(name).exists() else name} ({kind})",
            "license": _UNKNOWN,
        }
        for kind, names in others.items()
        for name in names
    ]
    meta, earlier = nlp.meta, nlp.meta.get("sources") or []
    meta["sources"] = earlier + [source for source in [*main, *further] if source not in earlier]
    licences = dict.fromkeys(
        filter(None, [*meta["license"].split(" and "), *(s["license"] for s in main)])
    )
    meta["license"] = " and ".join(licences)
    names = "; ".join(source["name"] for source in main)
    meta["description"] = (
        f"{meta['description']} Trained by spacy-lowrank {__version__} on {names}.".strip()
    )
    annotators = dict.fromkeys(filter(None, (source.get("author") for source in main)))
    meta["author"] = meta["author"] or "spacy-lowrank" + "".join(
        f", from the work of {a}" for a in annotators
    )
    meta["url"] = meta["url"] or main[0].get("url", "")


def _fingerprint(sentence: Sentence) -> int:
    return hash_text("\t".join(forms_of(sentence)))


def record_files(nlp: Language, train: Iterable[Sentence]) -> None:
    """Note a hash of each training file's longest sentence, for `has_learned_from`."""
    longest = {s.source: s for s in sorted(train, key=lambda sentence: len(sentence.words))}
    nlp.meta[_FILES_KEY] = sorted(
        {*nlp.meta.get(_FILES_KEY, ()), *map(_fingerprint, longest.values())}
    )


def has_learned_from(nlp: Language, sentences: Iterable[Sentence]) -> bool:
    return not set(nlp.meta.get(_FILES_KEY, ())).isdisjoint(map(_fingerprint, sentences))


def record_scores(nlp: Language, scores: Mapping[str, float], source: str) -> None:
    """Note scores that are in percent, and what they were measured on."""
    nlp.meta["performance"] = {name: round(value / 100, 4) for name, value in scores.items()}
    nlp.meta["notes"] = (
        f"The scores are F1 as in the CoNLL 2018 shared task, from {source}."
        if scores
        else "There was no dev set, so it has no scores."
    )
