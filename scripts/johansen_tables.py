"""Simulate the null distributions of Johansen's rank tests, and write their quantiles.

    python scripts/johansen_tables.py > service/outlive/timeseries/johansen_quantiles.csv

With n common trends the statistics tend to the trace and the largest eigenvalue of
(int dW F') (int F F')^-1 (int F dW'), where W is an n-dimensional Brownian motion and F is W with
the case's deterministic terms (Johansen 1995). A random walk of T steps stands in for W. Its error
is of order 1/T, so each walk is also read at half the resolution, and the two sets of quantiles
are extrapolated to the limit. About a quarter of an hour on one core.
"""

import numpy as np
from numpy.typing import NDArray
from scipy.stats import chi2

Floats = NDArray[np.float64]

PROBABILITIES = (0.001, 0.01, 0.05, 0.1, 0.2, 0.35, 0.5, 0.65, 0.8, 0.9, 0.95, 0.975, 0.99, 0.999)
TESTS = ("trace", "max_eigenvalue")

# case: (powers of time among the regressors, how many of them are partialled out,
#        whether the last of them takes the place of one stochastic trend)
CASES = {
    "none": (0, 0, False),
    "restricted_constant": (1, 0, False),
    "constant": (2, 1, True),
    "restricted_trend": (2, 1, False),
    "trend": (3, 2, True),
}

# (numbers of trends, steps, replications). Large systems need finer walks but vary less.
TIERS = (
    (range(1, 7), 400, 1_500_000),
    (range(7, 17), 1000, 150_000),
    (range(17, 41), 2400, 25_000),
)
BATCH = 100


def statistics(shocks: Floats, sizes: range) -> Floats:
    """Both statistics as [case, size, test, replication], from [replication, step, trend]."""
    count, steps, _ = shocks.shape
    time = np.vander(np.linspace(-1, 1, steps), 3, increasing=True)
    walks = np.cumsum(shocks, axis=1) - shocks
    regressors = np.concatenate([np.broadcast_to(time, (count, steps, 3)), walks], axis=2)
    gram, cross = regressors.mT @ regressors, regressors.mT @ shocks
    found = np.empty((len(CASES), len(sizes), len(TESTS), count))
    for case, (powers, partialled, replaces) in enumerate(CASES.values()):
        kept = np.r_[0:powers, 3 : gram.shape[1]]
        # Cholesky factors nest, so one serves every smaller system too.
        scores = np.linalg.solve(np.linalg.cholesky(gram[:, kept][:, :, kept]), cross[:, kept])
        for position, size in enumerate(sizes):
            block = scores[:, partialled : powers + size - replaces, :size]
            roots = np.linalg.eigvalsh(block.mT @ block)
            found[case, position] = roots.sum(axis=1), roots[:, -1]
    return found


def quantiles(sizes: range, steps: int, replications: int, rng: np.random.Generator) -> Floats:
    """Limiting quantiles as [case, size, test, probability]."""
    fine, coarse = [], []
    for _ in range(replications // BATCH):
        shocks = rng.standard_normal((BATCH, steps, sizes[-1]))
        fine.append(statistics(shocks, sizes))
        coarse.append(statistics((shocks[:, ::2] + shocks[:, 1::2]) / np.sqrt(2), sizes))
    at_fine, at_coarse = (
        np.quantile(np.concatenate(draws, axis=-1), PROBABILITIES, axis=-1)
        for draws in (fine, coarse)
    )
    return np.moveaxis(at_fine**2 / at_coarse, 0, -1)


def main() -> None:
    rng = np.random.default_rng(1995)
    exact = chi2.ppf(np.array(PROBABILITIES), 1)
    print("case", "test", "trends", *PROBABILITIES, sep=",")
    for sizes, steps, replications in TIERS:
        table = quantiles(sizes, steps, replications, rng)
        for (case, (_, _, replaces)), by_size in zip(CASES.items(), table, strict=True):
            for size, by_test in zip(sizes, by_size, strict=True):
                for test, row in zip(TESTS, by_test, strict=True):
                    # With nothing stochastic left in F, the limit is known exactly.
                    values = exact if size == 1 and replaces else row
                    print(case, test, size, *(f"{value:.5g}" for value in values), sep=",")


if __name__ == "__main__":
    main()
