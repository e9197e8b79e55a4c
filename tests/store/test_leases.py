"""A job ends exactly once, on both databases."""

from concurrent.futures import ThreadPoolExecutor

import pytest
from sqlalchemy import select

from outlive.records import Note, Options
from outlive.store import jobs, leases
from outlive.store.tables import artifacts

DRAFT = jobs.Draft("forecast", Options())
RESULT = Note(code="any", detail="record")
EXPIRED, LONG = -1, 600


@pytest.fixture
def do(engine):
    """Call a store function in a transaction of its own."""

    def call(function, *arguments, **keywords):
        with engine.begin() as connection:
            return function(connection, *arguments, **keywords)

    return call


def stored(connection):
    return list(connection.scalars(select(artifacts.c.content)))


def test_of_racing_workers_and_sweepers_one_gets_each_job(do):
    ids = [do(jobs.add, "t", DRAFT, EXPIRED).id for _ in range(10)]
    with ThreadPoolExecutor(6) as pool:
        resent = list(pool.map(lambda _: do(leases.take_overdue, LONG), range(6)))
        claims = list(pool.map(lambda each: do(leases.claim, each, LONG), sorted(ids * 6)))
    assert sorted(each for batch in resent for each in batch) == ids
    assert sorted(claim.id for claim in claims if claim) == ids


def test_a_worker_that_wakes_late_changes_nothing(do):
    job = do(jobs.add, "t", DRAFT, LONG)
    late = do(leases.claim, job.id, EXPIRED)
    do(leases.recover_expired, 3, 0)
    assert do(leases.take_overdue, LONG) == [job.id]
    current = do(leases.claim, job.id, LONG)

    assert not do(leases.renew, late, LONG)
    do(leases.succeed, late, RESULT, [], [("part", b"late")])
    assert do(jobs.get, "t", job.id).status == "running"
    do(leases.succeed, current, RESULT, [], [("part", b"current")])
    assert do(jobs.get, "t", job.id).status == "succeeded"
    assert do(stored) == [b"current"]


def test_a_renewed_lease_is_left_alone(do):
    job = do(leases.claim, do(jobs.add, "t", DRAFT, LONG).id, EXPIRED)
    assert do(leases.renew, job, LONG, fraction=0.5, stage="half")
    do(leases.recover_expired, 3, 0)
    found = do(jobs.get, "t", job.id)
    assert (found.status, found.fraction, found.stage) == ("running", 0.5, "half")


def test_retries_back_off_and_then_stop(do):
    job = do(jobs.add, "t", DRAFT, LONG)
    sent = []
    for _ in range(3):
        assert do(leases.claim, job.id, EXPIRED)
        do(leases.recover_expired, 3, LONG)
        sent.append(do(leases.take_overdue, LONG))
    assert sent == [[job.id], [], []]
    ended = do(jobs.get, "t", job.id)
    assert ended.status == "failed"
    assert "lost 3 time(s)" in ended.error.detail


def test_a_cancelled_job_stores_nothing(do):
    job = do(leases.claim, do(jobs.add, "t", DRAFT, LONG).id, LONG)
    do(jobs.cancel, "t", job.id)
    do(leases.succeed, job, RESULT, [], [("part", b"content")])
    assert (do(jobs.get, "t", job.id).status, do(stored)) == ("cancelled", [])


def test_a_result_is_stored_whole_or_not_at_all(do):
    def parts():
        yield "first", b"content"
        raise MemoryError

    job = do(leases.claim, do(jobs.add, "t", DRAFT, LONG).id, LONG)
    with pytest.raises(MemoryError):
        do(leases.succeed, job, RESULT, [], parts())
    assert (do(jobs.get, "t", job.id).status, do(stored)) == ("running", [])
