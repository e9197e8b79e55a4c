"""How deaths are distributed, given a predictor. Each has its natural link."""

from abc import ABC, abstractmethod
from typing import Literal

import numpy as np
from scipy.special import expit, gammaln, logit, xlogy

from outlive.arrays import Floats

LikelihoodName = Literal["poisson", "binomial"]


class Likelihood(ABC):
    """In a cell of some size, the log-likelihood is deaths x predictor - size x cumulant."""

    name: LikelihoodName
    response: str  # what the predictor equals, in a formula

    @abstractmethod
    def size(self, deaths: Floats, exposures: Floats) -> Floats: ...

    @abstractmethod
    def link(self, mean: Floats) -> Floats:
        """The predictor for so many deaths per unit of size."""

    @abstractmethod
    def cumulant(self, predictor: Floats) -> Floats: ...

    @abstractmethod
    def moments(self, predictor: Floats) -> tuple[Floats, Floats]:
        """The mean and the variance of deaths, per unit of size."""

    @abstractmethod
    def log_rates(self, predictor: Floats) -> Floats: ...

    @abstractmethod
    def by_cell(self, deaths: Floats, exposures: Floats, rates: Floats) -> tuple[Floats, Floats]:
        """At these central rates, the log-likelihood with its constant, and deviance residuals."""


class Poisson(Likelihood):
    name, response = "poisson", "log m(x,t)"

    def size(self, deaths: Floats, exposures: Floats) -> Floats:
        return exposures

    def link(self, mean: Floats) -> Floats:
        return np.log(mean)

    def cumulant(self, predictor: Floats) -> Floats:
        return np.exp(predictor)

    def moments(self, predictor: Floats) -> tuple[Floats, Floats]:
        return (mean := np.exp(predictor)), mean

    def log_rates(self, predictor: Floats) -> Floats:
        return predictor

    def by_cell(self, deaths: Floats, exposures: Floats, rates: Floats) -> tuple[Floats, Floats]:
        expected = exposures * rates
        log_likelihood = xlogy(deaths, expected) - expected - gammaln(deaths + 1)
        return log_likelihood, deviance_residuals(deaths, expected)


class Binomial(Likelihood):
    """Of the lives at the start of the year, E + D / 2, each dies with q = 1 - exp(-m)."""

    name, response = "binomial", "logit q(x,t)"

    def size(self, deaths: Floats, exposures: Floats) -> Floats:
        return np.maximum(exposures + deaths / 2, deaths)  # past 100, deaths can outrun exposure

    def link(self, mean: Floats) -> Floats:
        return np.asarray(logit(mean))

    def cumulant(self, predictor: Floats) -> Floats:
        return np.asarray(np.log1p(np.exp(predictor.clip(-700, 700))))

    def moments(self, predictor: Floats) -> tuple[Floats, Floats]:
        return (q := expit(predictor)), q * (1 - q)

    def log_rates(self, predictor: Floats) -> Floats:
        return np.log(self.cumulant(predictor))

    def by_cell(self, deaths: Floats, exposures: Floats, rates: Floats) -> tuple[Floats, Floats]:
        """The binomial coefficient is of whole numbers, as in StMoMo."""
        lives, q = self.size(deaths, exposures), -np.expm1(-rates)
        n, d, survivors = np.round(lives), np.round(deaths), lives - deaths
        ways = gammaln(n + 1) - gammaln(d + 1) - gammaln(n - d + 1)
        reached = xlogy(deaths, q) - survivors * rates
        most = xlogy(deaths, deaths / lives) + xlogy(survivors, survivors / lives)
        return ways + reached, _signed_root(2 * (most - reached), deaths - lives * q)


LIKELIHOODS: dict[LikelihoodName, Likelihood] = {"poisson": Poisson(), "binomial": Binomial()}


def deviance_residuals(deaths: Floats, expected: Floats) -> Floats:
    """Of Poisson deaths."""
    excess = deaths - expected
    return _signed_root(2 * (xlogy(deaths, deaths / expected) - excess), excess)


def _signed_root(deviance: Floats, excess: Floats) -> Floats:
    return np.asarray(np.sign(excess) * np.sqrt(deviance.clip(0)))
