"""What a table's title and headers say of its numbers as a whole."""

import re
from typing import Literal

from outlive.data.reading import vocabulary
from outlive.data.reading.header import Header
from outlive.data.reading.options import Part
from outlive.errors import InvalidInputError

Date = Literal["january", "mid_year", "december"]

_COHORT = re.compile(r"\bcohort (\d+x\d+|life tables?|(death|mortality) rates)\b")
_BY_BIRTH = re.compile(r"\b(years? of birth|birth (year|cohort)s?|geburtsjahr\w*)\b")
_SURVIVAL = re.compile(
    r"\b(n?px|p x|survival|of surviving|survie|supervivencia|uberlebenswahrscheinlichkeit\w*)\b"
)
_STAMP = re.compile(r"\b(modified|updated|extracted|released?|published|accessed)( \w+){1,4}")
_PEOPLE = r"(population|pop|bevolkerung\w*|bevoelkerung\w*|einwohner\w*|bestand|poblacion)"
_AVERAGE = re.compile(
    rf"\b((average|mean|durchschnittliche|mittlere) (annual |resident )?{_PEOPLE}"
    rf"|{_PEOPLE} (annual )?(average|moyenne|media)|(jahres)?durchschnitts?(bevolkerung)?)\b"
)
_DATES: dict[Date, str] = {
    "january": r"1(st)? (of )?jan(uary)?|jan(uary)? 1(st)?|1er janvier|0?1 januar|1 de enero"
    r"|(am|zum|au|on|at) 0?1 0?1|(start|beginning) of (the )?year|jahresanfang",
    "mid_year": r"mid ?year|1(st)? july|july 1(st)?|30(th)? june|june 30|1er juillet|jahresmitte"
    r"|1 de julio|(am|zum|au|on|at) 30 0?6",
    "december": r"31(st)? (de |of )?(12|dec|december|decembre|dezember|diciembre)"
    r"|dec(ember)? 31(st)?|end of (the )?year|year end|jahresende",
}


def require_calendar_years(header: Header) -> None:
    title = vocabulary.plain(header.title)
    above = [header.names[0], *(text for column in header.remarks[:3] for _, text in column)]
    born = header.across == "year" and _BY_BIRTH.search(vocabulary.plain(" ".join([title, *above])))
    if born or (_COHORT.search(title) and "period" not in title.split()):
        raise InvalidInputError(
            "its title says that it is by cohort, so its years are years of birth. Send period "
            "data, by calendar year; or correct the title."
        )


def measure_meant(part: Part, text: str) -> str:
    """What unnamed numbers hold, where the text is more exact than the part they were sent as."""
    named, words = vocabulary.measures_in(text), vocabulary.plain(text)
    if part in ("rates", "probabilities"):
        if _SURVIVAL.search(words) and not re.search(r"\b(n?[qm]x|deaths?|mortality)\b", words):
            raise InvalidInputError(
                "it holds probabilities of survival by its own account. Send 1 - p, headed qx, "
                "as `probabilities`."
            )
        # "Mortality rates" is said of q as well as of m.
        is_m, is_q = (
            bool(re.search(r"\b(n?mx|central (death |mortality )?rates?)\b", words)),
            "probabilities" in named,
        )
        return part if is_m == is_q else "rates" if is_m else "probabilities"
    if part in ("exposures", "population"):
        at_risk = named & {"exposures", "initial_exposures", "population"}
        if "initial_exposures" in at_risk:
            return "initial_exposures"
        return at_risk.pop() if len(at_risk) == 1 else part
    return part


def population_date(header: Header, part: Part, filename: str) -> Date:
    """When the table's population was counted."""
    if "population1january" in filename.lower():  # the UN's files say so only in their names
        return "january"
    text = _STAMP.sub("", vocabulary.plain(header.title))
    remarks = dict.fromkeys(remark for column in header.remarks[:20] for _, remark in column)
    text += " " + vocabulary.plain(" ".join([*remarks, *header.names[:20]]))
    if _AVERAGE.search(text):
        return "mid_year"
    for date, words in _DATES.items():
        # Beside deaths, the end of the year may be that of their registration.
        near = rf"{_PEOPLE}( \w+){{0,4}} " if part == "table" and date == "december" else ""
        if re.search(rf"\b({near}({words})|({words}) {_PEOPLE})\b", text):
            return date
    # ONS's historic file, of mid-year estimates, says nothing but has these very headers.
    historic = header.names == ["YR", "SEX", "AGE", "POP"]
    return "mid_year" if part != "population" or historic else "january"
