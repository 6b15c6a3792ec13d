"""Cross-validation: parsing each fold of a treebank with a model trained on the others."""

from collections.abc import Sequence
from zlib import crc32

from spacy.vocab import Vocab
from thinc.api import Config

from spacy_lowrank._errors import LowrankError, logger
from spacy_lowrank._runner.review import parse_with_confidence
from spacy_lowrank._sentences.rows import Sentence
from spacy_lowrank._training.data import TrainingData
from spacy_lowrank._training.dev_set import forms_of
from spacy_lowrank._training.loop import Trainer

_EPOCHS = 4  # More epochs would find few more annotation errors.


def parse_in_folds(
    config: Config, gold: Sequence[Sentence], folds: int, vocab: Vocab | None = None
) -> list[Sentence]:
    """Parse all sentences, with confidences. The models use the word vectors of `vocab`.

    Duplicates of a sentence are put in the same fold.
    """
    texts = ["\t".join(forms_of(sentence)) for sentence in gold]
    distinct = sorted(set(texts), key=lambda text: (crc32(text.encode()), text))
    if len(distinct) < folds:
        raise LowrankError(
            f"{gold[0].source}: {len(distinct)} distinct sentences are too few for {folds} folds. "
            "Annotate more, or review them with a model that was trained on others."
        )
    fold_of = {text: place % folds for place, text in enumerate(distinct)}
    parsed: dict[int, Sentence] = {}
    for fold in range(folds):
        logger.info("Fold %d/%d", fold + 1, folds)
        held_out = [number for number, text in enumerate(texts) if fold_of[text] == fold]
        others = [s for s, text in zip(gold, texts, strict=True) if fold_of[text] != fold]
        trainer = Trainer(config.merge({"training": {"max_epochs": _EPOCHS}}), TrainingData(others))
        if vocab is not None:
            trainer.nlp.vocab.vectors = vocab.vectors
        trainer.train(None)
        results = parse_with_confidence(trainer.nlp, [gold[number] for number in held_out])
        parsed.update(zip(held_out, results, strict=True))
    return [parsed[number] for number in range(len(gold))]
