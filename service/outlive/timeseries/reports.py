"""What fitted dynamics say about themselves."""

from typing import Annotated, Literal

from pydantic import Field

from outlive.records import Record
from outlive.timeseries.diagnostics import Diagnostics
from outlive.timeseries.unit_roots import UnitRoots

Matrix = list[list[float]]


class Choice(Record):
    """One decision, and the reason for it in a sentence."""

    subject: str
    chosen: str
    reason: str


class LagSelection(Record):
    """Information criteria (Lütkepohl 2005) for lag orders 1, 2, ... on one common sample."""

    criteria: dict[str, list[float]]
    """`aic`, `hq`, `sc` and `log_fpe`, the logarithm of the final prediction error."""
    best: dict[str, int]


class RankTest(Record):
    """A test of the hypothesis that there are at most `rank` cointegrating relations."""

    rank: int
    statistic: float
    critical_values: dict[str, float]
    """By significance level: `10%`, `5%`, `2.5%` and `1%`."""
    p_value: float
    corrected_statistic: float
    """Scaled for a small sample."""
    corrected_p_value: float


class RankTests(Record):
    """Johansen's tests, from rank 0 upward."""

    eigenvalues: list[float]
    trace: list[RankTest]
    max_eigenvalue: list[RankTest]

    def corrected_rank(self, significance: float) -> int:
        """The lowest rank that the corrected trace test does not reject."""
        kept = (test.rank for test in self.trace if test.corrected_p_value >= significance)
        return next(kept, len(self.trace))


class SeriesEquation(Record):
    order: tuple[int, int, int]
    drift: float | None
    """The mean yearly change, or null where the model has none."""
    drift_standard_error: float | None
    mean: float | None = None
    """For an undifferenced series, its trend's value in the last fitted year."""
    ar: list[float]
    ma: list[float]
    ar_roots: list[float] = Field(default_factory=list)
    """Moduli of the inverse roots, largest first. One near 1 marks a doubtful order."""
    ma_roots: list[float] = Field(default_factory=list)
    variance: float
    """Of a shock: squared residuals over their number less that of the coefficients."""
    log_likelihood: float | None = None
    aic: float | None = None
    aicc: float | None = None
    bic: float | None = None


class _Report(Record):
    names: list[str]
    """The series, in the order of every vector and matrix here."""
    years: tuple[int, int]
    formula: str
    equations: list[str]
    """As fitted. `d[x]` is the yearly change in the series x, and e its shock."""
    diagnostics: Diagnostics
    covariance: Matrix
    """Of one year's shocks."""
    choices: list[Choice] = Field(default_factory=list)
    spreads: "DynamicsReport | None" = None
    """For a coherent model, the dynamics of each population's departures from the common trend."""
    cohorts: "DynamicsReport | None" = None
    """For a model with cohort effects, their dynamics over years of birth."""


class SeparateReport(_Report):
    """Series that each have their own equation, tied only by correlated shocks."""

    type: Literal["random_walk", "arima"]
    series: dict[str, SeriesEquation]


class _JointReport(_Report):
    lags: int
    """The order of the VAR in levels."""
    deterministic: str
    coefficients: list[Matrix]
    """The VAR in levels, as [lag][equation][series]."""
    constant: list[float]
    trend: list[float]
    """The coefficient of t, which is 1 in the first fitted year."""
    roots: list[float]
    """Moduli of the companion matrix's eigenvalues. One above 1 is explosive."""
    log_likelihood: float
    lag_selection: LagSelection | None
    unit_roots: dict[str, UnitRoots] | None = None
    """By series, if the dynamics were automatic."""


class VarReport(_JointReport):
    type: Literal["var"] = "var"


class VecmReport(_JointReport):
    type: Literal["vecm"] = "vecm"
    rank: int
    alpha: Matrix
    """Speeds of adjustment, as [series][relation]."""
    beta: Matrix
    """Long-run relations, as [series][relation]. A restricted term adds a last row."""
    gamma: list[Matrix]
    """Coefficients of lagged differences, as [lag][equation][series]."""
    relations: list[str]
    """The long-run relations z, written out. At rank 0 this is a VAR in differences."""
    stationary: list[str]
    """The series that have an equation but enter no relation, nor the tests of rank."""
    rank_tests: RankTests


class GravityEquation(Record):
    follows: str | None
    """The leader's series that pulls this one."""
    constant: float
    pull: float
    """The share of the gap that closes in a year."""
    ar: list[float]
    """On the series' own last change."""


class GravityReport(_Report):
    type: Literal["gravity"] = "gravity"
    series: dict[str, GravityEquation]


class Calibration(Record):
    scale: float
    """Of its shocks, over the usual."""
    past_errors: float
    """The size of its own past errors over the usual, beyond their noise."""
    noise: float
    """The standard deviation of what does not last from one year to the next."""
    level_error: float
    """The standard error of where it starts."""
    drift_error: float


class CalibratedReport(_Report):
    type: Literal["calibrated"] = "calibrated"
    series: dict[str, Calibration]


DynamicsReport = Annotated[
    SeparateReport | VarReport | VecmReport | GravityReport | CalibratedReport,
    Field(discriminator="type"),
]
