from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime, timedelta

import pytest

from outlive.data.dataset import Dataset
from outlive.jobs.broker import Broker
from outlive.jobs.schedule_spec import ScheduleSpec
from outlive.jobs.scheduler import Scheduler
from outlive.settings import Settings
from outlive.store import datasets, jobs, schedules
from tests.support.simulated import denmark


def spec(cron, zone="UTC"):
    return ScheduleSpec(cron=cron, timezone=zone, forecast={"populations": ["dk/male"]})


@pytest.mark.parametrize(
    ("cron", "start", "expected"),
    [
        # New York's clocks skip 02:30 on 8 March 2026, and show 01:30 twice on 1 November.
        ("30 2 * * *", "03-07 00:00", ["03-07 07:30", "03-08 07:00", "03-09 06:30"]),
        ("30 1 * * *", "10-31 00:00", ["10-31 05:30", "11-01 05:30", "11-02 06:30"]),
        ("30 1 * * *", "11-01 06:10", ["11-02 06:30"]),
        ("30 * * * *", "11-01 05:00", ["11-01 05:30", "11-01 06:30", "11-01 07:30"]),
    ],
)
def test_it_fires_once_across_clock_changes(cron, start, expected):
    moment = datetime.fromisoformat(f"2026-{start}Z")
    for each in expected:
        moment = spec(cron, "America/New_York").next_after(moment)
        assert moment == datetime.fromisoformat(f"2026-{each}Z")


def test_many_replicas_catch_up_once(engine, tmp_path):
    settings = Settings(data_dir=tmp_path, database_url=None, broker_url=None)
    with engine.begin() as connection:
        datasets.add(connection, "t", "dk", 1, Dataset(denmark(), None, []))
        long_ago = datetime.now(UTC) - timedelta(days=4000)
        schedule = schedules.put(
            connection, "t", "s", spec("0 0 29 2 *").model_dump(mode="json"), long_ago
        )
    replica = Scheduler(engine, Broker(settings), settings)
    with ThreadPoolExecutor(6) as pool:
        list(pool.map(lambda _: replica.tick(), range(12)))
    with engine.begin() as connection:
        (run,) = schedules.find_runs(connection, schedule)
        assert [job.id for job in jobs.newest_first(connection, "t", None, 9)] == [run.forecast]
        jobs.cancel(connection, "t", run.forecast)
    assert replica.settle("t", "s", 1).status == "failed"
