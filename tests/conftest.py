import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # before numpy loads, as in a worker

import numpy as np
import pytest
from hypothesis import settings

pytest.register_assert_rewrite("tests.support")

from outlive.data.sample import sample_csv  # noqa: E402
from outlive.settings import Settings  # noqa: E402
from outlive.store.database import connect, migrate  # noqa: E402
from tests.support import deployment  # noqa: E402

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture
def rng():
    return np.random.default_rng(1992)


@pytest.fixture(params=["sqlite", "postgres"])
def empty_engine(request, tmp_path):
    if request.param == "sqlite":
        engine = connect(f"sqlite:///{tmp_path}/test.sqlite")
        yield engine
        engine.dispose()
    else:
        with deployment.postgres_database() as url:
            engine = connect(Settings(database_url=url).database)
            yield engine
            engine.dispose()


@pytest.fixture
def engine(empty_engine):
    migrate(empty_engine)
    return empty_engine


@pytest.fixture(scope="session")
def embedded(tmp_path_factory):
    with deployment.embedded(tmp_path_factory.mktemp("embedded"), max_upload_mb=20) as running:
        yield running


@pytest.fixture(scope="session")
def production(tmp_path_factory):
    with deployment.production(tmp_path_factory.mktemp("production"), max_upload_mb=20) as running:
        yield running


@pytest.fixture(params=["embedded", "production"])
def service(request):
    """Each way of running the service in turn, with a real worker process."""
    return request.getfixturevalue(request.param)


@pytest.fixture
def client(service):
    """A tenant that has nothing yet."""
    with service.new_tenant() as tenant:
        yield tenant


@pytest.fixture
def danish(client):
    """A tenant that has the bundled sample as `dk`."""
    client.upload("dk", table=sample_csv())
    return client
