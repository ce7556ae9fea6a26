"""How pytest's processes share the tests: one starts each server, and the longest groups go first."""

import pytest

_SHARING_A_SERVER = {"browser": "keyless", "service": "keyless", "deployment": "tenants"}
"""The group of the tests that use each fixture. Any other test is in a group with the rest of its file."""
_LONGEST = ["test_faults.py", "keyless", "tenants", "test_schema.py", "test_serve.py", "test_limits.py"]


def _group(item):
    shared = (group for fixture, group in _SHARING_A_SERVER.items() if fixture in item.fixturenames)
    return next(shared, item.location[0])


def _rank(item):
    """Those that start servers come before those that only compute, which fill the gaps at the end."""
    name = _group(item).rpartition("/")[2]
    return _LONGEST.index(name) if name in _LONGEST else len(_LONGEST) + ("backends" not in item.fixturenames)


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        item.add_marker(pytest.mark.xdist_group(_group(item)))
    items.sort(key=_rank)
