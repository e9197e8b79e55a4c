"""The units that a header or a title states, as in "per 100,000" or "(thousands)"."""

import re
from functools import lru_cache

from outlive.data.reading import vocabulary

_WORDS = {
    100: "hundreds?|cent|ciento|hundert",
    1000: "thousands?|milliers?|mille|mil|miles|tausend|tsd|ths|k",
    10**6: "millions?|millionen|millon|millones|mio|mn",
}
_WORD = "|".join(_WORDS.values())
_POWER = r"1(?:[ ,.']?0)+(?![,.]?\d)"
_RAISED = r"10\^-?\d"
_LARGE = rf"{_RAISED}|1(?:[ ,.']?0){{3,}}(?![,.]?\d)"
_AMOUNT = rf"{_RAISED}|(?:{_POWER}|hundred|ten|cent|cien) ?(?:{_WORD})|{_POWER}|(?!k)(?:{_WORD})"
_PER = re.compile(rf"\b(?:per|pour|pro|je|por) ?(?:cada )?({_AMOUNT})\b")
# As in "x 1000", "(1000)", "in 1000" and "1000 qx".
_TIMES = re.compile(
    rf"(?:\bx|(?<=[qm]x)x|\*|\btimes) ?({_LARGE}|100)\b"
    rf"|(?:[(\[]|\b[ie]n )({_LARGE}) ?(?:[)\]]|$)"
    r"|\b[ie]n (1[ ,.']?000)\b(?![ ,.']0)"
    rf"|^({_LARGE}|100) ?[x*]? ?n?[qm]\(?x?\b"
)
_IN = re.compile(
    rf"\b(thousands?|milliers|miles|tausend|tsd|ths|{_WORDS[10**6]}|{_POWER}(?=s\b))"
    r"s?\b|(?<![\d,.])(?<!\d[ '])(000)s?\b|[(\[](k)[)\]]"
)
# Amounts that are no units: "95% limits", "5 million lives", "a 1 in 1000 sample", "% change".
_NO_UNIT = re.compile(
    r"(?<![\d,.'-])(?<!per )\b\d{1,3}(?:[.,]\d+)? ?(?:%|per ?cent\b|prozent\b|millions?\b"
    r"|thousand\b)|\b1 in [\d,]+|(?:%|per ?cent(?:age)?|per [\d,]+) (?:change|sample)\b"
)
_SIGNS = {"%": 100, "prozent": 100, "percentage": 100, "‰": 1000, "basis points": 10_000}
_MARKS = str.maketrans({"_": " ", "\u00d7": " x ", "\u2019": "'", "\u2212": "-"})
_SUPERSCRIPT = re.compile("(?<=10)(?=[\u207b\u00b2\u00b3\u2074-\u2076])")


def _tidy(text: str) -> str:
    text = " ".join(vocabulary.folded(_SUPERSCRIPT.sub("^", text)).translate(_MARKS).split())
    text = _NO_UNIT.sub(" ", text)
    return re.sub("|".join(_SIGNS), lambda found: f" per {_SIGNS[found[0]]} ", text)


def _amount(found: re.Match[str]) -> int:
    text = next(filter(None, found.groups()))
    if "^" in text:
        return int(10 ** int(text[-1]))
    amount = 1000 if text == "000" else int(re.sub(r"\D", "", text)[:10] or 1)
    for word in re.findall("[a-z]+", text):
        sizes = (size for size, words in _WORDS.items() if re.fullmatch(words, word))
        amount *= next(sizes, 10 if word == "ten" else 100)
    return amount


@lru_cache(4096)
def rates_per(text: str) -> int | None:
    """As in "per 100,000", "in Promille" or "1000 qx"."""
    text = _tidy(text)
    found = _PER.search(text) or _TIMES.search(text)
    return _amount(found) if found else None


@lru_cache(4096)
def counts_in(text: str, measure: str) -> int | None:
    """As in "(thousands)", unless that is said of another measure."""
    text = _PER.sub(" ", _tidy(text))
    for found in (*_IN.finditer(text), *_TIMES.finditer(text)):
        # Its subject is in its own clause, or else in what leads up to it.
        before, after = text[: found.start()], text[found.start() :]
        clause = re.split(r"[(\[,;]", before)[-1] + re.split(r"[(),;\]]| and ", after)[0]
        earlier = re.split(r"[)\];]", before)[-1]
        subjects = _are_deaths(clause) or _are_deaths(earlier)
        if not subjects or (measure == "deaths") in subjects:
            return _amount(found)
    return None


def _are_deaths(text: str) -> set[bool]:
    """For each count that the text names, whether it is of deaths or of those at risk."""
    named = vocabulary.measures_in(re.sub("population (prospects|division)", "", text))
    return {each == "deaths" for each in named if each in vocabulary.COUNTS}
