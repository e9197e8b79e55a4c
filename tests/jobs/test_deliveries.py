"""Only loopback is ever connected to. Other addresses are judged, and no more."""

from concurrent.futures import ThreadPoolExecutor
from ipaddress import ip_network

import pytest
import standardwebhooks
from sqlalchemy import update

from outlive.errors import InvalidInputError
from outlive.jobs.deliveries import RETRY_SECONDS, deliver
from outlive.jobs.destinations import require_allowed
from outlive.records import Note, Options
from outlive.store import jobs, leases, webhooks
from outlive.store.database import Clock
from outlive.store.tables import deliveries
from tests.support.receiver import receiver

ALLOWED = [ip_network("127.0.0.1")]


async def loopback(host):
    assert host == "hooks.test"
    return ["127.0.0.1"]


def announced(engine, port):
    """The secret of a webhook that has one delivery waiting."""
    with engine.begin() as connection:
        secret = webhooks.put(connection, "t", "w", f"http://hooks.test:{port}/in", ["run.held"])
        for tenant, event in (("t", "run.held"), ("t", "run.failed"), ("other", "run.held")):
            webhooks.announce(connection, tenant, event, {"schedule": "\u00e9"})
    return secret


def logged(engine):
    with engine.connect() as connection:
        return webhooks.log(connection, "t", "w", None, 9)


def hurry(engine):
    with engine.begin() as connection:
        connection.execute(update(deliveries).filter_by(status="pending").values(due_at=Clock(-1)))


@pytest.mark.parametrize(
    "address",
    [
        "10.1.2.3",
        "172.16.0.1",
        "192.168.0.1",
        "127.0.0.2",
        "169.254.1.1",
        "100.64.0.1",
        "0.0.0.0",
        "224.0.0.1",
        "::1",
        "::",
        "fe80::1",
        "fd00::1",
        "fec0::1",
        "::ffff:10.0.0.1",
        "64:ff9b::a00:1",
        "2002:a00:1::",
        "ff0e::1",
    ],
)
def test_addresses_that_are_not_public_are_refused(address):
    with pytest.raises(InvalidInputError, match="OUTLIVE_WEBHOOK_NETWORKS"):
        require_allowed(address, ALLOWED)
    for fine in ("93.184.216.34", "2606:2800:220:1::1", "::ffff:127.0.0.1"):
        require_allowed(fine, ALLOWED)


def test_a_delivery_is_signed_retried_later_and_sent_by_one_sender(engine):
    with receiver(500) as (port, seen):
        secret = announced(engine, port)
        with ThreadPoolExecutor(4) as pool:
            list(pool.map(lambda _: deliver(engine, ALLOWED, loopback), range(8)))
        (waiting,) = logged(engine)
        assert (len(seen), waiting.status) == (1, "pending")
        assert (waiting.due_at - waiting.attempts[0].at).total_seconds() >= RETRY_SECONDS[0] - 0.01
        hurry(engine)
        deliver(engine, ALLOWED, loopback)
    (done,) = logged(engine)
    assert (done.status, [each.status_code for each in done.attempts]) == ("delivered", [500, 200])
    for headers, content in seen:
        event = standardwebhooks.Webhook(secret).verify(content, headers)
        assert (event["type"], event["data"]) == ("run.held", {"schedule": "\u00e9"})
        assert (headers["webhook-id"], headers["Host"]) == (done.id, f"hooks.test:{port}")


def test_a_name_is_judged_by_every_address_that_it_has_at_each_attempt(engine):
    async def mixed(host):
        return ["127.0.0.1", "127.0.0.2"]

    with receiver() as (port, seen):
        announced(engine, port)
        for allowed, resolver in (([], loopback), (ALLOWED, mixed)):
            deliver(engine, allowed, resolver)
            hurry(engine)
    assert not seen
    assert ["private, loopback" in each.error for each in logged(engine)[0].attempts] == [True] * 2


def test_redirects_are_not_followed_and_attempts_run_out(engine):
    with (
        receiver() as (inner, reached),
        receiver(*[307] * 20, location=f"http://127.0.0.1:{inner}") as (port, seen),
    ):
        announced(engine, port)
        for _ in range(12):
            deliver(engine, ALLOWED, loopback)
            hurry(engine)
    assert (len(seen), reached, logged(engine)[0].status) == (9, [], "failed")


def test_an_event_is_written_with_its_ending_or_not_at_all(engine):
    def parts():
        raise MemoryError
        yield

    with engine.begin() as connection:
        webhooks.put(connection, "t", "w", "http://hooks.test", ["job.succeeded"])
        job = leases.claim(
            connection, jobs.add(connection, "t", jobs.Draft("forecast", Options()), 9).id, 9
        )
    result = Note(code="any", detail="record")
    with pytest.raises(MemoryError), engine.begin() as connection:
        leases.succeed(connection, job, result, [], parts())
    assert not logged(engine)
    for _ in range(2):
        with engine.begin() as connection:
            leases.succeed(connection, job, result, [], [])
    assert [job.id in each.body for each in logged(engine)] == [True]


def test_one_tenants_backlog_does_not_hold_up_another(engine):
    with engine.begin() as connection:
        for tenant, count in (("busy", 20), ("quiet", 1)):
            webhooks.put(connection, tenant, "w", f"http://{tenant}.test", ["run.held"])
            for _ in range(count):
                webhooks.announce(connection, tenant, "run.held", {})
        taken = webhooks.take_due(connection, 3, 60)
    assert sorted(each.url[7:-5] for each in taken) == ["busy", "busy", "quiet"]
