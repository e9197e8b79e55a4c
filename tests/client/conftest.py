import pytest

from outlive.client import Client
from outlive.data.sample import sample_csv


@pytest.fixture
def key(embedded):
    with embedded.new_tenant() as tenant:
        return tenant.headers["authorization"].removeprefix("Bearer ")


@pytest.fixture
def client(embedded, key):
    """A tenant of its own that has the bundled sample as `dk`."""
    with Client(embedded.url, key) as connected:
        connected.upload("dk", table=sample_csv())
        yield connected
