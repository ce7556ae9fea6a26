"""Every clip gets the sound of whichever recordings cover it."""

from pathlib import Path

import numpy as np
import pytest

from tests.media import RATE, made, noise, picture, read, sound_file
from uncomb.cli import main

EVENT = noise(18) * np.random.default_rng(1).choice([0.05, 1], 18 * 20, p=[0.8, 0.2]).repeat(RATE // 20)


def part(start, stop):
    return EVENT[:, round(start * RATE) : round(stop * RATE)]


@pytest.mark.parametrize(
    ("takes", "starts"),
    [([(0, 8), (10, 18)], [1, 11]), ([(0, 8), (8, 15)], [5])],
    ids=["a file for each take", "a clip across two files"],
)
def test_each_clip_has_the_recorders_sound(takes, starts, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for number, take in enumerate(takes):
        Path(f"take{number}.wav").write_bytes(sound_file(part(*take)))
    for number, start in enumerate(starts):
        own = 0.5 * part(start, start + 6)
        Path(f"clip{number}.mov").write_bytes(
            made(f"{picture(6)} -i a -c:v mpeg4 -c:a pcm_s16le o.mov", a=own)
        )
    files = sorted(map(str, Path().iterdir()), key=lambda name: (name.startswith("clip"), name))
    assert main(["align", *files, "--format", "mov", "-o", "out/"]) == 0
    for number, start in enumerate(starts):
        heard = read(Path(f"out/clip{number}-align.mov").read_bytes()).samples
        np.testing.assert_allclose(heard[:, : 6 * RATE], part(start, start + 6), atol=1e-3)
