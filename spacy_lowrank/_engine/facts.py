"""What each component records about its training. The fields are part of the saved format."""

from typing import Annotated, Any, Literal

from pydantic import BaseModel, Field, model_validator

from spacy_lowrank._analysis.calibration import DEFAULT_CALIBRATION, Calibration
from spacy_lowrank._features.attributes import OTHER_TAG_CLASSES, TAG_CLASSES


class Facts(BaseModel, strict=True):
    has_data: bool = False  # False after a bare `nlp.initialize()`, until the first update.
    settings: dict[str, Any] = {}  # Those that must have the same value when it is loaded.
    # The treebank's punctuation, commonest first. Any other is read as one of these, if any.
    punctuation: list[str] = []


class TagFacts(Facts):
    """For a component that reads tags."""

    # Of the setting `attributes`: those that it reads, and those that a Doc must have.
    sources: list[Literal["form", "lemma", "pos", "tag", "morph"]] = ["form"]
    required: list[Literal["lemma", "pos", "tag", "morph"]] = []
    # The first class, and the number of classes, for coarse tags that are not UD's.
    other_tag_classes: list[int] = Field(default=OTHER_TAG_CLASSES, min_length=2, max_length=2)

    @model_validator(mode="after")
    def _check_classes(self) -> "TagFacts":
        first, count = self.other_tag_classes
        if not 0 <= first < first + count <= TAG_CLASSES:
            raise ValueError("the classes of tags are out of range")
        return self


class ParserFacts(TagFacts):
    calibration: Calibration = DEFAULT_CALIBRATION
    training_sample: list[int] = []  # Fingerprints of a few sentences, to recognize the treebank.
    # How many words of the treebank have each relation, and break each of UD's rules. With no
    # counts, as in formats 1 and 2, no rule is kept.
    relation_uses: dict[str, int] = {}
    broken_rules: dict[str, int] = {}


class RelabelerFacts(TagFacts):
    follows_parser: bool = False  # Whether a Doc's labels are a parser's, and so get a vote.


class EntityFacts(TagFacts):
    types: list[Annotated[str, Field(min_length=1)]] = []  # In the order of the network's classes.
    unseen_types: list[str] = []  # Added to a trained network, which has had no example yet.


class LemmatizerFacts(Facts):
    contraction_parts: list[str] = []  # See `corrections.contraction_parts`.


class TokenizerFacts(Facts):
    uses_rules: bool = True  # In place of the segmenter.
    cells: dict[str, list[list[str]]] = {}  # See `gold_text.usual_cells`.
    # Only a tokenizer of format 1 or 2 has these lists, for English. See `tokenizer.format_2`.
    english_words: dict[str, list[str]] = {}
