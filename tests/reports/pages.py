"""A forecast's page, with no service."""

from outlive.reports.forecast import forecast_page
from outlive.reports.outlook import Subject
from outlive.reports.page import Run


def page_of(made, populations):
    def load(name):
        levels = made.settings.levels
        return Subject(name, made.projections[name], levels, made.fits[name], populations[name])

    spec = made.settings.model_dump(mode="json")
    job = Run("0" * 32, spec, made.warnings, list(populations), "1", None)
    return forecast_page(job, made.settings, made.headlines, made.dynamics, load)
