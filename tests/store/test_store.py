import io
import json
from dataclasses import asdict

import numpy as np
import pytest
from alembic.autogenerate import compare_metadata
from alembic.runtime.migration import MigrationContext
from sqlalchemy import select

from outlive.data.surface import Series
from outlive.errors import ConflictError
from outlive.store import formats, keys
from outlive.store.database import is_migrated, migrate
from outlive.store.tables import api_keys, metadata
from tests.support.simulated import denmark, grouped, run

SERIES = Series(np.arange(2000, 2010), np.array([1, 3, 2, np.nan, 5, 7, 6, 8, 9, 9.5]))


def test_the_migrations_make_the_tables_and_can_be_repeated(empty_engine):
    with empty_engine.connect() as connection:
        assert not is_migrated(connection)
    migrate(empty_engine)
    migrate(empty_engine)
    with empty_engine.connect() as connection:
        assert is_migrated(connection)
        assert compare_metadata(MigrationContext.configure(connection), metadata) == []


def test_every_row_has_a_tenant():
    assert all(not table.c.tenant.nullable for table in metadata.tables.values())


def test_keys_are_stored_hashed(engine):
    with engine.begin() as connection:
        key = keys.create(connection, "acme")
        assert keys.find(connection, key).tenant == "acme"
        assert keys.find(connection, key[:-1]) is None
        assert key[4:] not in str(connection.execute(select(api_keys)).one())


def test_populations_and_projections_come_back_whole():
    five_year = grouped(denmark()["male"], [0, 1, *range(5, 96, 5)])
    for population, model in (
        (five_year, "heligman_pollard"),
        (five_year, "auto"),
        (SERIES, "auto"),
    ):
        stored = formats.unpack_population(formats.pack_population(population))
        np.testing.assert_equal(asdict(stored), asdict(population))
        projection = run(population, model={"type": model}, paths=20).projections["p"]
        stored = formats.unpack_projection(formats.pack_projection(projection))
        assert type(stored) is type(projection)
        np.testing.assert_equal(asdict(stored), asdict(projection))


def test_a_later_format_is_refused():
    buffer = io.BytesIO()
    header = json.dumps({"format": formats.FORMAT_VERSION + 1}).encode()
    np.savez(buffer, header=np.frombuffer(header, np.uint8))
    with pytest.raises(ConflictError, match="Upgrade the service"):
        formats.unpack_population(buffer.getvalue())
