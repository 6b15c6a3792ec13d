"""How the package tells the user of a problem: its exceptions, and its logger."""

import logging

logger = logging.getLogger("spacy_lowrank")


class LowrankError(ValueError):
    """The package's base error, a `ValueError`. Its message gives the cause and the remedy."""


class InputError(LowrankError):
    """An input file, or a sentence in it, cannot be used as it is."""


class UsageError(LowrankError):
    """Wrong command-line arguments. The command's usage is shown, and the exit status is 2."""
