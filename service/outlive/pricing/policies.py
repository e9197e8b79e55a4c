"""A book's policies, checked row by row and held compactly."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from functools import cache
from operator import attrgetter
from typing import Annotated, Any, Literal

from pydantic import Field, ValidationError, field_validator

from outlive.actuarial.terms import Terms
from outlive.errors import InvalidInputError, OutliveError
from outlive.pricing.basis import Basis, Life, Risk
from outlive.pricing.policy_files import Row
from outlive.pricing.quotes import Holding, Policy, contracts
from outlive.records import Options, Record

MOST_POLICIES = 500_000
_LIVES = ("life", "second_life")

PopulationOf = Callable[[str, str | None], str | None]
"""From a life's sex, and any population that it is given, to the one that it has."""


class BookPolicy(Policy):
    id: Annotated[str, Field(max_length=200, coerce_numbers_to_str=True)] | None = None
    """Your own reference."""


class Defaults(Options):
    defaults: dict[str, Any] = Field({}, max_length=30)
    """Terms for the policies that leave them out, and under `life` fields for their lives."""
    by_sex: dict[Literal["female", "male"], dict[str, Any]] = Field({})
    """Fields for the lives of each sex, such as a `population` or a `table`. By default a life
    has the forecast's population of its sex."""

    @field_validator("defaults")
    @classmethod
    def _lives_are_objects(cls, given: dict[str, Any]) -> dict[str, Any]:
        if not all(isinstance(given.get(life, {}), dict) for life in _LIVES):
            raise ValueError('a life is an object, as in {"percent": 90}')
        return given

    def filled(self, fields: dict[str, Any], population_of: PopulationOf) -> dict[str, Any]:
        merged = self.defaults | fields
        for name in _LIVES:
            if isinstance(own := fields.get(name), dict):
                merged[name] = self._life(self.defaults.get(name, {}), own, population_of)
        if not fields.get("second_life"):  # defaults for second lives make none
            merged |= {
                "second_life": None,
                "status": fields.get("status", "single"),
                "survivor_share": fields.get("survivor_share") or 1,
            }
        return merged

    def _life(
        self, default: dict[str, Any], own: dict[str, Any], population_of: PopulationOf
    ) -> dict[str, Any]:
        life = default | own
        sex = life.pop("sex", None)
        if sex is None:
            return life
        if sex not in ("female", "male"):
            raise InvalidInputError("sex: it should be 'female' or 'male'")
        life = {
            name: each
            for name, each in (life | self.by_sex.get(sex, {}) | own).items()
            if name != "sex"
        }
        if "population" not in self.by_sex.get(sex, {}) and isinstance(
            given := life.get("population"), str | None
        ):
            life["population"] = population_of(sex, given)
        return life


class BadRow(Record):
    line: int
    """In the file; or the place in `policies`, from 0."""
    detail: str


@dataclass
class Checked:
    """Good policies are kept as JSON, which takes a tenth of the memory."""

    policies: list[bytes] = field(default_factory=list)
    lines: list[int] = field(default_factory=list)
    bad: list[BadRow] = field(default_factory=list)
    populations: dict[str, None] = field(default_factory=dict)
    repeated_id: str | None = None
    longest: Holding | None = None
    second_lives: bool = False


def checked(
    rows: Iterable[Row],
    defaults: Defaults,
    basis: Basis,
    pin: Callable[[Life], Life],
    population_of: PopulationOf,
) -> Checked:
    """`pin` names a life's population and table as they are to be stored."""

    @cache
    def extent(risk: Risk) -> tuple[int, bool]:
        lives = basis.lives(risk, [0], central=True)
        return len(lives.q), lives.ends

    found, ids, most_years = Checked(), set(), -1
    population_of = cache(population_of)
    for count, (line, fields) in enumerate(rows, 1):
        if count > MOST_POLICIES:
            raise InvalidInputError(f"A book may have {MOST_POLICIES:,} policies. Split this one.")
        try:
            if isinstance(fields, str):
                raise InvalidInputError(fields)
            policy = BookPolicy.model_validate(defaults.filled(fields, population_of))
            policy = policy.with_lives(pin)
            holding = Holding.of(policy, basis)
            lengths, ends = zip(*map(extent, holding.risks), strict=True)
            if not all(ends):
                contracts([holding], basis, central=True)  # refuses a term that outlasts the table
        except OutliveError as error:
            found.bad.append(BadRow(line=line, detail=error.detail))
        except ValidationError as error:
            first = error.errors()[0]
            where = "".join(f"{str(step)[:40]}: " for step in first["loc"][:2] if step != "life")
            found.bad.append(
                BadRow(line=line, detail=where + first["msg"].removeprefix("Value error, "))
            )
        else:
            found.policies.append(policy.model_dump_json(exclude_defaults=True).encode())
            found.lines.append(line)
            found.second_lives |= policy.second_life is not None
            found.populations |= {life.population: None for life in policy.lives if life.population}
            if policy.id is not None and policy.id in ids:
                found.repeated_id = policy.id
            ids.add(policy.id)
            lifetime = min(lengths) if policy.status == "joint" else max(lengths)
            if (years := min(lifetime, policy.deferral + (policy.term or lifetime))) > most_years:
                found.longest, most_years = holding, years
    return found


def holdings(stored: Iterable[bytes], basis: Basis) -> tuple[list[str | None], list[Holding]]:
    """Ids and policies. Those with like terms share them."""
    ids, found = [], []
    shared: dict[tuple[object, ...], Terms] = {}
    like = attrgetter(*(name for name in Terms.model_fields if name != "amount"))
    for text in stored:
        policy = BookPolicy.model_validate_json(text)
        terms = shared.setdefault(like(policy), policy)
        ids.append(policy.id)
        found.append(Holding(terms, *Holding.of(policy, basis)[1:]))
    return ids, found
