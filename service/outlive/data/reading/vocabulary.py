"""What headers and labels mean."""

import math
import re
import unicodedata
from typing import NamedTuple

OLDEST_AGE = 130


def _lookup(words: dict[str, str]) -> dict[str, str]:
    return {word.strip(): key for key, listed in words.items() for word in listed.split(",")}


_KEYS = _lookup(
    {
        "year": "year, years, yr, calendar year, period, time",
        "age": "age, ages, x, age group, age band, age interval, agegroup",
        "sex": "sex, gender",
        "region": "region, country, state, province, area, geo, popname",
        "group": "group, name, portfolio, population name",
        "cause": "cause, cause of death",
    }
)
_MEASURES = _lookup(
    {
        "deaths": "deaths, death, d, dx, dxt, number of deaths, death count",
        "exposures": "exposures, exposure, e, ext, person years, pyrs, exposure to risk, "
        "central exposure",
        "population": "population, pop",
        "rates": "rates, rate, m, mx, death rate, mortality rate",
        "probabilities": "probabilities, probability, q, qx",
        "value": "value, values, count",
    }
)
_SEXES = _lookup(
    {
        "female": "female, females, f, women, woman, w, 2",
        "male": "male, males, m, men, man, 1",
        "total": "total, t, both, both sexes, all, persons, b, 3",
    }
)
_TOTALS = {"total", "totals", "all", "all ages", "sum", "grand total"}
_UNKNOWN_AGES = {"unk", "unknown", "not stated"}
_AGE_FORMS = re.compile(
    r"(?P<under><|under|less than)? ?(?P<first>\d{1,3})(?:[.,]0+)?"
    r"(?: ?(?:-|to) ?(?P<last>\d{1,3}))?(?: ?years?)?(?P<open> ?\+| (?:and|or) (?:over|older))?"
    r"(?: years?)?",
    re.ASCII,
)


class AgeLabel(NamedTuple):
    start: int
    width: float  # infinite if open, NaN if the label does not say


class YearLabel(NamedTuple):
    year: int
    before_change: bool  # HMD's `1959-`: a population within the borders of the year before


def plain(text: str) -> str:
    """Lower case, with no accents, and single spaces for all punctuation."""
    letters = "".join(
        c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c)
    )
    return " ".join(re.split(r"[\W_]+", letters.casefold())).strip()


def key(header: str) -> str | None:
    """Which of year, age, sex, region, group and cause a column holds."""
    return _KEYS.get(plain(header))


def measure(header: str) -> str | None:
    return _MEASURES.get(plain(header))


def sex(label: str) -> str | None:
    return _SEXES.get(plain(label))


def is_total(label: str) -> bool:
    return plain(label) in _TOTALS


def is_unknown_age(label: str) -> bool:
    return plain(label) in _UNKNOWN_AGES


def age(label: str) -> AgeLabel | None:
    text = " ".join(re.sub("[\u2010-\u2015\u2212]", "-", label).lower().strip("=\"'").split())
    found = _AGE_FORMS.fullmatch(text)
    if not found:
        return None
    first, last = int(found["first"]), found["last"] and int(found["last"])
    if max(first, last or 0) > OLDEST_AGE or (found["last"] and int(found["last"]) < first):
        return None
    if found["under"]:
        return AgeLabel(0, first) if first and not (found["last"] or found["open"]) else None
    if found["last"]:
        return AgeLabel(first, int(found["last"]) - first + 1)
    return AgeLabel(first, math.inf if found["open"] else math.nan)


def year(label: str) -> YearLabel | None:
    found = re.fullmatch(r"([12])[, .]?(\d{3})(?:[.,]0+)?([-+])?", label.strip("=\"'"), re.ASCII)
    return YearLabel(int(found[1] + found[2]), found[3] == "-") if found else None
