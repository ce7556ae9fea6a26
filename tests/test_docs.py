"""The manual as a whole."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from testbed.codes import PAGE, ROOT, remade
from testbed.stack.processes import clean_environment
from tests.media import noise, sound_file
from tests.uncomb.cli.test_manual import examples, lay_out_a_shoot

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def prose(page):
    return re.sub(r"^```.*?^```", "", page.read_text(), flags=re.DOTALL | re.MULTILINE)


def test_the_index_has_every_code_and_its_meaning():
    page = PAGE.read_text()
    assert page == remade(page), "run python -m testbed.codes"
    assert re.findall(r"`(\w+)`.*\|  \|$", page, re.MULTILINE) == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose(page)):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", prose(target), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", each).lower().replace(" ", "-") for each in headings]


def test_the_readme_lists_every_page():
    assert [page.name for page in PAGES[1:] if f"(docs/{page.name}" not in PAGES[0].read_text()] == []


@pytest.mark.skipif(not (shutil.which("curl") and shutil.which("jq")), reason="needs curl and jq")
def test_the_readme_leads_with_commands_that_work(service, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)
    lay_out_a_shoot()
    script = examples("../README.md", "sh").partition("make run")[0]
    script = script.replace("http://127.0.0.1:8000", service.url)

    def status(lines, right):
        Path("stereo.wav").write_bytes(sound_file(np.vstack([noise(2), right * noise(2)])))
        return subprocess.call(["bash", "-ec", lines], env=clean_environment())

    assert status(script, right=1) == 0
    assert Path("episode.mp3").exists()
    assert Path("shoot.otio").exists()
    assert status(script[script.index("curl") :], right=-1) == 1
