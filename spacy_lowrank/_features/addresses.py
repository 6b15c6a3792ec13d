"""Recognizing text that holds an e-mail address, a URL, a file name or a phone number."""

import re

has_address = re.compile(r"\w@\w|://|www\.|\w\w\.[a-z]{3}\b|\d{3}[-. ]\d{4}").search


def adds_address(old: str, new: str) -> bool:
    return bool(has_address(new)) and not has_address(old)
