"""The operations on paths, from Python."""

from pathlib import Path

import numpy as np
import pytest
import soundfile

import dsp
import uncomb
from tests.dsp.bleed.helpers import table
from tests.media import RATE, noise, sound_file
from uncomb.cli import main

A, B = noise(2)[0], noise(2, seed=1)[0]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("shoot").mkdir()
    sounds = {"a": A, "b": B, "stereo": np.stack([A, -A]), "shoot/clip": A[4800:-4800], "shoot/take": A}
    for name, samples in sounds.items():
        Path(f"{name}.wav").write_bytes(sound_file(samples, "FLOAT"))


def everything():
    return {path: path.read_bytes() if path.is_file() else None for path in Path().rglob("*")}


def test_the_array_functions_are_those_of_dsp():
    assert all(getattr(uncomb, name) is getattr(dsp, name) for name in dsp.__all__)


def test_a_mix_is_written_in_the_format_of_its_name():
    result = uncomb.files.mix(
        ["a.wav", Path("b.wav")], "mix.FLAC", method="sum", inputs=[{}, {"invert": True}]
    )
    assert (result.paths, soundfile.info("mix.FLAC").format) == ([Path("mix.FLAC")], "FLAC")
    assert soundfile.read("mix.FLAC")[0] == pytest.approx(A - B, abs=1e-6)
    assert (result.report["summary"][0], result.warnings) == ("Mixed 2 tracks.", [])


def test_a_folder_is_aligned_to_its_longest_recording_with_a_timeline():
    result = uncomb.files.align("shoot", "out/", timelines=["out/cut.otio"], threads=1)
    assert result.paths == [Path("out/clip-align.wav"), Path("out/take-align.wav")]
    assert result.report["tracks"][0]["start_seconds"] == pytest.approx(4800 / RATE, abs=1e-5)
    assert "clip.wav" in Path("out/cut.otio").read_text()


def test_each_of_the_other_operations():
    uncomb.files.downmix("stereo.wav", "side.wav", matrix=[[0.5, -0.5]], method="sum")
    assert soundfile.read("side.wav")[0] == pytest.approx(A, abs=1e-6)
    assert uncomb.files.compare("a.wav", "side.wav").report["odg"] > -0.1
    assert not uncomb.files.analyze("stereo.wav").report["mono_compatible"]
    Path("tone.wav").write_bytes(sound_file(np.sin(2 * np.pi * 1000 * np.arange(RATE) / RATE) / 2))
    [higher] = uncomb.files.shift("tone.wav", "shifted", shift_hz=50).paths
    assert np.abs(np.fft.rfft(soundfile.read(higher)[0])).argmax() == 1050
    for name, samples in zip(["host", "guest"], table()[0], strict=False):
        Path(f"{name}.wav").write_bytes(sound_file(samples, "FLOAT", rate=16_000))
    cleaned = uncomb.files.debleed(["host.wav", "guest.wav"], "talk").paths
    assert cleaned == [Path("talk/host-clean.wav"), Path("talk/guest-clean.wav")]


def test_a_file_is_replaced_only_when_that_is_asked():
    before = everything()
    with pytest.raises(uncomb.UncombError, match="set overwrite"):
        uncomb.files.mix(["a.wav", "b.wav"], "a.wav", method="sum")
    assert everything() == before
    uncomb.files.mix(["a.wav", "b.wav"], "a.wav", method="sum", overwrite=True)
    assert soundfile.read("a.wav")[0] == pytest.approx(A + B, abs=1e-6)


def test_progress_that_raises_cancels_and_leaves_nothing():
    def cancel_late(done):
        if done == 1:
            raise KeyboardInterrupt

    before = everything()
    with pytest.raises(KeyboardInterrupt):
        uncomb.files.mix("a.wav", "new/", method="sum", on_progress=cancel_late)
    assert everything() == before


@pytest.mark.parametrize(
    ("tracks", "to", "options", "words"),
    [
        ("missing.wav", "x.wav", {}, "Cannot read missing.wav"),
        ([], "x.wav", {}, "at least 1"),
        ([A, B], "x.wav", {}, "For arrays"),
        ("a.wav", None, {}, "Name the output"),
        ("a.wav", "x.wav", {"output": {"format": "mp3"}}, "does not end in .mp3"),
        ("a.wav", "x.wav", {"inputs": [{}, {}]}, "one dict for each"),
        ("a.wav", "x.wav", {"metod": "sum"}, "metod"),
        ("a.wav", "x.wav", {"threads": 0}, "threads must be"),
    ],
)
def test_a_mistake_is_named(tracks, to, options, words):
    before = everything()
    with pytest.raises(uncomb.UncombError, match=words):
        uncomb.files.mix(tracks, to, **options)
    assert everything() == before


def test_names_are_taken_in_any_letter_case():
    assert uncomb.mix([A, B], RATE, method="SUM").audio == pytest.approx(A + B, abs=1e-6)
    output = {"format": "Flac", "sample_format": "INT16"}
    [path] = uncomb.files.downmix(
        "stereo.wav", "Out", method={"name": "Sum"}, layout="Mono", output=output
    ).paths
    assert (path, soundfile.info(path).subtype) == (Path("Out/stereo-downmix.flac"), "PCM_16")
    Path("spec.json").write_text('{"method": {"name": "MAGNITUDE", "iterations": 0.5}}')
    assert main(["MIX", "a.wav", "--spec", "spec.json", "--method", "Magnitude", "-o", "x.wav"]) == 2
    assert main(["Mix", "a.wav", "b.wav", "--method", "SUM", "--format", "FLAC", "-o", "x.flac"]) == 0
    assert soundfile.read("x.flac")[0] == pytest.approx(A + B, abs=1e-6)
