"""What the columns of a file of policies hold, and in what units."""

import re
from typing import NamedTuple

from outlive.data.reading.vocabulary import plain
from outlive.errors import InvalidInputError
from outlive.records import listing

OF_A_LIFE = ("age", "date_of_birth", "sex", "population", "table", "percent", "age_rating")
_SUMS = "sum assured, sum insured, face amount, death benefit, versicherungssumme"
_SYNONYMS = {
    "id": "policy, policy id, policy number, policy no, member id, "
    "reference, police, vertrag, poliza",
    "age": "exact age, alter, edad",
    "date_of_birth": "dob, birth date, birthdate, born, "
    "date de naissance, geburtsdatum, fecha de nacimiento",
    "sex": "gender, sexe, geschlecht, sexo",
    "amount": "pension, annuity, pension amount, annuity amount, benefit amount, annual benefit, "
    f"monthly benefit, montant, rente, jahresrente, monatsrente, betrag, importe, {_SUMS}",
    "frequency": "payment frequency, payments per year",
    "escalation": "escalation rate, indexation",
    "guarantee": "guarantee period",
    "deferral": "deferment, deferred years, deferred months",
    "benefit": "product",
    "survivor_share": "reversion, spouse share, spouse s share",
    **dict.fromkeys(
        ("population", "table", "percent", "age_rating", "timing", "term", "increase", "status"), ""
    ),
}
_FIELDS = {
    word.strip(): name
    for name, words in _SYNONYMS.items()
    for word in [name.replace("_", " "), *words.split(",")]
    if word
}
_OTHER = r"(second life|2nd life|life 2|second|spouse|partner|dependant|dependent)( ?s)?"
_SECOND = re.compile(rf"^{_OTHER} | (of )?{_OTHER}$| ?2$")
_ASIDE = re.compile(r"[(\[](.*?)[)\]]")

# By field, the words that a header may add to its name, and the unit that each states.
_YEARLY = r"annual|annually|yearly|p ?a|(per|a) (annum|year)"
_PERIODS = {"": r"(in )?(years?|yrs?)|exact", "months": r"(in )?(months?|mths?)"}
_PERCENT = r"(in )?(per ?cent|pct)"
_QUALIFIERS = {
    "amount": {
        "": r"(in )?(gbp|eur|usd|chf|cad|aud|pounds|euros?|dollars)|gross",
        "yearly": f"{_YEARLY}|jahresrente",
        "monthly": r"monthly|(per|a) month|pcm|monatsrente",
        "thousands": r"(in )?(000 ?s?|thousands|k)",
    },
    **dict.fromkeys(("age", "age_rating", "term", "guarantee", "deferral"), _PERIODS),
    "escalation": {"": _YEARLY, "percent": _PERCENT},
    "survivor_share": {"percent": _PERCENT},
    "percent": {"": _PERCENT},
    "frequency": {"": r"p ?a|(payments )?(per|a) year"},
    "sex": {"": r"[mfwh] [mfwh]|male female|female male"},
    "date_of_birth": {
        "": r"yyyy ?mm ?dd",
        "day_first": r"dd? mm?m? yyyy",
        "month_first": r"mm? dd? yyyy",
    },
}


class Column(NamedTuple):
    header: str
    name: str  # of the field, after `second_` if it is the second life's
    units: frozenset[str]
    unknown: str  # words of the header that may change what it means

    @property
    def field(self) -> str:
        return self.name.removeprefix("second_")

    @property
    def is_sum_assured(self) -> bool:
        words = plain(self.header)
        return self.name == "amount" and any(each in words for each in _SUMS.split(", "))


def named(pairs: list[str]) -> dict[str, str]:
    """Fields by plain header, from texts of FIELD:HEADER."""
    told = {plain(header): name for name, _, header in (text.partition(":") for text in pairs)}
    for name in told.values():
        if name != "ignore" and name not in (*_SYNONYMS, *(f"second_{n}" for n in OF_A_LIFE)):
            raise InvalidInputError(
                f"`column` names no field {name!r}. Use: {listing(_SYNONYMS, 20)}."
            )
    return told


def column(header: str, told: dict[str, str]) -> Column | None:
    text = header[:200].replace("%", " pct ")
    own = plain(_ASIDE.sub(" ", text))
    found = _recognised(own)
    if not (name := told.get(plain(header)) or found):
        return None
    field = name.removeprefix("second_")
    units = _qualified(own, field)[0] if found == name else set()
    unknown = []
    for aside in _ASIDE.findall(text):
        stated, rest = _qualified(plain(aside), field)
        if rest:
            unknown.append(aside)
        else:
            units |= stated
    if "%" in header:
        units |= _qualified("pct", field)[0]
    if {"yearly", "monthly"} <= units:  # one of them may say only how often it is paid
        units.remove("monthly")
        unknown.append("monthly")
    doubt = "" if plain(header) in told else ", ".join(unknown).replace(" pct ", "%")
    return Column(header[:60], name, frozenset(units - {"", "yearly"}), doubt)


def columns(header: list[str], told: dict[str, str]) -> dict[int, Column]:
    """Those that are used, by position."""
    if absent := set(told) - set(map(plain, header)):
        raise InvalidInputError(
            f"`column` names '{min(absent)}', which is no header. The headers are: "
            f"{listing((each[:40] for each in header), 30)}."
        )
    every = {position: column(text, told) for position, text in enumerate(header)}
    used = {position: each for position, each in every.items() if each and each.name != "ignore"}
    seen: dict[str, Column] = {}
    for each in used.values():
        if each.unknown:
            raise InvalidInputError(
                f"In the header '{each.header}', '{each.unknown[:40]}' may change what the column "
                f"means. If it holds {_meaning(each)}, say so with "
                f"`column={each.name}:{each.header}`. Otherwise convert it, or pass over it with "
                f"`column=ignore:{each.header}`."
            )
        if (first := seen.setdefault(each.name, each)) is not each:
            raise InvalidInputError(
                f"Two columns hold {each.name}: '{first.header}' and '{each.header}'. Pass over "
                "one with `column=ignore:HEADER`."
            )
    return used


def _meaning(each: Column) -> str:
    return {
        "age": "the exact age on the valuation date",
        "amount": "the whole yearly amount or sum assured",
    }.get(each.field, f"`{each.field}` as a quote takes it")


def _recognised(words: str) -> str | None:
    if found := _field(words):
        return found
    own = _field(_SECOND.sub("", words))
    return f"second_{own}" if own in OF_A_LIFE else None


def _field(words: str) -> str | None:
    qualified = (name for name in _QUALIFIERS if _FIELDS.get(_qualified(words, name)[1]) == name)
    return _FIELDS.get(words) or next(qualified, None)


def _qualified(words: str, field: str) -> tuple[set[str], str]:
    """The units that the words state, and the words that are left."""
    units = set()
    for unit, pattern in _QUALIFIERS.get(field, {}).items():
        words, count = re.subn(rf"\b({pattern})\b", " ", words)
        if count:
            units.add(unit)
    return units, " ".join(words.split())
