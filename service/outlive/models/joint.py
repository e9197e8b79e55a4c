"""What models of several populations share."""

from abc import abstractmethod
from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from outlive.data.surface import Population, Surface
from outlive.errors import InvalidInputError
from outlive.models.base import Fit
from outlive.models.linear import LinearModel
from outlive.records import spans


class JointModel(LinearModel):
    @abstractmethod
    def together(self, surfaces: list[Surface]) -> tuple[list[Fit], int]:
        """Each population's fit with its own parameters counted, and the number in common."""

    def check_all(self, populations: Mapping[str, Population]) -> None:
        super().check_all(populations)
        if len(populations) < 2:
            raise InvalidInputError(
                f"{self.title} ties two or more populations together, and there is one. Add "
                "another, such as the other sex; or use lee_carter.",
                "/model/type",
            )
        (first, ages), *others = ((n, self.surface(each).ages) for n, each in populations.items())
        for name, own in others:
            if not np.array_equal(own, ages):
                raise InvalidInputError(
                    f"{self.title} needs the same ages for all, and {name}'s start at {spans(own)} "
                    f"while {first}'s start at {spans(ages)}. Choose `ages` that they share, "
                    "regroup them, or use lee_carter.",
                    "/ages",
                )

    def fit(self, population: Population) -> Fit:
        return next(self.fit_all({"": population}))

    def fit_all(self, populations: Mapping[str, Population]) -> Iterator[Fit]:
        """Only to the years that all have, or a common trend would move with who is in it."""
        self.check_all(populations)
        surfaces = [self.surface(each) for each in populations.values()]
        lacking = surfaces[0].years[~np.all([each.informative_years for each in surfaces], axis=0)]
        fits, common = self.together([each.without(list(lacking)) for each in surfaces])
        for fit, share in zip(fits, np.array_split(np.arange(common), len(fits)), strict=True):
            yield replace(fit, parameter_count=fit.parameter_count + len(share))

    def refit_all(self, surfaces: Mapping[str, Surface], originals: Mapping[str, Fit]) -> list[Fit]:
        return list(map(self.aligned, self.fit_all(surfaces), originals.values()))
