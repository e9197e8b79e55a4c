"""The sexes in a table's labels, as female, male or total."""

from collections.abc import Callable

from outlive.data.reading import vocabulary
from outlive.data.reading.table import Column, Table
from outlive.errors import InvalidInputError
from outlive.records import Note


def settle_spanish_m(row_labels: list[dict[str, str]], table: Table, told: str | None) -> None:
    """With no other sex beside it, M under `sexo` is either mujeres or masculino."""
    if "sex" not in table.keys or vocabulary.plain(table.header.names[table.keys["sex"]]) != "sexo":
        return
    lettered = [each for each in row_labels if vocabulary.plain(each["sex"]) == "m"]
    texts = {each["sex"] for each in row_labels}
    others = {vocabulary.sex(text) for text in texts if vocabulary.plain(text) != "m"}
    if not lettered or others & {"female", "male"}:
        return
    if told not in ("female", "male"):
        raise InvalidInputError(
            "M under 'sexo' may be mujeres or masculino. Set `sex` to female or male."
        )
    for each in lettered:
        each["sex"] = told


def spell_out_sexes(
    row_labels: list[dict[str, str]],
    columns: list[Column],
    line: Callable[[int], int],
    notes: list[Note],
) -> None:
    labelled = [*row_labels, *(each.labels for each in columns)]
    texts = list({each["sex"] for each in labelled if "sex" in each})
    sexes = dict(zip(texts, map(vocabulary.sex, vocabulary.with_m_spelt_out(texts)), strict=True))
    for i, each in enumerate(labelled):
        if "sex" in each:
            if not (sex := sexes[each["sex"]]):
                where = f"line {line(i)}" if i < len(row_labels) else "in the header"
                raise InvalidInputError(
                    f"{where}: '{each['sex'][:40]}' is not a sex. Write female, male or total."
                )
            each["sex"] = sex
    if {"1", "2"} & set(texts):
        detail = "sex codes were read as 1 for male, 2 for female and 3 for both."
        notes.append(Note(code="sex_codes_assumed", detail=detail))
