"""The examples in the manual that need no server."""

import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import soundfile

from dsp.media.layouts import LAYOUTS
from dsp.views.examples import talk
from tests.dsp.quality.test_peaq import RATE, music
from tests.media import made, noise, picture, sound_file, tones
from uncomb.cli import main

DOCS = Path(__file__).parents[3] / "docs"


def examples(page, language):
    blocks = re.findall(rf"^```{language}\n(.*?)^```", (DOCS / page).read_text(), re.DOTALL | re.MULTILINE)
    assert blocks
    return "".join(blocks)


def lay_out_a_shoot():
    x = noise(3)
    film = made(f"{picture(1)} -i a -c:v mpeg4 o.mp4", a=x[:, RATE : 2 * RATE])
    files = dict.fromkeys(["recorder.wav", "host.wav", "call.wav", "shoot/sound/take.wav"], sound_file(x))
    files |= dict.fromkeys(["camera.mp4", "shoot/a/A001.mp4", "shoot/b/B001.mp4"], film)
    files["guest.wav"] = sound_file(x[:, RATE:])
    files |= dict(zip(["ann.wav", "bo.wav"], map(sound_file, talk.table().values()), strict=False))
    files["poly.wav"] = sound_file(np.vstack([x, noise(3, seed=1)]))
    files["film.mkv"] = made(f"{picture(1)} -i a -c:v mpeg4 -c:a ac3 o.mkv", a=tones(LAYOUTS["5.1"]))
    for name, data in files.items():
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_bytes(data)


PAGES = ["align", "auto", "command-line", "compare", "debleed", "downmix", "formats", "methods", "shift"]


@pytest.mark.parametrize("page", [*PAGES, "editors", "levelling", "tasks"])
def test_the_shell_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)
    x = music(2) / 2
    files = dict.fromkeys(["close.wav", "voice.wav", "original.wav", "encoded.mp3"], x)
    files["room.wav"] = np.roll(x, 90) / 2
    files["stereo.wav"] = np.stack([x, (x + music(2, seed=1)) / 3], axis=1)
    files["surround.wav"] = np.stack([music(2, seed) / 4 for seed in range(6)], axis=1)
    for name, samples in files.items():
        soundfile.write(name, samples, RATE)
    if page not in PAGES:
        lay_out_a_shoot()
    for line in examples(f"{page}.md", "sh").splitlines():
        # A process takes over a second to start, so only lines that need a shell get one.
        needs_shell = re.search(r"[|>$]", line)
        assert (subprocess.call(line, shell=True) if needs_shell else main(shlex.split(line)[1:])) == 0, line


def test_the_python_examples_run(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, delay in (("close.wav", 0), ("room.wav", 90)):
        soundfile.write(name, np.roll(music(2), delay) / 4, RATE)
    exec(examples("python.md", "python"), {})
    assert "invalid_audio" in capsys.readouterr().out
