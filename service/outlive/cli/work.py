"""Commands that put a running service to work."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from outlive.cli.jobs import Id, find, follow
from outlive.cli.options import (
    AsJson,
    Once,
    Populations,
    Set,
    Spec,
    Timeout,
    Url,
    Wait,
    pairs,
    request,
    span,
)
from outlive.cli.terminal import Exit, connected, print_json, print_table, remark, say, stop
from outlive.frames import band_columns

if TYPE_CHECKING:
    from outlive.client import Price, Quote

app = typer.Typer()

Files = Annotated[list[Path] | None, typer.Option(help="A file. It may be repeated.")]
Span = Annotated[str | None, typer.Option(metavar="FIRST,LAST", help="Those to fit.")]
Horizon = Annotated[int | None, typer.Option(help="How many years ahead.")]


@app.command()
def upload(
    name: Annotated[str, typer.Argument(help="The dataset's name.")],
    deaths: Files = None,
    exposures: Files = None,
    population: Files = None,
    rates: Files = None,
    probabilities: Files = None,
    table: Files = None,
    series: Files = None,
    merge: Annotated[bool, typer.Option("--merge", help="Add to the latest version.")] = False,
    option: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME=VALUE", help="How to read the files, such as sex=female."),
    ] = None,
    url: Url = None,
    as_json: AsJson = False,
) -> None:
    """Store files as a new version of a dataset."""
    parts: dict[str, Any] = {"deaths": deaths, "exposures": exposures, "population": population}
    parts |= {"rates": rates, "probabilities": probabilities, "table": table, "series": series}
    with connected(url) as client:
        options: dict[str, list[str]] = {}
        for key, value in pairs(option):
            options.setdefault(key, []).append(value)
        dataset = client.upload(name, merge=merge, options=options, **parts)
    if as_json:
        return print_json(dataset)
    say(f"{dataset.name} version {dataset.version}" if dataset.version else "Nothing was stored.")
    print_table(
        [
            {"population": f"{dataset.name}/{each.name}", "ages": each.ages, "years": each.years}
            for each in dataset.populations
        ]
    )
    return remark("Note", dataset.notes)


@app.command()
def forecast(
    populations: Populations = None,
    model: Annotated[str | None, typer.Option(help="Such as lee_carter.")] = None,
    dynamics: Annotated[str | None, typer.Option(help="Such as arima.")] = None,
    ages: Span = None,
    years: Span = None,
    horizon: Horizon = None,
    paths: Annotated[int | None, typer.Option(help="How many to simulate.")] = None,
    assignments: Set = None,
    spec: Spec = None,
    wait: Wait = True,
    timeout: Timeout = None,
    idempotency_key: Once = None,
    url: Url = None,
    as_json: AsJson = False,
) -> None:
    """Forecast populations jointly, and show the headline figures."""
    with connected(url) as client:
        named = {"populations": populations, "model.type": model, "dynamics.type": dynamics}
        sizes = {"ages": span(ages), "years": span(years), "horizon": horizon, "paths": paths}
        fields = request(spec, assignments, named | sizes)
        job = client.forecast(wait=False, idempotency_key=idempotency_key, **fields)
        follow(job, wait, timeout, as_json)


@app.command()
def backtest(
    populations: Populations = None,
    model: Annotated[list[str] | None, typer.Option(help="A candidate. Repeat it.")] = None,
    origin: Annotated[list[int] | None, typer.Option(help="A fit's last year. Repeat it.")] = None,
    ages: Span = None,
    horizon: Horizon = None,
    assignments: Set = None,
    spec: Spec = None,
    wait: Wait = True,
    timeout: Timeout = None,
    idempotency_key: Once = None,
    url: Url = None,
    as_json: AsJson = False,
) -> None:
    """Rank models by their forecasts from past years; by default, auto and textbook Lee-Carter."""
    candidates = [{"model": {"type": each}} for each in model or ()]
    named = {"populations": populations, "candidates": candidates, "horizon": horizon}
    with connected(url) as client:
        fields = request(spec, assignments, named | {"origins": origin, "ages": span(ages)})
        submitted = client.backtest(wait=False, idempotency_key=idempotency_key, **fields)
        follow(submitted, wait, timeout, as_json)


@app.command()
def price(
    forecast: Annotated[str, typer.Argument(help="A forecast's id, latest or schedule:NAME.")],
    age: Annotated[float | None, typer.Option(help="The life's exact age.")] = None,
    interest: Annotated[float | None, typer.Option(help="Yearly: 0.04 is 4%.")] = None,
    population: Annotated[str | None, typer.Option(help="If the forecast has several.")] = None,
    amount: Annotated[float | None, typer.Option(help="Paid in a year.")] = None,
    frequency: Annotated[int | None, typer.Option(help="Payments in a year.")] = None,
    assignments: Set = None,
    spec: Spec = None,
    url: Url = None,
    as_json: AsJson = False,
) -> None:
    """Value an annuity or an assurance; or an instrument, if the request has one."""
    named = {"interest": interest, "amount": amount, "frequency": frequency}
    with connected(url) as client:
        fields = request(spec, assignments, named)
        if "interest" not in fields:
            stop(Exit.BAD_INPUT, "Give the rate of interest, as in --interest 0.04.")
        life: dict[str, Any] = {"age": age, "population": population}
        life = {name: given for name, given in life.items() if given is not None}
        basis = client.get_forecast(forecast)
        value: Quote | Price
        if isinstance(fields.get("instrument"), dict):
            priced = basis.instrument(fields.pop("instrument") | life, **fields)
            value, figures = priced, {"price": priced.price, **priced.figures}
        else:
            value, figures = basis.annuity(**fields | life), {}
    if as_json:
        return print_json(value)
    print_table([band_columns(value.model_dump()) | figures])
    return remark("Warning", value.warnings)


@app.command()
def report(
    id: Id,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", show_default="KIND-ID.html")
    ] = None,
    url: Url = None,
    as_json: AsJson = False,
) -> None:
    """Save a job's report as one HTML file, and print where it is."""
    with connected(url) as client:
        job = find(client, id)
        path = output or Path(Path(f"{job.kind}-{job.id}.html").name)
        job.report(path)
    return print_json({"id": job.id, "path": str(path)}) if as_json else say(str(path))
