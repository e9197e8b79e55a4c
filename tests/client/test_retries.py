"""The client behind a proxy that loses the real service's answers, or answers in its place."""

import threading
import time
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest

from outlive.client import Client, ServiceError, UnreachableError
from outlive.data.sample import sample_csv
from tests.support.deployment import free_port

SMALL = {"paths": 20, "horizon": 2, "ages": (60, 89)}


class Relay(BaseHTTPRequestHandler):
    """Each request meets the next fault: `lose` its answer, or a status and its Retry-After."""

    def relay(self):
        proxy = self.server
        proxy.methods.append(self.command)
        fault = proxy.faults.pop(0) if proxy.faults else None
        body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        status, retry_after = fault if isinstance(fault, tuple) else (None, None)
        content = b"<h1>Not now</h1>"
        if status != 429:  # a gateway's other errors may come after the work is done
            answer = proxy.service.request(
                self.command, self.path, content=body, headers=dict(self.headers)
            )
            if fault == "lose":
                return
            if not status:
                status, content = answer.status_code, answer.content
        self.send_response(status)
        if retry_after:
            self.send_header("Retry-After", str(retry_after))
        self.end_headers()
        self.wfile.write(content)

    do_GET = do_PUT = do_POST = do_PATCH = do_DELETE = relay  # noqa: N815


@pytest.fixture
def proxy(embedded, key):
    with ThreadingHTTPServer(("127.0.0.1", 0), Relay) as server, embedded.client() as service:
        server.service, server.faults, server.methods = service, [], []
        threading.Thread(target=server.serve_forever, args=(0.01,)).start()
        with Client(f"http://127.0.0.1:{server.server_port}", key, retries=2) as server.client:
            yield server
        server.shutdown()


def test_a_submission_whose_answers_are_lost_makes_one_job(client, proxy):
    proxy.faults += ["lose", (504, None)]
    job = proxy.client.forecast("dk/male", **SMALL)
    assert proxy.methods.count("POST") == 3
    assert [each.id for each in client.jobs()] == [job.id]
    assert proxy.client.forecast("dk/male", wait=False, **SMALL).id != job.id

    proxy.faults += ["lose"]
    book = proxy.client.valuation(b"age,amount\n65,1\n", forecast=job, interest=0.04)
    assert [each.id for each in client.jobs() if each.kind == "valuation"] == [book.id]


def test_a_run_whose_answer_is_lost_is_made_once(client, proxy):
    client.put_schedule("s", cron="0 0 1 1 *", forecast={"populations": ["dk/male"], **SMALL})
    schedule = proxy.client.get_schedule("s")
    proxy.faults += ["lose"]
    assert schedule.run().status == "published"
    assert ([run.number for run in schedule.runs()], schedule.published) == ([1], 1)


def test_what_is_not_safe_to_repeat_is_sent_once(client, proxy):
    proxy.faults += ["lose", (503, None)]
    with pytest.raises(UnreachableError):
        proxy.client.upload("dk", table=sample_csv(), merge=True)
    with pytest.raises(ServiceError, match="503"):
        proxy.client.request("DELETE", "/v1/datasets/dk")
    assert proxy.methods == ["PATCH", "DELETE"]


def test_retry_after_is_obeyed_unless_it_is_long(client, proxy):
    proxy.faults += [(429, 1)]
    started = time.monotonic()
    assert proxy.client.upload("dk", table=sample_csv(), merge=True).version == 1
    assert time.monotonic() - started > 1
    proxy.faults += [(429, 3600)]
    with pytest.raises(ServiceError) as refused:
        next(proxy.client.jobs())
    assert (refused.value.status, proxy.methods) == (429, ["PATCH", "PATCH", "GET"])


def test_it_gives_up(proxy):
    proxy.faults += [(502, None)] * 3 + [(200, None)]
    with pytest.raises(ServiceError, match="502 Bad Gateway"):
        next(proxy.client.jobs())
    with pytest.raises(UnreachableError, match="is not Outlive"):
        next(proxy.client.jobs())
    with pytest.raises(UnreachableError, match="from http://127"):  # with no password
        next(Client(f"http://me:secret@127.0.0.1:{free_port()}", retries=0).jobs())
