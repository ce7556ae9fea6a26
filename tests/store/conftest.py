"""The store's tests run on SQLite with a folder, and on PostgreSQL with S3."""

import os
import secrets

import pytest

from store.settings import Settings
from store.stores import Stores


@pytest.fixture(params=["embedded", "cluster"])
def open_stores(request, tmp_path, monkeypatch):
    """Each call opens the same, at first empty, database and storage, as another process would."""
    for name in list(os.environ):
        if name.startswith(("UNCOMB_", "AWS_", "PG")):
            monkeypatch.delenv(name)
    places = {"database_url": f"sqlite:///{tmp_path}/records", "storage_url": f"{tmp_path}/objects"}
    if request.param == "cluster":
        backends = request.getfixturevalue("backends")
        for name, value in backends.seaweed.environment.items():
            monkeypatch.setenv(name, value)
        places["database_url"] = backends.postgres.new_database()
        places["storage_url"] = f"s3://{backends.seaweed.bucket}/{secrets.token_hex(4)}"
    opened = []

    def open_(**settings):
        opened.append(
            Stores(Settings(broker_url="unix://unused", scratch_dir=tmp_path, **places, **settings))
        )
        return opened[-1]

    yield open_
    for stores in opened:
        stores.database.close()


@pytest.fixture
def stores(open_stores):
    stores = open_stores()
    stores.prepare()
    return stores


@pytest.fixture
def hasty(open_stores, stores):
    """The same stores, for a process whose leases and notes lapse at once."""
    return open_stores(lease_seconds=1e-6)
