"""The errors that this package raises on purpose."""


class LowrankError(ValueError):
    """Base of all our errors. The message names the cause, the place and the remedy."""


class InputError(LowrankError):
    """A file, or a sentence in it, cannot be used as it is."""
