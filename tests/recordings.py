"""Real recordings, which are not part of the repository."""

import os
from pathlib import Path

import pytest


def recordings():
    """The folder of recordings. Skips the calling test when there is none."""
    if not (folder := os.environ.get("UNCOMB_TEST_AUDIO")):
        pytest.skip("needs real recordings: set UNCOMB_TEST_AUDIO to their folder")
    return Path(folder)
