import os
import re
from pathlib import Path

import pytest

from store.errors import SetupError
from store.settings import PREFIX, Settings, limit_for, load_settings


@pytest.fixture
def load(monkeypatch):
    def load_(**settings):
        places = {"broker_url": "valkey://b", "database_url": "postgres://d", "storage_url": "s3://s"}
        environment = {PREFIX + name.upper(): value for name, value in (places | settings).items()}
        monkeypatch.setattr(os, "environ", environment)
        return load_settings()

    return load_


def test_settings_are_read_as_people_write_them(load):
    settings = load(
        api_keys="ada:one:two, bo:three,ada:four,",
        max_upload_bytes="2GB",
        cors_origins="https://Studio.example/, http://localhost:3000",
        log_level="DEBUG",
        retention_days="",
        max_stored_bytes="10GB, ada:1TB",
        max_queued_jobs="bo:7",
        public_url="https://example.com/audio/",
    )
    keys = [(name, key.get_secret_value()) for name, key in settings.api_keys]
    assert keys == [("ada", "one:two"), ("bo", "three"), ("ada", "four")]
    assert [limit_for(settings.max_stored_bytes, name) for name in ("ada", "bo")] == [10**12, 10**10]
    assert [limit_for(settings.max_queued_jobs, name) for name in ("ada", "bo")] == [10_000, 7]
    assert (limit_for(settings.max_running_jobs, "ada"), settings.path_prefix) == (None, "/audio")
    assert settings.cors_origins == ["https://studio.example", "http://localhost:3000"]
    assert (settings.max_upload_bytes, settings.log_level, settings.retention_days) == (2e9, "debug", None)
    assert (settings.broker_url, settings.database_url) == ("redis://b", "postgresql+psycopg://d")


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("api_keys", "hunter2"),
        ("api_keys", "ada:hunter2,bo:hunter2"),
        ("api_keys", " , "),
        ("database_url", "mysql://ada:hunter2@d"),
        ("broker_url", "amqp://ada:hunter2@b"),
        ("secret_key", "hunter2"),
        ("retention_days", "0"),
        ("max_running_jobs", "ada:many"),
        ("s3_grants", "s3://bucket/takes"),
        ("s3_grants", "ada:s3://s/takes"),
    ],
)
def test_a_bad_setting_is_named_without_its_value(load, name, value):
    with pytest.raises(SetupError, match=PREFIX + name.upper()) as caught:
        load(**{name: value})
    assert "hunter2" not in str(caught.value)


def test_a_limit_for_a_misspelt_tenant_is_refused(load):
    with pytest.raises(SetupError, match="adda is not a name"):
        load(api_keys="ada:key", max_running_jobs="adda:2")


@pytest.mark.parametrize("grant", ["s3://b", "s3://b/app/", "s3://b/app/own", "s3://b/app/own/file"])
def test_the_services_own_storage_cannot_be_granted(load, grant):
    load(storage_url="s3://b/app/own/", s3_grants="ada:s3://b/app/owner,ada:s3://other")
    with pytest.raises(SetupError, match="overlaps"):
        load(storage_url="s3://b/app/own/", s3_grants=f"ada:{grant}")


def test_the_manual_has_a_row_for_each_setting_and_no_other():
    manual = (Path(__file__).parents[2] / "docs/deployment.md").read_text()
    rows = re.findall(rf"^\| `{PREFIX}(\w+)`", manual, re.MULTILINE)
    assert sorted(rows) == sorted(name.upper() for name in Settings.model_fields)
