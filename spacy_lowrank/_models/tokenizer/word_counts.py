"""Finding a language's abbreviations, and the other bits of `periods`, by counting in text.

A short word that nearly always has a period after it is an abbreviation (Kiss and Strunk 2006).
"""

from collections import Counter
from collections.abc import Collection, Iterable, Iterator

import regex

from spacy_lowrank._models.tokenizer import periods

_WORD = r"(?<![\w.@/'’-])([\p{L}\p{M}]+)"
_PLAIN = regex.compile(rf"{_WORD}(?![\w.'’])")
_WITH_PERIOD = regex.compile(rf"{_WORD}\.(?![\w.]) ?(?=(\d)|([\p{{Ll}},;])|)")
_IN_SENTENCE = regex.compile(r"(?<=\p{Ll},? )[\p{L}\p{M}]+")
_BEFORE_LETTER = regex.compile(r" (?<=\b(\p{L}+) )(\p{Lu})\b(?![-'’&/])(\.?)")
_N_FREQUENT = 150
_MAX_LETTERS, _MAX_TITLE_LETTERS = 7, 4
_MIN_COUNT = 3
_NEARLY_ALWAYS = 0.8
_SELDOM, _RARELY = 0.25, 0.03
_LETTERED_SHARE = 0.01


class WordCounts:
    """How the words of a language are written, in a treebank, in raw text and in a lexicon."""

    def __init__(self) -> None:
        self._plain = Counter[str]()  # With no period after it.
        self._dotted = Counter[str]()
        self._before_number = Counter[str]()  # Of the dotted ones.
        self._before_lower = Counter[str]()  # Of those too: the sentence plainly goes on.
        self._in_sentence = Counter[str]()
        self._before_letter = Counter[tuple[str, str, str]]()  # The word, the capital, its period.
        self._kept = Counter[str]()  # A treebank's vote: periods kept, less periods cut off.
        self._listed: set[str] = set()

    def add_text(self, text: str) -> None:
        self._plain.update(_PLAIN.findall(text))
        self._in_sentence.update(_IN_SENTENCE.findall(text))
        self._before_letter.update(_BEFORE_LETTER.findall(text))
        for word, digit, lower in _WITH_PERIOD.findall(text):
            self._dotted[word] += 1
            self._before_number[word] += bool(digit)
            self._before_lower[word] += bool(lower)

    def add_tokens(self, tokens: Iterable[tuple[str, str]]) -> None:
        """Count gold tokens, each with the next one, unless that is its sentence's last."""
        for token, following in tokens:
            if token.endswith("."):
                self._kept[token[:-1]] += 1
            elif following == ".":
                self._kept[token] -= 1

    def add_listed(self, forms: Iterable[str]) -> None:
        """Add words from a lexicon. Those that end in a period are abbreviations."""
        self._listed.update(forms)

    def commonest(self, count: int) -> list[str]:
        lowered = Counter[str]()
        for word, n in self._plain.most_common(10 * count):
            lowered[word.lower()] += n * (word in self._in_sentence)
        return [word for word, n in lowered.most_common(count) if n >= _MIN_COUNT]

    def bits(self) -> dict[str, int]:
        """Return the bits of each word, in lower case."""
        bits = dict[str, int]()

        def mark(words: Iterable[str], bit: int) -> None:
            for word in map(str.lower, words):
                bits[word] = bits.get(word, 0) | bit

        known = {word for word in self._listed if word.isalpha()}
        known.update(
            word
            for word, n in self._plain.items()
            if n > 1 and self._before_lower[word] <= _RARELY * n + 1
        )
        mark((word for word in known if not word[1:].isupper()), periods.KNOWN)
        mark(filter(self._is_common_noun, known), periods.COMMON_NOUN)
        mark(frequent := self.commonest(_N_FREQUENT), periods.FREQUENT)
        mark(self._lettered(frequent), periods.LETTERED)
        listed = (form[:-1] for form in self._listed if form.endswith("."))
        for word in {*self._dotted, *(+self._kept), *listed}:
            mark([word] if (bit := self._abbreviation_bits(word)) else [], bit)
        return bits

    def _is_common_noun(self, word: str) -> bool:
        capitalized = word.capitalize()
        lower, upper = self._in_sentence[word], self._in_sentence[capitalized]
        return word.islower() and (lower > upper or (not upper and capitalized not in self._listed))

    def _lettered(self, frequent: Collection[str]) -> Iterator[str]:
        """Yield the common nouns that often have a capital letter after them, with no period."""
        votes = Counter[str]()
        for (word, letter, period), n in self._before_letter.items():
            if letter.lower() not in frequent and not period and len(word) > 2:
                votes[word.lower()] += n
        for word, n in votes.items():
            total = self._plain[word] + self._plain[word.capitalize()]
            is_noun = self._in_sentence[word] >= max(_RARELY * total, _MIN_COUNT)
            if is_noun and n >= max(_LETTERED_SHARE * total, _MIN_COUNT):
                yield word

    def _abbreviation_bits(self, word: str) -> int:
        if not (word.isalpha() and 1 < len(word) <= _MAX_LETTERS) or self._kept[word] < 0:
            return 0
        dotted, plain = self._dotted[word], self._plain[word]
        numbered, continued = self._before_number[word], self._before_lower[word]
        is_attested = self._kept[word] > 0 or f"{word}." in self._listed
        is_listed = word in self._listed
        is_short = len(word) <= _MAX_TITLE_LETTERS
        if is_attested:  # It may spell an ordinary word too, as "no." and "Miss." do.
            is_always = dotted + 1 >= (0.5 if is_listed else _SELDOM) * (dotted + 1 + plain)
            is_always &= not (is_listed and word.islower()) or continued >= _SELDOM * dotted
            is_always |= 2 * continued > max(dotted, _MIN_COUNT)
        else:
            # A title comes before a name, and so its sentence never plainly goes on.
            is_title = word.istitle() and is_short and dotted > 2 * _MIN_COUNT
            is_always = is_title or continued >= max(_MIN_COUNT, _SELDOM * dotted)
            is_always &= dotted >= _NEARLY_ALWAYS * (dotted + plain) and not is_listed
        if is_always and word.islower():
            capitalized = word.capitalize()
            is_name = self._plain[capitalized] > _MIN_COUNT * self._dotted[capitalized]
            return periods.LOWER_ABBREVIATION | periods.CAPITAL_ABBREVIATION * (not is_name)
        if is_always and word.istitle():
            return periods.CAPITAL_ABBREVIATION
        is_numbered = numbered >= max(_MIN_COUNT, _SELDOM * dotted)
        return periods.NUMBERED * (is_short and (is_numbered or (is_attested and word.istitle())))
