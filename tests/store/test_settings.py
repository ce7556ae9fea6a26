import os
import re
from pathlib import Path

import pytest

from store.errors import SetupError
from store.settings import PREFIX, Settings, load_settings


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
    )
    keys = [(name, key.get_secret_value()) for name, key in settings.api_keys]
    assert keys == [("ada", "one:two"), ("bo", "three"), ("ada", "four")]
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
    ],
)
def test_a_bad_setting_is_named_without_its_value(load, name, value):
    with pytest.raises(SetupError, match=PREFIX + name.upper()) as caught:
        load(**{name: value})
    assert "hunter2" not in str(caught.value)


def test_the_manual_has_a_row_for_each_setting_and_no_other():
    manual = (Path(__file__).parents[2] / "docs/deployment.md").read_text()
    rows = re.findall(rf"^\| `{PREFIX}(\w+)`", manual, re.MULTILINE)
    assert sorted(rows) == sorted(name.upper() for name in Settings.model_fields)
