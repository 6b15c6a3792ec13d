"""Rules for whether an English word keeps its period, where a treebank has too few examples."""

import re
from collections.abc import Iterator

_ABBREVIATIONS = frozenset(
    """al cf v vs viz ibid resp incl excl approx eq eqs eqn eqns pvt pty assn assoc govt intl natl
    mfg bldg hwy dept depts tbsp tsp Eq Eqs Eqn Eqns Cf Pvt Pty Assn Assoc Govt Intl Natl Mfg Bldg
    Hwy Apt Fig Figs Hon Messrs Mme Mlle Mx Fr Supt Insp Cpl Maj Adm Cmdr Brig Det Atty Asst Amb Rt
    Suppl Ibid Approx Proc Conf Sci Ct Cir Supp Cal Calif Fla Tex Ariz Conn Mich Minn Okla Tenn
    """.split()  # noqa: SIM905
)
# These may also be words, and so need a number after them.
_BEFORE_NUMBERS = frozenset(
    """alg app apt art arts c ca ch chap cl col cor def est ex exh fig figs fl jul jun lem mar max
    min no nos op p para paras pg prop pt ref refs reg rm s sch sec secs sect ss stat subsec tab tbl
    tel thm ver vols""".split()  # noqa: SIM905
)
_LISTED = _BEFORE_NUMBERS | {word.lower() for word in _ABBREVIATIONS}
_NUMBER = re.compile(r"\s?[(\[#]?(?:\d|[A-Z]\.?\d|(?:[IVX]{2,}|[VX])\b|[A-HJ-Z]\b(?![-.'’]))")
_OPENER = re.compile(
    r"\s+[\"“]?(?:I|It|Its|The|This|That|These|Those|There|Then|We|He|She|They|You|Our|His|Her"
    r"|Their|My|Your|A|An|But|And|So|If|When|What|Why|How|In|On|At|For|As|After|However|Now|No|Not"
    r"|All|Some|Both|Each|Please|Nobody|Everyone|Nothing)\b(?!\.)"
)
_LETTERED = re.compile(
    r"(?i)\b(?:plan|vitamin|type|option|grade|class|group|appendix|annex|section|part|exhibit"
    r"|schedule|figure|table|hepatitis|model|series|phase|point|building|gate|column|letter) \Z"
)
_IN_SENTENCE = re.compile(r"[\w,$€£] ?\Z")
_CAPITAL = re.compile(r"\s+[\"“]?[A-Z]")
_PERIOD = re.compile(r"\.(?![^\W\d]|\.)")
_WORD = re.compile(r"(?<![\w.@/'’-])(?:(?:[A-Za-z]\.){1,3}[A-Za-z]|[A-Za-z]{1,7}|\d[\d,]*)\Z")
_REACH = 12


def judged_periods(text: str) -> Iterator[tuple[int, bool]]:
    """Yield the offset of each period that a rule decides, and whether it is a token of its own."""
    for period in _PERIOD.finditer(text):
        place, after = period.span()
        last = text[max(place - _REACH, 0) : place].rpartition(" ")[2]
        if len(last) > 1 and last.isalpha() and last.lower() not in _LISTED:
            continue  # A shortcut for most words.
        if found := _WORD.search(text, max(place - _REACH, 0), place):
            word, before = found[0], (max(found.start() - _REACH, 0), found.start())
            if word[0].isdigit():
                if _CAPITAL.match(text, after) and _IN_SENTENCE.search(text, *before):
                    yield place, True
            elif len(word) == 1 and word.isupper():
                if _OPENER.match(text, after) or _LETTERED.search(text, *before):
                    yield place, True
            elif word.lower() in _BEFORE_NUMBERS and _NUMBER.match(text, after):
                yield place, False
            elif word in _ABBREVIATIONS or "." in word:
                yield from [(place, False)] * bool(text[after : after + _REACH].strip())
