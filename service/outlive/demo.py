"""`outlive demo`: the main job over HTTP, on a service that is then thrown away."""

import os
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import httpx

from outlive.data.sample import sample_csv
from outlive.errors import OutliveError

_START_SECONDS = 120
_POPULATIONS = ["denmark/female", "denmark/male"]


def run_demo() -> None:
    with temporary_service() as client:
        dataset = _body(client.put("/v1/datasets/denmark", files={"table": sample_csv()}))
        first, last = dataset["populations"][0]["years"]
        print(f"Uploaded Danish deaths and person-years, {first}-{last} (Statistics Denmark).")

        request = {"populations": _POPULATIONS}
        job = _body(client.post("/v1/forecasts", json=request, headers={"Prefer": "wait=120"}))
        spec, views = job["spec"], job["links"]["self"]
        print(
            f"Forecast: {spec['model']['type']}, {spec['dynamics']['type']}, {spec['paths']} paths."
        )
        for warning in job["warnings"]:
            print(f"Warning: {warning['detail']}")

        for population in _POPULATIONS:
            print(f"\n{population}")
            for age in (0, 65):
                query = {"population": population, "age": str(age), "levels": "0.95"}
                band = _body(client.get(f"{views}/life-expectancy", params=query))
                for i in (0, -1):
                    _show(f"Life expectancy at {age} in {band['years'][i]}", band, i)
            life = {"population": population, "age": 65}
            terms = {"forecast": job["id"], "life": life, "interest": 0.04}
            _show(
                "Annuity of 1 a year at 65, at 4%", _body(client.post("/v1/annuities", json=terms))
            )

        report = Path("outlive-report.html").resolve()
        try:
            report.write_bytes(client.get(job["links"]["report"]).raise_for_status().content)
        except OSError as error:
            raise OutliveError(
                f"{report} cannot be written ({error.strerror}). Run the demo in another folder."
            ) from None
        print(f"\nThe report, with its charts, is in {report}")


def _show(label: str, band: dict[str, Any], index: int | None = None) -> None:
    (interval,) = band["intervals"]
    values = band["central"], interval["lower"], interval["upper"]
    central, lower, upper = (value if index is None else value[index] for value in values)
    print(f"  {label:<34}{central:6.2f}  (95% interval {lower:.2f} to {upper:.2f})")


def _body(response: httpx.Response) -> Any:
    if response.is_error:
        raise OutliveError(response.json()["detail"])
    return response.json()


@contextmanager
def temporary_service(data_dir: str | None = None) -> Iterator[httpx.Client]:
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    # Whatever deployment the shell points at, the demo must not write to it.
    environment = {k: v for k, v in os.environ.items() if not k.upper().startswith("OUTLIVE_")}
    with tempfile.TemporaryDirectory() as folder, Path(folder, "log").open("w+") as log:
        command = [sys.executable, "-P", "-m", "outlive", "serve", f"--port={port}"]
        server = subprocess.Popen(
            [*command, f"--data-dir={data_dir or folder}"], env=environment, stdout=log, stderr=log
        )
        try:
            url = f"http://127.0.0.1:{port}"
            with httpx.Client(base_url=url, timeout=150, trust_env=False) as client:
                if not _becomes_ready(client, server):
                    raise OutliveError(f"The service did not start:\n{Path(log.name).read_text()}")
                yield client
        finally:
            server.terminate()
            server.wait()


def _becomes_ready(client: httpx.Client, server: "subprocess.Popen[bytes]") -> bool:
    deadline = time.monotonic() + _START_SECONDS
    while server.poll() is None and time.monotonic() < deadline:
        with suppress(httpx.TransportError):
            if client.get("/health/ready").is_success:
                return True
        time.sleep(0.1)
    return False
