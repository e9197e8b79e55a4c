"""The `outlive` command. Each subcommand imports what it needs, so that --help is instant."""

import gc
import os
import sys

import typer

from outlive import logs
from outlive.cli import jobs, schedules, server, work
from outlive.errors import OutliveError

__all__ = ["main"]

app = typer.Typer(
    help="Mortality forecasts, honest intervals and annuity values.",
    epilog="Exit codes: 0 done, 1 fault, 2 bad input, 3 failed job, 4 service unreachable, "
    "5 run held, 6 still running.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)
app.add_typer(work.app)
app.add_typer(jobs.app, name="jobs")
app.add_typer(schedules.app, name="schedules")
app.add_typer(server.app)


def main() -> None:
    # Processes are the unit of parallelism here; BLAS threads would only contend with them.
    for variable in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"):
        os.environ.setdefault(variable, "1")
    gc.set_threshold(100_000)  # at the usual 700, collecting slows start-up and large books
    logs.configure()
    try:
        app()
    except (OutliveError, OSError) as error:
        sys.exit(f"outlive: {error}")
    except Exception as error:
        from sqlalchemy.exc import ArgumentError, OperationalError

        if not isinstance(error, ArgumentError | OperationalError):
            raise
        reason = str(getattr(error, "orig", error)).splitlines()[0]
        sys.exit(f"outlive: The database cannot be used ({reason}). Check OUTLIVE_DATABASE_URL.")
