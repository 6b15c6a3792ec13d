"""What `nlp.resume_training` does to our components."""

from typing import Any

from spacy_lowrank._components.labeling import LabelingPipe


class ResumablePipe(LabelingPipe):
    """A component that is resumed learns as it would after being saved and loaded.

    Otherwise a few corrections would be lost in the average over all of its earlier training.
    """

    @property
    def _rehearsal_model(self) -> None:
        """Setting this is all that `resume_training` does to a component."""

    @_rehearsal_model.setter
    def _rehearsal_model(self, _: Any) -> None:
        self._resume()

    def _resume(self) -> None:
        for pipe in (self, self._upstream_tagger):
            if pipe is not None and pipe._has_models and pipe._facts["has_data"]:
                pipe.from_bytes(pipe.to_bytes())
