"""The command in a pipe, with the real ffmpeg on both sides."""

import io
import json
import os
import pty
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import soundfile

from tests.media import noise, sound_file
from uncomb.cli import main

A, B = noise(2)[0], noise(2, seed=1)[0]
UNCOMB = shlex.join([sys.executable, "-m", "uncomb"])
FFMPEG = "ffmpeg -v error"
needs_ffmpeg = pytest.mark.skipif(not shutil.which("ffmpeg"), reason="ffmpeg is not installed")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "scratch").mkdir()
    monkeypatch.setenv("TMPDIR", str(tmp_path / "scratch"))
    for name, samples in {"a": A, "b": B, "late": np.roll(A, 48)}.items():
        Path(f"{name}.wav").write_bytes(sound_file(samples, "FLOAT"))
    yield
    assert not list((tmp_path / "scratch").iterdir())


def shell(line):
    return subprocess.run(
        ["bash", "-o", "pipefail", "-c", line], capture_output=True, stdin=subprocess.DEVNULL
    )


@pytest.fixture
def stdin():
    """Puts a descriptor in the place of this process's standard input."""
    own = os.dup(0)
    yield lambda descriptor: (os.dup2(descriptor, 0), os.close(descriptor))
    os.dup2(own, 0)
    os.close(own)


@needs_ffmpeg
@pytest.mark.parametrize(("coming", "going"), [("-c:a pcm_f32le -f wav", "wav"), ("-f flac", "FLAC")])
def test_it_sits_between_two_ffmpegs_and_says_its_words_aside(coming, going):
    done = shell(
        f"{FFMPEG} -i a.wav {coming} - | {UNCOMB} mix - b.wav --method sum --format {going} -o - | "
        f"{FFMPEG} -i - -f f32le -"
    )
    assert (done.returncode, done.stderr.decode().splitlines()[0]) == (0, "Mixed 2 tracks.")
    assert np.frombuffer(done.stdout, np.float32) == pytest.approx(A + B, abs=1e-6)


@needs_ffmpeg
def test_one_program_may_fill_several_pipes_and_json_goes_aside_too():
    os.mkfifo("one")
    os.mkfifo("two")
    both = "-i a.wav -i b.wav -y -map 1 -c copy -f wav two -map 0 -c copy -f wav one"
    done = shell(f"{FFMPEG} {both} & {UNCOMB} mix one two --method sum --json -o -")
    assert soundfile.read(io.BytesIO(done.stdout))[0] == pytest.approx(A + B, abs=1e-6)
    assert json.loads(done.stderr)["outputs"][0]["path"] == "-"


def test_a_reader_that_leaves_ends_it_as_it_would_any_filter():
    done = shell(f"{UNCOMB} mix a.wav --method sum -o - | head -c 4")
    assert (done.returncode, done.stdout, done.stderr) == (141, b"RIFF", b"")


def test_standard_input_may_be_named_twice_and_a_file_may_be_called_dash(stdin):
    shutil.copy("b.wav", "-")
    stdin(os.open("a.wav", os.O_RDONLY))
    assert main(shlex.split("mix - ./- - --gain-db -120 --method sum -o out/")) == 0
    assert soundfile.read("out/stdin-mix.wav")[0] == pytest.approx(A + B, abs=1e-5)


@pytest.mark.parametrize(
    ("line", "status", "words"),
    [
        ("mix - -o out.wav", 1, "stdin is empty"),
        ("align a.wav late.wav -o - --json", 1, "a pipe takes one"),
        ("align - a.wav --timeline cut.otio", 2, "A timeline refers to files"),
        ("mix - --spec - -o out.wav", 2, "not both"),
    ],
)
def test_what_a_pipe_cannot_do_is_said_and_nothing_goes_down_it(line, status, words, stdin, capfd):
    stdin(os.open(os.devnull, os.O_RDONLY))
    assert main(line.split()) == status
    out, err = capfd.readouterr()
    assert (out, words in err) == ("", True)


def test_a_terminal_is_neither_waited_for_nor_sent_audio(stdin, monkeypatch, capsys):
    ours, theirs = pty.openpty()
    with os.fdopen(ours, "rb"), os.fdopen(theirs, "w") as terminal:
        stdin(os.dup(theirs))
        monkeypatch.setattr(sys, "stdout", terminal)
        assert (main(["analyze", "-"]), main(["mix", "a.wav", "-o", "-"])) == (2, 2)
        monkeypatch.undo()
    assert "there is none" in (err := capsys.readouterr().err)
    assert "to the terminal" in err
