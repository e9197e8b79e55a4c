"""Commands for schedules and their runs."""

from itertools import islice
from typing import TYPE_CHECKING, Annotated

import typer

from outlive.cli.options import AsJson, Limit, Once, Populations, Set, Spec, Timeout, Url, request
from outlive.cli.terminal import Exit, connected, print_json, print_table, progress_bar, stop

if TYPE_CHECKING:
    from outlive.client import Run, Schedule

app = typer.Typer(help="Re-forecast on a schedule, and publish runs.", no_args_is_help=True)


@app.command("list")
def list_schedules(url: Url = None, as_json: AsJson = False) -> None:
    """List schedules, with when each next fires and which run is in use."""
    with connected(url) as client:
        _print_schedules(list(client.schedules()), as_json)


@app.command()
def put(
    name: str,
    populations: Populations = None,
    cron: Annotated[str | None, typer.Option(help="Such as '30 2 * * *'.")] = None,
    timezone: Annotated[str | None, typer.Option(show_default="UTC")] = None,
    assignments: Set = None,
    spec: Spec = None,
    url: Url = None,
    as_json: AsJson = False,
) -> None:
    """Make a schedule, or replace its settings and keep its runs."""
    named = {"cron": cron, "timezone": timezone, "forecast.populations": populations}
    with connected(url) as client:
        fields = request(spec, assignments, named)
        if not fields.keys() >= {"cron", "forecast"}:
            stop(Exit.BAD_INPUT, "A schedule needs populations and --cron, or a --spec with them.")
        _print_schedules(client.put_schedule(name, **fields), as_json)


@app.command()
def run(
    name: str,
    timeout: Timeout = None,
    idempotency_key: Once = None,
    url: Url = None,
    as_json: AsJson = False,
) -> None:
    """Run a schedule now, and wait. The exit code is 5 if the run is held."""
    with connected(url) as client, progress_bar() as progress:
        made = client.get_schedule(name).run(progress, timeout, idempotency_key=idempotency_key)
    _print_runs(made, as_json)
    if made.status == "held":
        remedy = f"To use it: outlive schedules publish {name} {made.number}"
        stop(Exit.HELD, " ".join([f"Run {made.number} is held.", *made.reasons, remedy]))


@app.command()
def runs(name: str, limit: Limit = 20, url: Url = None, as_json: AsJson = False) -> None:
    """List a schedule's runs, newest first."""
    with connected(url) as client:
        _print_runs(list(islice(client.get_schedule(name).runs(), limit)), as_json)


@app.command()
def publish(name: str, number: int, url: Url = None, as_json: AsJson = False) -> None:
    """Put a held run, or an earlier one, into use."""
    with connected(url) as client:
        _print_runs(client.get_schedule(name).publish(number), as_json)


@app.command()
def pause(name: str, url: Url = None, as_json: AsJson = False) -> None:
    """Stop a schedule from firing."""
    with connected(url) as client:
        _print_schedules(client.get_schedule(name).pause(), as_json)


@app.command()
def resume(name: str, url: Url = None, as_json: AsJson = False) -> None:
    """Let a paused schedule fire again."""
    with connected(url) as client:
        _print_schedules(client.get_schedule(name).pause(False), as_json)


@app.command()
def delete(name: str, url: Url = None) -> None:
    """Delete a schedule and its runs. Their forecasts stay."""
    with connected(url) as client:
        client.get_schedule(name).delete()


def _print_schedules(found: "Schedule | list[Schedule]", as_json: bool) -> None:
    if as_json:
        return print_json(found)
    return print_table(
        [
            {"name": each.name, "cron": each.spec["cron"], "timezone": each.spec["timezone"]}
            | {"next": each.next_at or "paused", "published": each.published}
            for each in (found if isinstance(found, list) else [found])
        ]
    )


def _print_runs(found: "Run | list[Run]", as_json: bool) -> None:
    if as_json:
        return print_json(found)
    return print_table(
        [
            {"run": each.number, "status": each.status, "forecast": each.forecast}
            | {"created": each.created_at, "why": _why(each)}
            for each in (found if isinstance(found, list) else [found])
        ]
    )


def _why(run: "Run") -> str:
    """In brief: --json has every reason."""
    first, *others = [run.error["detail"]] if run.error else run.reasons or [""]
    return f"{first} ({len(others)} more)" if others else str(first)
