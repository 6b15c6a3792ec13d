"""UD's official validator, in this process."""

import io
from functools import cache

from udtools import Validator


@cache
def _validator(lang, level):
    """Making one reads all of UD's data, which takes longer than any example."""
    report = io.StringIO()
    return Validator(lang=lang, level=level, output=report), report


def errors_in(text, lang="en", level=2):
    """Its report, or nothing if the CoNLL-U passes."""
    validator, report = _validator(lang, level)
    report.seek(0)
    report.truncate()
    state = validator.validate_end(validator.validate_file_handle(io.StringIO(text, newline="\n")))
    return "" if state.passed() else report.getvalue()
