"""No process imports from the folder that it was started in."""

import subprocess
import sys

from testbed.stack.client import noise, sum_of, wav
from tests.jobs import check_whole
from tests.traps import OURS, check_no_trap_ran, lay_traps


def test_the_service(deployment, api, take):
    """An upload is probed, a job is run and a waveform is drawn, each in a process of its own."""
    check_whole(api, api.submit(sum_of(take)))
    assert api.get(f"/v1/files/{take}/waveform").is_success
    check_no_trap_ran(deployment.folder)


def test_python_dash_m(tmp_path):
    """Python itself imports a few of its own modules, and finds `uncomb`, before any of our code runs."""
    lay_traps(tmp_path, OURS | {"numpy", "typing", "argparse", "json"})
    (tmp_path / "a.wav").write_bytes(wav(noise(1)))
    subprocess.run(
        [sys.executable, "-m", "uncomb", "mix", "a.wav", "--method=sum", "-o", "b.wav"],
        cwd=tmp_path,
        check=True,
    )
    check_no_trap_ran(tmp_path)
