import contextlib
import json
import os
import pty
import signal
import subprocess
import sys
import termios
from pathlib import Path

import numpy as np
import pytest
import soundfile

from dsp.operations.table import OPERATIONS
from tests.dsp.quality.test_peaq import RATE, music
from uncomb.cli import COMMANDS, main

A, B = music(2) / 2, music(2, seed=1) / 2
FLOAT_SUM = "--method sum --sample-format float32"
UNCOMB = [sys.executable, "-m", "uncomb"]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    files = {
        "a": A,
        "b": B,
        "late": np.roll(A, 48),
        "stereo": np.stack([A, B], 1),
        "split": np.stack([A, -A], 1),
    }
    for name, samples in files.items():
        soundfile.write(f"{name}.wav", samples, RATE, "FLOAT")
    return tmp_path


@pytest.fixture
def uncomb(capsys):
    def run(line, *more):
        status = main([*line.split(), *more])
        return subprocess.CompletedProcess(line, status, *capsys.readouterr())

    return run


def heard(path):
    return soundfile.read(path)[0]


def everything():
    return set(Path().rglob("*"))


@pytest.mark.parametrize("operation", OPERATIONS)
def test_every_operation_is_a_command_with_help(operation, capsys):
    assert operation in COMMANDS
    with pytest.raises(SystemExit, match="0"):
        main([operation, "--help"])
    assert "--json" in capsys.readouterr().out


def test_the_help_of_a_negative_flag_says_where_it_has_an_effect(capsys):
    with pytest.raises(SystemExit):
        main(["mix", "--help"])
    words = " ".join(capsys.readouterr().out.split())
    assert "--no-phase-align Turn off what is on by default: [coherence]" in words
    assert "--no-method-align Turn off what is on by default in auto:" in words


def test_the_list_of_commands_loads_no_numerics():
    script = "import sys, uncomb.cli, dsp.errors; sys.exit(bool({'numpy', 'pydantic'} & set(sys.modules)))"
    assert subprocess.run([sys.executable, "-c", script]).returncode == 0


@pytest.mark.parametrize(
    ("inputs", "expected"),
    [
        ("a.wav b.wav", A + B),
        ("a.wav --gain-db -20 b.wav", A / 10 + B),
        ("--gain-db=-20 a.wav b.wav --gain-db 0", A / 10 + B),
        ("a.wav stereo.wav --channels 1 --gain-db -2e1", A + B / 10),
    ],
)
def test_an_inputs_options_follow_its_file(uncomb, inputs, expected):
    done = uncomb(f"mix {inputs} {FLOAT_SUM} -o out.wav")
    assert (done.returncode, done.stdout.splitlines()[-1]) == (0, "Wrote out.wav")
    assert heard("out.wav") == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("matrix", ["-1,0;0.5,0.5", "[[-1,0],[0.5,0.5]]"])
def test_a_matrix_is_typed_as_rows_or_as_json(uncomb, matrix):
    assert uncomb(f"downmix stereo.wav {FLOAT_SUM} --matrix {matrix} -o out.wav").returncode == 0
    assert heard("out.wav") == pytest.approx(np.stack([-A, (A + B) / 2], 1), abs=1e-6)


def test_a_methods_options_are_flags(uncomb):
    done = uncomb("shift a.wav --frame-ms 25 --shift-hz -5 --low-hz 990 --method stft -o out.wav --json")
    assert json.loads(done.stdout)["low_hz"] == pytest.approx(990, abs=20)


def test_flags_win_over_a_spec_file(uncomb):
    spec = {"operation": "shift", "shift_hz": 5, "low_hz": 990, "method": {"name": "stft", "frame_ms": 25}}
    Path("spec.json").write_text(json.dumps(spec), "utf-16")
    report = json.loads(
        uncomb("shift a.wav --spec spec.json --shift-hz 7 --method stft -o out.wav --json").stdout
    )
    assert (report["shift_hz"], report["low_hz"]) == (7, pytest.approx(990, abs=20))


@pytest.mark.parametrize(
    ("name", "start"), [("out.FLAC", b"fLaC"), ("out.opus", b"OggS"), ("out.wav", b"RIFF")]
)
def test_the_extension_sets_the_format(uncomb, name, start):
    before = everything()
    (output,) = json.loads(uncomb(f"mix a.wav --method sum --json -o {name}").stdout)["outputs"]
    assert (output["path"], output["channels"]) == (name, 1)
    assert Path(name).read_bytes().startswith(start)
    assert everything() - before == {Path(name)}


@pytest.mark.parametrize(
    ("output", "names"),
    [("x.wav", ["x-1.wav", "x-2.wav"]), ("new/deep", ["new/deep/a-align.wav", "new/deep/late-align.wav"])],
)
def test_align_writes_a_file_for_each_input(uncomb, output, names):
    assert uncomb(f"align a.wav late.wav -o {output}").returncode == 0
    for name in names:
        assert heard(name)[1000 : len(A) - 1000] == pytest.approx(A[1000:-1000], abs=2e-3)


def test_align_writes_nothing_when_any_output_exists(uncomb):
    Path("x-2.wav").write_text("mine")
    before = everything()
    assert uncomb("align a.wav late.wav -o x.wav").returncode == 1
    assert (everything(), Path("x-2.wav").read_text()) == (before, "mine")


def test_nothing_is_overwritten_without_the_flag(uncomb):
    done = uncomb(f"mix a.wav b.wav {FLOAT_SUM} -o a.wav")
    assert (done.returncode, "--overwrite" in done.stderr) == (1, True)
    assert heard("a.wav") == pytest.approx(A, abs=1e-6)
    assert uncomb(f"mix a.wav b.wav {FLOAT_SUM} -o a.wav --overwrite").returncode == 0
    assert heard("a.wav") == pytest.approx(A + B, abs=1e-6)


@pytest.mark.parametrize(("name", "status"), [("stereo.wav", 0), ("split.wav", 3)])
def test_analyze_gates_a_script(uncomb, name, status):
    done = uncomb(f"analyze {name} --json")
    assert (done.returncode, json.loads(done.stdout)["mono_compatible"]) == (status, not status)


def test_the_first_of_some_copies_is_not_called_the_reference(uncomb):
    soundfile.write("hiss.wav", np.random.default_rng(2).normal(0, 0.05, len(A)), RATE)
    rows = uncomb("mix hiss.wav a.wav late.wav -o mix.wav").stdout.splitlines()
    assert "  a.wav     stays as it is" in rows
    assert "  late.wav  was moved 1.0 ms earlier (it is mostly a copy of a.wav)" in rows


def test_findings_go_to_output_and_warnings_name_flags(uncomb):
    soundfile.write("quiet.wav", A / 2, RATE, "FLOAT")
    done = uncomb("compare a.wav quiet.wav")
    assert "ODG" in done.stdout
    assert "Set --match-level" in done.stderr
    assert uncomb("compare a.wav quiet.wav -q").stdout == ""
    assert (
        json.loads(uncomb("compare a.wav quiet.wav --json").stdout)["warnings"][0]["code"] == "level_mismatch"
    )


@pytest.mark.parametrize(
    ("line", "status", "words"),
    [
        ("mix a.wav", 2, "-o mix.wav"),
        ("mix -o x.wav", 2, "at least 1 file"),
        ("compare a.wav", 2, "Give 2 files, not 1"),
        ("mix a.wav -o", 2, "-o needs a value"),
        ("mix a.wav -o x.ogg", 2, ".flac"),
        ("mix a.wav -o x.wav --format mp3", 2, "does not end in .mp3"),
        ("mix a.wav -o x.mp3 --sample-format int16", 2, "mp3 has no --sample-format"),
        ("mix a.wav --gain_db 3 -o x.wav", 2, "Did you mean --gain-db?"),
        ("mix a.wav b.wav --gain-db loud -o x.wav", 2, "--gain-db of b.wav is 'loud'"),
        ("mix a.wav --gain-db nan -o x.wav", 2, "finite"),
        ("mix a.wav b.wav -o x.wav --gain-db 3", 2, "right after the file"),
        ("mix a.wav --method best -o x.wav", 2, "--method must name one of"),
        ("mix a.wav --method sum --iterations 3 -o x.wav", 2, "--method magnitude"),
        ("mix a.wav --method magnitude --iterations 0 -o x.wav", 2, "--iterations is '0'"),
        ("mix a.wav --threads 0 -o x.wav", 2, "--threads"),
        ("downmix stereo.wav --matrix [[1, -o x.wav", 2, "not JSON"),
        ("shift a.wav -o x.wav", 2, "--shift-hz is required"),
        ("mix a.wav --spec a.wav -o x.wav", 2, "The spec is not"),
        ("mix a.wav --spec none.json -o x.wav", 2, "Cannot read the spec none.json"),
        ("mix none.wav -o x.wav", 1, "Cannot read none.wav"),
        ("downmix . -o x.wav", 1, "is a folder"),
        ("mix a.wav b.wav -o x.mp4", 1, "a.wav has no picture"),
        ("mix a.wav b.wav -o x.mp4 --audio-codec pcm", 2, "mp4 has no --audio-codec pcm"),
        ("align a.wav b.wav --timeline x.aaf", 2, ".otio, .xml or .rpp"),
        ("align a.wav b.wav --timeline none/x.rpp", 1, "no folder none"),
        ("align stereo.wav --timeline x.rpp -o out/", 1, "--split"),
        ("mix a.wav -o none/x.wav", 1, "no folder none"),
        ("mix a.wav -o b.wav/", 1, "not a folder"),
        ("shift a.wav --shift-hz 30000 -o new/", 1, "Make --shift-hz smaller"),
    ],
)
def test_a_mistake_is_named_and_leaves_nothing(uncomb, line, status, words):
    before = everything()
    done = uncomb(line)
    assert words in done.stderr
    assert (done.returncode, done.stdout, everything()) == (status, "", before)


@pytest.mark.parametrize(
    ("spec", "words"),
    [
        ({"colour": 1}, "has colour"),
        ({"inputs": [{}, {}]}, "one object for each"),
        ({"inputs": [3]}, "inputs.0"),
        ({"output": "flac"}, "output is 'flac'"),
        ({"method": ["sum"]}, "--method"),
        ({"operation": "shift"}, "operation is 'shift'"),
    ],
)
def test_a_bad_spec_file_is_explained(uncomb, spec, words):
    Path("spec.json").write_text(json.dumps(spec))
    done = uncomb("mix a.wav --gain-db 1 --align --spec spec.json -o x.wav")
    assert words in done.stderr
    assert done.returncode == 2


@pytest.mark.parametrize("name", ["-odd\x1b[2J\n.wav", os.fsdecode(b"caf\xe9.wav")])
def test_odd_names_stay_text(uncomb, name):
    Path(name).write_text("not audio")
    done = uncomb("mix --json -o out --", name)
    assert (done.returncode, done.stderr[:-1].isprintable()) == (1, True)
    assert json.loads(done.stdout)["error"]["code"]
    Path("a.wav").replace(name)
    done = uncomb("mix -o out --", name)
    assert (done.returncode, done.stdout.replace("\n", "").isprintable()) == (0, True)
    assert len(list(Path("out").iterdir())) == 1


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM])
def test_a_terminal_shows_progress_and_a_stop_leaves_nothing(stop):
    soundfile.write("long.wav", np.tile(A, 150), RATE)
    before = everything()
    screen, terminal = pty.openpty()
    termios.tcsetwinsize(terminal, (24, 80))
    line = "mix long.wav long.wav --method magnitude --iterations 100 --threads 1 -o out.wav"
    # A background job would pass on its ignoring of SIGINT.
    with subprocess.Popen(
        [*UNCOMB, *line.split()], stderr=terminal, preexec_fn=lambda: signal.signal(stop, signal.SIG_DFL)
    ) as process:
        os.close(terminal)
        shown = b""
        while shown.count(b"% |") < 2:
            shown += os.read(screen, 1000)
        assert everything() != before
        process.send_signal(stop)
    with contextlib.suppress(OSError):
        shown += os.read(screen, 100_000)
    os.close(screen)
    assert (process.returncode, everything()) == (-stop, before)
    assert b"Traceback" not in shown
