"""The Society of Actuaries' format for tables."""

import re
from collections.abc import Sequence
from xml.etree.ElementTree import Element, ParseError, SubElement, indent, tostring

import numpy as np
from defusedxml.ElementTree import fromstring

from outlive.arrays import Floats, Ints
from outlive.errors import InvalidInputError


def read(content: bytes) -> tuple[Ints, Floats]:
    """The ages and values of a table that has just the axis of age."""
    try:
        root = fromstring(content)
    except (ParseError, ValueError, LookupError) as error:
        raise InvalidInputError(f"This is not valid XTbML ({error}). Download it again.") from None
    if "scale" in root.findtext(".//{*}ContentType", "").lower():
        raise InvalidInputError(
            "This is an improvement scale. Send the base table that it goes with."
        )
    tables, axes = (
        root.findall("{*}Table"),
        [axis.get("id", "") for axis in root.iterfind(".//{*}AxisDef")],
    )
    if len(tables) != 1 or [axis.lower() for axis in axes] != ["age"]:
        raise InvalidInputError(
            f"This has {len(tables)} table(s) by {', '.join(axes)[:80] or 'nothing'}. A base "
            "table is one "
            "table by age alone; of a select table, send the ultimate rates."
        )
    if root.findtext(".//{*}ScalingFactor", "0").strip() not in ("0", ""):
        raise InvalidInputError(
            "This table has a scaling factor. Send its rates per person, as CSV."
        )
    try:
        cells = [
            (int(each.get("t", "")), float(each.text or "nan")) for each in root.iterfind(".//{*}Y")
        ]
        return np.array([age for age, _ in cells], np.int64), np.array(
            [value for _, value in cells]
        )
    except (ValueError, OverflowError) as error:
        raise InvalidInputError(
            f"A value is not a number ({str(error)[:80]}). Correct it."
        ) from None


def write(
    name: str,
    is_scale: bool,
    ages: Sequence[int],
    years: Sequence[int],
    values: Sequence[Sequence[float]],
) -> bytes:
    """Values [age][year]: probabilities of death, or yearly rates of improvement in them."""

    def add(parent: Element, tag: str, text: object = None, **attributes: str) -> Element:
        child = SubElement(parent, tag, attributes)
        child.text = None if text is None else re.sub("[\x00-\x1f\ufffe\uffff]", " ", str(text))
        return child

    root = Element("XTbML")
    about = add(root, "ContentClassification")
    add(about, "TableIdentity", 0)
    add(about, "ProviderDomain", "")
    add(about, "ProviderName", "Outlive")
    add(about, "TableReference", "The central path of a forecast")
    if is_scale:
        add(about, "ContentType", "Projection Scale", tc="22")
    else:
        add(about, "ContentType", "Population Mortality")
    for tag in ("TableName", "TableDescription", "Comments"):
        add(about, tag, name)
    table = add(root, "Table")
    meta = add(table, "MetaData")
    add(meta, "ScalingFactor", 0)
    add(meta, "DataType", "Floating Point", tc="2")
    add(meta, "Nation", "Unknown")
    add(meta, "TableDescription", name)
    for axis, scale, code, points in (
        ("Age", "Age", "3", ages),
        ("Year", "Ordinal Date", "2", years),
    ):
        definition = add(meta, "AxisDef", id=axis)
        add(definition, "ScaleType", scale, tc=code)
        for tag, text in (
            ("AxisName", axis),
            ("MinScaleValue", points[0]),
            ("MaxScaleValue", points[-1]),
            ("Increment", 1),
        ):
            add(definition, tag, text)
    rows = add(table, "Values")
    for age, row in zip(ages, values, strict=True):
        cells = add(add(rows, "Axis", t=str(age)), "Axis")
        for year, value in zip(years, row, strict=True):
            add(cells, "Y", value, t=str(year))
    indent(root)
    return bytes(tostring(root, "utf-8", xml_declaration=True))
