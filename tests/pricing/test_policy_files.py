import io
import re
from datetime import date

import openpyxl
import pytest

from outlive.errors import InvalidInputError
from outlive.pricing.policy_files import PolicyFileOptions, read_policies

DEFAULTS = ("amount", "frequency")


def read(content, defaults=DEFAULTS, **options):
    content = content.encode() if isinstance(content, str) else content
    return [row for _, row in read_policies(content, PolicyFileOptions(**options), defaults)[0]]


def one(header, cell, **options):
    return read(f'id,age,{header}\nA,65,"{cell}"\n', **options)[0]


@pytest.mark.parametrize(
    ("header", "cell", "field", "value"),
    [
        ("Annual pension", 100, "amount", 100),
        ("Pension p.a. (£)", 100, "amount", 100),
        ("Monthly pension", 100, "amount", 1200),
        ("Pension (monthly)", 100, "amount", 1200),
        ("Amount (£000)", 1.5, "amount", 1500),
        ("Amount £'000s", 2, "amount", 2000),
        ("Escalation (%)", 1, "escalation", 0.01),
        ("Escalation %", 3, "escalation", 0.03),
        ("Escalation (% p.a.)", "3%", "escalation", 0.03),
        ("Guarantee (months)", 60, "guarantee", 5),
        ("Term in months", 120, "term", 10),
        ("Term [years]", 10, "term", 10),
        ("Frequency", "Semi-annual", "frequency", 2),
        ("Spouse's age", 60, "second_life", {"age": 60}),
        ("Spouse\u2019s sex", "F", "second_life", {"sex": "female"}),
        ("Age of spouse (years)", 60, "second_life", {"age": 60}),
    ],
)
def test_headers_and_their_units(header, cell, field, value):
    assert one(header, cell) == {"id": "A", "life": {"age": 65}, field: value}


@pytest.mark.parametrize(
    ("header", "cell", "message"),
    [
        ("percent", 0.9, "90 means 90%"),
        ("Escalation (%)", 0.03, "may mean 0.03% or 3%"),
        ("Escalation", 1, "100% a year"),
        ("Term (months)", 18, "whole years"),
        ("Status", "In payment", "column=ignore:Status"),
        ("DOB", "1955-01-01", "column=ignore:age"),
        ("DOB", 20090, "count of days"),
        ("DOB", "1-Jan-55", "four-digit year"),
        ("DOB", "1954-12-31T23:00:00Z", "no time"),
        *[("Term", error, "spreadsheet's error") for error in ("#N/A", "#DIV/0!", "#NAME?")],
    ],
)
def test_bad_cells(header, cell, message):
    assert message in one(header, cell)


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("Age (at entry),amount\n65,1", {}, "column=age:Age (at entry)"),
        ("age,Annual pension (monthly)\n65,1", {}, "may change what"),
        ("age,Amount (£m)\n65,1", {}, "may change what"),
        ("age,Sum assured\n65,1", {}, "defaults.benefit"),
        ("age,Monthly pension\n65,1", {}, "defaults.frequency"),
        ("age,Entitlement\n65,1", {}, "defaults.amount"),
        ("age,amount\n65,1", {"column": ["term:Trem"]}, "no header"),
        ('age,amount,note\n65,1,"see file\n66,1,\n', {}, "line 2"),
    ],
)
def test_refused_files(text, options, message):
    with pytest.raises(InvalidInputError, match=re.escape(message)):
        read(text, (), **options)


def test_remedies():
    assert one("Pension (net)", 5, column=["amount:Pension (net)"])["amount"] == 5
    assert one("Rise %", 1, column=["escalation:Rise %"])["escalation"] == 0.01
    assert one("Sum assured", 5, defaults=["benefit"])["amount"] == 5
    good, bad = read("age,Sum assured,benefit\n65,1,assurance\n65,1,\n")
    assert (good["benefit"], bad) == ("assurance", "it has no benefit")


@pytest.mark.parametrize(
    "text",
    [
        *("2-Jan-1955", "January 2, 1955", "2/1/1955 0:00", "2/1/1955 12:00:00 AM"),
        *("1955-01-02 00:00:00.000", "1955-01-02T00:00:00Z", "19550102"),
    ],
)
def test_dates(text):
    (row,) = read(f'id,DOB (dd/mm/yyyy)\nA,"{text}"\n')
    assert row["life"] == {"date_of_birth": date(1955, 1, 2)}


def test_totals_are_not_policies():
    good, *totals = read("id,age,amount\nTotal Oil 1,65,1\nTotal,66,24000\nGrand total:,,24000\n")
    assert good["amount"] == 1
    assert ["row of totals" in each for each in totals] == [True, True]


@pytest.mark.parametrize(("more", "end"), [("", ""), (",term", ",")])
def test_commas_in_amounts_never_shift_columns(more, end):
    rows = read(f"id,age,amount{more}\n1,65,72,100{end}\n2,66,80,100{end}\n")
    assert ["quotation marks" in each for each in rows] == [True, True]


def test_a_workbooks_errors_and_percentages():
    book, saved = openpyxl.Workbook(), io.BytesIO()
    for row in (["age", "term", "percent"], [65, "#N/A", 90], [65, 5, 0.9], [65, None, 90]):
        book.active.append(row)
    book.active["C3"].number_format = "0%"
    book.save(saved)
    error, fraction, good = read(saved.getvalue())
    assert "spreadsheet's error" in error
    assert "90 means 90%" in fraction
    assert good == {"life": {"age": 65, "percent": 90}}
