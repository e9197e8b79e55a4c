"""Commands for jobs of every kind, and how each kind is shown."""

from itertools import islice
from typing import TYPE_CHECKING, Annotated

import typer

from outlive.cli.options import AsJson, Limit, Timeout, Url
from outlive.cli.terminal import connected, print_json, print_table, progress_bar, remark, say
from outlive.frames import Json, band_columns

if TYPE_CHECKING:
    from outlive.client import Client, Job

app = typer.Typer(help="List, follow, cancel and delete jobs.", no_args_is_help=True)

Id = Annotated[str, typer.Argument(help="A job's id; or for a forecast, latest or schedule:NAME.")]


@app.command("list")
def list_jobs(
    status: Annotated[str | None, typer.Option(help="Only those in this state.")] = None,
    limit: Limit = 20,
    url: Url = None,
    as_json: AsJson = False,
) -> None:
    """List jobs, newest first."""
    with connected(url) as client:
        found = list(islice(client.jobs(status), limit))
    if as_json:
        return print_json(found)
    return print_table(
        [
            {"id": job.id, "kind": job.kind, "status": job.status, "created": job.created_at}
            | {"populations": " ".join(job.spec.get("populations", ()))}
            for job in found
        ]
    )


@app.command()
def show(id: Id, url: Url = None, as_json: AsJson = False) -> None:
    """Show a job as it is now."""
    with connected(url) as client:
        print_job(find(client, id), as_json)


@app.command()
def wait(id: Id, timeout: Timeout = None, url: Url = None, as_json: AsJson = False) -> None:
    """Wait for a job, and show it."""
    with connected(url) as client:
        follow(find(client, id), True, timeout, as_json)


@app.command()
def cancel(id: str, url: Url = None, as_json: AsJson = False) -> None:
    """Stop a queued or running job."""
    with connected(url) as client:
        print_job(client.get_job(id).cancel(), as_json)


@app.command()
def delete(id: str, url: Url = None) -> None:
    """Delete a job that has ended, with its results."""
    with connected(url) as client:
        client.get_job(id).delete()


def find(client: "Client", id: str) -> "Job":
    names_a_forecast = id == "latest" or id.startswith("schedule:")
    return client.get_forecast(id) if names_a_forecast else client.get_job(id)


def follow(job: "Job", wait: bool, timeout: float | None, as_json: bool) -> None:
    if not wait:
        return print_json(job) if as_json else say(job.id)
    with progress_bar() as progress:
        job.wait(progress, timeout)
    return print_job(job, as_json)


def print_job(job: "Job", as_json: bool) -> None:
    if as_json:
        return print_json(job)
    state: str = job.status
    if job.status == "running":
        state += f" ({job.progress.fraction:.0%}, {job.progress.stage})"
    say(f"{job.kind} {job.id} {state}{': ' + job.error['detail'] if job.error else ''}")
    if job.result and (rows := _headlines(job.kind, job.result)):
        print_table(rows)
    elif job.result:
        say(f"Its findings are in --json, and in `outlive report {job.id}`.")
    if job.result and isinstance(job.result.get("summary"), str):
        say(job.result["summary"])
    return remark("Warning", job.warnings)


def _headlines(kind: str, result: Json) -> list[Json]:
    match kind:
        case "forecast":
            return [
                {"population": name, "quantity": each["quantity"].replace("_", " ")}
                | {"age": each["age"], "year": each["year"], **band_columns(each)}
                for name, population in result["populations"].items()
                for each in population["headlines"]
            ]
        case "backtest":
            shown = "rank", "candidate", "loss", "verdict", "p_value"
            return [{name: each[name] for name in shown} for each in result["ranking"]]
        case "valuation":
            return [{"policies": result["policies"], **band_columns(result["value"])}]
    return []
