"""What headers and labels mean, in English, French, German and Spanish."""

import re
import unicodedata
from functools import lru_cache

COUNTS = ("deaths", "exposures", "initial_exposures", "population")


def _lookup(words: dict[str, str]) -> dict[str, str]:
    return {word.strip(): key for key, listed in words.items() for word in listed.split(",")}


_KEYS = _lookup(
    {
        "year": "year, years, yr, calendar year, period, time, time period, ref date, annee, an, "
        "periode, jahr, kalenderjahr, zeit, ano, anio, periodo",
        "age": "age, ages, x, age x, age group, age band, age interval, agegroup, agegrp, alter, "
        "altersgruppe, edad, grupo de edad, groupe d age, classe d age",
        "sex": "sex, gender, sexe, geschlecht, sexo",
        "region": "region, country, state, province, area, geo, geography, popname, location, "
        "entity, geopolitical entity, pays, land, bundesland, gebiet, pais, provincia, "
        "region subregion country or area, geography place of residence",
        "group": "group, name, portfolio, population name, race, groupe, gruppe, grupo",
        "cause": "cause, cause of death, icd chapter, icd sub chapter, icd 10 113 cause list, "
        "icd10, icd, cause de deces, todesursache, ursache, causa, causa de muerte",
        "measure": "measure, variable, indicator, element, characteristics, indic de",
    }
)
# Words that mark a longer header as a key, if the cells beneath bear that out.
_KEY_WORDS = _lookup(
    {
        "year": "year, date, annee, jahr, ano",
        "age": "age, ages, alter, altersjahre, edad",
    }
)
_MEASURES = _lookup(
    {
        "deaths": "deaths, death, d, dx, dxt, number of deaths, death count, death counts, ndths, "
        "actual deaths, observed deaths, registered deaths, "
        "deces, nombre de deces, todesfalle, todesfaelle, sterbefalle, sterbefaelle, gestorbene, "
        "tote, defunciones, muertes, fallecidos, fallecimientos",
        "exposures": "exposures, exposure, e, ext, etr, person years, pyrs, exposure to risk, "
        "exposed to risk, central exposure, exposition, expositions, personnes annees, "
        "personenjahre, risikobestand, exposicion, expuestos, personas ano",
        "initial_exposures": "initial exposure, initial exposures, initial exposed to risk",
        "population": "population, pop, population size, bevolkerung, bevoelkerung, einwohner, "
        "bestand, poblacion, effectif, average population, mean population, mid year population, "
        "durchschnittliche bevolkerung, population moyenne, poblacion media",
        "rates": "rates, rate, m, mx, nmx, mxt, death rate, death rates, mortality rate, "
        "mortality rates, crude rate, central death rate, deathrate, taux, taux de mortalite, "
        "sterberate, sterbeziffer, tasa, tasa de mortalidad",
        "probabilities": "probabilities, probability, q, qx, nqx, probdeath, probability of death, "
        "death probability, death probabilities, quotient, quotient de mortalite, "
        "sterbewahrscheinlichkeit, sterbewahrscheinlichkeiten, "
        "probabilidad de muerte, riesgo de muerte",
        "survivors": "lx, survivors, survivants, uberlebende, supervivientes",
        "life_expectancy": "ex, e0, life expectancy, lifexp, average life expectancy, "
        "life expectancy at birth, esperance de vie, lebenserwartung, esperanza de vida",
        "value": "value, values, obs value, count, number, valeur, nombre, wert, anzahl, valor",
    }
)
_SEXES = _lookup(
    {
        "female": "female, females, f, women, woman, w, 2, femme, femmes, feminin, frau, frauen, "
        "weiblich, mujer, mujeres, femenino",
        "male": "male, males, m, men, man, 1, h, homme, hommes, masculin, mann, manner, maenner, "
        "mannlich, maennlich, hombre, hombres, v, varon, varones, masculino",
        "total": "total, t, both, both sexes, all, persons, b, 3, ensemble, deux sexes, insgesamt, "
        "gesamt, zusammen, ambos sexos, ambos",
    }
)
_TOTALS = _lookup(
    {
        "total": "total, totals, all, all ages, all years, sum, grand total, ensemble, tous ages, "
        "insgesamt, gesamt, summe, zusammen, todas las edades, todos",
        "unknown": "unk, unknown, not stated, ns, unspecified, age unknown, unknown age, inconnu, "
        "unbekannt, alter unbekannt, desconocida, desconocido, no consta",
    }
)
# The all-cause codes of the Human Cause-of-Death Database, WHO's lists and Eurostat.
_ALL_CAUSE_CODES = {"0", "s000", "a000", "b00", "aaa", "1000", "a r v y"}
# Eurostat leaves out S00-T98, the nature of injuries, since their causes are in V01-Y89.
_WHOLE_ICD = re.compile(
    r"\b(icd ?\d* )?(a00 [tuyz]\d\d( [uvy]\d\d)*|00[01] e?(999|102)|i xxii|a r v y)\b"
    r"|\b(excluding|excl|ohne|sauf) s00 t98\b"
)
_ALL_WORDS = {"all", "total", "toutes", "tous", "ensemble", "alle", "todas", "todos", "insgesamt"}
_ALL_WORDS |= {"gesamt", "zusammen", "summe", "totals", "any", "overall"}
_CAUSE_WORDS = re.compile(
    r"\b(causes?|causas?|(todes)?ursachen|deaths?|deces|muerte|defunciones|sterbefalle|gestorbene"
    r"|mortality|combined|confondues|underlying|grand|of|from|de|des|las?|les)\b"
)
_CAUSE_KEY = re.compile(
    r"(ucd )?(\d+ )?(underlying |leading |main )?(causes?( of death)?( group| name)?"
    r"|icd( ?\d+)? (sub )?chapters?|icd \d+ \d+ (cause list|groups)( infants)?)"
)
_BIRTH = re.compile(r"\b(birth|born|cohorte?|yob|naissance|geburts\w+|jahrgang|nacimiento)\b")
_INITIAL = re.compile(r"\b(initial|initiale|inicial|(start|beginning) of (the )?year)\b")
_SYMBOL = re.compile(r"[(\[]\s*(?-i:([lmqe]))\s*\(?x\)?\s*[)\]]")
_ASIDE = re.compile(r"\(.*?\)|\[.*?\]|\b(per|pour|pro|je|por)\b.*", re.IGNORECASE)
_PER = re.compile(r"\b(per|pour|pro|je|por) (cada )?(10|1 0|thousand|mil|tausend)")
_UNITS = re.compile(r"^10+ ?(x )?(?=n?[qm])|( in| x| times)? (x?1(0| 0)+s?|10 ?\d|000s?|promille)$")


def folded(text: str) -> str:
    """Lower case, with no accents."""
    letters = (
        c for c in unicodedata.normalize("NFKD", text[:2000]) if not unicodedata.combining(c)
    )
    return "".join(letters).casefold()


@lru_cache(4096)
def plain(text: str) -> str:
    """Lower case, with no accents, and single spaces for all punctuation."""
    return " ".join(re.split(r"[\W_]+", folded(text))).strip()


def _core(header: str) -> str:
    """Without units, asides or footnote numbers."""
    bare = _UNITS.sub("", plain(_ASIDE.sub(" ", header[:300].replace("_", " "))))
    return re.sub(r"( \d{1,2})+$", "", bare)


def key(header: str) -> str | None:
    """What kind of label a column holds."""
    found = _KEYS.get(plain(header)) or _KEYS.get(_core(header))
    if not found and _CAUSE_KEY.fullmatch(_core(header)):
        return "cause"
    return None if found == "year" and is_of_birth(header) else found


def exactness(header: str) -> int:
    """How plainly a header names its key: `Age` over `Age group` over `Age (at entry)`."""
    return (plain(header) in ("year", "age")) + (plain(header) in _KEYS)


def is_of_birth(header: str) -> bool:
    return bool(_BIRTH.search(plain(header)))


def possible_keys(header: str) -> set[str]:
    found = {_KEY_WORDS[word] for word in plain(header).split() if word in _KEY_WORDS}
    return found - {"year"} if is_of_birth(header) else found


def measure(header: str) -> str | None:
    if symbol := _SYMBOL.search(header):  # as in "Number of survivors at age x (lx)"
        return _MEASURES[f"{symbol[1]}x"]
    if re.search(r"[(\[]\s*[dpLT]\s*\(?x\)?\s*[)\]]", header):  # a life table's other columns
        return None
    undated = re.sub(r" (on|at|as (of|at)|am|zum|au|a) \d.*", "", _core(header))
    return _qualified(_MEASURES.get(plain(header)) or _MEASURES.get(undated), header)


def _qualified(found: str | None, header: str) -> str | None:
    """An aside can change the measure, as in "Exposure (initial)" or "Deaths per 1,000"."""
    if found == "exposures" and _INITIAL.search(plain(header)):
        return "initial_exposures"
    return "rates" if found == "deaths" and _PER.search(plain(header)) else found


def sex(label: str) -> str | None:
    return _SEXES.get(plain(label))


def with_m_spelt_out(labels: list[str]) -> list[str]:
    """M is a rate by itself, male beside F or W, and female beside the H of hombres."""
    spelt = set(map(plain, labels))
    if {"qx", "qy"} <= spelt:  # German tables have x for men and y for women
        return [{"qx": "male qx", "qy": "female qx"}.get(plain(each), each) for each in labels]
    spanish = spelt & {"h", "v", "hombre", "hombres", "varon", "varones"}
    meaning = "female" if spanish else "male" if spelt & {"f", "w"} else None
    return [meaning if meaning and plain(label) == "m" else label for label in labels]


def describe(header: str) -> tuple[str | None, str | None]:
    """The measure and the sex in a header such as `deaths`, `Female` or `deaths_male`."""
    if whole := measure(header):
        asides = map(sex, re.findall(r"[(\[,] ?([^\W\d]{3}[\w ]*)", header))
        return whole, next(filter(None, asides), None)
    if found := sex(header):
        return None, None if plain(header).isdigit() else found
    words = _core(header).split()
    for word, rest in ((words[:1], words[1:]), (words[-1:], words[:-1])):
        found, named = sex("".join(word)), measure(" ".join(rest))
        if found and not word[0].isdigit() and (named or not rest):
            return _qualified(named, header), found
    return None, None


def sex_in(title: str) -> str | None:
    """The one sex that a title speaks of, if it speaks of just one."""
    text = plain(title)
    if "both sexes" in text or re.search(r"life tables? .*\btotal\b", text):
        return "total"
    found = {_SEXES[word] for word in text.split() if len(word) > 3 and word in _SEXES} - {"total"}
    found |= {"male"} if "men" in text.split() else set()
    return found.pop() if len(found) == 1 else None


def measures_in(title: str) -> set[str]:
    """The measures that a title or a file's name speaks of."""
    text = f" {plain(title)} "
    found = set()
    for words in sorted(_MEASURES, key=len, reverse=True):
        if (len(words) > 4 or words in ("mx", "qx", "nqx")) and f" {words} " in text:
            found.add(_MEASURES[words])
            text = text.replace(f" {words} ", " ")
    if "exposures" in found and _INITIAL.search(text):
        found = found - {"exposures"} | {"initial_exposures"}
    if " qx " in f" {plain(title)} " and "mx" not in plain(title):  # "Mortality rates (qx)"
        found -= {"rates"}
    return found - {"value"}


def measure_in(title: str) -> str | None:
    """The one measure that it speaks of, if it speaks of just one."""
    found = measures_in(title)
    return found.pop() if len(found) == 1 else None


def is_total(label: str) -> bool:
    return _TOTALS.get(plain(label)) == "total"


def is_unknown(label: str) -> bool:
    return _TOTALS.get(plain(label)) == "unknown"


def is_all_causes(label: str) -> bool:
    """By a code, by the whole range of the ICD, or by words that say "all" and nothing else."""
    text = plain(label)
    rest = set(_CAUSE_WORDS.sub(" ", _WHOLE_ICD.sub(" ", text)).split())
    whole = bool(rest or _WHOLE_ICD.search(text)) and rest <= _ALL_WORDS
    return whole or text in _ALL_CAUSE_CODES
