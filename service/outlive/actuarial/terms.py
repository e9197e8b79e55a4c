"""The terms of an annuity, an assurance or an endowment."""

from typing import Literal, Self

from pydantic import Field, model_validator

from outlive.records import Options

FORMULA = (
    "value = sum over payments of the amount x its discount factor x the chance that it is paid. "
    "A payment of the year t = 0, 1, ... is amount / frequency x (1 + escalation)^t. A life is "
    "alive a fraction f into a year of age with the chance 1 - f q for uniform deaths, or "
    "(1 - q)^f for a constant force. Two lives are independent on each path. A life aged x + f "
    "has 1 - f of the survival of the cohort aged x, and f of that of the cohort aged x + 1"
)


class Terms(Options):
    benefit: Literal["annuity", "assurance", "endowment", "pure_endowment"] = "annuity"
    """Payments while alive; a sum on death; that or a sum at the end of the term; or only that."""
    amount: float = Field(1.0, ge=0, le=1e15)
    """The yearly amount, or the sum assured."""
    frequency: Literal[1, 2, 4, 12, "continuous"] = 1
    """Payments a year. A sum on death is paid at the end of such a period."""
    timing: Literal["advance", "arrears"] = "advance"
    deferral: int = Field(0, ge=0, le=150)
    """Years before the first year that is paid for."""
    term: int | None = Field(None, ge=1, le=150)
    """The most years that are paid for, from the end of the deferral. Null is for life."""
    guarantee: int = Field(0, ge=0, le=50)
    """Years that an annuity is paid for in any case, if the life outlives the deferral."""
    escalation: float = Field(0.0, gt=-1, le=1)
    """The rise in the amount on each anniversary of the valuation date, in deferral too."""
    increase: Literal["compound", "simple"] = "compound"
    status: Literal["single", "joint", "last_survivor", "reversionary"] = "single"
    """With a second life: while both live; while either does; or to the second after the first."""
    survivor_share: float = Field(1.0, ge=0, le=1)
    """For `last_survivor`, the share of an annuity that the second life keeps after the first."""

    @model_validator(mode="after")
    def _terms_agree(self) -> Self:
        annuity = self.benefit == "annuity"
        for wrong, message in (
            (self.term is None and "endowment" in self.benefit, "an endowment needs a `term`"),
            (self.guarantee > (self.term or 150), "the guarantee cannot be longer than the term"),
            (self.guarantee and not annuity, "only an annuity has a guarantee; leave it out"),
            (
                self.guarantee and self.status == "reversionary",
                "a reversion has no guarantee; leave it out",
            ),
            (self.status == "reversionary" and not annuity, "only an annuity can be reversionary"),
            (
                self.frequency == "continuous" and not annuity,
                "only an annuity is continuous; use 12",
            ),
            (
                self.survivor_share != 1 and (self.status, annuity) != ("last_survivor", True),
                "`survivor_share` is for an annuity whose status is 'last_survivor'",
            ),
        ):
            if wrong:
                raise ValueError(message)
        return self

    @property
    def kind(self) -> tuple[object, ...]:
        """What policies must share to be valued together."""
        return self.benefit, self.frequency, self.timing, self.increase, self.status
