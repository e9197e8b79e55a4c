"""The client against a real service."""

import io
import pickle
import subprocess
import sys
from datetime import date

import numpy as np
import pandas as pd
import pytest

from outlive.client import (
    Client,
    Forecast,
    JobFailedError,
    OutliveError,
    ServiceError,
    StillRunningError,
)
from outlive.data.sample import sample_csv

SMALL = {"paths": 50, "horizon": 5, "ages": (60, 89)}
SAMPLE = pd.read_csv(io.BytesIO(sample_csv()), comment="#")


def test_paths_and_frames_of_any_shape_are_the_same_upload(client, tmp_path):
    (tmp_path / "dk.csv").write_bytes(sample_csv())
    for table in (
        tmp_path / "dk.csv",
        SAMPLE.sample(frac=1, random_state=1),
        SAMPLE.set_index(["year", "age"]),
        [each for _, each in SAMPLE.groupby("sex")],
    ):
        assert client.upload("dk", table=table).version == 1
    later = SAMPLE.query("year == 2012").assign(year=2013)
    assert client.upload("dk", table=later, options={"dry_run": True}).version is None
    merged = client.upload("dk", table=later, merge=True)
    assert (merged.version, merged.populations[0].years) == (2, (1974, 2013))


def test_frames_hold_what_the_services_csv_does(client, embedded, key):
    seen = []
    job = client.forecast("dk/male", progress=lambda *step: seen.append(step[0]), **SMALL)
    assert seen == sorted(seen)
    assert seen[0] < seen[-1] == 1
    tested = client.backtest("dk/male", origins=np.array([2002]), candidates=[{"paths": 50}])
    with embedded.client(key) as plain:
        for frame, path in (
            (
                job.rates(measure="q", ages=(65, 70), years=2014),
                f"{job.links['rates']}?measure=q&ages=65,70&years=2014",
            ),
            (job.rates(levels=[0.995]), f"{job.links['rates']}?levels=0.995"),
            (
                job.life_expectancy(70, basis="cohort"),
                f"{job.links['life_expectancy']}?age=70&basis=cohort",
            ),
            (job.life_table(cohort=1950), f"{job.links['life_table']}?cohort=1950"),
            (job.factors(), job.links["factors"]),
            (tested.scores("origin"), f"{tested.links['scores']}?by=origin"),
        ):
            csv = io.StringIO(plain.get(path, headers={"Accept": "text/csv"}).text)
            served = pd.read_csv(csv, index_col=list(frame.index.names))
            pd.testing.assert_frame_equal(frame.sort_index(), served.sort_index())


def test_a_book_is_worth_its_quotes(client):
    job = client.forecast("dk/male", **SMALL)
    born = {"date_of_birth": date(1943, 1, 1)}
    quotes = job.annuities({"life": life, "interest": 0.04} for life in ({"age": 65}, born))
    assert quotes[1].central == job.annuity(np.int64(70), interest=0.04).central
    ids = ["007", "=1+1"]
    frame = pd.DataFrame({"id": ids, "age": [65, 70], "amount": 1})
    listed = [{"id": id, "life": {"age": age}} for id, age in zip(ids, (65, 70), strict=True)]
    for book in (frame, listed):
        policies = client.valuation(book, forecast=job, interest=0.04).policies()
        assert list(policies["id"]) == ids
        assert list(policies["central"]) == pytest.approx([each.central for each in quotes])
    bond = {"type": "survivor_bond", "age": 65, "term": 10}
    price = job.instrument(bond, interest=0, cash_flows=True)
    assert price.payments()["mean"].sum() == pytest.approx(price.price)
    annuity = job.annuity(65, interest=0, term=10, timing="arrears")
    assert price.central == pytest.approx(annuity.central)


def test_refusals_and_failures_carry_their_problem(client, embedded):
    with pytest.raises(ServiceError) as refused:
        client.forecast("dk/male", horizon=0, modle="cbd")
    error = pickle.loads(pickle.dumps(refused.value))
    assert (error.status, str(error)) == (422, refused.value.detail)
    assert {each.pointer for each in error.errors} == {"/horizon", "/modle"}

    client.upload("twin", table=sample_csv())
    with pytest.raises(JobFailedError, match="duplicates") as failed:
        client.forecast("dk/male", "twin/male", dynamics={"type": "vecm"}, **SMALL)
    (job,) = client.jobs("failed")
    assert (type(job), job.id) == (Forecast, failed.value.job_id)
    job.delete()
    with pytest.raises(ServiceError) as gone:
        client.get_job(job.id)
    assert gone.value.status == 404

    with pytest.raises(ServiceError, match="unknown or revoked"):
        next(Client(embedded.url, "wrong").jobs())


def test_a_wait_can_time_out_and_a_job_be_cancelled(client):
    slow = {"model": {"type": "heligman_pollard"}, "dynamics": {"type": "arima"}}
    job = client.forecast("dk/male", wait=False, **slow)
    with pytest.raises(StillRunningError, match=job.id):
        job.wait(timeout=0)
    with pytest.raises(JobFailedError, match="cancelled"):
        job.cancel().wait()


def test_lists_go_past_their_first_page(client):
    names = [f"s{number:02}" for number in range(52)]
    forecast = {"populations": ["dk/male"], "model": {"type": "cbd"}}
    for name in names:
        client.put_schedule(name, cron="0 0 1 1 *", forecast=forecast, paused=True)
    assert [each.name for each in client.schedules()] == names


def test_mistakes_that_never_reach_the_service(client, embedded):
    for mistake, remedy in (
        (lambda: Client("localhost:8000"), "must be a URL"),
        (lambda: Client(embedded.url, "sec\nret"), "^The key must be printable"),
        (lambda: client.upload("dk", table="missing.csv"), "missing.csv cannot be read"),
        (lambda: client.upload("dk", death=b""), "`death` is not a part"),
        (lambda: client.upload("dk"), "no file"),
        (lambda: client.get_job(".."), "not a name"),
        (lambda: client.get_forecast("dk/male"), "not a name"),
        (lambda: client.forecast("dk/male", model=object()), "not a number"),
        (lambda: client.request("GET", f"{embedded.url}/v1/models"), "Give a path"),
    ):
        with pytest.raises(OutliveError, match=remedy):
            mistake()


def test_only_what_is_used_is_loaded(client, embedded, key):
    script = """if True:
        import sys
        def loaded():
            heavy = "fastapi celery sqlalchemy scipy statsmodels matplotlib numpy pandas httpx"
            print(*(name for name in heavy.split() if name in sys.modules))
        import outlive, outlive.cli
        loaded()
        from outlive.client import Client
        forecast = Client().forecast("dk/male", paths=20, horizon=2)
        forecast.annuity(65, interest=0.04)
        loaded()
        forecast.life_table()
        loaded()
    """
    environment = embedded.environment | {"OUTLIVE_URL": embedded.url, "OUTLIVE_KEY": key}
    printed = subprocess.check_output([sys.executable, "-c", script], env=environment, text=True)
    assert printed.splitlines() == ["", "httpx", "numpy pandas httpx"]
