"""Each script, in its real shell."""

import contextlib
import io
import os
import pty
import select
import shutil
import subprocess
import time
from functools import cache

import pytest

from uncomb.cli import main

CASES = [
    ("uncomb deb", "debleed"),
    ("uncomb mix tak", "take.wav"),
    ("uncomb mix take.wav --gain-d", "--gain-db"),
    ("uncomb mix take.wav --method mag", "magnitude"),
    ("uncomb mix take.wav --preset pod", "podcast"),
    ("uncomb mix take.wav --level --speech-o", "--speech-over-rest-lu"),
    ("uncomb downmix take.wav --no-lim", "--no-limiter"),
    ("uncomb shift take.wav --method sub", "subband"),
    ("uncomb align take.wav --format fl", "flac"),
    ("uncomb mix take.wav -o tak", "take.wav"),
    ("uncomb serve --data", "--data-dir"),
    ("uncomb completion z", "zsh"),
]
# How each starts with none of the user's settings, and loads the script.
SHELLS = {
    "bash": (["--norc", "-i"], "source ./script"),
    "zsh": (["-f", "-i"], "autoload -U compinit; compinit -u -D; source ./script"),
}


@cache
def script(shell):
    with contextlib.redirect_stdout(io.StringIO()) as out:
        assert main(["completion", shell.upper()]) == 0
    return out.getvalue()


def lay_out(shell, folder):
    if not shutil.which(shell):
        pytest.skip(f"{shell} is not installed")
    (folder / "take.wav").touch()
    (folder / "script").write_text(script(shell))
    return {"PATH": os.environ["PATH"], "HOME": str(folder), "TERM": "dumb"}


@pytest.mark.parametrize("shell", SHELLS)
def test_tab_completes_the_word(shell, tmp_path):
    """A function stands in for the command, and notes the line as it was completed."""
    places, (flags, load) = lay_out(shell, tmp_path), SHELLS[shell]
    keys = [load, 'uncomb() { echo "${@: -1}" >> words; }', *(f"{line}\t" for line, _ in CASES), "exit\n"]
    ours, theirs = pty.openpty()
    with (
        os.fdopen(ours, "r+b", buffering=0) as terminal,
        subprocess.Popen(
            [shell, *flags],
            stdin=theirs,
            stdout=theirs,
            stderr=theirs,
            cwd=tmp_path,
            env=places,
            start_new_session=True,
        ) as process,
    ):
        terminal.write("\n".join(keys).encode())
        deadline = time.monotonic() + 60
        while process.poll() is None and time.monotonic() < deadline:
            if select.select([terminal], [], [], 0.05)[0]:
                terminal.read(4096)
        process.kill()
        os.close(theirs)
    assert (tmp_path / "words").read_text().replace("=", "").split() == [word for _, word in CASES]


def test_fish_offers_the_word(tmp_path):
    places = lay_out("fish", tmp_path)
    asks = "; ".join(["source ./script", *(f"complete -C '{line}' | head -1 | cut -f1" for line, _ in CASES)])
    done = subprocess.run(
        ["fish", "--no-config", "-c", asks], cwd=tmp_path, env=places, capture_output=True, text=True
    )
    assert (done.stdout.split(), done.stderr) == ([word for _, word in CASES], "")
