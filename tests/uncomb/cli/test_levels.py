"""Presets and `level` on the command line."""

import json
import re
import subprocess
from pathlib import Path

import numpy as np
import pytest

import uncomb.files
from dsp.operations.presets import Level
from dsp.operations.table import OPERATIONS
from dsp.views.examples import talk
from tests.media import made, picture, sound_file
from uncomb.cli import main
from uncomb.cli.operations.parser import Parser
from uncomb.cli.operations.specs import build_spec, given_options
from uncomb.files.folders import as_given

NIGHT = {"speech_over_rest_lu": 15, "loudest_over_speech_lu": 1}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("spec.json").write_text(json.dumps({"level": {"max_gain_db": 5}}))


@pytest.fixture
def episode():
    Path("episode").mkdir()
    for name, samples in talk.episode().items():
        Path(f"episode/{name}.wav").write_bytes(sound_file(samples))


def spec_of(flags):
    parser = Parser("mix", OPERATIONS["mix"])
    command = parser.read(f"a.wav b.wav -o mix.mp3 {flags}".split())
    options = given_options(parser.flags, command)
    return build_spec(OPERATIONS["mix"], parser.flags, command, options, as_given(command))


def printed_and_measured(line, path):
    """Loudness, range and true peak, as we print them and by ffmpeg's meter."""
    command = ["ffmpeg", "-i", path, "-vn", "-af", "ebur128=peak=true", "-f", "null", "-"]
    summary = subprocess.run(command, capture_output=True, text=True, check=True).stderr.split("Summary")[-1]
    printed = re.fullmatch(rf"Wrote {path}: (\S+) LUFS, range (\S+) LU, true peak (\S+) dBTP", line).groups()
    return np.array([printed, re.findall(r"(?:I|LRA|Peak): +(\S+)", summary)], float)


@pytest.mark.parametrize(
    ("flags", "level", "limiter"),
    [
        ("", None, False),
        ("--level", Level(), False),
        ("--preset PODCAST", Level(), True),
        ("--no-level --preset podcast", None, True),
        ("--preset podcast --no-limiter", Level(), False),
        ("--max-gain-db 6", Level(max_gain_db=6), False),
        ("--max-gain-db 6 --level", Level(max_gain_db=6), False),
        ("--spec spec.json --level", Level(max_gain_db=5), False),
        ("--spec spec.json --no-level", None, False),
        ("--spec spec.json --speech-over-rest-lu 9", Level(max_gain_db=5, speech_over_rest_lu=9), False),
        ("--preset night --level --no-limiter", Level(**NIGHT), False),
        ("--preset night --max-gain-db 6 --no-limiter", Level(**NIGHT, max_gain_db=6), False),
    ],
)
def test_only_the_flags_that_are_given_overrule_a_preset(flags, level, limiter):
    spec = spec_of(flags)
    assert (spec.levelling, spec.output.limiter) == (level, limiter)
    assert spec.output.loudness_lufs == (-16 if "podcast" in flags.lower() else None)


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("mix --max-gain-db 99", "--max-gain-db is '99': it should be less than or equal to 40."),
        ("mix --speech-over-rest-lu loud", "--speech-over-rest-lu is 'loud': it should be a valid number"),
        ("mix --max-gain-db 9 --no-level", "--max-gain-db turns on --level, which --no-level turns off."),
        ("align --level", "There is no option --level."),
    ],
)
def test_a_bad_level_gets_one_short_error(line, words, capsys):
    assert main([*line.split(), "a.wav", "b.wav", "-o", "out.wav"]) == 2
    assert capsys.readouterr().err.startswith(f"uncomb {line.split()[0]}: {words}")


def test_a_folder_and_a_preset_make_an_episode_with_its_turns(episode, capsys):
    assert main(["mix", "episode/", "--preset", "podcast", "-o", "episode.mp3", "--turns", "who.txt"]) == 0
    said = capsys.readouterr()
    assert not said.err
    assert said.out.count("was levelled") == 3
    printed, measured = printed_and_measured(said.out.splitlines()[-2], "episode.mp3")
    assert printed == pytest.approx(measured, abs=0.5)
    assert measured[0] == pytest.approx(-16, abs=0.5)
    assert measured[2] <= -1

    # No track hears another, as in a call.
    labels = [line.split("\t") for line in Path("who.txt").read_text().splitlines()]
    assert {label[2] for label in labels} == set(talk.EPISODE_TURNS)
    for name, turns in talk.EPISODE_TURNS.items():
        found = np.array([label[:2] for label in labels if label[2] == name], float)
        assert found == pytest.approx(np.array(turns), abs=0.4)


def test_python_takes_a_preset_beside_the_format_of_its_path(episode):
    done = uncomb.files.mix("episode", "episode.flac", preset="podcast", output={"loudness_lufs": -19})
    guest, host, music = done.report["level"]["tracks"]
    assert [each["reason"] for each in (guest, host, music)] == ["talker", "talker", "bed"]
    speaking = [np.interp(at, own["seconds"], own["gains_db"]) for own, at in ((guest, 12), (host, 6))]
    assert speaking[0] - speaking[1] == pytest.approx(-talk.GUEST_DB, abs=3)
    assert done.report["outputs"][0]["loudness_lufs"] == pytest.approx(-19, abs=0.5)
    assert done.report["outputs"][0]["limited_db"] is not None


def test_a_film_for_the_night_says_what_it_reached(capsys):
    host, _, music = (samples[: 20 * 48_000] for samples in talk.episode().values())
    sound = np.outer([1, 0.8, 0, 0, 0.3, 0.3], music) + np.outer([0, 0, 1, 0, 0, 0], host)
    Path("film.mkv").write_bytes(made(f"{picture(20)} -i a -c:v mpeg4 -c:a flac o.mkv", a=sound))
    line = "downmix film.mkv --layout stereo --preset night -o out.mkv"
    assert main(line.split()) == 0
    said = capsys.readouterr()
    assert "was levelled" in said.out
    printed, measured = printed_and_measured(said.out.splitlines()[-1], "out.mkv")
    assert printed == pytest.approx(measured, abs=0.5)
